"""Why a unit was not estimated, or should not be trusted."""

import numpy as np

from distbreak.methods.jumps.candidates import FEW_CLUSTERS, FEW_ON_A_SIDE, Candidates, Settings
from distbreak.methods.jumps.discrete import by_value
from distbreak.numerics.linalg import least_squares

STATUSES = (
    "ok",
    "no observations",
    "threshold varies within the unit",
    "constant outcome",
    "no threshold",
    "no observations on one side",
    "no bandwidth",
    "too few clusters on a side",
    "running variable too coarse",
    "too few observations on a side",
)
CAUTIONS = (
    "",
    "mass on the threshold",
    "few observations on a side",
    "no noise in the window",
    "stronger break of the other sign nearby",
    "few clusters on a side",
    "too few values to tell a break from a bend",
    "mass beside the threshold",
    "a bend may explain it",
    "another break nearby may explain it",
    "size biased by a bend or another break nearby",
)
MASS, _FEW, _NOISELESS, ECHO, _FEW_CLUSTERS, _FEW_VALUES, _STRAY_HEAP = range(1, 8)
BEND, OTHER_BREAK, BIASED = range(8, len(CAUTIONS))
HARMLESS = (0, _NOISELESS, BIASED)
"""These leave a finding significant. A step without noise, as of a sharp rule, is still a jump."""
_MASS_SHARE, _FEWEST_IN_A_MASS = 0.1, 5
_HEAP = 3
"""A mass holds so many times the observations of the values beside it, unlike a discrete value."""
_STRAY = 1.96
"""The t statistic at which a heap's outcomes count as unlike those around it."""
_FEWEST_VALUES = 6
"""Four values fix two lines, so it takes more to see whether lines fit."""


def statuses(
    candidates: Candidates, settings: Settings, fitted: np.ndarray, ok: np.ndarray
) -> np.ndarray:
    """Codes into `STATUSES`. A unit may be `fitted` and yet have no clustered variance."""
    data, grid = candidates.data, candidates.grid
    filled = np.diff(data.offsets) > 0
    low, high = np.full((2, len(ok), 1), np.nan)
    low[filled, 0] = data.x[data.offsets[:-1][filled]]
    high[filled, 0] = data.x[data.offsets[1:][filled] - 1]
    inside = (low < grid) & (grid <= high)
    coarse = np.zeros(len(ok), dtype=bool)
    for unit in np.flatnonzero(data.discrete & ~ok & settings.robust).tolist():
        x = data.x[data.rows(unit)]
        below = np.searchsorted(x, grid[unit])
        coarse[unit] = np.minimum(below, len(x) - below).max() >= FEW_ON_A_SIDE
    reasons = [
        *(ok, ~filled, candidates.unsteady, data.constant, np.isnan(grid).all(axis=1)),
        *(~inside.any(axis=1), np.isnan(candidates.bandwidths).all(axis=1), fitted, coarse),
    ]
    return np.select(reasons, list(range(len(reasons))), len(reasons)).astype(np.int8)


def cautions(
    candidates: Candidates,
    settings: Settings,
    fit: np.ndarray,
    ok: np.ndarray,
    noiseless: np.ndarray,
    echo: np.ndarray,
) -> np.ndarray:
    """Codes into `CAUTIONS` for each unit's `fit`: the first that applies."""
    data = candidates.data
    below, above = fit["split"] - fit["start"], fit["stop"] - fit["split"]
    mass = fit["on_threshold"] >= np.maximum(_MASS_SHARE * above, _FEWEST_IN_A_MASS)
    few_clusters, few_values, stray = np.zeros((3, len(ok)), dtype=bool)
    heap = np.maximum(_MASS_SHARE * np.minimum(below, above), _FEWEST_IN_A_MASS)
    lumpy = (data.largest_tie >= heap) | data.discrete | settings.clustered
    for unit in np.flatnonzero(ok & lumpy & settings.robust).tolist():
        start, split, stop = (fit[end][unit] for end in ("start", "split", "stop"))
        x, y = data.x[data.rows(unit)], data.y[data.rows(unit)]
        mass[unit] = has_mass(x, fit[unit], candidates.between)
        few_values[unit] = data.discrete[unit] and np.count_nonzero(np.diff(x)) < _FEWEST_VALUES - 1
        if data.cluster is None and settings.detect_dependence:
            halves = (slice(start, split), slice(split, stop))
            stray[unit] = any(_has_stray_heap(x, y, h, settings.model.degree) for h in halves)
        elif data.cluster is not None:
            sides = np.split(data.cluster[data.rows(unit)][start:stop], [split - start])
            few_clusters[unit] = min(len(np.unique(side)) for side in sides) < FEW_CLUSTERS
    reasons = {
        MASS: mass,
        _FEW: np.minimum(below, above) < FEW_ON_A_SIDE,
        _NOISELESS: noiseless,
        ECHO: echo,
        _FEW_CLUSTERS: few_clusters,
        _FEW_VALUES: few_values,
        _STRAY_HEAP: stray,
    }
    return np.asarray(ok * np.select(list(reasons.values()), list(reasons), 0), dtype=np.int8)


def has_mass(x: np.ndarray, fit: np.void, between: bool) -> bool:
    """Whether a heap lies on the threshold, or beside one that was placed `between` values."""
    split = fit["split"]
    places = (split - 1, split) if between else (split,) if fit["on_threshold"] else ()
    return any(_is_heap(x, x[place], fit["stop"] - split) for place in places)


def _is_heap(x: np.ndarray, value: float, on_its_side: int) -> bool:
    first, last = np.searchsorted(x, value), np.searchsorted(x, value, "right")
    if last - first < max(_MASS_SHARE * on_its_side, _FEWEST_IN_A_MASS):
        return False
    beside = [np.count_nonzero(x == x[i]) for i in (first - 1, last) if 0 <= i < len(x)]
    return bool(last - first >= _HEAP * sum(beside) / len(beside))


def _has_stray_heap(x: np.ndarray, y: np.ndarray, side: slice, degree: int) -> bool:
    """Whether a side's commonest value is a heap whose outcomes lie off the fit to the others."""
    n = side.stop - side.start
    values, counts = by_value(x[side], y[side])[:2]
    value = values[counts.argmax()]
    if not _is_heap(x, value, n):
        return False
    away = x[side] - value
    columns = np.array([*(away**power for power in range(degree + 1)), away == 0])
    residuals = y[side].copy()
    coefficients, factor = least_squares(columns, residuals)
    squares = (coefficients[-1] * factor[-1, -1]) ** 2
    return bool(squares * (n - len(columns)) > _STRAY**2 * (residuals @ residuals) > 0)
