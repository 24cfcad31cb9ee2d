"""The user's own function, mapped over the units of a panel."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distbreak.methods.shared.interface import Data, MethodOptions
from distbreak.options import Names, Positive, Probability

if TYPE_CHECKING:
    import xarray as xr


class Options(MethodOptions):
    function: Callable[..., Mapping[str, float]]
    variables: Names
    alpha: Probability = 0.05
    seconds_per_unit: Positive = 0.001


def map_units(
    data: Data,
    function: Callable[..., Mapping[str, float]],
    *,
    variables: str | list[str],
    checkpoints: str | os.PathLike[str] | None = None,
    **options: Any,
) -> "xr.Dataset":
    """Map your own function over the units of a panel, on the current Dask client if there is one.

    Parameters
    ----------
    function
        Called with one array for each of `variables`: a unit's complete rows, in order. It returns
        a dict of numbers, which become variables of the result. If it has a parameter `rng`, it is
        given a generator seeded for the unit. An exception becomes that unit's status, but for a
        failed import, a lack of memory or an `OSError`, which stop the run.

        Some names get the usual reductions: `p_value` gives `adjusted_p_value` (Sidak),
        `significant` and `sup_p_value`; `statistic` gives `sup_statistic`; `location` and `size`
        fill the table of breaks.
    variables
        The variables to hand over.
    checkpoints
        A folder that workers can reach. Finished blocks are kept there, and a second call redoes
        only those whose data, function or options changed.
    **options
        `alpha`, `dim`, `unit`, `time` and `seed` as in every method, and `seconds_per_unit`, a
        rough cost from which blocks are sized (0.001).
    """
    from distbreak.engine.checkpoints import kept_in
    from distbreak.methods.shared.plans import execute, make_plan

    parsed = Options.parse({**options, "function": function, "variables": variables}, "map_units")
    plan = make_plan("custom", data, parsed)
    with kept_in(None if checkpoints is None else Path(checkpoints)):
        return execute("custom", parsed, plan)
