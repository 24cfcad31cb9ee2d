"""The observations up to a date, and in a rolling window before it."""

import re
from functools import partial
from typing import Any

import dask
import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from distbreak.dates.columns import period_end, read_span
from distbreak.dates.printing import date_texts
from distbreak.errors import DistbreakError
from distbreak.io import layout
from distbreak.io.layout import COUNTED
from distbreak.io.origins import mark_cut
from distbreak.io.ragged import Rows, sealed

_LENGTH = re.compile(r"(\d{1,6}) ?([a-z]+?)s?")
_STEPS = {
    **dict.fromkeys(["y", "year"], ("months", 12)),
    **dict.fromkeys(["q", "quarter"], ("months", 3)),
    **dict.fromkeys(["m", "month"], ("months", 1)),
    **dict.fromkeys(["w", "week"], ("days", 7)),
    **dict.fromkeys(["d", "day"], ("days", 1)),
    **dict.fromkeys(["h", "hour"], ("hours", 1)),
    **dict.fromkeys(["min", "minute"], ("minutes", 1)),
}
_MOMENT = np.timedelta64(1, "us")


def between(
    data: xr.Dataset,
    *,
    as_of: object = None,
    window: int | str | None = None,
    dim: str | None = None,
) -> xr.Dataset:
    """Keep what was known at the end of `as_of`, and of that the last `window`.

    A year, quarter or month is known once it is over. `window` is a number of places on the axis,
    or a length such as "365D" or "5Y" that ends at `as_of`, or else at the last observation.
    """
    if as_of is None and window is None:
        return data
    dim = layout.observation_dim(data, dim)
    axis = _axis(data, dim, needs_dates=as_of is not None or not str(window).isdecimal())
    spans = _spans(axis)
    stop, end = axis.size, None
    if as_of is not None:
        stop, end = _known(axis, spans, str(as_of).strip())
    start = 0 if window is None else _window_start(spans, stop, end, window)
    if start >= stop:
        first, last = date_texts(axis[[0, -1]])
        asked = [f"{k} = {v!r}" for k, v in (("as_of", as_of), ("window", window)) if v is not None]
        raise DistbreakError(
            f"No observation is left with {' and '.join(asked)}: "
            f"{dim!r} runs from {first} to {last}. Choose a span within that."
        )
    if layout.is_ragged(data) and (start, stop) != (0, axis.size):
        return _ragged_between(data, dim, start, stop)
    kept = data.isel({dim: slice(start, stop)})
    for name in (name for name, array in data.data_vars.items() if dim in array.dims):
        mark_cut(kept.variables[name], data.variables[name], start, stop)
    return kept


def _axis(data: xr.Dataset, dim: str, needs_dates: bool) -> xr.DataArray:
    axis = data[dim]
    counted = COUNTED in axis.attrs or dim not in data.coords
    several = layout.is_ragged(data) or any(array.ndim > 1 for array in data.data_vars.values())
    image = dim in ("x", "y") and {"x", "y"} <= set(data.dims)
    if image or (counted and (needs_dates or (several and COUNTED in axis.attrs))):
        raise DistbreakError(
            "`as_of` and `window` need dates, and the data have none. Name a table's column of "
            "dates with `time`, or open a stack of images."
        )
    labels = axis.values
    if labels.dtype.kind not in "Mfiu" or not labels.size or (labels[1:] <= labels[:-1]).any():
        raise DistbreakError(f"`as_of` and `window` need dates or numbers in order along {dim!r}.")
    return axis


def _spans(axis: xr.DataArray) -> tuple[np.ndarray, np.ndarray] | None:
    """When each place begins, and when it is over. None for numbers that are no years."""
    labels = axis.values
    if labels.dtype.kind == "M":
        starts, period = labels.astype("datetime64[us]"), axis.attrs.get("period", "")[:1]
        return starts, period_end(starts, period) if period in ("Y", "Q", "M") else starts + _MOMENT
    if labels[0] < 1000 or labels[-1] > 2500:
        return None
    if not (labels % 1).any():
        starts = (labels.astype(np.int64) - 1970).astype("datetime64[Y]").astype("datetime64[us]")
        return starts, period_end(starts, "Y")
    months = (labels - 1970) * 12
    whole = np.floor(months + 0.05)  # 1969.08 stands for February
    into = np.where(months - whole < 0.05, 0, (months - whole) * 28 * 86400e6).astype("m8[us]")
    starts = whole.astype(np.int64).astype("datetime64[M]") + into
    return starts, starts + _MOMENT


