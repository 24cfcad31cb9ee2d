"""Steps for which `trim` and `max_breaks` leave no room, and the breaks that they do allow."""

import numpy as np

from distbreak.methods._series.robust.crowding import PLAIN_PRICE, level_steps
from distbreak.methods._series.robust.units import STEP, Found, Task
from distbreak.panel.block import Block


def beyond_limits(edges: np.ndarray, shortest: int, most: int) -> bool:
    """Whether the regimes between a unit's `edges` are too short or too many."""
    return bool(np.diff(edges).min() < shortest or len(edges) > most + 2)


def absorbed_steps(block: Block, task: Task) -> np.ndarray:
    """Mark the units with plain steps beyond the limits, which lags or a trend may absorb."""
    marks = np.zeros(len(block), np.bool_)
    for unit in np.flatnonzero(task.shortest).tolist():
        steps = level_steps(block, unit, task, PLAIN_PRICE)
        if len(steps):
            edges = np.union1d(block.offsets[unit : unit + 2], steps)
            marks[unit] = beyond_limits(edges, task.shortest[unit], task.most)
    return marks


def within_limits(
    limited: Found, free: Found, offsets: np.ndarray, shortest: np.ndarray, most: int
) -> tuple[Found, np.ndarray]:
    """Where `free` has breaks, the strongest of them that the limits allow, and then those of
    `limited` that lie far from all. Also marks the units that lost some of the former."""
    given, rows, units = limited.rows(STEP), free.rows(STEP), limited.units.copy()
    marks, cut = limited.marks.copy(), np.zeros(len(shortest), np.bool_)
    described = dict(zip([*given, *rows], [*limited.breaks, *free.breaks], strict=True))
    for unit in np.flatnonzero(np.diff(np.searchsorted(rows, offsets))).tolist():
        ends = offsets[unit : unit + 2]
        own, others = (each[slice(*np.searchsorted(each, ends))] for each in (rows, given))
        # Rounded, so that of two equal breaks the first is taken, whatever the outcome's scale.
        strength = np.log([abs(described[row][0]) / described[row][1] for row in own]).round(6)
        far = [row for row in others if np.abs(own - row).min() >= shortest[unit]]
        taken = _apart(
            [*own[np.argsort(-strength, kind="stable")], *far], ends, shortest[unit], most
        )
        cut[unit], span = not set(own) <= set(taken), slice(*ends)
        marks[span] = free.marks[span] * (free.marks[span] != STEP)
        marks[taken] = STEP
        if not len(others) or free.units[unit, 2] < units[unit, 2]:
            units[unit, :3] = free.units[unit, :3]
        units[unit, 3:] = free.units[unit, 3:]
    breaks = np.reshape([described[row] for row in np.flatnonzero(marks == STEP)], (-1, 4))
    return limited._replace(marks=marks, breaks=breaks, units=units), cut


def _apart(rows: list[int], ends: np.ndarray, shortest: int, most: int) -> list[int]:
    """Take `rows` in turn, unless they would make too short a regime."""
    taken: list[int] = []
    for row in rows:
        if len(taken) < most and all(abs(row - other) >= shortest for other in (*ends, *taken)):
            taken.append(row)
    return taken
