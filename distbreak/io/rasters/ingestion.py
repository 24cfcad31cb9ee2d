"""Rechunk a stack, out of core, from one image per date to small tiles through many dates."""

import gzip
import itertools
import math
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from dask.system import CPU_COUNT

from distbreak.dates.images import start_of, time_axis
from distbreak.dates.printing import date_text
from distbreak.errors import DistbreakError, listing
from distbreak.io.paths import PathLike, Paths, open_file, reading
from distbreak.io.rasters.chunking import CHUNK_VALUES, is_striped, side_for
from distbreak.io.rasters.dating import check_alike
from distbreak.io.rasters.formats import SLOW_GZIP
from distbreak.io.rasters.grid import Box
from distbreak.io.rasters.notes import WIDE_BLOCKS, merged_notes
from distbreak.io.rasters.opening import Raster, attributes, coordinates, read_raster
from distbreak.io.rasters.options import LIGHT, RasterOptions
from distbreak.io.rasters.pixels import Layer
from distbreak.io.rasters.sensors import SENSOR
from distbreak.io.stores.folder_names import folder_names
from distbreak.io.stores.store import CODEC, Update, read_manifest, updating

SPOOL_BYTES = 2**26
"""What a thread gathers in memory before it turns to a temporary file."""
_THREADS = 4
_OF_THESE_FILES = {"dates", "mask", "variables", "variable_bands", "bounds", "clip"}
"""Options that an append does not simply inherit from the first ingest."""
_RIVALS = {"dates": "date_pattern", "mask_keep": "mask_min", "mask_min": "mask_keep"}


def write_raster(path: Paths, store: PathLike, options: RasterOptions) -> None:
    raster = read_raster(path, options)
    source = next(raster.layers[LIGHT].images()).store
    before = read_manifest(source).settings if source else {}  # a store is being rechunked
    remembered = options.model_dump(exclude=_OF_THESE_FILES, exclude_unset=True)
    bands = {n: band for n, band in options.variable_bands.items() if n not in raster.undated}
    remembered |= {"variable_bands": bands} if bands else {}
    own_files = [
        *(n for n in ("mask", "clip") if getattr(options, n) is not None),
        *options.variables,
    ]
    with updating(store, "raster") as update:
        update.settings.update(
            variables=[name for name in raster.layers if name != LIGHT],
            undated=raster.undated,
            folders=_folders(raster),
            own_files=[*before.get("own_files", []), *own_files],
            options=before.get("options", {}) | remembered,
            side=side_for(len(raster.dates), CHUNK_VALUES),
        )
        _write_part(update, raster, [])


def _folders(raster: Raster) -> dict[str, str]:
    names = folder_names([*raster.layers, "time", "y", "x", "spatial_ref"])
    return {name: folder for name, folder in names.items() if name in raster.layers}


def append_dates(path: Paths, store: PathLike, given: dict[str, Any]) -> None:
    with updating(store, "raster", append_along="time") as update:
        old = read_raster(store, RasterOptions())
        new = read_raster(path, _as_before(given, update.settings, store), old.grid)
        _check_continues(old, new, store)
        layers = {name: layer for name, layer in new.layers.items() if name not in old.undated}
        _write_part(update, replace(new, layers=layers, undated=[]), old.dates)


def _as_before(given: dict[str, Any], settings: dict[str, Any], store: PathLike) -> RasterOptions:
    """Read new dates as the first were read: a forgotten mask or cap would fake a break."""
    named = {*given, *(given.get("variables") or {}), *settings["undated"]}
    if lacking := [name for name in settings["own_files"] if name not in named]:
        option = (
            lacking[0] if lacking[0] in ("mask", "clip") else f"variables = {{{lacking[0]} = ...}}"
        )
        raise DistbreakError(f"{store} was ingested with {option}. Give it for the new dates too.")
    if given.get("calibrate") or settings["options"].get("calibrate"):
        raise DistbreakError(
            f"calibrate fits all dates at once, so none can be appended to {store} with it. Ingest "
            "all the images again, without append."
        )
    replaced = {_RIVALS.get(name) for name in given}
    inherited = {name: value for name, value in settings["options"].items() if name not in replaced}
    return RasterOptions.parse(inherited | given, "ingest")


def _check_continues(old: Raster, new: Raster, store: PathLike) -> None:
    if old.dates == [None]:
        raise DistbreakError(f"{store} has no dates. Ingest its image again, giving dates.")
    if new.dates == [None]:
        raise DistbreakError("No date was found for the new image. Give dates or date_pattern.")
    check_alike([frame[0].image for r in (old, new) for frame in r.layers[LIGHT].frames if frame])
    held = set(map(start_of, old.dates))
    if repeated := [date_text(date) for date in new.dates if start_of(date) in held]:
        raise DistbreakError(
            f"{store} already holds {listing(repeated, 4)}. Name only new dates, or ingest "
            "everything without append."
        )
    wanted, found = (set(raster.layers) - set(old.undated) for raster in (old, new))
    if wanted != found:
        raise DistbreakError(
            f"{store} holds {listing(sorted(wanted))} at each date, but the new dates have "
            f"{listing(sorted(found))}. Give the same variables."
        )


