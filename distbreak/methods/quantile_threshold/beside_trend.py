"""The threshold and its size beside a smooth trend, with the terms that the test has chosen.

Nothing here is penalised, so nothing depends on which side of the threshold is called the upper.
"""

from dataclasses import dataclass

import numpy as np

from distbreak.methods._smooth_null.curves import FLAT, products, spanning
from distbreak.methods.quantile_threshold.appraisal import Appraisal
from distbreak.methods.quantile_threshold.lasso import Lasso
from distbreak.methods.quantile_threshold.sample import Problem, check_loss
from distbreak.methods.quantile_threshold.signs import Unpenalized, density
from distbreak.numerics.linalg import inverse, least_squares
from distbreak.numerics.sorting import evenly
from distbreak.numerics.threshold_law import critical_value

TREND_POINTS = 129
_MOST_REFINED = 1000
_TIE = 1e-10


@dataclass(frozen=True)
class Location:
    point: int
    lower: float
    upper: float
    objective: np.ndarray
    """At the scanned candidates."""


@dataclass(frozen=True)
class Trend:
    terms: np.ndarray
    points: np.ndarray
    values: np.ndarray
    """At the `points`. Its mean over the rows is about zero."""
    coefficients: np.ndarray
    """Of the design's columns, in the same fit."""
    plain: np.ndarray
    """The columns that the lasso need not doubt: those that change, and betas beyond chance."""
    loss: float


def locate(problem: Problem, quantile: float, appraisal: Appraisal) -> Location:
    """The least check loss, and the candidates that a likelihood-ratio test does not reject."""
    regression, shape, n = appraisal.regression, appraisal.account.shape, len(problem.outcome)
    changing = problem.design[:, appraisal.deltas].T
    smooth = regression.smooth(shape)
    basis = spanning(np.vstack([smooth, changing]) * regression.weights)
    changing = spanning(changing * regression.weights) * np.sqrt(n)
    columns = Unpenalized.of(appraisal.signs.outcome, basis, changing)
    objective = _profile(columns, quantile, problem.splits[problem.scanned])
    residuals = columns.residuals(
        quantile, int(problem.splits[problem.scanned[objective.argmin()]])
    )
    allowed = critical_value(problem.model.alpha) * appraisal.account.inflation
    allowed *= quantile * (1 - quantile) / (2 * n * density(residuals, quantile))
    points, losses = problem.scanned, objective
    if len(points) < len(problem.splits):
        first, last = _beside(points, losses <= losses.min() + allowed)
        points = first + evenly(last + 1 - first, _MOST_REFINED)
        losses = _profile(columns, quantile, problem.splits[points])
    accepted = losses <= losses.min() + allowed + _TIE
    first, last = _beside(points, accepted)
    # A candidate stands for all thresholds up to the next observation, or the next one tried.
    lowest = min(first + 1, points[accepted][0])
    start = problem.splits[lowest - 1] if lowest else n
    lower = problem.running[min(start, problem.splits[lowest] - 1)]
    upper = max(problem.thresholds[last], problem.running[problem.splits[points[accepted][-1]]])
    tied = points[losses <= losses.min() + _TIE]
    # What the test accepts at an end of the grid, it might accept beyond.
    beyond = accepted[[0, -1]] & (points[[0, -1]] == [0, len(problem.splits) - 1])
    lower, upper = np.where(beyond, problem.running[[0, -1]], [lower, upper])
    return Location(int(tied[len(tied) // 2]), lower, upper, objective)


def _beside(points: np.ndarray, accepted: np.ndarray) -> tuple[int, int]:
    """The points just outside the accepted ones."""
    first, last = np.flatnonzero(accepted)[[0, -1]]
    return int(points[max(first - 1, 0)]), int(points[min(last + 1, len(points) - 1)])


def _profile(columns: Unpenalized, quantile: float, splits: np.ndarray) -> np.ndarray:
    lasso, free = Lasso(columns, quantile, int(splits[0])), np.zeros(columns.design.shape[1])
    losses = np.empty(len(splits))
    for place, split in enumerate(splits.tolist()):
        lasso.advance(split)
        losses[place] = lasso.fit(free).objective
    return losses


def fit_trend(
    problem: Problem, quantile: float, appraisal: Appraisal, split: int | None, sloping: bool
) -> Trend:
    """The trend of the outcome itself, ties and all, beside a change after `split` rows if any."""
    regression, shape, n = appraisal.regression, appraisal.account.shape, len(problem.outcome)
    deltas = appraisal.deltas if split else appraisal.deltas[:0]
    betas = np.union1d(appraisal.betas, problem.model.changing[deltas - problem.fixed])
    own = problem.design[:, np.r_[betas, deltas]].T.copy()
    own[len(betas) :, :split] = 0.0
    terms = regression.curves.trend(shape.level if sloping else FLAT)
    varying = products(shape.terms, regression.curves.trend(shape.slopes if split else FLAT))
    basis = np.vstack([np.ones(n), own, varying, terms]) * regression.weights
    outcome = problem.outcome * regression.weights
    residuals = Unpenalized.of(outcome, spanning(basis)).residuals(quantile)
    estimates, factor = least_squares(basis, outcome - residuals)
    errors = np.sqrt(np.diag(inverse(factor)) * quantile * (1 - quantile))
    clear = np.abs(estimates) * density(residuals, quantile) > np.sqrt(2 * np.log(n)) * errors
    coefficients, plain = np.zeros(problem.design.shape[1]), np.zeros(problem.design.shape[1], bool)
    coefficients[np.r_[betas, deltas]] = estimates[1 : 1 + len(own)]
    plain[np.r_[betas[clear[1 : 1 + len(betas)]], deltas]] = True
    plain[problem.model.changing[deltas - problem.fixed]] = True
    plain[0] = False  # the user alone decides on the intercept
    rows = np.linspace(0, n - 1, TREND_POINTS).round().astype(int)
    values = estimates[len(estimates) - len(terms) :] @ terms[:, rows]
    loss = float(check_loss(residuals, quantile).mean())
    return Trend(terms, problem.running[rows], values, coefficients, plain, loss)
