"""DMSP's satellites, and VIIRS, put on the scale of the earliest image.

The dates are taken in order. A satellite keeps its curve from one year to the next, so that growth
which it saw stays. Any other image of that year is matched to it, since both show the same light.
A year with no satellite in common with the last is matched on the pixels that did not change.
VIIRS is blurred and matched to DMSP, and each pixel keeps what that missed on the dates of both.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distbreak.dates.printing import date_text
from distbreak.errors import DistbreakError, listing
from distbreak.io.rasters.grid import Box
from distbreak.io.rasters.pixels import Layer, Placed
from distbreak.io.rasters.sensors import BRIDGED, CALIBRATED, DMSP, SATURATED, VIIRS, instrument
from distbreak.numerics.matching import Curve, matched, unchanged

_SIDE, _MOST_WINDOWS, _SCOUTED = 256, 16, 12
"""The curves are fitted in the most lit of a lattice of at most `_SCOUTED` windows each way."""
_FEWEST_LIT, _FAINT = 200, SATURATED / 4
_BLURS = (0.0, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0)
"""Standard deviations in pixels. DMSP sees each light several kilometres wide."""
_SHOWN = np.array([10.0, 30.0, 50.0])
_AS_IT_IS = Curve((0.0, 1e6), (0.0, 1e6))


def calibrated(layer: Layer, dates: list[Any]) -> tuple[Layer, list[str]]:
    """The layer with a curve for each image, and a note on each curve that was fitted."""
    seen = [_by_sensor(frame) for frame in layer.frames]
    _check(seen)
    sample = _Sample(layer, next(each[label] for each in seen for label in each if label != VIIRS))
    curves, notes = _chain(sample, seen, dates)
    frames = [
        [_with_curve(p, own[label]) for label in images if label != VIIRS for p in images[label]]
        for images, own in zip(seen, curves, strict=True)
    ]
    if any(VIIRS in each for each in seen):
        both = [at for at, images in enumerate(seen) if VIIRS in images and curves[at]][-2:]
        curve, blur, note = _bridge(sample, seen, curves, dates, both)
        bridged = [[_with_curve(p, curve, blur) for p in each.get(VIIRS, [])] for each in seen]
        splice = tuple(tuple(p for at in both for p in each[at]) for each in (frames, bridged))
        # Where DMSP itself saw the date, VIIRS has served its purpose.
        frames = [
            own or [replace(p, splice=splice) for p in others]
            for own, others in zip(frames, bridged, strict=True)
        ]
        notes.append(note)
    return replace(layer, frames=frames), notes


def _with_curve(placed: Placed, curve: Curve, blur: float = 0.0) -> Placed:
    bridged = placed.image.sensor == VIIRS
    image = replace(placed.image, sensor=BRIDGED if bridged else CALIBRATED, units=None)
    return replace(placed, image=image, curve=curve, blur=blur)


def _by_sensor(frame: Sequence[Placed]) -> dict[str, list[Placed]]:
    labels = sorted({each.image.sensor for each in frame})
    return {label: [each for each in frame if each.image.sensor == label] for label in labels}


def _check(seen: list[dict[str, list[Placed]]]) -> None:
    if unknown := [each[""][0].image.name for each in seen if "" in each]:
        raise DistbreakError(
            f"calibrate needs each image's sensor, and that of {listing(unknown, 3)} is unknown. "
            'Give sensor = "dmsp" or "viirs", or keep the names that the files came with.'
        )
    if any(label in (CALIBRATED, BRIDGED) for each in seen for label in each):
        raise DistbreakError("These images are already calibrated. Leave calibrate out.")
    if not any(instrument(label) == DMSP for each in seen for label in each):
        raise DistbreakError("calibrate needs DMSP images. VIIRS is calibrated in flight.")


class _Sample:
    """The same pixels of any image, read when they are asked for."""

    def __init__(self, layer: Layer, scout: list[Placed]):
        self._layer = replace(layer, rules=replace(layer.rules, cap=None))
        corners = (range(0, n, max(_SIDE, -(-n // _SCOUTED))) for n in layer.grid.box.shape)
        boxes = [
            Box(top, top + _SIDE, left, left + _SIDE) for top, left in itertools.product(*corners)
        ]
        self._boxes = [part for box in boxes if (part := box.meet(layer.grid.box))]
        if len(self._boxes) > _MOST_WINDOWS:
            lit = [-np.count_nonzero(self._read(scout, box) > 0) for box in self._boxes]
            self._boxes = [self._boxes[k] for k in np.argsort(lit, kind="stable")[:_MOST_WINDOWS]]

    def _read(self, images: list[Placed], box: Box) -> np.ndarray:
        return replace(self._layer, frames=[images]).read(box).ravel()

    def of(self, images: list[Placed]) -> np.ndarray:
        return np.concatenate([self._read(images, box) for box in self._boxes])


def _lit_in_both(
    source: np.ndarray, target: np.ndarray, what: str
) -> tuple[np.ndarray, np.ndarray]:
    """The pixels that both images saw, and that either shows lit."""
    if np.count_nonzero((source > 0) & (target > 0)) < _FEWEST_LIT:
        raise DistbreakError(
            f"{what} cannot be calibrated: it shares fewer than {_FEWEST_LIT} lit pixels with the "
            "image to match. Open a larger region, or leave this image out."
        )
    kept = ~np.isnan(source + target) & ((source > 0) | (target > 0))
    return source[kept], target[kept]


def _chain(
    sample: _Sample, seen: list[dict[str, list[Placed]]], dates: list[Any]
) -> tuple[list[dict[str, Curve]], list[str]]:
    curves: list[dict[str, Curve]] = []
    before: dict[str, np.ndarray] = {}
    earlier: dict[str, Curve] = {}
    notes, then = [], ""
    for images, date in zip(seen, dates, strict=True):
        values = {label: sample.of(images[label]) for label in images if label != VIIRS}
        curves.append(own := {})
        if not values:
            continue
        when = "" if date is None else f" {date_text(date)}"
        # "DMSP" alone names no satellite, so nothing says that its gain stayed the same.
        if shared := [label for label in values if label in before and label != DMSP]:
            anchor = min(shared, key=lambda label: _drift(before[label], values[label]))
            own[anchor] = earlier[anchor]
        elif before:
            anchor, last = next(iter(values)), next(iter(before))
            source, target = _lit_in_both(
                values[anchor], earlier[last](before[last]), anchor + when
            )
            kept = unchanged(source, target, _FAINT)
            own[anchor] = matched(source[kept], target[kept], SATURATED)
            basis = f"{last}{then}, on {kept.sum():,} unchanged pixels"
            notes.append(_told(anchor + when, basis, own[anchor], source[kept], target[kept]))
        else:
            own[anchor := next(iter(values))] = _AS_IT_IS
            notes.append(f"Calibrated to the scale of {anchor}{when}.")
        for label in [label for label in values if label != anchor]:
            source, target = _lit_in_both(values[label], own[anchor](values[anchor]), label + when)
            own[label] = matched(source, target, SATURATED)
            basis = f"{anchor}, on {len(source):,} lit pixels"
            notes.append(_told(label + when, basis, own[label], source, target))
        if anchor != DMSP or not before:  # a chain of unnamed images would add up their errors
            before, earlier, then = values, own, when
    return curves, notes


def _drift(before: np.ndarray, after: np.ndarray) -> float:
    """Of two satellites, the one whose total moved less is the likelier to have kept its gain."""
    return abs(float(np.nansum(after - before))) / max(float(np.nansum(before)), 1)


def _bridge(
    sample: _Sample,
    seen: list[dict[str, list[Placed]]],
    curves: list[dict[str, Curve]],
    dates: list[Any],
    both: list[int],
) -> tuple[Curve, float, str]:
    """The blur and the curve that make VIIRS most like DMSP on the dates that `both` saw."""
    if not both:
        raise DistbreakError(
            "calibrate joins VIIRS to DMSP by the dates that both saw, and there is none. Add both "
            "sensors' yearly images of 2012 or 2013, or open the sensors apart."
        )
    firsts = [(at, *next(iter(curves[at].items()))) for at in both]
    digital = np.concatenate([curve(sample.of(seen[at][label])) for at, label, curve in firsts])
    best: tuple[float, Curve, float, np.ndarray, np.ndarray] | None = None
    for blur in _BLURS:
        blurred = [sample.of([replace(p, blur=blur) for p in seen[at][VIIRS]]) for at in both]
        source, target = _lit_in_both(np.concatenate(blurred), digital, VIIRS)
        curve = matched(source, target)
        error = float(np.sum((curve(source) - target) ** 2))
        if best and error > best[0]:
            break
        best = error, curve, blur, source, target
    assert best
    _, curve, blur, source, target = best
    years = " and ".join(date_text(dates[at]) for at in both)
    basis = f"DMSP in {years}, after a blur of {blur:g} pixels"
    return curve, blur, _told(VIIRS, basis, curve, source, target, _SHOWN / 10)


def _told(
    what: str,
    basis: str,
    curve: Curve,
    source: np.ndarray,
    target: np.ndarray,
    shown: np.ndarray = _SHOWN,
) -> str:
    moves = ", ".join(f"{old:g} to {new:.1f}" for old, new in zip(shown, curve(shown), strict=True))
    error = np.sqrt(np.mean((curve(source) - target) ** 2))
    return f"{what} was matched to {basis}, which takes {moves} (typical misfit {error:.1f})."
