"""The files of one step."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from distbreak.pipeline.rundir import tables
from distbreak.pipeline.rundir.directory import RUN_FORMAT, SECTIONS, Record, write_json
from distbreak.pipeline.rundir.large import Place
from distbreak.report import findings
from distbreak.report.pictures import start_drawing
from distbreak.report.section import section
from distbreak.report.zones import has_zones, write_zones
from distbreak.results.queries import options_of, status_counts
from distbreak.results.storage import write_result

if TYPE_CHECKING:
    from distributed import Client


def write_step(
    name: str,
    result: xr.Dataset,
    run_folder: Path,
    *,
    kind_of_table: str,
    place: Place | None,
    drawers: "Client | None",
) -> Record:
    """Write a step's folder and its part of the report. Returns what run.json says of it.

    A result with a `place` is stored there already, and is read a part at a time.
    """
    pictures = start_drawing(result, None if place else drawers)
    folder = run_folder / name
    folder.mkdir()
    file = None if kind_of_table == "none" else folder / f"units.{kind_of_table}"
    breaks = tables.write_breaks(result, folder / "breaks.csv")
    if place:
        units = tables.write_stored_units(result, place.result, place.spare, file)
    else:
        write_result(result, folder / "result.zarr")
        units = tables.write_units(result, file)
    if export := getattr(findings.part_for(result, "findings"), "export", None):
        export(result, folder)
    if has_zones(result):
        write_zones(result, folder / "zones.gpkg")
    said = {
        "method": result.attrs["method"],
        "sentences": findings.sentences(result),
        "notes": findings.notes(result),
        "statuses": status_counts(result),
        "breaks": breaks.significant,
    }
    details = {"statistics": _single_numbers(result), "options": options_of(result)}
    write_json(folder / "summary.json", {"distbreak_run_format": RUN_FORMAT, **said, **details})
    html = section(name, result, units, breaks, pictures(), file.name if file else "result.zarr")
    (run_folder / SECTIONS / name).write_text(html, "utf-8")
    return said | (place.enter(folder / "result.zarr") if place else {})


def _single_numbers(result: xr.Dataset) -> dict[str, Any]:
    found = {
        str(name): array.item()
        for name, array in result.data_vars.items()
        if not array.dims and array.dtype.kind in "fiub" and name != "featured"
    }
    return {name: value if math.isfinite(value) else None for name, value in found.items()}
