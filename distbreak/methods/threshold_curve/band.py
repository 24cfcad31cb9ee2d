"""The threshold at one value of the moderator, with its likelihood-ratio test and interval."""

import math
from dataclasses import dataclass

import numpy as np

from distbreak.methods.threshold_curve.coefficients import Fit
from distbreak.methods.threshold_curve.sample import Sample
from distbreak.methods.threshold_curve.search import local_split
from distbreak.numerics.threshold_law import critical_value
from distbreak.numerics.weights import GAUSSIAN, Weighting

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Profile:
    """The local sum of squares along the running variable."""

    rows: np.ndarray
    running: np.ndarray
    weights: np.ndarray
    costs: np.ndarray
    best: int

    @classmethod
    def at(
        cls, sample: Sample, point: float, bandwidth: float, weighting: Weighting, trim: float
    ) -> "Profile | None":
        """None where too few observations have weight."""
        distance = (sample.moderator - point) / bandwidth
        rows, weights, costs, best = local_split(
            sample.columns, sample.running, distance, sample.switching, weighting, trim
        )
        return cls(rows, sample.running[rows], weights, costs, best) if best >= 0 else None

    @property
    def threshold(self) -> float:
        return self.running[self.best]

    @property
    def effective_rows(self) -> float:
        return self.weights.sum() ** 2 / (self.weights @ self.weights)

    def likelihood_ratios(self, scale: float) -> np.ndarray:
        excess = np.maximum(self.costs - self.costs[self.best], 0)
        return excess / max(scale, _ROUNDING * self.costs[-1], np.finfo(float).tiny)

    def test(self, threshold: float, scale: float) -> float:
        # Before the first row and after the last there is no split, which is the last entry.
        split = np.searchsorted(self.running, threshold, side="right") - 1
        return self.likelihood_ratios(scale)[split]

    def interval(self, scale: float, alpha: float) -> tuple[float, float]:
        """The hull of the thresholds that the test accepts; infinite if it accepts no split.

        A split stands for all thresholds up to the next observation, so the interval ends there.
        """
        accepted = self.likelihood_ratios(scale) <= critical_value(alpha)
        if accepted[-1]:
            return -math.inf, math.inf
        splits = np.flatnonzero(accepted[:-1] & (np.diff(self.running) > 0))
        return self.running[splits[0]], self.running[splits[-1] + 1]


class Neighbourhoods:
    """Nadaraya-Watson averages around points of the curve, with rule-of-thumb bandwidths."""

    def __init__(self, sample: Sample, fit: Fit, thresholds: np.ndarray):
        below, above = fit.coefficients[: 2 * sample.switching].reshape(2, -1)
        self._sample, self._classified = sample, np.isfinite(thresholds)
        self._above = sample.running > thresholds
        self._changes = above - below
        self._jumps = self._changes @ sample.columns[: sample.switching]
        self._lines = [_lines(sample, axis) for axis in (sample.running, sample.moderator)]
        self._squares = fit.residuals**2

    def weights(self, threshold: float, point: float) -> np.ndarray:
        sample = self._sample
        across = GAUSSIAN.rule_of_thumb * sample.running_spread * len(sample) ** (-1 / 5)
        along = sample.moderator_spread * len(sample) ** (-1 / 6) or math.inf
        distance = ((sample.running - threshold) / across) ** 2
        distance += ((sample.moderator - point) / along) ** 2
        distance[~self._classified] = math.inf
        weights = np.exp((distance.min() - distance) / 2)
        return weights / weights.sum()

    def jump(self, weights: np.ndarray, threshold: float, point: float) -> float:
        """The mean change of the outcome across the threshold, in its own units.

        A regressor that is the running variable or the moderator is taken at the curve itself.
        """
        sample, jump = self._sample, weights @ self._jumps
        axes = (sample.running, sample.moderator)
        for slopes, axis, value in zip(self._lines, axes, (threshold, point), strict=True):
            if slopes.any():
                jump += self._changes @ slopes * (weights @ (value - axis))
        return jump * sample.scales[-1]

    def error_variance(self, weights: np.ndarray, profile: Profile, scale: str) -> float:
        """What the likelihood ratio is divided by, but for the weights' roughness."""
        local = profile.costs[profile.best] / profile.weights.sum()
        if scale == "homoskedastic":
            return local
        weights = weights * self._jumps**2
        if scale == "noisier":
            # The ratio strays as far as the noisier side lets it, however quiet the other is.
            sides = [weights * self._above, weights * ~self._above]
            return max((_mean(self._squares, w) for w in sides if w.any()), default=math.inf)
        robust = _mean(self._squares, weights)
        if scale == "nearby":
            return robust
        nearby = profile.weights * self._classified[profile.rows]
        return robust * local / (_mean(self._squares[profile.rows], nearby) or math.inf)


def _lines(sample: Sample, axis: np.ndarray) -> np.ndarray:
    """For each switching column that is `axis` but for origin and scale, its slope; else zero."""
    if not (spread := axis.std()):
        return np.zeros(sample.switching)
    correlations = sample.columns[: sample.switching] @ (axis - axis.mean()) / (spread * len(axis))
    return np.where(np.abs(correlations) > 1 - 1e-9, correlations / spread, 0.0)


def _mean(values: np.ndarray, weights: np.ndarray) -> float:
    return weights @ values / total if (total := weights.sum()) > 0 else math.inf
