"""Reference values on DMSP and VIIRS images, and the ready pipelines."""

import json

import numpy as np
import pandas as pd
import pytest
import rioxarray

import distbreak as db
from benchmarks.validation.night_lights import boundaries, texan_overlaps
from distbreak.cli.demos.contours import compare
from distbreak.methods.contours.estimate import NO_DROP
from tests.conftest import ROOT
from tests.contract import check_result
from tests.methods.contours import plain

ATHENS, DALLAS = plain.at(37.984, 23.728, "Athens"), plain.at(32.783, -96.807, "Dallas")
RIOXARRAYS_OWN_WARNING = pytest.mark.filterwarnings("ignore:Use `@` matmul")


@pytest.fixture(scope="module")
def lights(shared_data):
    return shared_data / "lights"


@pytest.fixture(scope="module")
def athens(lights):
    return db.open_raster(lights / "dmsp_athens/F182010*").load()


@pytest.fixture(scope="module")
def dallas(lights):
    return db.open_raster(lights / "viirs_dallas_2019/october_10arc.tif").load()


def run(name, folder, **given):
    (result,) = db.run(ROOT / "pipelines" / name, output=folder, workers=0, **given).values()
    return result


def test_reference_areas(athens, dallas):
    for data, centers, transform, window, area in (
        (athens, ATHENS, "none", 50, 1853),
        (athens, ATHENS, "none", 100, 2324),
        (dallas, DALLAS, "log1p", 100, 5427),
        (dallas, DALLAS, "log1p", 50, 2496),
    ):
        result = db.contours(
            data, centers=centers, max_radius_km=window, transform=transform, inference="paper"
        )
        assert result["area_km2"].item() == pytest.approx(area, rel=0.01)
    assert (result["flag"].sel(angle=slice(255, 285)) == NO_DROP).mean() > 0.9
    assert "the window may end within the lit area" in db.summary(result)


def test_nothing_set_gives_athens_without_other_towns(athens):
    result = db.contours(athens, centers=ATHENS)
    assert result.attrs["transform"] == "none"
    assert result["area_km2"].item() == pytest.approx(1853, rel=0.03)
    assert result["radius_km"].max() < 50  # Thebes is 52 km away, Chalcis 55 and Corinth 70


@pytest.mark.parametrize(("gain", "offset"), [(1.01, 0), (1.3, -2), (0.9, 0.3)])
def test_calibrated_digital_numbers_are_not_taken_for_radiance(athens, gain, offset):
    result = db.contours(gain * athens + offset, centers=ATHENS)
    assert result["area_km2"].item() == pytest.approx(1853, rel=0.03)


def test_nothing_set_gives_dallas_with_fort_worth(dallas):
    result = db.contours(dallas, centers=DALLAS)
    assert result.attrs["transform"] == "log1p"
    paper = db.contours(dallas, centers=DALLAS, inference="paper")
    assert paper["area_km2"].item() == pytest.approx(5427, rel=0.03)
    assert 1 < result["area_km2"].item() / 5427 < 1.2  # the ceiling lets in the dimmer suburbs
    assert result["radius_km"].sel(angle=262.5, method="nearest") > 55  # Fort Worth is at 49 km


def test_auto_centres_are_the_two_capitals(athens, dallas):
    for data, (center,), area in ((athens, ATHENS, 1853), (dallas, DALLAS, 5427)):
        first = db.contours(data, max_centers=1, inference="paper").squeeze("center")
        assert np.hypot(first["lat"] - center["lat"], first["lon"] - center["lon"]) < 0.1
        assert first["area_km2"].item() == pytest.approx(area, rel=0.05)


@RIOXARRAYS_OWN_WARNING
def test_athens_in_degrees_utm_and_mercator(athens):
    grids = [athens, *(athens.rio.reproject(crs) for crs in (32634, 3857))]
    areas = [db.contours(data, centers=ATHENS)["area_km2"].item() for data in grids]
    assert max(areas) / min(areas) < 1.03


def test_the_sea_off_athens_is_dark(athens):
    assert db.contours(athens, centers=plain.at(37.75, 23.7))["status"].item() == "dark centre"


