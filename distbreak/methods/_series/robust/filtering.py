"""A regression's cross products under all kinds of noise at once.

Most of the work is on the fixed columns. It is kept, and serves every other set of breaks, and the
next units too if they have the same dates and terms.
"""

from typing import NamedTuple

import numpy as np

from distbreak.methods._series.robust.noise import (
    FADING,
    KINDS,
    PLAIN,
    RECALL,
    SHORT,
    Series,
    design,
)
from distbreak.numerics.compiling import kernel

_COUNT = KINDS.shape[1]
_ANCHORS = (0.0, 0.7, float(KINDS[0, PLAIN - 1]))
"""Without gaps, the AR(1)s of this persistence give the cross products of all others."""
_SPARED = PLAIN - len(_ANCHORS)
_TILE = 4
"""So many dates are taken at a time, since a short loop costs as much to start as to run."""
_ROW = _TILE * _COUNT
"""A row has a number for each date of a tile and each kind."""
_MOST_ROWS = 1_024
_RECALL = np.pad(RECALL, ((0, 0), (SHORT, 0)))
# Loops are vectorised only if they touch few arrays, so these are places in flat ones. They are
# unsigned, which spares a test of each.
_GAIN, _DECAY = np.uint64(_ROW), np.uint64(2 * _ROW)
_RHO, _SHOCK, _TOP, _MOMENTUM, _VARIANCE, _PRODUCT, _OPENING = np.arange(7, dtype="u8") * _COUNT
_RECALLED, _WEIGHTED = np.uint64(7 * _COUNT), np.uint64(7 * _COUNT + _ROW)
_RIDGE = 1e-10
"""Lets columns be collinear: such a column seems worthless."""
_ROUNDING = 1e-13


class Memo(NamedTuple):
    """What the fixed columns gave. Kinds are on the last axis."""

    filters: np.ndarray
    """Three rows for each tile of dates: the filter's weights, gains and decay. In a series too
    long for that, they are those of the latest tile alone."""
    errors: np.ndarray
    """Likewise a row for each fixed column; and last the other columns' rows in one tile."""
    grams: np.ndarray
    logs: np.ndarray
    kinds: np.ndarray
    """One number: for how many kinds all this is known."""


@kernel
def blank_memo(fixed: int, others: int) -> Memo:
    """With room for so many columns."""
    filters, errors = (
        np.empty(3 * _MOST_ROWS * _ROW),
        np.empty((_MOST_ROWS + fixed + others) * _ROW),
    )
    grams, logs = np.empty((fixed, fixed, _COUNT)), np.empty(_COUNT)
    return Memo(filters, errors, grams, logs, np.zeros(1, np.int64))


@kernel
def keep_if_alike(memo: Memo, before: np.ndarray, series: Series) -> np.ndarray:
    """Clear a `memo` of the fixed columns `before`, unless it holds for `series` too. Returns the
    next `before`. A series with gaps shares nothing, as its filter has its own persistence."""
    fixed = series.fixed if _unbroken(series) else np.empty((0, 0))
    alike = len(fixed) > 0 and before.shape == fixed.shape
    for j in range(len(fixed) if alike else 0):
        for t in range(fixed.shape[1]):
            alike &= before[j, t] == fixed[j, t]
    memo.kinds[0] *= alike
    return fixed


@kernel
def _unbroken(series: Series) -> bool:
    longest = 0
    for t in range(len(series.gaps)):
        longest = max(longest, series.gaps[t])
    return longest == 1


@kernel
def cross_products(series: Series, breaks: np.ndarray, memo: Memo) -> tuple[np.ndarray, np.ndarray]:
    """Of the whitened `design`, with kinds on the last axis; and each kind's log determinant.

    That is per date, and of the restricted likelihood, which does not see the series' level.
    Long memory costs time and serves only to test breaks, so without any it is left out.
    """
    fixed, first, changes = len(series.fixed), _SPARED * _unbroken(series), len(series.gaps) - 1
    count = _COUNT if len(breaks) else SHORT
    grams, logs = _filtered(series, breaks, first, count, memo), memo.logs.copy()
    for i in range(1, fixed + 1):
        for k in range(count):
            grams[i, 0, k] = grams[0, i, k]
        for j in range(1, i + 1):
            for k in range(count):
                grams[i, j, k] = memo.grams[i - 1, j - 1, k]
    if first:
        _fill_plain(grams, logs, series.kinds[0])
    for k in range(count):
        logs[k] = (logs[k] + np.log(grams[1, 1, k] / (1 - series.kinds[3, k]) ** 2)) / changes
        # No kind foresees a value to within its rounding, so the same error is added under each.
        grams[0, 0, k] += changes * series.rounding * np.exp(-logs[k]) + _ROUNDING * grams[0, 0, k]
    for i in range(1, len(grams)):
        for k in range(count if i > 1 else 0):
            grams[i, i, k] += _RIDGE * (grams[i, i, k] + 1e-3)
        for j in range(i):
            for k in range(count):
                grams[j, i, k] = grams[i, j, k]
    return grams, logs[:count]


