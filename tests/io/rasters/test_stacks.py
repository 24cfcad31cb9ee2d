"""Grids, mosaics, missing values, masks and further variables."""

import pickle

import numpy as np
import pytest
import rasterio
import xarray as xr
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Transformer

from distbreak import DistbreakError
from distbreak.engine.windows import Source
from distbreak.io.inspection import describe
from distbreak.io.layout import sources_of
from distbreak.io.rasters import formats, open_raster, opening
from distbreak.io.rasters.gdal import GdalSource
from tests.io.rasters.files import VALUES, assert_is_the_image, at, cube, netcdf, said, tif, years


def hiding(*places):
    return np.where(np.isin(VALUES, places), np.nan, VALUES)


def marked(mark, dtype):
    values = VALUES.astype(dtype)
    values[0, 3] = mark
    return values


@pytest.mark.parametrize(
    ("dtype", "stored", "declared"),
    [
        ("float64", -1.7e308, -1.7e308),
        ("float32", np.finfo("f4").min, -3.4e38),
        ("float32", -999.9, -999.9),
        ("float64", np.float32(-999.9), -999.9),
        ("float32", np.inf, None),
        ("float32", 9.96921e36, None),
        ("uint16", 65535, 65535),
        ("int32", 2**31 - 1, 2**31 - 1),
    ],
)
def test_nodata_is_matched_in_the_files_own_type(tmp_path, dtype, stored, declared):
    path = tif(tmp_path / "a.tif", marked(stored, dtype), nodata=declared)
    assert_is_the_image(open_raster(path), hiding(3))


def test_large_integers_keep_their_digits(tmp_path):
    values = VALUES.astype("int32") + 2**30
    assert_is_the_image(open_raster(tif(tmp_path / "a.tif", values)), values)


def test_nodata_is_matched_before_scaling_and_all_three_can_be_given(tmp_path):
    path = tif(tmp_path / "a.tif", VALUES.astype("u2"), nodata=4, labels={"scales": [2]})
    assert_is_the_image(open_raster(path), 2 * hiding(4))
    assert_is_the_image(open_raster(path, nodata=[5, 6], scale=3, offset=1), 3 * hiding(5, 6) + 1)


def test_cf_marks_ranges_and_unsigned_bytes(tmp_path):
    data = cube((VALUES + 100).astype("u1").view("i1"))
    limits = np.array([101, 146], "u1").view("i1")
    data["radiance"].attrs = {
        "_Unsigned": "true",
        "missing_value": np.int8(-126),
        "valid_range": limits,
    }
    path = netcdf(tmp_path / "a.nc", data, engine="scipy")
    assert_is_the_image(open_raster(path), hiding(0, 30, 47) + 100)


def test_255_is_missing_in_dmsp_and_pointed_out_elsewhere(tmp_path):
    dmsp = open_raster(tif(tmp_path / "F182013.v4c_web.avg_vis.tif", marked(255, "u1")))
    assert_is_the_image(dmsp, hiding(3))
    assert "255 means no observation, and is missing: 1 value." in said(dmsp)
    renamed = open_raster(tif(tmp_path / "athens.tif", marked(255, "u1")))
    assert renamed["light"].max() == 255
    assert "give nodata = 255" in said(renamed)
    assert "give nodata = -9999" in said(open_raster(tif(tmp_path / "b.tif", marked(-9999, "i2"))))


@pytest.mark.parametrize(("negative", "low"), [("keep", -1), ("zero", 0), ("missing", np.nan)])
def test_cap_and_negative_values_are_counted(tmp_path, negative, low):
    data = open_raster(tif(tmp_path / "a.tif", VALUES - 1), cap=40, negative=negative)
    assert_is_the_image(data, np.where(VALUES, np.minimum(VALUES - 1, 40), low))
    assert "lowered to it: 6 values" in said(data)
    assert said(data).endswith(": 1 value.")


def test_grids_that_differ_by_rounding_or_spelling_are_one(tmp_path):
    tif(tmp_path / "2001.tif")
    tif(tmp_path / "2002.tif", transform=at(20.0001, 39.9999, 0.500001))
    tif(tmp_path / "2003.tif", crs=CRS(4326).to_wkt("WKT1_ESRI"))
    netcdf(tmp_path / "2004.nc", cube().sortby("lat"))
    data = open_raster(tmp_path)
    for year in range(4):
        assert_is_the_image(data.isel(time=year))
    assert not said(data)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"transform": at(20.1)}, "shifted by 0.20 of a pixel in x and 0.00 in y"),
        ({"transform": at(size=0.25)}, "pixels measure 0.25 by 0.25, not 0.5 by 0.5"),
        ({"crs": "EPSG:3857"}, "its CRS is EPSG:3857"),
        ({"crs": None, "transform": Affine.identity()}, "Georeference both"),
    ],
)
def test_the_odd_grid_is_refused_with_the_cause(tmp_path, other, cause):
    years(tmp_path, 2001, **other), years(tmp_path, 2002, 2003)
    with pytest.raises(DistbreakError, match=f"lights_2001.tif is not on the grid .*{cause}"):
        open_raster(tmp_path)


