"""Of the breaks that a search without limits found, those that `trim` and `max_breaks` allow."""

import numpy as np

from distbreak.methods._series.robust.units import STEP, Found


def within_limits(
    limited: Found, free: Found, offsets: np.ndarray, shortest: np.ndarray, most: int
) -> tuple[Found, np.ndarray]:
    """`limited`, but for the units in which `free` has breaks. Also marks the units that have more
    than are allowed. If none is allowed, a unit keeps its breaks and takes the stronger test."""
    rows, marks, units = free.rows(STEP), limited.marks.copy(), limited.units.copy()
    firsts, cut = np.searchsorted(rows, offsets), np.zeros(len(shortest), np.bool_)
    described = dict(zip(limited.rows(STEP).tolist(), limited.breaks, strict=True))
    for unit in np.flatnonzero(np.diff(firsts)).tolist():
        (start, stop), own = offsets[unit : unit + 2], slice(*firsts[unit : unit + 2])
        strength = np.abs(free.breaks[own, 0]) / free.breaks[own, 1]
        allowed = _strongest_apart(rows[own], strength, (start, stop), shortest[unit], most)
        cut[unit] = len(allowed) < len(strength)
        if allowed or free.units[unit, 2] < units[unit, 2]:
            units[unit] = free.units[unit]
        if allowed:
            marks[start:stop] = free.marks[start:stop] * (free.marks[start:stop] != STEP)
            marks[allowed] = STEP
            described |= dict(zip(rows[own].tolist(), free.breaks[own], strict=True))
    breaks = np.reshape([described[row] for row in np.flatnonzero(marks == STEP).tolist()], (-1, 4))
    return Found(marks, breaks, units, limited.tables), cut


def _strongest_apart(
    rows: np.ndarray, strength: np.ndarray, ends: tuple[int, int], shortest: int, most: int
) -> list[int]:
    taken: list[int] = []
    # Rounded, so that of two equal breaks the first is taken, whatever the outcome's scale.
    for row in rows[np.argsort(-np.log(strength).round(6), kind="stable")].tolist():
        if len(taken) < most and all(abs(row - other) >= shortest for other in (*ends, *taken)):
            taken.append(row)
    return taken
