"""A layer as a Dask array whose graph grows only with the chunks that are asked for."""

import math
import uuid
from typing import Any

import dask.array
import numpy as np
from dask.array.core import normalize_chunks
from dask.blockwise import BlockwiseDep, blockwise
from dask.highlevelgraph import HighLevelGraph
from dask.layers import ArraySliceDep

from distbreak.io.rasters.grid import Box
from distbreak.io.rasters.image import Image
from distbreak.io.rasters.pixels import Layer

COLUMN_VALUES = 2**24
"""Values in one tile through all dates, which a task on pixels' time series has to read."""
CHUNK_VALUES = 2**22
"""Values in a chunk that spans many dates."""
_FEWEST_VALUES = 2**18


def side_for(dates: int, values: int) -> int:
    """The side of a square, a power of two, that holds at most `values` through `dates`."""
    return int(np.clip(2 ** int(math.log2(max(values / dates, 1)) / 2), 64, 512))


def is_striped(image: Image) -> bool:
    """Whether the file stores whole rows, so that a narrow window costs as much as a wide one."""
    return image.blocks[2] >= image.grid.width > 2048 and image.blocks[1] < image.grid.height


def chunk_shape(layer: Layer) -> tuple[int, ...]:
    image, dates = next(layer.images()), len(layer.frames)
    depth = min(image.blocks[0], dates)
    side = min(side_for(dates, COLUMN_VALUES), side_for(depth, CHUNK_VALUES))
    rows, columns = (side // 2, side * 4) if is_striped(image) else (side, side)
    rows = min(_in_whole_blocks(rows, image.blocks[1]), layer.grid.height)
    columns = min(_in_whole_blocks(columns, image.blocks[2]), layer.grid.width)
    depth *= max(1, _FEWEST_VALUES // (depth * rows * columns))
    return max(1, min(depth, dates, COLUMN_VALUES // (rows * columns))), rows, columns


def times_decoded(layer: Layer) -> int:
    """How often the files' own blocks are decoded if each chunk is read once."""
    image, (_, rows, columns) = next(layer.images()), chunk_shape(layer)
    height, width = map(min, image.blocks[1:], layer.grid.box.shape)
    return max(height // rows, 1) * max(width // columns, 1)


def _in_whole_blocks(wanted: int, block: int) -> int:
    return wanted if block > 2 * wanted else max(1, wanted // block) * block


class _Cuts(BlockwiseDep):
    """Hands each task only its own images, out of what may be many thousands."""

    def __init__(self, layer: Layer, chunks: tuple[tuple[int, ...], ...], name: str) -> None:
        self.layer, self.slices, self.name = layer, ArraySliceDep(chunks), name
        self.numblocks, self.produces_tasks = self.slices.numblocks, False

    def __dask_tokenize__(self) -> str:
        """Dask merges inputs that have one token, as all slices of equal chunks do."""
        return self.name

    def __getitem__(self, index: tuple[int, ...]) -> Any:
        *dates, rows, columns = self.slices[index]
        box = Box(rows.start, rows.stop, columns.start, columns.stop)
        return _Chunk(self.layer.cut(dates[0] if dates else slice(1), box), box, bool(dates))


class _Chunk:
    def __init__(self, layer: Layer, box: Box, stacked: bool) -> None:
        self.layer, self.box, self.stacked = layer, box, stacked

    def read(self) -> np.ndarray:
        values = self.layer.read(self.box)
        return values if self.stacked else values[0]


def as_dask(layer: Layer, stacked: bool) -> dask.array.Array:
    """On (time, y, x) if `stacked`, and else the only date on (y, x)."""
    kept = slice(0 if stacked else 1, None)
    shape = layer.shape[kept]
    chunks = normalize_chunks(chunk_shape(layer)[kept], shape)
    name = f"raster-{uuid.uuid4().hex}"  # the files may have changed since they were last opened
    axes = tuple(range(len(shape)))
    tasks = blockwise(_Chunk.read, name, axes, _Cuts(layer, chunks, name), axes, numblocks={})
    meta = np.empty((0,) * len(shape), layer.dtype)
    return dask.array.Array(HighLevelGraph.from_collections(name, tasks), name, chunks, meta=meta)
