"""Check the request, then choose a transform, centres and windows, and map over the cities."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from distbreak.engine.checkpoints import Piece
from distbreak.engine.cutting import BLOCK_SECONDS
from distbreak.errors import DistbreakError
from distbreak.io.rasters.sensors import VIIRS_PIXEL_KM
from distbreak.methods._plan import Plan
from distbreak.methods.contours import discovery, survey
from distbreak.methods.contours.assembly import result_of
from distbreak.methods.contours.brightness import Scale, scale_of
from distbreak.methods.contours.centers import Centers, place_name, read_centers, refusal_for
from distbreak.methods.contours.estimate import City, Request, estimate, trace_block
from distbreak.methods.contours.grid import Site
from distbreak.methods.contours.options import Options
from distbreak.methods.contours.raster import Raster, View
from distbreak.methods.contours.rays import FINDINGS
from distbreak.methods.contours.strips import REACH
from distbreak.panel.panel import distinct_names

_SORTING_SECONDS, _SCANNING_SECONDS = 15e-9, 4e-9
"""For each pixel of a strip: once, and for each image."""
_CURE = "lower max_radius_km, or use a coarser raster"


def plan(data: xr.Dataset, options: Options) -> Plan:
    raster = Raster(data, distinct_names(data, options.outcome, *options.regressors), options.dim)
    grid = raster.grid
    if isinstance(options.centers, str) and options.centers == "auto":
        tiles = discovery.tiles(raster)
        lon, lat = grid.to_degrees(grid.height // 2, grid.width // 2)
        _check_sizes(grid.site(lat, lon), options)
        size = raster.bytes_for(tiles[0].frame)
        return Plan(1, len(tiles), size, partial(_run, raster, options, None, [], []), _CURE)
    centers, notes = read_centers(options.centers)
    on = grid.holds(centers.lon, centers.lat)
    if not on.any() or (options.off_raster == "refuse" and not on.all()):
        raise refusal_for(centers, grid)
    sites = list(map(grid.site, centers.lat[on], centers.lon[on]))
    _check_sizes(max(sites, key=lambda site: site.pixel_km), options)
    finest = min(sites, key=lambda site: site.pixel_km2)
    city = _city(finest, survey.first_reach(finest), options)
    frame = grid.frame(finest, city.window_km)
    tasks = len(sites) * len(raster.date_blocks(frame))
    size = raster.bytes_for(frame)
    return Plan(len(on), tasks, size, partial(_run, raster, options, centers, sites, notes), _CURE)


def _check_sizes(site: Site, options: Options) -> None:
    for name, pixels in (("max_radius_km", 4.0), ("bandwidth_km", 0.25)):
        given = getattr(options, name)
        if given != "auto" and given < pixels * site.pixel_km:
            raise DistbreakError(
                f"{name} = {given:g} is too small for pixels of {site.pixel_km:.3g} km. "
                f'Give at least {1.005 * pixels * site.pixel_km:.3g}, or "auto".'
            )


def _city(site: Site, window_km: float, options: Options) -> City:
    bandwidth = site.pixel_km if options.bandwidth_km == "auto" else float(options.bandwidth_km)
    if options.max_radius_km == "auto":
        return City(site, max(window_km, 2 * bandwidth), bandwidth)
    return City(site, float(options.max_radius_km), bandwidth)


def _run(
    raster: Raster, options: Options, centers: Centers | None, sites: list[Site], notes: list[str]
) -> xr.Dataset:
    notes, given = list(notes), raster.grid
    if (factor := _oversampling(raster, options)) > 1:
        raster = raster.coarsened(factor)
        sites = [raster.grid.site(site.lat, site.lon) for site in sites]
        notes.append(
            f"Pixels were averaged {factor} by {factor}, to about the size that VIIRS "
            "resolves. To keep them, give bandwidth_km."
        )
    scale, choice = scale_of(raster, options.transform)
    notes += choice
    robust = options.band == "robust"
    if centers is None:
        sites, sketches, said = discovery.discover(raster, scale, options.max_centers, robust)
        centers = _found_centers(sites)
        notes += said
    elif options.max_radius_km == "auto":
        sketches = survey.survey(raster, sites, scale, robust)
    else:
        sketches = []
    windows = [sketch.window_km for sketch in sketches] or [math.nan] * len(sites)
    cities = [_city(site, window, options) for site, window in zip(sites, windows, strict=True)]
    conley_km = None if options.conley_km == "auto" else options.conley_km
    request = Request(options.angles, options.alpha, robust, options.transform == "auto", conley_km)
    found = _estimate(raster, cities, request, scale)
    return result_of(found, centers, cities, raster, given, scale, notes, request)


def _oversampling(raster: Raster, options: Options) -> int:
    """Rays that are one pixel wide find nothing but noise in pixels far finer than the light."""
    grid, window = raster.grid, options.max_radius_km
    lon, lat = grid.to_degrees(grid.height // 2, grid.width // 2)
    if options.band != "robust" or options.bandwidth_km != "auto" or not np.isfinite(lon + lat):
        return 1
    factor = int(VIIRS_PIXEL_KM / grid.site(lat, lon).pixel_km + 0.1)
    room = min(grid.height, grid.width) >= 16 * factor
    return factor if room and (window == "auto" or window >= 8 * VIIRS_PIXEL_KM) else 1


def _found_centers(sites: list[Site]) -> Centers:
    if not sites:
        raise DistbreakError(
            'centers="auto" found no bright centre in the latest images. Check the raster with '
            "`distbreak inspect`, or list the centres."
        )
    lat, lon = np.transpose([(site.lat, site.lon) for site in sites])
    return Centers(list(map(place_name, lat, lon)), lat, lon)


def _estimate(raster: Raster, cities: list[City], request: Request, scale: Scale) -> Piece:
    """A row for each city and date. The rays of large cities are traced first, block by block."""
    views, blocks, large = [], [], []
    for city in cities:
        frame = raster.grid.frame(city.site, city.window_km)
        for dates in raster.date_blocks(frame):
            arguments: dict[str, object] = {"city": city}
            views.append(View(frame, dates, arguments))
            images = dates.stop - dates.start
            split = list(_angle_blocks(city, images * len(raster.names), request.angles))
            if len(split) > 1:
                blocks += [View(frame, dates, {"city": city, "block": block}) for block in split]
                large.append((arguments, request.angles * images * FINDINGS))
    by_date = {"logged": scale.logged, "sensors": scale.sensors.astype(str)}
    mapped = partial(raster.map, regressors=True, by_date=by_date, request=request)
    if blocks:
        traced = mapped(trace_block, blocks, "tracing", apart=True)
        parts = np.split(traced["traced"], np.cumsum([size for _, size in large])[:-1])
        for (arguments, _), part in zip(large, parts, strict=True):
            arguments["traced"] = part
    return mapped(estimate, views, "estimating")


def _angle_blocks(city: City, images: int, angles: int) -> Iterator[range]:
    """Runs of rays that each take a fraction of a second."""
    width = 2 * min(REACH * city.bandwidth_km, city.window_km)
    pixels = width * city.window_km / city.site.pixel_km2
    seconds = pixels * (_SORTING_SECONDS + images * _SCANNING_SECONDS)
    step = max(1, int(BLOCK_SECONDS / 4 / seconds))
    return (range(start, min(start + step, angles)) for start in range(0, angles, step))
