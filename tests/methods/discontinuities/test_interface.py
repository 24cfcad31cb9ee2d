"""Panels, odd units, refusals, figures and pipelines."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import distbreak as db
from distbreak.cli.demos.discontinuities import compare
from tests.conftest import ROOT
from tests.contract import check_result
from tests.methods.discontinuities.plain import find

OPTIONS = {"outcome": "y", "running": "x", "kinds": ["jump", "kink"], "bootstrap": 19}


@pytest.fixture(scope="module")
def cities():
    rng = np.random.default_rng(0)
    x = rng.random((3, 2, 150))
    y = x + 0.2 * rng.normal(size=x.shape) + [[2], [0]] * (x > 0.4)
    y[1, 1, 5:], y[2, 1] = np.nan, 1.0
    dims = ("city", "decade", "tract")
    return xr.Dataset({"y": (dims, y), "x": (dims, x)}, {"city": list("abc"), "decade": [70, 80]})


@pytest.fixture(scope="module")
def result(cities):
    return db.discontinuities(cities, **OPTIONS)


def test_each_city_and_decade_is_searched_by_itself(cities, result):
    table = db.breaks(result)
    assert table[["city", "decade", "kind"]].to_numpy().tolist() == [[c, 70, "jump"] for c in "abc"]
    assert list(result["status"].values[:, 1]) == ["ok", "too few observations", "constant outcome"]
    p = result["p_value"].values[0, 1]
    assert result["adjusted_p_value"].values[0, 1] == pytest.approx(1 - (1 - p) ** 4)
    assert db.summary(result).startswith("Found 3 jumps in 3 of 4 units.")
    check_result(result)


@given(st.integers(1, 3), st.integers(20, 150), st.permutations([0, 1, 2]))
def test_chunks_and_the_order_of_units_do_not_matter(cities, result, size, rows, order):
    other = db.discontinuities(cities.isel(city=order).chunk(city=size, tract=rows), **OPTIONS)
    for table in (db.breaks, db.units):
        assert table(other).sort_values(["city", "decade"], ignore_index=True).equals(table(result))


def test_workers_do_not_matter(cities, result, on_cluster):
    with on_cluster():
        xr.testing.assert_identical(db.discontinuities(cities.chunk(city=1), **OPTIONS), result)


@given(
    st.sampled_from([0, -40, 1e6]), st.sampled_from([1e-2, -3, 1e9]), st.sampled_from([0.1, 1e5])
)
def test_units_of_measurement_do_not_matter(cities, result, shift, scale, stretch):
    moved = cities.assign(y=shift + scale * cities["y"], x=shift + stretch * cities["x"])
    other = db.discontinuities(moved, **OPTIONS)
    np.testing.assert_allclose(other["break_size"], scale * result["break_size"], rtol=1e-5)
    np.testing.assert_allclose(other["break_location"], shift + stretch * result["break_location"])
    np.testing.assert_allclose(other["statistic"], result["statistic"], rtol=1e-3)


@pytest.mark.parametrize(
    ("x", "options", "status", "caution"),
    [
        (np.full(50, np.nan), {}, "too few observations", "Nothing could be estimated"),
        (np.ones(50), {}, "constant running variable", "Nothing could be estimated"),
        (np.arange(50.0), {"kinds": "point"}, "no mass points", "Give bin_width"),
        (np.arange(50.0), {"kinds": ["point", "jump"]}, "ok", "Give bin_width"),
        (np.arange(50.0), {"within": [70, 80]}, "no candidate breaks", "Check within"),
        (np.arange(50.0) % 2, {"degree": 4}, "no candidate breaks", "distinct values"),
        (np.arange(50.0), {"partition": 3}, "ok", "A segment of the partition was not searched"),
    ],
)
def test_what_cannot_be_searched_is_explained(x, options, status, caution):
    result = find(np.random.default_rng(0).normal(size=50), x, **options)
    assert result["status"].item() == status
    assert caution in db.summary(result)
    check_result(result)


def test_a_panel_with_nothing_to_search_still_gives_a_result():
    check_result(find(np.ones((3, 40)), np.arange(40.0)))


@given(st.integers(0, 10**6), st.integers(9, 60), st.sampled_from([2, 4, 1000]), st.booleans())
def test_small_coarse_and_skewed_samples_never_stop_a_run(seed, length, values, spline):
    rng = np.random.default_rng(seed)
    x = np.exp(rng.integers(0, values, (8, length)) * 12 / values)
    y = rng.poisson(0.3, x.shape) + 5.0 * (x > 50) * rng.integers(0, 2, (8, 1))
    options = {"basis": "spline"} if spline else {"variance": "weighted"}
    kinds = ["point", "jump", "kink", "derivative2"][: 1 + seed % 4]
    inference = "paper" if seed % 3 else "robust"
    result = find(y, x, kinds=kinds, fdr=0.5, bootstrap=19, inference=inference, **options)
    table = db.breaks(result)
    withheld = table.filter(regex="_(lower|upper)$").columns if inference == "robust" else []
    table.loc[~table["significant"] & (table["caution"] != ""), withheld] = 0.0
    assert np.isfinite(table.select_dtypes(float)).all(axis=None)
    assert (result["p_value"].notnull() == (result["status"] == "ok")).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kinds": "kinks"}, "Did you mean 'kink'"),
        ({"kinds": []}, "at least 1 item"),
        ({"running": "y"}, "'y' is named twice"),
        ({"regressors": "x"}, "'x' is named twice"),
        ({"bin_width": 1}, "bin_width applies to points"),
        ({"knots": 3}, 'Set basis="spline"'),
        ({"basis": "spline", "degree": 1}, "Use degree=2 or more"),
        ({"within": [1, 0]}, "lower end first"),
        ({"within": [0, 1], "candidates": 0.5}, "only one of them"),
        ({"bootstrap": 5}, "Use 19 or more"),
        ({"fdr": 5}, "fdr = 5 is not allowed"),
    ],
)
def test_refusals_name_the_cure(cities, options, message):
    with pytest.raises(db.DistbreakError, match=message):
        db.discontinuities(cities, **OPTIONS | options)


def test_the_figure_shows_the_data_the_fit_and_the_break(cities, result):
    axes = db.plot(result, unit=("a", 70)).axes[0]
    lines = {line.get_label(): line for line in axes.lines}
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), cities["y"][0, 0])
    assert lines["jump"].get_xdata()[0] == result["break_location"][0]
    x, fit = lines["fit"].get_data()
    assert np.abs(fit - x - 2 * (x >= result["break_location"].values[0])).max() < 0.25


def run(name, tmp_path, **arguments):
    file = ROOT / "pipelines" / f"{name}.toml"
    (result,) = db.run(file, output=tmp_path / "out", workers=0, **arguments).values()
    return result


def test_the_placebo_pipeline_finds_only_the_cutoff(shared_data, tmp_path):
    result = run("rd_placebo", tmp_path, input=shared_data / "elections" / "lee2008.csv")
    (row,) = db.breaks(result).itertuples()
    assert result["n_obs"].item() == 6558
    assert abs(row.location) < 0.001 and row.location_lower < 0 < row.location_upper


def test_the_round_price_pipeline_finds_the_hundreds(tmp_path, no_figures):
    assert db.breaks(run("round_prices", tmp_path))["location"].tolist() == [
        100,
        200,
        300,
        400,
        500,
    ]


def test_the_kink_pipeline_finds_the_kink(tmp_path, no_figures):
    (row,) = db.breaks(run("kink", tmp_path)).itertuples()
    assert row.kind == "kink" and row.location_lower < 0.4 < row.location_upper


def test_the_demo_finds_what_was_planted(tmp_path, no_figures):
    said = compare(db.simulate.round_prices(units=8), run("demo/discontinuities", tmp_path))
    assert said.startswith("Found 40 of the 40 planted points")
