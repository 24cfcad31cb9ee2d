import numpy as np
import xarray as xr

from distbreak.engine.windows import Source


def test_data_opened_without_dask_are_left_for_the_task_to_read(tmp_path):
    """This fails if xarray changes the private flag that tells read data from unread."""
    values = np.arange(12.0).reshape(4, 3)
    xr.Dataset({"y": (("unit", "time"), values)}).to_zarr(tmp_path, consolidated=False)
    data = xr.open_zarr(tmp_path, chunks=None, consolidated=False)
    variables, region = {"y": data["y"].variable}, {"unit": slice(1, 3)}
    unread = Source(variables).window(region)
    variables["y"].load()
    loaded = Source(variables).window(region)
    assert (list(unread.chunked), list(unread.in_memory)) == (["y"], [])
    assert (list(loaded.chunked), list(loaded.in_memory)) == ([], ["y"])
    for window in (unread, loaded):
        np.testing.assert_array_equal(window.read()["y"], values[1:3])
