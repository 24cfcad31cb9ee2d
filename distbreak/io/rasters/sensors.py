"""Which sensor saw an image. DMSP gives digital numbers from 0 to 63, and VIIRS gives radiance.

A Dataset keeps the answer in its coordinate `SENSOR`: for each date a label such as "VIIRS", "DMSP"
or "DMSP F14+F15", or "" if unknown. Only dates with the same label compare.
"""

import math
import re
from collections.abc import Iterable

import numpy as np

SENSOR = "sensor"
DMSP, VIIRS = "DMSP", "VIIRS"
CALIBRATED, BRIDGED = f"{DMSP} calibrated", f"{DMSP} as simulated from {VIIRS}"
SATURATED = 63
"""DMSP's largest digital number."""
VIIRS_PIXEL_KM = 0.463

_SATELLITE = re.compile(r"(?<![a-z0-9])(F1\d)_?(199\d|20[0-3]\d)(\d{4}|\d{8})?(?!\d)", re.I)
_WORDS = {
    DMSP: re.compile(r"dmsp|stable_lights|avg_vis|harmoni[sz]ed_dn", re.I),
    VIIRS: re.compile(r"viirs|svdnb|(?<![a-z])vnl|v(np|j\d)46|avg_rad|nw(atts?)?\W*cm", re.I),
}
_CEILINGS = (50, 100)
"""Where calibration between satellites may have moved the saturated value."""


def sensor_named(text: str) -> str:
    """By a file's name, a band's name or a unit."""
    if flight := _SATELLITE.search(text):
        return f"{DMSP} {flight[1].upper()}"
    if "simviirs" in text.lower():  # the later years of the harmonized series
        return BRIDGED
    named = [sensor for sensor, words in _WORDS.items() if words.search(text)]
    return named[0] if len(named) == 1 else ""  # "dmsp_viirs" could be on either scale


def sensor_by_pixel(crs: str | None, height: float) -> str:
    """Only VIIRS comes at 15 arc seconds. DMSP's 30 say nothing, as VIIRS is often put on them."""
    from distbreak.io.crs import parse_crs  # every method imports this file, and few need pyproj

    in_degrees = crs is not None and parse_crs(crs).is_geographic
    return VIIRS if in_degrees and math.isclose(abs(height), 15 / 3600, rel_tol=0.01) else ""


def tally(images: np.ndarray) -> dict[str, np.ndarray]:
    """For each image on the first axis, the counts from which `sensors_by_values` judges."""
    images = images.reshape(len(images), -1)
    top = np.fmax.reduce(images, axis=1, keepdims=True)
    marks = {
        "all": ~np.isnan(images),
        "lit": images > 0,
        "negative": images < -2,
        "not_digital": (images < 0) | (images > SATURATED) | (np.floor(2 * images) < 2 * images),
        "too_bright": images > _CEILINGS[1],
        "crowding": (images > 0.9 * top) & (top >= _CEILINGS[0]),
    }
    return {name: np.count_nonzero(marked, axis=1) for name, marked in marks.items()}


def sensors_by_values(counts: dict[str, np.ndarray]) -> np.ndarray:
    """The sensor that each image looks like; "" where many negative values show it is no light.

    Digital numbers are whole, or halves where two satellites were averaged. Resampled or calibrated
    ones are not, but still crowd below a ceiling, where radiance has a long thin tail. An image
    that shows neither goes with the others.
    """
    total = {name: each.sum() for name, each in counts.items()}
    saturates = not total["too_bright"] and counts["crowding"].max() >= 10
    usual = "" if total["negative"] > 0.01 * total["all"] else VIIRS
    usual = DMSP if saturates or not total["not_digital"] else usual
    whole = (counts["not_digital"] == 0) & (counts["lit"] > 0) & (usual == VIIRS)
    return np.where(whole & (counts["crowding"] >= 10), DMSP, usual).astype(object)


def instrument(label: str) -> str:
    """The scale that a label's values are on: `DMSP`, `VIIRS` or unknown."""
    return label.partition(" ")[0]


def known(labels: Iterable[object]) -> list[str]:
    """Labels as a file or Dataset states them, with "" for those that are none of ours."""
    return [label if instrument(label) in (DMSP, VIIRS) else "" for label in map(str, labels)]


def joint_label(labels: Iterable[str]) -> str:
    """For the images of one date."""
    first, *others = sorted(set(labels) - {""}) or [""]
    return "+".join([first, *(other.removeprefix(f"{instrument(first)} ") for other in others)])


def change_caution(before: str, after: str) -> str:
    """Why two dates do not compare; empty if they do, or if a sensor is unknown."""
    if before == after or not (before and after):
        return ""
    if instrument(before) == instrument(after) and before.count("F1") and after.count("F1"):
        return "the satellite changes, and the images are not calibrated (see calibrate)"
    return f"the sensor changes from {before} to {after}"
