"""A step's tables. Of a large result, the workers write that of the units, a tile each."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from distbreak.engine.checkpoints import Piece
from distbreak.engine.mapping import Task
from distbreak.io import paths
from distbreak.io.safe_csv import csv_bytes, row_ends, write_csv
from distbreak.io.stores import files
from distbreak.panel.units import numbers_in
from distbreak.report import findings
from distbreak.report.excerpts import Excerpt
from distbreak.results.estimates import tally_tasks
from distbreak.results.parts import tiles
from distbreak.results.queries import unit_dims
from distbreak.results.storage import read_units
from distbreak.results.tallies import Rows, Same, Tallies, totals


def write_breaks(result: xr.Dataset, file: Path) -> Excerpt:
    seen: list[Excerpt] = []

    def parts() -> Iterator[pd.DataFrame]:
        for table in findings.ordered_break_tables(result):
            seen[:] = [seen[0] + Excerpt(table) if seen else Excerpt(table)]
            yield table

    write_csv(parts(), file)
    return seen[0]


def write_units(result: xr.Dataset, file: Path | None) -> Excerpt:
    """As the file's ending says, or not at all."""
    table = findings.units(result)
    if file and file.suffix == ".csv":
        write_csv(table, file)
    elif file:
        file.write_bytes(_parquet_bytes(table))
    return Excerpt(table)


def write_stored_units(result: xr.Dataset, stored: str, spare: str, file: Path | None) -> Excerpt:
    """Parquet becomes a folder with a file for each tile. Parts of a CSV file are joined."""
    cuts, shape = list(tiles(result)), tuple(result.sizes[dim] for dim in unit_dims(result))
    ending = file.suffix if file else ""
    tasks = (
        Task({}, {"number": number, "cuts": {dim: tile[dim] for dim in unit_dims(result)}})
        for number, tile in enumerate(cuts)
    )
    files.make_folder(spare)
    write = partial(_write_tile, stored=stored, shape=shape, spare=spare, ending=ending)
    found = totals(tally_tasks(write, {}, tasks, len(cuts), "tabulating"))
    if file and ending == ".csv":
        _join(found["header"], found["runs"], spare, file)
    elif file:
        files.move(spare, file)
    return found["excerpt"]


def _part(spare: str, number: int, ending: str) -> str:
    return paths.joined(spare, f"part-{number:06}{ending}")


def _write_tile(
    _: Piece,
    stored: str,
    shape: tuple[int, ...],
    spare: str,
    ending: str,
    number: int,
    cuts: dict[str, slice],
) -> Tallies:
    table = findings.units(read_units(stored, cuts))
    tallies: Tallies = {"excerpt": Excerpt(table)}
    if ending == ".parquet":
        files.write_racing(_part(spare, number, ending), _parquet_bytes(table))
    elif ending == ".csv":
        text = b"".join(csv_bytes(table, header=False))
        files.write_racing(_part(spare, number, ending), text)
        # A tile of a raster holds a run of consecutive units from each of its rows.
        units = numbers_in(shape, list(cuts.values()))
        starts = np.flatnonzero(np.diff(units, prepend=-2) != 1)
        ends = row_ends(text)[np.append(starts[1:], len(units)) * (len(table) // len(units)) - 1]
        tallies["header"] = Same(b"".join(csv_bytes(table[:0])))
        tallies["runs"] = Rows(
            first=units[starts], tile=np.full(len(starts), number), size=np.diff(ends, prepend=0)
        )
    return tallies


def _join(header: bytes, runs: Piece, spare: str, file: Path) -> None:
    """In the order of the units. Each part is removed once it is used up."""
    order, left = np.argsort(runs["first"]), Counter(runs["tile"].tolist())
    opened: dict[int, BinaryIO] = {}
    with ExitStack() as stack, file.open("wb") as whole:
        whole.write(header)
        for tile, size in zip(runs["tile"][order].tolist(), runs["size"][order], strict=True):
            part = file.with_name(f".{file.name}.{tile}")
            if tile not in opened:
                files.move(_part(spare, tile, ".csv"), part)
                opened[tile] = stack.enter_context(part.open("rb"))
            whole.write(opened[tile].read(size))
            left[tile] -= 1
            if not left[tile]:
                opened.pop(tile).close()
                part.unlink()


def _parquet_bytes(table: pd.DataFrame) -> bytes:
    """Periods as text, since readers other than pandas would take them for numbers."""
    from pyarrow import parquet

    columns: dict[str, Any] = {}
    for name, column in table.items():
        if column.dtype.kind in "biufMm":
            columns[str(name)] = pa.array(column, from_pandas=True)
        else:
            texts = column.astype(str).to_numpy(object)
            columns[str(name)] = pa.array(texts, pa.string(), mask=column.isna().to_numpy())
    sink = pa.BufferOutputStream()
    parquet.write_table(pa.table(columns), sink, compression="zstd")
    return bytes(sink.getvalue())
