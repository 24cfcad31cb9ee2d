"""What a path holds, and what was understood of it, for `distbreak inspect`."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import xarray as xr
from dask.local import get_sync

from distbreak.dates.printing import date_texts
from distbreak.errors import DistbreakError, listing
from distbreak.io.expressions.functions import is_missing
from distbreak.io.layout import (
    COUNTED,
    POSITION,
    ROW_SIZE,
    is_ragged,
    notes_of,
    observation_dim,
    sources_of,
)
from distbreak.io.names import find_name
from distbreak.io.paths import Paths, expand, is_zarr, name_of, reading
from distbreak.io.rasters.archives import IMAGE_NAME, archived_images, is_raster_name
from distbreak.wording import counted, percent

SAMPLE_VALUES = 2**23
"""The most values of one variable that are read to describe it."""
_MOST_VARIABLES = 40
_TABLE_NAMES = (".csv", ".tsv", ".txt", ".dat", ".parquet", ".pq", ".xlsx", ".xls", ".dta")


def kind_of(path: Paths) -> Literal["table", "raster"]:
    """By the files' names, and by their content where a format can hold either."""
    files = expand(path)
    first = next(filter(is_raster_name, files), files[0])
    if IMAGE_NAME.search(name_of(first)):
        return "raster"
    if first.lower().removesuffix(".gz").endswith(_TABLE_NAMES):
        return "table"
    from distbreak.io.rasters.formats import container_of
    from distbreak.io.stores.store import is_store, read_manifest

    if is_zarr(first) and is_store(first):
        return "raster" if read_manifest(first).kind == "raster" else "table"
    with reading(first):
        if archived_images(first):
            return "raster"
        if first.lower().endswith((".zip", ".tar.gz", ".tgz")):
            return "table"
        container = container_of(first)
        if container.format == "other":
            return "table"
        if container.format == "tiff":
            return "raster"
        from distbreak.io.rasters.black_marble import is_black_marble
        from distbreak.io.rasters.cubes import mapped_variables, opened

        if is_black_marble(container):
            return "raster"
        with opened(container) as data:
            return "raster" if mapped_variables(data) else "table"


def has_column(path: Paths, name: str, options: Mapping[str, Any]) -> bool:
    """By the start of the first file. If that cannot be read, opening the table will say why."""
    from distbreak.io.tables.opening import Files
    from distbreak.io.tables.options import TableOptions

    with suppress(DistbreakError):
        asked = TableOptions.parse({**options, "columns": name}, "")
        return find_name(name, Files(path).first_names(asked)) is not None
    return False


def describe(data: xr.Dataset) -> list[str]:
    """Lines on the layout, dates, variables and notes. Large variables are only sampled."""
    is_raster = {"y", "x"} <= set(data.dims)
    lines = _raster_lines(data) if is_raster else _table_lines(data)
    if is_raster and (files := sources_of(data)):
        lines.append(f"Files: {len(files):,} ({listing(map(name_of, files), 3)})")
    names = [str(name) for name in data.data_vars if name not in (ROW_SIZE, POSITION)]
    lines.append("Variables:" if is_raster else "Columns:")
    padded = not is_raster and any(math.prod(data[name].shape[:-1]) > 1 for name in names)
    gap = "missing or absent" if padded else "missing"
    lines += [f"  {name}: {_content(data[name], gap)}" for name in names[:_MOST_VARIABLES]]
    if rest := names[_MOST_VARIABLES:]:
        lines.append(f"  and {len(rest):,} more: {listing(rest, 5)}")
    return lines + [f"Note: {note}" for note in notes_of(data)]


def _raster_lines(data: xr.Dataset) -> list[str]:
    from distbreak.io.crs import crs_name, parse_crs

    crs = next((c.attrs["crs_wkt"] for c in data.coords.values() if "crs_wkt" in c.attrs), None)
    unit = f" ({parse_crs(crs).axis_info[0].unit_name})" if crs else ""
    x, y = data["x"].values, data["y"].values
    lines = [f"Raster: {len(y):,} rows by {len(x):,} columns", f"CRS: {crs_name(crs)}"]
    if min(len(x), len(y)) > 1:
        dx, dy = (np.ptp(centres) / (len(centres) - 1) for centres in (x, y))
        west, east = x.min() - dx / 2, x.max() + dx / 2
        south, north = y.min() - dy / 2, y.max() + dy / 2
        lines.append(f"Pixel: {dx:.6g} by {dy:.6g}{unit}")
        lines.append(
            f"Bounds: west {west:.8g}, south {south:.8g}, east {east:.8g}, north {north:.8g}"
        )
    return [*lines, f"Dates: {_span(data['time'])}" if "time" in data.dims else "Dates: one image"]


def _table_lines(data: xr.Dataset) -> list[str]:
    if not any(array.ndim for array in data.data_vars.values()):
        return ["Table: no observations"]
    along = observation_dim(data)
    widest = data[ROW_SIZE] if is_ragged(data) else max(data.values(), key=lambda array: array.ndim)
    unit_dims = [dim for dim in widest.dims if dim != along]
    units = math.prod(data.sizes[dim] for dim in unit_dims)
    lines = [f"Table: {counted(units, 'unit')}"]
    lines += [f"Units ({dim}): {listing(data[dim].values, 5)}" for dim in unit_dims]
    if along in data.coords and COUNTED not in data[along].attrs:
        lines.append(f"Dates ({along}): {_span(data[along])}")
    elif along in data.dims:
        most = "up to " if units > 1 else ""
        lines.append(f"Observations: {most}{data.sizes[along]:,}, in the order of the rows")
    if is_ragged(data):
        sizes = data[ROW_SIZE].values
        lines.append(f"Rows: {sizes.sum():,}, from {sizes.min():,} to {sizes.max():,} a unit")
    return lines


def _span(axis: xr.DataArray) -> str:
    ends = " to ".join(date_texts(axis[[0, -1]])) if axis.size else ""
    return f"{axis.size:,}, from {ends}" if ends else "none"


def _content(array: xr.DataArray, gap: str) -> str:
    values = _sample(array.variable)
    present = values[~is_missing(values)]
    kind = "text" if array.dtype.kind in "OUST" else str(array.dtype)
    parts = [f"{kind} in {array.attrs['units']}" if array.attrs.get("units") else kind]
    if present.size and array.dtype.kind in "iuf":
        parts.append(f"from {present.min():.6g} to {present.max():.6g}")
    missing = values.size - present.size
    share = percent(missing / max(values.size, 1))
    if values.size < array.size:
        return f"{', '.join(parts)}, {share} {gap} (in a sample of {values.size:,} values)"
    parts.append(f"{missing:,} of {array.size:,} {gap} ({share})" if missing else "none missing")
    return ", ".join(parts)


def _sample(variable: xr.Variable) -> np.ndarray:
    """All values, or those of a few chunks along the array's diagonal."""
    if variable.size <= SAMPLE_VALUES or variable.chunks is None:
        return variable.values.ravel()
    array = variable.data
    count = int(np.clip(SAMPLE_VALUES // math.prod(array.chunksize), 1, 8))
    places = {tuple(n * (2 * k + 1) // (2 * count) for n in array.numblocks) for k in range(count)}
    keys = [(array.name, *place) for place in sorted(places)]
    chunks = get_sync(dict(array.dask.cull(set(keys))), keys)  # compute() would list every chunk
    return np.concatenate([np.ravel(chunk) for chunk in chunks])