@kernel
def _filtered(series: Series, breaks: np.ndarray, first: int, count: int, memo: Memo) -> np.ndarray:
    """Each column's cross products with those before it, the outcome coming after the fixed ones.
    Theirs are left in the `memo`. Kinds run from `first`; unless that is 0, from the `_ANCHORS`."""
    columns, fixed = design(series, breaks, len(series.fixed)), len(series.fixed)
    filters, errors = memo.filters, memo.errors
    (width, length), known = columns.shape, memo.kinds[0] >= count
    kept = (length // _TILE + 1) * fixed <= _MOST_ROWS
    grams, states = np.zeros((width, width, count)), np.zeros((width, _COUNT))
    pasts = np.zeros((width, len(FADING)))
    work = _begun(series.kinds, first)
    if not known:
        memo.logs.fill(0.0)
    low, high = np.uint64(first), np.uint64(count)
    begun, active = 0, 1 + fixed
    for t in range(0, length, _TILE):
        while begun < len(breaks) and breaks[begun] < t + _TILE:
            begun, active = begun + 1, active + series.changing
        tile = t // _TILE * kept
        at = np.uint64(3 * tile * _ROW)
        if not known:
            _advance(work, series.gaps, t, filters, at, low, high, memo.logs)
        for turn in range(fixed * known, active):
            i, own = _placed(turn, fixed, tile)
            values = _around(columns, i, t)
            if count > SHORT:
                a, b = _faded(pasts, i, 0, values), _faded(pasts, i, 1, values)
                c, d = _faded(pasts, i, 2, values), _faded(pasts, i, 3, values)
                e = _faded(pasts, i, 4, values)
                for lane in range(np.uint64(SHORT), high):
                    for u in range(_TILE):
                        total = 0.0
                        for m, past in enumerate((a[u], b[u], c[u], d[u], e[u])):
                            total += _RECALL[m, lane] * past
                        work[_RECALLED + np.uint64(u * _COUNT) + lane] = total
            for lane in range(low, high):
                state, momentum = states[i, lane], work[_MOMENTUM + lane]
                for u in range(_TILE):
                    k = np.uint64(u * _COUNT) + lane
                    error = values[u + 1] - momentum * values[u] - work[_RECALLED + k] - state
                    state = filters[at + _DECAY + k] * (state + filters[at + _GAIN + k] * error)
                    errors[own + k], work[_WEIGHTED + k] = error, error * filters[at + k]
                states[i, lane] = state
            for earlier in range(turn + 1):
                j, other = _placed(earlier, fixed, tile)
                for lane in range(low, high):
                    total = grams[i, j, lane]
                    for u in range(_TILE):
                        k = np.uint64(u * _COUNT) + lane
                        total += work[_WEIGHTED + k] * errors[other + k]
                    grams[i, j, lane] = total
    for i in range(0 if known else fixed):
        memo.kinds[0] = count * kept
        for j in range(i + 1):
            for lane in range(count):
                memo.grams[i, j, lane] = grams[1 + i, 1 + j, lane]
    return grams


@kernel
def _around(columns: np.ndarray, i: int, t: int) -> tuple[float, ...]:
    """A column's value before a tile, and those in it."""
    last = columns.shape[1] - 1
    second, third, fourth = min(t + 1, last), min(t + 2, last), min(t + 3, last)
    before = columns[i, max(t - 1, 0)]
    return before, columns[i, t], columns[i, second], columns[i, third], columns[i, fourth]


@kernel
def _faded(pasts: np.ndarray, i: int, m: int, values: tuple[float, ...]) -> tuple[float, ...]:
    """Carry one of a column's fading sums through a tile. Returns it as each date finds it."""
    first = pasts[i, m]
    second = FADING[m] * first + values[1]
    third = FADING[m] * second + values[2]
    fourth = FADING[m] * third + values[3]
    pasts[i, m] = FADING[m] * fourth + values[4]
    return first, second, third, fourth


@kernel
def _begun(kinds: np.ndarray, first: int) -> np.ndarray:
    """The `kinds`; then the state's variance, the product of the weights so far, what momentum adds
    to the first change's variance, and two rows for the column in hand."""
    work = np.zeros(7 * _COUNT + 2 * _ROW)
    for k in range(np.uint64(_COUNT)):
        rho = _ANCHORS[np.int64(k) - first] if 0 < first <= k < PLAIN else kinds[0, k]
        work[_RHO + k], work[_SHOCK + k], work[_TOP + k], work[_MOMENTUM + k] = (
            rho,
            kinds[1, k],
            kinds[2, k],
            kinds[3, k],
        )
        work[_VARIANCE + k], work[_PRODUCT + k] = kinds[1, k] / (1 - rho**2), 1.0
        work[_OPENING + k] = kinds[3, k] ** 2 / (1 - kinds[3, k] ** 2)
    return work


@kernel(forceinline=True)
def _advance(
    work: np.ndarray,
    gaps: np.ndarray,
    start: int,
    filters: np.ndarray,
    at: np.uint64,
    low: np.uint64,
    high: np.uint64,
    logs: np.ndarray,
) -> None:
    """Write the filter of a tile. Dates beyond the last weigh nothing."""
    for t in range(start, start + _TILE):
        if t >= len(gaps):
            for lane in range(low, high):
                filters[at + lane] = filters[at + _GAIN + lane] = filters[at + _DECAY + lane] = 0.0
        else:
            for lane in range(low, high):
                rho, top = work[_RHO + lane], work[_TOP + lane]
                weight = 1 / (work[_VARIANCE + lane] + top)
                gain = work[_VARIANCE + lane] * weight
                work[_VARIANCE + lane] = (
                    rho * rho * gain * top + work[_SHOCK + lane] + work[_OPENING + lane]
                )
                work[_PRODUCT + lane], work[_OPENING + lane] = work[_PRODUCT + lane] * weight, 0.0
                filters[at + lane], filters[at + _GAIN + lane], filters[at + _DECAY + lane] = (
                    weight,
                    gain,
                    rho,
                )
            for _ in range(gaps[t] - 1):
                for lane in range(low, high):
                    work[_VARIANCE + lane] = (
                        work[_RHO + lane] ** 2 * work[_VARIANCE + lane] + work[_SHOCK + lane]
                    )
                    filters[at + _DECAY + lane] *= work[_RHO + lane]
        at += np.uint64(_COUNT)
    ended = start + _TILE >= len(gaps)
    for lane in range(low, high if ended or start % 48 == 0 else low):
        if ended or work[_PRODUCT + lane] < 1e-100:
            logs[lane], work[_PRODUCT + lane] = logs[lane] - np.log(work[_PRODUCT + lane]), 1.0


@kernel
def _placed(turn: int, fixed: int, tile: int) -> tuple[int, np.uint64]:
    """The column whose turn it is, and the start of its errors, given the `tile`'s first row."""
    if turn < fixed:
        return turn + 1, np.uint64((tile * fixed + turn) * _ROW)
    return turn * (turn > fixed), np.uint64((_MOST_ROWS + turn) * _ROW)


@kernel
def _fill_plain(grams: np.ndarray, logs: np.ndarray, rho: np.ndarray) -> None:
    """Without gaps, an AR(1)'s cross products are a parabola in its persistence."""
    shares = np.ones((3, PLAIN))
    for k in range(PLAIN):
        logs[k] = -np.log(1 - rho[k] ** 2)
        for own in range(3):
            for other in (_ANCHORS[own - 1], _ANCHORS[own - 2]):
                shares[own, k] *= (rho[k] - other) / (_ANCHORS[own] - other)
    for i in range(len(grams)):
        for j in range(i + 1):
            a, b, c = grams[i, j, _SPARED], grams[i, j, _SPARED + 1], grams[i, j, _SPARED + 2]
            for k in range(PLAIN):
                grams[i, j, k] = a * shares[0, k] + b * shares[1, k] + c * shares[2, k]
