"""P-values adjusted for many tests. NaN marks a test that was not made, and does not count."""

import numpy as np


def sidak(p_values: np.ndarray, tests: float | None = None) -> np.ndarray:
    """Family-wise adjustment, 1 - (1 - p)^tests, exact in the far tail."""
    tests = int(np.count_nonzero(~np.isnan(p_values))) if tests is None else tests
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(-np.expm1(tests * np.log1p(-p_values)))


def sidak_level(alpha: float, tests: float) -> float:
    """The level of each of `tests` tests that gives the family the level `alpha`."""
    return float(-np.expm1(np.log1p(-alpha) / max(tests, 1)))
