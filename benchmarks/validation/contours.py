"""Radial error and coverage on simulated star-shaped cities, under several kinds of noise."""

import itertools
from collections.abc import Iterator

import numpy as np

import distbreak as db
from benchmarks.harness import table
from tests.methods.contours.plain import planted_centers

CITIES, ANGLES, OUTSIDE, NOISE = 500, 120, 20, 5
KINDS = {
    "independent": {},
    "blurred, 1 pixel": {"blur": 1},
    "blurred, 2 pixels": {"blur": 2},
    "noise and edge blurred, 1.5 pixels": {"blur": 1.5, "bleed": 1.5},
}
DROPS = (2, 3, 6)
"""In standard deviations of the noise."""


def study(scale: float) -> Iterator[str]:
    cities = max(4, round(CITIES * scale))
    cells = enumerate(itertools.product(KINDS, DROPS))
    header = [
        *("Noise", "Drop", "Found", "Radial error", "Area error"),
        *("Paper's band", "Width", "Robust band", "Width", "Drop covered"),
    ]
    yield f"{cities:,} cities a row, {ANGLES} rays each."
    yield table(header, [_row(cities, kind, drop, seed) for seed, (kind, drop) in cells])
    yield table(
        ["Noise, with no city", "Given a boundary"],
        [[kind, _invented(cities, kind)] for kind in list(KINDS)[:3]],
    )


def _lights(cities: int, kind: str, drop: float, seed: int):
    levels = {"inside": OUTSIDE + drop * NOISE, "outside": OUTSIDE, "noise": NOISE}
    return db.simulate.night_lights(cities=cities, seed=seed, **levels, **KINDS[kind]).load()


def _row(cities: int, kind: str, drop: float, seed: int) -> list[object]:
    data = _lights(cities, kind, drop, seed)
    cells = []
    for band in ("independent", "robust"):
        result = db.contours(data, centers=planted_centers(data), angles=ANGLES, band=band)
        ok = result["status"].values == "ok"
        found, planted = result.isel(center=ok), data.isel(city=ok)
        truth = planted["true_radius_km"].sel(angle=result["angle"]).values
        pixel = found["pixel_km"].values[:, None]
        lower, upper = found["radius_lower_km"].values, found["radius_upper_km"].values
        cells += [f"{np.mean((lower <= truth) & (truth <= upper)):.1%}"]
        cells += [f"{np.nanmedian((upper - lower) / pixel):.1f}"]
    radial = np.median(np.nan_to_num(np.abs(found["radius_km"].values - truth) / pixel, nan=np.inf))
    area = np.median(np.abs(found["area_km2"].values / planted["true_area_km2"].values - 1))
    drops = db.breaks(found)
    covered = np.mean(np.abs(drops["size"] + drop * NOISE) <= 1.96 * drops["std_error"])
    return [
        kind,
        drop,
        f"{ok.mean():.1%}",
        f"{radial:.2f}",
        f"{area:.1%}",
        *cells,
        f"{covered:.1%}",
    ]


def _invented(cities: int, kind: str) -> str:
    data = _lights(cities, kind, drop=0, seed=100)
    result = db.contours(data, centers=planted_centers(data), angles=ANGLES)
    return f"{np.mean(result['status'].values == 'ok'):.1%}"
