"""Choose one series' breaks: date them, drop those that noise explains, and look for more."""

from typing import NamedTuple

import numpy as np

from distbreak.methods._series.robust.dating import NONE, bar_for, duals, open_dates, peak, profile
from distbreak.methods._series.robust.evidence import (
    MANY,
    Rule,
    columns_of,
    prune,
    spare_of,
    wandering_bar,
)
from distbreak.methods._series.robust.filtering import Memo
from distbreak.methods._series.robust.fits import (
    Fits,
    Fitted,
    averaged,
    deviances,
    fit_all,
    fit_one,
    likeliest,
)
from distbreak.methods._series.robust.noise import SHORT, Series, integer
from distbreak.methods._series.robust.proposals import LONG, NEARLY
from distbreak.numerics.compiling import kernel

_ROUNDS, _MOVES = 12, 2
_PROMISING = 0.5
"""The share of the bar at which a date is tried. Noise fitted without a break hides much of it."""


class Choice(NamedTuple):
    breaks: np.ndarray
    table: np.ndarray
    """The deviances under every noise; zeros if a glance was enough."""
    fit: Fitted
    degree: int
    kind: int
    statistic: float
    """The likelihood ratio of the strongest break, or else of the best that was tried."""
    bar: float
    span: float
    stride: float


@kernel
def choose(series: Series, breaks: np.ndarray, rule: Rule, memo: Memo) -> Choice:
    """Start from the proposed `breaks`."""
    length, tried = len(series.outcome), np.zeros(len(series.outcome), np.bool_)
    statistic, moves, rounds = 0.0, 0, 0
    known, degree, kind = rule.glance and not len(breaks), integer(0), integer(0)
    fits, table = Fits(np.empty((0, 0, 0, 0)), np.empty((0, 0))), np.zeros(rule.penalties.shape)
    while True:
        count = len(breaks)
        if not known:
            fits = fit_all(series, breaks, memo)
            table = deviances(series, fits, breaks[:0], spare_of(series, count))
            _, degree, kind = likeliest(table, rule.penalties, integer(SHORT))
        fit = fit_one(series, breaks, degree, kind)
        rows = duals(fit)
        further = profile(series, fit, rows, NONE, open_dates(length, breaks, NONE, rule.shortest))
        span, stride, last = further.span, further.stride, count - 1
        if count:  # where one of them could have been, and with several, anywhere else
            own = profile(series, fit, rows, last, open_dates(length, breaks, last, rule.shortest))
            span, stride = own.span + span * (last > 0), own.stride
        bar = bar_for(rule.chance, rule.rank, span, stride)
        if count:
            unbroken, evidence, wandering = _against_none(series, count, fits, table, rule)
            moved = breaks.copy()
            gain = _redate(series, fit, rows, moved, rule.shortest) if moves < _MOVES else 0.0
            # Better dates also calm the noise, so they may add more than their gain under it.
            hopeless = evidence + 2 * gain < bar
            if gain and not hopeless:
                if count > 1:  # their neighbours' turn
                    fit = fit_one(series, moved, degree, kind)
                    _redate(series, fit, duals(fit), moved, rule.shortest)
                breaks, moves = moved, moves + 1
                continue
            if hopeless and count > 1:
                breaks, statistic = breaks[:0], 0.0
            else:
                for date in breaks:
                    tried[date] = True
                stays, statistic = prune(series, count, fits, table, fit, bar, wandering, rule)
                breaks = marked(breaks, stays)
            if len(breaks) < count:
                moves, known = min(moves, _MOVES - 1), not len(breaks) and count <= MANY
                table = unbroken
                _, degree, kind = likeliest(table, rule.penalties, integer(SHORT))
                continue
        date, rounds = peak(further.gains), rounds + 1
        score = further.gains[date] / fit.variance / rule.swell
        room = len(breaks) < rule.most and spare_of(series, count + 1) > length / 3
        promising = NEARLY if length > LONG and degree == kind == 0 else _PROMISING
        if tried[date] or score < promising * bar or rounds > _ROUNDS or not room:
            if not len(breaks) and not tried[date] and room:
                statistic = max(statistic, score)
            return Choice(breaks, table, fit, degree, kind, statistic, bar, span, stride)
        tried[date], moves, known = True, _MOVES - 1, False
        breaks = _with(breaks, date)


@kernel
def _against_none(
    series: Series, count: int, fits: Fits, table: np.ndarray, rule: Rule
) -> tuple[np.ndarray, float, float]:
    """The deviances without any of the breaks, the evidence for all, and the `wandering_bar`."""
    if count > MANY:  # too slow, and pruning comes here once they are few
        return table, np.inf, 0.0
    columns = columns_of(series, integer(0), count)
    unbroken = deviances(series, fits, columns, spare_of(series, count))
    evidence = averaged(unbroken, rule.penalties) - averaged(table, rule.penalties)
    return unbroken, evidence, wandering_bar(series, unbroken, rule)


@kernel
def marked(values: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """`values[marks]`, which would take long to compile."""
    kept, count = np.empty(len(values), np.int64), 0
    for i in range(len(values)):
        if marks[i]:
            kept[count], count = values[i], count + 1
    return kept[:count]


@kernel
def _with(breaks: np.ndarray, date: int) -> np.ndarray:
    more = np.full(len(breaks) + 1, date)
    for b in range(len(breaks)):
        more[b + (breaks[b] > date)] = breaks[b]
    return more


@kernel
def _redate(
    series: Series, fit: Fitted, rows: np.ndarray, breaks: np.ndarray, shortest: int
) -> float:
    """Move breaks to their best dates, but never two neighbours. Returns what all could gain."""
    given, last_moved, total = breaks.copy(), -2, 0.0
    for b in range(len(breaks)):
        allowed = open_dates(len(series.outcome), given, b, shortest)
        gains = profile(series, fit, rows, b, allowed).gains
        best = peak(gains)
        gain = (gains[best] - gains[given[b]]) / fit.variance
        if gain > 1e-6:
            total += gain
            if b > last_moved + 1:
                breaks[b], last_moved = best, b
    return total
