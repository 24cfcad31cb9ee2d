"""Where the dates of lazy data come from, so that a rerun can tell, unread, which are unchanged.

A variable's marks hold only while it is the very Dask array that was marked. Any computation on it,
or selection from it, leaves it without marks.
"""

from collections.abc import Callable, Iterable
from functools import partial

import xarray as xr

Marks = Callable[[str], list[str] | None]
"""For each place along a dimension, text that changes whenever its values may. None if unknown."""
_KEY = "distbreak_origin"


def mark(variable: xr.Variable, marks: Marks) -> None:
    if variable.chunks:
        variable.encoding[_KEY] = (variable.data.name, marks)


def mark_as_made(
    variable: xr.Variable, inputs: Iterable[xr.Variable], recipe: str = "", cut: slice = slice(None)
) -> None:
    """Each date of `variable` was made by `recipe` from that date of the `inputs`, then `cut`."""
    mark(variable, partial(_joined, list(map(_marks_of, inputs)), recipe, cut))


def date_marks(data: xr.Dataset, names: Iterable[str], dim: str) -> list[str] | None:
    """The marks of some variables together."""
    return _joined([_marks_of(data.variables[name]) for name in names], "", slice(None), dim)


def _marks_of(variable: xr.Variable) -> Marks | None:
    name, marks = variable.encoding.get(_KEY, (None, None))
    return marks if variable.chunks and variable.data.name == name else None


def _joined(inputs: list[Marks | None], recipe: str, cut: slice, dim: str) -> list[str] | None:
    found = [each for marks in inputs if marks and (each := marks(dim))]
    if not found or len(found) < len(inputs) or len(set(map(len, found))) > 1:
        return None
    return [repr((recipe, *date)) for date in zip(*found, strict=True)][cut]
