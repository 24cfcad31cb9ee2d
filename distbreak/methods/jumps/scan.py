"""The fit on each side of every candidate threshold, with its robust variance.

Each side is fitted in polynomials of u = (x - threshold) / bandwidth that are orthogonal under its
weights: 1, p = u - mean and q = (u - tilt) p - spread. Estimate, leverage and degrees of freedom
then need no matrix, and two vectorised passes over the window give them all.
"""

from typing import NamedTuple

import numpy as np

from distbreak.methods.jumps.windows import SUMS_IN_ANY_ORDER, count_below, quick_taper, window
from distbreak.numerics.compiling import kernel
from distbreak.numerics.linalg import COLLINEAR
from distbreak.numerics.weights import Weighting

FIT = np.dtype(
    [
        ("jump", float),
        ("variance", float),  # HC2
        ("degrees_of_freedom", float),
        ("squared_weights", float),  # the variance if every error had variance 1
        ("regressor_variance", float),  # what the estimated coefficients add
        ("magnitude", float),  # of the fitted values, to which rounding errors are relative
        ("correlation", float),  # with the last candidate that could be estimated
        ("polynomial", float, (2, 3)),  # below and above, in powers of x - threshold
        ("start", np.int64),  # the window and its division, within the unit
        ("split", np.int64),
        ("stop", np.int64),
        ("on_threshold", np.int64),
        ("estimated", np.int64),
    ]
)
_MOST_INFLATION = 1e8
"""An observation with a leverage this near to 1 leaves no residual to measure its noise."""


class Model(NamedTuple):
    weighting: Weighting
    degree: int
    derivative: int


class _Side(NamedTuple):
    mean: float
    tilt: float
    spread: float
    precision: tuple[float, float, float]
    """One over the weighted sum of squares of each polynomial; 0 for q in a linear fit."""
    coefficient: tuple[float, float, float]


@kernel
def scan(
    offsets: np.ndarray,
    xs: np.ndarray,
    ys: np.ndarray,
    loadings: np.ndarray,
    grid: np.ndarray,
    bandwidths: np.ndarray,
    model: Model,
    fits: np.ndarray,
) -> None:
    """Fill `fits`, which is units by candidates and starts as zeros."""
    for unit in range(len(grid)):
        first, last = offsets[unit], offsets[unit + 1]
        x, y = xs[first:last], ys[first:last]
        weights, earlier_weights, earlier = np.empty(len(x)), np.empty(len(x)), -1
        for k in range(grid.shape[1]):
            fit, threshold, bandwidth = fits[unit, k], grid[unit, k], bandwidths[unit, k]
            if np.isnan(threshold + bandwidth):
                continue
            fit.start, fit.stop = window(x, threshold, bandwidth, model.weighting)
            fit.split = count_below(x, threshold, 0.0)
            fit.on_threshold = count_below(x, threshold, 5e-324) - fit.split
            if not _estimate(x, y, threshold, bandwidth, model, weights, fit):
                continue
            for j in range(len(loadings)):
                loading = loadings[j][first:last]
                fit.regressor_variance += _overlap(weights, loading, fit.start, fit.stop) ** 2
            if earlier >= 0:
                other = fits[unit, earlier]
                start, stop = max(fit.start, other.start), min(fit.stop, other.stop)
                shared = _overlap(weights, earlier_weights, start, stop)
                fit.correlation = shared / np.sqrt(fit.squared_weights * other.squared_weights)
            fit.estimated = 1
            weights, earlier_weights, earlier = earlier_weights, weights, k


@kernel
def _estimate(
    x: np.ndarray,
    y: np.ndarray,
    threshold: float,
    bandwidth: float,
    model: Model,
    weights: np.ndarray,
    fit: np.recarray,
) -> bool:
    """Fill `fit`, and `weights` with each observation's share in the jump. False if it cannot."""
    variability, scale = 0.0, 1 / bandwidth
    for above in range(2):
        start, stop = (fit.split, fit.stop) if above else (fit.start, fit.split)
        if stop - start < model.degree + 2:
            return False
        near, outcome = x[start:stop], y[start:stop]
        side = _fit_side(near, outcome, threshold, scale, model)
        # How the level or the slope at the threshold depends on each coefficient.
        sign = 1.0 if above else -1.0
        level = (sign, -sign * side.mean, sign * (side.mean * side.tilt - side.spread))
        slope = (0.0, sign / bandwidth, -sign * (side.mean + side.tilt) / bandwidth)
        aim = slope if model.derivative else level
        variance, squares, wobble = _robust_sums(
            near, outcome, threshold, scale, model.weighting, side, aim, weights[start:stop]
        )
        if not wobble > 0:
            return False
        b0, b1, b2 = side.coefficient
        fit.polynomial[above, 0] = sign * (b0 * level[0] + b1 * level[1] + b2 * level[2])
        fit.polynomial[above, 1] = sign * (b1 * slope[1] + b2 * slope[2])
        fit.polynomial[above, 2] = b2 / bandwidth**2
        fit.magnitude += abs(b0) + abs(b1) * np.sqrt(side.spread) + abs(b2) * side.spread
        fit.variance += variance
        fit.squared_weights += squares
        variability += wobble
    fit.jump = fit.polynomial[1, model.derivative] - fit.polynomial[0, model.derivative]
    fit.degrees_of_freedom = max(fit.squared_weights**2 / variability, 1.0)
    return fit.variance < np.inf


