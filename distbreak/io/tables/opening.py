"""From files to a Dataset."""

from typing import Any

import pandas as pd
import xarray as xr

from distbreak.io.frames import as_dataset
from distbreak.io.paths import expand, is_zarr
from distbreak.io.tables import TableOptions


def open_with(path: Any, options: TableOptions) -> xr.Dataset:
    (file,) = expand(path)
    if is_zarr(file):
        return xr.open_zarr(file, consolidated=False)
    frame = pd.read_parquet(file) if file.endswith(".parquet") else pd.read_csv(file)
    if options.where:
        frame = frame.query(options.where)
    if (time := options.time) and frame[time].dtype.kind == "O":
        frame[time] = pd.to_datetime(frame[time].astype(str).str.replace(" Q", "Q"), format="mixed")
    data = as_dataset(frame, options.unit, options.time)
    return data.chunk(dict.fromkeys(options.unit or [], 64))
