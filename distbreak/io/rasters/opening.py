"""From a path and options to a raster, and from that to a Dataset."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  (gives Datasets their .rio)
import shapely
import xarray as xr
import xxhash

from distbreak.dates.images import start_of, time_axis
from distbreak.dates.printing import date_text
from distbreak.errors import DistbreakError, listing
from distbreak.io.layout import with_notes, with_sources
from distbreak.io.origins import Origin, mark
from distbreak.io.paths import Paths, is_zarr, stamp
from distbreak.io.rasters.calibration import calibrated
from distbreak.io.rasters.chunking import as_dask
from distbreak.io.rasters.formats import raster_files
from distbreak.io.rasters.grid import Box, Grid
from distbreak.io.rasters.loading import companions, light_images, mask_images
from distbreak.io.rasters.notes import Sample, layout_notes, value_notes
from distbreak.io.rasters.options import LIGHT, RasterOptions
from distbreak.io.rasters.pixels import Layer, Placed, Rules
from distbreak.io.rasters.polygons import in_pixels
from distbreak.io.rasters.sensors import (
    DMSP,
    SENSOR,
    change_caution,
    instrument,
    joint_label,
    sensors_by_values,
    tally,
)
from distbreak.io.rasters.stacking import by_date, common_grid, place, serves_all_dates, with_masks
from distbreak.io.vectors.reading import read_polygons

MAX_DATES = 100_000


@dataclass(frozen=True)
class Raster:
    grid: Grid
    dates: list[Any]
    """[None] for one image without a date."""
    layers: dict[str, Layer]
    undated: list[str]
    """The variables that are the same at all dates."""
    notes: list[str]
    sensors: list[str]
    """A label for each date."""


def read_raster(path: Paths, options: RasterOptions, store_grid: Grid | None = None) -> Raster:
    """Understand the files, on their own grid or on that of a store to append to."""
    files, notes = raster_files(path)
    mask_files = [] if options.mask is None else raster_files(options.mask)[0]
    further = {name: raster_files(each)[0] for name, each in options.variables.items()}
    apart = set(mask_files).union(*further.values())  # one glob often catches these too
    files = [file for file in files if file not in apart] or files
    lights = light_images(files, options)
    # Calibration ends on DMSP's scale, so also on its grid.
    digital = [i for i in lights if options.calibrate and instrument(i.sensor) == DMSP]
    grid = store_grid or common_grid(digital or lights, options.bounds)
    clip = None
    if options.clip is not None:
        polygons = read_polygons(options.clip, "clip")
        grid = store_grid or _around(grid, in_pixels(polygons, grid))
        clip = shapely.union_all(in_pixels(polygons, grid))
        notes += [*polygons.notes, "Pixels outside the polygons of clip are missing."]
    model = "the store" if store_grid else next(i.name for i in lights if grid.locate(i.grid))
    on_grid = partial(place, grid=grid, align=options.align, reference=model)

    placed = list(map(on_grid, lights))
    dates, frames = by_date(placed, options.combine or ("first" if options.calibrate else None))
    if len(dates) > MAX_DATES:
        raise DistbreakError(
            f"{len(dates):,} dates are more than the limit of {MAX_DATES:,}. Open fewer at a time."
        )
    reach = grid.box.grown(1)  # a shifted grid juts out by a part of a pixel
    if store_grid and any(each.box.meet(reach) != each.box for f in frames for each in f):
        notes.append("Appended images were cut to the store's grid.")
    if options.masked:
        masks = mask_images(mask_files or files, lights, options)
        frames = with_masks(frames, masks, options.align)
        if len(dates) > 1 and serves_all_dates(masks, dates):
            notes.append(f"One mask, {masks[0].name}, serves all dates.")
    keep = None if options.mask_keep is None else tuple(options.mask_keep)
    rules = Rules(options.combine, options.mask_min, keep, options.cap, options.negative)
    light = _layer(grid, frames, rules)
    if options.calibrate:
        light, fitted = calibrated(light, dates)
        by_date([each for frame in light.frames for each in frame], options.combine)  # or refuse
        notes += fitted
    light = replace(light, clip=clip)
    raster = Raster(grid, dates, {LIGHT: light}, [], notes, _sensors(light, dates))
    if any(map(change_caution, raster.sensors, raster.sensors[1:])):
        seen = listing(dict.fromkeys(label or "unknown" for label in raster.sensors), 4)
        notes.append(f"Dates of different sensors or satellites do not compare: {seen}.")
    notes += _notes(raster.layers[LIGHT], dates, True, options)

    bands = _stored_variables(files) | options.variable_bands
    for name in {**bands, **further}:
        source = further.get(name, files)
        others = companions(source, bands.get(name), "variable_bands", lights, options)
        raster = _with_variable(raster, name, list(map(on_grid, others)), options)
    return raster


def _around(grid: Grid, shapes: np.ndarray) -> Grid:
    left, top, right, bottom = shapely.total_bounds(shapes).round(6)
    box = Box(math.floor(top), math.ceil(bottom), math.floor(left), math.ceil(right))
    return grid.part(box.meet(grid.box) or grid.box)


def _sensors(light: Layer, dates: list[Any]) -> list[str]:
    labels = [{each.image.sensor for each in frame} - {""} for frame in light.frames]
    for date, found in zip(dates, labels, strict=True):
        if len(set(map(instrument, found))) > 1:
            raise DistbreakError(
                f"DMSP and VIIRS both show {'the place' if date is None else date_text(date)}, and "
                "their values cannot be merged. Give calibrate = true, or name one sensor's files."
            )
    guess = ""
    if light.rules.cap is not None and not all(labels):  # capped radiance would pass for DMSP's
        unknown = [frame for frame, found in zip(light.frames, labels, strict=True) if not found]
        values = Sample(replace(light, frames=unknown, rules=replace(light.rules, cap=None))).values
        guess = sensors_by_values(tally(values[None]))[0] if values.size else ""
    return [joint_label(found) or guess for found in labels]


def sensor_labels(raster: Raster, stacked: bool) -> dict[str, xr.Variable]:
    """The coordinate of the sensors, if any is known."""
    labels = xr.Variable("time", np.array(raster.sensors, dtype=object))
    return {SENSOR: labels if stacked else labels[0]} if any(raster.sensors) else {}


def _with_variable(
    raster: Raster, name: str, placed: list[Placed], options: RasterOptions
) -> Raster:
    dates, undated = raster.dates, raster.undated
    if serves_all_dates([each.image for each in placed], dates):
        placed = [replace(each, image=replace(each.image, date=None)) for each in placed]
        dates, undated = [None], [*undated, name]
    layer = _layer(raster.grid, _at(dates, placed, name, options), Rules(options.combine))
    found = [note for note in _notes(layer, dates, False, options) if note not in raster.notes]
    notes = raster.notes + [f"({name}) {note}" for note in found]
    return replace(raster, layers={**raster.layers, name: layer}, undated=undated, notes=notes)


def _stored_variables(files: list[str]) -> dict[str, int | str]:
    """A store brings its further variables along."""
    if not is_zarr(files[0]):
        return {}
    from distbreak.io.stores.store import is_store, read_manifest

    names = read_manifest(files[0]).settings.get("variables", []) if is_store(files[0]) else []
    return {name: name for name in names}


def _at(
    dates: list[Any], placed: list[Placed], name: str, options: RasterOptions
) -> list[list[Placed]]:
    own_dates, frames = by_date(placed, options.combine)
    of_date = dict(zip(map(start_of, own_dates), frames, strict=True))
    if lacking := [date for date in dates if start_of(date) not in of_date]:
        when = "a single image" if lacking == [None] else listing(map(date_text, lacking), 4)
        raise DistbreakError(
            f"The variable {name} has nothing for {when}. Give it an image for each date, or one "
            "for all with no date in its name."
        )
    return [of_date[start_of(date)] for date in dates]


def _layer(grid: Grid, frames: list[list[Placed]], rules: Rules) -> Layer:
    inside = [[each for each in frame if each.box.meet(grid.box)] for frame in frames]
    if not any(inside):
        raise DistbreakError(
            f"{frames[0][0].image.name} lies outside the grid. Name a raster of the same region."
        )
    dtype = np.result_type(*{each.image.value_type for frame in inside for each in frame})
    return Layer(grid, inside, dtype, rules)


def _notes(layer: Layer, dates: list[Any], is_light: bool, options: RasterOptions) -> list[str]:
    stored = all(image.store for image in layer.images())
    if stored and layer.rules == Rules():  # a store keeps what was noticed when it was made
        return layout_notes(layer, dates)
    nodata_given = is_light and options.nodata is not None
    return list(
        dict.fromkeys(layout_notes(layer, dates) + value_notes(layer, is_light, nodata_given))
    )


def coordinates(grid: Grid) -> xr.Dataset:
    data = xr.Dataset(coords={"y": grid.y, "x": grid.x})
    if grid.crs is None:
        return data
    return (
        data.rio.write_crs(grid.crs)
        .rio.write_transform(grid.transform)
        .rio.write_coordinate_system()
    )


def attributes(layer: Layer) -> dict[str, str]:
    units = next(layer.images()).units
    return {"units": units} if units else {}


def as_dataset(raster: Raster) -> xr.Dataset:
    data = coordinates(raster.grid)
    if len(raster.dates) > 1:
        data = data.assign_coords(time=time_axis(raster.dates))
    data = data.assign_coords(sensor_labels(raster, len(raster.dates) > 1))
    encoding = {"grid_mapping": "spatial_ref"} if raster.grid.crs else {}
    sources = set()
    for name, layer in raster.layers.items():
        stacked = len(raster.dates) > 1 and name not in raster.undated
        dims = ("time", "y", "x") if stacked else ("y", "x")
        data[name] = xr.Variable(dims, as_dask(layer, stacked), attributes(layer), dict(encoding))
        marks = partial(_date_marks, layer, len(raster.dates))
        mark(data.variables[name], Origin(marks, partial(_between, layer)))
        for image in layer.images():
            sources.update([image.store or image.source.path, *image.files])
    return with_sources(with_notes(data, raster.notes), sorted(sources))


def _date_marks(layer: Layer, dates: int, dim: str) -> list[str] | None:
    """The files of each date, and how they are read. A store's parts never change."""
    if dim != "time" or any(placed.curve for frame in layer.frames for placed in frame):
        return None  # calibration is fitted to all dates
    files = {f for i in layer.images() if not i.store for f in (i.source.path, *i.files)}
    stamps = dict(stamp(files))
    if any(state[-1] is None for states in stamps.values() for state in states):
        return None  # a server that tells neither a time nor a tag
    shared = repr((layer.grid, layer.dtype, layer.rules, layer.clip and layer.clip.wkb))
    marks = []
    for frame in layer.frames:
        images = replace(layer, frames=[frame]).images()
        states = [stamps.get(file) for i in images for file in (i.source.path, *i.files)]
        marks.append(xxhash.xxh3_128_hexdigest(repr((shared, frame, states)).encode()))
    return marks if len(marks) == dates else marks * dates


def _between(layer: Layer, dim: str, cut: slice) -> xr.Variable:
    return xr.Variable((dim, "y", "x"), as_dask(replace(layer, frames=layer.frames[cut]), True))
