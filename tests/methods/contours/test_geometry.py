"""Ground distances in any CRS, at high latitude and across the antimeridian."""

import numpy as np
import pytest
import shapely
from pyproj import Transformer

import distbreak as db
from distbreak.methods.contours.raster import Raster
from distbreak.methods.contours.vectors import polygon
from tests.methods.contours import plain

TRUE_AREA = np.pi * np.mean(plain.star(np.linspace(0, 2 * np.pi, 3600, endpoint=False)) ** 2)


def projected(lat, lon, crs, metres):
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    steps = metres * (np.arange(130) - 64.7)
    return plain.painted(x + steps, y - steps, lat, lon, crs)


def world(west, lat, lon, rows):
    """A belt around the whole Earth."""
    x = west + (np.arange(14_400) + 0.5) / 40
    data = plain.raster(np.full((len(rows), len(x)), 10.0), x, rows)
    near = np.abs((x - lon + 180) % 360 - 180) < 1.5
    data["light"][:, near] = plain.painted(x[near], rows, lat, lon)["light"].values
    return data


def polar_cap():
    return plain.painted(np.arange(-179.5, 180), 89.996 - np.arange(60) / 120, 89.95, 30)


PLACES = {
    "degrees": (40, 20, plain.town),
    "south up": (40, 20, lambda: plain.town().sortby("y").transpose("x", "y")),
    "UTM": (40, 20, lambda: projected(40, 20, "EPSG:32634", 800)),
    "Mercator": (40, 20, lambda: projected(40, 20, "EPSG:3857", 1000)),
    "feet": (40.7, -74, lambda: projected(40.7, -74, "EPSG:2263", 2500)),
    "sinusoidal, sheared": (40, 60, lambda: projected(40, 60, "ESRI:54008", 700)),
    "Mercator at 70 N": (70, 25, lambda: projected(70, 25, "EPSG:3857", 2400)),
    "polar, over the pole": (89.95, 30, lambda: projected(89.95, 30, "EPSG:3413", 800)),
    "degrees, over the pole": (89.95, 30, polar_cap),
    "degrees at 78 N": (78, 15, lambda: world(-180, 78, 15, 78.4 - np.arange(96) / 120)),
    "179 to 181": (-17, -179.95, lambda: plain.town(-17, 180.05)),
    "UTM on the antimeridian": (-17, 179.95, lambda: projected(-17, 179.95, "EPSG:32760", 800)),
    "seam at 180": (65, 179.9, lambda: world(-180, 65, 179.9, 65.4 - np.arange(96) / 120)),
    "seam at 0": (51, -0.05, lambda: world(0, 51, -0.05, 51.4 - np.arange(96) / 120)),
}


@pytest.mark.parametrize("place", PLACES)
def test_the_same_city_on_any_grid(place):
    lat, lon, make = PLACES[place]
    result = db.contours(make(), centers=plain.at(lat, lon), angles=120, transform="none")
    # Within 1.5% of the truth, so that any two are within 3% of each other.
    # At the pole a grid in degrees crowds its pixels, and each pixel counts as one observation.
    allowed = 0.03 if place == "degrees, over the pole" else 0.015
    assert result["area_km2"].item() == pytest.approx(TRUE_AREA, rel=allowed)
    errors = result["radius_km"].values - plain.star(np.radians(result["angle"].values))
    assert np.median(np.abs(errors)) < 0.4
    assert not result["flag"].values.any()
    shape = polygon(lat, lon, result["radius_km"].values[0].astype(float))
    assert shape.is_valid
    assert shape.intersects(shapely.Point(lon, lat))
    assert np.abs(shape.bounds).max() <= 180
    drawn = plain.GEOD.geometry_area_perimeter(shape)[0] / 1e6
    assert drawn == pytest.approx(result["area_km2"].item(), rel=1e-3)


@pytest.mark.parametrize("place", ["degrees", "Mercator at 70 N", "degrees, over the pole"])
def test_interpolated_ground_is_within_a_metre_of_geodesics(place):
    lat, lon, make = PLACES[place]
    data = make()
    grid = Raster(data, ["light"]).grid
    site = grid.site(lat, lon)
    frame, exact = grid.frame(site, 40), np.array(plain.ground(data, lat, lon))
    framed = exact[:, frame.rows, frame.columns]
    np.testing.assert_allclose(grid.ground(site, frame), framed, atol=1e-3, rtol=0)
    assert np.sum(np.hypot(*framed) <= 40) == np.sum(np.hypot(*exact) <= 40)


def test_a_world_in_mercator_is_joined_at_its_seam():
    half = 20_037_508.342789244
    x, y = (np.arange(20_000) + 0.5) * half / 10_000 - half, 9.6e6 - 2000 * np.arange(-45, 45)
    lat = Transformer.from_crs(3857, 4326, always_xy=True).transform(0, 9.6e6)[1]
    data = plain.raster(np.full((90, 20_000), 10.0), x, y, "EPSG:3857")
    rim = np.abs(x) > half - 1e5
    data["light"][:, rim] = plain.painted(x[rim], y, lat, -179.9, "EPSG:3857")["light"].values
    result = db.contours(data.chunk(x=4096), centers=plain.at(lat, -179.9), transform="none")
    assert result["area_km2"].item() == pytest.approx(TRUE_AREA, rel=0.015)
