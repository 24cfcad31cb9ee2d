"""What a break would gain at every date, under one kind of noise, in linear time."""

import math
from typing import NamedTuple

import numpy as np

from distbreak.methods._series.robust.fits import Fitted
from distbreak.methods._series.robust.noise import Series, integer, whiten_back
from distbreak.numerics.compiling import kernel
from distbreak.numerics.linalg import cholesky, dot, orthonormalize, solve_lower

NONE = integer(-1)
"""For the break to move: none, so that one more is tried."""
LONGEST_STRIDE = 3.0
"""Statistics this far apart are as good as independent."""


class Profile(NamedTuple):
    gains: np.ndarray
    """By date, what a break there takes off the residual sum; -1 where none may be."""
    span: float
    """The dates' leverages, summed: how far the statistic moves from the first to the last."""
    stride: float
    """The typical root of one of them."""


@kernel
def duals(fit: Fitted) -> np.ndarray:
    """The basis and last the residuals, made so that products with raw columns are whitened."""
    width, length = fit.basis.shape
    rows = np.empty((width + 1, length))
    for j in range(width + 1):
        given = fit.basis[j] if j < width else fit.residuals
        for t in range(length):
            rows[j, t] = given[t]
        whiten_back(fit.filtered, rows[j])
    return rows


@kernel
def profile(
    series: Series, fit: Fitted, rows: np.ndarray, moved: int, allowed: np.ndarray
) -> Profile:
    """Try the break `moved` at the dates `allowed`; or one more break, if `moved` is `NONE`."""
    changing, width, length = series.changing, len(fit.basis), len(allowed)
    freed, restored = _freed(series, fit, moved)
    gains, earliest = np.full(length, -1.0), 0
    while earliest < length and not allowed[earliest]:
        earliest += 1
    if changing == 1:
        return _of_level(fit, rows, freed, restored, allowed, gains, earliest)
    # Backwards: the new columns' whitened products with the basis, and with themselves.
    crosses, own = np.zeros((changing, width + 1)), np.zeros((changing, changing))
    carried, row, scores = np.zeros(changing), np.empty(changing), np.empty(changing)
    factor, returned = np.empty((changing, changing)), np.empty((changing, len(freed)))
    memory = span = strides = 0.0
    for t in range(length - 1, earliest - 1, -1):
        weight, gain, decay = fit.filtered[0, t] ** 2, fit.filtered[1, t], fit.filtered[2, t]
        alone = weight + gain * gain * memory
        for i in range(changing):
            row[i] = series.fixed[i, t]
            for j in range(i + 1):
                mixed = row[i] * carried[j] + row[j] * carried[i]
                own[i, j] += alone * row[i] * row[j] - gain * mixed
            for j in range(width + 1):
                crosses[i, j] += row[i] * rows[j, t]
        for i in range(changing):
            carried[i] = decay * carried[i] + (weight - decay * gain * memory) * row[i]
        memory = weight + decay * decay * memory
        if not allowed[t]:
            continue
        for i in range(changing):
            scores[i] = crosses[i, width]
            for f in range(len(freed)):
                along = 0.0
                for m in range(width):
                    along += crosses[i, m] * freed[f, m]
                returned[i, f] = along
                scores[i] += along * restored[f]
            for j in range(i + 1):
                left = own[i, j]
                for m in range(width):
                    left -= crosses[i, m] * crosses[j, m]
                for f in range(len(freed)):
                    left += returned[i, f] * returned[j, f]
                factor[i, j] = left if j < i or left > 1e-9 * own[i, i] else 0.0
        cholesky(factor)
        gains[t], leverage = solve_lower(factor, scores), solve_lower(factor, row)
        leverage = min(alone * leverage, LONGEST_STRIDE)
        span, strides = span + leverage, strides + leverage * np.sqrt(leverage)
    return Profile(gains, span, strides / span if span else 0.0)