def test_another_projection_is_aligned_across_chunks(tmp_path):
    """A plane in longitude and latitude is still that plane after bilinear resampling."""
    tif(tmp_path / "2001.tif", np.zeros((40, 700)), at(size=0.002), tiled=True)
    mercator = at(2_220_000, 4_870_000, 250)
    x, y = np.meshgrid(2_220_125 + 250 * np.arange(700), 4_869_875 - 250 * np.arange(80))
    lon, lat = Transformer.from_crs(3857, 4326, always_xy=True).transform(x, y)
    tif(tmp_path / "2002.tif", lon + 2 * lat, mercator, "EPSG:3857")
    data = open_raster(tmp_path, align="bilinear")
    assert data["light"].shape == (2, 40, 700)
    assert len(data.chunks["x"]) == 2
    np.testing.assert_allclose(data["light"][1], 2 * data["y"] + data["x"], atol=5e-4, rtol=0)


def test_a_finer_grid_is_averaged_over_what_is_there(tmp_path):
    fine = np.kron(VALUES, np.ones((2, 2))) + np.tile([[-1, 1], [0, np.nan]], (6, 8))
    tif(tmp_path / "2001.tif"), tif(tmp_path / "2002.tif", fine, at(size=0.25))
    np.testing.assert_allclose(
        open_raster(tmp_path, align="average")["light"][1], VALUES, atol=1e-9
    )


@given(row=st.integers(1, 5), column=st.integers(1, 7), seam=st.integers(0, 1))
def test_tiles_make_the_image_however_it_is_cut(tmp_path_factory, row, column, seam):
    folder = tmp_path_factory.mktemp("tiles")
    seam *= 1 < row < 5 and 1 < column < 7
    for top, bottom in ((0, row + seam), (row, 6)):
        for left, right in ((0, column + seam), (column, 8)):
            corner = at(20 + left / 2, 40 - top / 2)
            tif(folder / f"t{9 - top}{left}.tif", VALUES[top:bottom, left:right], corner)
    assert_is_the_image(open_raster(folder))


def test_a_date_that_lacks_a_tile_is_missing_there(tmp_path):
    tif(tmp_path / "2001.tif"), tif(tmp_path / "2002.tif", VALUES[:, 4:], at(22))
    data = open_raster(tmp_path)
    assert_is_the_image(data.sel(time=2002), np.where(VALUES % 8 < 4, np.nan, VALUES))
    assert "only a part of the grid: '2002'" in said(data)


@pytest.mark.parametrize(
    ("combine", "added"), [("mean", 1), ("max", 2), ("min", 0), ("first", 0), ("last", 2)]
)
def test_two_satellites_are_merged_each_under_its_own_mask(tmp_path, combine, added):
    for satellite, values, hidden in (("F10", VALUES, [0, 1]), ("F12", VALUES + 2, [0, 2])):
        tif(tmp_path / f"{satellite}1994.v4b.avg_vis.tif", values)
        tif(tmp_path / f"{satellite}1994.v4b.cf_cvg.tif", 255 * ~np.isin(VALUES, hidden))
    expected = VALUES + added
    expected[0, :3] = np.nan, 3, 2
    assert_is_the_image(open_raster(tmp_path, mask=tmp_path / "*cvg*", combine=combine), expected)


def test_masks_are_paired_by_date_or_serve_all(tmp_path):
    lights = years(tmp_path, 2001, 2002)
    counts = [tif(tmp_path / f"n_{year}.tif", VALUES + k) for k, year in ((1, 2002), (0, 2001))]
    data = open_raster(lights, mask=counts, mask_min=3)
    assert data["light"].isnull().sum(["y", "x"]).values.tolist() == [3, 2]
    assert sources_of(data) == sorted(map(str, lights + counts))
    land = open_raster(lights, mask=tif(tmp_path / "land_2015.tif", nodata=0), mask_keep=[0, 7])
    assert land["light"].count() == 4
    assert "One mask, land_2015.tif, serves all dates" in said(land)
    with pytest.raises(DistbreakError, match=r"No mask covers lights_2001\.tif at 2001"):
        open_raster(lights, mask=counts[0])
    with pytest.raises(DistbreakError, match=r"shifted\.tif is not on the grid"):
        open_raster(lights, mask=tif(tmp_path / "shifted.tif", transform=at(20.2)))
    with pytest.raises(DistbreakError, match="need a mask"):
        open_raster(lights, mask_min=3)


@pytest.mark.parametrize("names", [("a_counts", "b_counts"), ("n2002", "n2001")])
def test_masks_follow_their_images_and_not_the_order_of_a_list_of_dates(tmp_path, names):
    lights = [tif(tmp_path / f"{name}.tif") for name in "ba"]
    for hidden, name in enumerate(names, 1):
        tif(tmp_path / "masks" / f"{name}.tif", 1.0 * (hidden <= VALUES))
    data = open_raster(lights, dates=[2001, 2002], mask=tmp_path / "masks")
    assert data["light"].isnull().sum(["y", "x"]).values.tolist() == [2, 1]


