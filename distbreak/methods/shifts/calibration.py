"""The cut-off that gives the search its gauge.

The search tries runs of dates as well as single ones, so it keeps several times more false steps
than a cut-off's normal tail would suggest. The factors below were simulated with normal noise by
`python -m benchmarks validation shifts_calibration`, and any change to the search needs new ones.
"""

import numpy as np
from scipy.special import log_ndtr

CUTOFFS = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.25, 5.0, 6.0, 8.0, 10.0)
EXCESS = {
    8: (1.28, 1.68, 1.49, 1.28, 1.30, 1.15, 0.86, 0.74, 0.52, 0.15, 0.04),
    11: (1.55, 2.46, 2.14, 1.66, 1.49, 1.45, 1.22, 1.03, 0.75, 0.39, 0.17),
    16: (1.47, 3.09, 3.80, 2.89, 2.30, 1.95, 1.62, 1.51, 1.27, 0.75, 0.44),
    24: (1.51, 3.38, 4.60, 3.26, 2.42, 2.10, 1.89, 1.74, 1.41, 1.31, 0.77),
    40: (1.54, 3.61, 6.41, 4.57, 3.45, 2.86, 2.35, 2.37, 2.21, 1.73, 1.39),
    64: (1.55, 3.68, 7.42, 5.22, 3.68, 3.23, 2.98, 2.48, 2.47, 2.02, 1.96),
    100: (1.56, 3.70, 7.68, 5.08, 3.71, 3.59, 3.31, 3.32, 3.01, 2.42, 2.04),
    250: (1.57, 3.73, 7.91, 4.68, 3.95, 4.16, 4.95, 4.69, 4.64, 3.82, 3.41),
    1000: (1.57, 3.74, 7.69, 4.19, 4.07, 4.86, 6.29, 6.64, 7.67, 9.64, 7.00),
    4000: (1.58, 3.74, 7.44, 4.16, 3.96, 5.04, 7.20, 8.75, 11.83, 11.30, 12.66),
}
"""By length and cut-off: the share of false steps, over the two tails of the normal law."""

MARGIN = 1.5
"""The tests of no shifts allow for the true share being this many times the gauge."""


def cutoffs(gauges: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """For series with these gauges and lengths, less their regressors."""
    grid = np.linspace(CUTOFFS[-1], CUTOFFS[0], 901)
    tails, found = np.log(2) + log_ndtr(-grid), np.zeros(np.shape(lengths))
    for row, excess in zip(np.eye(len(EXCESS)), EXCESS.values(), strict=True):
        weights = np.interp(np.log(np.maximum(lengths, 1)), np.log(list(EXCESS)), row)
        rates = tails + np.interp(grid, CUTOFFS, np.log(excess))
        found += weights * np.interp(np.log(gauges), rates, grid)
    return found


def lag_excess(persistence: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The further factor with lags, whose coefficients sum to `persistence` in a fit without steps.

    False steps pull the coefficients down, which makes the steps look larger still. This is a
    rough fit to simulated autoregressions of 30 to 1,000 dates.
    """
    return np.asarray(1.3 + np.clip(persistence, 0, 1) ** 2 * (2 + 40 / lengths))


def cluster_size(gauge: float) -> float:
    """The variance of false steps over their mean. They come in pairs, at large gauges in runs."""
    return 2 + 40 * gauge
