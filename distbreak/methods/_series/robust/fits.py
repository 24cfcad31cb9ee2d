"""How well a set of breaks fits: under every kind of noise, and in detail under the likeliest."""

from typing import NamedTuple

import numpy as np

from distbreak.methods._series.robust.filtering import Memo, cross_products
from distbreak.methods._series.robust.noise import DEGREES, Series, design, integer, kalman, whiten
from distbreak.numerics.compiling import kernel
from distbreak.numerics.linalg import dot, inverse, least_squares

_TAIL = 2.0
"""Degrees of freedom beyond a break's own dates. A single date is judged by Student's t with 3."""
_AROUND = 5
"""A short regime fits its own dates, so its variance is also read from so many on either side."""
_SURPRISE = 25.0
"""The variance of a check's z among units whose noise is wild."""
_COLLINEAR = 1e-6
"""A term adds nothing if those before it leave less than this share of its variance."""


class Fits(NamedTuple):
    """The regression under every degree of trend and kind of noise."""

    swept: np.ndarray
    """Degrees by columns by columns by kinds: the cross products, swept on the columns in use."""
    logs: np.ndarray
    """Degrees by kinds: the log determinants, per date."""


class Fitted(NamedTuple):
    """The regression under one of them. Columns are those of `design`, less the outcome."""

    fixed: int
    """How many come before those of the breaks."""
    filtered: np.ndarray
    basis: np.ndarray
    """Orthonormal rows that span the whitened columns."""
    factor: np.ndarray
    precision: np.ndarray
    coefficients: np.ndarray
    residuals: np.ndarray
    variance: float


@kernel
def fit_all(series: Series, breaks: np.ndarray, memo: Memo) -> Fits:
    grams, plain = cross_products(series, breaks, memo)
    width, count, left = len(grams), len(plain), len(series.outcome) - 1
    sweep(grams, integer(1))
    for column in range(2, 1 + series.used[0]):
        if column > series.timed:
            left -= _restrict(grams, column, plain, left)
        sweep(grams, column)
    # A supple trend restricts the likelihood too, and must do so before the breaks come in.
    supple, first = series.used[-1] - series.used[0] >= DEGREES, 1 + len(series.fixed)
    for column in range(first, first if supple else width):
        sweep(grams, column)
    swept, logs = np.empty((DEGREES, width, width, count)), np.empty((DEGREES, count))
    restricted = plain.copy()
    for degree in range(DEGREES):
        for column in range(1 + series.used[max(degree - 1, 0)], 1 + series.used[degree]):
            if supple:
                left -= _restrict(grams, column, restricted, left)
            sweep(grams, column)
        for i in range(width):
            for j in range(width):
                for k in range(count):
                    swept[degree, i, j, k] = grams[i, j, k]
        for column in range(first, width if supple else first):
            sweep(swept[degree], column)
        # Restricted likelihoods compare kinds, but not degrees. The best keeps its plain one.
        best, least = 0, np.inf
        for k in range(count if supple else 0):
            deviance = np.log(max(swept[degree, 0, 0, k], 1e-16)) + restricted[k]
            if deviance < least:
                best, least = k, deviance
        for k in range(count):
            logs[degree, k] = restricted[k] + (plain[best] - restricted[best])
    return Fits(swept, logs)


@kernel
def _restrict(grams: np.ndarray, column: int, logs: np.ndarray, left: int) -> int:
    """Restrict the likelihood of `left` dates to what a function of time leaves; 1 if that is less.

    Seasons fit away quick movements, and the rest would otherwise pass for persistence. Trends fit
    away slow ones, and a walk would otherwise pass for calm noise around a trend that breaks.
    """
    white = grams[column, column, 0]
    if not white > _COLLINEAR * left:
        return 0
    for k in range(len(logs)):
        logs[k] = (left * logs[k] + np.log(grams[column, column, k] / white)) / (left - 1)
    return 1


