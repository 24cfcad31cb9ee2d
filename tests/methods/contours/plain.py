"""Slow and obvious versions of what `contours` computes, and rasters to try them on."""

import numpy as np
import xarray as xr
from pyproj import CRS, Geod, Transformer

GEOD = Geod(ellps="WGS84")


def ground(data, lat, lon):
    """Kilometres east and north for each pixel, from one geodesic each."""
    to_degrees = Transformer.from_crs(data["spatial_ref"].attrs["crs_wkt"], 4326, always_xy=True)
    lons, lats = to_degrees.transform(*np.meshgrid(data["x"], data["y"]))
    bearing, _, metres = GEOD.inv(np.full(lons.shape, lon), np.full(lons.shape, lat), lons, lats)
    return np.sin(np.radians(bearing)) * metres / 1000, np.cos(np.radians(bearing)) * metres / 1000


def half_plane_radii(light, east, north, angles, bandwidth):
    """Rotate, sort and accumulate the half-plane at each angle. The arguments are flat."""
    radii = np.full(angles, np.nan)
    for number in range(angles):
        sine, cosine = np.sin(2 * np.pi * number / angles), np.cos(2 * np.pi * number / angles)
        along, across = east * sine + north * cosine, east * cosine - north * sine
        ahead = np.flatnonzero(along >= 0)
        order = ahead[np.argsort(along[ahead])]
        along, weight = along[order], np.exp(-0.5 * (across[order] / bandwidth) ** 2)
        weights, sums = np.cumsum(weight), np.cumsum(weight * light[order])
        share = weights[:-1] / weights[-1]
        excess = sums[:-1] - share * sums[-1]
        allowed = (np.abs(share - 0.5) <= 0.48) & (excess > 0) & (np.diff(along) > 1e-3 * bandwidth)
        if len(splits := np.flatnonzero(allowed)):
            best = splits[np.argmax(excess[splits] ** 2 / (share[splits] * (1 - share[splits])))]
            radii[number] = (along[best] + along[best + 1]) / 2
    return radii


def raster(light, x, y, crs="EPSG:4326"):
    dims = ("time", "y", "x")[-np.ndim(light) :]
    marks = {"spatial_ref": ((), 0, CRS(crs).to_cf())}
    return xr.Dataset({"light": (dims, light)}, {"x": x, "y": y, **marks})


def star(bearing, size=15.0):
    """The radius in kilometres of a city with three lobes, at bearings in radians."""
    return size * (1 + 0.2 * np.cos(3 * bearing) + 0.1 * np.sin(bearing))


def painted(x, y, lat, lon, crs="EPSG:4326", size=15.0, noise=2.0, seed=0):
    """A star of brightness 50 on a ground of 10, on any grid."""
    data = raster(np.zeros((len(y), len(x))), x, y, crs)
    east, north = ground(data, lat, lon)
    inside = np.hypot(east, north) <= star(np.arctan2(east, north), size)
    errors = noise * np.random.default_rng(seed).standard_normal(inside.shape)
    return data.assign(light=(("y", "x"), 10.0 + 40 * inside + errors))


def town(lat=40.0, lon=20.0, **settings):
    """`painted` on a square degree of 30 arc seconds, with the centre off any pixel's own."""
    steps = (np.arange(120) - 59.3) / 120
    return painted(lon + steps, lat - steps, lat, lon, **settings)


def at(lat=40.0, lon=20.0, name="Town"):
    return [{"name": name, "lat": lat, "lon": lon}]


def planted_centers(data):
    """The centres of `simulate.night_lights`."""
    table = data[["true_lat", "true_lon"]].reset_coords(drop=True).to_dataframe()
    return table.rename(columns={"true_lat": "lat", "true_lon": "lon"})
