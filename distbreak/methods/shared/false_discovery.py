"""P-values adjusted to control the false discovery rate."""

import numpy as np


def benjamini_hochberg(p_values: np.ndarray) -> np.ndarray:
    """The least rate at which Benjamini and Hochberg (1995) reject each of a vector of tests.

    NaN marks a test that was not made, and does not count.
    """
    tests = np.count_nonzero(~np.isnan(p_values))
    falling = np.argsort(p_values)[:tests][::-1]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[falling] = np.minimum.accumulate(p_values[falling] * (tests / np.arange(tests, 0, -1)))
    return adjusted
