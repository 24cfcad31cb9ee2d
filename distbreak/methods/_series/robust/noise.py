"""The kinds of noise, and how one of them is whitened.

Noise is an AR(1), with or without independent noise on top, around a polynomial trend. That spans
white noise, random walks, and a level that wanders slowly. The Kalman filter gives each kind's
exact likelihood, also across gaps. The smoothest kinds are walks whose steps persist; their
momentum enters the likelihood, and is left out where breaks are dated and measured.

The last kinds have long memory. Their forecasts are weighted sums of a few fading averages of the
past, which mimic a fractional difference over thousands of dates. They too enter the likelihood,
while breaks are dated under the likeliest of the others.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from distbreak.numerics.compiling import kernel

integer = cast(Callable[[int], int], np.int64)
"""Wraps a constant passed to a kernel, which numba would otherwise compile again for that value."""
DEGREES = 3
"""No trend, a simple one, or a more supple one."""
WANDERS = 0.93
"""From this persistence on, a series of usual length cannot be told from a random walk."""
_WALK = 1 - 1e-6
_PLAIN = np.append(np.sin(np.linspace(0, np.pi / 2, 19))[:-1], _WALK)
_HIDDEN = {
    0.8: np.geomspace(0.05, 1.5, 4),
    0.95: np.geomspace(0.005, 1.0, 5),
    _WALK: np.geomspace(1e-4, 3.0, 13),
}
"""By persistence: the variances of an AR(1)'s shocks, over that of the noise on top."""
CALM = int(np.count_nonzero(_PLAIN < 0.5))
"""So many of the first kinds forget within a few dates."""
_SMOOTH = (0.2, 0.4, 0.6, 0.75, 0.88, 0.96, 0.995)
"""The persistence of a random walk's steps, as in output or population."""
_LONG = (
    *((order, 0.0, 0.0) for order in (0.1, 0.17, 0.25, 0.33, 0.42, 0.55, 0.75)),
    (0.3, 2.0, 0.0),
    *((0.45, top, 0.0) for top in (1.0, 3.0, 10.0)),
    *((0.65, top, 0.0) for top in (2.0, 8.0, 40.0)),
    (0.25, 0.0, 0.4),
    (0.35, 0.0, 0.7),
)
"""The order of a fractional difference, the variance of the noise on top (as in measured
volatility), and the persistence of the shocks. Loops over fewer than 16 are not vectorised."""
KINDS = np.array(
    [(rho, 1.0, 0.0, 0.0) for rho in _PLAIN]
    + [(rho, shock, 1.0, 0.0) for rho, shocks in _HIDDEN.items() for shock in shocks]
    + [(_WALK, 1.0, 0.0, momentum) for momentum in _SMOOTH]
    + [(rho, 1.0, 0.0, 0.0) for _, _, rho in _LONG]
).T.copy()
"""By rows: the persistence, the variances of the shocks and of the noise on top, the momentum."""
PLAIN = len(_PLAIN)
"""So many of the first kinds are an AR(1) alone."""
SHORT = KINDS.shape[1] - len(_LONG)
"""So many of the first kinds have no long memory."""
FADING = np.array([0.0, 0.7, 0.957, 0.994, 0.9991])
"""What each average of the past keeps from one date to the next."""


def _recall() -> np.ndarray:
    """Averages by kinds: the weights whose forecast errors come nearest to white noise."""
    order, top, _ = np.array(_LONG).T[:, :, None]
    waves = np.pi * np.maximum(np.arange(4097), 1 / (2 * np.pi)) / 4096
    # The filter that whitens a spectrum is the causal half of its logarithm's transform.
    cepstrum = np.fft.irfft(np.log((2 * np.sin(waves / 2)) ** (-2 * order) + top))[:, :4096]
    cepstrum[:, 0] = 0.0
    places = np.geomspace(2, 4096, 80).astype(np.int64)
    colouring = np.exp(np.fft.rfft(cepstrum, 8192)[:, places, None])
    lag = np.exp(-1j * waves[places, None])
    terms = colouring * lag / (1 - FADING * lag)
    adjoint = terms.conj().swapaxes(1, 2)
    weights = np.linalg.solve((adjoint @ terms).real, (adjoint @ (colouring - 1)).real)
    return weights[..., 0].T.copy()


