"""A map of a raster's events."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib.collections import PatchCollection
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from shapely.plotting import patch_from_polygon

from distbreak.dates.printing import decimal_years
from distbreak.methods._drawing import SEQUENTIAL, label, literal
from distbreak.methods._series.events.ground import Ground

_NUMBERED = 8


def event_map(
    figure: Figure, table: pd.DataFrame, result: xr.Dataset, dims: tuple[str, str]
) -> None:
    """Each event by its date and by its size. The widest carry their ranks."""
    ground, share = Ground(result, dims), np.linspace(0, 1, 21)
    x, y = ground.points(*np.meshgrid(share * ground.shape[0], share * ground.shape[1]))
    west, east, south, north = (end(v[np.isfinite(v)]) for v in (x, y) for end in (min, max))
    stretch = 1 / max(np.cos(np.radians((south + north) / 2)), 0.1) if ground.crs else 1
    tall = stretch * (north - south) / (east - west)
    figure.set_size_inches(7.5, np.clip(1.5 + 3.2 * tall, 3, 7) if tall > 0.7 else 2.6 + 13 * tall)
    shapes = shapely.orient_polygons(table["geometry"].to_numpy())
    when = table["location"]
    when = when.dt.start_time if isinstance(when.dtype, pd.PeriodDtype) else when
    sizes = CenteredNorm(halfrange=table["size"].abs().quantile(0.98))
    layers: tuple[tuple[Any, str, dict[str, Any]], ...] = (
        (decimal_years(when.to_numpy()), "date", {"cmap": SEQUENTIAL}),
        (table["size"], f"size, in {result.attrs['outcome']}", {"cmap": "RdBu_r", "norm": sizes}),
    )
    panes = figure.subplots(*((1, 2) if tall > 0.7 else (2, 1)), sharex=True, sharey=True)
    # The widest lie on top, and an edge keeps the smallest in sight on a map of the world.
    patches = [patch_from_polygon(shape) for shape in shapes[::-1]]
    for axes, (values, text, colours) in zip(panes, layers, strict=True):
        shown = PatchCollection(patches, array=values[::-1], edgecolor="face", lw=0.5, **colours)
        ticks = MaxNLocator(5, integer=text == "date")
        bar = figure.colorbar(axes.add_collection(shown), location="top", ticks=ticks, aspect=30)
        bar.set_label(literal(f"event's {text}"))
        bar.formatter = ScalarFormatter(useOffset=False)
        for rank, point in enumerate(shapely.point_on_surface(shapes[:_NUMBERED]), 1):
            halo = [withStroke(linewidth=2, foreground="white")]
            axes.text(point.x, point.y, str(rank), ha="center", va="center", path_effects=halo)
        axes.set(xlim=(west, east), ylim=(south, north), aspect=stretch, facecolor="#E6E6E6")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        label(axes, *(("longitude (°)", "latitude (°)") if ground.crs else dims[::-1]))
        axes.label_outer()
