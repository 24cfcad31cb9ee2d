"""Set the gauge, scan the units, and set what was found against what chance would give."""

from typing import Any

import numpy as np
import xarray as xr

from distbreak.dates.spacing import duration
from distbreak.engine.checkpoints import Piece
from distbreak.errors import DistbreakError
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
from distbreak.methods._series.robust.survey import MOST_SHIFTS, panel_noise
from distbreak.methods._series.terms import Terms
from distbreak.methods.shifts import calibration, laws, robust
from distbreak.methods.shifts.estimate import count_decisions, estimate
from distbreak.methods.shifts.halves import HALF_STATUSES
from distbreak.methods.shifts.options import LARGEST_GAUGE, Options
from distbreak.methods.shifts.variables import VARIABLES
from distbreak.panel.panel import Blocks, Panel
from distbreak.panel.pieces import owners
from distbreak.results.assembly import status_names
from distbreak.results.contract import cautions
from distbreak.results.drafts import Draft
from distbreak.results.estimates import Estimates, estimated, tallied
from distbreak.results.tallies import Strongest, Sum, Tallies
from distbreak.wording import counted, number, percent

USUAL_GAUGE = 0.01
"""The most that Nielsen and Qian advise."""
_FEWEST_UNITS = 20
"""One false shift is little in a panel, but much in one series. Fewer units get the same gauge."""
_DATES = ("outlier_location", "break_location_lower", "break_location_upper")


def plan(data: xr.Dataset, options: Options) -> Plan:
    panel, terms = series_panel(data, options, "shifts")
    _check_sizes(panel, options)
    width = len(terms.names) + 1
    per_date = 1e-6 + 1e-7 * width**1.5 if options.algorithm == "search" else 1e-8 * width**1.5
    blocks = series_blocks(panel, terms, per_date * panel.length)

    def run() -> Draft:
        shared = {"terms": terms, "options": options}
        gauge = _gauge(blocks, options, shared)
        found = _estimate(blocks, options, shared | {"gauge": gauge})
        totals = found.tally(_tallies, terms=terms, gauge=gauge)
        names = {"term": np.array(["intercept", *terms.names], dtype=object)}
        if options.algorithm != "search":
            names["half"] = np.array([1, 2])
        return Draft(
            {name: v for name, v in VARIABLES.items() if options.outliers or "outlier" not in name},
            found.then(_finish, axis=panel.axis, options=options, gauge=gauge),
            panel,
            totals["strongest"],
            overall=_panel_tests(totals, options, gauge) | {"gauge": gauge},
            coords=names,
            notes=_notes(totals, panel, terms, options, gauge),
            attrs={"reach": duration(panel.axis.values, 5)},
        )

    return Plan(
        len(panel.units),
        len(blocks),
        blocks.bytes_per_task,
        run,
        seconds=blocks.seconds,
        brief=options.robust and is_brief(panel, terms),
    )


def _check_sizes(panel: Panel, options: Options) -> None:
    dates = len(panel.units) * panel.axis.size
    if options.split >= max(panel.length - 1, 1):
        raise DistbreakError(
            f"shifts: split = {options.split} leaves no second half, as a unit has at most "
            f"{counted(panel.length, 'observation')}. Give fewer, or a share such as 0.5."
        )
    if (options.expected_false or 0) > LARGEST_GAUGE * dates:
        raise DistbreakError(
            f"shifts: expected_false = {number(options.expected_false or 0)} is more than "
            f"{percent(LARGEST_GAUGE)} of the {counted(dates, 'observation')}. Ask for fewer."
        )


def _gauge(blocks: Blocks, options: Options, shared: dict[str, Any]) -> float:
    if options.gauge is not None:
        return options.gauge
    if options.expected_false is None:  # a bound will do, and saves a pass over the data
        units = max(len(blocks.panel.units), _FEWEST_UNITS if options.robust else 1)
        return min(USUAL_GAUGE, 1 / max(units * blocks.panel.axis.size, 1))
    counts = tallied(blocks, count_decisions, _decisions, shared=shared, stage="counting")
    return min(LARGEST_GAUGE, options.expected_false / max(int(counts["decisions"]), 1))


def _decisions(found: Piece) -> Tallies:
    return {"decisions": found["decisions"].sum()}


def _estimate(blocks: Blocks, options: Options, shared: dict[str, Any]) -> Estimates:
    if not options.robust:
        return estimated(blocks, estimate, shared=shared)
    noise = panel_noise(blocks, robust.survey, shared)[0]
    return estimated(blocks, robust.estimate, shared=shared | {"noise": noise})


