"""Every fit is the optimum of the full linear program."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distbreak.methods.quantile_threshold.lasso import Lasso
from tests.methods.quantile_threshold import plain


def _collinear(frame):
    return frame.assign(x_same=frame.x0, x_sum=frame.x0 - 2 * frame.x1, x_one=3.0, x_nil=0.0)


def _nearly_collinear(frame):
    return frame.assign(x_near=frame.x0 + 1e-5 * np.cos(np.arange(len(frame))))


def _discrete(frame):
    return frame.round().assign(q=frame.q.round(1))


def _products(frame):
    a, b, c = (frame[f"x{j}"] / 5 + 1 for j in range(3))
    powers = np.ndindex(3, 3, 3)
    return frame.assign(**{f"x_{i}{j}{k}": a**i * b**j * c**k for i, j, k in powers})


def _mostly_zero(frame):
    dummies = (frame.filter(like="x") > 1.2).astype(float)
    return frame.assign(y=np.maximum(frame.y - 3, 0).round(), **dummies)


DESIGNS = {
    "ordinary": lambda seed: plain.table(seed, 60),
    "wide": lambda seed: plain.table(seed, 30, 70),
    "collinear": lambda seed: _collinear(plain.table(seed, 60)),
    "nearly collinear": lambda seed: _nearly_collinear(plain.table(seed, 60)),
    "discrete": lambda seed: _discrete(plain.table(seed, 80)),
    "discrete and collinear": lambda seed: _collinear(_discrete(plain.table(seed, 80))),
    "repeated rows": lambda seed: plain.table(seed, 15).iloc[np.arange(60) % 15],
    "no noise": lambda seed: plain.table(seed, 60, noise=0.0),
    "little noise": lambda seed: plain.table(seed, 60, noise=1e-7),
    "products": lambda seed: _products(plain.table(seed, 60)),
    "mostly zero": lambda seed: _mostly_zero(plain.table(seed, 80)),
    "heavy tails": lambda seed: plain.table(seed, 60).assign(y=lambda frame: frame.y**5),
}


def check_path(frame, quantile, level, every, **options):
    """Walks the whole grid with warm starts, and compares `every` so many fits."""
    problem = plain.problem_of(frame, **options)
    lasso, y = Lasso(problem, quantile, int(problem.splits[0])), frame["y"].values
    for place, (threshold, split) in enumerate(
        zip(problem.thresholds, problem.splits, strict=True)
    ):
        lasso.advance(int(split))
        fit = lasso.fit(level * problem.model.penalized * problem.loadings.at(split))
        if place % every == 0:
            x = plain.design(frame, threshold)
            penalties = level * problem.model.penalized * np.sqrt((x**2).mean(axis=0))
            best = pytest.approx(plain.lasso(x, y, quantile, penalties)[0], rel=1e-8, abs=1e-9)
            coefficients = problem.in_data_units(fit.coefficients)
            assert problem.scale * fit.objective == best
            reached = plain.loss(y - x @ coefficients, quantile) + penalties @ np.abs(coefficients)
            assert reached == best


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("quantile", "level"), [(0.5, 0.1), (0.25, 0.01), (0.9, 0.0)])
def test_objective_equals_the_full_linear_program(design, quantile, level):
    check_path(DESIGNS[design](0), quantile, level, every=7)


@given(
    design=st.sampled_from(list(DESIGNS)),
    seed=st.integers(1, 10_000),
    quantile=st.floats(0.02, 0.98),
    level=st.floats(1e-4, 0.3),
    penalize_intercept=st.booleans(),
    unpenalized=st.sampled_from([[], ["x0"], ["x*"]]),
)
def test_any_penalties_give_the_optimum(design, seed, quantile, level, **options):
    check_path(DESIGNS[design](seed), quantile, level, every=15, **options)


def test_an_infinite_penalty_keeps_a_column_out():
    frame = plain.table()
    problem = plain.problem_of(frame)
    penalties = np.where(np.arange(10) < 2, 0.0, np.inf)
    fit = Lasso(problem, 0.3, 75).fit(penalties)
    best, coefficients = plain.lasso(plain.design(frame, 0.5)[:, :2], frame.y, 0.3, np.zeros(2))
    assert problem.scale * fit.objective == pytest.approx(best, rel=1e-10)
    np.testing.assert_allclose(problem.in_data_units(fit.coefficients), [*coefficients, *[0] * 8])
