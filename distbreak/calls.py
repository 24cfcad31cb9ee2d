"""What the functions in api.py do. Their signatures and help start from those here."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distbreak import methods
from distbreak.io.paths import PathLike
from distbreak.io.vectors.options import ZoneOptions
from distbreak.methods._options import Data
from distbreak.methods.custom.options import Options

if TYPE_CHECKING:
    import xarray as xr


def run_method(
    name: str, /, data: Data, *, store: PathLike | None = None, **options: Any
) -> xr.Dataset:
    """
    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, pandas.DataFrame, pandas.Series or numpy.ndarray
        What `open_table` or `open_raster` gives, or data in memory. An array is one series, or
        units by dates.
    store : path, optional
        A folder or URL that all workers can reach. They write the result there, in place of an
        earlier one, and it is returned without being read. The values are the same.
    """
    parsed = methods.module(name, "options").Options.parse(options, name)
    from distbreak.methods._plan import execute, make_plan

    return execute(name, parsed, make_plan(name, data, parsed), store)


def map_units(
    data: Data,
    function: Callable[..., Mapping[str, float]],
    *,
    variables: str | Sequence[str],
    checkpoints: PathLike | None = None,
    store: PathLike | None = None,
    **options: Any,
) -> xr.Dataset:
    """Map your own function over the units of a panel, on the current Dask client if there is one.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, pandas.DataFrame, pandas.Series or numpy.ndarray
        What `open_table` or `open_raster` gives, or data in memory. An array is one series, or
        units by dates.
    function : callable
        Called with one array for each of `variables`: a unit's complete rows, in order. It returns
        a dict of numbers, which become variables of the result. If it has a parameter `rng`, it is
        given a generator seeded for the unit. An exception becomes that unit's status, but for a
        failed import, a lack of memory or an `OSError`, which stop the run.

        Some names get the usual reductions: `p_value` gives `adjusted_p_value` (Sidak),
        `significant` and `sup_p_value`; `statistic` gives `sup_statistic`; `location` and `size`
        fill the table of breaks.
    variables : str or list of str
        The variables to hand over.
    checkpoints : path, optional
        A folder that workers can reach. Finished blocks are kept there, and a second call redoes
        only those whose data, function or options changed.
    store : path, optional
        A folder or URL that all workers can reach. They write the result there, in place of an
        earlier one, and it is returned without being read. The values are the same.

    Returns
    -------
    xarray.Dataset
        Each unit's `status`, and a variable for each number that `function` returns.

    References
    ----------
    The manual's docs/choosing.md.

    Examples
    --------
    >>> series = db.simulate.level_shifts(units=2, share=0.5, at=0.5, size=10.0)
    >>> def rise(y):
    ...     return {"size": y[100:].mean() - y[:100].mean()}
    >>> (db.map_units(series, rise, variables="y")["size"] > 5).values.tolist()
    [True, False]
    """
    from distbreak.engine.checkpoints import kept_in
    from distbreak.methods._plan import execute, make_plan

    parsed = Options.parse({**options, "function": function, "variables": variables}, "map_units")
    plan = make_plan("custom", data, parsed)
    with kept_in(None if checkpoints is None else Path(checkpoints)):
        return execute("custom", parsed, plan, store)


def zonal(data: xr.Dataset | xr.DataArray, **options: Any) -> xr.Dataset:
    """
    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        What `open_raster` gives: one image, or a stack of dates.

    Returns
    -------
    xarray.Dataset
        `sum`, `mean` and `coverage` (the share of the zone with data) on (zone, time), with each
        zone's polygon in the coordinate `geometry`.

    References
    ----------
    The manual's docs/inputs/zones.md.

    Examples
    --------
    >>> from pathlib import Path
    >>> ring = [[9.9, 19.9], [10.1, 19.9], [10.1, 20.1], [9.9, 20.1], [9.9, 19.9]]
    >>> _ = Path("zone.geojson").write_text(f'{{"type": "Polygon", "coordinates": [{ring}]}}')
    >>> panel = db.zonal(db.simulate.night_lights(years=3), zones="zone.geojson")
    >>> panel["coverage"].values.tolist()
    [[1.0, 1.0, 1.0]]
    """
    parsed = ZoneOptions.parse(options, "zonal")
    from distbreak.panel.zones import Zonal

    return Zonal(data, parsed).measured()
