"""Sorted rows, in memory or staged in a folder, as a dense or a ragged Dataset."""

import json
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import pyarrow as pa
import xarray as xr

from distbreak.errors import DistbreakError
from distbreak.io import layout, paths
from distbreak.io.layout import COUNTED
from distbreak.io.names import unused
from distbreak.io.ragged import sealed
from distbreak.io.tables.options import ROW_ORDER
from distbreak.io.tables.parts import Part, part_file, read_part, take_part, whole_file

_MOST_PADDING = 3
_SMALL_CELLS = 2**20
"""A panel below this size is dense whatever its padding, since dense data are easier to use."""
_MOST_CELLS = 2**40
_CHUNK_CELLS = (2**16, 2**19)
_CHUNK_CELLS_OF_ALL_VARIABLES = 2**24
_CHUNKS_WANTED = 32


@dataclass(frozen=True)
class Index:
    """What the rows' unit numbers and places stand for."""

    keys: dict[str, np.ndarray]
    lengths: np.ndarray
    time: str | None
    axis: np.ndarray
    period: str | None
    notes: list[str]
    disorder: str | None = None

    def save(self, folder: Path) -> None:
        units = pa.table([self.lengths, *self.keys.values()], names=["", *self.keys])
        write_tables([units], folder / "units.arrow")
        write_tables([pa.table([self.axis], names=[""])], folder / "axis.arrow")
        facts = {
            "time": self.time,
            "period": self.period,
            "notes": self.notes,
            "disorder": self.disorder,
        }
        (folder / "index.json").write_text(json.dumps(facts))

    @classmethod
    def load(cls, folder: paths.PathLike) -> "Index":
        units, axis = (_read_whole(paths.joined(folder, f"{n}.arrow")) for n in ("units", "axis"))
        facts = json.loads(whole_file(paths.joined(folder, "index.json")))
        return cls(lengths=units.pop(""), keys=units, axis=axis[""], **facts)


def write_tables(tables: Iterable[pa.Table], file: Path) -> None:
    writer = None
    with pa.OSFile(str(file), "wb") as sink:
        for table in tables:
            writer = writer or pa.ipc.new_file(sink, table.schema)
            writer.write_table(table)
        if writer:
            writer.close()


def _read_whole(file: str) -> dict[str, np.ndarray]:
    table = pa.ipc.open_file(whole_file(file)).read_all()
    return {name: np.array(table[name].to_numpy()) for name in table.column_names}


def to_dataset(
    rows: pa.Table | str, index: Index, ragged: bool | None, chunked: bool = True
) -> xr.Dataset:
    """Lazy if `rows` is a file. Each chunk holds whole units."""
    schema = rows.schema if isinstance(rows, pa.Table) else _schema(rows)
    names = schema.names[2:]
    parts = _parts(index, len(names), ragged, chunked)
    ragged = parts[0].shape is None
    coords, unit_dim, dim = _coordinates(index, names)
    variables: dict[str, Any] = {}
    reserved = {layout.ROW, layout.ROW_SIZE, layout.POSITION} if ragged else set()
    for place, name in enumerate(names, 2):
        array = _array(rows, place, schema.field(place).type, parts, chunked)
        name = unused(name, {*names, *reserved}) if name in reserved else name
        if ragged:
            variables[name] = (layout.ROW, array)
        else:
            variables[name] = ((unit_dim, dim), array) if index.keys else (dim, array[0])
    if ragged:
        if reserved & set(coords):
            raise DistbreakError(f"A ragged panel needs the name {min(reserved & set(coords))!r}.")
        coords[layout.ROW_SIZE] = (unit_dim, index.lengths, {"sample_dimension": layout.ROW})
        position = _array(rows, 1, pa.int32(), parts, chunked)
        coords[layout.POSITION] = (layout.ROW, position, {"axis": dim})
    data = layout.with_notes(xr.Dataset(variables, coords), index.notes)
    return sealed(data) if ragged else data


def _parts(index: Index, variables: int, ragged: bool | None, chunked: bool = True) -> list[Part]:
    units, width = len(index.lengths), len(index.axis)
    if ragged is None:
        small = units * width * variables <= _SMALL_CELLS
        ragged = not small and units * width > _MOST_PADDING * index.lengths.sum()
    ragged = ragged and bool(index.keys)
    if not ragged and units * width > _MOST_CELLS:
        raise DistbreakError(f"{units:,} units by {width:,} dates are too many. Set ragged=true.")
    edges = _edges(index, ragged, variables) if chunked else [0, units]
    starts = np.concatenate([[0], np.cumsum(index.lengths)])
    return [
        Part(int(starts[a]), int(starts[b]), a, None if ragged else (b - a, width))
        for a, b in pairwise(edges)
    ]


