"""Events of a large stored result, and a daily append to a table store. All data are simulated.

python -m benchmarks.events_and_appends [raster | append]
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import dask
import dask.array
import numpy as np
import pandas as pd
import xarray as xr

import distbreak as db
from distbreak.io.tables import ingest

SIDE, TILE, DATES = 5120, 256, 24


def tile(block_id):
    """Sea, but for islands on the diagonal, each with a town that brightens."""
    _, row, column = block_id
    if row != column:
        return np.broadcast_to(np.float32("nan"), (DATES, TILE, TILE))
    light = np.full((DATES, TILE, TILE), np.nan, np.float32)
    for corner in (slice(40), slice(-40, None)):  # towns meet across the tiles' corners
        light[:, corner, corner] = np.random.default_rng(row).normal(size=(DATES, 40, 40))
        light[12:, corner, corner] += 50
    return light


def raster(folder):
    chunks = ((DATES,), *[(TILE,) * (SIDE // TILE)] * 2)
    light = dask.array.map_blocks(tile, chunks=chunks, meta=np.empty((0, 0, 0), np.float32))
    degrees = np.arange(SIDE) / 120
    data = xr.DataArray(light, {"time": 2000 + np.arange(DATES), "lat": degrees, "lon": degrees})
    result = db.shifts(data, inference="paper", gauge=1e-7, store=folder / "result")
    db.events(result.isel(lat=slice(9), lon=slice(9), **{"break": slice(9)}))  # imports
    start = time.process_time()
    events = db.events(result)
    seconds = time.process_time() - start
    tracemalloc.start()
    db.events(result)
    print(
        f"{SIDE**2:,} pixels, {result.sizes['break']:,} breaks, {len(events)} events: "
        f"{seconds:.1f} CPU s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB at most"
    )


def append(folder, units=2000, dates=2000):
    index = pd.MultiIndex.from_product([range(dates + 1), range(units)], names=["day", "firm"])
    frame = index.to_frame(index=False).assign(y=np.random.default_rng(0).normal(size=len(index)))
    for name, rows in {"ingest": frame[:-units], "append": frame[-units:]}.items():
        rows.to_parquet(file := folder / f"{name}.parquet")
        start, before = time.process_time(), set(folder.glob("store/**/*"))
        ingest(file, folder / "store", unit="firm", time="day", append=name == "append")
        seconds = time.process_time() - start
        size = sum(f.stat().st_size for f in set(folder.glob("store/**/*")) - before if f.is_file())
        print(f"{name} of {len(rows):,} rows: {seconds:.2f} CPU s, {size / 1e6:.2f} MB written")


if __name__ == "__main__":
    with dask.config.set(scheduler="sync"), tempfile.TemporaryDirectory() as scratch:
        for run in (append, raster):
            if run.__name__ in (sys.argv[1:] or [run.__name__]):
                run(Path(scratch))
