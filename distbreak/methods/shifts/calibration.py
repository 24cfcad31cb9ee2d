"""The cut-off that gives the search its gauge.

The search tries runs of dates as well as single ones, so it keeps several times more false steps
than a cut-off's normal tail would suggest. The factors below were simulated with normal noise by
`python -m benchmarks validation shifts_calibration`, and any change to the search needs new ones.
"""

import numpy as np
from scipy.special import log_ndtr

CUTOFFS = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.25, 5.0, 6.0, 8.0, 10.0)
EXCESS = {
    8: (1.27, 1.67, 1.49, 1.32, 1.27, 1.15, 0.90, 0.66, 0.52, 0.17, 0.04),
    11: (1.55, 2.45, 2.16, 1.66, 1.41, 1.50, 1.21, 0.97, 0.73, 0.40, 0.17),
    16: (1.47, 3.07, 3.71, 2.76, 2.24, 1.96, 1.88, 1.54, 1.23, 0.81, 0.44),
    24: (1.51, 3.38, 4.62, 3.26, 2.54, 2.17, 1.94, 1.82, 1.57, 1.21, 0.78),
    40: (1.54, 3.61, 6.59, 4.87, 3.32, 2.83, 2.42, 2.35, 2.18, 1.74, 1.36),
    64: (1.55, 3.68, 7.40, 5.14, 3.66, 3.29, 3.02, 2.97, 2.55, 2.13, 1.68),
    100: (1.56, 3.70, 7.65, 5.02, 3.73, 3.49, 3.54, 3.35, 3.05, 2.27, 2.26),
    250: (1.57, 3.73, 7.87, 4.55, 4.07, 4.40, 4.34, 4.75, 5.41, 3.90, 2.96),
    1000: (1.57, 3.74, 7.59, 4.15, 3.92, 4.94, 6.22, 7.49, 8.83, 7.58, 7.78),
    4000: (1.57, 3.74, 7.59, 4.15, 3.92, 4.94, 6.22, 7.49, 8.83, 7.58, 7.78),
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
