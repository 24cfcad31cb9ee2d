"""Where pixels lie on the Earth, and how much of it they cover."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
import xarray as xr
from pyproj import Transformer
from pyproj.exceptions import ProjError

from distbreak.io.crs import parse_crs
from distbreak.io.names import LATITUDE, folded
from distbreak.io.rasters.geotiff import transform_of

DEGREES = "EPSG:4326"
_GEOCENTRIC = "EPSG:4978"
_PIXELS_AT_ONCE = 2**16


class Ground:
    """Rows and columns count from the outer corner of a result's first pixel."""

    def __init__(self, result: xr.Dataset, dims: tuple[str, str]):
        y, x = (result[dim].values for dim in dims)
        named = [c.variable for c in result.coords.values() if "crs_wkt" in c.attrs]
        stated = {"spatial_ref": named[0]} if named else {}
        self._affine = transform_of(xr.Dataset(coords={"y": y, "x": x, **stated}))
        self.crs = DEGREES if folded(dims[0]) in LATITUDE else None
        self.crs = stated["spatial_ref"].attrs["crs_wkt"] if stated else self.crs
        self.shape = len(y), len(x)
        try:
            self._to_degrees = self.crs and Transformer.from_crs(self.crs, DEGREES, always_xy=True)
        except ProjError:  # a local grid, or a text that names no CRS, lies nowhere on the Earth
            self.crs = self._to_degrees = None
        self._is_geographic = self.crs is not None and parse_crs(self.crs).is_geographic

    @property
    def around(self) -> int:
        """The number of columns if they go round the world, or else 0."""
        step = abs(self._affine.a)
        return self.shape[1] * (self._is_geographic and abs(step * self.shape[1] - 360) < step / 2)

    def points(self, row: Any, column: Any) -> tuple[np.ndarray, np.ndarray]:
        """Longitudes and latitudes; without a CRS, the raster's own x and y."""
        x, y = self._affine.c + self._affine.a * column, self._affine.f + self._affine.e * row
        y = np.clip(y, -90, 90) if self._is_geographic else y
        return self._to_degrees.transform(x, y) if self._to_degrees else (x, y)

    def areas_km2(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Half the cross product of each pixel's diagonals in space, which no seam disturbs."""
        areas = np.full(len(row), math.nan)
        to_space = Transformer.from_crs(DEGREES, _GEOCENTRIC, always_xy=True)
        for start in range(0, len(row) if self.crs else 0, _PIXELS_AT_ONCE):
            some = slice(start, start + _PIXELS_AT_ONCE)
            down, right = np.array([[0, 1, 0, 1], [0, 1, 1, 0]])[:, :, None]
            lon, lat = self.points(row[some] + down, column[some] + right)
            a, b, c, d = np.stack(to_space.transform(lon, lat, np.zeros(lon.shape)), axis=-1)
            with np.errstate(invalid="ignore"):  # a corner may be off the globe
                areas[some] = np.linalg.norm(np.cross(b - a, d - c), axis=-1) / 2e6
        return areas

    def outlines(self, event: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """A polygon for each event, given its pixels in the order of event, row and column."""
        follows = (np.diff(event) == 0) & (np.diff(row) == 0) & (np.diff(column) == 1)
        first, last = (
            np.flatnonzero(~np.r_[ends]) for ends in ((False, follows), (follows, False))
        )
        runs = shapely.box(column[first], row[first], column[last] + 1, row[first] + 1)
        edges = event[first].searchsorted(np.arange(event[-1] + 2))
        shapes = runs[edges[:-1]]
        for number, (start, stop) in enumerate(pairwise(edges)):
            if stop - start > 1:
                shapes[number] = shapely.union_all(runs[start:stop])
        if self.crs and not self._is_geographic:  # straight edges bend
            shapes = shapely.segmentize(shapes, 1)
        return np.asarray(
            shapely.transform(shapes, lambda x, y: self.points(y, x), interleaved=False)
        )
