"""Cheap first guesses: the dates that stray alone, and the steps worth a closer look."""

from typing import NamedTuple

import numpy as np

from distbreak.methods._series.robust.fits import with_own_variance
from distbreak.methods._series.robust.noise import integer
from distbreak.methods._series.robust.recording import AT_REST
from distbreak.numerics.compiling import kernel

LONG = 2_000
"""In a series of more dates, each fit under all kinds of noise is worth sparing."""
NEARLY = 0.9
"""There white noise is known so well that only dates with this share of the bar can pass."""

_SPELL = 5


class _Cuts(NamedTuple):
    variance: float
    bar: float
    wild_bar: float
    shortest: int
    exact: bool
    """Whether a spell's ends are dated at once. Otherwise they are off by up to an eighth of it."""


@kernel
def roughness(residuals: np.ndarray) -> float:
    """The noise's standard deviation by its changes, which shifts and outliers hardly raise.

    Changes from a state of rest are left out: they are zero, or else as likely a step as noise.
    """
    ceiling = np.inf
    for _ in range(3):
        total, counted, run = 0.0, 0, 0
        for t in range(1, len(residuals)):
            change = abs(residuals[t] - residuals[t - 1])
            if run < AT_REST:
                total, counted = total + min(change, ceiling), counted + 1
            run = 0 if change else run + 1
        ceiling = 4 * total / counted
    return ceiling / 4 * np.sqrt(np.pi) / 2


@kernel
def strays(residuals: np.ndarray, reach: float, burst: int) -> np.ndarray:
    """Mark the dates that lie more than `reach` from both neighbours, or an end's two nearest; and
    runs of up to `burst` dates that lie so far beyond both.

    A date between its neighbours is half of a jump, and would pass for noise as large as the rest.
    """
    last = len(residuals) - 1
    marks = np.zeros(last + 1, np.bool_)
    for t in range(last + 1):
        one = residuals[t] - residuals[t - 1 if t else 2]
        other = residuals[t] - residuals[t + 1 if t < last else last - 2]
        marks[t] = min(abs(one), abs(other)) > reach
    for start in range(1, last):
        low = high = residuals[start]
        for stop in range(start + 2, min(start + burst, last) + 1):
            low, high = min(low, residuals[stop - 1]), max(high, residuals[stop - 1])
            before, after = residuals[start - 1], residuals[stop]
            if low - max(before, after) > reach or min(before, after) - high > reach:
                marks[start:stop].fill(True)
    return marks


@kernel
def any_peak(residuals: np.ndarray, rows: np.ndarray, kept: np.ndarray) -> bool:
    """Whether any of the `rows` that are not `kept` sticks out, and is not just part of a jump."""
    seen, last = 0, len(rows) - 1
    for t in range(len(rows)):
        if seen < len(kept) and kept[seen] == rows[t]:
            seen += 1
        elif t in (0, last) or (residuals[t - 1] < residuals[t]) != (
            residuals[t] < residuals[t + 1]
        ):
            return True
    return False


@kernel
def in_calm(marks: np.ndarray, residuals: np.ndarray, spread: float) -> np.ndarray:
    """Unmark the dates of a volatile spell, where most changes exceed twice the usual `spread`.

    They are its noise. What they left behind would look calm, and its level like a regime's.
    """
    for t in range(len(marks)):
        if marks[t]:
            first, stop, large = max(t - _SPELL, 1), min(t + _SPELL + 2, len(marks)), 0
            for other in range(first, stop):
                large += abs(residuals[other] - residuals[other - 1]) > 2 * spread
            marks[t] = 2 * large < stop - first or large <= 4
    return marks


