"""One two-dimensional image in a file, and how its stored numbers become values."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from operator import eq
from typing import Any, Protocol

import numpy as np

from distbreak.errors import DistbreakError, listing, suggest
from distbreak.io.paths import name_of
from distbreak.io.rasters.grid import Box, Grid

_ABSURD = 1e36
"""Programs mark missing values with their type's extremes, and round them as they convert."""


class Source(Protocol):
    """A small, hashable handle on the bands of one array in one file."""

    @property
    def path(self) -> str: ...

    @property
    def gzipped(self) -> bool: ...

    def unpacked(self, copy: str) -> "Source":
        """The same, read from a copy that is not gzipped."""

    def read(self, bands: list[int], rows: slice, columns: slice) -> np.ndarray:
        """Stored numbers on (band, row, column), masked where the file has a mask of its own."""


@dataclass(frozen=True)
class Image:
    source: Source
    band: int
    grid: Grid
    dtype: np.dtype
    blocks: tuple[int, ...]
    """The bands, rows and columns that the file stores as one piece."""
    south_up: bool = False
    east_first: bool = False
    first_column: int = 0
    """Where the image starts, if it is one half of a world stored from 0 to 360 degrees."""
    nodata: tuple[float, ...] = ()
    valid_range: tuple[float, float] | None = None
    scale: float = 1.0
    offset: float = 0.0
    date: Any = None
    units: str | None = None
    sensor: str = ""
    files: tuple[str, ...] = ()
    """What else is read with the file, such as the members of a VRT."""
    store: str | None = None
    """The store of ours that holds the file as a part."""
    notes: tuple[str, ...] = field(default=(), repr=False)
    """Not in the `repr`, which marks what decides the values."""

    @property
    def path(self) -> str:
        """As if an archive were a folder."""
        return "/".join(filter(None, [self.source.path, getattr(self.source, "member", "")]))

    @property
    def name(self) -> str:
        return name_of(self.store or self.path)

    @property
    def value_type(self) -> np.dtype:
        """The smallest float that loses nothing."""
        return np.promote_types(self.dtype, np.float32)

    def stored(self, box: Box) -> Box:
        """Where the file keeps these pixels."""
        top, bottom, left, right = box
        if self.south_up:
            top, bottom = self.grid.height - bottom, self.grid.height - top
        if self.east_first:
            left, right = self.grid.width - right, self.grid.width - left
        return Box(top, bottom, left + self.first_column, right + self.first_column)

    def decode(self, stored: np.ndarray) -> np.ndarray:
        """A new array of values: north up, scaled, and NaN where missing."""
        stored = stored[:: -1 if self.south_up else 1, :: -1 if self.east_first else 1]
        numbers = np.asarray(stored).view(self.dtype.newbyteorder(stored.dtype.byteorder))
        if (self.scale, self.offset) == (1, 0):
            values = numbers.astype(self.value_type)
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                values = (numbers * np.float64(self.scale) + self.offset).astype(self.value_type)
        missing = [np.ma.getmask(stored), *(numbers == mark for mark in self._marks())]
        if self.dtype.kind == "f" and self.dtype.itemsize > 2:
            missing.append(np.abs(numbers) >= _ABSURD)
        elif self.dtype.kind == "f":
            missing.append(np.isinf(numbers))
        if self.valid_range:
            missing += [numbers < self.valid_range[0], numbers > self.valid_range[1]]
        for where in filter(np.any, missing):
            np.putmask(values, where, np.nan)
        return values

    def _marks(self) -> set[Any]:
        """Nodata in the file's own type. Its text has more digits than a float32 can hold."""
        if self.dtype.kind != "f":
            exact = int if self.dtype.itemsize < 8 else float  # as a float, it lost its last digits
            return {exact(mark) for mark in self.nodata if float(mark).is_integer()}
        ordinary = [mark for mark in self.nodata if abs(mark) < _ABSURD]
        with np.errstate(over="ignore"):
            return {self.dtype.type(m) for mark in ordinary for m in (mark, np.float32(mark))}


def choose_band(band: int | str | None, names: Sequence[str], path: str, option: str) -> int:
    """The place among `names` of the band that `option` asks for."""
    if band is None:
        if len(names) == 1:
            return 0
        raise DistbreakError(
            f"{path} holds {len(names)} bands or layers: {listing(names)}. Choose one with "
            f"{option}." + (" If they are dates, list them in dates." if option == "band" else "")
        )
    for spelled in (str, lambda name: str(name).strip().casefold().replace(" ", "_")):
        if spelled(band) in (known := list(map(spelled, names))):
            return known.index(spelled(band))
    if str(band).isdecimal() and 1 <= int(band) <= len(names):
        return int(band) - 1
    raise DistbreakError(f"{option}: {path} has no band or layer {band!r}. {suggest(band, names)}")


def shared_start(name: str, other: str) -> int:
    return sum(takewhile(bool, map(eq, name, other)))


def check_numeric(dtype: Any, path: str) -> np.dtype:
    if "complex" in str(dtype) or np.dtype(dtype).kind not in "biuf":
        raise DistbreakError(f"{path} holds {dtype} values. Convert them to real numbers.")
    return np.dtype(dtype).newbyteorder("=")
