"""Map the user's function, and reduce what it returns."""

import numpy as np
import xarray as xr

from distbreak.engine.checkpoints import Piece
from distbreak.errors import DistbreakError
from distbreak.methods._plan import Plan
from distbreak.methods.custom.estimate import estimate
from distbreak.methods.custom.options import Options
from distbreak.methods.custom.variables import VARIABLES
from distbreak.numerics.multiplicity import sidak
from distbreak.panel.panel import Panel
from distbreak.panel.pieces import owners
from distbreak.results.assembly import UNIT, Variable
from distbreak.results.drafts import Draft
from distbreak.results.estimates import estimated
from distbreak.results.tallies import Counts, Largest, Least, Strongest, Tallies, known


def plan(data: xr.Dataset, options: Options) -> Plan:
    if not options.variables:
        raise DistbreakError("map_units: name at least one of the data's variables.")
    panel = Panel(data, options.variables, options.dim, options.seed)
    blocks = panel.split(options.seconds_per_unit)

    def run() -> Draft:
        found = estimated(blocks, estimate, shared={"function": options.function})
        totals = found.tally(_tallies)
        names = totals["names"][0].tolist()
        for name in names:
            if name in VARIABLES or name.startswith("featured"):
                raise DistbreakError(f"The result needs the name {name!r} itself. Return another.")
        if totals["impossible"]:
            raise DistbreakError("The function returned a 'p_value' outside the range 0 to 1.")
        overall = {"sup_statistic": totals["statistic"]} if "statistic" in names else {}
        if "p_value" in names:
            overall["sup_p_value"] = sidak(totals["p_value"], totals["tests"])
        strongest = next((name for name in ("p_value", "statistic") if name in names), "order")
        return Draft(
            VARIABLES | dict.fromkeys(names, Variable((UNIT,), "returned by the function")),
            found.then(_finish, names=names, tests=totals["tests"], alpha=options.alpha),
            panel,
            totals[f"by {strongest}"],
            overall,
        )

    return Plan(len(panel.units), len(blocks), blocks.bytes_per_task, run)


def _answers(found: Piece, name: str) -> np.ndarray:
    answers, rows = np.full(len(found["status"]), np.nan), found["answer_name"] == name
    answers[owners(found["n_answers"])[rows]] = found["answer_value"][rows]
    return answers


def _tallies(found: Piece) -> Tallies:
    p, statistic = _answers(found, "p_value"), _answers(found, "statistic")
    return {
        "names": Counts(found["answer_name"]),
        "impossible": np.count_nonzero(np.abs(p - 0.5) > 0.5),
        "tests": known(p),
        "p_value": Least(p),
        "statistic": Largest(statistic),
        "by p_value": Strongest(found, -p),
        "by statistic": Strongest(found, statistic),
        "by order": Strongest(found, np.where(found["status"] == "ok", 0.0, np.nan)),
    }


def _finish(found: Piece, names: list[str], tests: int, alpha: float) -> Piece:
    fields = {name: _answers(found, name) for name in names}
    if "p_value" in fields:
        adjusted = sidak(fields["p_value"], tests)
        fields |= {"adjusted_p_value": adjusted, "significant": adjusted <= alpha}
    return fields
