"""The files that a GIS opens."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from rasterio.features import rasterize

import distbreak as db
from distbreak.methods.contours import vectors
from distbreak.methods.contours.findings import export
from tests.methods.contours import plain
from tests.methods.contours.worlds import COLUMNS, ROWS, write_world


def features(path):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    collection = json.loads(path.read_text(encoding="utf-8"), parse_constant=refuse)
    assert set(collection) == {"type", "features"}
    return [
        (f["properties"], shapely.geometry.shape(f["geometry"])) for f in collection["features"]
    ]


def km2(shape):
    """Positive only if the rings wind as RFC 7946 asks."""
    return plain.GEOD.geometry_area_perimeter(shape)[0] / 1e6


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    data = db.simulate.night_lights(cities=9, years=2, lon=180, growth=0.3).load()
    centers = plain.planted_centers(data)[3:6].set_axis(["=Ürgüp", 'On "the" line', "C"])
    centers.loc["Dark"] = centers.iloc[:2].min() + 0.4
    result, folder = db.contours(data, centers=centers, angles=60), tmp_path_factory.mktemp("gis")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(vectors, "_ROWS_AT_ONCE", 4)
        export(result, folder)
    return data, result, folder


def test_geojson_holds_valid_polygons_cut_at_the_antimeridian(exported):
    _, result, folder = exported
    contours, bands = features(folder / "contours.geojson"), features(folder / "bands.geojson")
    assert [(p["name"], p["date"]) for p, _ in contours] == [
        (name, year) for name in result["center"].values[:3] for year in ("2000", "2001")
    ]
    assert [shape.geom_type for _, shape in contours[::2]] == ["Polygon", "MultiPolygon", "Polygon"]
    for (properties, shape), (_, band) in zip(contours, bands, strict=True):
        assert shape.is_valid
        assert band.is_valid
        assert np.abs(shape.bounds).max() <= 180
        assert km2(shape) == pytest.approx(properties["area_km2"], rel=1e-4)
        between = properties["area_upper_km2"] - properties["area_lower_km2"]
        assert km2(band) == pytest.approx(between, rel=1e-3)


def test_the_geopackage_has_the_same_shapes(exported):
    package = exported[2] / "contours.gpkg"
    assert pyogrio.list_layers(package)[:, 0].tolist() == ["contours", "bands", "centers"]
    for layer in ("contours", "bands"):
        meta, _, shapes, columns = pyogrio.raw.read(package, layer=layer)
        properties, expected = zip(*features(exported[2] / f"{layer}.geojson"), strict=True)
        assert meta["crs"] == "EPSG:4326"
        assert shapely.equals(shapely.from_wkb(shapes), expected).all()
        assert columns[0].tolist() == [each["name"] for each in properties]
    assert pyogrio.read_info(package, layer="centers")["features"] == 4


def test_the_mask_is_the_polygons_on_the_inputs_grid(exported):
    data, _, folder = exported
    with rasterio.open(folder / "mask.tif") as file:
        assert (file.crs.to_epsg(), file.descriptions) == (4326, ("2000", "2001"))
        assert file.xy(5, 7) == pytest.approx((data["x"][7].item(), data["y"][5].item()), abs=1e-9)
        mask, transform = file.read(2), file.transform
    assert mask.shape == data["light"].shape[1:]
    shapes = [
        (shapely.affinity.translate(shape, turn), number)
        for number, (_, shape) in enumerate(features(folder / "contours.geojson")[1::2], 1)
        for turn in (0, 360)
    ]
    assert np.sum(mask != rasterize(shapes, mask.shape, transform=transform)) <= 2
    assert np.unique(mask).tolist() == [0, 1, 2, 3]


def test_the_table_of_areas(exported):
    _, result, folder = exported
    table = pd.read_csv(folder / "areas.csv")
    assert table["center"][0] == "'=Ürgüp"
    assert table["mask_value"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
    for name in ("area_km2", "growth", "growth_per_year"):
        np.testing.assert_allclose(table[name], result[name].values.ravel())


def test_nothing_found_gives_empty_layers(tmp_path):
    export(db.contours(0 * plain.town(), centers=plain.at(), angles=20), tmp_path)
    assert features(tmp_path / "contours.geojson") == []
    assert pyogrio.read_info(tmp_path / "contours.gpkg", layer="contours")["features"] == 0


@pytest.mark.parametrize("name", ["world.tif", "world.zarr"])
def test_one_city_of_a_global_file_and_its_sparse_mask(name, tmp_path):
    result = db.contours(
        db.open_raster(write_world(tmp_path / name)), centers=plain.at(), angles=60
    )
    export(result, tmp_path)
    assert (tmp_path / "mask.tif").stat().st_size < 200_000
    with rasterio.open(tmp_path / "mask.tif") as file:
        assert file.shape == (16_800, 43_200)
        inside = file.read(1, window=rasterio.windows.Window.from_slices(ROWS, COLUMNS)).sum()
    assert 0.6585 * inside == pytest.approx(result["area_km2"].item(), rel=0.02)
