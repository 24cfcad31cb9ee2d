"""The sequential kernel. A unit's next state depends on its state and on one date alone."""

import numpy as np

from distbreak.methods.monitor import state as s
from distbreak.methods.monitor.betting import CAP, pay, scale_of, score, stake, wins
from distbreak.methods.monitor.history import HUBER
from distbreak.methods.monitor.learning import FEWEST_SPARE, SETTLING_DATES, Common, learn
from distbreak.methods.monitor.state import Design, Layout, layout_of, take_row
from distbreak.numerics.compiling import kernel

UNIT, ALARM, LOCATION, SIZE = range(4)
"""The columns of the table of alarms."""
_SUSPECT = 20.0
"""While a large bet has this wealth, the fit ignores outliers, lest it learn a shift away."""
_UNLEARNT = 4.0
"""The fit has taken in some dates of a shift before its alarm, so its variances grow by this."""


@kernel
def learn_units(
    states: np.ndarray,
    values: np.ndarray,
    position: np.ndarray,
    design: Design,
    offsets: np.ndarray,
    common: Common,
    start: int,
    firsts: np.ndarray,
) -> None:
    """Fill empty `states` from the units' histories, and write the first row of each to watch."""
    at = layout_of(design)
    for unit in range(len(states)):
        first, stop = offsets[unit], offsets[unit + 1]
        if not states[unit, s.SINCE] and stop - first >= at.terms - 1 + FEWEST_SPARE:
            firsts[unit] = learn(
                states[unit], at, design, common, values, position[:stop], first, start
            )


@kernel(forceinline=True)
def _refit(
    state: np.ndarray,
    at: Layout,
    outcome: float,
    terms: np.ndarray,
    gains: np.ndarray,
    scale: float,
) -> tuple[float, float, float]:
    """Recursive least squares with Huber's weights.

    Returns the forecast's error, its standard deviation over the noise's, and the fit's move.
    """
    error, leverage, cell = outcome, 0.0, at.covariance
    state[cell] += state[s.DRIFT]
    for i in range(at.terms):
        error -= state[at.coefficients + i] * terms[i]
        total = 0.0
        for j in range(i):
            total += state[cell + j] * terms[j]
            gains[j] += state[cell + j] * terms[i]
        gains[i], cell = total + state[cell + i] * terms[i], cell + i + 1
    for i in range(at.terms):
        leverage += gains[i] * terms[i]
    root = np.sqrt(1 + leverage)
    bound = HUBER * root * state[s.SPREAD] * scale
    weight = bound / max(abs(error), bound)
    if weight < 0.5 and max(state[s.WEALTH + 2], state[s.WEALTH + 3]) > _SUSPECT:
        weight = 0.0
    pull, shrink, cell = weight * error / root**2, (weight / root) ** 2, at.covariance
    for i in range(at.terms):
        state[at.coefficients + i] += pull * gains[i]
        for j in range(i + 1):
            state[cell + j] -= shrink * gains[i] * gains[j]
        cell += i + 1
    return error, root, pull * leverage


@kernel
def _begin_anew(state: np.ndarray, at: Layout, run: int) -> float:
    """Move the level by the shift, which is returned, and forget what it did to the prices."""
    size = state[run + s.TOTAL] / state[run + s.LENGTH]
    move = size - state[run + s.LEARNT]
    state[at.coefficients] += move
    state[s.RESIDUAL] -= move / state[s.CALM]
    state[s.RECENT] = state[s.SURPRISE] = 0.0
    for cell in range(at.covariance, at.origins):
        state[cell] *= _UNLEARNT
    state[at.covariance] += 1.0
    state[s.SETTLING], state[s.DRAWS] = SETTLING_DATES, state[s.FIRST_DRAWS]
    for each in range(s.BETS):
        state[s.PAYOFFS + each], state[s.WEALTH + each] = state[s.FIRST_PAYOFFS + each], 0.0
    return float(size)


@kernel
def watch_units(
    states: np.ndarray,
    values: np.ndarray,
    position: np.ndarray,
    design: Design,
    firsts: np.ndarray,
    stops: np.ndarray,
    odds: np.ndarray,
    horizon: int,
    alarms: np.ndarray,
) -> int:
    """Take each unit through its rows, and count the `alarms` written. `odds` are by place."""
    at, raised = layout_of(design), 0
    terms, gains, returns = np.empty(at.terms), np.empty(at.terms), np.empty(s.BETS)
    for unit in range(len(states)):
        state = states[unit]
        for row in range(firsts[unit], stops[unit] if state[s.SINCE] else 0):
            place = position[row]
            outcome = take_row(state, at, design, values, row, place, terms)
            if np.isnan(outcome):
                continue
            scale, unrest = scale_of(state), state[s.UNREST]
            error, root, moved = _refit(state, at, outcome, terms, gains, scale)
            scored = score(state, error / state[s.CALM], root, scale)
            state[s.RESIDUAL] -= moved / state[s.CALM]  # so that both residuals are of one fit
            if state[s.SETTLING]:
                if abs(scored) < CAP:
                    state[s.SETTLING] -= 1
                else:  # the level may be far from its estimate, and must be free to follow
                    state[at.covariance] += root**2
                continue
            pay(state, scored, returns)
            best, won = stake(state, returns, place, unrest, error, moved), False
            for bet in range(s.BETS):
                won |= state[s.WEALTH + bet] > odds[place] and wins(
                    state, bet, odds[place], horizon
                )
            if won:
                run = s.RUNS + best * s.RUN
                alarms[raised, UNIT], alarms[raised, ALARM] = unit, place
                alarms[raised, LOCATION] = state[run + s.BEGUN]
                alarms[raised, SIZE] = _begin_anew(state, at, run)
                raised += 1
    return raised