def _known(
    axis: xr.DataArray, spans: tuple[np.ndarray, np.ndarray] | None, as_of: str
) -> tuple[int, Any]:
    """The number of places up to `as_of`, and the first moment after it if it is a date."""
    number = re.fullmatch(r"-?\d+(\.\d+)?", as_of)
    if number and axis.dtype.kind != "M" and (spans is None or number[1]):
        return int(np.searchsorted(axis.values, float(as_of), "right")), None
    if spans is None:
        raise DistbreakError(f"as_of: {axis.name!r} holds plain numbers, so give a number too.")
    try:
        end = read_span(as_of)[1]
    except DistbreakError as error:
        raise DistbreakError(f"as_of: {error}") from None
    return int(np.searchsorted(spans[1], end, "right")), end


def _window_start(
    spans: tuple[np.ndarray, np.ndarray] | None, stop: int, end: Any, window: int | str
) -> int:
    text = str(window).strip().lower()
    if text.isdecimal() and int(text):
        return max(stop - int(text), 0)
    length = _LENGTH.fullmatch(text)
    if not length or length[2] not in _STEPS or not int(length[1]) or text.endswith("ms"):
        raise DistbreakError(
            f"window = {window!r} is not allowed. Give a number of observations, such as 250, or "
            'a length such as "5Y", "8Q", "18M", "52W", "365D", "12h" or "90min".'
        )
    if spans is None:
        raise DistbreakError(f"window = {window!r} needs dates. Give a number of observations.")
    starts, ends = spans
    periods = ends[0] - starts[0] > _MOMENT
    if end is None or periods:
        end = ends[max(stop - 1, 0)]
    unit, factor = _STEPS[length[2]]
    try:
        begin = pd.Timestamp(end) - pd.DateOffset(**{unit: factor * int(length[1])})
    except (ValueError, OverflowError):  # longer than the calendar
        return 0
    return int(np.searchsorted(starts, begin.to_datetime64()))


def _ragged_between(data: xr.Dataset, dim: str, start: int, stop: int) -> xr.Dataset:
    rows = Rows(data)
    inside = (rows.position >= start) & (rows.position < stop)
    if rows.unit.chunks:
        pairs = zip(rows.unit.data.to_delayed(), inside.data.to_delayed(), strict=True)
        counted = dask.compute(
            *(dask.delayed(_count)(*pair) for pair in pairs), scheduler="threads"
        )
    else:
        counted = (_count(rows.unit.data, inside.data),)
    lengths = np.zeros(len(rows.lengths), np.int64)
    for units, counts in counted:
        lengths[units] = counts
    select = partial(_selected, inside.data, tuple(int(counts.sum()) for _, counts in counted))
    changed = {
        name: xr.Variable(layout.ROW, select(rows.spread(variable).data), variable.attrs)
        for name, variable in data.variables.items()
        if layout.ROW in variable.dims
    }
    position = changed[layout.POSITION]
    changed[layout.POSITION] = position.copy(data=position.data - start)
    changed[layout.ROW_SIZE] = data[layout.ROW_SIZE].variable.copy(data=lengths)
    cut = data.drop_vars(list(changed)).isel({dim: slice(start, stop)}).assign(changed)
    return sealed(cut.set_coords([name for name in changed if name in data.coords]))


def _count(unit: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.unique(unit[inside], return_counts=True)


def _selected(inside: Any, sizes: tuple[int, ...], array: Any) -> Any:
    if isinstance(array, np.ndarray):
        return array[inside]
    cut = dask.array.map_blocks(np.compress, inside, array, chunks=(sizes,), meta=array._meta)
    return cut.blocks[np.flatnonzero(sizes).tolist()] if any(sizes) else cut
