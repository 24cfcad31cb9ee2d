"""The observations near a threshold. `x` is sorted throughout."""

import numpy as np

from distbreak.numerics.compiling import kernel
from distbreak.numerics.weights import Weighting, taper

SUMS_IN_ANY_ORDER = {"reassoc", "contract", "nsz"}
"""Lets a loop of sums use vector instructions. NaN and infinity keep their meaning.

Such a loop is given its `scale`, one over the bandwidth. If it took the reciprocal itself, the
compiler would turn each product with it back into a division, which is several times slower.
"""


@kernel
def count_below(x: np.ndarray, threshold: float, offset: float) -> int:
    """How many observations have x - threshold < offset."""
    low, left = 0, len(x)
    while left:  # a bisection whose only branch is predictable
        half = left >> 1
        low += (left - half) * (x[low + half] - threshold < offset)
        left = half
    return low


@kernel
def window(
    x: np.ndarray, threshold: float, bandwidth: float, weighting: Weighting
) -> tuple[int, int]:
    """The range of observations with a positive weight."""
    if weighting.linear + weighting.quadratic == 0:
        left, right = -bandwidth, np.nextafter(bandwidth, np.inf)
    else:
        left, right = np.nextafter(-bandwidth, 0.0), bandwidth
    return count_below(x, threshold, left), count_below(x, threshold, right)


@kernel
def quick_taper(weighting: Weighting, u: float) -> float:
    """The compiler moves this test out of a loop, and so gives even weights a leaner one."""
    return taper(weighting, u) if weighting.linear + weighting.quadratic else 1.0
