"""The scale on which light is compared, and how "auto" tells radiance from digital numbers."""

from typing import Any

import numpy as np

_SATURATED = 63
"""DMSP's largest digital number."""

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
    """Counts from which `diagnose` judges the values."""
    values = layers[0][~np.isnan(layers[0])]
    counts = {
        "all": len(values),
        "negative": np.count_nonzero(values < -2),
        "out_of_range": np.count_nonzero((values < -1e-3) | (values > _SATURATED + 1e-3)),
        "fractional": np.count_nonzero(2 * values != np.round(2 * values)),
        "saturated": np.count_nonzero(values > 0.9 * _SATURATED),
    }
    return {name: np.array([count]) for name, count in counts.items()}


def diagnose(tallies: dict[str, np.ndarray]) -> str:
    """One of `REASONS`.

    Digital numbers are whole, or halves where two satellites were averaged. Resampled or
    calibrated ones are not, but still crowd below 63, where radiance has a long thin tail.
    """
    total = {name: counts.sum() for name, counts in tallies.items()}
    digital, radiance, other = REASONS
    if not total["out_of_range"] and (not total["fractional"] or total["saturated"] >= 10):
        return digital
    return other if total["negative"] > 0.01 * total["all"] else radiance