def test_two_products_of_one_satellite_are_not_averaged(tmp_path):
    for product in ("avg_vis", "stable_lights.avg_vis"):
        tif(tmp_path / f"F101992.v4b_web.{product}.tif")
    with pytest.raises(DistbreakError, match="two products of one satellite"):
        open_raster(tmp_path, combine="mean")


def test_further_variables_share_the_grid_and_dates(tmp_path):
    for year in (2001, 2002):
        tif(tmp_path / f"lights_{year}.tif", [VALUES, VALUES + year])
    rain = [tif(tmp_path / "rain" / f"{year}.tif", VALUES - year) for year in (2000, 2001, 2002)]
    wider = tif(tmp_path / "dem.tif", np.pad(VALUES, 2), at(19, 41))
    options = {"band": 1, "variable_bands": {"people": 2}, "cap": 5}
    data = open_raster(tmp_path / "li*", variables={"rain": rain, "height": wider}, **options)
    assert data["height"].dims == ("y", "x")
    np.testing.assert_array_equal(data["height"], VALUES)
    assert data["rain"].values[:, 0, 0].tolist() == [-2001, -2002]
    assert data["people"].values[:, 0, 0].tolist() == [2001, 2002]
    with pytest.raises(DistbreakError, match="rain has nothing for '2002'"):
        open_raster(tmp_path / "li*", variables={"rain": rain[:2]}, **options)
    with pytest.raises(DistbreakError, match="'time' is taken"):
        open_raster(tmp_path / "li*", variables={"time": wider})


def test_bounds_keep_the_pixels_that_touch_the_box(tmp_path):
    path = tif(tmp_path / "a.tif")
    cut = open_raster(path, bounds=[21, 38.2, 22.1, 50])
    xr.testing.assert_equal(cut, open_raster(path).isel(y=slice(4), x=slice(2, 5)))
    with pytest.raises(DistbreakError, match=r"spans \[20, 37, 24, 40\]"):
        open_raster(path, bounds=[38, 21, 39, 22])


def test_limits_are_refused_with_the_cure(tmp_path, monkeypatch):
    files = years(tmp_path, 2001, 2002)
    far = [tif(tmp_path / f"{k}.tif", transform=at(k, 0, 1), crs=3857) for k in (0, 5_000_000)]
    with pytest.raises(DistbreakError, match=r"limit is 4,000,000 of each\. Give bounds"):
        open_raster(far)
    for module, limit in ((opening, "MAX_DATES"), (formats, "MAX_FILES")):
        monkeypatch.setattr(module, limit, 1)
        with pytest.raises(DistbreakError, match=f"2 {limit[4:].lower()} are more than the limit"):
            open_raster(files)


def test_a_city_in_a_world_stack_reads_only_its_own_chunks(tmp_path, monkeypatch):
    world = {"height": 16_800, "width": 43_200, "transform": at(-180, 75, 1 / 120), "crs": 4326}
    with rasterio.open(
        tmp_path / "1992.tif", "w", count=1, dtype="uint8", tiled=True, sparse_ok=True, **world
    ) as file:
        file.write(VALUES.astype("u1"), 1, window=((4400, 4406), (24400, 24408)))
    for year in range(1993, 2012):
        (tmp_path / f"{year}.tif").hardlink_to(tmp_path / "1992.tif")
    data = open_raster(tmp_path)
    assert data["light"].data.chunksize == (1, 512, 512)
    assert "in a sample" in describe(data)[-1]
    region = {"y": slice(4300, 4540), "x": slice(24300, 24540)}
    window = Source({"light": data["light"].variable}).window(region)
    assert len(pickle.dumps(window)) < 30_000
    reads, read = [], GdalSource.read
    monkeypatch.setattr(GdalSource, "read", lambda *given: reads.append(given) or read(*given))
    city = pickle.loads(pickle.dumps(window)).read()["light"]
    assert len(reads) == 20
    np.testing.assert_array_equal(city[19, 100:106, 100:108], VALUES)


@pytest.mark.parametrize("tiled", [False, True])
def test_wide_files_in_whole_rows_say_what_ingesting_saves(tmp_path, tiled):
    for year in (2001, 2002):
        wide = np.ones((16, 5 * 2048), "u1")
        tif(tmp_path / f"{year}.tif", wide, at(size=0.01), tiled=tiled, compress="deflate")
    assert ("decodes each value about 5 times" in said(open_raster(tmp_path))) != tiled


def test_rasters_of_one_shape_stay_apart_in_one_computation(tmp_path):
    old, new = (open_raster(path)["light"] for path in years(tmp_path, 2001, 2004))
    np.testing.assert_array_equal(new - old, np.full(VALUES.shape, 3))


def test_worker_processes_read_the_files(tmp_path, _worker_processes):
    data = open_raster(years(tmp_path, 2001, 2002), mask=tif(tmp_path / "land.tif"))
    xr.testing.assert_identical(data.compute(scheduler=_worker_processes), data.compute())