@kernel
def propose(
    residuals: np.ndarray, bar: float, credit: float, shortest: int, most: int
) -> np.ndarray:
    """Cut at the best step or spell, again and again, as if the noise were white.

    Of the partitions on the way, the one returned fits best with AR(1) errors, at half the `bar` a
    step. So a random walk, which every cut improves, brings few proposals. Beyond the first cut,
    errors count by their size and not its square, so that the same holds with heavy tails.
    Those cuts must also promise to pass under wild noise, with its `credit`.
    """
    length = len(residuals)
    sums, left = np.zeros((2, length + 1)), residuals.copy()
    for t in range(length):
        sums[0, t + 1] = sums[0, t] + residuals[t]
        sums[1, t + 1] = sums[1, t] + residuals[t] ** 2
    variance = roughness(residuals) ** 2
    # Later cuts mend a spell's ends, but only if regimes may be as short as one date.
    exact = length > LONG or shortest > 1
    least_gain, rule = bar * variance, _Cuts(variance, bar, bar - credit, shortest, exact)
    # By the start of each regime: its stop, and its best cut's gain and ends.
    stops, gains = np.zeros(length, np.int64), np.zeros(length)
    ends, born = np.zeros((length, 2), np.int64), np.full(length, length)
    stops[0] = length
    gains[0], ends[0, 0], ends[0, 1] = _best_cut(
        sums, integer(0), length, _Cuts(variance, bar, 0.0, shortest, exact)
    )
    count, best_count = 0, 0
    uncut, best = unforeseen(left)
    while count < most:
        start = at = 0
        while at < length:
            start, at = at if gains[at] > gains[start] else start, stops[at]
        if not gains[start] > least_gain:
            break
        edges = (start, ends[start, 0], ends[start, 1], stops[start])
        count += 1 + (edges[2] < edges[3])
        if count > most:
            break
        for piece in range(3):
            first, stop = edges[piece], edges[piece + 1]
            if first < stop:
                stops[first], born[first] = stop, min(born[first], count)
                gains[first], ends[first, 0], ends[first, 1] = _best_cut(sums, first, stop, rule)
                for t in range(first, stop):
                    left[t] = residuals[t] - (sums[0, stop] - sums[0, first]) / (stop - first)
        by_squares, by_sizes = unforeseen(left)
        price = count * bar / 2
        if by_sizes + price < best or by_squares + price < uncut:
            best, best_count = min(best, by_sizes + price), count
        uncut = -np.inf
    breaks, count = np.empty(best_count, np.int64), 0
    for t in range(1, length):
        if born[t] <= best_count:
            breaks[count], count = t, count + 1
    if not exact:
        return breaks
    kept = 0
    for b in range(count):  # an early cut may be a little off, or have been made needless
        start, stop = breaks[kept - 1] if kept else 0, breaks[b + 1] if b + 1 < count else length
        gain, breaks[kept] = _best_step(sums[0], start, stop, shortest, breaks[b])
        kept += gain > least_gain / 2
    return breaks[:kept]


@kernel
def unforeseen(residuals: np.ndarray) -> tuple[float, float]:
    """The deviances of an AR(1) that does not alternate, with normal and with Laplace errors."""
    squares, products = residuals[0] ** 2, 0.0
    for t in range(1, len(residuals)):
        squares += residuals[t] ** 2
        products += residuals[t] * residuals[t - 1]
    slope, sizes = max(products, 0.0) / (squares + 1e-12), 1e-6
    squares = (1 - slope * slope) * residuals[0] ** 2 + 1e-12
    for t in range(1, len(residuals)):
        error = residuals[t] - slope * residuals[t - 1]
        squares, sizes = squares + error * error, sizes + abs(error)
    length = len(residuals)
    return length * np.log(squares), 2 * length * np.log(sizes)


@kernel
def _best_cut(sums: np.ndarray, start: int, stop: int, rule: _Cuts) -> tuple[float, int, int]:
    """The gain and ends of the best spell within a regime. One that runs to `stop` is a step."""
    length, totals, shortest = stop - start, sums[0], rule.shortest
    mean, least = (totals[stop] - totals[start]) / length, rule.bar * rule.variance
    (best, first), last = _best_step(totals, start, stop, shortest, stop), stop
    fewer = (start, first) if first - start < stop - first else (first, stop)
    if best <= least or not _promising(sums, fewer[0], fewer[1], best, rule):
        best = min(best, least)
    width, to_beat = shortest, max(best + least / 2, least)  # a spell has one more date to choose
    while width <= length - 2 * shortest:
        scale, level = length / (width * (length - width)), mean * width
        for at in range(start + shortest, stop - shortest - width + 1, 1 + width // 8):
            gain = (totals[at + width] - totals[at] - level) ** 2 * scale
            if gain > to_beat * (1 + 1e-9) and _promising(sums, at, at + width, gain, rule):
                best, to_beat, first, last = gain, gain, at, at + width
        width += 1 + width // 4
    if rule.exact and last < stop:
        first = _best_step(totals, start, last, shortest, first)[1]
        last = _best_step(totals, first, stop, shortest, last)[1]
    return best, first, last


@kernel
def _best_step(
    totals: np.ndarray, start: int, stop: int, shortest: int, date: int
) -> tuple[float, int]:
    """The gain and date of the best step within a regime; the `date` given if none gains."""
    length, best = stop - start, 0.0
    mean = (totals[stop] - totals[start]) / length
    for at in range(start + shortest, stop - shortest + 1):
        excess = totals[stop] - totals[at] - mean * (stop - at)
        gain = excess * excess * length / ((at - start) * (stop - at))
        if gain > best * (1 + 1e-9):
            best, date = gain, at
    return best, date


@kernel
def _promising(sums: np.ndarray, start: int, stop: int, gain: float, rule: _Cuts) -> bool:
    dates = float(stop - start)
    mean, square = (
        (sums[0, stop] - sums[0, start]) / dates,
        (sums[1, stop] - sums[1, start]) / dates,
    )
    variance = max(square - mean * mean, rule.variance, 1e-24)
    return with_own_variance(gain / variance, dates) >= rule.wild_bar
