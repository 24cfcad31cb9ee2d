"""Recipes with which a task reads its own part of the data.

Left to Dask, reading and estimating would be separate tasks: chunks would travel between workers
and pile up ahead of the kernels. A window instead carries just the part of the graph that it needs.
"""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.local import get_sync

from distbreak.engine.graphs import Graph
from distbreak.engine.uniform import is_uniform, once

Region = Mapping[str, slice]
"""A slice for some dimensions. The others are read whole."""


class Source:
    """Variables that are not yet read. Its cost grows with the windows asked for alone."""

    def __init__(self, data: Mapping[str, xr.Variable]) -> None:
        self._in_memory: dict[str, xr.Variable] = {}
        self._chunked: dict[str, _Chunking] = {}
        arrays = []
        for name, variable in data.items():
            if isinstance(array := chunked_if_unread(variable, "auto").data, dask.array.Array):
                self._chunked[name] = _Chunking(array, variable.dims)
                arrays.append(array)
            else:
                self._in_memory[name] = variable
        self.graph = Graph(arrays)

    def chunks_under(self, region: Region) -> list[list[range]]:
        """For each chunked variable, the numbers of the chunks along each dimension."""
        return [chunking.under(region) for chunking in self._chunked.values()]

    def bytes_under(self, region: Region) -> int:
        """How much is decoded to read the region, at most."""
        return sum(
            chunking.chunk_bytes * math.prod(map(len, chunking.under(region)))
            for chunking in self._chunked.values()
        )

    def window(self, region: Region, at_hand: Collection[Any] = ()) -> "Window":
        """Its graph leaves out the chunks `at_hand`, which the reader will have already."""
        window = Window()
        for name, variable in self._in_memory.items():
            index = tuple(region.get(str(dim), slice(None)) for dim in variable.dims)
            window.in_memory[name] = np.asarray(variable.data[index])
        window.chunked = {name: _Mosaic(each, region) for name, each in self._chunked.items()}
        window.graph = self.graph.ancestors([k for k in window.chunk_keys if k not in at_hand])
        return window

    def windows(self, regions: Iterable[Region]) -> Iterator["Window"]:
        """Windows to be read in turn, each of which takes over chunks from the last."""
        at_hand: Collection[Any] = ()
        for region in regions:
            yield (window := self.window(region, at_hand))
            at_hand = window.chunk_keys


class Window:
    """One region of several variables, small enough to pickle and not yet read."""

    def __init__(self) -> None:
        self.in_memory: dict[str, np.ndarray] = {}
        self.chunked: dict[str, _Mosaic] = {}
        self.graph: dict[Any, Any] = {}

    @property
    def chunk_keys(self) -> dict[Any, None]:
        return {key: None for mosaic in self.chunked.values() for key in mosaic.cuts}

    def take_futures(self) -> dict[Any, Any]:
        """Remove the chunks that are persisted on the cluster, which Dask must deliver."""
        from distributed import Future

        keys = [key for key, value in self.graph.items() if isinstance(value, Future)]
        return {key: self.graph.pop(key) for key in keys}

    def read(
        self, delivered: Mapping[Any, Any] | None = None, at_hand: dict[Any, Any] | None = None
    ) -> dict[str, np.ndarray]:
        """`at_hand` holds the last window's chunks, and is left holding this one's."""
        chunks, wanted = {} if at_hand is None else at_hand, self.chunk_keys
        for key in chunks.keys() - wanted:
            del chunks[key]
        if keys := [key for key in wanted if key not in chunks]:
            graph = {**self.graph, **(delivered or {})}
            chunks.update(zip(keys, get_sync(graph, keys), strict=True))
        return self.in_memory | {name: m.join(chunks) for name, m in self.chunked.items()}


class _Chunking:
    """Where the chunks of one array lie."""

    def __init__(self, array: dask.array.Array, dims: tuple[Hashable, ...]):
        self.name, self.dtype, self.dims = array.name, array.dtype, list(map(str, dims))
        self.edges = [list(itertools.accumulate(sizes, initial=0)) for sizes in array.chunks]
        self.chunk_bytes = array.dtype.itemsize * math.prod(array.chunksize)

    def spans(self, region: Region) -> list[tuple[int, int]]:
        pairs = zip(self.dims, self.edges, strict=True)
        return [region.get(dim, slice(None)).indices(edges[-1])[:2] for dim, edges in pairs]

    def under(self, region: Region) -> list[range]:
        return [
            range(bisect_right(edges, start) - 1, bisect_left(edges, stop))
            for edges, (start, stop) in zip(self.edges, self.spans(region), strict=True)
        ]


class _Mosaic:
    """Which part of which chunk goes where in a region of one array."""

    def __init__(self, array: _Chunking, region: Region):
        spans = array.spans(region)
        self.shape = tuple(max(stop - start, 0) for start, stop in spans)
        self.dtype = array.dtype
        axes = map(_overlaps, array.edges, array.under(region), spans)
        self.cuts = {
            (array.name, *(part[0] for part in parts)): (
                tuple(part[1] for part in parts),
                tuple(part[2] for part in parts),
            )
            for parts in itertools.product(*axes)
        }

    def join(self, chunks: Mapping[Any, Any]) -> np.ndarray:
        if len(self.cuts) == 1:
            ((key, (source, _)),) = self.cuts.items()
            return np.asarray(np.asarray(chunks[key])[source])
        read = [np.asarray(chunks[key]) for key in self.cuts]
        if all(map(is_uniform, read)) and len({once(chunk).tobytes() for chunk in read}) == 1:
            return np.broadcast_to(once(read[0]), self.shape)
        joined = np.empty(self.shape, self.dtype)
        for key, (source, target) in self.cuts.items():
            joined[target] = np.asarray(chunks[key])[source]
        return joined


def _overlaps(
    edges: list[int], chunks: range, span: tuple[int, int]
) -> list[tuple[int, slice, slice]]:
    """For each chunk that meets the span, its number, the part taken, and the place filled."""
    found, (start, stop) = [], span
    for chunk in chunks:
        origin = edges[chunk]
        low, high = max(start, origin), min(stop, edges[chunk + 1])
        if low < high:
            found.append(
                (chunk, slice(low - origin, high - origin), slice(low - start, high - start))
            )
    return found


def chunked_if_unread(variable: xr.Variable, chunks: Any) -> xr.Variable:
    """Chunk a variable that was opened lazily without Dask, which would else be read whole."""
    # xarray has no public way to ask this that does not read the data.
    unread = not variable._in_memory and variable.chunks is None
    return variable.chunk(chunks) if unread else variable
