"""The rows of a ragged panel, in chunks that hold whole units."""

from typing import Any

import dask.array
import numpy as np
import xarray as xr

from distbreak.errors import DistbreakError
from distbreak.io.layout import POSITION, ROW, ROW_SIZE, observation_dim


def row_lengths(data: xr.Dataset) -> np.ndarray:
    """Each unit's number of rows, if `sel` or `isel` has not parted the units from their rows."""
    lengths = np.asarray(data[ROW_SIZE].values, dtype=np.int64)
    if lengths.ndim != 1 or lengths.sum() != data.sizes[ROW]:
        raise DistbreakError(
            "The rows of this ragged panel no longer match its units, as after `sel` or `isel`. "
            "Select with the option `where` of open_table, or open it with ragged=False."
        )
    return lengths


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
