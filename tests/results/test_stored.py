"""A stored result has the bits of one in memory, however it was cut."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import distbreak as db
from distbreak.report.plots import picture
from distbreak.results import parts, ranks, tallies, tiling, writing
from tests.results.scans import assert_same, stack


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    """A few dozen units then take the ways of many millions."""
    monkeypatch.setattr(tiling, "TILE_UNITS", 8)
    monkeypatch.setattr(writing, "LIST_ROWS", 7)
    monkeypatch.setattr(writing, "RUN_UNITS", 4)
    monkeypatch.setattr(ranks, "SLAB", 16)
    monkeypatch.setattr(tallies, "_PAIRWISE", 10)
    monkeypatch.setattr(parts, "SMALL_BYTES", 0)
    monkeypatch.setattr(parts, "STRIPE_UNITS", 16)
    monkeypatch.setattr("distbreak.engine.cutting.units_per_block", lambda *_: 4)
    with dask.config.set(scheduler="sync"):
        yield


def with_sea(panel, units):
    """The second eight units have no observations."""
    return panel.where((panel["unit"] < 8) | (panel["unit"] >= 16)).chunk(unit=units)


def rise(y):
    if y[0] > 1:
        raise ValueError("starts high")
    return {"size": y[-1] - y[0], "location": 3} | ({"p_value": 1e-9} if y[-1] > 9 else {})


def by_regression(**options):
    panel = db.simulate.dgp1(units=30, length=150, share=0.3, size=9.0)
    return db.jumps, with_sea(panel, 3), {"outcome": "y", "running": "x", **options}


def few(panel):
    """Three units, with the sea between them."""
    return panel.assign_coords(unit=[0, 1, 16]).reindex(unit=range(17))


SCANS = {
    "shifts": lambda: (db.shifts, stack(sensors=True), {}),
    "shifts by halves": lambda: (
        db.shifts,
        stack().assign_coords(time=np.arange(40)),
        {"algorithm": "split-half", "expected_false": 9, "lags": 1},
    ),
    "breakpoints": lambda: (db.breakpoints, stack(), {"inference": "paper"}),
    "jumps": lambda: by_regression(control="fdr", homogeneity="median", bandwidth="pooled"),
    "jumps on a grid": lambda: by_regression(thresholds=[-0.2, 0.0], profile=True, split=120),
    "discontinuities": lambda: (
        db.discontinuities,
        few(db.simulate.kinked_curve(units=3, length=200, sizes=20.0)[["x", "y"]]),
        {"outcome": "y", "running": "x", "kinds": "kink", "inference": "paper"},
    ),
    "threshold_curve": lambda: (
        db.threshold_curve,
        few(db.simulate.moving_threshold(units=3, length=150, delta=4.0)[["y", "q", "s"]]),
        {"outcome": "y", "running": "q", "moderator": "s", "inference": "paper", "draws": 99},
    ),
    "quantile_threshold": lambda: (
        db.quantile_threshold,
        few(db.simulate.sparse_quantiles(units=3, length=80, regressors=2, change=3.0)),
        {"outcome": "y", "running": "q", "regressors": "x*", "inference": "paper"},
    ),
    "map_units": lambda: (db.map_units, stack(), {"function": rise, "variables": "light"}),
    "contours": lambda: (
        db.contours,
        db.simulate.night_lights(),
        {"centers": "auto", "angles": 24},
    ),
}


@pytest.mark.parametrize("name", SCANS)
def test_every_method_stores_what_it_returns(name, tmp_path):
    method, data, options = SCANS[name]()
    held, stored = method(data, **options), method(data, **options, store=tmp_path / "r.zarr")
    assert stored["status"].chunks
    assert_same(stored, held)
    assert len(db.breaks(held)) > 0
    pd.testing.assert_frame_equal(db.breaks(stored), db.breaks(held))
    assert db.summary(stored) == db.summary(held)


@pytest.mark.parametrize("name", ["shifts", "jumps"])
def test_a_stored_result_is_drawn_and_tabulated_alike(name, tmp_path):
    method, data, options = SCANS[name]()
    held, stored = method(data, **options), method(data, **options, store=tmp_path / "r.zarr")
    pd.testing.assert_frame_equal(db.units(stored), db.units(held))
    strongest = db.units(held).iloc[np.argmax(held["featured"].values == 1)]
    for unit in (None, {dim: strongest[dim] for dim in held["status"].dims}):
        assert picture(db.plot(stored, unit=unit), "png", 20) == picture(
            db.plot(held, unit=unit), "png", 20
        )
    window = {held["status"].dims[0]: slice(1, 5)}
    assert db.summary(stored.isel(window)) == db.summary(held.isel(window))


@settings(max_examples=4, phases=[Phase.generate])
@given(rows=st.integers(1, 6), columns=st.lists(st.integers(1, 7), max_size=2, unique=True))
def test_chunks_do_not_matter(rows, columns, tmp_path_factory):
    cut = tuple(np.diff([0, *sorted(columns), 8]).tolist())
    options = {"inference": "paper", "gauge": 0.01, "impulses": True}
    store = tmp_path_factory.mktemp("cut") / "r.zarr"
    stored = db.shifts(stack().chunk(y=rows, x=cut), **options, store=store)
    assert_same(stored, db.shifts(stack().compute(), **options))


@pytest.mark.parametrize(
    "dates",
    [
        pd.period_range("2001Q1", periods=40, freq="Q"),
        np.arange("1500", "1540", dtype="datetime64[Y]").astype("datetime64[s]"),
        np.arange(40).astype("timedelta64[s]"),
        [f"wave {n}" for n in range(40)],
    ],
    ids=["quarters", "early", "durations", "text"],
)
def test_labels_of_any_kind_are_stored(dates, tmp_path):
    values = stack()["light"].transpose("y", "x", "time").values[-1]
    data = xr.DataArray(values, {"a/b": [f"firm {n}" for n in range(8)], "time": dates}, name="y")
    stored = db.shifts(data, inference="paper", store=tmp_path / "r.zarr")
    assert_same(stored, db.shifts(data, inference="paper"))
