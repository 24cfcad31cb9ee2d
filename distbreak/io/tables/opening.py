"""From what the user names to a Dataset whose chunks each worker can read by itself."""

import json
import os
from collections.abc import Generator, Iterator
from contextlib import closing
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import xarray as xr
import xxhash

from distbreak.errors import DistbreakError
from distbreak.io import layout, paths
from distbreak.io.source import source_version
from distbreak.io.stores import staging
from distbreak.io.tables import arrays, formats
from distbreak.io.tables.batches import Batches, fixed_part, with_key_names
from distbreak.io.tables.building import Builder
from distbreak.io.tables.file_pass import FilePass
from distbreak.io.tables.frames import from_frame
from distbreak.io.tables.options import TableOptions
from distbreak.io.tables.rows import Index, split_up, to_dataset, write_tables

TINY_BYTES = 2**20
"""Rows up to this size stay in memory, and travel with their tasks."""
_ROWS = "rows.arrow"


class Files:
    """The files of one table."""

    def __init__(self, path: paths.Paths):
        if isinstance(path, xr.Dataset | xr.DataArray):
            raise DistbreakError("These data are open already. Pass them to a method as they are.")
        self.files = paths.expand(path)
        named = [path] if isinstance(path, str | os.PathLike) else path
        self.patterns = [paths.absolute(each) for each in named]
        self.stamp = paths.stamp(self.files)
        self.hold_arrays = formats.holds_arrays(self.files[0])

    def completed(self, options: TableOptions) -> TableOptions:
        if not self.hold_arrays:
            return with_key_names(options)
        data, applied = arrays.open_arrays(self.files[0])
        # What `ingest` did is done: a filter on a column that it left out could not run again.
        done = [name for name, value in applied.items() if getattr(options, name, None) == value]
        fresh = options.model_dump(exclude=set(done) - {"unit", "time"})
        return arrays.with_own_keys(options.model_construct(**fresh), data)

    def tables(self, reading: FilePass) -> Iterator[pa.Table]:
        batches = Batches(
            reading, fixed_part(self.patterns), self.patterns != self.files or len(self.files) > 1
        )
        for file in self.files:
            for table in self._read(file, reading):
                yield batches.prepare(table, file)
        if paths.stamp(self.files) != self.stamp:
            raise DistbreakError(f"{self.patterns[0]} changed while it was read. Try again.")

    def first_names(self, options: TableOptions) -> list[str]:
        with closing(self._read(self.files[0], FilePass(options))) as tables:
            return next((list(table.column_names) for table in tables), [])

    def _read(self, file: str, reading: FilePass) -> Generator[pa.Table]:
        if not self.hold_arrays:
            yield from formats.read_file(file, reading)
            return
        data, _ = arrays.open_arrays(file)
        for note in layout.notes_of(data):
            reading.notes.say(note)
        with paths.reading(file):
            yield from formats.declared(arrays.as_rows(data), reading)

    def key(self, options: TableOptions) -> str:
        """Differs whenever the staged rows could."""
        undated = any(marks[-1] is None for _, files in self.stamp for marks in files)
        readers = [source_version(), date.today().year]
        facts = [self.patterns, self.stamp, options.model_dump(), readers]
        return xxhash.xxh3_128_hexdigest(os.urandom(16) if undated else json.dumps(facts).encode())


def open_with(path: Any, options: TableOptions) -> xr.Dataset:
    if isinstance(path, pd.DataFrame | pd.Series):
        return from_frame(path, options, chunked=True)
    files = Files(path)
    if files.hold_arrays and len(files.files) == 1:
        (file,) = files.files
        # A remote NetCDF file is staged, as each task would otherwise fetch its index anew.
        if not paths.is_url(file) or paths.is_zarr(file):
            data, applied = arrays.open_arrays(file)
            if (fitting := arrays.in_place(data, options, applied)) is not None:
                return layout.with_sources(fitting, [file])
    options = files.completed(options)
    key, builder = files.key(options), cache(partial(Builder, files.tables, options))
    if not staging.is_staged(key) and builder().total_rows * builder().row_bytes <= TINY_BYTES:
        (rows,) = builder().rows(in_memory=True)
        return to_dataset(rows, builder().index(), options.ragged)

    def fill(draft: Path) -> None:
        stage(builder(), draft)
        if staging.remote():
            split_up(draft / _ROWS, builder().index(), options.ragged)

    return open_staged(staging.staged(key, fill), options.ragged)


def stage(builder: Builder, folder: Path, same_may_repeat: bool = False) -> None:
    write_tables(builder.rows(False, same_may_repeat), folder / _ROWS)
    builder.index().save(folder)


def open_staged(folder: paths.PathLike, ragged: bool | None) -> xr.Dataset:
    rows = paths.joined(folder, _ROWS)
    with paths.reading(folder, "Try again, or delete this folder, which is only a cache."):
        data = to_dataset(rows, Index.load(folder), ragged)
    return layout.with_sources(data, [rows])


def frame_of(path: paths.Paths, options: TableOptions) -> pd.DataFrame:
    files = Files(path)
    builder = Builder(files.tables, options, find_time=False)
    (rows,) = builder.rows(in_memory=True)
    frame = rows.select(range(2, rows.num_columns)).to_pandas()
    frame.attrs["notes"] = builder.index().notes
    return frame
