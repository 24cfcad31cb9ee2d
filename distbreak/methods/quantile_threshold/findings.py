"""What a result says about change points, and the table of its coefficients."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from distbreak.dates.printing import with_periods
from distbreak.errors import listing
from distbreak.io.safe_csv import write_csv
from distbreak.methods._smooth_null.verdicts import ALLOWED_FOR, CONSISTENT, NOT_ABSENT
from distbreak.methods.quantile_threshold.sample import COEFFICIENTS
from distbreak.methods.quantile_threshold.variables import CHANGE_POINT, THRESHOLDS
from distbreak.results.contract import as_breaks
from distbreak.results.queries import (
    estimated_units,
    label_columns,
    options_of,
    unit_dims,
    unit_table,
)
from distbreak.wording import counted, number, percent, told_apart

IDENTITY = ("quantile",)
_COLUMNS = ["threshold", "jump", "quantile", "threshold_lower", "threshold_upper", "significant"]
_COLUMNS += ["caution", "confirmed", "p_value", "adjusted_p_value", "n_selected", "n_obs"]
_MOST_TOLD = 4


def units(result: xr.Dataset) -> pd.DataFrame:
    """One row for each unit and quantile."""
    return unit_table(result, "quantile")


def breaks(result: xr.Dataset) -> pd.DataFrame:
    table = units(result)
    columns = [name for name in _COLUMNS if name in table]
    return as_breaks(table[table["finding"] == CHANGE_POINT], result, columns)


def coefficients(result: xr.Dataset) -> pd.DataFrame:
    """One row for each unit, quantile and term that some estimate uses."""
    names = [f"{part}_{kind}" for kind in COEFFICIENTS for part in ("beta", "delta")]
    dims = [*unit_dims(result), "quantile", "term"]
    values = {name: result[name].transpose(*dims).values for name in names}
    used = np.any([np.nan_to_num(each) != 0 for each in values.values()], axis=0)
    places = {dim: xr.Variable("row", at) for dim, at in zip(dims, np.nonzero(used), strict=True)}
    labels = [*label_columns(result), "quantile", "term"]
    rows = result[names].isel(places)
    return pd.DataFrame({name: with_periods(rows[name]) for name in (*labels, *names)})


def export(result: xr.Dataset, folder: Path) -> None:
    write_csv(coefficients(result), folder / "coefficients.csv")


def sentences(result: xr.Dataset, _: pd.DataFrame) -> list[str]:
    estimated, options = estimated_units(result), options_of(result)
    table = units(result)
    table = table[table["status"] == "ok"]
    if result["status"].size == 1 and len(table) <= _MOST_TOLD:
        found = _one_unit(table, result, options["running"], options["alpha"])
    else:
        found = _many_fits(table, estimated, options["running"])
    low, high = table["n_selected"].min(), table["n_selected"].max()
    points = int(result["grid"].count("grid_point").max())
    kept = f"{low} to {high} coefficients" if low < high else counted(high, "coefficient")
    return [
        *found,
        *_tested(result, options["alpha"]),
        *([NOT_ABSENT] if "smooth" in result and not table["significant"].all() else []),
        f"Quantile regressions of {result.attrs['outcome']} on "
        f"{counted(result.sizes['term'], 'term')} were fitted at "
        f"{'up to ' if estimated > 1 else ''}{counted(points, 'threshold')}, and kept {kept}.",
    ]


def _tested(result: xr.Dataset, alpha: float) -> list[str]:
    if "p_value" not in result:
        return []
    level = f"at a level of {percent(alpha)} for all units and quantiles together"
    if "smooth" not in result:
        return [f"The test, {level}, takes any relation, even a straight line, for a change."]
    return [f"The test is against a smooth relation, {level}. It allows for {ALLOWED_FOR}."]


def _smooth(table: pd.DataFrame) -> np.ndarray:
    return np.asarray(table.get("smooth", np.zeros(len(table), dtype=bool)))


def _one_unit(table: pd.DataFrame, result: xr.Dataset, running: str, alpha: float) -> list[str]:
    found, where = [], " at the regressors' means" if result.sizes["input"] else ""
    deltas = result["delta"].values.reshape(len(table), -1)
    for fit, delta in zip(table.to_dict("records"), deltas, strict=True):
        if fit["significant"]:
            best, lower, upper = told_apart(*(fit[name] for name in THRESHOLDS))
            found.append(
                f"The {fit['quantile']:g} quantile changes above {running} = {best} "
                f"({percent(1 - alpha)} interval {lower} to {upper}), "
                f"by {number(fit['jump'])}{where}, through "
                f"{listing(result['term'].values[delta != 0], 4)}."
            )
    listed, smooth = table["finding"] == CHANGE_POINT, _smooth(table)
    for verdict, rows in (
        (CONSISTENT, smooth),
        ("The data show no significant change point", listed & ~table["significant"]),
        ("The data show no change point", ~listed & ~smooth),
    ):
        if rows.any():
            *others, last = (f"{q:g}" for q in table["quantile"][rows])
            which = f"{', '.join(others)} and {last} quantiles" if others else f"{last} quantile"
            found.append(f"{verdict} in {running} at the {which}.")
    return found


def _many_fits(table: pd.DataFrame, estimated: int, running: str) -> list[str]:
    changes = table[table["significant"]]
    quantiles, units = table["quantile"].unique(), counted(estimated, "unit")
    where = (
        f"the {quantiles[0]:g} quantile" if len(quantiles) == 1 else f"{len(quantiles)} quantiles"
    )
    count = int(_smooth(table).sum())
    smooth = [f"{CONSISTENT} in {counted(count, 'fit')}."] if count else []
    if changes.empty:
        return [
            f"The data show no significant change point in {running} in {units} at {where}.",
            *smooth,
        ]
    among = f"{units} at {where}"
    among = among if len(quantiles) == 1 else f"{counted(len(table), 'fit')} ({among})"
    found = [
        f"There is a change point in {running} in {len(changes):,} of {among}; "
        f"the median threshold is {number(changes['threshold'].median(), 4)}."
    ]
    if 1 < len(quantiles) <= _MOST_TOLD:
        counts = [f"{(changes['quantile'] == q).sum():,} at {q:g}" for q in quantiles]
        found.append(f"Units with one, by quantile: {', '.join(counts)}.")
    return found + smooth
