"""One date of one unit: from a residual to a surprise, and from that to the bets' wealth.

A bet pays a fixed function of the surprise. Its price is the mean of what it would have paid at all
dates so far, this one included. If the dates are exchangeable, the returns since any one date form
a martingale backwards in time, whatever the noise's distribution. So by Ville's inequality, the
chance that the wealth stands at w or more on a given date is at most 1 / w.
"""

import numpy as np

from distbreak.methods.monitor import state as s
from distbreak.numerics.compiling import kernel

CAP = 2.5
"""In standard deviations. No date counts for more, so no outlier raises an alarm by itself."""
SMALL = 0.8
"""The shift that the small bets expect. The large ones expect three times as much."""
LARGE_SHARE = 0.1
"""Their share of alpha. They gain so fast that a small one costs them a single date."""
WILD = 4.0
"""In standard deviations. No date raises a scale by more than one of this size would."""
LOAN = 10.0
"""Lent to a bet that has doubled as the history ends, for its run to go on. Repaid in `wins`."""
RECENT_RATE = 0.15
_DWARFED = 100.0
"""A poorer run ends at a surprise that dwarfs it, or a huge shift would be dated early."""
_FAST_RATE, _MEDIUM_RATE, _UNREST_RATE = 0.15, 0.05, 0.25
_DISTRUST = 1.3
"""Above the history's, a variance has no floor and is often underrated, so its rise counts more."""
_BEYOND_DOUBT = 1.75
"""The power of the bar at which wealth needs no second opinion."""
_MANY_LOOKS = 2.5
"""In logarithms: a long run is tried at about twelve lengths that differ."""
_UNREST_COST, _USUAL_UNREST = 3.0, 1.3


@kernel(forceinline=True)
def clipped(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@kernel(forceinline=True)
def scale_of(state: np.ndarray) -> float:
    return float(np.sqrt(max(1.0, 1 + _DISTRUST * (state[s.MEDIUM] - 1), state[s.FAST])))


@kernel(forceinline=True)
def unforeseen(state: np.ndarray, residual: float, root: float, bound: float) -> float:
    """The part of a residual that earlier ones did not foretell, over what the fit's error adds."""
    fresh = (residual - state[s.PERSISTENCE] * state[s.RESIDUAL]) / root
    surprise = fresh - state[s.WANDERING] * state[s.RECENT] - state[s.CENTRE]
    state[s.RESIDUAL] = residual
    state[s.RECENT] += RECENT_RATE * clipped(fresh - state[s.RECENT], bound)
    return float(surprise)


@kernel(forceinline=True)
def score(state: np.ndarray, residual: float, root: float, scale: float) -> float:
    """The surprise over its `scale`, within `CAP`.

    The scale follows changes from date to date, which volatility raises and a shift does not.
    """
    surprise, most = unforeseen(state, residual, root, WILD * scale), (WILD * scale) ** 2
    change = min((surprise - state[s.SURPRISE]) ** 2 / 2, most)
    state[s.SURPRISE] = surprise
    state[s.FAST] += _FAST_RATE * (change - state[s.FAST])
    state[s.MEDIUM] += _MEDIUM_RATE * (change - state[s.MEDIUM])
    state[s.UNREST] += _UNREST_RATE * (min(surprise**2, most) - state[s.UNREST])
    return clipped(surprise / scale, CAP)


@kernel(forceinline=True)
def pay(state: np.ndarray, scored: float, returns: np.ndarray) -> None:
    """Enter a score in the prices, and write what each bet returns on a stake of one."""
    rise = np.exp(SMALL * scored)
    fall = 1 / rise
    returns[0], returns[1], returns[2], returns[3] = rise, fall, rise**3, fall**3
    state[s.DRAWS] += 1
    for bet in range(s.BETS):
        state[s.PAYOFFS + bet] += returns[bet]
        returns[bet] *= state[s.DRAWS] / state[s.PAYOFFS + bet]


@kernel(forceinline=True)
def _extend(
    state: np.ndarray, run: int, new: bool, place: int, unrest: float, error: float, moved: float
) -> None:
    """Add a date to a bet's run, or begin a `new` one with it."""
    if new:
        for cell in range(run, run + s.RUN):
            state[cell] = 0.0
        state[run + s.BEGUN], state[run + s.UNREST_BEFORE] = place, unrest
    state[run + s.LENGTH] += 1
    state[run + s.TOTAL] += error + state[run + s.LEARNT]
    state[run + s.LEARNT] += moved
    state[run + s.SURPRISES] += state[s.SURPRISE]
    state[run + s.SQUARES] += state[s.SURPRISE] ** 2


@kernel(forceinline=True)
def stake(
    state: np.ndarray, returns: np.ndarray, place: int, unrest: float, error: float, moved: float
) -> int:
    """Let each bet's wealth ride on a date, and name the richest. One that has lost begins anew."""
    best, size = 0, abs(state[s.SURPRISE])
    for bet in range(s.BETS):
        before, run = state[s.WEALTH + bet], s.RUNS + bet * s.RUN
        if size > 2 * CAP and before < _DWARFED:
            before *= size * state[run + s.LENGTH] <= 3 * abs(state[run + s.SURPRISES])
        wealth = state[s.WEALTH + bet] = max(before, 1.0) * returns[bet]
        if wealth > 1:
            _extend(state, run, before <= 1, place, unrest, error, moved)
            best = bet if wealth > state[s.WEALTH + best] else best
    return best


@kernel
def wins(state: np.ndarray, bet: int, odds: float, horizon: int) -> bool:
    """Whether a bet raises an alarm, where `odds` are the number of units over alpha.

    Volatility that bursts out is not exchangeable, and some units then run one way by chance. So
    the run must also be `odds` times likelier as a shift than as a new variance.
    """
    large, wealth, bar = bet >= 2, state[s.WEALTH + bet], 2 * odds * horizon
    run = s.RUNS + bet * s.RUN
    wealth /= LOAN if state[run + s.BEGUN] < state[s.SINCE] else 1.0
    if wealth * (LARGE_SHARE if large else 1 - LARGE_SHARE) < bar:
        return False
    length = state[run + s.LENGTH]
    square = state[run + s.SQUARES] / length
    scatter = max(square - (state[run + s.SURPRISES] / length) ** 2, 1e-12 * square)
    if large:  # so short a run borrows the history's variance, and must have begun in calm
        evidence = length / 2 * (np.log(square) + 1 - scatter)
        evidence -= _UNREST_COST * max(state[run + s.UNREST_BEFORE] - _USUAL_UNREST, 0.0)
    else:
        evidence = (length - 1) / 2 * np.log(square / scatter) - _MANY_LOOKS
    return bool(evidence >= np.log(odds) or wealth >= bar**_BEYOND_DOUBT)
