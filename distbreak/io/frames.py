"""Data in memory as a Dataset."""

from typing import Any

import pandas as pd
import xarray as xr

from distbreak.errors import DistbreakError


def as_dataset(data: Any, unit: list[str] | None, time: str | None) -> xr.Dataset:
    if isinstance(data, xr.Dataset):
        return data
    if isinstance(data, xr.DataArray):
        return data.to_dataset(name=data.name or "light")
    if not isinstance(data, pd.DataFrame):
        raise DistbreakError(
            f"The data must be a Dataset or a DataFrame, not {type(data).__name__}."
        )
    keys = list(unit or [])
    if time is None:
        time = "observation"
        count = data.groupby(keys).cumcount() if keys else range(len(data))
        data = data.assign(observation=count)
    return data.set_index([*keys, time]).sort_index().to_xarray()
