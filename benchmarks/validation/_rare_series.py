"""Series of pure noise in which some spell of dates stands out, for rates too small to wait for.

One spell is drawn, and normal noise given that its t-statistic against the other dates passes a
bar. The weights undo this exactly (Owen, Maximov and Chertkov 2019), for any event that ignores
location and scale and that cannot happen unless some spell passes the bar.
"""

import numpy as np
from numba import njit
from scipy.special import stdtr, stdtrit


def rare_series(rng, draws, length, starts, stops, chances, bar):
    """Series by dates, and weights: the mean of weight x outcome is the outcome's null mean."""
    spare, chances = length - 2, chances / chances.sum()
    tail = stdtr(spare, -bar)
    drawn, dates = rng.choice(len(chances), draws, p=chances), np.arange(length)
    spell = _unit((starts[drawn, None] <= dates) & (dates < stops[drawn, None]))
    noise = rng.normal(size=(draws, length))
    noise = _unit(noise - spell * (spell * noise).sum(axis=1, keepdims=True))
    t = stdtrit(spare, tail * (1 - rng.random((draws, 1)))) * rng.choice([-1, 1], (draws, 1))
    series = _unit(t * spell + np.sqrt(spare) * noise)
    sums = np.pad(series.cumsum(axis=1), ((0, 0), (1, 0)))
    lengths = stops - starts
    bars = np.sqrt(lengths * (1 - lengths / length) * bar**2 / (bar**2 + spare))
    return series, 2 * tail / _chance_of_passing(sums, starts, stops, bars, chances)


def _unit(rows):
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


@njit
def _chance_of_passing(sums, starts, stops, bars, chances):
    total = np.zeros(len(sums))
    for draw, row in enumerate(sums):
        for spell in range(len(bars)):
            if abs(row[stops[spell]] - row[starts[spell]]) >= bars[spell]:
                total[draw] += chances[spell]
    return total