@kernel(fastmath=SUMS_IN_ANY_ORDER)
def _fit_side(x: np.ndarray, y: np.ndarray, threshold: float, scale: float, model: Model) -> _Side:
    """Weighted least squares. The coefficients are NaN where x has too few distinct values."""
    s0 = s1 = s2 = s3 = s4 = t0 = t1 = t2 = 0.0
    for i in range(len(x)):
        u = (x[i] - threshold) * scale
        k0 = quick_taper(model.weighting, u)
        k1 = k0 * u
        k2 = k1 * u
        s0, s1, s2, s3, s4 = s0 + k0, s1 + k1, s2 + k2, s3 + k2 * u, s4 + k2 * u * u
        t0, t1, t2 = t0 + k0 * y[i], t1 + k1 * y[i], t2 + k2 * y[i]
    mean = s1 / s0
    norm_p = s2 - mean * s1
    tilt, spread = (s3 - 2 * mean * s2 + mean * mean * s1) / norm_p, norm_p / s0
    q1, q0 = -mean - tilt, mean * tilt - spread
    norm_q = s4 + q1 * s3 + q0 * s2
    of_p = 1 / norm_p if norm_p > COLLINEAR * s2 else np.nan
    of_q = 0.0 if model.degree == 1 else 1 / norm_q if norm_q > COLLINEAR * s4 else np.nan
    coefficient = (t0 / s0, (t1 - mean * t0) * of_p, (t2 + q1 * t1 + q0 * t0) * of_q)
    return _Side(mean, tilt, spread, (1 / s0, of_p, of_q), coefficient)


@kernel(fastmath=SUMS_IN_ANY_ORDER)
def _robust_sums(
    x: np.ndarray,
    y: np.ndarray,
    threshold: float,
    scale: float,
    weighting: Weighting,
    side: _Side,
    aim: tuple[float, float, float],
    weights: np.ndarray,
) -> tuple[float, float, float]:
    """The HC2 variance, and under errors of variance 1 its mean and half its variance.

    The last two give the degrees of freedom of Bell and McCaffrey (2002).
    """
    (g0, g1, g2), (b0, b1, b2) = side.precision, side.coefficient
    a0, a1, a2 = aim[0] * g0, aim[1] * g1, aim[2] * g2
    variance = squares = diagonal = inflation = d00 = d01 = d02 = d11 = d12 = d22 = 0.0
    for i in range(len(x)):
        u = (x[i] - threshold) * scale
        k, p = quick_taper(weighting, u), u - side.mean
        q = (u - side.tilt) * p - side.spread
        weights[i] = w = k * (a0 + a1 * p + a2 * q)
        leverage = k * (g0 + g1 * p * p + g2 * q * q)
        inflated = abs(1 / (1 - leverage))
        d = w * w * inflated
        variance += d * (y[i] - b0 - b1 * p - b2 * q) ** 2
        squares, inflation = squares + w * w, inflation + inflated
        diagonal += d * d * (1 - 2 * leverage)
        d0, d1, d2 = d * k, d * k * p, d * k * q
        d00, d01, d02 = d00 + d0, d01 + d1, d02 + d2
        d11, d12, d22 = d11 + d1 * p, d12 + d1 * q, d22 + d2 * q
    crossed = g0 * g1 * d01**2 + g0 * g2 * d02**2 + g1 * g2 * d12**2
    wobble = diagonal + (g0 * d00) ** 2 + (g1 * d11) ** 2 + (g2 * d22) ** 2 + 2 * crossed
    return variance, squares, wobble if inflation - len(x) < _MOST_INFLATION else np.nan


@kernel(fastmath=SUMS_IN_ANY_ORDER)
def _overlap(left: np.ndarray, right: np.ndarray, start: int, stop: int) -> float:
    left, right, total = left[start:stop], right[start:stop], 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
