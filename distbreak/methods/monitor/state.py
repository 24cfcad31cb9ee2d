"""What is kept of a unit from one date to the next: one row of numbers, of a fixed width."""

from typing import NamedTuple

import numpy as np

from distbreak.numerics.compiling import kernel

VERSION = 2
"""Raise it with any change to the row, or to the numbers that the kernels put there."""

BETS = 4
"""On a small rise, a small fall, a large rise and a large fall."""
SINCE = 0
"""The place along the axis from which the unit is watched, or 0 while it has too little history."""
LAST = 1
"""With lags: the calendar's count at its last observation."""
SETTLING = 2
"""The dates in line with a new level that are still awaited."""
SPREAD, CALM = 3, 4
"""The standard deviations of the history's residuals and surprises. `CALM` is the unit below."""
MEDIUM, FAST, UNREST = 5, 6, 7
"""The surprises' variance of late and of very late, by their changes; their last few squares."""
PERSISTENCE, WANDERING = 8, 9
"""The shares of the last residual, and of the recent ones' mean, that are expected to last."""
DRIFT = 10
"""The variance by which the level creeps at each date, over that of the noise."""
RESIDUAL, RECENT, SURPRISE = 11, 12, 13
"""The last residual, the recent ones' mean, and the last surprise."""
DRAWS, FIRST_DRAWS = 14, 15
"""The dates behind the bets' prices, and how many of them the history gave."""
CENTRE = 16
"""Where the history's surprises lie thickest. In skewed noise that is not zero."""
PAYOFFS, FIRST_PAYOFFS = 17, 17 + BETS
"""For each bet, the sum of what it would have paid at those dates."""
WEALTH = FIRST_PAYOFFS + BETS
"""For each bet, what a stake of one has become in its run: since the best date to begin."""
RUNS = WEALTH + BETS
"""For each bet, the following numbers about its run."""
BEGUN, LENGTH, UNREST_BEFORE = 0, 1, 2
TOTAL, LEARNT = 3, 4
"""The sum of its residuals from the fit at its start, and how far it has moved that fit."""
SURPRISES, SQUARES = 5, 6
RUN = 7
FIXED = RUNS + BETS * RUN


class Design(NamedTuple):
    """The regression. Its terms are the constant, the trend, the seasons, regressors and lags."""

    dated: np.ndarray
    """Places along the axis by the terms that all units share."""
    steps: np.ndarray
    """For each place, the whole number that lags go by."""
    lags: np.ndarray
    variables: int
    """The outcome and the regressors."""


class Layout(NamedTuple):
    """Where the parts that depend on the regression begin, after the `FIXED` numbers."""

    terms: int
    coefficients: int
    covariance: int
    """Its lower triangle, by rows, for noise of variance one."""
    origins: int
    """What each variable is counted from, lest digits be lost."""
    earlier: int
    """The outcome at the last dates, each at its count modulo their number."""
    width: int


@kernel
def layout_of(design: Design) -> Layout:
    terms = design.dated.shape[1] + design.variables - 1 + len(design.lags)
    origins = FIXED + terms + terms * (terms + 1) // 2
    earlier = origins + design.variables
    width = earlier + (design.lags[-1] if len(design.lags) else 0)
    return Layout(terms, FIXED, FIXED + terms, origins, earlier, width)


@kernel(forceinline=True)
def take_row(
    state: np.ndarray,
    at: Layout,
    design: Design,
    values: np.ndarray,
    row: int,
    place: int,
    terms: np.ndarray,
) -> float:
    """Write a date's `terms` and return its outcome, or NaN if a lag falls in a gap."""
    shared, outcome = design.dated.shape[1], values[0, row] - state[at.origins]
    for j in range(shared):
        terms[j] = design.dated[place, j]
    for j in range(1, design.variables):
        terms[shared + j - 1] = values[j, row] - state[at.origins + j]
    kept, count, lagged = at.width - at.earlier, design.steps[place], 0.0
    if kept:
        for missed in range(max(int(state[LAST]) + 1, count - kept), count):
            state[at.earlier + missed % kept] = np.nan
        for j in range(len(design.lags)):
            value = state[at.earlier + (count - design.lags[j]) % kept]
            terms[at.terms - len(design.lags) + j] = value
            lagged += value
        state[at.earlier + count % kept], state[LAST] = outcome, count
    return np.nan if np.isnan(lagged) else outcome
