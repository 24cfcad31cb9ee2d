"""Scan the units, and adjust their tests for one another."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit, logit, ndtri

from distbreak.dates.spacing import duration
from distbreak.engine.checkpoints import Piece
from distbreak.methods._plan import Plan
from distbreak.methods._series.plan import (
    AUTOCORRELATED,
    checked,
    dated_fields,
    doubted,
    failing_units,
    in_units,
    is_brief,
    serial_p_values,
    series_blocks,
    series_notes,
    series_panel,
    series_tallies,
)
from distbreak.methods._series.robust.findings import drift_cautions
from distbreak.methods._series.robust.survey import panel_noise
from distbreak.methods._series.terms import Terms
from distbreak.methods.breakpoints import laws, robust
from distbreak.methods.breakpoints.estimate import STATUSES, estimate, screen_units, trim_shares
from distbreak.methods.breakpoints.options import Options
from distbreak.methods.breakpoints.variables import VARIABLES
from distbreak.numerics.multiplicity import sidak, sidak_level
from distbreak.panel.panel import Blocks, Panel
from distbreak.panel.pieces import owners
from distbreak.results.assembly import status_names
from distbreak.results.contract import cautions
from distbreak.results.drafts import Draft
from distbreak.results.estimates import Estimates, estimated, tallied
from distbreak.results.tallies import Least, Strongest, Tallies, known
from distbreak.wording import counted

_DATES = ("break_location_lower", "break_location_upper", "regime_start", "regime_end")
_PRICES_TRIED = 5
"""About so many searches find the breaks if their number has no limit."""


def plan(data: xr.Dataset, options: Options) -> Plan:
    panel, terms = series_panel(data, options, "breakpoints")
    most, width = _most_breaks(options, panel.length), len(terms.names) + 2
    layers = _PRICES_TRIED if options.unlimited else most + 1
    pairs = (5e-10 * layers + 5e-10 * width**2) * panel.length**2 / 3 if terms.names else 0.0
    per_date = 5e-7 * options.robust + 4e-8 * layers
    blocks = series_blocks(panel, terms, 2e-5 + per_date * panel.length + pairs)
    shortest = options.trim if options.trim_counts else options.trim * panel.axis.size
    counts = {} if options.unlimited else {"breaks": np.arange(most + 1)}

    def run() -> Draft:
        found = _estimate(blocks, terms, options, most)
        totals = found.tally(_tallies, terms=terms, options=options, units=len(panel.units))
        return Draft(
            VARIABLES,
            found.then(_finish, axis=panel.axis, options=options, tests=totals["tests"]),
            panel,
            totals["strongest"],
            overall={"sup_p_value": sidak(totals["least"], totals["tests"])},
            coords={"term": np.array(["intercept", *terms.names], dtype=object), **counts},
            notes=_notes(totals, panel, terms, options),
            attrs={"reach": duration(panel.axis.values, max(1, shortest / 2))},
        )

    tables = (16 * layers + 4 * width**2) * panel.length
    return Plan(
        len(panel.units),
        len(blocks),
        blocks.bytes_per_task + tables,
        run,
        seconds=blocks.seconds,
        brief=options.robust and is_brief(panel, terms),
    )


def _most_breaks(options: Options, length: int) -> int:
    # Rounding the shortest regime down can make room for up to half as many again.
    room = length // options.trim - 1 if options.trim_counts else 1.5 / options.trim
    limit = room if options.max_breaks == "auto" else options.max_breaks
    return max(1, int(min(limit, room, length // 2)))


def _estimate(blocks: Blocks, terms: Terms, options: Options, most: int) -> Estimates:
    shared, units = {"terms": terms, "options": options}, 1
    if options.robust:
        noise, units = panel_noise(blocks, robust.survey, shared | {"most": most})
        shared |= {"most": most, "level": sidak_level(options.alpha, units), "noise": noise}
        return estimated(blocks, robust.estimate, shared=shared)
    if options.selection == "sequential" and len(blocks.panel.units) > 1:
        units = tallied(blocks, screen_units, _screened, shared=shared, stage="counting")["ok"]
    level = sidak_level(options.alpha, units) if units != 1 else options.alpha
    return estimated(blocks, estimate, shared=shared | {"most": most, "level": level})


def _screened(found: Piece) -> Tallies:
    return {"ok": np.count_nonzero(found["status"] == 0)}


def _tallies(found: Piece, terms: Terms, options: Options, units: int) -> Tallies:
    # P-values rank units of any length fairly, until they underflow.
    with np.errstate(divide="ignore"):
        surprise = -np.log(found["p_value"])
    strength = np.where(np.isinf(surprise), 1e3 + found["sup_statistic"], surprise)
    lacks = np.isnan(found["regime_coefficient"]).any(axis=1)
    unknown = np.bincount(owners(found["n_regimes"]), lacks, len(strength))
    # Steps fit a trend too, and the robust search has weighed that.
    hidden = (found["hidden"] > 2 * np.log(units / options.alpha)) & (
        found.get("trend_degree", 0) == 0
    ) | found.get("cut", False)
    full = found["n_breaks"] == (-1 if options.unlimited else options.max_breaks)
    room = (found["n_breaks"] + 2) * trim_shares(options, found["n_obs"]) <= 1
    return series_tallies(found, terms) | {
        "tests": known(found["p_value"]),
        "least": Least(found["p_value"]),
        "strongest": Strongest(found, strength),
        "spread": checked(_spread_p_values(found)),
        "lacking": np.count_nonzero((unknown > 0) & (found["n_breaks"] > 0)),
        "short": np.count_nonzero(found["status"] == len(STATUSES) - 1),
        "full": np.count_nonzero(full & room),
        "hidden": np.count_nonzero(hidden),
    }


def _finish(found: Piece, axis: xr.Variable, options: Options, tests: int) -> dict[str, Any]:
    status = {"status": status_names(found["status"], STATUSES)}
    return dated_fields(found, axis, *_DATES) | _tests(found, options, tests) | status


def _tests(found: Piece, options: Options, count: int) -> dict[str, Any]:
    adjusted = sidak(found["p_value"], count)
    margin = ndtri(1 - options.alpha / 2) * found["break_std_error"]
    doubts = {
        AUTOCORRELATED: doubted(serial_p_values(found)) & (not options.hac),
        "the variance changes over time, which the test does not allow for": doubted(
            _spread_p_values(found)
        ),
    }
    if options.robust:
        more = "trim or max_breaks leaves no room for further breaks, so sizes are the jumps alone"
        doubts = drift_cautions(found) | {more: found["cut"]}
    tests = {
        "caution": cautions(doubts),
        "break_size_lower": found["break_size"] - margin,
        "break_size_upper": found["break_size"] + margin,
        "adjusted_p_value": adjusted,
        "significant": found["n_breaks"] > 0 if options.robust else adjusted <= options.alpha,
    }
    ok, shares = found["status"] == 0, trim_shares(options, found["n_obs"])
    if options.trim_counts:  # each share takes a table of its own, so near ones share one
        shares = expit(logit(shares.clip(0.001, 0.48)).round(1))
    for name, tail in (("ave", laws.ave_tail), ("exp", laws.exp_tail)):
        tests[f"{name}_p_value"] = p_values = np.full(len(adjusted), np.nan)
        for rank in np.unique(found["rank"][ok]):
            for share in np.unique(shares[ok & (found["rank"] == rank)]).tolist():
                alike = (found["rank"] == rank) & (shares == share)
                p_values[alike] = tail(found[f"{name}_in_limit"][alike], int(rank), share)
    return tests


def _spread_p_values(found: Piece) -> np.ndarray:
    # The squares of an AR(1) are autocorrelated too, which inflates the statistic by this factor.
    squared = found["autocorrelation"] ** 2
    return np.asarray(np.exp(-found["spread_statistic"] * (1 - squared) / (2 + 2 * squared)))


def _notes(totals: Tallies, panel: Panel, terms: Terms, options: Options) -> list[str]:
    cure = None if options.hac or options.robust else "Add lags, or set hac = true."
    notes = series_notes(totals, panel, terms, cure)
    if not options.robust and (failing := failing_units(totals["spread"])):
        notes.append(
            f"The residuals' variance changes over time ({failing}), which can produce false "
            "breaks, also with hac. The default, robust inference, allows for that."
        )
    if totals["lacking"]:
        notes.append(
            f"{in_units(totals['lacking'], panel)} a term is constant or collinear within a "
            "regime, so sizes hold it at its value there. If it is so on both sides and steps at "
            "the break, the size includes its effect."
        )
    return notes + _limit_notes(totals, panel, options)


def _limit_notes(totals: Tallies, panel: Panel, options: Options) -> list[str]:
    notes = []
    if short := totals["short"]:
        cause = "allows regimes with no more observations than coefficients"
        cure = "Raise trim, or use fewer terms."
        if options.trim_counts:
            cause, cure = f"leaves no room for two regimes, or {cause}", "Choose another trim."
        notes.append(f"In {counted(short, 'unit')}, trim = {options.trim:g} {cause}. {cure}")
    if totals["full"] and options.max_breaks != 1:
        notes.append(
            f"The limit of {options.max_breaks} breaks was reached in "
            f"{counted(totals['full'], 'unit')}. Raise max_breaks to look for more."
        )
    if totals["hidden"]:
        limits = "" if options.unlimited else f" or max_breaks = {options.max_breaks}"
        wider = 'max_breaks = "auto" and ' if limits else ""
        notes.append(
            f"{in_units(totals['hidden'], panel)} the residuals still show steps, for which "
            f"trim = {options.trim:g}{limits} leaves no room. Try {wider}a smaller trim (a whole "
            "number counts observations), or shifts, to tell them from noise that wanders."
        )
    return notes
