"""One image, saved in every way, reads the same."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from affine import Affine
from pyproj import CRS

from distbreak import DistbreakError
from distbreak.io.inspection import kind_of
from distbreak.io.layout import sources_of
from distbreak.io.paths import filesystem
from distbreak.io.rasters import open_raster
from tests.io.rasters.files import (
    VALUES,
    X,
    assert_is_the_image,
    at,
    black_marble,
    cube,
    gzipped,
    netcdf,
    said,
    tif,
    vrt,
)


def zarr(path, data, version=3):
    data.to_zarr(path, zarr_format=version, consolidated=version == 2)
    return path


def with_world_file(folder):
    path = tif(folder / "a.tif", profile="BASELINE", tfw="YES")
    assert (folder / "a.tfw").exists()
    return path


def packed(data):
    encoding = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 10.0, "_FillValue": -1000}
    data["radiance"].encoding = encoding
    return data


SAVED = {
    "geotiff": lambda d: tif(d / "a.tif"),
    "upper case, spaces and brackets": lambda d: tif(d / "Αθήνα [old] A.TIFF"),
    "cog": lambda d: tif(d / "a.tif", driver="COG"),
    "bigtiff, big-endian": lambda d: tif(d / "a.tif", bigtiff="yes", endianness="big"),
    "bytes": lambda d: tif(d / "a.tif", VALUES.astype("uint8")),
    "gzip": lambda d: gzipped(tif(d / "a.tif")),
    "world file": with_world_file,
    "world file, gzip": lambda d: gzipped(with_world_file(d)),
    "vrt": lambda d: vrt(d / "a.vrt", tif(d / "member.tif").name),
    "south up": lambda d: tif(d / "a.tif", VALUES[::-1], Affine(0.5, 0, 20, 0, 0.5, 37)),
    "east first": lambda d: tif(d / "a.tif", VALUES[:, ::-1], Affine(-0.5, 0, 24, 0, -0.5, 40)),
    "no crs": lambda d: tif(d / "a.tif", crs=None),
    "scaled": lambda d: tif(
        d / "a.tif", (2 * VALUES + 6).astype("i2"), labels={"scales": [0.5], "offsets": [-3]}
    ),
    "netcdf 4": lambda d: netcdf(d / "a.nc", cube()),
    "netcdf 3": lambda d: netcdf(d / "a.nc", cube(), engine="scipy"),
    "netcdf, gzip": lambda d: gzipped(netcdf(d / "a.nc", cube())),
    "netcdf, packed": lambda d: netcdf(d / "a.nc", packed(cube()), engine="scipy"),
    "netcdf, south up": lambda d: netcdf(d / "a.nc", cube().sortby("lat")),
    "netcdf, x first": lambda d: netcdf(d / "a.nc", cube().transpose("lon", "lat")),
    "netcdf, one level": lambda d: netcdf(d / "a.nc", cube().expand_dims("level")),
    "netcdf, x and y": lambda d: netcdf(d / "a.nc", cube().rename(lat="y", lon="x")),
    "netcdf, misnamed": lambda d: netcdf(d / "a.tif", cube()),
    "zarr 2": lambda d: zarr(d / "a.zarr", cube(), 2),
    "zarr 3": lambda d: zarr(d / "a", cube().rename(lat="Latitude", lon="Longitude")),
    "zarr, of open_raster": lambda d: zarr(d / "a.zarr", open_raster(tif(d / "b.tif"))),
}


@pytest.mark.parametrize("how", SAVED)
def test_every_format_gives_the_same_image(tmp_path, how):
    path = SAVED[how](tmp_path)
    before = sorted(tmp_path.iterdir())
    data = open_raster(path)
    assert data["light"].chunks
    assert_is_the_image(data)
    assert kind_of(path) == "raster"
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    "how", ["cog", "gzip", "world file", "vrt", "netcdf 4", "netcdf 3", "zarr 3"]
)
def test_every_format_is_read_from_s3(tmp_path, s3, how):
    path = SAVED[how](tmp_path)
    system, bucket = filesystem(s3)
    system.put(f"{tmp_path}/", f"{bucket}/in/", recursive=True)
    data = open_raster(f"{s3}/in/{path.name}")
    assert_is_the_image(data)
    assert f"{s3}/in/{path.name}" in sources_of(data)


def test_a_remote_files_sidecar_is_read_and_no_other_bucket_is_asked(tmp_path, s3, monkeypatch):
    tif(tmp_path / "a.tif", 2 * VALUES)
    band = '<PAMRasterBand band="1"><Scale>0.5</Scale></PAMRasterBand>'
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    system, bucket = filesystem(s3)
    system.put(f"{tmp_path}/", f"{bucket}/", recursive=True)
    asked, call = set(), type(system)._call_s3

    async def noting(self, *arguments, **named):
        asked.add(named.get("Bucket"))
        return await call(self, *arguments, **named)

    monkeypatch.setattr(type(system), "_call_s3", noting)
    assert_is_the_image(open_raster(f"{s3}/a.tif"))
    assert asked == {bucket}


def test_options_are_known_without_the_numerical_stack():
    code = "import sys, distbreak.io.rasters; print({'numpy', 'fsspec'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_folder_may_hold_sidecars_and_a_vrt_beside_its_members(tmp_path):
    inner = vrt(tmp_path / "inner.vrt", tif(tmp_path / "member.tif").name)
    vrt(tmp_path / "outer.vrt", inner.name)
    (tmp_path / "README.txt").write_text("lights")
    (tmp_path / "member.tif.aux.xml").write_text("<PAMDataset/>")
    data = open_raster(tmp_path)
    assert_is_the_image(data)
    assert said(data) == "Left out, as they are no rasters: 'README.txt'."
    assert {str(tmp_path / "member.tif"), str(inner)} < set(sources_of(data))


def test_a_vrt_without_its_member_is_refused(tmp_path):
    with pytest.raises(DistbreakError, match=r"lacks a member.*gone\.tif does not exist"):
        open_raster(vrt(tmp_path / "a.vrt", "gone.tif"))


@pytest.mark.parametrize("how", ["geotiff", "gzip", "netcdf 4", "netcdf 3"])
@pytest.mark.parametrize("kept", [0, 0.1, 0.8])
def test_a_file_cut_short_is_named(tmp_path, how, kept):
    path = SAVED[how](tmp_path)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(DistbreakError, match=path.name):
        open_raster(path)


def test_a_file_that_goes_or_changes_after_opening_is_named(tmp_path):
    data = open_raster(tif(tmp_path / "a.tif"))
    tif(tmp_path / "a.tif", VALUES[:3])
    with pytest.raises(DistbreakError, match=r"a\.tif: it has changed"):
        data.compute()
    (tmp_path / "a.tif").unlink()
    with pytest.raises(DistbreakError, match=r"Cannot read .*a\.tif"):
        data.compute()


def test_bands_are_chosen_by_name_or_number_and_never_guessed(tmp_path):
    path = tif(
        tmp_path / "a.tif", [VALUES * 0, VALUES], labels={"descriptions": ["cvg", "avg_rad"]}
    )
    assert_is_the_image(open_raster(path, band="AVG_RAD"))
    assert_is_the_image(open_raster(path, band=2))
    with pytest.raises(DistbreakError, match="2 bands or layers: 'cvg', 'avg_rad'"):
        open_raster(path)
    with pytest.raises(DistbreakError, match="Did you mean 'avg_rad'"):
        open_raster(path, band="avg_rd")
    assert open_raster(path, dates=[2001, 2002])["light"].shape == (2, 6, 8)


def test_bands_named_by_dates_are_a_stack(tmp_path):
    names = {"descriptions": ["t2017_10", "t2017_09"]}
    data = open_raster(tif(tmp_path / "a.tif", [VALUES + 1, VALUES], labels=names))
    assert_is_the_image(data.sel(time="2017-09-01"))


def test_a_files_own_mask_and_alpha_band_hide_pixels(tmp_path):
    shown = np.where(VALUES > 3, 255, 0).astype("u1")
    with rasterio.open(tif(tmp_path / "a.tif"), "r+") as file:
        file.write_mask(shown)
    tif(tmp_path / "b.tif", [VALUES.astype("u1"), shown], alpha="yes")
    for name in ("a.tif", "b.tif"):
        assert_is_the_image(open_raster(tmp_path / name), np.where(shown, VALUES, np.nan))


@pytest.mark.parametrize("first", [0.0, 22.5])
@pytest.mark.parametrize("repeated", [0, 1])
@pytest.mark.parametrize("step", [1, -1])
def test_longitudes_from_0_to_360_are_turned(tmp_path, first, repeated, step):
    lon = (first + 45.0 * np.arange(8 + repeated))[::step]
    signed = (lon + 180) % 360 - 180
    world = xr.Dataset({"v": (("lat", "lon"), [signed, signed])}, {"lat": [10, -10], "lon": lon})
    data = open_raster(netcdf(tmp_path / "a.nc", world))
    np.testing.assert_allclose(data["x"], np.unique(signed))
    np.testing.assert_allclose(data["light"][0], data["x"])


def test_a_region_beyond_180_is_moved_and_one_across_it_stays_whole(tmp_path):
    assert open_raster(tif(tmp_path / "a.tif", transform=at(west=263)))["x"][0] == -96.75
    assert open_raster(tif(tmp_path / "b.tif", transform=at(west=178)))["x"][-1] == 181.75


def test_coordinates_in_single_precision_are_regular_and_uneven_ones_are_refused(tmp_path):
    fine = (170 + np.arange(8) / 3600).astype("float32")
    data = open_raster(netcdf(tmp_path / "a.nc", cube().assign_coords(lon=fine)))
    np.testing.assert_allclose(data["x"], fine, atol=2e-5, rtol=0)
    with pytest.raises(DistbreakError, match=r"'lon' of .* even steps"):
        open_raster(netcdf(tmp_path / "b.nc", cube().assign_coords(lon=X**3 / 500)))


def test_a_cropped_cube_is_placed_by_its_coordinates(tmp_path):
    cropped = open_raster(tif(tmp_path / "a.tif")).isel(x=slice(3, None))
    np.testing.assert_allclose(open_raster(netcdf(tmp_path / "a.nc", cropped))["x"], X[3:])


def test_a_projected_cube_keeps_its_crs_and_kilometres_become_metres(tmp_path):
    data = cube().rename(lat="y", lon="x").assign(utm=((), 0, CRS(32634).to_cf()))
    data["radiance"].attrs["grid_mapping"] = "utm"
    data["x"].attrs["units"] = data["y"].attrs["units"] = "km"
    opened = open_raster(netcdf(tmp_path / "a.nc", data))
    assert opened.rio.crs.to_epsg() == 32634
    np.testing.assert_allclose(opened["x"], 1000 * X)


def test_metres_without_a_crs_get_none_until_it_is_given(tmp_path):
    path = tif(tmp_path / "a.tif", transform=at(500_000, 4_200_000, 500), crs=None)
    assert "spatial_ref" not in open_raster(path).coords
    assert "Give crs" in said(open_raster(path))
    assert open_raster(path, crs="EPSG:32634").rio.crs.to_epsg() == 32634
    with pytest.raises(DistbreakError, match="said to be in degrees"):
        open_raster(path, crs=4326)
    with pytest.raises(DistbreakError, match="no known coordinate system"):
        open_raster(path, crs="EPSG:0")


def test_a_cube_of_row_and_column_numbers_is_not_taken_for_degrees(tmp_path):
    bare = xr.Dataset({"v": (("y", "x"), VALUES)})
    for k, data in enumerate([bare, bare.assign_coords(y=range(6), x=range(8))]):
        opened = open_raster(netcdf(tmp_path / f"{k}.nc", data))
        assert "spatial_ref" not in opened.coords
        assert "not georeferenced" in said(opened)


def test_what_is_no_north_up_raster_is_refused(tmp_path):
    refusals = {
        "rotated": tif(tmp_path / "a.tif", transform=Affine(0.5, 0.1, 20, 0.1, -0.5, 40)),
        "complex": tif(tmp_path / "b.tif", VALUES.astype("complex64")),
        "named like x and y": netcdf(tmp_path / "c.nc", cube().rename(lat="firm", lon="day")),
        "at most one more": netcdf(tmp_path / "d.nc", cube().expand_dims(a=2, b=2)),
        "GeoTIFF, VRT": shutil.copy(__file__, tmp_path / "e.tif"),
    }
    for cause, path in refusals.items():
        with pytest.raises(DistbreakError, match=cause):
            open_raster(path)


TILE = np.arange(144).reshape(12, 12)
INTEGERS = {"scale_factor": [0.1], "offset": [0.0], "_FillValue": np.array([65535], "u2")}
INTEGERS |= {"valid_range": np.bytes_("0 65534"), "units": np.bytes_("nWatts/(cm^2 sr)")}
FLOATS = {"scale_factor": [1.0], "_FillValue": [-999.9], "valid_range": np.bytes_(">= 0.0")}


@pytest.mark.parametrize("bounding", [True, False])
def test_monthly_black_marble_tiles_are_placed_scaled_masked_and_mosaicked(tmp_path, bounding):
    layers = {
        "AllAngle_Composite_Snow_Free": (np.zeros((12, 12), "u2"), INTEGERS),
        "NearNadir_Composite_Snow_Free": (np.where(TILE, TILE, 65535).astype("u2"), INTEGERS),
        "NearNadir_Composite_Snow_Free_Quality": ((TILE == 5).astype("u1"), {"_FillValue": [255]}),
    }
    for day in (244, 274):
        for h in (11, 12):
            name = f"VNP46A3.A2017{day}.h{h}v07.001.2021125151345.h5"
            black_marble(tmp_path / name, layers, h=h, bounding=bounding)
    quality = "NearNadir_Composite_Snow_Free_Quality"
    data = open_raster(tmp_path, mask_band=quality, mask_keep=0)
    assert data.rio.bounds() == pytest.approx((-70, 10, -50, 20))
    assert list(data.indexes["time"]) == list(pd.to_datetime(["2017-09-01", "2017-10-01"]))
    assert data["time"].attrs["period"] == "M"
    assert data["light"].attrs["units"] == "nWatts/(cm^2 sr)"
    expected = np.where(np.isin(TILE, [0, 5]), np.nan, TILE / 10).astype("float32")
    np.testing.assert_array_equal(data["light"], np.tile(expected, (2, 1, 2)))
    assert "The layer NearNadir_Composite_Snow_Free was read" in said(data)
    assert kind_of(tmp_path) == "raster"
    with pytest.raises(DistbreakError, match=r"mask_keep = \[0\]"):
        open_raster(tmp_path, mask_band=quality)


def test_renamed_daily_black_marble_of_collection_2_is_dated_by_its_metadata(tmp_path):
    values = np.where(TILE, TILE * 100, -999.9).astype("f4")
    layers = {"Gap_Filled_DNB_BRDF-Corrected_NTL": (values, FLOATS)}
    for name, day in (("b.h5", "2022-04-01"), ("a.h5", "2022-04-02")):
        black_marble(
            tmp_path / name, layers, collection=2, ShortName="VJ146A2", RangeBeginningDate=day
        )
    data = open_raster(tmp_path / "*.h5")
    assert list(data.indexes["time"].day) == [1, 2]
    np.testing.assert_array_equal(data["light"][0], np.where(TILE, TILE * 100, np.nan))
