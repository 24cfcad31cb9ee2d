"""The bandwidth of Calonico, Cattaneo and Titiunik (2014) for a local linear jump.

Three stages each balance a variance, taken from a pilot window, against a squared bias, taken from
the window of the stage before. Coefficients are in powers of u = (x - threshold) / bandwidth.
"""

import numpy as np

from distbreak.methods.jumps.neighbours import neighbour_noise, noise_within
from distbreak.methods.jumps.sample import MASS_POINTS
from distbreak.methods.jumps.windows import SUMS_IN_ANY_ORDER, count_below, quick_taper, window
from distbreak.numerics.compiling import kernel
from distbreak.numerics.linalg import cholesky, solve
from distbreak.numerics.spread import NORMAL_QUARTILE_RANGE, robust_spread
from distbreak.numerics.weights import Weighting

_TERMS = 5
_STAGES = ((3, 3), (2, 2), (1, 0))
"""The order of each stage's polynomial, and the coefficient that it aims at."""
_FEWEST_VALUES = 10.0
"""Where x has mass points, early windows hold this many distinct values on each side."""
_NO_NOISE = 1e-16
"""A ratio of variances that only rounding leaves."""
JUST_BEYOND = 1 + 2**-26
"""Stretches a window so that its last observation keeps a positive weight."""


@kernel
def select_bandwidths(
    offsets: np.ndarray,
    xs: np.ndarray,
    ys: np.ndarray,
    grid: np.ndarray,
    weighting: Weighting,
    narrow: np.ndarray,
    inflation: np.ndarray,
    robust: bool,
) -> np.ndarray:
    """A bandwidth for each unit and candidate; NaN where one side is empty.

    `inflation` is the factor by which dependence multiplies each candidate's variances. Where the
    rule has no answer, it is 0 for the units marked `narrow`, and else a wide pilot.
    """
    chosen = np.full(grid.shape, np.nan)
    for unit in range(len(grid)):
        if np.isnan(grid[unit, 0]):  # missing candidates come last
            continue
        x, y = xs[offsets[unit] : offsets[unit + 1]], ys[offsets[unit] : offsets[unit + 1]]
        noise, rank = neighbour_noise(x, y), _ranks(x)
        pilot = weighting.rule_of_thumb * _spread(x) * (rank[-1] + 1) ** -0.2 if len(x) else np.nan
        for k in range(grid.shape[1]):
            at = grid[unit, k]
            if len(x) > 0 and x[0] < at <= x[-1]:
                how = (narrow[unit], inflation[unit, k], robust)
                chosen[unit, k] = _bandwidth(x, y, noise, rank, at, pilot, weighting, *how)
    return chosen


@kernel
def _ranks(x: np.ndarray) -> np.ndarray:
    """How many distinct values lie below each."""
    rank, distinct = np.empty(len(x)), 0
    for i in range(len(x)):
        distinct += i > 0 and x[i] != x[i - 1]
        rank[i] = distinct
    return rank


