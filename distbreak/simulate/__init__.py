"""Simulated data with known breaks: lazy, reproducible, and independent of chunking.

Each design takes keyword arguments with defaults and returns a Dataset. Variables named `true_*`
hold what was planted.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

DESIGNS = {
    **{f"dgp{number}": "panels" for number in range(1, 8)},
    "night_lights": "lights",
    "moving_threshold": "tracts",
    "tipping_tracts": "tracts",
    "level_shifts": "series",
    "kinked_curve": "curves",
    "round_prices": "curves",
    "city_tracts": "quantiles",
    "sparse_quantiles": "quantiles",
}
"""Each design's name and module."""


def __getattr__(name: str) -> Callable[..., "xr.Dataset"]:
    if name not in DESIGNS:
        raise AttributeError(f"module 'distbreak.simulate' has no design {name!r}")
    design: Callable[..., xr.Dataset] = getattr(import_module(f"{__name__}.{DESIGNS[name]}"), name)
    return design


def __dir__() -> list[str]:
    return list(DESIGNS)