def split_up(file: Path, index: Index, ragged: bool | None) -> None:
    """For an object store: a file for each chunk, which one request fetches. The schema stays."""
    packed = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.memory_map(str(file)) as source:
        rows = pa.ipc.open_file(source).read_all()
        for part in _parts(index, rows.num_columns - 2, ragged):
            for column in range(1, rows.num_columns):
                own = rows.select([0, 1, column])[part.start : part.stop]
                with pa.ipc.new_file(
                    part_file(str(file), column, part), own.schema, options=packed
                ) as writer:
                    writer.write_table(own)
        schema = rows.schema
        del rows, own  # Windows writes to no file that is mapped
    write_tables([schema.empty_table()], file)


def _schema(file: str) -> pa.Schema:
    with pa.BufferReader(whole_file(file)) if paths.is_url(file) else pa.OSFile(file) as source:
        return pa.ipc.open_file(source).schema


def _coordinates(index: Index, variables: list[str]) -> tuple[dict[str, Any], str, str]:
    taken = {*variables, *index.keys, index.time}
    dim = index.time or unused(ROW_ORDER, taken)
    # A dimension named "time" holds observations, so a unit of that name is only a key.
    keyed = len(index.keys) > 1 or "time" in index.keys
    unit_dim = unused("unit", taken) if keyed else next(iter(index.keys), "")
    coords: dict[str, Any] = {name: (unit_dim, keys) for name, keys in index.keys.items()}
    if keyed:
        labels = [", ".join(map(str, key)) for key in zip(*index.keys.values(), strict=True)]
        attrs = {"key_columns": json.dumps(list(index.keys))}
        coords[unit_dim] = (unit_dim, np.array(labels, object), attrs)
    attrs = {"period": index.period} if index.period else {}
    if not index.time:
        attrs = {COUNTED: "rows"} | ({layout.DISORDER: index.disorder} if index.disorder else {})
    coords[dim] = (dim, index.axis, attrs)
    return coords, unit_dim, dim


def chunk_cells(cells: int, variables: int) -> int:
    """Cells in a chunk: enough chunks for a small job to be shared out, and none large."""
    fewest, most = _CHUNK_CELLS
    return min(
        max(cells // _CHUNKS_WANTED, fewest), most, _CHUNK_CELLS_OF_ALL_VARIABLES // variables
    )


def units_per_chunk(units: int, width: int, variables: int) -> int:
    """A power of two, as the engine's blocks are, so that their edges meet."""
    return 1 << max((chunk_cells(units * width, variables) // width).bit_length() - 1, 0)


def ragged_edges(lengths: np.ndarray, variables: int) -> list[int]:
    """The first unit of each chunk, and the number of units."""
    chunk = (np.cumsum(lengths) - lengths) // chunk_cells(int(lengths.sum()), variables)
    return [0, *(np.flatnonzero(np.diff(chunk)) + 1).tolist(), len(lengths)]


def _edges(index: Index, ragged: bool, variables: int) -> list[int]:
    if ragged:
        return ragged_edges(index.lengths, variables)
    units = len(index.lengths)
    return [*range(0, units, units_per_chunk(units, len(index.axis), variables)), units]


def _array(
    rows: pa.Table | str, column: int, kind: pa.DataType, parts: list[Part], chunked: bool
) -> Any:
    if isinstance(rows, str):
        chunks: list[Any] = [(partial(read_part, rows, column, part),) for part in parts]
    else:
        chunks = [take_part(rows, column, part) for part in parts]
    if not chunked:
        return chunks[0]
    name = f"table-{uuid.uuid4().hex}"
    shapes = [part.shape or (part.stop - part.start,) for part in parts]
    rest = shapes[0][1:]
    graph = {(name, number, *(0 for _ in rest)): chunk for number, chunk in enumerate(chunks)}
    sizes = (tuple(shape[0] for shape in shapes), *((size,) for size in rest))
    meta = np.empty((0,) * len(sizes), pa.array([], kind).to_numpy(zero_copy_only=False).dtype)
    return dask.array.Array(graph, name, sizes, meta=meta)
