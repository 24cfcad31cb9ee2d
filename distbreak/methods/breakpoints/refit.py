"""The chosen regimes: their coefficients, the sizes of the breaks, and intervals for the dates."""

import math

import numpy as np

from distbreak.engine.checkpoints import Piece
from distbreak.methods._series.regimes import Fit, fit_regimes, regime_edges
from distbreak.methods._series.robust.crowding import PLAIN_PRICE, plain_steps
from distbreak.methods._series.terms import Terms
from distbreak.methods.breakpoints.laws import date_quantile
from distbreak.methods.breakpoints.limits import beyond_limits
from distbreak.methods.breakpoints.projection import regime_covariances
from distbreak.panel.block import Block

_SUSPECT = 2.0
"""The standard errors by which residuals are autocorrelated before they are searched for steps."""


def describe(
    block: Block,
    terms: Terms,
    whole: Fit,
    shortest: np.ndarray,
    most: int,
    rows: np.ndarray,
    hac: bool,
    alpha: float | None,
) -> Piece:
    """Fit the regimes that start at `rows`. Units whose `shortest` is 0 have none.

    Without `alpha`, the caller has intervals of its own for the dates.
    """
    edges, firsts = regime_edges(block.offsets, rows)
    fit, width = fit_regimes(block.values, edges), len(block.values)
    owners, ok = np.repeat(np.arange(len(block)), np.diff(firsts)), shortest > 0
    residual_sum = np.add.reduceat(fit.residual_sum, firsts[:-1])
    variance = residual_sum / np.add.reduceat(fit.counts - fit.rank - 1, firsts[:-1])
    # Covariances of the coefficients on each regime's orthonormal basis. As in strucchange, the
    # errors of coefficients pool the variance, and the intervals for dates do not.
    if hac:
        own = regime_covariances(block.values, edges, ok[owners])
        pooled = own * (fit.counts / (fit.counts - fit.rank - 1))[:, None, None]
    else:
        own = (fit.residual_sum / fit.counts)[:, None, None] * np.eye(width)
        pooled = variance[owners, None, None] * np.eye(width)

    after = np.delete(np.arange(len(owners)), firsts[:-1])
    point = _known_to_both(fit, after, _terms_at(block, terms, whole, owners[after], rows))
    old, new = (
        _variance(fit, pooled, side, 1.0, point - fit.means[side, 1:])
        for side in (after - 1, after)
    )
    earlier, later = _date_margins(fit, own, after, alpha) if alpha else np.zeros((2, len(rows)))
    first, last = block.offsets[owners[after]] + 1, block.offsets[owners[after] + 1] - 1
    shown = np.flatnonzero(ok[owners])
    coefficients, errors = _coefficients(fit, pooled, shown)
    residuals, serial = _residuals(block, fit), np.add.reduceat(fit.sums[:, 3], firsts[:-1])
    # Steps that are left in the residuals make them autocorrelated, so most units need no look.
    suspects = np.flatnonzero(ok & (serial * np.sqrt(whole.counts) > _SUSPECT * residual_sum))
    return {
        "n_breaks": np.diff(firsts) - 1,
        "break_location": block.position[rows],
        "break_size": _difference(fit, after, point),
        "break_std_error": np.sqrt(old + new),
        "break_location_lower": block.position[np.fmax(rows - earlier, first).astype(np.int64)],
        "break_location_upper": block.position[np.fmin(rows + later, last).astype(np.int64)],
        "n_regimes": np.where(ok, np.diff(firsts), 0),
        "regime_start": block.position[edges[shown]],
        "regime_end": block.position[edges[shown + 1] - 1],
        "regime_n_obs": fit.counts[shown],
        "regime_mean": fit.means[shown, 0],
        "regime_coefficient": coefficients,
        "regime_std_error": errors,
        "sigma": np.sqrt(variance),
        "autocorrelation": serial / residual_sum,
        "spread_statistic": _spread_statistic(block, residuals),
        "hidden": _hidden(residuals, edges, firsts, suspects, shortest, most),
    }


