"""Check the request, search every unit, and say what calls for caution."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from distbreak.engine.checkpoints import Piece
from distbreak.methods._plan import Plan
from distbreak.methods.discontinuities.estimate import (
    FEW_VALUES,
    NO_CANDIDATES,
    OK,
    STATUSES,
    estimate,
)
from distbreak.methods.discontinuities.options import ORDERS, POINT, Options
from distbreak.methods.discontinuities.robust import (
    AT_THE_END,
    FEW_OBSERVATIONS,
    MISFIT,
    SLIGHT,
    SOUND,
    UNEVEN_LEVEL,
)
from distbreak.methods.discontinuities.smooth import choices
from distbreak.methods.discontinuities.variables import VARIABLES
from distbreak.numerics.multiplicity import sidak
from distbreak.panel.panel import Panel, distinct_names
from distbreak.panel.pieces import owners
from distbreak.results.assembly import status_names
from distbreak.results.contract import cautions
from distbreak.results.drafts import Draft
from distbreak.results.estimates import estimated
from distbreak.results.tallies import Least, Rows, Strongest, Tallies, known
from distbreak.wording import counted, number

_WINDOW_FITS = 8
"""The robust tests of a unit take about as long as so many searches."""
_TOP_BY_CHANCE = 0.05
"""At most this share of units choose the most flexible smooth part without needing it."""


def plan(data: xr.Dataset, options: Options) -> Plan:
    names = distinct_names(data, options.outcome, options.running, *options.regressors)
    panel = Panel(data, names, options.dim, options.seed)
    smooths, kinds = choices(options, panel.length, panel.length, True), len(options.orders)
    fits = len(smooths) + options.bootstrap / 20 + _WINDOW_FITS * (options.inference == "robust")
    arrays = 4 * (smooths[0].terms + len(options.regressors)) + 16 * kinds + 16
    blocks = panel.split(fits * (1e-3 + 5e-7 * kinds * panel.length), 8 * arrays * panel.length)

    def run() -> Draft:
        units = len(panel.units)
        found = estimated(blocks, estimate, shared={"options": options, "n_units": units})
        totals = found.tally(_tallies, alone=units == 1)
        return Draft(
            VARIABLES,
            found.then(_finish, options=options, tests=totals["tests"], alone=units == 1),
            panel,
            totals["strongest"],
            overall={"sup_p_value": sidak(totals["least"], totals["tests"])},
            notes=list(_notes(totals, options, units == 1)),
            attrs={"running": panel.names[1]},
        )

    cure = "use fewer kinds, regressors or knots, or fewer observations in a unit"
    return Plan(
        len(panel.units), len(blocks), blocks.bytes_per_task, run, cure, seconds=blocks.seconds
    )


def _tallies(found: Piece, alone: bool) -> Tallies:
    flags = {
        "ok": found["status"] == OK,
        "empty": found["status"] == NO_CANDIDATES,
        "uneven": found["variance_p_value"] < UNEVEN_LEVEL,
        "uncovered": ~found["break_guaranteed"],
        "slight": found["break_doubt"] == SLIGHT,
        "controlled": found["n_controls"],
        **{name: found[name] for name in ("coarse", "incomplete", "stiff", "skipped", "no_points")},
    }
    return {name: int(np.count_nonzero(each)) for name, each in flags.items()} | {
        "controls": found["n_controls"].sum(),
        "places": Rows(location=found["control_location"][: 5 * alone]),
        "tests": known(found["p_value"]),
        "least": Least(found["p_value"]),
        "strongest": Strongest(found, -found["p_value"]),
    }


def _finish(found: Piece, options: Options, tests: int, alone: bool) -> Piece:
    fields = {"status": status_names(found["status"], STATUSES)}
    for name in ("break_kind", "step_kind", "control_kind"):
        fields[name] = np.array(list(ORDERS), dtype=object)[found[name] - POINT]
    fields["adjusted_p_value"] = sidak(found["p_value"], tests)
    return fields | _verdicts(found | fields, options, tests, alone)


def _verdicts(found: Piece, options: Options, tests: int, alone: bool) -> Piece:
    """Allowing for all units, a break must pass its own test; for the paper, its unit's."""
    doubt, units = found["break_doubt"], owners(found["n_breaks"])
    of_unit = {
        f"{options.running} has too few values to tell a break from a curve": found["coarse"]
    }
    reasons = {
        SLIGHT: f"fewer than {FEW_OBSERVATIONS} observations carry it, which may be outliers",
        AT_THE_END: f"it lies too near an end of {options.running} to be told from a steep curve",
        MISFIT: "the smooth part that was given does not fit, and a freer one needs no break",
    }
    of_break = {text: doubt == code for code, text in reasons.items()}
    if options.inference == "robust":
        passes = sidak(found["break_p_value"], tests) <= options.fdr
    else:
        passes = ((found["adjusted_p_value"] <= options.fdr) | alone)[units]
        uneven = found["variance_p_value"] < UNEVEN_LEVEL
        of_unit = {f"the noise changes with {options.running}": uneven} | of_unit
        uncovered = ~found["break_guaranteed"]
        of_break["the guarantee on false discoveries does not cover it"] = uncovered
    passes &= doubt == SOUND
    return {
        "significant": np.bincount(units[passes], minlength=len(found["status"])) > 0,
        "caution": cautions(of_unit),
        "break_significant": passes,
        "break_caution": cautions(of_break),
    }


