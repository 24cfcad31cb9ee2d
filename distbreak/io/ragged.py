"""The rows of a ragged panel, in chunks that hold whole units."""

import json
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from distbreak.errors import DistbreakError
from distbreak.io.layout import POSITION, ROW, ROW_SIZE, observation_dim


def row_lengths(data: xr.Dataset) -> np.ndarray:
    """Each unit's number of rows, if `sel` or `isel` has not parted the units from their rows."""
    lengths = np.asarray(data[ROW_SIZE].values, dtype=np.int64)
    if lengths.ndim != 1 or lengths.sum() != data.sizes[ROW] or _disturbed(data):
        raise DistbreakError(
            "The rows of this ragged panel no longer match its units or dates, as after `sel` or "
            "`sortby`. Select with the option `where` of open_table, or open it with ragged=False."
        )
    return lengths


def sealed(data: xr.Dataset) -> xr.Dataset:
    """Note the order of units and dates, which xarray would change without moving the rows."""
    marks = json.dumps(_orders(data))
    return data.assign_coords({ROW_SIZE: data[ROW_SIZE].assign_attrs(order=marks).variable})


def _orders(data: xr.Dataset) -> list[list[int]]:
    """For the units and the dates: how many, a hash of the set, and a hash of the sequence."""
    found = []
    for dim in (data[ROW_SIZE].dims[0], observation_dim(data)):
        hashes = pd.util.hash_array(np.ravel(data[dim].values))
        places = np.arange(1, 2 * len(hashes), 2, dtype=np.uint64)
        found.append([len(hashes), int(hashes.sum()), int((hashes * places).sum())])
    return found


def _disturbed(data: xr.Dataset) -> bool:
    """Labels may be renamed, but not dropped or put in another order."""
    noted = json.loads(data[ROW_SIZE].attrs.get("order", "[]"))
    pairs = zip(noted, _orders(data), strict=False)
    return any(was[0] != now[0] or (was[1] == now[1] and was[2] != now[2]) for was, now in pairs)


class Rows:
    """Gives any variable of a ragged panel a value on each row, lazily if the panel is chunked."""

    def __init__(self, data: xr.Dataset):
        self.dim, self.lengths = observation_dim(data), row_lengths(data)
        chunked = (v.chunksizes[ROW] for v in data.variables.values() if ROW in v.chunksizes)
        self._chunks: tuple[int, ...] | None = None
        numbered = np.column_stack([np.arange(len(self.lengths)), self.lengths])
        if (sizes := next(chunked, None)) is None:
            unit: Any = _repeated(numbered)
        else:
            ends = np.cumsum(self.lengths)  # move each edge of a chunk on to the end of a unit
            last = np.unique(np.searchsorted(ends, np.cumsum(sizes)))
            self._chunks = tuple(np.diff(ends[last], prepend=0).tolist())
            by_unit = tuple(np.diff(last, prepend=-1).tolist())
            unit = dask.array.from_array(numbered[: last[-1] + 1], (by_unit, 2)).map_blocks(
                _repeated, drop_axis=1, chunks=(self._chunks,), meta=np.empty(0, np.int64)
            )
        self.unit = xr.Variable(ROW, unit)
        self.position = self.spread(data[POSITION].variable)

    def spread(self, variable: xr.Variable) -> xr.Variable:
        if ROW in variable.dims:
            return variable.chunk({ROW: self._chunks}) if self._chunks else variable
        places = self.position if variable.dims == (self.dim,) else self.unit
        labels = np.atleast_1d(variable.values)
        if not self._chunks:
            return xr.Variable(ROW, _take(places.data, labels))
        once = dask.array.from_array(labels, chunks=-1)
        meta = np.empty(0, labels.dtype)
        spread = dask.array.blockwise(
            _take, "i", places.data, "i", once, "j", concatenate=True, meta=meta
        )
        return xr.Variable(ROW, spread)


def _repeated(numbers_and_lengths: np.ndarray) -> np.ndarray:
    return np.repeat(*numbers_and_lengths.T)


def _take(places: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return labels.take(places, mode="clip")  # a scalar has one label for all
