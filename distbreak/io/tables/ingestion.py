"""A table into a versioned Zarr store, chunked for the work."""

import json
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from itertools import groupby
from typing import Any

import dask
import pandas as pd
import pyarrow as pa
import xarray as xr

from distbreak.errors import DistbreakError, listing
from distbreak.io import layout, paths
from distbreak.io.expressions.functions import Kind
from distbreak.io.expressions.language import kind_of
from distbreak.io.stores import staging, store
from distbreak.io.stores.folder_names import folder_names
from distbreak.io.tables import arrays, formats
from distbreak.io.tables.appending import new_tail
from distbreak.io.tables.batches import Batches
from distbreak.io.tables.building import Builder
from distbreak.io.tables.file_pass import FilePass
from distbreak.io.tables.frames import from_frame
from distbreak.io.tables.joining import MOST_NOTES, joined
from distbreak.io.tables.opening import Files, open_staged, stage
from distbreak.io.tables.options import ROW_ORDER, TableOptions

_WRITERS = 4


def ingest_with(path: Any, target: paths.PathLike, append: bool, given: Mapping[str, Any]) -> None:
    if append:
        store.check_appendable(target, "table")
    with ExitStack() as stack:
        if append:  # the lock is held from the reading of the old rows on
            update = stack.enter_context(store.updating(target, "table"))
            manifest, parts = arrays.ingested_parts(paths.absolute(target))
            old, settings = joined(parts, manifest.along or ""), manifest.settings
            options = TableOptions.parse({**settings, **given}, "ingest")
            if options.time is None and options.layout != "dates-in-columns":
                # The store's time holds, also for new rows that would suggest another or none.
                time = arrays.with_own_keys(TableOptions(), old).time or ROW_ORDER
                options = options.model_copy(update={"time": time})
            if options.ragged is None and layout.is_ragged(old):  # a few rows would pass for dense
                options = options.model_copy(update={"ragged": True})
            new = _read(path, options, _kinds(old), stack)
            merged = partial(_merged, options=options, stack=stack)
            _check_alike(old, new, *(arrays.with_own_keys(TableOptions(), p) for p in (old, new)))
            if (tail := new_tail(parts, old, new, merged)) is None:
                return
            data, update.kept = tail.data, manifest.parts[: tail.kept_parts]
            update.along = layout.observation_dim(data) if update.kept else None
            ids = (
                store.date_ids(manifest)[: tail.same_dates] or manifest.parts[:1] * tail.same_dates
            )
        else:  # bad input is refused before there is a store
            options = TableOptions.parse(given, "ingest")
            data = _read(path, options, {}, stack)
            update = stack.enter_context(store.updating(target, "table"))
            settings, parts, ids = options.model_dump(exclude_defaults=True), [], []
        update.settings.update(settings)
        dates = sum(p.sizes[layout.observation_dim(p)] for p in (*parts[: len(update.kept)], data))
        update.batches = [(name, len(list(run))) for name, run in groupby(ids)]
        update.batches.append((uuid.uuid4().hex[:16], dates - len(ids)))
        with dask.config.set(scheduler="threads", num_workers=_WRITERS):
            update.write(_storable(data))


def _kinds(data: xr.Dataset) -> dict[str, Kind]:
    """The types that new rows must keep: next to the id 007, 123 is text too."""
    kinds = {str(name): kind_of(variable.dtype) for name, variable in data.variables.items()}
    return {name: kind for name, kind in kinds.items() if name in data.data_vars or kind == "text"}


def _read(path: Any, options: TableOptions, kinds: dict[str, Kind], stack: ExitStack) -> xr.Dataset:
    if isinstance(path, pd.DataFrame | pd.Series):
        data = from_frame(path, options)
        return _merged(data, None, options, stack)
    files = Files(path)
    return _staged(Builder(files.tables, files.completed(options), kinds), stack)


def _staged(builder: Builder, stack: ExitStack, same_may_repeat: bool = False) -> xr.Dataset:
    folder = stack.enter_context(staging.scratch())
    stage(builder, folder, same_may_repeat)
    return open_staged(folder, builder.options.ragged)


def _merged(
    old: xr.Dataset, new: xr.Dataset | None, options: TableOptions, stack: ExitStack
) -> xr.Dataset:
    """The rows of both, sorted and chunked anew."""
    parts = [old] if new is None else [old, new]
    keys = [arrays.with_own_keys(TableOptions(), part) for part in parts]

    def old_and_new(reading: FilePass) -> Iterator[pa.Table]:
        batches = Batches(reading)
        for part in parts:
            for table in formats.declared(arrays.as_rows(part), reading):
                yield batches.prepare(table, None)

    combine = options.combine if options.combine in ("first", "last") and keys[0].time else None
    merging = keys[0].model_copy(update={"combine": combine, "ragged": options.ragged})
    data = _staged(
        Builder(old_and_new, merging, _kinds(old), find_time=False), stack, same_may_repeat=True
    )
    notes = dict.fromkeys(note for part in (*parts, data) for note in layout.notes_of(part))
    if keys[0].time is None:  # the rows' dates may speak against their order
        for part in parts:
            data[layout.observation_dim(data)].attrs |= part[layout.observation_dim(part)].attrs
    return data.assign_attrs(distbreak_notes=json.dumps(list(notes)[-MOST_NOTES:]))


def _check_alike(old: xr.Dataset, new: xr.Dataset, *keys: TableOptions) -> None:
    def described(data: xr.Dataset, key: TableOptions) -> str:
        units = f"units in {listing(sorted(key.unit))}" if key.unit else "one unit"
        if not key.time:
            return f"{units} and no `time`"
        dates = {"Q": "quarters", "M": "months"}.get(key.period or "", "dates")
        kind = dates if data[key.time].dtype.kind == "M" else "numbers"
        return f"{units} and {kind} in {key.time!r}"

    before, after = map(described, (old, new), keys)
    if before.casefold() != after.casefold():
        raise DistbreakError(
            f"The store has {before}, and the new table has {after}. "
            "Set `unit`, `time` or `period` to match, or ingest into another store."
        )
    if keys[0].time is None:
        dim = next((name for name in old.indexes if name != layout.observation_dim(old)), None)
        if dim is None or old.indexes[dim].astype(str).isin(new[dim].astype(str).values).any():
            raise DistbreakError(
                "Without `time`, new rows cannot be told from old ones, so only new units can be "
                "appended. Ingest all files again, or name the column of dates with `time`."
            )


def _storable(data: xr.Dataset) -> xr.Dataset:
    """Names become folders, so signs such as the slash in debt/gdp are escaped."""
    for name, variable in data.variables.items():
        if variable.dtype == "datetime64[us]":  # too early or late for what a store decodes
            counted = xr.Variable(variable.dims, variable.data.view("int64"), variable.attrs)
            counted.attrs[arrays.COUNTED_DATES] = str(variable.dtype)
            data = data.assign({name: counted})
    data = data.assign_attrs({arrays.VARIABLE_ORDER: json.dumps(list(data.data_vars))})
    return data.rename(folder_names(data.variables, listed=set(data.coords) - set(data.dims)))
