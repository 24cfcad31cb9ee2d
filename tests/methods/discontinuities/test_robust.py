"""The default inference: no break on smooth curves and real noise, and true ones found."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import distbreak as db
from benchmarks.validation._discontinuities import (
    FURTHER,
    KNOWN,
    PLANTED,
    above,
    coverage,
    flipped_returns,
)
from benchmarks.validation.discontinuities_figures import JUMP_PLACES, JUMP_SIZES
from distbreak.methods.discontinuities.dependence import Dependence
from distbreak.methods.discontinuities.profiles import against_a_ramp
from distbreak.methods.discontinuities.sample import Sample
from distbreak.methods.discontinuities.windows import Break, Site
from distbreak.numerics.contrasts import contrast, score_statistic
from distbreak.numerics.linalg import orthonormalize
from distbreak.numerics.scanning import least_mean, scan_p_value
from tests.contract import check_findings, check_result
from tests.methods.discontinuities.plain import draw, find, found, projected

NO_BREAK = {name: case for name, case in (KNOWN | FURTHER).items() if "tanh" not in name}


@pytest.mark.parametrize("name", NO_BREAK)
def test_smooth_curves_and_awkward_noise_have_no_break(name):
    result = NO_BREAK[name].search(20, seed=0)
    assert not result["significant"].any() and (result["n_breaks"] > 0).sum() <= 2


def test_a_steep_curve_is_seldom_a_jump():
    result = KNOWN["tanh(20 (x - 0.5)) + e"].search(100, seed=1)
    assert (result["p_value"] <= 0.05).sum() <= 10


@pytest.mark.parametrize("bend", [0, 20])
def test_the_ratio_against_an_s_curve_agrees_with_separate_regressions(bend):
    x, noise = np.linspace(0, 1, 300), draw(300)[1]
    y = 3 * (x >= x[120]) + bend * (above(x, x[120]) + (x >= x[200]) / 5) + noise
    sample = Sample.of(np.array([y, x]), None)
    site = Site(sample, Break(0, x[120]), [Break(0, x[200])], None, Dependence())
    window = site.window(slice(0, 300))

    def criterion(shape):
        scores = []
        for degree, bent, second in product((1, 2, 3), (0, 1), (0, 1)):
            terms = [shape, *[above(x, x[120])] * bent, *[x >= x[200]] * second]
            left = projected(np.column_stack([np.vander(x, degree + 1), *terms]), y)
            price = (degree + bent + 3 * second) * np.log(300)
            scores.append(left @ left / window.variance + price)
        return min(scores)

    ramps = product(2 ** (np.arange(4) / 2) / 20, np.linspace(-1, 1, 9))
    ramp = min(criterion(np.tanh((x - x[119:121].mean()) / s + shift)) for s, shift in ramps)
    assert against_a_ramp(site, window) == pytest.approx(ramp - criterion(x >= x[120]))


def test_a_jump_too_short_to_prove_does_not_hide_the_others():
    x = np.sort(np.random.default_rng(0).normal(size=(10, 100)))
    y = (x[..., None] > JUMP_PLACES) @ JUMP_SIZES + draw((10, 100))[1]
    assert np.median(find(y, x, degree=0)["n_breaks"]) >= 7


def test_a_kink_is_not_controlled_away_as_a_jump():
    x, noise = (each[[14, 23, 36]] for each in draw((40, 200)))  # a jump fits a shade better
    result = find(3.5 * above(x, 0.5) + noise, x, kinds="kink", degree=1)
    assert (result["n_controls"] == 0).all() and (result["n_breaks"] == 1).all()


def test_real_returns_with_random_signs_have_no_break(shared_data):
    result = db.discontinuities(flipped_returns(shared_data, 20, seed=0), outcome="y", running="x")
    assert not result["significant"].any() and (result["p_value"] <= 0.05).sum() <= 2


def test_a_shock_shared_by_the_observations_at_a_value_is_no_jump():
    x, shocks = draw((10, 60))
    y = np.repeat(shocks / 2, 15, axis=1) + draw((10, 900), seed=1)[1]
    assert not find(y, np.repeat(x, 15, axis=1))["significant"].any()


def test_a_lucky_run_of_zeros_and_ones_is_no_jump():
    y = np.random.default_rng(0).integers(0, 2, 1000).astype(float)
    y[488:500], y[500:512] = 0, 1
    assert found(find(y, np.arange(1000.0))) == []


def test_two_successes_among_many_failures_are_no_pair_of_jumps():
    y = np.random.default_rng(0).integers(0, 2, 1000).astype(float)
    y[:300], y[150:152] = 0, 1
    table = db.breaks(find(y, np.arange(1000.0)))
    assert not table["significant"][table["location"] < 200].any()


@pytest.mark.parametrize(
    "name",
    ["Jump of 1.5 at 0.5 on x + e", "Bernoulli, from 0.1 to 0.6", "The same with `degree=2`"],
)
def test_planted_breaks_are_found_and_covered(name):
    case, place, size = PLANTED[name]
    result = case.search(50, seed=0)
    count, *covered = coverage(result, place, size)
    assert count >= 40 and min(covered) >= 0.9
    check_findings(result)


def test_the_whole_lee_file_has_one_jump_at_zero(shared_data):
    lee = pd.read_csv(shared_data / "elections" / "lee2008.csv")
    result = db.discontinuities(lee, outcome="y", running="x")
    (row,) = db.breaks(result).itertuples()
    assert row.significant and abs(row.location) < 0.001
    assert row.location_lower < 0 < row.location_upper and 0.06 < row.size < 0.09
    assert "a smooth curve fitted around its place" in db.summary(result)
    for side in ("x < 0", "x > 0"):
        assert not db.discontinuities(lee.query(side), outcome="y", running="x")["significant"]


def test_kinds_are_told_apart():
    x, noise = draw(4000)
    x = x.round(2)
    y = x**2 + (x >= 0.3) + 9 * above(x, 0.7) - (x == 0.5) + 0.2 * noise
    result = find(y, x, kinds=["kink", "point", "jump"], bootstrap=19)
    assert found(result) == [("jump", 0.3), ("point", 0.5), ("kink", 0.7)]
    check_result(result)


def test_a_jump_and_a_kink_may_share_a_place():
    x, noise = draw(3000)
    y = (x >= 0.5) + 6 * above(x, 0.5) + 0.1 * noise
    assert sorted(found(find(y, x, kinds=["jump", "kink"]))) == [("jump", 0.5), ("kink", 0.5)]
    assert found(find(y, x)) == [("jump", 0.5)]


@pytest.mark.parametrize("kind", ["kink", "point"])
def test_a_jump_that_is_not_sought_is_controlled_for(kind):
    x, noise = draw()
    result = find((x.round(2) >= 0.5) + 0.2 * noise, x.round(2), kinds=kind)
    assert found(result) == [] and result["control_location"].values.tolist() == [0.5]
    assert "1 break outside the places or kinds sought" in db.summary(result)


@pytest.mark.parametrize("places", [{"candidates": [0.6, 0.75]}, {"within": [0.55, 0.95]}])
def test_a_break_outside_the_places_sought_makes_no_false_one_inside(places):
    x, noise = draw()
    y = (x > 0.5) + 0.2 * noise
    assert found(find(y, x, **places)) == []
    both = find(y + 0.5 * (x >= 0.6), x, **places)
    assert found(both) == [("jump", 0.6)] and both["n_controls"] == 1


def test_data_without_noise_give_exactly_their_breaks():
    x = np.linspace(0, 1, 201)
    exact = [np.sin(9 * x), np.log(x + 0.01), x**2 + (x >= 0.3), x**2 + above(x, 0.6012)]
    result = find(np.array(exact), x)
    assert found(result) == [("jump", 0.3)] and result["break_size"].item() == pytest.approx(1)


def test_each_row_has_its_own_verdict():
    x = np.repeat(np.arange(1.0, 31), 40)
    result = find(2 * (x > 15) + 2 * (x == 30) + 0.3 * draw(1200)[1], x)
    middle, end = db.breaks(result).itertuples()
    assert (middle.location, middle.significant, middle.caution) == (16, True, "")
    assert not end.significant and "too near an end" in end.caution
    assert np.isnan([end.size_lower, end.location_upper]).all()
    check_result(result)


def test_a_degree_that_does_not_fit_gives_no_significant_break():
    x, noise = draw()
    table = db.breaks(find(np.exp(2 * x) + noise, x, degree=0))
    assert len(table) and not table["significant"].any()
    assert table["caution"].str.contains("does not fit").all()


def test_too_few_values_for_a_verdict_are_pointed_out():
    x = np.arange(1000.0) % 5
    result = find(3 * (x > 2) + draw()[1], x)
    assert "too few values" in result["caution"].item() and "give a degree" in db.summary(result)
    assert found(find(3 * (x > 2) + draw()[1], x, degree=1)) == [("jump", 3)]


@pytest.mark.parametrize(
    ("options", "p_value", "size", "count"),
    [
        ({}, "0x1.4ae761675dcafp-33", "0x1.03231c49389f3p+1", 8),
        ({"algorithm": "paper"}, "0x1.306a3afbeee23p-43", "0x1.f65df4e67779fp+0", 6),
        (
            {"variance": "weighted", "within": [0.4, 0.9]},
            "0x1.1b80616e56cdep-7",
            "0x1.daed2ba731a99p+0",
            4,
        ),
    ],
)
def test_the_paper_gives_the_numbers_of_the_first_release(options, p_value, size, count):
    rng = np.random.default_rng(0)
    x = rng.random((4, 400)).round(2)
    y = np.log(x + 0.1) + 2 * (x > 0.3) + 8 * above(x, 0.7) + 2 * (x == 0.5)
    y += (0.2 + x / 2) * rng.normal(size=x.shape)
    result = find(y, x, **options if "algorithm" in options else options | {"inference": "paper"})
    recorded = pytest.approx([float.fromhex(p_value), float.fromhex(size)], rel=1e-9, abs=0)
    assert [result["p_value"].values[0], result["break_size"].values[0]] == recorded
    assert result["n_breaks"].sum() == count


def test_the_kernels_agree_with_the_textbook():
    rng = np.random.default_rng(0)
    design, y = rng.normal(size=(60, 5)), rng.standard_t(3, 60)
    basis = design.T.copy()
    factor = orthonormalize(basis)
    weights, residual, variance, freedom = contrast(basis, factor, basis @ y, y, 2)
    inverse = np.linalg.pinv(design)
    shares = inverse[2] ** 2 / (1 - np.diag(design @ inverse))
    np.testing.assert_allclose([weights, residual], [inverse[2], projected(design, y)], atol=1e-12)
    assert variance == pytest.approx(shares @ residual**2)
    assert freedom == pytest.approx((weights @ weights) ** 2 / (shares @ weights**2))
    scores = projected(design[:, :3], design[:, 3:]) * projected(design[:, :3], y)[:, None]
    expected = scores.sum(axis=0) @ np.linalg.solve(scores.T @ scores, scores.sum(axis=0))
    assert score_statistic(basis, basis @ y, y, 3) == pytest.approx((expected, 2))


def test_the_bound_for_a_scan_is_close_for_a_smooth_path():
    angles = np.linspace(0, 2, 200)
    scores = draw((40_000, 2))[1] @ [np.cos(angles), np.sin(angles)]
    simulated = (np.abs(scores).max(axis=1) > 2.2).mean()
    assert scan_p_value(2.2, 200, 2) == pytest.approx(simulated, rel=0.05)
    assert scan_p_value(2.2, 1, 0) == pytest.approx(2 * stats.norm.sf(2.2))


def test_the_lower_end_allows_for_selection():
    mean = least_mean(5.5, 3.7, 0.05)
    assert stats.truncnorm.sf(5.5, 3.7 - mean, np.inf, loc=mean) == pytest.approx(0.025)
    assert least_mean(3.71, 3.7, 0.05) == 0
    assert least_mean(20, 3.7, 0.05) == pytest.approx(20 - stats.norm.ppf(0.975))
