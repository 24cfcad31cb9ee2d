"""The automatic window, from a rough outline of the lit area that is joined to the centre.

Least squares needs about as much darkness on a ray as light. With less, it finds an edge within the
city; with much more, it may prefer the far side of another town.
"""

from typing import NamedTuple

import numpy as np

from distbreak.methods.contours.brightness import rescaled
from distbreak.methods.contours.grid import Frame, Grid, Site
from distbreak.methods.contours.raster import Raster, View

SECTORS = 48
_FIRST_KM, _FURTHEST_KM = 60.0, 240.0
_FIRST_PIXELS, _FURTHEST_PIXELS = (30, 300), 1200
_DARK_STEPS = 3
"""A ray of the outline crosses a river or park of fewer pixels, or a tenth of its length."""
_SMALLEST_PIXELS = 8


class Sketch(NamedTuple):
    window_km: float
    outline: np.ndarray
    """The radius in each sector, on the date on which the city is largest."""


def first_reach(site: Site) -> float:
    return float(np.clip(_FIRST_KM, *np.multiply(_FIRST_PIXELS, site.pixel_km)))


def survey(raster: Raster, sites: list[Site], transform: str) -> list[Sketch]:
    """Look around each site, and twice as far around those whose window does not fit."""
    reaches = dict(enumerate(map(first_reach, sites)))
    sketches: dict[int, Sketch] = {}
    while reaches:
        views = []
        for number, reach in reaches.items():
            frame = raster.grid.frame(sites[number], reach)
            arguments = {"site": sites[number], "reach": reach}
            views += [View(frame, dates, arguments) for dates in raster.date_blocks(frame)]
        found = raster.map(outlines, views, "sizing windows", transform=transform)
        by_site = (found[name].reshape(len(reaches), raster.dates, -1) for name in sorted(found))
        for (number, reach), contrast, radii in zip(list(reaches.items()), *by_site, strict=True):
            site = sites[number]
            sketches[number] = _sketch(site, contrast[:, 0], radii)
            further = 2 * reach <= min(_FURTHEST_KM, _FURTHEST_PIXELS * site.pixel_km)
            if further and sketches[number].window_km > reach:
                reaches[number] *= 2
            else:
                del reaches[number]
    return [sketches[number] for number in range(len(sites))]


def _sketch(site: Site, contrast: np.ndarray, radii: np.ndarray) -> Sketch:
    typical, long = np.sqrt(np.mean(radii**2, axis=1)), np.sort(radii)[:, -3]
    # On a cloudy date, or before the town was lit, the outline means nothing.
    windows = np.maximum(2 * typical, 1.3 * long) * (contrast >= contrast.max() / 3)
    window = max(windows.max() + 2 * site.pixel_km, _SMALLEST_PIXELS * site.pixel_km)
    return Sketch(float(f"{window:.3g}"), radii[windows.argmax()])


def outlines(
    layers: list[np.ndarray], grid: Grid, frame: Frame, site: Site, reach: float, transform: str
) -> dict[str, np.ndarray]:
    """For each date, the city's brightness above the background and its radius in each sector."""
    cells = _polar_pixels(*grid.ground(site, frame), site.pixel_km, int(reach / site.pixel_km))
    images = layers[0].reshape(len(layers[0]), -1)
    light = np.where(cells < 0, np.nan, rescaled(images[:, cells], transform))
    background = np.array([_background(image) for image in light])
    light = np.nan_to_num(light - background[:, None, None])
    steps = np.arange(light.shape[-1])
    totals = light.cumsum(axis=-1)
    lengths = np.full(light.shape[:2], 2)
    for _ in range(3):  # the level within the outline sets the next outline
        lit = np.take_along_axis(totals, np.maximum(lengths - 1, 0)[..., None], -1).sum(axis=(1, 2))
        contrast = np.maximum(lit / np.maximum(lengths.sum(axis=1), 1), 0)
        half = contrast[:, None, None] / 2
        surplus = totals - half * (steps + 1)
        best = np.maximum.accumulate(np.maximum(surplus, 0), axis=-1)
        ended = best - surplus >= half * np.maximum(_DARK_STEPS, steps / 10)
        ended[..., -1] = True
        peak = np.take_along_axis(best, ended.argmax(axis=-1)[..., None], -1)
        lengths = np.where(peak[..., 0] > 0, (best >= peak).argmax(axis=-1) + 1, 0)
    return {"contrast": contrast, "radii": lengths * site.pixel_km}


def _background(light: np.ndarray) -> float:
    """The lower quartile of the outer half of the rays."""
    outer = light[:, light.shape[1] // 2 :]
    values = outer[~np.isnan(outer)] if not np.isnan(outer).all() else light[~np.isnan(light)]
    return float(np.partition(values, len(values) // 4)[len(values) // 4]) if len(values) else 0.0


def _polar_pixels(east: np.ndarray, north: np.ndarray, step: float, steps: int) -> np.ndarray:
    """A flat pixel for each sector and step from the centre, or -1 off the raster."""
    distance = np.sqrt(east * east + north * north).ravel() / step
    pixels = np.flatnonzero(distance < steps)
    turns = np.arctan2(east.ravel()[pixels], north.ravel()[pixels]) / (2 * np.pi)
    cells = np.full((SECTORS, steps), -1)
    places = np.round(turns * SECTORS).astype(int) % SECTORS, distance[pixels].astype(int)
    np.maximum.at(cells, places, pixels)
    # Near the centre a sector is narrower than a pixel, so empty cells borrow from the side.
    narrow = cells[:, : SECTORS // 3]
    for shift in (1, -1, 2, -2, 4, -4, 8, -8, 16):
        np.copyto(narrow, np.roll(narrow, shift, axis=0), where=narrow < 0)
    return cells
