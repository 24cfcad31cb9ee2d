"""The light across a boundary, and how far a change of gain or blur may have moved it.

Growth carries the edge outward and leaves its light as it was. Gain, snow and blur change that
light, and move all of the boundary at once, which no comparison of the rays can see.
"""

from collections.abc import Mapping

import numpy as np

from distbreak.io.rasters.sensors import DMSP, SATURATED, instrument
from distbreak.methods.contours.brightness import rescaled

BAND = 2
"""The width in pixels of the strip on each side."""
VARIABLES = ("edge_inside", "edge_outside", "edge_gain_error")
NEEDED = (*VARIABLES, "brightness_inside", "brightness_outside")
_GAIN_OF_ONE, _GAIN_OF_ANY = 0.08, 0.2
"""Standard deviations of the change in DMSP's gain between two years, on one satellite and on any
two. Both come from the years in which two satellites saw Athens."""
_SATURATING, _ALL_HIDDEN = 0.95 * SATURATED, 1 / 3
"""DMSP's response flattens well below its ceiling, so with this share of a city's light that high,
little of the rest shows the gain either."""
_SOFTEST = 0.9


def measured(light: np.ndarray, beyond: np.ndarray, sensor: str, logged: bool) -> dict[str, float]:
    """`VARIABLES`, from pixels and how many steps beyond the boundary they lie."""
    gain = 0.0
    if instrument(sensor) == DMSP:
        gain = (_GAIN_OF_ANY if sensor == DMSP else _GAIN_OF_ONE) * _hidden(light, beyond, logged)
    near = np.flatnonzero(np.abs(beyond) <= BAND)
    light, within = light[near], beyond[near] <= 0
    strips = (light[side & ~np.isnan(light)] for side in (within, ~within))
    inside, outside = (float(strip.mean()) if len(strip) else np.nan for strip in strips)
    level = (inside + outside) / 2
    per_gain = -np.expm1(-level) if logged else level
    return dict(zip(VARIABLES, (inside, outside, gain * per_gain / np.sqrt(2)), strict=True))


def _hidden(light: np.ndarray, beyond: np.ndarray, logged: bool) -> float:
    """How much of a change of gain saturation hides, from 0 to 1.

    Without saturation a gain leaves the boundary in place. With it, a brighter image is just a
    larger city with the same edge.
    """
    city = light[(beyond <= 0) & (light > 0)]
    saturated = city >= rescaled(np.array(_SATURATING), logged)
    return min(float(city[saturated].sum() / city.sum()) / _ALL_HIDDEN, 1) if len(city) else 0.0


def shift(dates: Mapping[str, np.ndarray]) -> np.ndarray:
    """In steps: the change of light at the edge over the edge's slope.

    `dates` holds the `NEEDED` variables, with the two dates on the first axis.
    """
    inside, outside, gain_error, city, country = (dates[name] for name in NEEDED)
    change = np.sqrt(np.ptp(inside, 0) ** 2 + np.ptp(outside, 0) ** 2 + (gain_error**2).sum(0))
    drop = (city - country).mean(0)
    with np.errstate(divide="ignore", invalid="ignore"):
        softness = (1 - (inside - outside).mean(0) / drop).clip(0, _SOFTEST)
        # The width of the straight ramp whose two strips miss this share of the drop.
        width = BAND * np.where(softness < 0.5, 4 * softness, 1 / (1 - softness))
        return np.where(drop > 0, np.nan_to_num(change / drop * width), 0)
