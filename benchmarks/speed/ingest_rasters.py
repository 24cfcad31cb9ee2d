"""Reading and rechunking simulated stacks as wide as the world, stored one image per date."""

import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

import distbreak as db
from benchmarks.harness import Measurement, one_core_seconds, peak_megabytes
from distbreak.engine.windows import Source

WIDTH, WORLD_HEIGHT, YEARS = 43_200, 16_800, 20


def _stack(folder: Path, height: int, lit_rows: int) -> Path:
    """Bytes in compressed one-row strips, 5% of them lit. The years are links to one file."""
    random = np.random.default_rng(0)
    values = random.integers(1, 64, (lit_rows, WIDTH), "u1")
    values *= random.integers(0, 20, values.shape, "u1") == 0
    folder.mkdir()
    shape = {"count": 1, "height": height, "width": WIDTH, "dtype": "uint8"}
    place = {"crs": 4326, "transform": Affine(1 / 120, 0, -180, 0, -1 / 120, 75)}
    packing = {"compress": "deflate", "zlevel": 1, "sparse_ok": True}
    with rasterio.open(folder / "1992.tif", "w", **shape, **place, **packing) as file:
        file.write(values, 1, window=((0, lit_rows), (0, WIDTH)))
    for year in range(1993, 1992 + YEARS):
        (folder / f"{year}.tif").hardlink_to(folder / "1992.tif")
    return folder


def _ingest(stack: Path, store: Path) -> tuple[float, float]:
    """Peak megabytes and CPU seconds of a fresh process."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    peak = peak_megabytes(f"from distbreak.io.rasters import ingest; ingest('{stack}', '{store}')")
    return peak, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _series_seconds(path: Path) -> float:
    """What a task spends to read all the dates of 256 by 256 pixels."""
    light = db.open_raster(path)["light"].variable
    window = Source({"light": light}).window({"y": slice(0, 256), "x": slice(1024, 1280)})
    return one_core_seconds(window.read, repeats=1)


def measure() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        world = _stack(folder / "world", WORLD_HEIGHT, 512)
        city = f"db.open_raster('{world}').light[:, 140:380, 24_450:24_690].values"
        yield Measurement(
            "Memory to read one city from a world stack",
            peak_megabytes(f"import distbreak as db; {city}"),
            "MB",
            f"240 x 240 pixels of {WIDTH:,} x {WORLD_HEIGHT:,} x {YEARS}, start-up included",
            at_most=500,
        )
        small, large = (_stack(folder / str(rows), rows, rows) for rows in (256, 1024))
        small_peak, small_seconds = _ingest(small, folder / "small.zarr")
        peak, seconds = _ingest(large, folder / "large.zarr")
        values = WIDTH * 1024 * YEARS
        yield Measurement(
            "Memory to rechunk a stack",
            peak,
            "MB",
            f"{values / 1e6:,.0f} million pixels, {4 * values / 1e9:.1f} GB as float32; "
            f"{small_peak:,.0f} MB for a quarter of them",
            at_most=2000,
        )
        yield Measurement(
            "Time to rechunk four times the pixels",
            seconds / small_seconds,
            "times as long",
            f"{seconds:.1f} against {small_seconds:.1f} CPU seconds",
            at_most=4.8,
        )
        files, store = _series_seconds(large), _series_seconds(folder / "large.zarr")
        yield Measurement(
            "Reading pixels' time series from the store, against the files",
            files / store,
            "times faster",
            f"{1000 * store:.0f} against {1000 * files:.0f} ms for 256 x 256 x {YEARS}",
        )
