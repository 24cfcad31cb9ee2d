"""Maps as GeoTIFF."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rioxarray  # noqa: F401  (gives arrays their .rio)
import xarray as xr
from affine import Affine
from rasterio.enums import Resampling
from rasterio.windows import Window

from distbreak.dates.printing import date_texts
from distbreak.errors import DistbreakError
from distbreak.io.names import map_axes
from distbreak.io.paths import PathLike
from distbreak.io.rasters.gdal import without_warning
from distbreak.io.stores.files import drafting

MAX_BANDS = 65_535
TILE = 256
LAYOUT = {
    "driver": "GTiff",
    "tiled": True,
    "blockxsize": TILE,
    "blockysize": TILE,
    "interleave": "band",
    "photometric": "minisblack",  # or else a fourth band of bytes would be transparency
    "compress": "deflate",
}
_VALUES_AT_ONCE = 2**21
_SETTINGS = {"GDAL_CACHEMAX": 32 * 2**20, "GDAL_TIFF_OVR_BLOCKSIZE": TILE, "ZLEVEL_OVERVIEW": 1}
"""GDAL would otherwise let its cache grow to a twentieth of the machine's memory."""


def write_geotiff(array: xr.DataArray, path: PathLike, overviews: bool = False) -> None:
    """Write numbers on y and x, with a band for each place on a third dimension, if there is one.

    A chunked array is computed a window at a time. The file appears only when it is whole.
    `overviews` average the known values, so that a lone one still shows from afar.
    """
    array = _on_bands(array)
    with drafting(Path(path)) as draft:
        with without_warning():
            file = rasterio.open(draft, "w", **_profile(array))
        with rasterio.Env(**_SETTINGS), file:
            _fill(file, array)
            if overviews and (levels := ((max(file.shape) - 1) // TILE).bit_length()):
                file.build_overviews([2 << level for level in range(levels)], Resampling.average)


def _on_bands(array: xr.DataArray) -> xr.DataArray:
    y, x = map_axes(array.dims) or (None, None)
    if y is None or array.ndim > 3 or array.dtype.kind not in "biuf":
        raise DistbreakError(
            f"A GeoTIFF holds numbers on y, x and at most one more dimension, and {array.name} has "
            f"{array.dtype} on {array.dims}. Select or convert it first."
        )
    array = array.rename({y: "y", x: "x"}) if (y, x) != ("y", "x") else array
    array = (array.expand_dims("band") if array.ndim == 2 else array).transpose(..., "y", "x")
    if not 0 < len(array) <= MAX_BANDS:
        raise DistbreakError(f"A GeoTIFF holds 1 to {MAX_BANDS:,} bands, not {len(array):,}.")
    return array.astype("uint8") if array.dtype.kind == "b" else array


def _profile(array: xr.DataArray) -> dict[str, Any]:
    return {
        **LAYOUT,
        **dict(zip(("count", "height", "width"), array.shape, strict=True)),
        "dtype": array.dtype,
        "nodata": np.nan if array.dtype.kind == "f" else array.attrs.get("_FillValue"),
        "crs": array.rio.crs,
        "transform": transform_of(array),
        "zlevel": 1,
        "bigtiff": "if_safer",
    }


def transform_of(array: xr.DataArray | xr.Dataset) -> Affine:
    """From the coordinates, since a remembered transform outlives cropping."""
    remembered = array.coords["spatial_ref"].attrs if "spatial_ref" in array.coords else {}
    _, dx, _, _, _, dy = map(float, remembered.get("GeoTransform", "0 1 0 0 0 -1").split())
    x, y = array["x"].values.astype(float), array["y"].values.astype(float)
    dx, dy = (np.diff(v).mean() if len(v) > 1 else step for v, step in ((x, dx), (y, dy)))
    for centres, step in ((x, dx), (y, dy)):
        if np.abs(np.diff(centres) - step).max(initial=0) >= 0.1 * abs(step):
            raise DistbreakError("The pixels lie on an uneven grid, which no GeoTIFF can hold.")
    return Affine(dx, 0, x[0] - dx / 2, 0, dy, y[0] - dy / 2)


def _fill(file: Any, array: xr.DataArray) -> None:
    count, height, width = array.shape
    depth = min(count, _VALUES_AT_ONCE // (4 * TILE**2))
    rows = 2 * TILE
    columns = rows * max(1, _VALUES_AT_ONCE // (depth * rows**2))
    starts = range(0, count, depth), range(0, height, rows), range(0, width, columns)
    for first, top, left in itertools.product(*starts):
        part = array.variable[first : first + depth, top : top + rows, left : left + columns].values
        bands = list(range(first + 1, first + 1 + len(part)))
        file.write(part, bands, window=Window(left, top, part.shape[2], part.shape[1]))
    file.descriptions = _band_names(array)
    file.units = [array.attrs.get("units", "")] * count


def _band_names(array: xr.DataArray) -> list[str]:
    if array.dims[0] not in array.coords:
        return [str(array.name or "")] if len(array) == 1 else [""] * len(array)
    return date_texts(array[array.dims[0]])