@kernel(fastmath=SUMS_IN_ANY_ORDER)
def _spread(x: np.ndarray) -> float:
    """With rdrobust's quartiles, which count however close together they lie."""
    n, middle, total, squares = len(x), x[len(x) // 2], 0.0, 0.0
    for i in range(n):
        total += x[i] - middle
        squares += (x[i] - middle) ** 2
    lower, upper = x[(n - 1) // 4] + x[n // 4], x[(3 * n - 1) // 4] + x[3 * n // 4]
    deviation = np.sqrt((squares - total * total / n) / (n - 1))
    return robust_spread(deviation, (upper - lower) / 2, NORMAL_QUARTILE_RANGE, -np.inf)


@kernel
def _bandwidth(
    x: np.ndarray,
    y: np.ndarray,
    noise: np.ndarray,
    rank: np.ndarray,
    threshold: float,
    pilot: float,
    weighting: Weighting,
    narrow: bool,
    inflation: float,
    robust: bool,
) -> float:
    n, split = len(x), count_below(x, threshold, 0.0)
    widest = max(threshold - x[0], x[-1] - threshold)
    tenth_below = x[count_below(rank, rank[split], -_FEWEST_VALUES)]
    tenth_above = x[min(count_below(rank, rank[split], _FEWEST_VALUES - 1), n - 1)]
    enough = JUST_BEYOND * max(threshold - tenth_below, tenth_above - threshold)
    distinct = min(rank[split] / split, (rank[-1] + 1 - rank[split]) / (n - split))
    least = enough if 1 - distinct >= MASS_POINTS else 0.0
    pilot = max(min(pilot, widest), least)

    variances, constants = _pilot_fits(x, y, noise, rank, threshold, split, pilot, weighting)
    chosen = np.nan
    for stage in range(3):
        order, aim = _STAGES[stage]
        bias, uncertainty = 0.0, 0.0
        for side in range(2):
            whole = JUST_BEYOND * (x[-1] - threshold if side else threshold - x[0])
            reach = chosen if stage else whole
            start, stop = _side(x, threshold, split, side, reach, weighting)
            top, variance, scale = np.nan, 0.0, 1 / reach
            if _distinct(rank, start, stop) > order + 1:
                near, outcome, own = x[start:stop], y[start:stop], noise[start:stop]
                own = noise_within(near, outcome, own) if stage else own
                row = _inverse_row(_sums(near, threshold, scale, weighting), order + 1, order + 1)
                top, variance = _coefficient(near, outcome, own, threshold, scale, weighting, row)
            constant = constants[stage, side] * (pilot / reach) ** (order + 1)
            bias += constant * top if side else -constant * top
            uncertainty += 3 * constant**2 * variance if stage else 0.0
        squared_bias = bias**2 / inflation + uncertainty
        ratio = (2 * aim + 1) * variances[stage] / (2 * (order + 1 - aim) * squared_bias)
        if not ratio > 0:  # too few distinct values or no noise: the rule has no answer
            return 0.0 if narrow else max(pilot, enough)
        if robust and stage and uncertainty < _NO_NOISE * variances[stage]:
            return chosen  # a constant stretch, as of zeros, shows no bias, but ends somewhere
        chosen = min(pilot * ratio ** (1 / (2 * order + 3)), widest)
        if stage == 0:
            chosen = max(chosen, least)
    return chosen


@kernel
def _pilot_fits(
    x: np.ndarray,
    y: np.ndarray,
    noise: np.ndarray,
    rank: np.ndarray,
    threshold: float,
    split: int,
    pilot: float,
    weighting: Weighting,
) -> tuple[np.ndarray, np.ndarray]:
    """For each stage, the variance of its aim and each side's bias per unit of the next power."""
    variances, constants, scale = np.zeros(3), np.zeros((3, 2)), 1 / pilot
    for side in range(2):
        start, stop = _side(x, threshold, split, side, pilot, weighting)
        if _distinct(rank, start, stop) < _TERMS - 1:
            variances[0] = np.nan
            break
        near, outcome = x[start:stop], y[start:stop]
        sums = _sums(near, threshold, scale, weighting)
        own = noise_within(near, outcome, noise[start:stop])
        for stage in range(3):
            order, aim = _STAGES[stage]
            row = _inverse_row(sums, order, aim)
            variances[stage] += _coefficient(near, outcome, own, threshold, scale, weighting, row)[
                1
            ]
            constants[stage, side] = _combine(row, sums[order + 1 :])
    return variances, constants


@kernel
def _side(
    x: np.ndarray, threshold: float, split: int, side: int, reach: float, weighting: Weighting
) -> tuple[int, int]:
    start, stop = window(x, threshold, reach, weighting)
    return (split, stop) if side else (start, split)


@kernel
def _distinct(rank: np.ndarray, start: int, stop: int) -> float:
    return rank[stop - 1] - rank[start] + 1 if stop > start else 0.0


@kernel(fastmath=SUMS_IN_ANY_ORDER)
def _sums(x: np.ndarray, threshold: float, scale: float, weighting: Weighting) -> np.ndarray:
    """Weighted sums of u^0 to u^8."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = 0.0
    for i in range(len(x)):
        u = (x[i] - threshold) * scale
        k0, u2 = quick_taper(weighting, u), u * u
        k1, k2, u4 = k0 * u, k0 * u2, u2 * u2
        k3, k4 = k1 * u2, k0 * u4
        s0, s1, s2, s3, s4 = s0 + k0, s1 + k1, s2 + k2, s3 + k3, s4 + k4
        s5, s6, s7, s8 = s5 + k1 * u4, s6 + k2 * u4, s7 + k3 * u4, s8 + k4 * u4
    sums = np.empty(2 * _TERMS - 1)
    for place, value in enumerate((s0, s1, s2, s3, s4, s5, s6, s7, s8)):
        sums[place] = value
    return sums


@kernel
def _inverse_row(sums: np.ndarray, order: int, aim: int) -> np.ndarray:
    """The polynomial in u that weights y to give coefficient `aim`; NaN if there is none."""
    gram, row = np.empty((order + 1, order + 1)), np.zeros(_TERMS)
    for i in range(order + 1):
        for j in range(i + 1):
            gram[i, j] = sums[i + j]
    row[aim] = 1.0 if cholesky(gram) > order else np.nan
    solve(gram, row)
    return row


@kernel
def _combine(row: np.ndarray, sums: np.ndarray) -> float:
    total = 0.0
    for j in range(_TERMS):
        total += row[j] * sums[j]
    return total


@kernel(fastmath=SUMS_IN_ANY_ORDER)
def _coefficient(
    x: np.ndarray,
    y: np.ndarray,
    noise: np.ndarray,
    threshold: float,
    scale: float,
    weighting: Weighting,
    row: np.ndarray,
) -> tuple[float, float]:
    """The one that `row` gives, and its variance."""
    value = variance = 0.0
    for i in range(len(x)):
        u = (x[i] - threshold) * scale
        share = quick_taper(weighting, u) * (
            row[0] + u * (row[1] + u * (row[2] + u * (row[3] + u * row[4])))
        )
        value, variance = value + share * y[i], variance + share * share * noise[i]
    return value, variance
