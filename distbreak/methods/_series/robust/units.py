"""Find the breaks of a block of units."""

from typing import NamedTuple

import numpy as np

from distbreak.methods._series.regimes import FEWEST_SPARE, centred
from distbreak.methods._series.robust.dating import chance_peaks
from distbreak.methods._series.robust.describing import describe, named_noise, tabulate
from distbreak.methods._series.robust.echoes import echoes
from distbreak.methods._series.robust.evidence import Rule, spare_of
from distbreak.methods._series.robust.filtering import blank_memo, keep_if_alike
from distbreak.methods._series.robust.fits import credit_for, wildness
from distbreak.methods._series.robust.noise import DEGREES, Series, integer, own_kinds
from distbreak.methods._series.robust.proposals import (
    LONG,
    NEARLY,
    any_peak,
    in_calm,
    propose,
    roughness,
    strays,
)
from distbreak.methods._series.robust.recording import filled_in, floor_gap, liveliness, resolution
from distbreak.methods._series.robust.selection import choose, marked
from distbreak.numerics.compiling import kernel
from distbreak.numerics.linalg import dot, least_squares
from distbreak.numerics.sorting import argsort

STEP, OUTLIER = 1, 2
_LENIENCE = 0.6
"""A proposal needs this share of the bar for a pair."""
_BURST = 3
"""So many dates may stray together, where they are far too few for a regime."""
_MOST_PROPOSED = 200
"""Each costs a pass over the series, and a random walk has no end of them."""
_SUPPLE = (0, 3, 7)


class Task(NamedTuple):
    """What to look for. Arrays are by unit."""

    chance: np.ndarray
    """As in `Rule`, like the next four."""
    pair: np.ndarray
    further: np.ndarray
    rank: np.ndarray
    shortest: np.ndarray
    """0 for a unit to be skipped."""
    stray: float
    """The standard deviations at which a date is an outlier; infinite if none is."""
    most: int
    unlimited: bool
    """Whether `most` only bounds the time, so that it may hold for each piece of a unit."""
    changing: int
    trend: int
    """The place among the terms of a trend that may break, or -1."""
    lags: tuple[int, int]
    """Where among the terms the outcome's lags start and stop."""
    timed: int
    """As in `Series`."""
    drop: float
    """How far the likelihood ratio falls at the ends of a date's interval."""


class Priors(NamedTuple):
    """What is known of the noise, as in `Rule`. Each array has a place for each of a few priors."""

    penalties: np.ndarray
    wild_odds: np.ndarray
    doubt: np.ndarray
    swell: np.ndarray
    glance: np.ndarray
    of_unit: np.ndarray
    """Each unit's place in the others."""


class Found(NamedTuple):
    marks: np.ndarray
    """By row: `STEP` where a regime starts, and `OUTLIER`."""
    breaks: np.ndarray
    """For each `STEP` in turn: size, standard error, and the rows that end the date's interval."""
    units: np.ndarray
    """By unit: the statistic, its bar, its p-value, the noise's persistence and degree, and the
    log odds that it is wild."""
    tables: np.ndarray
    """For a survey: each unit's deviances without and with breaks, by degree and kind."""
    echoes: np.ndarray
    """And its `echoes`."""

    def rows(self, mark: int) -> np.ndarray:
        return np.flatnonzero(self.marks == mark)


def date_drop(alpha: float) -> float:
    """How far the likelihood ratio at the true date falls short of its peak, but for a chance of
    `alpha`. On each side the shortfall is exponential."""
    return float(-2 * np.log1p(-np.sqrt(1 - alpha)))


