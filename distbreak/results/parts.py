"""A stored result may be larger than memory. It is read a part at a time."""

import itertools
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from distbreak.engine.checkpoints import Piece
from distbreak.engine.mapping import Task
from distbreak.panel.pieces import NUMBER
from distbreak.panel.units import numbers_in
from distbreak.results.estimates import Step, tally_tasks
from distbreak.results.tallies import totals

SMALL_BYTES = 16 * 2**20
STRIPE_UNITS = 2**17


def is_lazy(result: xr.Dataset) -> bool:
    return result["status"].chunks is not None


def loaded_if_small(result: xr.Dataset) -> xr.Dataset:
    return result.compute() if is_lazy(result) and result.nbytes <= SMALL_BYTES else result


def tally_units(result: xr.Dataset, function: Step, *names: str, **shared: Any) -> dict[str, Any]:
    """The totals of `function(piece, **shared)`, with the variables `names` in the piece.

    A stored result is met tile by tile, on the workers. The variables lie as `status` does,
    or all on some of its dimensions, as a city's rank does without the dates.
    """
    lacking = set(result["status"].dims) - set(result[names[0]].dims)
    result = result.isel(dict.fromkeys(lacking, 0)) if lacking else result
    status = result["status"]
    data = {name: result[name].variable.transpose(*status.dims) for name in names}
    on_tile = partial(_on_tile, function=partial(function, **shared), shape=status.shape)
    if not is_lazy(result) or not status.size:
        arrays = {name: variable.values for name, variable in data.items()}
        return totals(on_tile(arrays, cuts=[slice(None)] * status.ndim))
    tasks = [Task(tile, {"cuts": list(tile.values())}) for tile in tiles(result)]
    return totals(tally_tasks(on_tile, data, tasks, len(tasks), "summarising"))


def tiles(result: xr.Dataset) -> Iterator[dict[str, slice]]:
    """The regions in which `status` is stored."""
    dims = list(map(str, result["status"].dims))
    for cuts in itertools.product(*(_cuts(result, dim) for dim in dims)):
        yield dict(zip(dims, cuts, strict=True))


def _on_tile(
    arrays: Piece, function: Step, shape: tuple[int, ...], cuts: list[slice]
) -> Mapping[str, Any]:
    flat = {name: np.ravel(values) for name, values in arrays.items()}
    return function(flat | {NUMBER: numbers_in(shape, cuts)})


def _cuts(result: xr.Dataset, dim: str) -> list[slice]:
    """Along the edges of the chunks."""
    chunked = (v.chunksizes[dim] for v in result.variables.values() if dim in v.chunksizes)
    edges = itertools.accumulate(next(chunked, (result.sizes[dim],)), initial=0)
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


def list_parts(result: xr.Dataset, listed: str) -> Iterator[xr.Dataset]:
    """The result with each chunk of one list in turn. Nothing is read yet."""
    return (result.isel({listed: cut}) for cut in _cuts(result, listed))


def stripes(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """The results of runs of units, in their order. Lists stay whole, and nothing is read yet."""
    status = result["status"]
    if not is_lazy(result) or status.size <= STRIPE_UNITS:
        yield result
        return
    dim = next(str(dim) for dim, size in status.sizes.items() if size > 1)
    step = max(1, STRIPE_UNITS * status.sizes[dim] // status.size)
    for cut in _cuts(result, dim):
        for start in range(cut.start, cut.stop, step):
            yield from stripes(result.isel({dim: slice(start, min(start + step, cut.stop))}))
