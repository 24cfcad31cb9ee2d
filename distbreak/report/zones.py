"""Findings on the zones that `zonal` made: a GeoPackage and a map."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from distbreak.dates.printing import decimal_years
from distbreak.io.vectors.options import GEOMETRY
from distbreak.report import findings
from distbreak.results.contract import significant_rows
from distbreak.results.queries import unit_dims

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def has_zones(result: xr.Dataset) -> bool:
    return GEOMETRY in result.coords and list(result[GEOMETRY].dims) == unit_dims(result) != []


def _polygons(result: xr.Dataset) -> pd.Series:
    import shapely

    (dim,) = unit_dims(result)
    return pd.Series(shapely.from_wkt(result[GEOMETRY].values), result[dim].values, name=dim)


def write_zones(result: xr.Dataset, package: Path) -> None:
    """The tables of units and of breaks as layers, each row with its zone's polygon."""
    from distbreak.io.vectors.writing import with_plain_text, write_layer

    polygons = _polygons(result)
    for layer, table in (("zones", findings.units(result)), ("breaks", findings.breaks(result))):
        shapes = polygons.loc[table[polygons.name]].to_numpy()
        write_layer(package, layer, shapes, with_plain_text(table), "MultiPolygon")


def draw_zones(figure: "Figure", result: xr.Dataset) -> None:
    """Where each zone's largest significant break lies, and its size."""
    import shapely
    from matplotlib.collections import PatchCollection
    from matplotlib.colors import CenteredNorm
    from matplotlib.ticker import MaxNLocator
    from shapely.plotting import patch_from_polygon

    from distbreak.methods._drawing import DIVERGING, GREY, SEQUENTIAL, label

    polygons, found = _polygons(result), significant_rows(findings.breaks(result))
    largest = (
        found.sort_values("size", key=abs).groupby(polygons.name).tail(1).set_index(polygons.name)
    )
    west, south, east, north = shapely.total_bounds(polygons)
    plain = shapely.orient_polygons(shapely.simplify(polygons.to_numpy(), (east - west) / 1000))
    patches = np.array([patch_from_polygon(shape) for shape in plain])
    ok, places = result["status"].values == "ok", polygons.index.get_indexer(largest.index)
    location = largest["location"]
    if isinstance(location.dtype, pd.PeriodDtype):
        location = location.dt.start_time
    layers = {"location": decimal_years(location.to_numpy()), "size": largest["size"].to_numpy()}
    for axes, (name, values) in zip(figure.subplots(1, 2), layers.items(), strict=True):
        land = np.where(ok, "0.85", "white")
        axes.add_collection(PatchCollection(patches, facecolor=land, edgecolor=GREY, lw=0.3))
        if len(values) and values.dtype.kind in "fiu":
            style = (
                {"cmap": DIVERGING, "norm": CenteredNorm()}
                if name == "size"
                else {"cmap": SEQUENTIAL}
            )
            shown = PatchCollection(patches[places], array=values, edgecolor="0.2", lw=0.3, **style)
            ticks = MaxNLocator(5, integer=name == "location")
            figure.colorbar(axes.add_collection(shown), location="bottom", shrink=0.8, ticks=ticks)
        axes.autoscale_view()
        axes.set_aspect(1 / max(np.cos(np.radians((south + north) / 2)), 0.1), "datalim")
        label(axes, "longitude (°)", "latitude (°)", f"Largest break: {name}")
    figure.supxlabel("Grey zones have no significant break; white ones were not estimated.", size=9)
