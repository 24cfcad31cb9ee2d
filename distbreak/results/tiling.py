"""The regular grid of tiles in which a stored result is finished and written.

Blocks follow the input's chunks and the method's cost, and may have any shape. A tile is one Zarr
chunk of each variable, so no two tasks write the same chunk.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distbreak.panel.units import numbers_in

TILE_UNITS = 2**16
TILE_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Tiling:
    """Tiles are numbered in C order, as units are."""

    shape: tuple[int, ...]
    sides: tuple[int, ...]

    @classmethod
    def over(
        cls, shape: tuple[int, ...], first: np.ndarray, last: np.ndarray, bytes_per_unit: float
    ) -> "Tiling":
        """Tiles that hold whole blocks, if those are regular. Blocks are given by their corners."""
        corners = zip(np.unravel_index(first, shape), np.unravel_index(last, shape), strict=True)
        sides = [int((high - low).max()) + 1 for low, high in corners]
        while 2 * math.prod(sides) <= min(TILE_UNITS, TILE_BYTES / bytes_per_unit):
            if not (short := [d for d in reversed(range(len(shape))) if sides[d] < shape[d]]):
                break
            dim = min(short, key=sides.__getitem__)
            sides[dim] = min(2 * sides[dim], shape[dim])
        return cls(shape, tuple(sides))

    @property
    def grid(self) -> tuple[int, ...]:
        return tuple(-(-size // side) for size, side in zip(self.shape, self.sides, strict=True))

    def __len__(self) -> int:
        return math.prod(self.grid)

    def cuts(self, tile: int) -> tuple[slice, ...]:
        places = zip(np.unravel_index(tile, self.grid), self.sides, self.shape, strict=True)
        return tuple(slice(int(n) * s, min((int(n) + 1) * s, size)) for n, s, size in places)

    def numbers(self, tile: int) -> np.ndarray:
        return numbers_in(self.shape, self.cuts(tile))

    def meeting(self, first: int, last: int) -> Iterator[int]:
        """The tiles that meet the block with these corners."""
        low, high = (np.unravel_index(corner, self.shape) for corner in (first, last))
        spans = (range(a // s, b // s + 1) for a, b, s in zip(low, high, self.sides, strict=True))
        return (int(np.ravel_multi_index(at, self.grid)) for at in itertools.product(*spans))
