"""The simulation behind the search's cut-offs: distbreak/methods/shifts/calibration.py."""

import numpy as np
from scipy.special import ndtr

from benchmarks.harness import table
from benchmarks.validation._rare_series import rare_series
from distbreak.methods.shifts.calibration import CUTOFFS, EXCESS
from distbreak.methods.shifts.search import search_units


def study(scale):
    rows = []
    for length in EXCESS:
        rng = np.random.default_rng(length)
        excess = [false_rate(rng, length, c, scale) / (2 * ndtr(-c)) for c in CUTOFFS]
        rows.append([length, *(f"{each:.2f}" for each in excess)])
    yield table(["n", *(f"c = {cutoff:g}" for cutoff in CUTOFFS)], rows)


def false_rate(rng, length, cutoff, scale):
    """False steps per date, in simulated normal noise."""
    if cutoff < 4:
        draws = max(2, int(scale * np.clip(1_000 / ndtr(-cutoff), 2e5, 3e6) / length))
        return _counts(rng.normal(size=(draws, length)), cutoff).mean() / (length - 1)
    starts, stops = np.triu_indices(length, 1)
    # Longer spells within a series make up a few per cent of those that pass, and are seldom found.
    near = (starts == 0) | (stops - starts <= 100)
    starts, stops = starts[near], stops[near]
    shorter = np.minimum(stops - starts, length - (stops - starts))
    chances = 1 / np.where(starts == 0, shorter, shorter**1.5)
    # Two steps may pass where their spell does not quite, so the bar lies below the cut-off.
    bar = np.sqrt((length - 2) * np.expm1((cutoff**2 - 5) / (length - 2.5)))
    draws = max(2, int(scale * min(1e5 / np.sqrt(length) + 1_000, 20_000)))
    series, weights = rare_series(rng, draws, length, starts, stops, chances, bar)
    return np.mean(weights * _counts(series, cutoff)) / (length - 1)


def _counts(series, cutoff):
    draws, length = series.shape
    offsets, cutoffs = np.arange(draws + 1) * length, np.full(draws, float(cutoff))
    marks = search_units(series.reshape(1, -1), offsets, cutoffs, False)
    return marks.reshape(series.shape).sum(axis=1)
