"""The robust search for shifts in a block of units."""

import numpy as np
from scipy.special import lambertw, ndtri

from distbreak.engine.checkpoints import Piece
from distbreak.methods._series.regimes import Fit, blanked, screen
from distbreak.methods._series.robust.findings import restated
from distbreak.methods._series.robust.survey import (
    MOST_SHIFTS,
    NO_ROWS,
    Noise,
    sampled,
    search,
    surveyed,
)
from distbreak.methods._series.robust.units import OUTLIER, STEP, Task, date_drop
from distbreak.methods._series.terms import Terms
from distbreak.methods.shifts import calibration
from distbreak.methods.shifts.options import Options
from distbreak.methods.shifts.refit import refit
from distbreak.panel.block import Block

INTERVAL_LEVEL = 0.05
_LASTING = 1 / 3
"""The gauge's share for lasting shifts. The rest is for spells, which are two shifts each."""


def survey(block: Block, terms: Terms, options: Options, gauge: float, units: int) -> Piece:
    sample, chosen = sampled(block, units)
    sample = terms.added_to(sample)
    return surveyed(sample, chosen, _task(*screen(sample), terms, options, gauge), NO_ROWS)


def estimate(block: Block, terms: Terms, options: Options, gauge: float, noise: Noise) -> Piece:
    block = terms.added_to(block)
    status, whole = screen(block)
    found = search(block, _task(status, whole, terms, options, gauge), noise, NO_ROWS)
    decisions = np.where(status, 0, whole.counts - 1)
    # Units without an estimate run along, divide by zero, and are blanked at the end.
    with np.errstate(all="ignore"):
        fields = refit(block, terms, whole, found.rows(STEP), found.rows(OUTLIER))
    fields = restated(fields, found, block)
    fields |= {
        "break_statistic": fields["break_size"] / fields["break_std_error"],
        "cutoff": np.sqrt(found.units[:, 1]),
        "expected_false": gauge * decisions,
        "gauge_variance": np.full(len(block), calibration.cluster_size(gauge) * gauge),
    }
    counts = {"n_obs": whole.counts, "n_decisions": decisions}
    return blanked(fields, status) | counts | block.per_unit


def _task(status: np.ndarray, whole: Fit, terms: Terms, options: Options, gauge: float) -> Task:
    gauges = np.full(len(status), gauge)
    if terms.lags:
        persistence = np.nan_to_num(whole.slopes[:, terms.lag_columns].sum(axis=1))
        gauges /= calibration.lag_excess(persistence, np.maximum(whole.counts - whole.rank, 1))
    # Spells that reach z start at a share of the dates of about z times the normal density, halved.
    squared = 2 * np.pi * ((1 - _LASTING) * gauges) ** 2
    return Task(
        chance=_LASTING * gauges * np.maximum(whole.counts - 1, 1),
        pair=-lambertw(-squared, -1).real,
        further=np.zeros(len(status)),
        rank=np.ones(len(status), np.int64),
        shortest=(status == 0).astype(np.int64),
        stray=float(-ndtri(gauge / 2)) if options.outliers else np.inf,
        most=MOST_SHIFTS,
        unlimited=True,
        changing=1,
        trend=-1,
        lags=(terms.lag_columns.start, terms.lag_columns.stop),
        # A trend that cannot break does not imitate a walk, so only the seasons are counted.
        timed=1 + terms.lag_columns.stop + terms.trend,
        drop=date_drop(INTERVAL_LEVEL),
    )