def _tallies(found: Piece, terms: Terms, gauge: float) -> Tallies:
    ok = found["status"] == 0
    undecided = ok * found.get("undecided", 0)
    return series_tallies(found, terms) | {
        "estimated": np.count_nonzero(ok),
        "shifts": found["n_breaks"].sum(),
        "expected": Sum(found, found["expected_false"], ok),
        "variance": Sum(found, _variance(found, gauge), ok),
        "strongest": Strongest(found, _strength(found)),
        "normality": checked(found["normality_p_value"]),
        "undecided": np.array([np.count_nonzero(undecided), undecided.sum()]),
        "lone": found["lone_dates"][ok].sum(),
    }


def _finish(found: Piece, axis: xr.Variable, options: Options, gauge: float) -> dict[str, Any]:
    counts = found["n_breaks"], found["expected_false"], _variance(found, gauge)
    return {
        **dated_fields(found, axis, *(name for name in _DATES if name in found)),
        **_tests(found["status"] == 0, *counts, options, gauge),
        "status": status_names(found["status"], HALF_STATUSES),
        "significant": found["n_breaks"] > 0,
        "caution": _cautions(found, options),
    }


def _variance(found: Piece, gauge: float) -> np.ndarray:
    """In a short series the cut-off passes more than the gauge, and the variance grows in step."""
    return np.asarray(found["gauge_variance"] * found["expected_false"] / gauge)


def _panel_tests(totals: Tallies, options: Options, gauge: float) -> dict[str, Any]:
    """The whole panel as one unit."""
    sums = (np.array([totals[name]]) for name in ("estimated", "shifts", "expected", "variance"))
    tested, count, expected, variance = sums
    tests = _tests(tested > 0, count, expected, variance, options, gauge)
    return {f"panel_{name}": p[0] for name, p in (tests | {"expected_false": expected}).items()}


def _tests(
    tested: np.ndarray,
    count: np.ndarray,
    expected: np.ndarray,
    variance: np.ndarray,
    options: Options,
    gauge: float,
) -> Piece:
    """Tests of no shifts."""
    cluster = 1.0
    if options.algorithm == "search":
        expected, variance = calibration.MARGIN * expected, calibration.MARGIN * variance
        cluster = calibration.cluster_size(gauge)
    with np.errstate(divide="ignore", invalid="ignore"):
        poisson = np.where(tested, laws.poisson_p_value(count, expected, cluster), np.nan)
        normal = np.where(tested, laws.normal_p_value(count, expected, variance), np.nan)
    return {"p_value": poisson, "gauge_p_value": normal}


def _strength(found: Piece) -> np.ndarray:
    strength = np.where(found["status"] == 0, 0.0, np.nan)
    np.fmax.at(strength, owners(found["n_breaks"]), np.abs(found["break_statistic"]))
    return strength


def _cautions(found: Piece, options: Options) -> np.ndarray:
    if options.robust:
        full = np.isin(found["n_breaks"], (MOST_SHIFTS - 1, MOST_SHIFTS))
        return cautions(drift_cautions(found) | {"there may be more shifts than are sought": full})
    return cautions(
        {
            AUTOCORRELATED: doubted(serial_p_values(found)),
            "the residuals are not normal, as the gauge assumes": doubted(
                found["normality_p_value"]
            ),
        }
    )


def _notes(
    totals: Tallies, panel: Panel, terms: Terms, options: Options, gauge: float
) -> list[str]:
    cure = None if options.robust else "Add lags, or model the changes of the outcome."
    notes = series_notes(totals, panel, terms, cure)
    if terms.lags and gauge > USUAL_GAUGE:
        notes.append(
            f"A gauge of {percent(gauge)} biases the refit's lag coefficients and long-run levels, "
            "however long the series (Nielsen and Qian 2023, section 7.4). Use 1% or less."
        )
    if not options.robust and (failing := failing_units(totals["normality"])):
        notes.append(
            f"The residuals fail a test of normality ({failing}). The gauge assumes normal errors, "
            "so false detections may be more than stated. The robust search does not need them."
        )
    units, undecided = totals["undecided"].tolist()
    if units:
        notes.append(
            f"{in_units(units, panel)} {counted(undecided, 'date')} could not be "
            "judged, as a term changes there that is constant or collinear in the other half. "
            'Use algorithm = "search" to test every date.'
        )
    if (lone := int(totals["lone"])) and not options.outliers:
        notes.append(
            f"Only one date long: {counted(lone, 'regime')}. The search with impulses = true "
            "reports such a date as an outlier."
        )
    return notes
