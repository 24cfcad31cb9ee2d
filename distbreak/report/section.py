"""One step's part of the report."""

import base64

import xarray as xr

from distbreak import methods
from distbreak.report.events import shown_events
from distbreak.report.excerpts import Excerpt
from distbreak.report.markup import template
from distbreak.results.queries import label_columns


def section(
    name: str,
    result: xr.Dataset,
    units: Excerpt,
    breaks: Excerpt,
    pictures: list[tuple[str, bytes]],
    units_file: str = "result.zarr",
) -> str:
    """One step's evidence, tables and skipped units."""
    labels = label_columns(result)
    figures = [(caption, base64.b64encode(png).decode()) for caption, png in pictures]
    return template("section.html").render(
        name=name,
        question=methods.METHODS[result.attrs["method"]],
        events=shown_events(result, drawn=bool(pictures)),
        figures=figures,
        breaks=breaks.shown(labels),
        units=units.shown(labels),
        units_file=units_file,
        skipped=units.skipped(labels),
    )
