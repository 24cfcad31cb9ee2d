"""Small raster files, as their makers write them."""

import gzip
import warnings

import h5py
import numpy as np
import rasterio
import xarray as xr
from affine import Affine

from distbreak.io.layout import notes_of

VALUES = np.arange(48, dtype="float32").reshape(6, 8)
X = 20.25 + 0.5 * np.arange(8)
Y = 39.75 - 0.5 * np.arange(6)


def at(west=20.0, north=40.0, size=0.5):
    return Affine(size, 0, west, 0, -size, north)


def tif(path, values=VALUES, transform=None, crs="EPSG:4326", labels=None, **profile):
    """`labels` are attributes of the open file, such as scales or descriptions."""
    bands = np.array(values, ndmin=3)
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    profile = {"driver": "GTiff", "dtype": bands.dtype, **shape, **profile}
    path.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with rasterio.open(path, "w", crs=crs, transform=transform or at(), **profile) as file:
            file.write(bands)
            for name, value in (labels or {}).items():
                setattr(file, name, value)
    return path


def years(folder, *which, **profile):
    """An image for each year, whose values are VALUES plus the year."""
    return [tif(folder / f"lights_{year}.tif", VALUES + year, **profile) for year in which]


def gzipped(path):
    packed = path.with_name(f"{path.name}.gz")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()
    return packed


def vrt(path, member):
    path.write_text(
        f"""<VRTDataset rasterXSize="8" rasterYSize="6">
        <SRS>EPSG:4326</SRS><GeoTransform>20, 0.5, 0, 40, 0, -0.5</GeoTransform>
        <VRTRasterBand dataType="Float32" band="1"><SimpleSource>
        <SourceFilename relativeToVRT="1">{member}</SourceFilename><SourceBand>1</SourceBand>
        </SimpleSource></VRTRasterBand></VRTDataset>"""
    )
    return path


def cube(values=VALUES, time=None):
    dims = ("lat", "lon") if time is None else ("time", "lat", "lon")
    coords = {"lat": Y, "lon": X} | ({} if time is None else {"time": time})
    return xr.Dataset({"radiance": (dims, values)}, coords)


def netcdf(path, data, **settings):
    data.to_netcdf(path, **{"engine": "h5netcdf", **settings})
    return path


def black_marble(path, layers, *, h=11, v=7, collection=1, bounding=True, **attrs):
    """A tile laid out as NASA's: `layers` maps each name to its values and attributes."""
    west, north, size = -180 + 10 * h, 90 - 10 * v, len(next(iter(layers.values()))[0])
    daily = "46A2" in path.name and collection == 1
    grid = "VNP_Grid_DNB" if daily else "VIIRS_Grid_DNB_2d"
    with h5py.File(path, "w") as file:
        fields = file.create_group(f"HDFEOS/GRIDS/{grid}/Data Fields")
        for name, (values, described) in layers.items():
            fields.create_dataset(name, data=values, compression="gzip").attrs.update(described)
        fields["lat"] = north - 10 * np.arange(size) / size
        fields["lon"] = west + 10 * np.arange(size) / size
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_(
            f'GROUP=GRID_1\n\tGridName="{grid}"\n\tXDim={size}\n\tYDim={size}\n'
            f"\tUpperLeftPointMtrs=({west * 1e6:f},{north * 1e6:f})\n"
            f"\tLowerRightMtrs=({(west + 10) * 1e6:f},{(north - 10) * 1e6:f})\n"
            "\tProjection=HE5_GCTP_GEO\nEND_GROUP=GRID_1\n"
        )
        sides = {"West": west, "East": west + 10, "North": north, "South": north - 10}
        for side, degrees in sides.items() if bounding else ():
            file.attrs[f"{side}BoundingCoord"] = np.array([degrees], float)
        file.attrs.update({name: np.bytes_(text) for name, text in attrs.items()})
    return path


def said(data):
    return " ".join(notes_of(data))


def assert_is_the_image(data, values=VALUES):
    assert data["light"].dims == ("y", "x")
    np.testing.assert_array_equal(data["light"].values, values)
    np.testing.assert_allclose(data["x"], X)
    np.testing.assert_allclose(data["y"], Y)
    assert data["light"].rio.crs.to_epsg() == 4326
