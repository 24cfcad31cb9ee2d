"""A small raster with a coast, and what it means for two results to be the same."""

import numpy as np
import pandas as pd
import xarray as xr


def stack(sensors=False):
    """Five by eight pixels, of which the upper left four by four are sea."""
    rng = np.random.default_rng(1)
    light = rng.normal(0, 1, (40, 5, 8))
    for date in (12, 27):
        light[date:] += 8 * (rng.random((5, 8)) < 0.4)
    light[:, :4, :4] = light[:, 4, 1] = np.nan
    coords = {
        "time": pd.date_range("2001", periods=40, freq="MS"),
        "y": 20.0 - np.arange(5),
        "x": 10.0 + np.arange(8),
        "spatial_ref": ((), 0, {"crs_wkt": "a test's"}),
    }
    if sensors:
        coords["sensor"] = ("time", ["DMSP F16"] * 12 + ["DMSP F18"] * 28)
    return xr.Dataset({"light": (("time", "y", "x"), light)}, coords).chunk(y=2, x=2)


def assert_same(stored, held):
    stored = stored.compute()
    xr.testing.assert_identical(stored, held)
    assert list(stored.data_vars) == list(held.data_vars)
    for name, variable in held.variables.items():
        assert stored[name].dtype == variable.dtype, name
        assert stored[name].encoding.get("grid_mapping") == variable.encoding.get("grid_mapping")
