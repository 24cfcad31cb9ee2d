"""One quantile of one unit, as a regression whose scores are the signs of its residuals."""

from dataclasses import dataclass, replace

import numpy as np

from distbreak.methods._smooth_null.curves import CURVED, Curves
from distbreak.methods._smooth_null.regression import Regression, Shape, soften
from distbreak.methods.quantile_threshold.lasso import Lasso
from distbreak.methods.quantile_threshold.refit import densities
from distbreak.methods.quantile_threshold.sample import check_loss
from distbreak.numerics.spread import silverman_spread

_ZERO = 1e-9
_REACH = 1 / 8
"""The share of the rows to each side that tell the local scale."""
_LEAST_SCALE = 0.2
"""As a share of the mean scale."""


@dataclass
class Unpenalized:
    """Terms for `Lasso`: the first `fixed` columns of `design` stay, and the others change."""

    design: np.ndarray
    outcome: np.ndarray
    fixed: int

    @classmethod
    def of(cls, outcome: np.ndarray, basis: np.ndarray, *changing: np.ndarray) -> "Unpenalized":
        terms = np.vstack([basis * np.sqrt(len(outcome)), *changing])
        return cls(np.ascontiguousarray(terms.T), outcome, len(basis))

    def residuals(self, quantile: float, split: int = 0) -> np.ndarray:
        return Lasso(self, quantile, split).fit(np.zeros(self.design.shape[1])).residuals


@dataclass(frozen=True)
class Signs:
    outcome: np.ndarray
    """Without ties, and weighted."""
    quantile: float

    def scores(self, basis: np.ndarray) -> np.ndarray:
        residuals = Unpenalized.of(self.outcome, basis).residuals(self.quantile)
        return np.where(np.abs(residuals) > _ZERO, self.quantile - (residuals < 0), 0.0)

    def gain(self, basis: np.ndarray, added: np.ndarray) -> float:
        """The likelihood ratio of quantile regression."""
        quantile, bases = self.quantile, (basis, np.vstack([basis, added]))
        before, after = (Unpenalized.of(self.outcome, each).residuals(quantile) for each in bases)
        fall = max((check_loss(before, quantile) - check_loss(after, quantile)).sum() - _ZERO, 0.0)
        return float(2 * density(after, quantile) * fall / (quantile * (1 - quantile)))

    def softened(self, basis: np.ndarray, near: np.ndarray) -> np.ndarray:
        """An outer quantile keeps closer to its signs, lest it follow the middle of the data."""
        residuals = Unpenalized.of(self.outcome, basis).residuals(self.quantile)
        spread = silverman_spread(residuals) * 2 * np.sqrt(self.quantile * (1 - self.quantile))
        return soften(self.outcome, residuals, spread, near)


def density(residuals: np.ndarray, quantile: float) -> float:
    """Of the errors at zero. The rows that the fit passes through tell nothing of it."""
    others = residuals[np.abs(residuals) > _ZERO]
    if len(others) < 2 or silverman_spread(others) <= _ZERO:
        return 1 / _ZERO
    return max(float(densities(others, quantile).mean()), _ZERO)


def regression_of(
    signs: Signs, running: np.ndarray, fixed: np.ndarray, sequence: np.ndarray
) -> tuple[Regression, Signs]:
    """Rows are in order of `running`. Weights even out the errors' density, as the test needs."""
    regression = Regression(Curves(running[None]), fixed, signs, sequence, running)
    pilot = regression.basis(Shape(fixed[:0], CURVED + 1))
    weights = _weights(running, Unpenalized.of(signs.outcome, pilot).residuals(signs.quantile))
    signs = replace(signs, outcome=weights * signs.outcome)
    return replace(regression, fit=signs, weights=weights), signs


def _weights(running: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    sizes = np.minimum(np.abs(residuals), np.quantile(np.abs(residuals), 0.95))
    if sizes.max() <= _ZERO:
        return np.ones(len(sizes))
    reach = int(_REACH * len(sizes)) + 10
    ranks = (np.searchsorted(running, running) + np.searchsorted(running, running, "right") - 1) / 2
    start = np.searchsorted(ranks, ranks - reach)
    stop = np.searchsorted(ranks, ranks + reach, side="right")
    sums = np.concatenate([[0], np.cumsum(sizes)])
    scales = (sums[stop] - sums[start]) / (stop - start) / sizes.mean()
    return np.asarray(1 / np.maximum(scales, _LEAST_SCALE))


def untied(outcome: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Each tied value spread over its gap, or as widely as so many untied values would be.

    The quantiles of counts move in steps, however smoothly their distribution does.
    """
    values, places, counts = np.unique(outcome, return_inverse=True, return_counts=True)
    usual = np.sqrt(2 * np.pi) * silverman_spread(outcome) * counts / len(outcome)
    widths = np.where(counts > 1, np.maximum(np.gradient(values), usual), 0.0)
    return np.asarray(outcome + widths[places] * (uniform - 0.5))
