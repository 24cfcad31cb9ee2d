"""Lazy panels in which each unit draws from a random stream of its own."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real

import dask.array
import numpy as np
import xarray as xr

from distbreak.errors import DistbreakError

Draw = Callable[[np.random.Generator, int], Sequence[np.ndarray]]
_CHUNK_BYTES = 16 * 2**20


def stream(seed: int, *keys: int) -> np.random.Generator:
    """An independent generator for each seed and keys, such as a unit's number."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=keys))


def require_counts(**counts: int) -> None:
    for name, count in counts.items():
        least = 0 if name == "seed" else 1
        if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < least:
            raise DistbreakError(f"{name} must be a whole number from {least} up, not {count!r}.")


def require_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf
) -> None:
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and low <= number <= high:
            return
    span = f" from {low:g} to {high:g}" if math.isfinite(low) or math.isfinite(high) else ""
    raise DistbreakError(f"{name} must be a finite number{span}, not {value!r}.")


def lazy_panel(
    draw: Draw,
    names: Sequence[str],
    *,
    units: int,
    length: int,
    seed: int,
    chunk: int | None = None,
    dim: str = "time",
) -> xr.Dataset:
    """A panel whose unit `u` holds `draw(stream(seed, u), u)`: one array for each of `names`."""
    require_counts(units=units, length=length, seed=seed, chunk=1 if chunk is None else chunk)
    chunk = chunk or max(1, _CHUNK_BYTES // (8 * length * len(names)))
    numbers = dask.array.arange(units, chunks=chunk)
    drawn = numbers.map_blocks(
        partial(_draw_units, draw, seed, len(names), length),
        new_axis=(0, 2),
        chunks=((len(names),), numbers.chunks[0], (length,)),
        meta=np.empty((0, 0, 0)),
    )
    return xr.Dataset(
        {name: (("unit", dim), drawn[place]) for place, name in enumerate(names)},
        coords={"unit": np.arange(units), dim: np.arange(length)},
        attrs={"simulated": "yes"},
    )


def _draw_units(
    draw: Draw, seed: int, variables: int, length: int, numbers: np.ndarray
) -> np.ndarray:
    drawn = np.empty((variables, len(numbers), length))
    for place, number in enumerate(numbers.tolist()):
        drawn[:, place] = draw(stream(seed, number), number)
    return drawn
