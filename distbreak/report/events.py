"""Breaks in time gathered into events, for the user and for the report."""

import base64
from dataclasses import replace
from numbers import Integral
from typing import Any

import pandas as pd
import xarray as xr

from distbreak.errors import DistbreakError
from distbreak.methods._series.events.table import MOST_MAPPED, WITHIN, Events
from distbreak.methods._series.findings import map_dims
from distbreak.report.findings import current
from distbreak.report.markup import Table

_IN_TIME = ("shifts", "breakpoints", "monitor")
_MOST_LISTED = 200


def events(result: xr.Dataset, *, within: int = WITHIN) -> pd.DataFrame:
    """One row per event: significant breaks of one sign that belong together, the widest first.

    On a raster, breaks join if their pixels touch, corners included, and their dates are close. In
    a table, an event is a date on which more units break than chance would put there.

    Parameters
    ----------
    result : xarray.Dataset
        What `shifts`, `breakpoints` or `monitor` returned, or what `open_result` loaded.
    within : int, default 2
        How many dates apart two breaks may lie and count as close. In a table, how far a break may
        lie from the middle of its event.

    Returns
    -------
    pandas.DataFrame
        The commonest date as `location`, `n_units`, the mean `size` in a unit, `first_location` and
        `last_location`. A raster's events have `area_km2`, the `lat` and `lon` of the largest
        break, and a Shapely polygon in longitude and latitude as `geometry`. A table's have the
        number of units `expected` by chance, and an `adjusted_p_value`.

    References
    ----------
    The manual's docs/choosing.md.

    Examples
    --------
    >>> import numpy as np
    >>> panel = np.random.default_rng(0).normal(size=(30, 100))
    >>> panel[:12, 60:] += 8
    >>> db.events(db.shifts(panel))[["location", "n_units"]]
       location  n_units
    0        60       12
    """
    result = current(result)
    if (method := result.attrs["method"]) not in _IN_TIME:
        raise DistbreakError(
            f"Events are made of breaks in time, and this is a result of {method}. Pass one of "
            "shifts, breakpoints or monitor, or list its breaks with `breaks`."
        )
    if isinstance(within, bool) or not isinstance(within, Integral) or within < 0:
        raise DistbreakError(f"within = {within!r} is no number of dates. Give 0, 1, 2 or more.")
    return Events(map_dims(result), int(within)).table(result)


def shown_events(result: xr.Dataset, drawn: bool) -> dict[str, Any] | None:
    """The table of the widest events and a raster's map of them, if there are any."""
    if result.attrs["method"] not in _IN_TIME:
        return None
    dims, png = map_dims(result), b""
    if (table := Events(dims, most=MOST_MAPPED).table(result)).empty:
        return None
    if dims and drawn:
        from distbreak.methods._series.events.figures import event_map
        from distbreak.report.plots import draw, picture

        png = picture(draw(event_map, table, result, dims))
    total, table = table.attrs["total"], table.drop(columns="geometry", errors="ignore")
    table.insert(0, "event", range(1, len(table) + 1))
    listed = table.head(_MOST_LISTED).round({"lat": 4, "lon": 4})
    shown = replace(Table.of(listed, ["lat", "lon", "y", "x"]), total=total)
    return {"table": shown, "map": base64.b64encode(png).decode(), "mapped": len(table)}
