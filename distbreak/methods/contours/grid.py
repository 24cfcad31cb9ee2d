"""Between pixels and the ground. Distances are geodesics on WGS 84, whatever the raster's CRS."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS, Geod, Transformer

EARTH = Geod(ellps="WGS84")
_NODES = 14
"""Ground coordinates are interpolated from this many exact ones each way, to within a metre."""
_COMPASS = np.linspace(0, 360, 72, endpoint=False)


class Site(NamedTuple):
    """A centre, and the size of the pixels around it."""

    lat: float
    lon: float
    height_km: float
    width_km: float
    pixel_km2: float

    @property
    def pixel_km(self) -> float:
        return max(self.height_km, self.width_km)


class Frame(NamedTuple):
    """A rectangle of pixels. Across the seam of a world map it goes on in `wrapped` columns."""

    rows: slice
    columns: slice
    wrapped: slice = slice(0, 0)

    @property
    def pixels(self) -> int:
        height, width, beyond = (part.stop - part.start for part in self)
        return int(height * (width + beyond))

    def within(self, outer: "Frame") -> tuple[slice, slice]:
        """These rows and columns, counted from the corner of `outer`."""
        top, left = outer.rows.start, outer.columns.start
        return (
            slice(self.rows.start - top, self.rows.stop - top),
            slice(self.columns.start - left, self.columns.stop - left),
        )


@dataclass(frozen=True)
class Grid:
    """A regular grid, given by the centre of its first pixel and the steps to the next."""

    crs: str
    x0: float
    dx: float
    width: int
    y0: float
    dy: float
    height: int

    def to_pixels(self, lon: Any, lat: Any) -> tuple[np.ndarray, np.ndarray]:
        """Fractional rows and columns; whole numbers are the centres of pixels."""
        transformer, turn = _projection(self.crs)
        x, y = map(np.asarray, transformer.transform(lon, lat))
        if turn:  # the longitude nearest the raster's middle, be it 0 to 360 or 170 to 190
            middle = self.x0 + self.dx * (self.width - 1) / 2
            x = x - turn * np.floor((x - middle) / turn + 0.5)
        return (y - self.y0) / self.dy, (x - self.x0) / self.dx

    def to_degrees(self, rows: Any, columns: Any) -> tuple[Any, Any]:
        """Longitudes and latitudes of places on the grid."""
        x, y = np.broadcast_arrays(self.x0 + self.dx * columns, self.y0 + self.dy * rows)
        return _projection(self.crs)[0].transform(x, y, direction="INVERSE")

    def holds(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        rows, columns = self.to_pixels(lon, lat)
        return (np.abs(rows - (self.height - 1) / 2) <= self.height / 2) & (
            np.abs(columns - (self.width - 1) / 2) <= self.width / 2
        )

    def site(self, lat: float, lon: float) -> Site:
        row, column = self.to_pixels(lon, lat)
        half = np.array([0.5, -0.5, 0, 0])
        east, north = self._exact(lat, lon, row + half, column + half[::-1])
        down, across = np.reshape(east + 1j * north, (2, 2)) @ (1, -1)
        area = abs((down * across.conjugate()).imag)
        return Site(float(lat), float(lon), float(abs(down)), float(abs(across)), float(area))

    def frame(self, site: Site, radius_km: float) -> Frame:
        """The pixels that may lie within `radius_km` of the site."""
        lon, lat = ring(site.lat, site.lon, _COMPASS, np.full(len(_COMPASS), 1.002 * radius_km))
        rows, columns = self.to_pixels(np.append(lon, lon[0]), np.append(lat, lat[0]))
        if not np.isfinite(rows + columns).all():  # beyond what the projection can show
            return Frame(slice(0, self.height), slice(0, self.width))
        seams = np.count_nonzero(np.abs(np.diff(columns)) > np.ptp(columns) / 2)
        if seams == 0:
            return Frame(_span(rows, self.height), _span(columns, self.width))
        if seams == 2:
            # The seam lies between two points of the ring, so each part runs on to its edge.
            high = columns > (columns.max() + columns.min()) / 2
            first = _span(np.append(columns[high], self.width), self.width)
            second = _span(np.append(columns[~high], -1), min(self.width, first.start))
            return Frame(_span(rows, self.height), first, second)
        pole = self.to_pixels(site.lon, math.copysign(90, site.lat))[0]
        return Frame(_span(np.append(rows, pole), self.height), slice(0, self.width))

    def ground(self, site: Site, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """Kilometres east and north of the site for each pixel, in its equidistant projection."""
        parts = [
            self._interpolated(site, frame.rows, columns)
            for columns in (frame.columns, frame.wrapped)
            if columns.stop > columns.start
        ]
        east, north = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
        return east, north

    def _interpolated(self, site: Site, rows: slice, columns: slice) -> np.ndarray:
        (row_nodes, down), (column_nodes, across) = (
            _chebyshev(part.stop - part.start) for part in (rows, columns)
        )
        at = rows.start + row_nodes[:, None], columns.start + column_nodes
        exact = self._exact(site.lat, site.lon, *at)
        if np.isfinite(exact).all():
            return down @ exact @ across.T
        # Some corner is off the globe, as on the rim of a Mollweide map.
        return self._exact(site.lat, site.lon, *np.ogrid[rows, columns])

    def _exact(self, lat: float, lon: float, rows: Any, columns: Any) -> np.ndarray:
        return offsets(lat, lon, *self.to_degrees(rows, columns)[::-1])


def offsets(lat: float, lon: float, lats: np.ndarray, lons: np.ndarray) -> np.ndarray:
    """Kilometres east and north from one point to others."""
    bearing, _, metres = EARTH.inv(np.full(lons.shape, lon), np.full(lons.shape, lat), lons, lats)
    return np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))]) * metres / 1000


def ring(lat: float, lon: float, angles: np.ndarray, km: np.ndarray) -> tuple[Any, Any]:
    """Longitudes and latitudes at given bearings and distances from a point."""
    return EARTH.fwd(np.full(len(km), lon), np.full(len(km), lat), angles, 1000 * km)[:2]


@lru_cache(maxsize=8)
def _projection(wkt: str) -> tuple[Transformer, float]:
    """The step from degrees to a CRS, and a full turn in its x if that is a longitude."""
    crs = CRS.from_user_input(wkt)
    turn = round(math.tau / crs.axis_info[0].unit_conversion_factor) if crs.is_geographic else 0
    return Transformer.from_crs("OGC:CRS84", crs, always_xy=True), turn


def _span(places: np.ndarray, size: int) -> slice:
    start, stop = np.clip([np.floor(places.min()), np.ceil(places.max()) + 1], 0, size)
    return slice(int(start), int(stop))


@lru_cache(maxsize=256)
def _chebyshev(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes among `count` places, and the matrix that interpolates from them to all places."""
    if count <= _NODES:
        return np.arange(count, dtype=float), np.eye(count)
    nodes = np.polynomial.chebyshev.chebpts1(_NODES)
    at_nodes, at_all = (
        np.polynomial.chebyshev.chebvander(x, _NODES - 1)
        for x in (nodes, np.linspace(-1, 1, count))
    )
    return (nodes + 1) * (count - 1) / 2, at_all @ np.linalg.inv(at_nodes)
