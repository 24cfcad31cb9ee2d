"""Whole runs on simulated cities: accuracy, flags, statuses, overlaps and invariance."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import distbreak as db
from distbreak.engine.context import RunContext, running
from distbreak.methods.contours import plan, raster, vectors
from distbreak.methods.contours.estimate import CLEAR, EDGE, MISSING, NO_DROP
from distbreak.report.plots import picture
from tests.contract import check_result
from tests.methods.contours import plain

FIXED = {"centers": plain.at(), "angles": 72, "max_radius_km": 35, "transform": "none"}


@pytest.fixture(scope="module")
def country():
    data = db.simulate.night_lights(cities=4, years=3, radius_km=10, growth=0.2, blur=1).load()
    return data, plain.planted_centers(data)


@pytest.fixture(scope="module")
def found(country):
    return db.contours(country[0], centers=country[1], angles=72)


def test_planted_boundaries_areas_and_growth(country, found):
    truth = country[0]["true_radius_km"].sel(angle=found["angle"]).values
    assert found["radius_km"].dims == ("center", "time", "angle")
    assert found["max_radius_km"].dims == ("center",)
    assert np.median(np.abs(found["radius_km"] - truth) / found["pixel_km"]) < 0.3
    assert ((found["radius_lower_km"] <= truth) & (truth <= found["radius_upper_km"])).mean() > 0.95
    np.testing.assert_allclose(found["area_km2"], country[0]["true_area_km2"], rtol=0.04)
    np.testing.assert_allclose(found["growth"][:, 1:], 0.2, atol=0.04)
    assert found["growth"][:, 0].isnull().all()
    assert (found["overlap_km2"] == 0).all()
    check_result(found)


def test_the_papers_band_is_narrower_and_alpha_widens(country, found):
    def width(**options):
        result = db.contours(country[0], centers=country[1], angles=72, **options)
        same = (result["radius_km"] == found["radius_km"]).mean()
        assert same > 0.95 if "band" in options else same == 1  # the paper's window is its own
        return (result["radius_upper_km"] - result["radius_lower_km"]).mean()

    assert width(band="independent") < width() / 2
    assert width() < width(alpha=0.01)


def test_growth_skips_a_dark_date_and_compounds_by_the_year(country):
    data = country[0].assign_coords(time=pd.to_datetime(["2000-01-01", "2001-01-01", "2004-01-01"]))
    data = data.assign(light=data["light"].where(data["time.year"] != 2001, 0))
    result = db.contours(data, centers=country[1][:1], angles=72).squeeze("center")
    assert result["status"].values.tolist() == ["ok", "dark centre", "ok"]
    ratio = (result["area_km2"][2] / result["area_km2"][0]).item()
    assert result["growth"][2] == pytest.approx(ratio - 1)
    assert result["growth_per_year"][2] == pytest.approx(ratio**0.25 - 1)


def test_auto_finds_each_city_once_and_can_keep_the_brightest(country):
    result = db.contours(country[0], angles=72)
    apart = np.hypot(result["lat"] - country[0]["true_lat"], result["lon"] - country[0]["true_lon"])
    assert result.sizes["center"] == 4
    areas = result["area_km2"].isel(center=apart.argmin("center"))
    np.testing.assert_allclose(areas, country[0]["true_area_km2"], rtol=0.05)
    few = db.contours(country[0], angles=72, max_centers=2)
    xr.testing.assert_equal(few["area_km2"], result["area_km2"][:2])
    assert "Only the 2 brightest" in db.summary(few)


def test_auto_finds_a_city_on_the_edge_of_two_tiles_once():
    data = plain.painted(11.47 + np.arange(1100) / 120, 40.5 - np.arange(120) / 120, 40, 20)
    result = db.contours(data, angles=40, transform="none")
    assert (result["lat"].item(), result["lon"].item()) == pytest.approx((40, 20), abs=0.03)


@pytest.mark.parametrize("noise", [0, 5])
def test_auto_invents_no_centre(noise):
    with pytest.raises(db.DistbreakError, match="found no bright centre"):
        db.contours(db.simulate.night_lights(inside=15, noise=noise))


def test_the_window_grows_to_hold_a_large_city():
    steps = (np.arange(200) - 99.5) / 40
    data = plain.painted(20 + steps, 40 - steps, 40, 20, size=70)
    result = db.contours(data, centers=plain.at(), angles=72, transform="none")
    truth = plain.star(np.radians(result["angle"].values), 70)
    assert np.abs(result["radius_km"].values - truth).max() < 3


@pytest.mark.parametrize(
    ("change", "chosen"),
    [
        (lambda light: light.round().clip(0, 63), "none"),
        (lambda light: (1.3 * light).clip(0, 62.9), "none"),
        (lambda light: np.expm1(light / 10), "log1p"),
        (lambda light: np.expm1(light / 20), "log1p"),
        (lambda light: light - 30, "none"),
    ],
    ids=["digital", "resampled digital", "radiance", "dim radiance", "negative"],
)
def test_auto_transform_says_what_it_chose(change, chosen):
    result = db.contours(change(plain.town()), centers=plain.at(), angles=40)
    assert result.attrs["transform"] == chosen
    assert f'chose "{chosen}"' in db.summary(result)
    assert result["status"].item() == "ok"


@pytest.mark.parametrize(
    ("change", "status"),
    [
        (lambda light: 0 * light, "dark centre"),
        (lambda light: 60 - light, "dark centre"),
        (lambda light: light.roll(x=30), "dark centre"),
        (lambda light: 0 * light + 63, "no clear boundary"),
        (lambda light: light.where(light < 30), "no data at the centre"),
        (lambda light: np.nan * light, "no data at the centre"),
    ],
    ids=["unlit", "a hole", "beside a city", "all lit", "masked city", "all missing"],
)
@pytest.mark.parametrize("window", [35, "auto"])
def test_no_boundary_is_invented(change, status, window):
    result = db.contours(plain.town().map(change), **FIXED | {"max_radius_km": window})
    assert result["status"].item() == status
    assert result["radius_km"].isnull().all()
    assert result["area_km2"].isnull().all()
    assert db.breaks(result).empty


def test_noise_and_faint_radiance_give_no_boundary():
    noise = db.simulate.night_lights(cities=9, inside=15)
    result = db.contours(noise, centers=plain.planted_centers(noise), angles=72)
    assert "ok" not in result["status"].values
    assert db.summary(result).startswith("Nothing could be estimated: dark centre")
    check_result(result)
    faint = db.contours(plain.town() / 50, **FIXED | {"transform": "log1p"})
    assert faint["status"].item() == "dark centre"


@pytest.mark.parametrize("cut_by", ["edge", "sea"])
def test_noise_gives_no_boundary_when_every_ray_is_cut(cut_by):
    noise = db.simulate.night_lights(years=40, inside=15, blur=1.5, radius_km=9).load()
    centers = plain.planted_centers(noise)
    island = np.hypot(*plain.ground(noise, *centers.iloc[0])) < (23 if cut_by == "sea" else np.inf)
    data = noise["light"].where(island)
    result = db.contours(data, centers=centers, angles=60, max_radius_km=55)
    assert (result["flag"] > NO_DROP).all()
    assert (result["status"] == "ok").mean() <= 0.1


def rays_of(data):
    return db.contours(data, **FIXED).squeeze("center")


def test_a_lit_corridor_has_no_drop():
    data = plain.town()
    corridor = (np.abs(data["y"] - 40) < 0.04) & (data["x"] > 20)
    flags = rays_of(data.where(~corridor, 50))["flag"]
    assert flags.sel(angle=90) == NO_DROP
    assert (flags.sel(angle=slice(135, 360)) == CLEAR).all()


@pytest.mark.parametrize("flag", [MISSING, EDGE])
def test_a_cut_ray_is_flagged_and_stops_with_the_data(flag):
    data = plain.town()
    result = rays_of(data.where(data["y"] < 40.08, drop=flag == EDGE))
    assert (result["flag"].sel(angle=[0, 30, 330]) == flag).all()
    assert (result["flag"].sel(angle=slice(90, 270)) == CLEAR).all()
    assert result["radius_km"].sel(angle=0) == pytest.approx(0.08 * 111, abs=1)
    assert result["radius_km"].sel(angle=180) == pytest.approx(plain.star(np.pi), abs=0.6)
    assert "rays, and the boundary stops with the data (Town)" in db.summary(result)


def test_a_city_on_the_very_edge_keeps_to_the_raster():
    whole, half = (rays_of(plain.town().sel(x=slice(west, None))) for west in (19, 19.997))
    assert half["radius_km"].sel(angle=270) < 0.5
    east = whole["radius_km"].sel(angle=slice(0, 179)) ** 2
    assert half["area_km2"].item() == pytest.approx(np.pi / 2 * east.mean().item(), rel=0.06)


def test_a_lake_or_scattered_gaps_do_not_move_the_boundary():
    data = plain.town()
    lake = np.hypot(data["y"] - 40.07, data["x"] - 20) < 0.03
    specks = np.random.default_rng(0).random((120, 120)) < 0.03
    result = rays_of(data.where(~lake & ~specks))
    assert result["flag"].sel(angle=0) == MISSING
    assert result["flagged_share"] < 0.15
    np.testing.assert_allclose(result["radius_km"], rays_of(data)["radius_km"], atol=0.7)


def test_overlaps_are_named_and_measured():
    data = plain.town(70, 20, size=8)
    centers = [*plain.at(70, 20, "A"), *plain.at(70.01, 20.1, "B"), *plain.at(70.4, 20, "C")]
    result = db.contours(data, centers=centers, angles=72, transform="none")
    assert result["overlaps_with"].values.tolist() == ["B", "A", ""]
    a, b = (
        vectors.polygon(center["lat"], center["lon"], radii.astype(float))
        for center, radii in zip(centers[:2], result["radius_km"].values, strict=False)
    )
    shared = plain.GEOD.geometry_area_perimeter(shapely.orient_polygons(a & b))[0] / 1e6
    np.testing.assert_allclose(result["overlap_km2"], [shared, shared, np.nan], rtol=2e-4)
    assert "A shares ground with B" in db.summary(result)


@given(st.integers(1, 3), st.integers(20, 200), st.permutations(range(4)))
def test_chunks_and_the_order_of_centres_change_nothing(country, found, dates, side, order):
    data = country[0][["light"]].chunk(time=dates, y=side, x=2 * side)
    result = db.contours(data, centers=country[1].iloc[order], angles=72)
    xr.testing.assert_equal(result.sel(center=found["center"]), found)


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e3))
def test_location_and_scale_of_the_light_change_nothing(shift, scale):
    data = plain.town()
    moved, base = (db.contours(d, **FIXED) for d in (data * scale + shift, data))
    for name in ("radius_km", "radius_lower_km", "radius_upper_km", "flag"):
        xr.testing.assert_allclose(moved[name], base[name])
    xr.testing.assert_allclose(moved["drop_std_error"], scale * base["drop_std_error"], rtol=1e-4)


def test_a_city_split_by_angle_and_date_on_workers_is_the_same(
    country, found, on_cluster, monkeypatch
):
    monkeypatch.setattr(plan, "BLOCK_SECONDS", 1e-3)
    monkeypatch.setattr(raster, "BLOCK_BYTES", 50_000)
    with on_cluster():
        result = db.contours(country[0].chunk(), centers=country[1], angles=72)
    xr.testing.assert_identical(result, found)


def test_one_large_city_is_many_tasks():
    tasks = {}
    steps = (np.arange(400) - 199.5) / 1200
    data = plain.painted(20 + steps, 40 - steps, 40, 20, size=6)
    with running(RunContext(progress=lambda stage, done, total: tasks.update({stage: total}))):
        result = db.contours(
            data, **FIXED | {"angles": 2000, "max_radius_km": 13, "bandwidth_km": 0.5}
        )
    assert tasks["tracing"] > 1
    truth = plain.star(np.radians(result["angle"].values), 6)
    assert np.abs(result["radius_km"].values - truth).max() < 0.2


def test_only_the_chunks_under_a_city_are_read():
    town, read = plain.town(), []

    def chunk(block_id):
        read.append(block_id)
        return town["light"].values

    light = dask.array.map_blocks(chunk, chunks=((120,) * 50, (120,) * 90), meta=np.empty((0, 0)))
    x, y = (
        town["x"].values[0] + np.arange(-1200, 9600) / 120,
        town["y"].values[0] - np.arange(6000) / 120,
    )
    assert db.contours(plain.raster(light, x, y), **FIXED)["status"].item() == "ok"
    assert set(read) == {(0, 10)}


def test_any_city_can_be_drawn_with_or_without_the_data():
    data = db.simulate.night_lights(cities=7, radius_km=5)
    result = db.contours(data, centers=plain.planted_centers(data), angles=24)
    name = result["center"].values[result["featured"].argmin("center")]
    bare, lit = db.plot(result, unit=name), db.plot(result, unit=name, data=data)
    assert (len(bare.axes[0].collections), len(lit.axes[0].collections)) == (0, 1)
    assert name in lit.axes[0].get_title("left")
    assert picture(lit, dpi=30).startswith(b"\x89PNG")
