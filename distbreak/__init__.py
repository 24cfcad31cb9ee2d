"""Find jumps, kinks, level shifts, thresholds and spatial borders in large panels and rasters.

The names in `__all__` are the public interface. Each is imported when first used, so that the
command line starts without the numerical stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distbreak._version import __version__
from distbreak.errors import DistbreakError
from distbreak.methods import METHODS as _METHODS

if TYPE_CHECKING:
    from distbreak import simulate
    from distbreak.api import (
        breakpoints,
        contours,
        discontinuities,
        jumps,
        map_units,
        monitor,
        quantile_threshold,
        shifts,
        threshold_curve,
        zonal,
    )
    from distbreak.io import derive, open_raster, open_table
    from distbreak.methods.quantile_threshold.prediction import predict
    from distbreak.pipeline.runner import run
    from distbreak.report.events import events
    from distbreak.report.findings import breaks, summary, units
    from distbreak.report.plots import plot
    from distbreak.results.storage import open_result

_HOMES = {
    **dict.fromkeys(_METHODS, "api"),
    **dict.fromkeys(["derive", "open_raster", "open_table"], "io"),
    **dict.fromkeys(["breaks", "summary", "units"], "report.findings"),
    "events": "report.events",
    "map_units": "api",
    "open_result": "results.storage",
    "plot": "report.plots",
    "predict": "methods.quantile_threshold.prediction",
    "run": "pipeline.runner",
    "zonal": "api",
}

__all__ = [
    "DistbreakError",
    "__version__",
    "breakpoints",
    "breaks",
    "contours",
    "derive",
    "discontinuities",
    "events",
    "jumps",
    "map_units",
    "monitor",
    "open_raster",
    "open_result",
    "open_table",
    "plot",
    "predict",
    "quantile_threshold",
    "run",
    "shifts",
    "simulate",
    "summary",
    "threshold_curve",
    "units",
    "zonal",
]


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name == "simulate":
            return import_module("distbreak.simulate")
        if name not in _HOMES:
            raise AttributeError(f"module 'distbreak' has no attribute {name!r}")
        return getattr(import_module(f"distbreak.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
