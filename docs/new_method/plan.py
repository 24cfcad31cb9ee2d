"""Check the request; estimate each block, combine a few tallies, and finish."""

from typing import Any

import numpy as np
import xarray as xr

from distbreak.engine.checkpoints import Piece
from distbreak.errors import DistbreakError
from distbreak.methods._plan import Plan
from distbreak.numerics.multiplicity import sidak
from distbreak.panel.panel import Panel, outcome_name
from distbreak.results.assembly import dates_at, status_names
from distbreak.results.contract import cautions
from distbreak.results.drafts import Draft
from distbreak.results.estimates import estimated
from distbreak.results.tallies import Strongest, Tallies, known

from .estimate import STATUSES, estimate
from .options import Options
from .variables import VARIABLES


def plan(data: xr.Dataset, options: Options) -> Plan:
    panel = Panel(data, [outcome_name(data, options.outcome)], options.dim, options.seed)
    if options.after >= panel.axis.size:
        raise DistbreakError(f"The data have {panel.axis.size} dates. Choose a smaller 'after'.")
    blocks = panel.split(seconds_per_unit=0.001)

    def run() -> Draft:
        found = estimated(blocks, estimate, shared={"after": options.after})
        totals = found.tally(_tallies)
        found = found.then(_finish, tests=totals["tests"], axis=panel.axis, options=options)
        return Draft(VARIABLES, found, panel, totals["strongest"])

    return Plan(len(panel.units), len(blocks), blocks.bytes_per_task, run, seconds=blocks.seconds)


def _tallies(found: Piece) -> Tallies:
    return {"tests": known(found["p_value"]), "strongest": Strongest(found, -found["p_value"])}


def _finish(found: Piece, tests: int, axis: xr.Variable, options: Options) -> dict[str, Any]:
    return {
        "status": status_names(found["status"], STATUSES),
        "location": dates_at(axis, np.where(found["status"] == 0, options.after, -1)),
        "significant": sidak(found["p_value"], tests) <= options.alpha,
        "caution": cautions({"the series is short": found["n_obs"] < 20}),
    }
