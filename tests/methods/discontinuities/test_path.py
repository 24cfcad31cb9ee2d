"""The matrix-free path against scikit-learn's on the dense design."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline
from sklearn.linear_model import lars_path

from distbreak.methods.discontinuities.lasso import COLUMN, ENTERS, PENALTY, STATISTIC, T_RATIO
from distbreak.methods.discontinuities.search import forward_stop
from distbreak.methods.discontinuities.smooth import _held_out_errors
from tests.methods.discontinuities import plain

CASES = {
    "jumps": {"kinds": "jump", "smooth": (3, 0)},
    "kinks": {"kinds": "kink"},
    "kinks on a constant": {"kinds": "kink", "smooth": (0, 0)},
    "second derivatives": {"kinds": "derivative2", "smooth": (2, 0)},
    "third derivatives": {"kinds": "derivative3", "smooth": (3, 0)},
    "points in bins": {"kinds": "point", "bin_width": 0.0625},
    "together": {"kinds": ["point", "jump", "kink"], "within": [0.1, 0.9]},
    "spline": {"kinds": ["jump", "kink"], "smooth": (2, 2), "within": [0.1, 0.9]},
    "listed": {"kinds": "kink", "candidates": np.linspace(0.11, 0.91, 17)},
}


def problem(ties, seed, smooth=(1, 0), **options):
    """Our design, and the dense one on the same candidates: weighted, with a regressor."""
    rng = np.random.default_rng(seed)
    x = np.sort(rng.integers(0, 32, 120) / 32 if ties else rng.random(120))
    z, variance = rng.normal(size=120) + x, 0.5 + x
    y = np.sin(9 * x) + (x > 0.6) + z + 0.5 * rng.normal(size=120)
    design = plain.design_of(y, x, [z], smooth, variance, **options)
    degree, knots = smooth
    knots = np.pad(np.quantile(np.unique(x), np.linspace(0, 1, knots + 2)), degree, mode="edge")
    root = np.sqrt(1 / variance / np.mean(1 / variance))[:, None]
    basis = root * np.column_stack([BSpline.design_matrix(x, knots, degree).toarray(), z])
    kept = np.flatnonzero(design.eligible())
    places = zip(design.candidates.order(kept), design.candidates.location[kept], strict=True)
    columns = [plain.column(x, *place, options.get("bin_width")) for place in places]
    dense = plain.projected(basis, root * np.transpose(columns))
    return design, kept, dense, plain.projected(basis, root[:, 0] * y)


def replay(knots, kept):
    """Each knot with its dense column and the active set before it."""
    active = []
    for knot in knots:
        column = int(np.searchsorted(kept, knot[COLUMN]))
        yield knot, column, list(active)
        (active.append if knot[ENTERS] else active.remove)(column)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_knots_entries_and_drops_are_scikit_learns(case, ties):
    design, kept, dense, y = problem(ties, 1, **CASES[case])
    knots = design.path(12)
    dense /= np.linalg.norm(dense, axis=0)
    alphas, _, coefficients = lars_path(dense, y, method="lasso", max_iter=len(knots))
    assert knots[:, ENTERS].sum() == 12
    np.testing.assert_allclose(knots[:, PENALTY], alphas[: len(knots)] * len(y), rtol=1e-6)
    for step, (_, _, active) in enumerate(list(replay(knots, kept))[1:]):
        midway = coefficients[:, step] + coefficients[:, step + 1]
        assert sorted(active) == np.flatnonzero(np.abs(midway) > 1e-10).tolist()
    if "kink" in case or "derivative" in case:
        assert not knots[:, ENTERS].all(), "this case is meant to have drops"


@pytest.mark.parametrize("case", ["jumps", "kinks", "together", "second derivatives"])
def test_statistics_are_equation_5_even_where_the_restricted_lasso_drops(case):
    for seed in range(4):
        design, kept, dense, y = problem(seed % 2, seed, **CASES[case])
        knots = design.path(16)
        dense /= np.linalg.norm(dense, axis=0)
        steps = zip(replay(knots, kept), knots[1:, PENALTY], strict=False)
        for (knot, column, active), following in steps:
            if knot[ENTERS]:
                wanted = plain.covariance_statistic(
                    dense, y, active, column, following, design.freedom
                )
                assert knot[STATISTIC] == pytest.approx(max(wanted, 0), abs=1e-6)
                left, own = plain.projected(dense[:, active], np.array([y, dense[:, column]]).T).T
                squared = (left @ own) ** 2 / (own @ own) / (left @ left)
                ratio = np.sqrt(squared * (design.freedom - len(active)))
                assert knot[T_RATIO] == pytest.approx(ratio, abs=1e-5)


def test_exactly_tied_columns_enter_at_the_same_knot():
    x = np.arange(60.0)
    knots = plain.design_of(1.0 * (x >= 20) * (x < 40), x, smooth=(0, 0)).path(5)
    assert sorted(knots[:2, COLUMN]) == [20, 40]
    assert knots[0, PENALTY] == pytest.approx(knots[1, PENALTY])


def test_duplicate_columns_of_different_kinds_enter_once():
    x = np.repeat(np.arange(12.0), 5)
    y = 5.0 * (x == 11) + np.random.default_rng(0).normal(size=60)
    alone = plain.design_of(y, x, kinds="point").path(1)
    together = plain.design_of(y, x, kinds=["point", "jump", "kink"]).path(2)
    assert together[0, PENALTY] == pytest.approx(alone[0, PENALTY])
    assert together[1, PENALTY] < 0.5 * together[0, PENALTY]


def test_the_lee_data_give_the_reference_knots(shared_data):
    lee = pd.read_csv(shared_data / "elections" / "lee2008.csv").query("abs(x) < 0.25")
    knots = plain.design_of(*lee.sort_values("x")[["y", "x"]].to_numpy().T, smooth=(2, 0)).path(4)
    np.testing.assert_allclose(knots[:4, PENALTY], [1.11677, 0.92540, 0.72046, 0.56600], atol=6e-6)
    assert knots[0, STATISTIC] == pytest.approx(15.9, abs=0.05)


def test_adding_and_removing_breaks_is_projecting_afresh():
    design, kept, dense, y = problem(True, 0, **CASES["together"])
    chosen = [3, 30, 40, 60]
    for place in chosen:
        design = design.with_break(kept[place])
    design, chosen = design.without(1), [3, 40, 60]
    left, columns = (plain.projected(dense[:, chosen], each) for each in (y, dense))
    assert design.rss == pytest.approx(left @ left)
    np.testing.assert_allclose(design.correlation[kept], left @ columns, atol=1e-9)
    np.testing.assert_allclose(design.squares[kept], np.square(columns).sum(axis=0), atol=1e-9)
    best, gain = design.best_move(1)
    moved = plain.projected(dense[:, [3, np.searchsorted(kept, best), 60]], y)
    assert gain == pytest.approx(design.rss - moved @ moved)


def test_ending_the_path_early_never_changes_forward_stop():
    shortened = 0
    for seed in range(30):
        design, *_ = problem(False, seed, **CASES["points in bins"])
        paths = design.path(14), design.path(14, 0.2 * 14)
        whole, short = (np.exp(-knots[knots[:, ENTERS] > 0, STATISTIC]) for knots in paths)
        assert forward_stop(whole, 0.2) == forward_stop(short, 0.2)
        shortened += len(short) < len(whole)
    assert shortened > 20


def test_forward_stop_takes_the_last_acceptable_mean():
    assert forward_stop(np.array([0.08, 0.001, 0.001, 0.9, 0.0]), 0.05) == 3
    assert forward_stop(np.array([0.0, 1.0, 0.0]), 0.05) == 1
    assert forward_stop(np.array([0.05]), 0.05) == forward_stop(np.zeros(0), 0.05) == 0


def test_cross_validation_is_refitting_without_each_fold():
    rng = np.random.default_rng(0)
    rows, y, folds = rng.normal(size=(5, 90)), rng.normal(size=90), rng.integers(0, 20, 90)
    wanted = np.zeros(2)
    for place, used in enumerate((rows[:3].T, rows.T)):
        for held in (folds == fold for fold in range(20)):
            beta = np.linalg.lstsq(used[~held], y[~held])[0]
            wanted[place] += np.square(y[held] - used[held] @ beta).sum()
    np.testing.assert_allclose(_held_out_errors(rows[:3], rows[3:], y, folds), wanted)
