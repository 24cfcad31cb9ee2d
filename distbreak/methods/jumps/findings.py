"""What a scan for jumps found, as a table and in sentences."""

import numpy as np
import pandas as pd
import xarray as xr

from distbreak.results.contract import as_breaks
from distbreak.results.queries import (
    least_units,
    options_of,
    unit_name,
    unit_table,
)
from distbreak.wording import counted, number, p_value, percent

ORDER = "p_value"
_COLUMNS = ["threshold", "jump", "std_error", "jump_lower", "jump_upper", "statistic", "p_value"]
_COLUMNS += ["adjusted_p_value", "bandwidth", "n_effective", "significant", "caution"]
_DIRECTIONS = {"two-sided": "", "greater": "upward ", "less": "downward "}
_MOST_NAMED = 3
_DETECTED = {
    "shared values": "an error shared by the rows at one value of {}, as from clusters or a bend",
    "serial": "serial correlation, since {} is persistent",
}


def kind_of(result: xr.Dataset) -> str:
    return "kink" if options_of(result)["derivative"] else "jump"


def breaks(result: xr.Dataset) -> pd.DataFrame:
    """The units that pass the test. A caution overrules it."""
    table = unit_table(result)
    passes = table["adjusted_p_value"] <= options_of(result)["alpha"]
    return as_breaks(table[passes], result, _COLUMNS)


def condensed(table: pd.DataFrame) -> pd.DataFrame:
    return table[:0]


def sentences(result: xr.Dataset, found: pd.DataFrame) -> list[str]:
    parts = (_finding, _tested, _allowed_for, _refined, _homogeneity, _prediction)
    return [sentence for part in parts if (sentence := part(result))]


def _some(names: list[str], total: int) -> str:
    joint = "; " if any("," in name for name in names) else ", "
    return joint.join(names) + (f" and {total - len(names):,} more" if total > len(names) else "")


def _finding(result: xr.Dataset) -> str:
    options, kind = options_of(result), kind_of(result)
    flags, tested = result["significant"], int((result["n_tests"] > 0).sum())
    what = f"{_DIRECTIONS[options['alternative']]}{kind}"
    if not (count := int(flags.sum())):
        where = "" if flags.size == 1 else f" in any of {counted(tested, 'unit')}"
        sup = result["sup_p_value"].item()
        reason = "see the caution" if sup <= options["alpha"] else p_value(sup)
        return f"No significant {what}{where} ({reason})."
    found = least_units(result, "p_value", "significant", _MOST_NAMED)
    any_at_all = p_value(found[0]["adjusted_p_value"].item())  # overruled units lend no weight
    sizes = [
        f"by {number(one['jump'].item())} at {number(one['threshold'].item(), 4)}" for one in found
    ]
    if flags.size == 1:
        return f"{result.attrs['outcome']} {kind}s {sizes[0]} ({any_at_all})."
    named = [f"{unit_name(one)} {size}" for one, size in zip(found, sizes, strict=True)]
    return (
        f"Significant {what}s in {count:,} of {counted(tested, 'unit')} "
        f"(no {kind} anywhere: {any_at_all}): {_some(named, count)}."
    )


def _tested(result: xr.Dataset) -> str:
    options, candidates = options_of(result), result.attrs["candidates"]
    thresholds = options["thresholds"]
    if options["quantiles"] is not None:
        where = f"{counted(candidates, 'quantile')} of its own"
    elif not isinstance(thresholds, float | list):
        where = "each unit's own threshold" if candidates == 1 else "each unit's own candidates"
    elif candidates == 1:
        where = number(np.min(thresholds), 4)
    else:
        low, high = number(min(thresholds), 4), number(max(thresholds), 4)  # type: ignore[arg-type]
        where = f"any of {candidates:,} candidates from {low} to {high}"
    rate = "false discovery rate" if options["control"] == "fdr" else "family-wise level"
    return (
        f"Tested {result.attrs['outcome']} where {options['running']} crosses {where}: "
        f"{counted(int(result['n_tests'].sum()), 'test')} with {options['inference']} inference, "
        f"at a {rate} of {percent(options['alpha'])}."
    )


def _allowed_for(result: xr.Dataset) -> str:
    options = options_of(result)
    if options.get("cluster_by"):
        return f"Standard errors are clustered by {options['cluster_by']}."
    kinds = result.get("dependence", np.array([]))
    parts = [
        words.format(options["running"])
        + (f" ({counted(count, 'unit')})" if kinds.size > 1 else "")
        for kind, words in _DETECTED.items()
        if (count := int((kinds == kind).sum()))
    ]
    return f"Standard errors allow for {', and for '.join(parts)}." if parts else ""


def _refined(result: xr.Dataset) -> str:
    moved = result["significant"] & (
        result.get("tested_at", result["threshold"]) != result["threshold"]
    )
    if not moved.any():
        return ""
    found = counted(int(moved.sum()), kind_of(result))
    return f"For {found}, a place off the grid fits clearly better, and is the one reported."


def _homogeneity(result: xr.Dataset) -> str:
    if "deviates" not in result or np.isnan(p := result["homogeneity_p_value"].item()):
        return ""
    kind, count = kind_of(result), int(result["deviates"].sum())
    common = f"{options_of(result)['homogeneity']} of {number(result['common_jump'].item())}"
    if not count:
        return f"No unit's {kind} differs significantly from their {common} ({p_value(p)})."
    named = [*map(unit_name, least_units(result, "deviation_p_value", "deviates", _MOST_NAMED))]
    return (
        f"The {kind}s are not all alike ({p_value(p)}). "
        f"Away from their {common}: {_some(named, count)}."
    )


def _prediction(result: xr.Dataset) -> str:
    if "prediction_gain" not in result:
        return ""
    gains, flags = result["prediction_gain"].values, result["significant"].values
    gains = gains[(flags | ~flags.any()) & np.isfinite(gains)]
    split = options_of(result)["split"]
    if not len(gains):
        return f"Too few observations before or after {split} to compare predictions."
    units = counted(len(gains), "significant unit" if flags.any() else "unit")
    return (
        f"From {split} on, the {kind_of(result)} lowers the prediction error in "
        f"{(gains > 0).sum():,} of {units}; the median gain is {percent(np.median(gains))}."
    )
