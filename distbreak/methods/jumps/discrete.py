"""A running variable whose values repeat. `x` is sorted throughout.

Rows that share a value may share an error too: they come from one cluster, or the mean bends
between values, which no narrower window can cure. Both show as a roughness of the values' means.
"""

import numpy as np

from distbreak.methods.jumps.windows import count_below
from distbreak.numerics.compiling import kernel
from distbreak.numerics.linalg import least_squares

_VALUES_READ = 50
"""The roughness is read off the window, and at least so many values on each side."""
_OVERLAP = 35 / 18
"""Neighbouring second differences share means, so this many are worth one independent square."""


@kernel
def narrowest_reach(
    x: np.ndarray, cluster: np.ndarray, threshold: float, values: int, clusters: int
) -> float:
    """The least bandwidth with so many distinct values and clusters a side, or all there are."""
    split, reach, seen = count_below(x, threshold, 0.0), 0.0, np.empty(clusters, np.int64)
    for step in (-1, 1):
        first = i = split - (step < 0)
        n_values = n_clusters = 0
        while 0 <= i < len(x) and (n_values < values or n_clusters < clusters):
            reach = max(reach, abs(x[i] - threshold))
            n_values += i == first or x[i] != x[i - step]
            new = n_clusters < clusters
            for j in range(n_clusters):
                new &= seen[j] != cluster[i]
            if new:
                seen[n_clusters] = cluster[i]
                n_clusters += 1
            i += step
    return reach


@kernel
def by_value(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """For each distinct value: itself, its count, its mean outcome and the squares about that."""
    table, row = np.zeros((4, len(x))), -1
    for i in range(len(x)):
        row += i == 0 or x[i] != x[i - 1]
        away = y[i] - table[2, row]
        table[0, row] = x[i]
        table[1, row] += 1
        table[2, row] += away / table[1, row]
        table[3, row] += away * (y[i] - table[2, row])
    return table[:, : row + 1]


@kernel
def _values_read(
    table: np.ndarray, threshold: float, bandwidth: float
) -> tuple[int, int, int, float]:
    """Their range and its division, and the variance of the outcome within them."""
    values = table[0]
    split = count_below(values, threshold, 0.0)
    start = max(min(count_below(values, threshold, -bandwidth), split - _VALUES_READ), 0)
    stop = min(max(count_below(values, threshold, bandwidth), split + _VALUES_READ), len(values))
    squares = freedom = 0.0
    for j in range(start, stop):
        squares, freedom = squares + table[3, j], freedom + table[1, j] - 1
    return start, split, stop, squares / freedom


@kernel
def squared_curvature(table: np.ndarray, threshold: float, bandwidth: float) -> float:
    """The squared coefficient of (x - threshold)^2 that both sides share, less its variance.

    Its bias cancels between two sides that mirror each other, which discrete ones seldom do.
    """
    start, split, stop, within = _values_read(table, threshold, bandwidth)
    columns, means = np.empty((5, stop - start)), np.empty(stop - start)
    for i in range(stop - start):
        u, root = (table[0, start + i] - threshold) / bandwidth, np.sqrt(table[1, start + i])
        above = 1.0 * (start + i >= split)
        for j, term in enumerate((1.0, u, above, above * u, u * u)):
            columns[j, i] = root * term
        means[i] = root * table[2, start + i]
    coefficients, factor = least_squares(columns, means)
    return float(coefficients[4] ** 2 - within / factor[4, 4] ** 2) / bandwidth**4


@kernel
def shared_variance(table: np.ndarray, threshold: float, bandwidth: float) -> tuple[float, float]:
    """The variance of the error that a value's rows share, and its degrees of freedom.

    Each mean is compared with the line through its two neighbours on the same side. What the noise
    within values does not explain of these gaps is shared.
    """
    values, counts, means, squares = table[0], table[1], table[2], table[3]
    start, split, stop, within = _values_read(table, threshold, bandwidth)
    excess = total = total_squared = 0.0
    for j in range(start + 1, stop - 1):
        if j == split - 1 or j == split:
            continue
        left = (values[j + 1] - values[j]) / (values[j + 1] - values[j - 1])
        gap = noise = shared = own = 0.0
        for k, share in ((j - 1, -left), (j, 1.0), (j + 1, left - 1)):
            spread = squares[k] / (counts[k] - 1) if counts[k] > 1 else within
            gap, noise = gap + share * means[k], noise + share * share * spread / counts[k]
            shared, own = shared + share * share, own + share * share / counts[k]
        excess += (gap * gap - noise) / own
        total, total_squared = total + shared / own, total_squared + (shared / own) ** 2
    return excess / total, max(total * total / total_squared / _OVERLAP, 1.0)


@kernel
def tied_weight(x: np.ndarray, weights: np.ndarray) -> float:
    """The sum of the products of weights over all ordered pairs of rows that share a value."""
    total = earlier = 0.0
    for i in range(1, len(x)):
        earlier = earlier + weights[i - 1] if x[i] == x[i - 1] else 0.0
        total += 2 * earlier * weights[i]
    return total
