"""Shocks that return a season later, as when a wet May makes the next May wetter.

None of the kinds of noise has them, and they make a level swing by more than any kind expects. They
show as spikes in the autocorrelations, which steps and trends do not cause. A fixed seasonal
pattern does, but its spikes do not fade.
"""

import numpy as np

from distbreak.methods._series.robust.noise import integer
from distbreak.numerics.compiling import kernel
from distbreak.numerics.linalg import dot

CYCLES = (4, 5, 7, 12, 23, 24, 52)
"""Quarters, working days, days, months, composites of 16 days, hours and weeks."""
_ECHOES = 4
_PLAINLY = 3.0
"""The standard errors by which units must show echoes."""
_FEWEST_UNITS = 8


@kernel
def echoes(residuals: np.ndarray, gaps: np.ndarray, heard: np.ndarray) -> None:
    """For each of `CYCLES` write the first spike, and by how much the first few exceed the last."""
    length = 0
    for t in range(len(gaps)):
        length += gaps[t]
    if length > _ECHOES * len(gaps):  # too few dates are a cycle apart
        return
    placed, date = np.zeros(length), 0
    for t in range(len(gaps)):
        placed[date], date = residuals[t], date + gaps[t]
    variance = _covariance(placed, integer(0)) + 1e-300
    for place, cycle in enumerate(CYCLES):
        for echo in range(1, _ECHOES + 1 if _ECHOES * cycle < 0.75 * length else 0):
            beside = _covariance(placed, echo * cycle - 1) + _covariance(placed, echo * cycle + 1)
            spike = (_covariance(placed, echo * cycle) - beside / 2) / variance
            heard[0, place] += spike * (echo == 1)
            heard[1, place] += spike * (1 - _ECHOES * (echo == _ECHOES))


@kernel
def _covariance(values: np.ndarray, lag: int) -> float:
    return dot(values[: len(values) - lag], values[lag:]) / (len(values) - lag)


def swell(heard: np.ndarray) -> float:
    """By how much the units' `echoes` multiply the variance of a long mean."""
    if len(heard) < _FEWEST_UNITS:
        return 1.0
    cycle = heard[:, 0].mean(axis=0).argmax()
    (first, fading), errors = heard[..., cycle].mean(axis=0), heard[..., cycle].std(axis=0, ddof=1)
    if not (np.array([first, fading]) * np.sqrt(len(heard)) > _PLAINLY * errors).all():
        return 1.0
    # Echoes that fade slowly add more than these few show, and at most what an autoregression does.
    first = min(first, 0.9)
    return float(min(1 + 2 * fading / (1 - first**2), (1 + first) / (1 - first)))