def _terms_at(
    block: Block, terms: Terms, whole: Fit, units: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Where sizes are measured: at the unit's means, but with a trend where the data then were."""
    point = whole.means[units, 1:]
    if terms.trend:
        first_lag, trend = terms.lag_columns.start, terms.lag_columns.stop
        products = (whole.factors * whole.factors[:, trend, None]).sum(axis=2)[units]
        elapsed = block.values[1 + trend, rows] - point[:, trend]
        point[:, :first_lag] += products[:, :first_lag] * (elapsed / products[:, trend])[:, None]
        point[:, first_lag : trend + 1] = block.values[1 + first_lag : 2 + trend, rows].T
    return np.asarray(point)


def _known_to_both(fit: Fit, after: np.ndarray, point: np.ndarray) -> np.ndarray:
    """`point`, with a term that is constant or collinear on one side at the value it has there."""
    point = point.copy()
    for term in np.flatnonzero(~(fit.estimable[after - 1] & fit.estimable[after]).all(axis=0)):
        for side in (after - 1, after):
            point[:, term] -= fit.unexplained(side, point - fit.means[side, 1:])[:, term]
    return point


def _residuals(block: Block, fit: Fit) -> np.ndarray:
    residuals = block.values[0] - np.repeat(fit.means[:, 0], fit.counts)
    for values, means, slopes in zip(block.values[1:], fit.means.T[1:], fit.slopes.T, strict=True):
        residuals -= (values - np.repeat(means, fit.counts)) * np.repeat(slopes, fit.counts)
    return np.asarray(residuals)


def _hidden(
    residuals: np.ndarray,
    edges: np.ndarray,
    firsts: np.ndarray,
    suspects: np.ndarray,
    shortest: np.ndarray,
    most: int,
) -> np.ndarray:
    """By unit: the evidence for further steps beyond their price, if the limits leave no room."""
    evidence = np.zeros(len(shortest))
    for unit in suspects.tolist():
        own = edges[firsts[unit] : firsts[unit + 1] + 1]
        steps, gain = plain_steps(residuals[own[0] : own[-1]])
        if (excess := gain - PLAIN_PRICE * len(steps) * math.log(own[-1] - own[0])) > 0:
            joined = np.union1d(own, own[0] + steps)
            evidence[unit] = excess * beyond_limits(joined, shortest[unit], most)
    return evidence


def _spread_statistic(block: Block, residuals: np.ndarray) -> np.ndarray:
    """Koenker's test that a unit's first and last fifth have the variance of the rest.

    It is chi-square with two degrees of freedom, and NaN for a fit that is exact.
    """
    lengths = np.diff(block.offsets)
    counts = np.column_stack([lengths // 5, lengths - 2 * (lengths // 5), lengths // 5])
    starts, squares = np.cumsum(counts) - counts.ravel(), np.append(residuals**2, 0.0)
    second, fourth = (np.add.reduceat(p, starts).reshape(-1, 3) for p in (squares, squares**2))
    explained = second.sum(axis=1) ** 2 / lengths
    between = (second**2 / counts).sum(axis=1) - explained
    return np.asarray(lengths * between / (fourth.sum(axis=1) - explained))


def _difference(fit: Fit, after: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The new regime's fitted value at `point` minus the old one's."""
    old, new = (
        ((point - fit.means[side, 1:]) * fit.slopes[side]).sum(axis=1)
        for side in (after - 1, after)
    )
    return np.asarray(fit.means[after, 0] - fit.means[after - 1, 0] + new - old)


def _quadratic(covariances: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray(((covariances * vectors[:, None, :]).sum(axis=2) * vectors).sum(axis=1))


def _variance(
    fit: Fit, covariances: np.ndarray, regimes: np.ndarray, of_mean: float, of_slopes: np.ndarray
) -> np.ndarray:
    """Of a weighted sum of each regime's mean and slopes."""
    weights = [of_mean / np.sqrt(fit.counts[regimes]), fit.whitened(regimes, of_slopes)]
    return _quadratic(covariances[regimes], np.column_stack(weights))


def _coefficients(
    fit: Fit, covariances: np.ndarray, regimes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    means, slopes = fit.means[regimes], fit.slopes[regimes]
    coefficients = fit.coefficients(np.arange(len(fit.counts)))[regimes]
    variances = [_variance(fit, covariances, regimes, 1.0, -means[:, 1:])] + [
        _variance(fit, covariances, regimes, 0.0, np.broadcast_to(axis, slopes.shape))
        for axis in np.eye(slopes.shape[1])
    ]
    errors = np.sqrt(np.column_stack(variances))
    return coefficients, np.where(np.isnan(coefficients), np.nan, errors)


def _date_margins(
    fit: Fit, covariances: np.ndarray, after: np.ndarray, alpha: float
) -> tuple[np.ndarray, np.ndarray]:
    """How many rows earlier and later each break may be (Bai 1997)."""
    compared = fit.estimable[after] & fit.estimable[after - 1]
    change = np.where(compared, fit.slopes[after] - fit.slopes[after - 1], 0.0)
    noise, signal = [], []
    for side in (after - 1, after):
        # The gap between the two regimes' fits over this one's rows, on its orthonormal basis.
        centre = _known_to_both(fit, after, fit.means[side, 1:])
        at_mean = np.sqrt(fit.counts[side]) * _difference(fit, after, centre)
        along = (np.tril(fit.factors[side]) * change[:, :, None]).sum(axis=1)
        gap = np.column_stack([at_mean, along])
        squares = (gap**2).sum(axis=1)
        noise.append(_quadratic(covariances[side], gap) / squares)
        signal.append(squares / fit.counts[side])
    # An estimate that strays into the new regime is too late, so the truth is earlier.
    distances = date_quantile(alpha / 2, np.divide(noise, noise[::-1]))
    later, earlier = np.ceil(distances * noise / signal)
    return earlier, later