@kernel
def _of_level(
    fit: Fitted,
    rows: np.ndarray,
    freed: np.ndarray,
    restored: np.ndarray,
    allowed: np.ndarray,
    gains: np.ndarray,
    earliest: int,
) -> Profile:
    """The same where only the level changes, without the loops over terms that take most time."""
    width, filtered = len(fit.basis), fit.filtered
    crosses, direction = np.zeros(width), freed[0] if len(freed) else np.zeros(width)
    part = restored[0] if len(freed) else 0.0
    memory = carried = own = score = span = strides = 0.0
    for date in range(len(allowed) - 1, earliest - 1, -1):
        t = np.uint64(date)  # unsigned, to spare a test of each place
        weight, gain, decay = filtered[0, t] ** 2, filtered[1, t], filtered[2, t]
        alone = weight + gain * gain * memory
        own += alone - gain * 2 * carried
        carried = decay * carried + (weight - decay * gain * memory)
        memory, score = weight + decay * decay * memory, score + rows[width, t]
        left, along = own, 0.0
        for j in range(width):
            crosses[j] = cross = crosses[j] + rows[j, t]
            left, along = left - cross * cross, along + cross * direction[j]
        if allowed[t]:
            left += along * along
            leverage = 1 / left if left > 1e-9 * own else 0.0
            gains[t] = (score + along * part) ** 2 * leverage
            leverage = min(alone * leverage, LONGEST_STRIDE)
            span, strides = span + leverage, strides + leverage * np.sqrt(leverage)
    return Profile(gains, span, strides / span if span else 0.0)


@kernel
def _freed(series: Series, fit: Fitted, moved: int) -> tuple[np.ndarray, np.ndarray]:
    """On the basis: the directions that only this break spans, and the outcome's part in each."""
    count, width = series.changing if moved >= 0 else 0, len(fit.basis)
    freed, explained, restored = np.zeros((count, width)), np.zeros(width), np.empty(count)
    for f in range(count):
        freed[f, fit.fixed + moved * count + f] = 1.0
        solve_lower(fit.factor, freed[f])
    orthonormalize(freed)
    for j in range(width):
        for i in range(j, width):
            explained[j] += fit.factor[i, j] * fit.coefficients[i]
    for f in range(count):
        restored[f] = dot(freed[f], explained)
    return freed, restored


@kernel
def open_dates(length: int, breaks: np.ndarray, moved: int, shortest: int) -> np.ndarray:
    """Where the break `moved` may go between its neighbours; for `NONE`, where one more may."""
    allowed = np.zeros(length, np.bool_)
    for regime in range(len(breaks) + 1):
        if moved < 0 or moved == regime:
            start = breaks[regime - 1] if regime else 0
            following = regime + (moved >= 0)
            stop = breaks[following] if following < len(breaks) else length
            for t in range(start + shortest, stop - shortest + 1):
                allowed[t] = True
    return allowed


@kernel
def peak(gains: np.ndarray) -> int:
    """The place of the largest. Of those equal but for rounding, the first."""
    best = 0
    for t in range(len(gains)):
        if gains[t] > gains[best] + 1e-9 * abs(gains[best]):
            best = t
    return best


@kernel
def chance_peaks(statistic: float, rank: int, span: float, stride: float) -> float:
    """How many peaks of a profile reach this likelihood ratio, on average, where no break is.

    One date's chi-square tail, plus the rate of passages over a high bar, of which the dates catch
    only some (Siegmund and Yakir 2007).
    """
    half, shape = max(statistic, 1e-9) / 2, rank / 2
    tail, order = (math.erfc(np.sqrt(half)), 0.5) if rank % 2 else (0.0, 0.0)
    while order < shape:
        tail += np.exp(order * np.log(half) - half - math.lgamma(order + 1))
        order += 1
    radial = rank * np.exp(math.lgamma(shape) - math.lgamma(shape + 1.5)) / np.sqrt(np.pi)
    half = max(half, shape)
    step = max(np.sqrt(half / 2) * radial * stride, 1e-9)
    inside, density = math.erf(step / np.sqrt(2)) / 2, np.exp(-step * step / 2) / np.sqrt(2 * np.pi)
    seen = inside / step / (step * (0.5 + inside) + density)
    return tail + span / rank * seen * np.exp(shape * np.log(half) - half - math.lgamma(shape))


@kernel
def bar_for(chance: float, rank: int, span: float, stride: float) -> float:
    """The likelihood ratio at which `chance_peaks` falls to `chance`."""
    bar = rank + 2.0 + 2 * max(-np.log(chance), 0.0)
    for _ in range(6):
        bar = max(bar + 2 * np.log(chance_peaks(bar, rank, span, stride) / chance), rank + 2.0)
    return bar
