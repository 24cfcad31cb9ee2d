"""A result's events as a table. Only its significant breaks are ever in memory together."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from distbreak.methods._series.events.grouping import crowds, patches
from distbreak.results.assembly import BREAK
from distbreak.results.contract import listed_breaks, significant_rows
from distbreak.results.parts import list_parts
from distbreak.results.queries import label_columns, options_of

if TYPE_CHECKING:
    from distbreak.methods._series.events.ground import Ground

WITHIN = 2
"""In dates. Noise often moves a break's estimated date by one or two."""
Dims = tuple[str, str] | None
"""Those of a raster's rows and columns; None for other units."""


def event_table(
    result: xr.Dataset,
    dims: Dims,
    within: int = WITHIN,
    most: int | None = None,
    outlined: bool = True,
) -> pd.DataFrame:
    """The `most` events with the most units, or all. The attribute "total" counts all."""
    found = _significant(result, dims)
    if dims is None:
        return _shared_dates(found, result, within)
    from distbreak.methods._series.events.ground import Ground  # slow to import

    return _patches(found, Ground(result, dims), within, most, outlined)


def _significant(result: xr.Dataset, dims: Dims) -> pd.DataFrame:
    """Each break's `unit` number, `location`, `place` on the axis and `size`."""
    parts, labels = [], label_columns(result)
    for part in list_parts(result, BREAK):
        table = significant_rows(listed_breaks(part, *([] if dims else ["n_obs"])))
        if dims:
            row, column = (result.get_index(dim).get_indexer(table[dim]) for dim in dims)
            table = table.assign(unit=row * result.sizes[dims[1]] + column)
        parts.append(table[["location", "size", *(["unit"] if dims else ["n_obs", *labels])]])
    found = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    if not dims:
        found["unit"] = found.groupby(labels).ngroup() if labels else 0
    return found.assign(place=_places(found["location"], result))


def _places(dates: pd.Series, result: xr.Dataset) -> np.ndarray:
    """From the dates of the observations that a result keeps. Others lie in proportion."""
    labels, first = np.unique(result["featured_label"].values, return_index=True)
    known = result["featured_position"].values[first]
    given = dates.dt.start_time if isinstance(dates.dtype, pd.PeriodDtype) else dates
    if labels.dtype.kind not in "Mmfiu" or len(labels) < 2:  # unknown text is close to nothing
        codes, names = pd.factorize(given)
        places = pd.Series(known, labels.tolist()).reindex(names).to_numpy()
        return np.where(np.isnan(places), -1000 * (1 + np.arange(len(names))), places).astype(int)[
            codes
        ]
    axis, at = ((each - labels[0]).astype(float) for each in (labels, given.to_numpy(labels.dtype)))
    beyond = (at - at.clip(0, axis[-1])) * (known[-1] - known[0]) / axis[-1]
    return np.asarray(np.rint(np.interp(at, axis, known) + beyond), np.int64)


def _described(found: pd.DataFrame) -> pd.DataFrame:
    """The columns of all events, by the breaks' `event`, with the most units first."""
    by_date = found.groupby(["event", "place"]).agg(n=("size", "size"), at=("location", "first"))
    dates = by_date["at"].groupby("event")
    commonest = by_date.sort_values("n", ascending=False, kind="stable")["at"].groupby("event")
    units = found.groupby("event")["unit"].nunique()
    table = pd.DataFrame(
        {
            "location": commonest.first(),
            "n_units": units,
            "size": found.groupby("event")["size"].sum() / units,
            "first_location": dates.first(),
            "last_location": dates.last(),
        }
    )
    return table.iloc[np.lexsort((-table["size"].abs(), -table["n_units"]))]


def _shared_dates(found: pd.DataFrame, result: xr.Dataset, within: int) -> pd.DataFrame:
    event, expected, p_values = np.zeros(0, int), np.zeros(0), np.zeros(0)
    if len(found):
        trim, dates = options_of(result).get("trim") or 0, found["n_obs"].to_numpy(float)
        open_dates = np.maximum(dates - 2 * (trim if trim >= 1 else trim * dates), 1)
        unit, place, size = (found[name].to_numpy() for name in ("unit", "place", "size"))
        event, expected, p_values = crowds(unit, place, size > 0, 1 / open_dates, within)
    table = _described(found.assign(event=event)[event >= 0])
    table = table.assign(expected=expected[table.index], adjusted_p_value=p_values[table.index])
    table.attrs = {"total": len(table)}
    return table.reset_index(drop=True)


def _patches(
    found: pd.DataFrame, ground: "Ground", within: int, most: int | None, outlined: bool
) -> pd.DataFrame:
    row, column = np.divmod(found["unit"].to_numpy(), ground.shape[1])
    place, rises = found["place"].to_numpy(), found["size"].to_numpy() > 0
    found["event"] = patches(row, column, place, rises, within, ground.around) if len(row) else row
    table = _described(found)
    total, table = len(table), table.iloc[:most]
    found = found.assign(event=table.index.get_indexer(found["event"]))
    found, table = found[found["event"] >= 0], table.reset_index(drop=True)
    pixels = found[["event", "unit"]].drop_duplicates().sort_values(["event", "unit"])
    event, (row, column) = (
        pixels["event"].to_numpy(),
        np.divmod(pixels["unit"].to_numpy(), ground.shape[1]),
    )
    table.insert(3, "area_km2", np.bincount(event, ground.areas_km2(row, column)))
    strongest = found["unit"][found["size"].abs().groupby(found["event"]).idxmax()].to_numpy()
    x, y = ground.points(*np.add(np.divmod(strongest, ground.shape[1]), 0.5))
    table = table.assign(lat=y, lon=x) if ground.crs else table.assign(y=y, x=x)
    if outlined:
        table["geometry"] = (
            ground.outlines(event, row, column) if len(table) else np.empty(0, object)
        )
    table.attrs = {"total": total}
    return table