def _notes(totals: Tallies, options: Options, alone: bool) -> Iterator[str]:
    def where(count: int) -> str:
        return "" if alone else f" in {counted(count, 'unit')}"

    def beyond_chance(count: int, rate: float) -> bool:
        return bool(count > rate * totals["ok"] + 3 * np.sqrt(rate * totals["ok"]))

    paper, uneven = options.inference == "paper", totals["uneven"]
    if paper and beyond_chance(uneven, UNEVEN_LEVEL):
        cure = 'Use variance="weighted".'
        if options.variance == "weighted":
            cure = "The weights do not even it out; transform the outcome or narrow the data."
        yield (
            f"The noise changes with {options.running}{where(uneven)}, so false breaks are "
            f"likelier than stated. {cure}"
        )
    if paper and (uncovered := totals["uncovered"]):
        yield (
            f"The guarantee on false discoveries does not cover {counted(uncovered, 'break')}: "
            "it allows several in a segment only in a search for points or for jumps alone. "
            "Separate them with partition."
        )
    if slight := totals["slight"]:
        yield (
            f"Fewer than {FEW_OBSERVATIONS} observations carry {counted(slight, 'break')}, which "
            "outliers could explain. Raise min_obs to leave such places out."
        )
    if controlled := totals["controlled"]:
        places = ", ".join(number(place, 5) for place in totals["places"]["location"])
        yield (
            f"The search controlled for {counted(totals['controls'], 'break')} outside "
            f"the places {'' if options.within or options.candidates else 'or kinds '}sought"
            f"{where(controlled) or f', at {places}'}; see control_location."
        )
    if coarse := totals["coarse"]:
        yield (
            f"{options.running} has at most {FEW_VALUES} distinct values{where(coarse)}, too few "
            "to tell breaks from a slope or a curve. "
            + (
                "They hold only if the degree is right."
                if paper or options.smooth_is_given
                else "Breaks may be missed; give a degree that you can defend."
            )
        )
    if missed := totals["incomplete"]:
        cures = 'algorithm="guarded", ' if options.algorithm == "paper" else ""
        yield (
            f"The search ended{where(missed)} with a candidate left that is too strong for chance, "
            f"so breaks may be missing. Try {cures}more max_steps or a more flexible smooth part."
        )
    if beyond_chance(stiff := totals["stiff"], _TOP_BY_CHANCE):
        cure = 'basis="spline"' if options.basis != "spline" else "more knots"
        yield (
            f"Cross-validation chose the most flexible smooth part on offer{where(stiff)}. If even "
            f"that is too stiff, curvature passes for breaks; check with {cure}."
        )
    if skipped := totals["skipped"]:
        yield (
            f"A segment of the partition was not searched{where(skipped)}: it has too few "
            "observations, no variation or no candidates."
        )
    if pointless := totals["no_points"]:
        yield (
            f"No point could be sought{where(pointless)}: no candidate value of {options.running} "
            "is repeated often enough. Give bin_width, or a wider one, to seek points in bins."
        )
    if empty := totals["empty"]:
        yield (
            f"No candidate break is left{where(empty)}. Check within, "
            f"candidates and min_obs against the data, and that {options.running} has more "
            "distinct values than the smooth part has terms."
        )
