"""Small pictures of a city's light, which a result keeps so that it can draw its maps alone."""

import numpy as np
import xarray as xr

from distbreak.methods.contours.grid import Frame, Grid, Site
from distbreak.methods.contours.raster import Raster, View

_SIDE = 240
_DIMS = ("featured_center", "featured_row", "featured_column")


def pictures(raster: Raster, wanted: list[tuple[Site, float, int]]) -> dict[str, xr.Variable]:
    """The light around each (site, window, date), and each pixel's place in kilometres."""
    views = [
        View(raster.grid.frame(site, window), slice(date, date + 1), {"site": site})
        for site, window, date in wanted
    ]
    found = raster.map(_thinned, views, "reading", checkpoint=False)
    rows, columns = found.pop("shape").max(axis=0)
    return {name: xr.Variable(_DIMS, found[name][:, :rows, :columns]) for name in found}


def _thinned(layers: list[np.ndarray], grid: Grid, frame: Frame, site: Site) -> dict:
    image = layers[0][0]
    down, across = (-(-size // _SIDE) for size in image.shape)
    parts = np.array([each[::down, ::across] for each in (image, *grid.ground(site, frame))])
    padded = np.full((3, 1, _SIDE, _SIDE), np.nan, np.float32)
    padded[:, 0, : parts.shape[1], : parts.shape[2]] = parts
    names = "featured_light", "featured_east_km", "featured_north_km"
    return {**dict(zip(names, padded, strict=True)), "shape": np.array([parts.shape[1:]])}
