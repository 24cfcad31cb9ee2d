"""The scale on which light is compared, and how "auto" tells radiance from digital numbers."""

from typing import Any

import numpy as np

_SATURATED = 63
"""DMSP's largest digital number."""
_CEILINGS = (50, 100)
"""Where calibration between satellites may have moved it."""

REASONS = {
    "digital numbers": "none",
    "radiance": "log1p",
    "something other than light, since many are negative": "none",
}
"""What the values can look like, and the transform that each calls for."""


def rescaled(light: np.ndarray, transform: str) -> np.ndarray:
    """Negative radiance is sensor noise, and counts as none."""
    return np.log1p(np.maximum(light, 0)) if transform == "log1p" else light


def restored(value: float, transform: str) -> float:
    return float(np.expm1(value)) if transform == "log1p" else value


def tally(layers: list[np.ndarray], **_: Any) -> dict[str, np.ndarray]:
    """For each image, counts from which `diagnose` judges the values."""
    images = layers[0].reshape(len(layers[0]), -1)
    top = np.fmax.reduce(images, axis=1, keepdims=True)
    marks = {
        "all": ~np.isnan(images),
        "negative": images < -2,
        "not_digital": (images < 0) | (images > _SATURATED) | (images % 0.5 > 0),
        "too_bright": images > _CEILINGS[1],
        "crowding": (images > 0.9 * top) & (top >= _CEILINGS[0]),
    }
    return {name: np.count_nonzero(marked, axis=1) for name, marked in marks.items()}


def diagnose(tallies: dict[str, np.ndarray]) -> str:
    """One of `REASONS`.

    Digital numbers are whole, or halves where two satellites were averaged. Resampled or
    calibrated ones are not, but still crowd below a ceiling, where radiance has a long thin tail.
    """
    total = {name: counts.sum() for name, counts in tallies.items()}
    digital, radiance, other = REASONS
    saturates = not total["too_bright"] and tallies["crowding"].max() >= 10
    if saturates or not total["not_digital"]:
        return digital
    return other if total["negative"] > 0.01 * total["all"] else radiance