@RIOXARRAYS_OWN_WARNING
def test_a_file_opened_with_rioxarray_keeps_its_nodata(lights, dallas):
    with rioxarray.open_rasterio(lights / "viirs_dallas_2019/october_10arc.tif") as own:
        theirs, ours = (db.contours(d, centers=DALLAS, max_radius_km=130) for d in (own, dallas))
    np.testing.assert_array_equal(theirs["flag"], ours["flag"])
    assert theirs["area_km2"].item() == pytest.approx(ours["area_km2"].item())


def test_a_file_without_georeferencing_is_refused(lights):
    with pytest.raises(db.DistbreakError, match="no georeferencing"):
        db.contours(db.open_raster(lights / "no_georeference.tif"))


def test_city_boundary_pipeline(lights, tmp_path):
    result = run("city_boundary.toml", tmp_path, input=lights / "dmsp_athens/F18*.tif")
    written = json.loads((tmp_path / "city_boundary/contours.geojson").read_text(encoding="utf-8"))
    first = written["features"][0]["properties"]
    assert (len(written["features"]), first["name"], first["date"]) == (4, "Athens", "2010")
    assert first["area_km2"] == pytest.approx(1853, rel=0.03)
    check_result(result)


def test_country_pipeline(lights, tmp_path, no_figures):
    overrides = {"centers": str(lights / "cities_greece.csv"), "angles": 60}
    images = lights / "dmsp_greece/F1[28]*.tif"
    result = run("country_cities.toml", tmp_path, input=images, overrides=overrides)
    assert result["status"].shape == (25, 2)
    assert (result["status"] == "ok").all()
    assert result["area_km2"].sel(center="Athens", time=2010) == pytest.approx(1853, rel=0.05)
    assert result["growth"].sel(time=2010).median() > 0.2
    assert "Gebze" in result["overlaps_with"].sel(center="Istanbul", time=2010).item()
    assert result["part_of"].sel(center="Gebze", time=2010) == "Istanbul"
    assert result["radius_km"].sel(center=["Edirne", "Burgas"], time=2010).max() < 12


def test_viirs_pipeline(lights, tmp_path):
    texas = lights / "viirs_texas_2019"
    overrides = {
        "centers": str(lights / "cities_texas.csv"),
        "input.mask": str(texas / "*_counts.tif"),
        "angles": 60,
        "inference": "paper",
    }
    result = run("viirs_cities.toml", tmp_path, input=texas / "*_10arc.tif", overrides=overrides)
    np.testing.assert_allclose(result["area_km2"].sel(center="Dallas"), 5427, rtol=0.05)
    assert "Fort Worth" in result["overlaps_with"].sel(center="Dallas")[1].item()
    # June's clouds are missing data, and so no city reads as dark.
    assert set(result["status"].values.ravel()) == {"ok", "no data at the centre"}


def test_texan_outlines_and_suburbs(lights, shared_data):
    texas = db.open_raster(lights / "viirs_texas_2019/october_10arc.tif").load()
    result = db.contours(texas, centers=str(lights / "cities_texas.csv"), angles=120)
    assert np.median(texan_overlaps(boundaries(result), shared_data)) >= 0.62
    assert result["area_km2"].sel(center="Midland") < 1000  # with its oil fields it has 3,400
    suburbs = db.units(result).query("part_of != ''").set_index("center")
    whose = {"Fort Worth": "Dallas", "Cypress": "Houston", "McKinney": "Dallas"}
    assert suburbs["part_of"].to_dict() == whose and not suburbs["significant"].any()


def test_caguas_ends_before_san_juan(lights):
    island = db.open_raster(lights / "blackmarble_puerto_rico/*09.tif")
    result = db.contours(island, centers=plain.at(18.234, -66.049), angles=60)
    assert result["radius_km"].max() < 15


def test_a_belarusian_city_is_the_same_alone_and_in_a_list(lights):
    image = db.open_raster(lights / "viirs_belarus/vnl_2015.tif", nodata="none")
    cities = pd.read_csv(lights / "cities_belarus.csv").iloc[[0, 9]]
    both, alone = (db.contours(image, centers=c, angles=60) for c in (cities, cities[1:]))
    assert both["area_km2"][1].item() == alone["area_km2"].item()


def test_demo_pipeline(tmp_path, no_figures):
    result = run("demo/contours.toml", tmp_path)
    said = compare(db.simulate.night_lights(cities=4, years=5, blur=1.0), result)
    assert said.startswith("Found 4 of the 4 planted cities, with 0 false alarms. Over 5 years")
