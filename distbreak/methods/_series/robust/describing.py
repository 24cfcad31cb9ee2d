"""What is told of a unit once its breaks are chosen: to the user, or to the survey."""

import numpy as np

from distbreak.methods._series.robust.dating import NONE, duals, open_dates, peak, profile
from distbreak.methods._series.robust.evidence import Rule, columns_of, spare_of
from distbreak.methods._series.robust.filtering import Memo
from distbreak.methods._series.robust.fits import deviances, fit_all, fit_one, influence, likeliest
from distbreak.methods._series.robust.noise import CALM, DEGREES, SHORT, WANDERS, Series, integer
from distbreak.methods._series.robust.selection import Choice
from distbreak.numerics.compiling import kernel
from distbreak.numerics.linalg import dot

_NEARBY = 10
_PLAINLY = 2 * np.log(10)
"""A trend or a walk is named only if it is ten times as likely as calm noise."""


@kernel
def named_noise(series: Series, choice: Choice, penalties: np.ndarray) -> tuple[int, int]:
    """The degree and kind to report. The test has weighed them all, whichever is named."""
    degree, kind = choice.degree, choice.kind
    if degree or series.kinds[0, kind] >= WANDERS:
        calm = likeliest(choice.table[:1], penalties, integer(CALM))
        if calm[0] < choice.table[degree, kind] + penalties[degree, kind] + _PLAINLY:
            return calm[1], calm[2]
    return degree, kind


@kernel
def describe(
    series: Series,
    choice: Choice,
    rule: Rule,
    trend: int,
    drop: float,
    rows: np.ndarray,
    scale: float,
    memo: Memo,
    described: np.ndarray,
) -> None:
    """Sizes, and as each date's interval the span of the dates that fit nearly as well.

    `trend` and `drop` are those of the task.
    """
    fit, length = choice.fit, len(rows)
    if not len(choice.breaks):
        return
    backward = duals(fit)
    _, degree, kind = likeliest(choice.table, rule.penalties, choice.table.shape[1])
    swept = fit_all(series, choice.breaks, memo).swept if kind >= SHORT else np.empty((0, 0, 0, 0))
    for b, date in enumerate(choice.breaks):
        contrast, column = np.zeros(len(fit.basis)), fit.fixed + b * series.changing
        contrast[column] = 1.0
        if trend >= 0:
            contrast[column + 1 + trend] = series.fixed[1 + trend, date]
        spread, variance, _ = influence(fit, contrast)
        size = dot(contrast, fit.coefficients)
        if kind >= SHORT:  # long memory leaves a size less sure than `fit` knows
            size, remembered, spare = 0.0, 0.0, spare_of(series, len(choice.breaks))
            table, unused = swept[degree], len(series.fixed) - fit.fixed + 1
            for i in range(column, column + series.changing):
                size += contrast[i] * table[0, unused + i, kind]
                for j in range(column, column + series.changing):
                    remembered -= contrast[i] * table[unused + i, unused + j, kind] * contrast[j]
            spread = max(spread, remembered * table[0, 0, kind] / spare / fit.variance)
        nearby = fit.residuals[max(date - _NEARBY, 0) : date + _NEARBY]
        local = max(variance, dot(nearby, nearby) / len(nearby))
        # The true date may lie where the regimes would be too short.
        allowed = open_dates(length, choice.breaks, b, min(rule.shortest, 2 * series.changing - 1))
        gains = profile(series, fit, backward, b, allowed).gains
        first = last = date
        for t in range(length):
            if allowed[t] and gains[t] >= gains[date] - drop * rule.swell * local:
                first, last = min(first, t), max(last, t)
        described[b, 0] = scale * size
        described[b, 1] = scale * np.sqrt(rule.swell * spread * variance)
        # An outlier just before a date may belong to the new regime.
        described[b, 2], described[b, 3] = rows[first - 1] + 1, rows[last]


@kernel
def tabulate(
    series: Series, choice: Choice, shortest: int, memo: Memo, tables: np.ndarray
) -> np.ndarray:
    """Deviances without breaks, and with those chosen or the best for white noise, whichever is
    less. Returns the residuals."""
    none, fit = choice.breaks[:0], choice.fit
    plain = fit_one(series, none, integer(0), integer(0))
    allowed = open_dates(len(series.outcome), none, NONE, shortest)
    best = np.full(1, peak(profile(series, plain, duals(plain), NONE, allowed).gains))
    tables.fill(np.inf)
    _enter(series, best, memo, tables)
    if not len(choice.breaks):
        # Or else a jump that was missed in a walk would count as a heavy tail.
        own = np.full(1, peak(profile(series, fit, duals(fit), NONE, allowed).gains))
        fit = fit_one(series, own, choice.degree, choice.kind)
    elif len(choice.breaks) > 1 or choice.breaks[0] != best[0]:
        _enter(series, choice.breaks, memo, tables)
    return fit.residuals


@kernel
def _enter(series: Series, breaks: np.ndarray, memo: Memo, tables: np.ndarray) -> None:
    """A break costs what averaging over its size and date would take off its likelihood."""
    fits, columns = fit_all(series, breaks, memo), columns_of(series, integer(0), len(breaks))
    spare, length = spare_of(series, integer(1)), len(series.outcome)
    without = deviances(series, fits, columns, spare)
    slopes = np.empty(len(columns) - len(breaks), np.int64)
    for j in range(len(slopes)):
        slopes[j] = columns[j + 1 + j // (series.changing - 1)]
    # Most breaks move the level alone. If they paid for every term, they would pass for walks.
    for stable in range(0, len(slopes) + 1, max(len(slopes), 1)):
        held = deviances(series, fits, slopes[:stable], spare)
        sharpness = min(max((without[0, 0] - held[0, 0]) / len(breaks) / 2, 1.0), length)
        price = (len(columns) - stable) * np.log(length) + 2 * len(breaks) * np.log(sharpness)
        for degree in range(DEGREES):
            for kind in range(tables.shape[2]):
                tables[0, degree, kind] = without[degree, kind]
                tables[1, degree, kind] = min(tables[1, degree, kind], held[degree, kind] + price)
