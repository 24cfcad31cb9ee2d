"""Data in memory as a Dataset. A DataFrame gets the same care as a file."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from distbreak.errors import DistbreakError, listing, suggest
from distbreak.io import layout
from distbreak.io.names import find_name, unused
from distbreak.io.tables.options import ROW_ORDER, TableOptions


def as_dataset(data: Any, unit: list[str] | None, time: str | None) -> xr.Dataset:
    if isinstance(data, np.ndarray):
        data = pd.DataFrame(data) if data.dtype.names else _from_array(data)
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "light")
    if isinstance(data, xr.Dataset):
        return arranged(data, unit, time)
    if not isinstance(data, pd.DataFrame | pd.Series):
        cure = " Open a file with open_table or open_raster first." if isinstance(data, str) else ""
        raise DistbreakError(
            "The data must be a Dataset or a DataFrame, a Series or a NumPy array, "
            f"not {type(data).__name__}.{cure}"
        )
    return from_frame(data, TableOptions.parse({"unit": unit, "time": time}, "The table"))


def _from_array(values: np.ndarray) -> xr.Dataset:
    if values.ndim not in (1, 2) or values.dtype.kind not in "biuf" or not values.size:
        raise DistbreakError(
            "An array must hold numbers, as one series or as units by dates. This one holds "
            f"{values.dtype} in the shape {values.shape}. Use a DataFrame or a DataArray."
        )
    from distbreak.io.layout import COUNTED

    values = np.asarray(np.ma.filled(values.astype(float, copy=False), np.nan))
    values = values[:, 0] if values.shape[1:] == (1,) else values
    dims = ("unit", ROW_ORDER)[-values.ndim :]
    coords = {dim: (dim, np.arange(size)) for dim, size in zip(dims, values.shape, strict=True)}
    data = xr.Dataset({"value": (dims, values)}, coords)
    data[ROW_ORDER].attrs[COUNTED] = "rows"
    read_as = f"The array was read as {len(values):,} units by {values.shape[-1]:,} dates."
    return layout.with_notes(data, [read_as] if values.ndim == 2 else [])


def unit_columns(data: xr.Dataset, dim: str) -> list[str]:
    """The names that `unit` would take for these data, with observations along `dim`."""
    if layout.is_ragged(data):
        dims = data[layout.ROW_SIZE].dims
    else:
        dims = max((array.dims for array in data.data_vars.values()), key=len)
    return layout.key_columns(data, [unit for unit in dims if unit != dim])


def arranged(data: xr.Dataset, unit: list[str] | None, time: str | None) -> xr.Dataset:
    """`data` with its observations along `time`, if its dimensions are those named."""
    if not unit and time is None:
        return data
    advice = "The dimensions of a Dataset are its units and time, so leave out `unit` and `time`."
    dim = None if time is None else find_name(time, data.dims)
    if time is not None and dim is None:
        raise DistbreakError(f"time={time!r} is no dimension. {suggest(time, data.dims)} {advice}")
    turned = data
    if not layout.is_ragged(data):
        first = [found for name in unit or [] if (found := find_name(name, data.dims))]
        order = [*(name for name in first if name != dim), ..., *filter(None, [dim])]
        turned = data.transpose(*order)
    along = layout.observation_dim(turned)
    if dim not in (None, along):
        raise DistbreakError(f"time={time!r}, but observations lie along {along!r}. Set `dim`.")
    columns = unit_columns(turned, along)
    if unit and {find_name(name, columns) for name in unit} != set(columns):
        held = f"the units are {listing(columns)}" if columns else "the data are one unit"
        raise DistbreakError(f"`unit` names {listing(unit)}, but {held}. {advice}")
    return turned


def from_frame(
    frame: pd.DataFrame | pd.Series, options: TableOptions, chunked: bool = False
) -> xr.Dataset:
    from distbreak.io.tables.batches import Batches, with_key_names
    from distbreak.io.tables.building import Builder
    from distbreak.io.tables.cells import from_pandas
    from distbreak.io.tables.file_pass import FilePass
    from distbreak.io.tables.formats import declared
    from distbreak.io.tables.rows import to_dataset

    if isinstance(frame, pd.Series):
        frame = frame.to_frame(options.value if frame.name is None else frame.name)
    unit_level = [name for name in frame.columns.names if [name] == options.unit]
    if frame.columns.nlevels > 1 and unit_level:
        frame = frame.stack(unit_level, future_stack=True)
    names = [_column_name(name) for name in frame.columns]
    levels = _index_levels(frame, names, options)
    options = with_key_names(_with_index_keys(options, levels))
    columns = [*levels.values(), *(column for _, column in frame.items())]
    table = pa.table([from_pandas(column) for column in columns], names=[*levels, *names])

    def source(reading: FilePass) -> Iterator[pa.Table]:
        reading.index_names = set(levels)
        return (Batches(reading).prepare(each, None) for each in declared([table], reading))

    builder = Builder(source, options)
    (rows,) = builder.rows(in_memory=True)
    return to_dataset(rows, builder.index(), options.ragged, chunked)


def _column_name(name: object) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _is_dated(index: pd.Index) -> bool:
    return index.inferred_type in ("datetime64", "datetime", "date", "period")


def _spells_dates(index: pd.Index) -> bool:
    """Whether labels are date text, years, or codes such as 202001."""
    from distbreak.io.tables.cells import from_pandas
    from distbreak.io.tables.time_column import are_years, could_be_time

    if index.dtype.kind in "iuf":
        numbers = index.to_numpy(float, na_value=np.nan)
        return are_years(numbers)
    return could_be_time("index", from_pandas(index[:100]))


def _index_levels(
    frame: pd.DataFrame, names: list[str], options: TableOptions
) -> dict[str, pd.Index]:
    """The levels of the index that say something, and that are not columns as well."""
    from distbreak.io.tables.time_column import is_time_name

    levels: dict[str, pd.Index] = {}
    for place, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(place)
        if name is None:
            wide = options.layout == "dates-in-columns"
            # Row numbers may look like years, so a column of dates comes first.
            timeless = not wide and not find_name(options.time or "", [*names, ROW_ORDER])
            timeless &= level.dtype.kind not in "iuf" or not any(map(is_time_name, names))
            dated = _is_dated(level) or (timeless and _spells_dates(level))
            if not (dated or frame.index.nlevels > 1 or wide):
                continue
            is_time = dated or (place > 0 and place == frame.index.nlevels - 1)
            asked = options.time if is_time else next(iter(options.unit or []), None)
            free = asked is not None and not find_name(asked, [*names, *levels, ROW_ORDER])
            name = asked if free and (wide or dated) else "time" if is_time else "unit"
            name = unused(str(name), {*names, *levels})
        if str(name) not in names:
            levels[str(name)] = level
    return levels


def _with_index_keys(options: TableOptions, levels: dict[str, pd.Index]) -> TableOptions:
    """Where the user is silent, an index of dates is the time, and its other levels the unit."""
    unit, time = options.unit, options.time
    taken = {find_name(name, levels) for name in [*(unit or []), *filter(None, [time])]}
    free = [name for name in levels if name not in taken]
    if options.layout == "dates-in-columns":
        return options.model_copy(update={"unit": unit or free or None})
    if time is None and free:
        dated = [name for name in free if _is_dated(levels[name])]
        last = levels[free[-1]]
        ordered = last.dtype.kind in "iuf" and (
            len(levels) > 1 or (last.is_monotonic_increasing and last.is_unique and not unit)
        )
        spelled = [name for name in free if len(levels) > 1 and _spells_dates(levels[name])]
        time = next(iter(dated or (free[-1:] if ordered else spelled)), None)
    if unit is None and len(levels) > 1 and options.layout == "long":
        unit = [name for name in free if name != time] if time else None
    return options.model_copy(update={"unit": unit or None, "time": time})
