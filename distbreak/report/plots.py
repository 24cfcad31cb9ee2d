"""Figures of a result, for notebooks and for the report alike."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from distbreak.io.tables.frames import as_dataset
from distbreak.methods._drawing import GREY, PALETTE
from distbreak.methods._options import Data
from distbreak.report.findings import breaks, current, part_for
from distbreak.report.zones import draw_zones, has_zones
from distbreak.results.queries import (
    find_unit,
    options_of,
    unit_at,
    unit_name,
)

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "font.size": 10,
    "legend.fontsize": 9,
    "legend.edgecolor": "0.85",
}


class _Figure(Figure):
    """Shows itself in a notebook, whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        return picture(self)


def plot(result: xr.Dataset, *, unit: Any = None, data: "Data | None" = None) -> Figure:
    """Draw the evidence across all units, or the fit of one.

    Parameters
    ----------
    result : xarray.Dataset
        What a method returned, or what `open_result` loaded.
    unit : label, tuple or dict, optional
        A unit's label; a tuple or dict of labels if units lie on several dimensions. A result with
        a single unit draws that unit.
    data : xarray.Dataset, xarray.DataArray or pandas.DataFrame, optional
        The data that gave the result. A result keeps the observations of its six strongest units
        (evenly thinned to 10,000 each), so only the others need this.

    Returns
    -------
    matplotlib.figure.Figure
        The picture, to show or to save.

    References
    ----------
    The manual's docs/choosing.md.

    Examples
    --------
    >>> panel = db.simulate.dgp1(units=3, share=0.3, size=10.0)
    >>> result = db.jumps(panel, outcome="y", running="x")
    >>> db.plot(result, unit=0).savefig("unit.png")
    """
    result = current(result)
    figures = part_for(result, "figures")
    if unit is not None:
        one = find_unit(result, unit)
    elif result["featured"].size == 1:
        one = unit_at(result, dict.fromkeys(map(str, result["featured"].dims), 0))
    else:
        return draw(draw_zones if has_zones(result) else figures.overview, result)
    options = options_of(result)
    dataset = None if data is None else as_dataset(data, options["unit"], options["time"])
    if "ok" not in one["status"].values.ravel().tolist():
        return draw(_not_estimated, one)
    figure = draw(figures.detail, one, dataset)
    if (table := breaks(one)).size and not table["significant"].any():
        figure.suptitle("Not significant", x=0.99, ha="right", color=GREY, size=10)
    return figure


def picture(figure: Figure, dpi: int = 100) -> bytes:
    """A PNG file. `savefig` would draw the same one twice."""
    buffer, own_dpi = io.BytesIO(), figure.dpi
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the page's text has it right.
        warnings.filterwarnings(
            "ignore", "Glyph .* missing from font|Matplotlib currently does not"
        )
        figure.set_dpi(dpi)
        FigureCanvasAgg(figure).print_png(buffer)
    figure.set_dpi(own_dpi)
    return buffer.getvalue()


def draw(fill: Callable[..., None], *arguments: Any) -> Figure:
    with mpl.rc_context(_STYLE):
        figure = _Figure(figsize=(7.5, 4.2), layout="constrained")
        fill(figure, *arguments)
    return figure


def _not_estimated(figure: Figure, one: xr.Dataset) -> None:
    text = f"{unit_name(one) or 'The unit'} was not estimated: {one['status'].values.ravel()[0]}."
    figure.text(0.5, 0.5, text, ha="center", parse_math=False)