RECALL = _recall()


class Series(NamedTuple):
    """One unit, with centred and scaled variables."""

    outcome: np.ndarray
    fixed: np.ndarray
    """By rows: the constant, the user's terms, and last the powers of time."""
    used: np.ndarray
    """How many of them each degree of trend uses."""
    changing: int
    """How many of the first of these change at a break."""
    gaps: np.ndarray
    """The steps from each date to the next."""
    rounding: float
    """The variance that the outcome's resolution implies."""
    kinds: np.ndarray
    timed: int = 1
    """From this one on, the `fixed` are the functions of time that restrict the likelihood."""
    lively: float = 1.0
    """The outcome's `liveliness`."""


@kernel
def own_kinds(residuals: np.ndarray) -> np.ndarray:
    """`KINDS`, with the nearest AR(1) moved to the series' own: a long one tells them apart."""
    kinds, products, squares = KINDS.copy(), 0.0, 0.0
    for t in range(1, len(residuals)):
        products += residuals[t] * residuals[t - 1]
        squares += residuals[t - 1] ** 2
    own, nearest = products / squares, 0
    for kind in range(PLAIN):
        if abs(_PLAIN[kind] - own) < abs(_PLAIN[nearest] - own):
            nearest = kind
    if 0 < nearest < PLAIN - 1:
        kinds[0, nearest] = own
    return kinds


@kernel
def design(series: Series, breaks: np.ndarray, fixed: int) -> np.ndarray:
    """By rows: the outcome, so many of the `fixed` columns, and what each break adds."""
    length = len(series.outcome)
    columns = np.empty((1 + fixed + series.changing * len(breaks), length))
    for i in range(len(columns)):
        given, start = series.fixed[min(i, fixed) - 1] if i else series.outcome, 0
        if i > fixed:
            b, term = divmod(i - 1 - fixed, series.changing)
            given, start = series.fixed[term], breaks[b]
        for t in range(length):
            columns[i, t] = given[t] if t >= start else 0.0
    return columns


@kernel
def kalman(series: Series, kind: int) -> np.ndarray:
    """By rows, for each date: 1 / sd of the forecast's error, its gain, and the state's decay."""
    rho, shock, top = series.kinds[0, kind], series.kinds[1, kind], series.kinds[2, kind]
    filtered, variance = np.empty((3, len(series.gaps))), shock / (1 - rho * rho)
    before = scale = gain = 0.0
    for t in range(len(series.gaps)):
        if variance != before:  # it soon settles, and roots are slow
            before, scale = variance, 1 / np.sqrt(variance + top)
            gain = variance * scale * scale
        variance, decay = gain * top, 1.0
        for _ in range(series.gaps[t]):
            variance, decay = rho * rho * variance + shock, decay * rho
        filtered[0, t], filtered[1, t], filtered[2, t] = scale, decay * gain, decay * (1 - gain)
    return filtered


@kernel
def whiten(filtered: np.ndarray, column: np.ndarray) -> None:
    """Overwrite a column with its standardised forecast errors."""
    state = 0.0
    for t in range(len(column)):
        value = column[t]
        column[t] = (value - state) * filtered[0, t]
        state = filtered[2, t] * state + filtered[1, t] * value


@kernel
def whiten_back(filtered: np.ndarray, column: np.ndarray) -> None:
    """The transpose of `whiten`. Both together multiply by the noise's inverse covariance."""
    later = 0.0
    for t in range(len(column) - 1, -1, -1):
        value = column[t] * filtered[0, t]
        column[t] = value - filtered[1, t] * later
        later = value + filtered[2, t] * later
