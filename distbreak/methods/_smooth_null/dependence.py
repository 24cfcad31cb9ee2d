"""What dependence, serial or within groups, does to a score's variance."""

import numpy as np
from scipy.special import chdtrc

from distbreak.methods._smooth_null.regression import ROUNDING, unfitted_shares

_CHANCE = 2.0
"""Standard errors within which a first autocorrelation is put down to chance."""
_SHARED_LEVEL = 0.01
"""At which the rows of a group are taken to share a shock."""


def variance_inflation(contrasts: np.ndarray, scores: np.ndarray) -> float:
    """The variance of `contrasts @ scores` over that for independent scores; at least one.

    It takes persistence in both: errors that hang together do no harm if the running variable
    scatters them. Autocorrelations count up to the first that is not positive. Fitting a curve
    wears them down, so none counts for less than under an autoregression.
    """
    chance = _CHANCE / np.sqrt(len(scores))
    if scores[1:] @ scores[:-1] <= chance * (scores @ scores):
        return 1.0
    of_scores, of_contrasts = _autocorrelations(scores[None]), _autocorrelations(contrasts)
    if not of_contrasts[0] > chance:
        return 1.0
    of_scores *= np.minimum.accumulate(of_scores) > 0
    of_scores = np.maximum(of_scores, of_scores[0] ** np.arange(1, len(scores)))
    return max(1 + 2 * float(of_scores @ of_contrasts), 1.0)


def group_inflation(
    contrasts: np.ndarray, scores: np.ndarray, basis: np.ndarray, labels: np.ndarray
) -> tuple[float, float]:
    """The same ratio if rows with equal `labels` share a shock, and its degrees of freedom.

    Shocks show in groups whose `scores`, which `basis` has left, sum to more than chance allows.
    """
    order = np.argsort(labels, kind="stable")
    _, starts, sizes = np.unique(labels[order], return_index=True, return_counts=True)
    tied = sizes > 1
    tied[[0, -1]] = False  # rows piled up at an end are of a kind of their own
    if not tied.any():
        return 1.0, np.inf

    def totals(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.add.reduceat(values[..., order], starts, axis=-1)[..., tied])

    sizes = sizes[tied]
    free = np.maximum(1 - np.square(totals(basis)).sum(axis=0) / sizes, 0)
    variances = totals(scores**2 / unfitted_shares(basis)) / sizes
    if (expected := variances @ free) <= ROUNDING * variances.sum():
        return 1.0, np.inf
    ratio = totals(scores) ** 2 @ (1 / sizes) / expected
    degrees = expected**2 / (variances**2 @ free)
    if ratio <= 1 or chdtrc(degrees, ratio * degrees) > _SHARED_LEVEL:
        return 1.0, np.inf
    if (pairs := (totals(contrasts) ** 2 - totals(contrasts**2)).sum()) <= ROUNDING:
        return 1.0, np.inf
    exposure = pairs / np.square(contrasts).sum() * expected / (variances * free @ (sizes - 1))
    inflation = 1 + exposure * (ratio - 1)
    # Satterthwaite's degrees: where few rows are tied, little of the variance is in doubt.
    return float(inflation), float(degrees * (inflation / (exposure * ratio)) ** 2)


def _autocorrelations(series: np.ndarray) -> np.ndarray:
    """From lag one on, pooled over the rows."""
    length = series.shape[1]
    sums = np.fft.irfft((np.abs(np.fft.rfft(series, 2 * length)) ** 2).sum(axis=0))[:length]
    return np.asarray(sums[1:] / (sums[0] or 1.0))
