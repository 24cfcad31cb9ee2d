"""The test against a smooth relation, and the trend that estimates allow for."""

from dataclasses import replace

import numpy as np

from distbreak.methods._smooth_null.curves import CURVED, KNOTS, LINEAR, Curves, products, splines
from distbreak.methods._smooth_null.evidence import Evidence, weigh
from distbreak.methods._smooth_null.regression import ROUNDING, LeastSquares, Regression, Shape
from distbreak.methods.threshold_curve.boundary import boundaries
from distbreak.methods.threshold_curve.sample import Sample
from distbreak.methods.threshold_curve.search import best_split, split_costs

_UNCLEAR = 0.2
"""The share of rows, nearest to a boundary, that may be on its wrong side."""


def of_constant(sample: Sample, trim: float, smooth: bool = True) -> list[Evidence]:
    return _weigh(sample, sample.running, trim, smooth=smooth)


def of_curve(sample: Sample, trim: float) -> tuple[list[Evidence], np.ndarray]:
    """The evidence, and each row's distance above the boundary that fits best.

    A smooth surface is smooth in the distance from any boundary, which makes one variable do.
    """
    # Along a running variable with few values, a curve would leave no step to find.
    rung = CURVED if len(np.unique(sample.running)) > 2 * KNOTS[CURVED] else LINEAR
    curves = [
        splines(sample.running, KNOTS[rung])[1:],
        splines(sample.moderator, KNOTS[CURVED])[1:],
    ]
    curved, equal = sample.with_controls(np.vstack(curves)), np.ones(len(sample))

    def split(distances: np.ndarray) -> tuple[float, float]:
        order = np.argsort(distances)
        costs = split_costs(curved.columns.take(order, axis=1), sample.switching) + ROUNDING
        best = best_split(costs, distances[order], equal, sample.switching + 1, trim)
        return len(sample) * np.log(costs[-1] / costs[best]), distances[order[best]]

    found = []
    for distances, family in boundaries(sample, trim, lambda each: split(each)[0]):
        weighed = _weigh(curved, distances, trim, along_boundary=True)
        found += [each.among(family.size(), family.rivals(each.vagueness)) for each in weighed]
    # The curves among the controls would hide that there is any relation at all.
    flat = min((each.p_value for each in of_constant(sample, trim, smooth=False)), default=1.0)
    found = [replace(each, flat_p_value=min(flat, each.flat_p_value)) for each in found]
    return found, distances - split(distances)[1]


def with_trend(sample: Sample, shape: Shape) -> Sample:
    curves = _curves(sample)
    slopes = products(shape.terms, curves.trend(shape.slopes))
    return sample.with_controls(np.vstack([curves.trend(shape.level), slopes]))


def with_level(sample: Sample, rung: int) -> Sample:
    return with_trend(sample, Shape(sample.columns[:0], rung))


def trend_beside(sample: Sample, distances: np.ndarray) -> int:
    """The rung of the stiffest trend that fits the rows that lie clear of a boundary."""
    above, used = distances > 0, np.abs(distances) >= np.quantile(np.abs(distances), _UNCLEAR)
    part = sample.rows(used)
    regression, steps = (
        _regression(part, _curves(part)),
        part.columns[: part.switching] * above[used],
    )
    shape = Shape(steps[:0])
    while looser := regression.loosened(shape, steps):
        shape = looser
    return shape.level


def _weigh(sample: Sample, positions: np.ndarray, trim: float, **how: bool) -> list[Evidence]:
    order = np.argsort(positions, kind="stable")
    sample, positions = sample.rows(order), positions[order]
    splits = np.flatnonzero(np.diff(positions)) + 1
    fewest = max(trim * len(sample) - 1e-9, sample.switching + 1)
    splits = splits[np.minimum(splits, len(sample) - splits) >= fewest]
    regression = _regression(sample, Curves(positions[None]))
    terms = sample.columns[1 : sample.switching]
    return weigh(regression, splits, terms, **how) if len(splits) else []


def _curves(sample: Sample) -> Curves:
    return Curves(
        np.array([sample.running, sample.moderator][: 1 + bool(np.ptp(sample.moderator))])
    )


def _regression(sample: Sample, curves: Curves) -> Regression:
    fixed, outcome = sample.columns[:-1], sample.columns[-1]
    sequence = np.argsort(sample.observed)
    return Regression(curves, fixed, LeastSquares(outcome), sequence, sample.running)