@kernel
def search_units(
    values: np.ndarray,
    offsets: np.ndarray,
    position: np.ndarray,
    task: Task,
    priors: Priors,
    found: Found,
) -> None:
    """Fill `found`. Steps already in its `marks` are proposals."""
    written, before, longest = 0, np.empty((0, 0)), 0
    for unit in range(len(task.shortest)):
        longest = max(longest, offsets[unit + 1] - offsets[unit])
    memo = blank_memo(len(values) + _SUPPLE[-1], 1 + task.changing * min(task.most, longest))
    for unit in range(len(task.shortest)):
        if not task.shortest[unit]:
            continue
        start, stop, prior = offsets[unit], offsets[unit + 1], priors.of_unit[unit]
        fewest = max((stop - start) // 2, len(values) + FEWEST_SPARE, 2 * task.shortest[unit])
        observed = rows = _without(np.arange(start, stop), filled_in(values[0, start:stop]), fewest)
        shortest, gap = _most_within(rows, task.shortest[unit]), floor_gap(values[0, start:stop])
        series, scale = _series(values, position, rows, task, gap)
        # A date's distance from its neighbours' mean has one and a half times the noise's variance.
        spread = np.sqrt(1.5) * max(roughness(series.outcome), np.sqrt(3 * series.rounding))
        burst = min(max(shortest // 2, 1), _BURST)
        reach = task.stray * spread
        lone = in_calm(strays(series.outcome, reach, burst), series.outcome, spread)
        others, odds = _without(rows, lone, fewest), 0.0
        while True:
            if len(others) < len(rows):
                if any_peak(series.outcome, rows, others):
                    odds = max(odds, wildness(series.outcome))
                rows = others
                series, narrower = _series(values, position, rows, task, gap)
                if narrower > 0:  # the outcome is scaled anew
                    spread, reach = spread * scale / narrower, reach * scale / narrower
                scale = narrower
            rule = Rule(
                task.chance[unit],
                task.pair[unit],
                task.further[unit],
                task.rank[unit],
                shortest,
                task.most,
                priors.penalties[prior],
                priors.wild_odds[prior] + odds,
                priors.doubt[prior],
                priors.swell[prior],
                priors.glance[prior],
            )
            before = keep_if_alike(memo, before, series)
            choice = choose(series, _proposed(series, found.marks, rows, rule), rule, memo)
            bursts, reach = strays(series.outcome, reach, integer(_BURST)), np.inf
            bursts = in_calm(bursts, series.outcome, spread)
            others = _without(rows, _outlying(choice.breaks, bursts), fewest)
            if task.stray == np.inf or len(others) == len(rows):
                break
        found.marks[start:stop].fill(0)
        for row in observed:
            found.marks[row] = OUTLIER
        for row in rows:
            found.marks[row] = 0
        for b in range(len(choice.breaks)):
            found.marks[rows[choice.breaks[b]]] = STEP
        if len(found.tables):
            residuals = tabulate(series, choice, rule.shortest, memo, found.tables[unit])
            echoes(residuals, series.gaps, found.echoes[unit])
        else:
            own = found.breaks[written:]
            describe(series, choice, rule, task.trend, task.drop, rows, scale, memo, own)
            written, residuals = written + len(choice.breaks), choice.fit.residuals
        summary = found.units[unit]
        summary[0], summary[1] = choice.statistic, choice.bar
        peaks = chance_peaks(choice.statistic, rule.rank, choice.span, choice.stride)
        degree, kind = named_noise(series, choice, rule.penalties)
        summary[2], summary[3] = -np.expm1(-peaks), series.kinds[0, kind]
        summary[4], summary[5] = series.used[degree] - series.used[0], wildness(residuals) + odds


@kernel
def _without(rows: np.ndarray, aside: np.ndarray, fewest: int) -> np.ndarray:
    """The rows not set `aside`; or all, if those are too few."""
    for t in range(len(aside)):
        aside[t] = not aside[t]
    others = marked(rows, aside)
    return others if len(others) >= fewest else rows


@kernel
def _most_within(rows: np.ndarray, span: int) -> int:
    """The most of `rows` that lie in a `span`. A regime with so many is at least as long."""
    most = 1
    for first in range(len(rows)):
        while first + most < len(rows) and rows[first + most] < rows[first] + span:
            most += 1
    return most


@kernel
def _series(
    values: np.ndarray, position: np.ndarray, rows: np.ndarray, task: Task, gap: float
) -> tuple[Series, float]:
    """The unit's `rows`, and the scale of its outcome. `gap` is its `floor_gap`."""
    terms, length = len(values), len(rows)
    used = np.empty(DEGREES, np.int64)
    for degree in range(DEGREES):
        # A trend or a slope that breaks can follow any curve, unless the smooth rival can too.
        power = _SUPPLE[degree] if task.changing > 1 else degree
        used[degree] = terms + min(power, max(degree, length // 8))
    raw, steps = np.empty((used[-1], length)), np.ones(length)
    first, last = position[rows[0]], position[rows[-1]]
    for t in range(length):
        for j in range(terms):
            raw[j, t] = values[j, rows[t]]
        time = 2 * (position[rows[t]] - first) / (last - first) - 1
        lower, higher = 1.0, time
        for j in range(terms, len(raw)):  # Chebyshev's polynomials
            raw[j, t], lower, higher = higher, higher, 2 * time * higher - lower
        if t:
            steps[t - 1] = position[rows[t]] - position[rows[t - 1]]
    edges = np.zeros(2, np.int64)
    edges[1] = length
    fixed = centred(raw, edges, np.empty((1, len(raw))))
    for j in range(len(fixed)):
        size = np.sqrt(dot(fixed[j], fixed[j]) / length)
        for t in range(length if size > 0 else 0):
            fixed[j, t] /= size
    outcome, spread = fixed[0].copy(), 0.0
    for t in range(length):
        spread += (raw[0, t] - raw[0, 0]) * outcome[t] / length
    # The fixed terms' part leaves the outcome, so that it costs no digits later. The lags' part
    # stays: without it a step would look like one stray date.
    others = fixed[1:terms].copy()
    for lag in range(task.lags[0], task.lags[1]):
        others[lag].fill(0.0)
    least_squares(others, outcome)
    fixed[0].fill(1.0)
    usual = steps[argsort(steps)[length // 2]] if last - first >= 1.5 * length else 1.0
    gaps = np.empty(length, np.int64)
    for t in range(length):
        gaps[t] = max(int(steps[t] / usual + 0.5), 1)
    rounding = (max(resolution(raw[0]), gap) / spread) ** 2 / 12 if spread > 0 else 1.0
    kinds, lively = own_kinds(outcome), liveliness(raw[0])
    series = Series(outcome, fixed, used, task.changing, gaps, rounding, kinds, task.timed, lively)
    return series, spread


@kernel
def _proposed(series: Series, marks: np.ndarray, rows: np.ndarray, rule: Rule) -> np.ndarray:
    """Those of the caller's proposals that have room; without any, our own for the level."""
    breaks, count = np.empty(rule.most, np.int64), 0
    for t in range(rule.shortest, len(rows) - rule.shortest + 1):
        roomy = count < rule.most and (not count or t - breaks[count - 1] >= rule.shortest)
        if marks[rows[t]] == STEP and roomy:
            breaks[count], count = t, count + 1
    if series.changing == 1 and not count:
        room = int(spare_of(series, integer(0)) - len(rows) / 3)
        lenience = NEARLY if len(rows) > LONG else _LENIENCE
        bar, credit = lenience * rule.pair, credit_for(rule.wild_odds)
        most = min(rule.most, room // 2, _MOST_PROPOSED)
        return propose(series.outcome, bar, credit, rule.shortest, most)
    return breaks[:count]


@kernel
def _outlying(breaks: np.ndarray, bursts: np.ndarray) -> np.ndarray:
    """Mark each regime of one date, which is an outlier: the same fit, told more simply. Of the
    `bursts`, those that made no regime stay marked, lest they pass for noise and hide shifts."""
    start = 0
    for b in range(len(breaks) + 1):
        stop = breaks[b] if b < len(breaks) else len(bursts)
        if stop - start <= _BURST:
            bursts[start:stop].fill(stop == start + 1)
        start = stop
    return bursts
