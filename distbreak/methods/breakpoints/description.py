"""The chosen regimes: their coefficients, the sizes of the breaks, and intervals for the dates."""

import numpy as np

from distbreak.engine.checkpoints import Piece
from distbreak.methods.breakpoints.laws import date_quantile
from distbreak.methods.breakpoints.projection import regime_covariances
from distbreak.methods.shared.block import Block
from distbreak.methods.shared.regimes import Fit, fit_regimes, regime_edges
from distbreak.methods.shared.time_series import Terms


def describe(
    block: Block,
    terms: Terms,
    whole: Fit,
    ok: np.ndarray,
    rows: np.ndarray,
    hac: bool,
    alpha: float,
) -> Piece:
    """Fit the regimes that start at `rows`. Units that are not `ok` have none."""
    edges, firsts = regime_edges(block.offsets, rows)
    fit, width = fit_regimes(block.values, edges), len(block.values)
    owners = np.repeat(np.arange(len(block)), np.diff(firsts))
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
    point = whole.means[owners[after], 1:]
    if terms.trend:
        point[:, terms.lag_columns.stop] = block.values[1 + terms.lag_columns.stop, rows]
    old, new = (
        _variance(fit, pooled, side, 1.0, point - fit.means[side, 1:])
        for side in (after - 1, after)
    )
    earlier, later = _date_margins(fit, own, after, alpha)
    first, last = block.offsets[owners[after]] + 1, block.offsets[owners[after] + 1] - 1
    shown = np.flatnonzero(ok[owners])
    coefficients, errors = _coefficients(fit, pooled, shown)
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
        "autocorrelation": np.add.reduceat(fit.sums[:, 3], firsts[:-1]) / residual_sum,
    }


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
    change = fit.slopes[after] - fit.slopes[after - 1]
    noise, signal = [], []
    for side in (after - 1, after):
        # The gap between the two regimes' fits over this one's rows, on its orthonormal basis.
        at_mean = np.sqrt(fit.counts[side]) * _difference(fit, after, fit.means[side, 1:])
        along = (np.tril(fit.factors[side]) * change[:, :, None]).sum(axis=1)
        gap = np.column_stack([at_mean, along])
        squares = (gap**2).sum(axis=1)
        noise.append(_quadratic(covariances[side], gap) / squares)
        signal.append(squares / fit.counts[side])
    # An estimate that strays into the new regime is too late, so the truth is earlier.
    earlier, later = (
        np.ceil(date_quantile(alpha / 2, noise[i] / noise[1 - i]) * noise[i] / signal[i])
        for i in (1, 0)
    )
    return earlier, later
