"""Cautions that concern the whole result."""

import numpy as np

from distbreak.engine.checkpoints import Piece
from distbreak.methods.jumps.options import Options
from distbreak.results.estimates import Estimates
from distbreak.results.ranks import median
from distbreak.results.tallies import Tallies
from distbreak.wording import counted

_TESTS_IN_THE_PAPER = 500
_COARSE, _SPARSE = 0.45, 0.7
"""The roughness of a grid whose neighbouring statistics have a correlation of 2/3, and of 1/3."""


def note_tallies(found: Piece, options: Options) -> Tallies:
    tallies = {
        "tests": found["n_tests"].sum(),
        "searched": np.count_nonzero(found["n_tests"] > 1),
        "significant": np.count_nonzero(found["significant"]),
        "coarse": np.count_nonzero(found["roughness"][found["significant"]] > _COARSE),
    }
    if options.regressors:
        tallies["dropped"] = np.isnan(found["coefficient"][found["status"] == 0]).sum(axis=0)
    return tallies


def _roughness(found: Piece) -> np.ndarray:
    return np.where(found["n_tests"] > 1, found["roughness"], np.nan)


def notes_on(found: Estimates, totals: Tallies, options: Options) -> list[str]:
    notes = []
    if options.inference != "robust" and totals["tests"] > _TESTS_IN_THE_PAPER:
        notes.append(
            "With so many tests, the paper's inference can raise far too many false alarms. "
            'Confirm its findings with inference="robust".'
        )
    if options.derivative == options.fitted_degree == 1 and totals["significant"]:
        notes.append("To straight lines a smooth bend looks like a kink. Confirm with degree=2.")
    refined = options.refine and options.inference == "robust"
    if not refined and totals["coarse"]:
        notes.append(
            "The candidates lie far apart for the bandwidth. A break between two of them can show "
            "at either, even with the wrong sign: confirm its place on a finer grid."
        )
    if totals["searched"] and not totals["significant"] and median(found, _roughness) > _SPARSE:
        notes.append(
            "The candidates lie far apart for the bandwidth, so a break between two of them can be "
            "missed. To search the whole range, use a finer grid."
        )
    if options.regressors:
        notes += [
            f"Regressor {name!r} was left out in {counted(count, 'unit')}, where it is constant or "
            "the others explain it."
            for name, count in zip(options.regressors, totals["dropped"], strict=True)
            if count
        ]
    return notes
