"""Variances for errors that are not independent: clusters, shared values and serial correlation."""

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval

from distbreak.methods.jumps.candidates import Candidates
from distbreak.methods.jumps.clusters import clustered_variance
from distbreak.methods.jumps.design import window_fit
from distbreak.methods.jumps.discrete import (
    by_value,
    shared_variance,
    squared_curvature,
    tied_weight,
)
from distbreak.methods.jumps.scan import Model
from distbreak.methods.jumps.serial import serial_variance
from distbreak.methods.jumps.smoothing import local_lines
from distbreak.methods.jumps.trust import has_mass

DEPENDENCE = ("", "clusters", "shared values", "serial")
_CLUSTERS, _SHARED_VALUES, _SERIAL = 1, 2, 3
_FEWEST_NEIGHBOURS = 10
"""On each side of a residual, so that an outlying x does not fit itself."""


def allow_for_dependence(candidates: Candidates, model: Model, fits: np.ndarray) -> np.ndarray:
    """Replace the variances and freedom in `fits`. Returns codes into `DEPENDENCE`."""
    data, grid, bandwidths = candidates.data, candidates.grid, candidates.bandwidths
    kinds, clustered = np.zeros(fits.shape, np.int8), data.cluster is not None
    suspect = (clustered | data.discrete | data.persistent) & fits["estimated"].any(axis=1)
    for unit in np.flatnonzero(suspect).tolist():
        rows = data.rows(unit)
        x, y = data.x[rows], data.y[rows]
        table = by_value(x, y) if data.discrete[unit] and not clustered else None
        for k in np.flatnonzero(fits["estimated"][unit]).tolist():
            fit, threshold, bandwidth = fits[unit, k], grid[unit, k], bandwidths[unit, k]
            near = slice(fit["start"], fit["stop"])
            basis, residuals, weights, scale = window_fit(
                x[near], y[near], threshold, bandwidth, model
            )
            if data.cluster is not None:
                kinds[unit, k] = _CLUSTERS
                _cluster(fit, basis, scale * residuals, data.cluster[rows][near])
                continue
            if has_mass(x, fit, candidates.between):
                continue  # its caution reports it, which is better than to explain it away
            added = {}
            if table is not None:
                scores = scale * basis[-1] * residuals
                added[_SHARED_VALUES] = _between_values(
                    table, x[near], weights, scores, threshold, bandwidth
                )
            if data.persistent[unit]:
                in_time = np.zeros((2, len(x)))
                in_time[0, data.date[rows]] = _smooth_residuals(x, y, threshold, bandwidth, fit)
                in_time[1, data.date[rows][near]] = weights
                variance, freedom = serial_variance(*in_time)
                added[_SERIAL] = variance - fit["variance"], freedom
            # Where a persistent x has few values, the two measure the same thing.
            if added := {kind: each for kind, each in added.items() if each[0] > 0}:
                kinds[unit, k] = kind = max(added, key=added.__getitem__)
                _add(fit, *added[kind])
    return kinds


def _cluster(fit: np.void, basis: np.ndarray, residuals: np.ndarray, codes: np.ndarray) -> None:
    # Numbered in the order of x, so that sums do not depend on the block's own codes.
    numbers, distinct = pd.factorize(codes)
    variance, freedom = clustered_variance(basis, residuals, numbers, len(distinct))
    fit["variance"], fit["degrees_of_freedom"] = variance, freedom
    fit["estimated"] = np.isfinite(variance)


def _between_values(
    table: np.ndarray,
    x: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
    threshold: float,
    bandwidth: float,
) -> tuple[float, float]:
    """What the values' own errors add to the variance, or a bend's squared bias if that is more.

    Where the values share errors at all, the window's may share more than is usual. The `scores`,
    each row's weight times its residual, show that as they do for clusters.
    """
    shared, freedom = shared_variance(table, threshold, bandwidth)
    bend = squared_curvature(table, threshold, bandwidth) * (weights @ (x - threshold) ** 2) ** 2
    excess = max(shared * tied_weight(x, weights), tied_weight(x, scores)) if shared > 0 else 0.0
    return max(excess, bend), freedom


def _smooth_residuals(
    x: np.ndarray, y: np.ndarray, threshold: float, bandwidth: float, fit: np.void
) -> np.ndarray:
    """Of all observations, about a smoother through the outcome less its jump and kink."""
    below, above = fit["polynomial"]
    joined = y - (x >= threshold) * polyval(x - threshold, (above - below)[:2])
    return np.asarray(joined - local_lines(x, joined, x, bandwidth, _FEWEST_NEIGHBOURS)[0])


def _add(fit: np.void, excess: float, freedom: float) -> None:
    """The window's own variance keeps Satterthwaite's share of the freedom, the square of its part.

    All the rest falls to the excess: as a difference, it is less certain than its size suggests.
    """
    total, own = fit["variance"] + excess, fit["degrees_of_freedom"]
    share = (fit["variance"] / total) ** 2
    fit["variance"] = total
    fit["degrees_of_freedom"] = 1 / (share / own + (1 - share) / min(freedom, own))
