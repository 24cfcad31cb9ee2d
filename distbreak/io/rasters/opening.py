"""From a path and options to a raster, and from that to a Dataset."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  (gives Datasets their .rio)
import xarray as xr

from distbreak.errors import DistbreakError, listing
from distbreak.io.layout import with_notes, with_sources
from distbreak.io.paths import Paths, is_zarr, name_of
from distbreak.io.rasters import LIGHT, RasterOptions
from distbreak.io.rasters.chunking import as_dask
from distbreak.io.rasters.dates import DMSP_NAME, dated, label, start_of, time_axis
from distbreak.io.rasters.formats import centred_on_greenwich, find_images, raster_files
from distbreak.io.rasters.grid import Grid
from distbreak.io.rasters.image import Image
from distbreak.io.rasters.pixels import Layer, Placed, Rules
from distbreak.io.rasters.remarks import layout_notes, value_notes
from distbreak.io.rasters.stacking import by_date, common_grid, place, serves_all_dates, with_masks

MAX_DATES = 100_000

_FLAGS = re.compile(r"quality|flag|(?<![a-z])q[af](?![a-z])", re.IGNORECASE)
_COUNTS = re.compile(r"cf_cvg|[._]cvg|counts?(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Raster:
    grid: Grid
    dates: list[Any]
    """[None] for one image without a date."""
    layers: dict[str, Layer]
    undated: list[str]
    """The variables that are the same at all dates."""
    notes: list[str]


def read_raster(path: Paths, options: RasterOptions, grid: Grid | None = None) -> Raster:
    """Understand the files, on their own grid or on the `grid` of a store."""
    files, notes = raster_files(path)
    mask_files = raster_files(options.mask)[0] if options.mask is not None else files
    further = {name: raster_files(each)[0] for name, each in options.variables.items()}
    # One glob often catches the masks too.
    apart = {*(mask_files if options.mask else []), *(f for each in further.values() for f in each)}
    files = [file for file in files if file not in apart] or files
    images = _light_images(files, options)
    reference = "the store" if grid else None
    grid = grid or common_grid(images, options.bounds)
    reference = reference or next((i.name for i in images if grid.locate(i.grid)), "the others")
    dates, frames = by_date(
        [place(i, grid, options.align, reference) for i in images], options.combine
    )
    if reference == "the store" and any(p.box.meet(grid.box) != p.box for f in frames for p in f):
        notes.append("Appended images were cut to the store's grid.")
    if len(dates) > MAX_DATES:
        raise DistbreakError(
            f"{len(dates):,} dates are more than the limit of {MAX_DATES:,}. Open fewer at a time."
        )
    if options.masked:
        masks = _masks(mask_files if options.mask else files, options)
        frames = with_masks(frames, masks, options.align)
        if len(dates) > 1 and serves_all_dates(masks, dates):
            notes.append(f"One mask, {masks[0].name}, serves all dates.")
    keep = None if options.mask_keep is None else tuple(options.mask_keep)
    rules = Rules(options.combine, options.mask_min, keep, options.cap, options.negative)
    layers, undated = {LIGHT: _layer(grid, frames, rules)}, []
    notes += _notes(layers[LIGHT], dates, True, options)
    bands = _stored_variables(files) | options.variable_bands
    for name in {**bands, **further}:
        others = _companions(further.get(name, files), bands.get(name), "variable_bands", options)
        if for_all := serves_all_dates(others, dates):
            others, undated = [replace(image, date=None) for image in others], [*undated, name]
        own_dates = [None] if for_all else dates
        placed = [place(image, grid, options.align, reference) for image in others]
        layers[name] = _layer(grid, _at(own_dates, placed, name, options), Rules(options.combine))
        found = _notes(layers[name], own_dates, False, options)
        notes += [f"({name}) {note}" for note in found if note not in notes]
    return Raster(grid, dates, layers, undated, notes)


def _light_images(files: list[str], options: RasterOptions) -> list[Image]:
    counts = [name_of(file) for file in files if _COUNTS.search(name_of(file))]
    if 0 < len(counts) < len(files):
        raise DistbreakError(
            f"Some of the files hold counts of observations, not light: {listing(counts, 2)}. "
            "Name them as the mask, or leave them out."
        )
    stacked = isinstance(options.dates, list) and len(options.dates) > len(files)
    found = find_images(files, options.band, "band", options.crs, stacked)
    images = dated(
        [_as_told(image, options) for image in found], options.dates, options.date_pattern
    )
    return [half for image in images for half in centred_on_greenwich(image)]


def _as_told(image: Image, options: RasterOptions) -> Image:
    nodata = image.nodata
    if options.nodata is not None:
        nodata = () if options.nodata == "none" else tuple(options.nodata)
    is_dmsp = DMSP_NAME.search(image.name) or ("dmsp" in image.name.lower() and image.dtype == "u1")
    if is_dmsp and not _COUNTS.search(image.name):
        nodata = (*nodata, 255)
    scale = image.scale if options.scale is None else options.scale
    offset = image.offset if options.offset is None else options.offset
    return replace(image, nodata=nodata, scale=scale, offset=offset)


def _companions(
    files: list[str], band: int | str | None, option: str, options: RasterOptions
) -> list[Image]:
    """Masks or further variables, dated like the images if that works, and else on their own."""
    stacked = isinstance(options.dates, list) and len(options.dates) > len(files)
    found = find_images(files, band, option, options.crs, stacked)
    try:
        images = dated(found, options.dates, options.date_pattern)
    except DistbreakError:
        images = dated(found, None, None)
    return [half for image in images for half in centred_on_greenwich(image)]


def _masks(files: list[str], options: RasterOptions) -> list[Image]:
    masks = _companions(files, options.mask_band, "mask_band", options)
    if options.mask_keep is not None:  # a flag is a flag, even if it is declared as nodata
        return [replace(mask, nodata=()) for mask in masks]
    name = str(options.mask_band or masks[0].name)
    if _FLAGS.search(name) and "mask_min" not in options.model_fields_set:
        raise DistbreakError(
            f"The mask {name} seems to hold quality flags, where 0 is usually best. List the flags "
            "to keep, as in mask_keep = [0]; or give mask_min if it holds counts."
        )
    return masks


def _stored_variables(files: list[str]) -> dict[str, int | str]:
    """A store brings its further variables along."""
    if not is_zarr(files[0]):
        return {}
    from distbreak.io.store import is_store, read_manifest

    names = read_manifest(files[0]).settings.get("variables", []) if is_store(files[0]) else []
    return {name: name for name in names}


def _at(
    dates: list[Any], placed: list[Placed], name: str, options: RasterOptions
) -> list[list[Placed]]:
    own_dates, frames = by_date(placed, options.combine)
    of_date = dict(zip(map(start_of, own_dates), frames, strict=True))
    if lacking := [date for date in dates if start_of(date) not in of_date]:
        when = "a single image" if lacking == [None] else listing(map(label, lacking), 4)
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
    encoding = {"grid_mapping": "spatial_ref"} if raster.grid.crs else {}
    sources = set()
    for name, layer in raster.layers.items():
        stacked = len(raster.dates) > 1 and name not in raster.undated
        dims = ("time", "y", "x") if stacked else ("y", "x")
        data[name] = xr.Variable(dims, as_dask(layer, stacked), attributes(layer), dict(encoding))
        for image in layer.images():
            sources.update([image.store or image.source.path, *image.files])
    return with_sources(with_notes(data, raster.notes), sorted(sources))
