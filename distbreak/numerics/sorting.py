"""Putting values in order, and thinning them."""

import numpy as np

from distbreak.numerics.compiling import kernel

_FEW = 24
"""Insertion sort finishes a bucket of at most this many values."""
_SAMPLE = 32


def evenly(count: int, most: int) -> np.ndarray:
    """At most `most` of `count` places, evenly spread from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


@kernel
def argsort(values: np.ndarray) -> np.ndarray:
    """The stable ascending order of finite float64 values, several times faster than numba's.

    Values are dealt into evenly spaced buckets, crowded buckets are dealt again over their own
    range, and one insertion sort finishes the nearly ordered whole.
    """
    n = len(values)
    order, keys = np.empty(n, np.int64), np.empty(n)
    spare, bucket = np.empty(n, np.int64), np.empty(n, np.uint32)
    ends = np.empty(2 * n + 2, np.uint32)
    crowded = np.empty((n // _FEW + 1, 2), np.int64)
    for i in range(n):
        order[i], keys[i] = i, values[i]
    crowded[0, 0], crowded[0, 1] = 0, n
    waiting = 1 if n > _FEW else 0
    while waiting:
        waiting -= 1
        start, stop = crowded[waiting, 0], crowded[waiting, 1]
        buckets = _deal(keys[start:stop], order[start:stop], spare, bucket, ends)
        own, places = keys[start:stop], order[start:stop].view(np.uint64)
        for i in range(len(own)):
            own[i] = values[places[i]]
        first = start
        for b in range(buckets):
            last = start + ends[b]
            if last - first > _FEW:
                crowded[waiting, 0], crowded[waiting, 1] = first, last
                waiting += 1
            first = last
    _swap_pairs(keys, order)
    _swap_pairs(keys[1:], order[1:])
    _insertion_sort(keys, order)
    return order


@kernel
def _deal(
    keys: np.ndarray, order: np.ndarray, spare: np.ndarray, bucket: np.ndarray, ends: np.ndarray
) -> int:
    """Rearrange `order` by bucket. Returns the number of buckets, none if the keys are equal."""
    n, low, high = len(keys), keys[0], keys[0]
    for i in range(n):
        low, high = min(low, keys[i]), max(high, keys[i])
    if not 0 < high / 2 - low / 2 < np.inf:
        return 0
    low, high = _bulk(keys, low, high)
    width = high / 2 - low / 2  # halves cannot overflow
    buckets = 2 * n
    for b in range(buckets + 1):
        ends[b] = 0
    for i in range(n):
        bucket[i] = np.uint32((min(max(keys[i], low), high) / 2 - low / 2) / width * (buckets - 1))
        spare[i] = order[i]
    for i in range(n):
        ends[bucket[i] + np.uint32(1)] += 1
    total = np.uint32(0)
    for b in range(buckets):
        total += ends[b]
        ends[b] = total
    for i in range(n):
        order[ends[bucket[i]]] = spare[i]
        ends[bucket[i]] += 1
    return buckets


@kernel
def _bulk(keys: np.ndarray, low: float, high: float) -> tuple[float, float]:
    """The range without long tails, which would crowd the rest into a few buckets."""
    if len(keys) < _SAMPLE * _FEW:
        return low, high
    step, mean, deviation = len(keys) // _SAMPLE, 0.0, 0.0
    for i in range(_SAMPLE):
        mean += keys[i * step] / _SAMPLE
    for i in range(_SAMPLE):
        deviation += abs(keys[i * step] - mean) / _SAMPLE
    lower, upper = max(low, mean - 4 * deviation), min(high, mean + 4 * deviation)
    return (lower, upper) if lower / 2 < upper / 2 else (low, high)


@kernel
def _swap_pairs(keys: np.ndarray, order: np.ndarray) -> None:
    """Without branches, which spares the insertion sort most of those that nobody can predict."""
    for i in range(len(keys) // 2):
        left, right, first, second = keys[2 * i], keys[2 * i + 1], order[2 * i], order[2 * i + 1]
        swap = left > right
        keys[2 * i], keys[2 * i + 1] = right if swap else left, left if swap else right
        order[2 * i], order[2 * i + 1] = second if swap else first, first if swap else second


@kernel
def _insertion_sort(keys: np.ndarray, order: np.ndarray) -> None:
    for i in range(1, len(keys)):
        if keys[i - 1] <= keys[i]:
            continue
        key, index, place = keys[i], order[i], i
        while place > 0 and keys[place - 1] > key:
            keys[place], order[place] = keys[place - 1], order[place - 1]
            place -= 1
        keys[place], order[place] = key, index
