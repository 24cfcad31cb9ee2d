"""Bright centres, for `centers="auto"`: peaks of the smoothed image, one to a lit area."""

import itertools
from typing import Any

import numpy as np

from distbreak.methods.contours.brightness import rescaled
from distbreak.methods.contours.grid import Frame, Site, offsets
from distbreak.methods.contours.raster import Raster, View
from distbreak.methods.contours.survey import SECTORS, Sketch, survey

_TILE, _HALO = 1024, 72
_WIDTHS = (3, 9, 27, 81)
"""Moving averages in pixels. The wide ones move the peak to the middle of a saturated city."""
_APART = 11
_DATES = 3
_BRIGHT = 0.5
"""A centre stands at least this share as far above its background as the brightest does."""


def tiles(raster: Raster) -> list[View]:
    """The latest dates of the whole raster, in overlapping squares."""
    dates = slice(max(raster.dates - _DATES, 0), raster.dates)
    sizes = raster.grid.height, raster.grid.width
    views = []
    for corner in itertools.product(*(range(0, size, _TILE) for size in sizes)):
        rows, columns = (
            slice(max(start - _HALO, 0), min(start + _TILE + _HALO, size))
            for start, size in zip(corner, sizes, strict=True)
        )
        views.append(View(Frame(rows, columns), dates, {"corner": corner}))
    return views


def discover(raster: Raster, transform: str, most: int) -> tuple[list[Site], list[Sketch], bool]:
    """Up to `most` centres, the brightest first, with their sketches; and whether more are left."""
    found = raster.map(peaks, tiles(raster), "finding centres", transform=transform)
    bright = np.flatnonzero(found["height"] >= _BRIGHT * found["height"].max(initial=0))
    ranked = bright[np.argsort(-found["score"][bright], kind="stable")]
    lons, lats = raster.grid.to_degrees(*found["place"][ranked].T)
    waiting = [(lat, lon) for lat, lon in zip(lats, lons, strict=True) if np.isfinite(lat + lon)]
    sites: list[Site] = []
    sketches: list[Sketch] = []
    while waiting and len(sites) < most:
        batch = [raster.grid.site(lat, (lon + 180) % 360 - 180) for lat, lon in waiting[: 2 * most]]
        for site, sketch in zip(batch, survey(raster, batch, transform), strict=True):
            if not _joined(site, sketch, sites, sketches):
                sites.append(site)
                sketches.append(sketch)
        del waiting[: len(batch)]
    return sites[:most], sketches[:most], bool(waiting) or len(sites) > most


def peaks(
    layers: list[np.ndarray], frame: Frame, corner: tuple[int, int], transform: str, **_: Any
) -> dict[str, np.ndarray]:
    """A tile's local maxima that stand clear of the noise."""
    from scipy import ndimage

    light = rescaled(layers[0], transform)
    seen = np.count_nonzero(~np.isnan(light), axis=0)
    image = np.nansum(light, axis=0) / np.maximum(seen, 1)
    floor, background = np.quantile(image[seen > 0] if seen.any() else 0.0, [0.05, 0.25])
    smooth = [np.where(seen > 0, image - background, 0.0)]
    for width in _WIDTHS:
        smooth.append(ndimage.uniform_filter(smooth[-1], width, mode="constant"))
    score, height = np.sum(smooth[2:], axis=0), (smooth[1] + smooth[2]) / 2
    clear = height > max(3 * (background - floor), 1e-9 * np.abs(smooth[0]).max())
    at = np.nonzero((score == ndimage.maximum_filter(score, _APART)) & clear & (seen > 0))
    places = np.column_stack(at) + np.array([frame.rows.start, frame.columns.start])
    own = ((places - corner) // _TILE == 0).all(axis=1)
    return {"place": places[own], "score": score[at][own], "height": height[at][own]}


def _joined(site: Site, sketch: Sketch, sites: list[Site], sketches: list[Sketch]) -> bool:
    """Whether the site lies in the outline of one of the others, or one of them in its own."""
    if not sites:
        return False
    east, north = offsets(site.lat, site.lon, *np.array([other[:2] for other in sites]).T)
    sector = np.round(np.arctan2(east, north) / (2 * np.pi) * SECTORS).astype(int) % SECTORS
    theirs = [other.outline[at - SECTORS // 2] for other, at in zip(sketches, sector, strict=True)]
    return bool((np.hypot(east, north) <= np.maximum(sketch.outline[sector], theirs)).any())
