"""What `shifts` and `breakpoints` must both do."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401  (gives arrays their .rio)
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import distbreak as db
from distbreak.report.plots import picture
from tests.contract import check_result, write_files
from tests.methods.series.examples import noise, panel, step

METHODS = {
    "search": partial(db.shifts, gauge=1e-4),
    "split-half": partial(db.shifts, algorithm="split-half", gauge=1e-4),
    "breakpoints": db.breakpoints,
    "hac": partial(db.breakpoints, hac=True, selection="sequential"),
}
QUARTERS = pd.period_range("2000Q1", periods=60, freq="Q")
every_algorithm = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
both_methods = pytest.mark.parametrize(
    "method", [METHODS["search"], db.breakpoints], ids=["s", "b"]
)


def mixed_panel(seed, units=9):
    y = noise(units, 80, seed=seed) + 12 * step(80, 55) * (np.arange(units) % 2)[:, None]
    y[noise(units, 80, seed=seed + 1) > 1.7] = np.nan
    return panel(y, x=noise(units, 80, seed=seed + 2))


@every_algorithm
@settings(max_examples=3)
@given(seed=st.integers(0, 1000), chunk=st.integers(1, 5))
def test_chunks_and_order_of_units_change_nothing(method, seed, chunk):
    data, options = mixed_panel(seed), {"outcome": "y", "regressors": "x", "lags": 1}
    whole = method(data, **options)
    xr.testing.assert_identical(method(data.chunk(unit=chunk), **options), whole)
    backwards = method(data.isel(unit=slice(None, None, -1)), **options)
    for table in (db.units, db.breaks):
        turned = table(backwards).sort_values("unit", kind="stable", ignore_index=True)
        pd.testing.assert_frame_equal(turned, table(whole), check_exact=True)


@every_algorithm
@settings(max_examples=4)
@given(seed=st.integers(0, 1000), moved=st.sampled_from([(1e6, 0.01), (0, -1e-20), (-5, 1e9)]))
def test_location_and_scale_change_nothing(method, seed, moved):
    data, (origin, scale) = mixed_panel(seed), moved
    options = {"outcome": "y", "regressors": "x", "trend": True}
    plain, other = method(data, **options), method(origin + scale * data, **options)
    assert_array_equal(other["break_location"], plain["break_location"])
    assert_allclose(other["break_size"] / scale, plain["break_size"], rtol=1e-5)
    assert_allclose(other["p_value"], plain["p_value"], rtol=1e-4)


@both_methods
def test_a_ragged_table_equals_the_padded_panel(method):
    frame = mixed_panel(1).to_dataframe().dropna().reset_index()
    dense, ragged = (
        method(db.open_table(frame, unit="unit", time="time", ragged=r), outcome="y", lags=1)
        for r in (False, True)
    )
    assert len(db.breaks(dense))
    pd.testing.assert_frame_equal(db.breaks(ragged), db.breaks(dense))


@both_methods
def test_workers_agree_with_threads(method, on_cluster):
    data = mixed_panel(0).chunk(unit=2)
    with on_cluster():
        remote = method(data, outcome="y", seasons=4)
    xr.testing.assert_identical(remote, method(data, outcome="y", seasons=4))


@every_algorithm
def test_bad_units_get_a_status(method):
    y, x = noise(7, 60), noise(7, 60, seed=1)
    y[0, 40:] += 15
    y[1], y[2], y[3, 6:], y[4], y[5, 3] = 0.1, np.nan, np.nan, 2 * x[4] + 1, -1.7e308
    x[6] = 7
    result = method(panel(y, x=x), outcome="y", regressors="x")
    assert result["status"].values.tolist() == [
        "ok",
        "constant outcome",
        "too few observations",
        "too few observations",
        "outcome explained exactly by the regressors",
        "values too large to square",
        "ok",
    ]
    assert db.breaks(result)[["unit", "location"]].values.tolist() == [[0, 40]]
    assert result["p_value"][1:6].isnull().all()


@both_methods
@pytest.mark.parametrize(
    "y", [np.ones((2, 40)), noise(2, 40), noise(1), noise(3, 40) + 9 * step(40, 30)]
)
def test_every_result_keeps_the_contract(method, y):
    check_result(method(panel(y)))


@both_methods
def test_a_step_without_noise_is_found_alone(method):
    for terms in ({}, {"trend": True}, {"seasons": 3}):
        found = db.breaks(method(panel(63 - 58 * step(50, 21)), **terms))
        assert found["location"].tolist() == [21]
        assert found["size"].item() == pytest.approx(-58)


@both_methods
@pytest.mark.parametrize(
    ("dates", "text"),
    [
        (pd.date_range("2020-01-01", periods=48), "2020-02-02"),
        (np.arange(1950, 1998), "1982"),
        (2000 + np.arange(48) / 12, "2002.667"),
        (pd.period_range("2000Q1", periods=48, freq="Q"), "2008Q1"),
    ],
)
def test_a_break_after_a_gap_has_the_users_own_date(method, dates, text):
    frame = pd.DataFrame({"when": dates, "y": noise(48) + 20 * step(48, 30)})
    frame.loc[[5, 29, 30, 31], "y"] = np.nan
    result = method(frame, outcome="y", time="when")
    assert db.breaks(result)["location"].tolist() == [dates[32]]
    assert f"from {text}." in db.summary(result)


@both_methods
@pytest.mark.parametrize(
    ("labels", "date"),
    [
        (QUARTERS, QUARTERS[40]),
        (QUARTERS.astype(str), QUARTERS[40]),
        (QUARTERS.start_time.strftime("%Y-%m-%d"), pd.Timestamp("2010")),
        (QUARTERS.start_time.date, pd.Timestamp("2010")),
        (QUARTERS.start_time.tz_localize("Asia/Tokyo"), pd.Timestamp("2010")),
        (10 * QUARTERS.year + QUARTERS.quarter, 20101),
    ],
    ids=["periods", "text", "iso", "objects", "zoned", "codes"],
)
def test_an_absent_quarter_is_a_gap_however_dates_are_held(method, labels, date):
    y = 0.1 * noise(60) + np.tile([5, 0, 0, -5], 15) + 8 * step(60, 40) + np.arange(60) / 2
    data, terms = panel(y, labels).drop_isel(time=30), {"seasons": 4, "trend": True}
    result = method(data, **terms)
    assert db.breaks(result)["location"].tolist() == [date]
    assert result["break_size"].item() == pytest.approx(8, abs=0.2)
    assert result["sigma"] < 0.12
    assert ("codes for year and quarter" in db.summary(result)) == (date == 20101)
    assert db.plot(result, data=data)


WEEKDAYS = pd.bdate_range("2020", periods=120)
MONTHS = pd.date_range("2000", periods=120, freq="MS")
YEARS = pd.date_range("1900", periods=120, freq="YE")


@both_methods
@pytest.mark.parametrize(
    ("own", "other", "n_obs"),
    [
        (WEEKDAYS, WEEKDAYS.union([pd.Timestamp("2020-03-07")]), [118, 119]),
        (WEEKDAYS.delete(50), WEEKDAYS.delete(70), [117, 117]),
        (WEEKDAYS, pd.date_range("2019-12-01", periods=200), [118, 198]),
        (YEARS, pd.date_range("1900", periods=120, freq="YE-JUN"), [118, 118]),
        (MONTHS.delete(50), MONTHS.union([pd.Timestamp("2003-03-15")]), [115, 119]),
        (MONTHS[::3], MONTHS, [38, 118]),
    ],
    ids=["saturday", "holidays", "daily", "year ends", "mid-month", "quarters"],
)
def test_a_unit_does_not_depend_on_the_dates_of_others(method, own, other, n_obs):
    first, second = (
        pd.DataFrame({"u": unit, "t": t, "y": noise(len(t)) + 9 * step(len(t), 25)})
        for unit, t in enumerate([own, other])
    )
    options = {"outcome": "y", "unit": "u", "time": "t", "lags": 2, "trend": True}
    options["inference"] = "paper"  # the robust default learns about the noise from other units
    alone, together = method(first, **options), method(pd.concat([first, second]), **options)
    assert together["n_obs"].values.tolist() == n_obs
    assert_allclose(together["sigma"][0], alone["sigma"][0])
    assert_allclose(db.breaks(together).query("u == 0")["size"], db.breaks(alone)["size"])


@both_methods
def test_lags_that_drop_many_dates_draw_a_caution(method):
    y = noise(2, 90)
    y[0, 2::3] = np.nan
    assert "In 1 unit 30 of 60 observations were left out" in db.summary(method(panel(y), lags=1))
    assert "left out" not in db.summary(method(panel(y[1]), lags=1))


@both_methods
def test_text_labels_are_reported_and_drawn(method):
    labels = [f"wave ${n}$" for n in range(40)]
    result = method(panel(noise(2, 40) + 9 * step(40, 25), labels), lags=1, inference="paper")
    assert set(db.breaks(result)["location"]) == {labels[25]}
    check_result(result)
    check_result(method(panel(noise(2, 40) + 9 * step(40, 25), labels)))


@both_methods
def test_the_figure_shows_the_series_and_its_steps(method):
    data = panel(noise(8, 60) + 10 * step(60, 20))
    figure = db.plot(method(data), unit=7, data=data)
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    assert_array_equal(lines["observed"].get_ydata(), data["y"][7])
    steps = lines.get("level") or lines["mean"]
    assert_array_equal(steps.get_xdata(), [0, 20, 59])
    assert_allclose(steps.get_ydata()[:2], [data["y"][7, :20].mean(), data["y"][7, 20:].mean()])


@both_methods
def test_a_stack_gives_maps_that_keep_their_place(method, tmp_path):
    light = 0.1 * noise(48, 3, 4)
    light[30:, 0, 3] += 5
    light[12:, 0, 3] -= 2
    light[:, 2, 0] = np.nan
    coords = {
        "time": pd.date_range("2015-01", periods=48, freq="MS"),
        "y": [4250.0, 4150, 4050],
        "x": [550.0, 650, 750, 850],
    }
    stack = xr.Dataset({"light": (("time", "y", "x"), light)}, coords).rio.write_crs(32634)
    result = method(stack.chunk(x=2))
    assert result["largest_size"].rio.crs == "EPSG:32634"
    assert picture(db.plot(result), dpi=30)
    write_files(result, tmp_path)
    for name, value in {"n_breaks": 2, "largest_location": 2017.5, "largest_size": 5}.items():
        with rasterio.open(tmp_path / f"{name}.tif") as file:
            assert (file.crs, tuple(file.bounds)) == ("EPSG:32634", (500, 4000, 900, 4300))
            band = file.read(1)
        assert band[0, 3] == pytest.approx(value, abs=0.1)
        assert np.isnan(band[2, 0])


@both_methods
def test_autocorrelation_draws_a_caution(method):
    walks = panel(noise(5, 200).cumsum(axis=1))
    assert "autocorrelated" in db.summary(method(walks, inference="paper"))
    assert "autocorrelated" not in db.summary(method(walks, lags=1))


@both_methods
@pytest.mark.parametrize(
    ("time", "options", "message"),
    [
        (None, {"regressors": "Y"}, "'y' is named twice"),
        (None, {"regressors": ["x", "x"]}, "'x' is named twice"),
        (None, {"lags": [30]}, "longer than the data"),
        (None, {"lags": -1}, "lags = -1"),
        (None, {"seasons": 1}, "seasons = 1"),
        (np.arange(30)[::-1], {}, "out of order"),
        (QUARTERS[:30][::-1], {}, "out of order"),
        (QUARTERS[:30][::-1].start_time.strftime("%Y-%m-%d"), {}, "out of order"),
        ([*QUARTERS[:29][::-1].astype(str), "total"], {}, "out of order"),
        (pd.date_range("2000", periods=30, freq="MS").strftime("%d/%m/%Y"), {}, "clear format"),
        (np.arange(30) ** 2, {"seasons": 4}, "evenly spaced"),
    ],
)
def test_refusals(method, time, options, message):
    with pytest.raises(db.DistbreakError, match=message):
        method(panel(noise(30), time, x=noise(30, seed=1)), outcome="y", **options)


@both_methods
def test_a_single_image_is_no_stack(method):
    with pytest.raises(db.DistbreakError, match="has one date"):
        method(xr.Dataset({"light": (("y", "x"), noise(20, 20))}))
