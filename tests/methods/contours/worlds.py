"""Files as large as DMSP's global images, which are dark but for one simulated town."""

import dask.array
import numpy as np
import rasterio
from rasterio.windows import Window

from tests.methods.contours.plain import painted, raster

HEIGHT, WIDTH = 16_800, 43_200
X, Y = -180 + (np.arange(WIDTH) + 0.5) / 120, 75 - (np.arange(HEIGHT) + 0.5) / 120
ROWS, COLUMNS = slice(4100, 4300), slice(23_900, 24_100)
"""Around 40 N, 20 E."""


def write_world(path):
    town = np.maximum(painted(X[COLUMNS], Y[ROWS], 40, 20)["light"].values - 10, 0).astype("uint8")
    (_write_zarr if path.suffix == ".zarr" else _write_geotiff)(path, town)
    return path


def _write_geotiff(path, town):
    grid = {"crs": "EPSG:4326", "transform": rasterio.Affine(1 / 120, 0, -180, 0, -1 / 120, 75)}
    layout = {"tiled": True, "compress": "deflate", "sparse_ok": True, "dtype": "uint8"}
    with rasterio.open(path, "w", "GTiff", WIDTH, HEIGHT, 1, **grid, **layout) as file:
        file.write(town, 1, window=Window.from_slices(ROWS, COLUMNS))


def _write_zarr(path, town):
    import zarr

    world = raster(dask.array.zeros((HEIGHT, WIDTH), chunks=1024, dtype="uint8"), X, Y)
    world["light"].attrs["grid_mapping"] = "spatial_ref"
    world.to_zarr(path, compute=False, consolidated=False)
    zarr.open_array(path / "light")[ROWS, COLUMNS] = town
