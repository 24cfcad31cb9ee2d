"""Growth in area between two dates, with its standard error and test."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from distbreak.io.rasters.sensors import change_caution, instrument
from distbreak.methods.contours import edges, shapes
from distbreak.methods.contours.estimate import NO_DROP
from distbreak.numerics.multiplicity import sidak

_SHORTEST_WAVE, _FEWEST_WAVES = 32, 2
"""Errors are taken to be alike in all waves along the boundary that are this many pixels long."""
_NEWLY_CUT = 0.1
_CUT = "missing data cut other rays than on the date before, which moves the growth"


class Growth(NamedTuple):
    growth: np.ndarray
    std_error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    p_value: np.ndarray


def between(
    before: np.ndarray, after: np.ndarray, step_km: Any, alpha: float, shift: Any = 0.0
) -> Growth:
    """From the radii of two boundaries, which lie on the last axis.

    The error of the ratio of areas is the mean of the rays' errors, which is their wave of
    frequency zero around the city. The next longest waves have about the same variance however
    neighbouring rays are correlated, so their mean square estimates it and gives Student's t.
    To that comes the `shift`, the error in steps that all rays share.
    """
    radii = np.array([before, after], dtype=float)
    for at in map(tuple, np.argwhere(np.isnan(radii).any(axis=-1))):
        radii[at] = shapes.bridged(radii[at])
    angles, squares = radii.shape[-1], radii**2
    ratio = np.divide(*(radii * np.roll(radii, 1, axis=-1)).sum(axis=-1)[::-1])
    old, new = squares / squares.mean(axis=-1, keepdims=True)
    pixels = 2 * np.pi * radii.mean(axis=-1).min(axis=0) / step_km
    waves = np.clip(pixels // _SHORTEST_WAVE, _FEWEST_WAVES, (angles - 1) // 2)
    power = np.abs(np.fft.rfft(new - old)[..., 1:]) ** 2
    longest = np.arange(power.shape[-1]) < waves[..., None]
    of_log = np.sqrt(power.mean(axis=-1, where=longest)) / angles
    of_log = np.hypot(of_log, 2 * shift * step_km / np.sqrt(squares.mean(axis=(0, -1))))
    margin = stdtrit(2 * waves, 1 - alpha / 2) * of_log
    p_value = 2 * stdtr(2 * waves, -np.abs(np.log(ratio)) / np.maximum(of_log, 1e-9))
    lower, upper = ratio * np.exp([-margin, margin]) - 1
    return Growth(ratio - 1, ratio * of_log, lower, upper, p_value)


def growth_fields(
    dated: dict[str, np.ndarray],
    dates: np.ndarray,
    sensors: np.ndarray,
    step_km: np.ndarray,
    alpha: float,
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The variables of growth since the last date with a boundary, and where each doubt applies."""
    known, radii = ~np.isnan(dated["area_km2"]), dated["radius_km"]
    places = pd.DataFrame(np.where(known, np.arange(len(dates)), np.nan).T)
    previous = places.ffill().shift().fillna(-1).to_numpy(int).T
    found = np.full((len(Growth._fields), *known.shape), np.nan)
    doubts: dict[str, np.ndarray] = {}
    paired = known & (previous >= 0)
    for pair in np.unique(np.column_stack([previous[paired], np.nonzero(paired)[1]]), axis=0):
        earlier, date = pair
        cities = np.flatnonzero(paired[:, date] & (previous[:, date] == earlier))
        if comparable(*sensors[pair]):
            old, new = radii[cities, earlier], radii[cities, date]
            shift = edges.shift({name: dated[name][cities, pair[:, None]] for name in edges.NEEDED})
            found[:, cities, date] = between(old, new, step_km[cities], alpha, shift)
        was_cut, is_cut = (dated["flag"][cities, at] > NO_DROP for at in pair)
        newly_cut = cities[(was_cut != is_cut).mean(axis=1) > _NEWLY_CUT]
        for doubt, where in ((change_caution(*sensors[pair]), cities), (_CUT, newly_cut)):
            if doubt:
                doubts.setdefault(doubt, np.zeros(known.shape, bool))[where, date] = True
    names = ["growth", *(f"growth_{name}" for name in Growth._fields[1:])]
    fields = dict(zip(names, found, strict=True))
    tests = max(int(np.count_nonzero(~np.isnan(found[0]))), 1)
    both = dated["significant"] & np.take_along_axis(dated["significant"], previous, axis=1)
    passes = sidak(fields["growth_p_value"], tests) <= alpha
    fields["growth_significant"] = passes & both & ~np.any([*doubts.values()], axis=0)
    if (years := _years(dates)) is not None:
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):  # images days apart
            fields["growth_per_year"] = (1 + found[0]) ** (1 / (years - years[previous])) - 1
        fields["growth_per_year"][np.isnan(found[0])] = np.nan
    return fields, doubts


def comparable(before: str, after: str) -> bool:
    """Areas in digital numbers and in radiance measure different things."""
    return len({instrument(before), instrument(after)} - {""}) < 2


def _years(dates: np.ndarray) -> np.ndarray | None:
    if dates.dtype.kind == "M":
        days = pd.DatetimeIndex(dates)
        return np.asarray(days.year + (days.day_of_year - 1) / (365 + days.is_leap_year))
    return dates if dates.dtype.kind in "fiu" and ((dates > 1800) & (dates < 2200)).all() else None