@kernel
def sweep(grams: np.ndarray, column: int) -> None:
    """Take a column into the regression, or out again for good. [0, 0] is the residual sum."""
    width, _, count = grams.shape
    ratios = np.empty(count)
    for i in range(width):
        if i == column:
            continue
        for k in range(count):
            ratios[k] = grams[i, column, k] / grams[column, column, k]
        for j in range(width):
            for k in range(count if j != column else 0):
                grams[i, j, k] -= ratios[k] * grams[column, j, k]
        for k in range(count):
            grams[i, column, k] = ratios[k]
    for k in range(count):
        grams[column, column, k] = -1 / grams[column, column, k]
    for j in range(width):
        for k in range(count):
            grams[column, j, k] = grams[j, column, k]


@kernel
def deviances(series: Series, fits: Fits, dropped: np.ndarray, spare: float) -> np.ndarray:
    """Degrees by kinds, without the columns `dropped`.

    The first two powers of time cost what BIC asks. Higher ones are smaller, and cost as in AIC.
    """
    count, width = fits.logs.shape[1], len(dropped) + 1
    table, part = np.empty((DEGREES, count)), np.empty((width, width, count))
    for degree in range(DEGREES):
        for i in range(width):
            for j in range(width):
                row, column = dropped[i - 1] if i else 0, dropped[j - 1] if j else 0
                for k in range(count):
                    part[i, j, k] = fits.swept[degree, row, column, k]
        for i in range(1, width):
            sweep(part, i)
        powers = series.used[degree] - series.used[0]
        price = min(powers, 2) * np.log(len(series.outcome)) + 2 * max(powers - 2, 0)
        for k in range(count):
            logs = np.log(max(part[0, 0, k], 1e-16)) + fits.logs[degree, k]
            table[degree, k] = spare * logs + price
    return table


@kernel
def likeliest(table: np.ndarray, penalties: np.ndarray, kinds: int) -> tuple[float, int, int]:
    """Among the first so many `kinds`: the least deviance with its penalty, its degree and kind."""
    least, degree, kind = np.inf, 0, 0
    for d in range(len(table)):
        for k in range(kinds):
            if table[d, k] + penalties[d, k] < least:
                least, degree, kind = table[d, k] + penalties[d, k], d, k
    return least, degree, kind


@kernel
def averaged(table: np.ndarray, penalties: np.ndarray) -> float:
    """The deviance of the likelihood averaged over the noises."""
    least, total = likeliest(table, penalties, table.shape[1])[0], 0.0
    for d in range(DEGREES):
        for k in range(table.shape[1]):
            excess = table[d, k] + penalties[d, k] - least
            if excess < 30:
                total += np.exp(-excess / 2)
    return least - 2 * np.log(total)


@kernel
def fit_one(series: Series, breaks: np.ndarray, degree: int, kind: int) -> Fitted:
    fixed, filtered = series.used[degree], kalman(series, kind)
    columns = design(series, breaks, fixed)
    for j in range(len(columns)):
        whiten(filtered, columns[j])
    residuals, basis = columns[0], columns[1:]
    coefficients, factor = least_squares(basis, residuals)
    spare = len(residuals)
    for j in range(len(factor)):
        spare -= factor[j, j] > 0
    rounding = series.rounding * filtered[0, -1] ** 2
    variance = max(dot(residuals, residuals) / max(spare, 1), rounding, 1e-24)
    precision = inverse(factor)
    return Fitted(fixed, filtered, basis, factor, precision, coefficients, residuals, variance)


@kernel
def influence(fit: Fitted, contrast: np.ndarray) -> tuple[float, float, float]:
    """Of a weighted sum of the coefficients: its variance over that of the errors, the errors'
    variance at the dates that it rests on (at least that of all), and the number of those dates."""
    weights, direction = np.zeros(len(fit.residuals)), np.empty(len(contrast))
    for j in range(len(contrast)):
        direction[j] = dot(fit.precision[j], contrast)
    for j in range(len(contrast)):
        along = 0.0
        for i in range(j, len(contrast)):
            along += fit.factor[i, j] * direction[i]
        for t in range(len(weights)):
            weights[t] += along * fit.basis[j, t]
    squares = fourths = local = around = 0.0
    length, sums = len(weights), np.zeros(len(weights) + 1)
    for t in range(length):
        sums[t + 1] = sums[t] + fit.residuals[t] ** 2
    for t in range(length):
        start, stop = np.uint64(max(t - _AROUND, 0)), np.uint64(min(t + _AROUND + 1, length))
        square = weights[t] * weights[t]
        squares, fourths = squares + square, fourths + square * square
        local += square * fit.residuals[t] ** 2
        around += square * (sums[stop] - sums[start]) / np.int64(stop - start)
    return squares, max(local / squares, around / squares, fit.variance), squares**2 / fourths


