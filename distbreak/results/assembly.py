"""Results: declared variables put together into a labelled Dataset."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from distbreak.panel.units import Units
from distbreak.results.tallies import MOST_FEATURED

UNIT = "<unit>"
"""Stands for the data's own unit dimensions, however many. It comes first in `Variable.dims`."""
BREAK = "break"
BREAK_COLUMNS = (
    *("location", "size", "location_lower", "location_upper", "size_lower", "size_upper"),
    *("significant", "caution"),
)
"""What `breaks` holds for every method, after the unit's labels."""


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    meaning: str


STATUS = Variable((UNIT,), '"ok", or why the unit was not estimated')
FEATURED = Variable((UNIT,), "rank among the units that the result can draw by itself, or else 0")


def status_names(codes: np.ndarray, statuses: Sequence[str]) -> np.ndarray:
    """A method's status codes as words. Code 0 is "ok"."""
    return np.array(statuses, dtype=object)[codes]


def dates_at(axis: xr.Variable, positions: np.ndarray) -> xr.Variable:
    """The user's own labels at `positions` along the axis; missing where a position is negative."""
    labels = axis.values[np.maximum(positions, 0)]
    if labels.dtype.kind in "OUT":
        labels = np.where(positions < 0, "", labels.astype(str)).astype(object)
    elif (positions < 0).any():
        missing = np.array("NaT", labels.dtype) if labels.dtype.kind in "Mm" else np.nan
        labels = np.where(positions < 0, missing, labels)
    attrs = {name: value for name, value in axis.attrs.items() if name == "period"}
    dims = [f"axis_{n}" for n in range(labels.ndim)]
    return xr.Variable(dims, labels, attrs, fastpath=labels.ndim > 0 and labels.dtype.kind in "fiu")


def assemble(
    variables: Mapping[str, Variable],
    fields: Mapping[str, Any],
    units: Units,
    *,
    coords: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
    further: Mapping[str, xr.Variable] | None = None,
    **attrs: str | float,
) -> xr.Dataset:
    """A result from `fields`, each declared in `variables`, with units by number on the first axis.

    A list of varying length lies on a dimension named for its prefix: `break_*` on "break", counted
    by `n_breaks`. Its rows are given their units' labels as `break_unit_<dim>`. Variables that
    are ready come last, from `further`.
    """
    units = units.avoiding({*names_needed(variables, fields), *(coords or {})})
    arrays: dict[str, xr.Variable] = {}
    for name in sorted(fields, key=list(variables).index):
        declared, field = variables[name], fields[name]
        values = np.asarray(field)
        values = values.astype(object) if values.dtype.kind in "UT" else values
        dims = declared.dims
        if dims[:1] == (UNIT,):
            dims, values = units.dims + dims[1:], values.reshape(units.shape + values.shape[1:])
        own = {**getattr(field, "attrs", {}), "description": declared.meaning}
        # Or xarray would take each text through pandas and back. Dates need its checks.
        arrays[name] = xr.Variable(dims, values, own, fastpath=values.dtype.kind not in "Mm")
    for listed in sorted({str(d) for a in arrays.values() for d in a.dims} - set(units.dims)):
        if f"n_{listed}s" in fields:
            owners = np.repeat(np.arange(len(units)), np.ravel(fields[f"n_{listed}s"]))
            for dim, places in units.places(owners).items():
                label = units.coords.variables[dim]
                arrays[f"{listed}_unit_{dim}"] = xr.Variable(
                    [listed], label.values[places], {"description": f"the row's {dim}"}
                )
    result = _labelled({**arrays, **(further or {})}, {**units.coords.variables, **(coords or {})})
    for crs in (name for name in result.coords if "crs_wkt" in result.variables[name].attrs):
        for array in (result.variables[name] for name in arrays):
            if units.dims and set(units.dims) <= set(array.dims):
                array.encoding["grid_mapping"] = crs
    result.attrs = {**attrs, "unit_dims": json.dumps(units.dims), "notes": json.dumps(notes)}
    return result


def _labelled(arrays: Mapping[Any, xr.Variable], coords: Mapping[Any, Any]) -> xr.Dataset:
    """The public ways copy, align and inspect everything twice, a third of a small call."""
    plain = {
        name: PandasIndex(pd.Index(labels, dtype=labels.dtype), name, labels.dtype)
        for name, labels in coords.items()
        if isinstance(labels, np.ndarray) and labels.dtype.kind in "Oi"
    }
    others = xr.Dataset(coords={name: coords[name] for name in coords if name not in plain})
    labels = {
        name: plain[name].create_variables()[name] if name in plain else others.variables[name]
        for name in coords
    }
    indexes = {**others.xindexes, **plain}
    return others._replace_with_new_dims({**arrays, **labels}, set(labels), indexes=indexes)


def names_needed(variables: Mapping[str, Variable], fields: Mapping[str, Any]) -> set[str]:
    """What a result and its tables need for themselves, and a unit's label cannot be called."""
    dims = {dim for name in fields for dim in variables[name].dims}
    columns = {name.removeprefix(f"{BREAK}_") for name in fields}
    return {*fields, *dims, *columns, *BREAK_COLUMNS, "featured"}


def featured_ranks(strength: np.ndarray) -> np.ndarray:
    """1 for the strongest unit, 2 for the next and so on; 0 for the rest and where NaN."""
    strength = np.ravel(strength)
    strongest = np.argsort(-strength, kind="stable")[:MOST_FEATURED]
    strongest = strongest[~np.isnan(strength[strongest])]
    ranks = np.zeros(len(strength), dtype=np.int8)
    ranks[strongest] = np.arange(1, len(strongest) + 1)
    return ranks


def in_rank_order(ranks: np.ndarray) -> np.ndarray:
    """The numbers of the featured units, the strongest first."""
    return np.flatnonzero(ranks)[np.argsort(ranks[ranks > 0])]