def _write_part(update: Update, raster: Raster, earlier: list[Any]) -> None:
    settings, labels = update.settings, coordinates(raster.grid)
    if raster.dates != [None]:
        times = time_axis(earlier + raster.dates, infer=False)[len(earlier) :]
        labels = labels.assign_coords(time=times)
    notes = [note for note in raster.notes if SLOW_GZIP not in note and WIDE_BLOCKS not in note]
    settings["notes"], side = merged_notes(settings.get("notes", []) + notes), settings["side"]
    part = update.write(xr.Dataset(coords=labels.coords))
    for name, layer in raster.layers.items():
        stacked = raster.dates != [None] and name not in raster.undated
        kept = slice(0 if stacked else 1, None)
        chunks = tuple(map(min, layer.shape, (CHUNK_VALUES // side**2, side, side)))
        mapping = {"grid_mapping": "spatial_ref"} if raster.grid.crs else {}
        sensors = {SENSOR: raster.sensors} if name == LIGHT and any(raster.sensors) else {}
        array = zarr.create_array(
            part,
            name=settings.get("folders", {}).get(name, name),
            shape=layer.shape[kept],
            chunks=chunks[kept],
            dtype=layer.dtype,
            fill_value=np.nan,
            compressors=CODEC,
            dimension_names=("time", "y", "x")[kept],
            attributes={**attributes(layer), **mapping, **sensors},
            config={"write_empty_chunks": True},
        )
        with tempfile.TemporaryDirectory(prefix="distbreak-") as scratch:
            _rechunk(_unpacked(layer, Path(scratch)), array, chunks)


def _unpacked(layer: Layer, scratch: Path) -> Layer:
    """Gzip cannot be read from the middle, so each window would unpack all that comes before it."""
    packed = {image.source.path for image in layer.images() if image.source.gzipped}
    copies = {path: scratch / str(number) for number, path in enumerate(packed)}
    for path, copy in copies.items():
        with (
            reading(path, f"Check that it is whole, and that {scratch.parent} has room for it."),
            open_file(path) as file,
            copy.open("wb") as target,
        ):
            shutil.copyfileobj(gzip.GzipFile(fileobj=file), target)
    return layer.with_sources(lambda s: s.unpacked(str(copies[s.path])) if s.gzipped else s)


def _rechunk(layer: Layer, array: zarr.Array, chunks: tuple[int, ...]) -> None:
    """Copy window by window. Each holds whole blocks of the files and whole chunks of the store."""
    image, (depth, rows, columns) = next(layer.images()), chunks
    block_depth, block_rows, block_columns = image.blocks
    fewest = 512 if block_depth == 1 else 1  # opening a file should be worth its while
    height = rows * math.ceil(block_rows / rows)
    width = columns * math.ceil(max(block_columns, fewest) / columns)
    windows = _tiles(layer.grid.box, height, layer.grid.width if is_striped(image) else width)
    spans = [slice(start, start + depth) for start in range(0, len(layer.frames), depth)]
    pool = ThreadPoolExecutor(min(_THREADS, CPU_COUNT))
    try:
        list(pool.map(partial(_copy, layer, array, chunks), itertools.product(spans, windows)))
    finally:
        pool.shutdown(cancel_futures=True)


def _copy(layer: Layer, array: zarr.Array, chunks: tuple[int, ...], job: tuple[slice, Box]) -> None:
    """Spool a window in the order of the files, then gather each chunk's pieces from the spool."""
    span, window = job
    pieces: dict[Box, list[tuple[int, int]]] = {tile: [] for tile in _tiles(window, *chunks[1:])}
    with tempfile.SpooledTemporaryFile(SPOOL_BYTES) as spool:
        for band, values in _in_portions(layer.cut(span, window), window):
            for tile, places in pieces.items():
                if part := tile.meet(band):
                    piece = values[:, *part.within(band).slices].tobytes()
                    places.append((spool.tell(), spool.write(piece)))
        for tile, places in pieces.items():
            gathered = bytearray()
            for offset, size in places:
                spool.seek(offset)
                gathered += spool.read(size)
            chunk = np.frombuffer(gathered, layer.dtype).reshape(-1, *tile.shape)
            if array.ndim == 3:
                array[span, *tile.slices] = chunk
            else:
                array[tile.slices] = chunk[0]


def _in_portions(layer: Layer, window: Box) -> Iterator[tuple[Box, np.ndarray]]:
    """The window's values in C order: several dates at a time, or some rows of one date."""
    height, width = window.shape
    dates = max(1, CHUNK_VALUES // (height * width))
    bands = _tiles(window, max(1, CHUNK_VALUES // width), width)
    for start, band in itertools.product(range(0, len(layer.frames), dates), bands):
        yield band, layer.cut(slice(start, start + dates), band).read(band)


def _tiles(box: Box, rows: int, columns: int) -> list[Box]:
    return [
        Box(top, min(top + rows, box.bottom), left, min(left + columns, box.right))
        for top in range(box.top, box.bottom, rows)
        for left in range(box.left, box.right, columns)
    ]