@kernel
def wild_statistic(
    fit: Fitted, first: int, count: int, wald: float, ratio: float, least: float, relief: float
) -> float:
    """The likelihood ratio for `count` columns from the `first` on, if the dates that they rest on
    have a variance of their own. It holds for heavy tails, skew and changing variance, and asks
    much of a few dates.

    `wald` is their statistic under the likeliest noise, which may remember more than `fit` does.
    `ratio` is theirs under one variance. Quiet dates elsewhere inflate it, as at a floor.
    Their own variance is never taken to be below `least`. `relief` is the `tail_relief`.
    """
    block = np.empty((count + 1, count + 1, 1))
    block[0, 0, 0] = 0.0
    for i in range(count):
        block[0, i + 1, 0] = block[i + 1, 0, 0] = fit.coefficients[first + i]
        for j in range(count):
            block[i + 1, j + 1, 0] = fit.precision[first + i, first + j]
        block[i + 1, i + 1, 0] = block[i + 1, i + 1, 0] * (1 + 1e-12) + 1e-100
    for i in range(count):
        sweep(block, i + 1)
    contrast = np.zeros(len(fit.coefficients))
    for i in range(count):
        contrast[first + i] = block[0, i + 1, 0]
    gain, variance, dates = influence(fit, contrast)
    gain = min(gain, wald * fit.variance)
    if not gain > 0:
        return 0.0
    squared_t = gain / max(variance, least)
    return min(with_own_variance(squared_t, dates) + relief, ratio * fit.variance / variance)


@kernel
def with_own_variance(squared_t: float, dates: float) -> float:
    """The likelihood ratio of a t whose variance was estimated from so many dates."""
    return (dates + _TAIL) * np.log1p(squared_t / (dates + _TAIL))


@kernel
def credit_for(wild_odds: float) -> float:
    """Minus twice the log of the chance that the noise is wild."""
    return 2 * np.log1p(np.exp(-wild_odds))


@kernel
def tail_relief(wildness: float, length: int) -> float:
    """Minus twice the log odds of residuals so tame, were the tails as heavy as `_TAIL` takes them.

    Noise may be a little wild without showing it, but not that much. Under Student's t with 4, the
    z of `wildness` has a mean of about 0.35 root n and a variance of 1 + n / 50.
    """
    z = np.sqrt(max(2 * wildness + np.log(1 + _SURPRISE), 0.0) + 1)
    return max(0.35 * np.sqrt(length) - z, 0.0) ** 2 / (1 + length / 50)


@kernel
def wildness(residuals: np.ndarray) -> float:
    """The log odds that residuals give for wild noise, against normal noise with one variance.

    Three checks are each nearly a standard normal z: of skew, of heavy tails (Geary's ratio), and
    of sizes that follow the recent ones.
    """
    n = len(residuals)
    sizes = squares = cubes = 0.0
    for residual in residuals:
        sizes, squares = sizes + abs(residual), squares + residual * residual
        cubes += residual * residual * residual
    if not squares > 1e-20:
        return 0.0
    mean, deviation = sizes / n, np.sqrt(squares / n)
    recent = products = 0.0
    for residual in residuals:
        products += recent * (abs(residual) - mean)
        recent = 0.85 * recent + abs(residual) - mean
    spread = (deviation**2 - mean**2 + 1e-12 * deviation**2) * np.sqrt(n / (1 - 0.85**2))
    skew = 4 * np.arcsinh(cubes / n / deviation**3 * np.sqrt((n + 6) / 6) / 4)
    tails = (np.sqrt(2 / np.pi) * (1 + 0.25 / n) - mean / deviation) * np.sqrt(n) / 0.2123
    clusters = 4 * np.arcsinh(products / spread / 4)
    odds = 0.0
    for z in (skew, max(tails, 0.0), max(clusters, 0.0)):
        odds += np.exp(min(z * z / 2 * _SURPRISE / (1 + _SURPRISE), 100.0))
    return np.log(odds / 3 / np.sqrt(1 + _SURPRISE))
