"""What an append has to write: the new dates, and as few of the old as will do."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from distbreak.io import layout
from distbreak.io.layout import COUNTED
from distbreak.io.names import find_name
from distbreak.io.spans import between
from distbreak.io.tables.arrays import as_rows
from distbreak.io.tables.joining import can_join, joined

MOST_DATES_JOINED = 256


class Tail(NamedTuple):
    """The panel that follows a store's first parts, in place of its others."""

    data: xr.Dataset
    kept_parts: int = 0
    same_dates: int = 0
    """How many of the store's dates, from the first on, keep their values."""


def new_tail(
    parts: list[xr.Dataset],
    old: xr.Dataset,
    new: xr.Dataset,
    merged: Callable[[xr.Dataset, xr.Dataset], xr.Dataset],
) -> Tail | None:
    """None if the store, whose `parts` make up `old`, holds all that is in `new`."""
    spelt = {name: find_name(str(name), old.variables) or name for name in new.variables}
    new = new.rename({n: own for n, own in spelt.items() if own not in new.variables})
    dim = layout.observation_dim(old)
    held = old[dim].values
    if COUNTED in old[dim].attrs or held.dtype.kind == "m" or not can_join(old, new):
        return Tail(merged(old, new))
    same, widths = int(held.searchsorted(new[dim].values[0])), [p.sizes[dim] for p in parts]
    if same < len(held):
        shared = between(old, window=len(held) - same, dim=dim)
        if _digest(merged(shared, new), dim, held[-1]) != _digest(shared, dim, held[-1]):
            kept = int(np.cumsum(widths).searchsorted(same, "right"))
            data = merged(joined(parts[kept:], dim), new)
            if kept and not can_join(old, data):
                return Tail(merged(old, new))
            # Merging drops dates without any value, and then the places of the others move.
            dates = np.append(held[: sum(widths[:kept])], data[dim].values)
            return Tail(data, kept, same if np.array_equal(dates[:same], held[:same]) else 0)
        if not (later := int((new[dim].values > held[-1]).sum())):
            return None
        new = between(new, window=later, dim=dim)
    kept = _parts_left_alone(widths, new.sizes[dim])
    data = joined([*parts[kept:], new], dim)
    return Tail(data if layout.is_ragged(data) else data.chunk({dim: -1}), kept, len(held))


def _parts_left_alone(widths: list[int], new: int) -> int:
    """Short parts join as the digits of a binary counter carry, so a daily append leaves few."""
    kept = len(widths)
    while kept > 1 and widths[kept - 1] <= min(new, MOST_DATES_JOINED - new):
        kept -= 1
        new += widths[kept]
    return kept


def _digest(data: xr.Dataset, dim: str, last: np.generic) -> int:
    """Of the values up to the date `last`, whatever their order, layout and blank columns."""
    total, keys = 0, [dim, *(name for name in data.coords if name != dim)]
    for table in as_rows(data):
        rows = table.to_pandas()
        rows = rows[rows[dim] <= last]
        for name in data.data_vars:
            cells = rows.loc[rows[name].notna(), [*sorted(set(keys) & set(rows), key=str), name]]
            hashes = pd.util.hash_pandas_object(cells.assign(**{"": name}), index=False)
            total += int(hashes.to_numpy().sum())
    return total % 2**64
