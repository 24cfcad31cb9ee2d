"""What the search for structural breaks found."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from distbreak.methods._series.findings import condensed as condensed
from distbreak.methods._series.findings import (
    found_sentences,
    list_file,
    series_files,
    series_questions,
    unit_totals,
)
from distbreak.methods._series.findings import reach as reach
from distbreak.methods._series.robust.findings import DRIFTS, noise_sentence
from distbreak.results.contract import listed_breaks
from distbreak.results.parts import Question
from distbreak.results.queries import list_table, options_of
from distbreak.results.spare import Spare
from distbreak.wording import counted, number, p_value, percent


def breaks(result: xr.Dataset) -> pd.DataFrame:
    """Each break, with its unit's test."""
    return listed_breaks(result, "sup_statistic", "p_value", "adjusted_p_value")


def questions(result: xr.Dataset) -> list[Question]:
    return [*series_questions(result), *([DRIFTS] if "persistence" in result else [])]


def sentences(result: xr.Dataset, table: pd.DataFrame) -> list[str]:
    options, totals = options_of(result), unit_totals(result)
    found = found_sentences(result, table, "break")
    robust = "persistence" in result
    errors = " with HAC errors" if options["hac"] else ""
    test = f"The {'robust' if robust else 'supF'} test{errors}"
    level = percent(options["alpha"])
    evidence = p_value(totals["adjusted_p_value"])
    count = totals["significant"]
    if not count and totals["adjusted_p_value"] <= options["alpha"] and robust:
        found.append(
            f"{test} rejects a stable regression at {level} ({evidence}), "
            "but trim leaves no room for the breaks."
        )
    elif result["status"].size == 1:
        verdict = "rejects" if count else "does not reject"
        statistic = "" if robust else f"supF = {number(result['sup_statistic'].item())}, "
        found.append(f"{test} {verdict} a stable regression at {level} ({statistic}{evidence}).")
    else:
        found.append(
            f"{test} rejects a stable regression in {counted(count, 'unit')} at a family-wise "
            f"level of {level} (no break in any: {evidence})."
        )
    chooser = "BIC" if options["selection"] == "bic" else "Sequential tests"
    if robust:
        found.append(noise_sentence(result))
        chooser = "That test and BIC" if options["selection"] == "bic" else chooser
    trim = options["trim"]
    shortest = f"{trim:,}" if trim >= 1 else f"{percent(trim)} of the"
    found.append(
        f"{chooser} chose the number of breaks, among regimes of at least {shortest} observations."
    )
    return found


def files(result: xr.Dataset, folder: Path, spare: Spare) -> list[Question]:
    regimes = list_file(folder, spare, "regime", _regimes)
    return [*series_files(result, folder, spare, "adjusted_p_value"), regimes]


def _regimes(result: xr.Dataset) -> pd.DataFrame:
    table = list_table(result, "regime")
    for suffix, name in (("coefficient", "regime_coefficient"), ("std_error", "regime_std_error")):
        names = [f"{term} {suffix}" for term in result["term"].values]
        table = table.join(pd.DataFrame(np.asarray(result[name]), columns=names))
    return table
