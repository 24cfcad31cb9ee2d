"""A quick look for steps of any number: those that a search had no room for, or too many."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from distbreak.methods._series.levels import add_level, running_sums, traced, unbegun
from distbreak.methods._series.regimes import centred, regime_edges
from distbreak.methods._series.robust.noise import integer
from distbreak.methods._series.robust.proposals import LONG, roughness, unforeseen
from distbreak.methods._series.robust.units import Found, Task
from distbreak.numerics.compiling import kernel
from distbreak.numerics.linalg import dot, least_squares
from distbreak.panel.block import Block

FEWEST_DATES = 5
"""In a regime. Fewer may be outliers."""
PLAIN_PRICE = 3.0
"""Of a plain step, in logs of the length. At BIC's 2, long memory would pass for steps."""
_CROWD = 12
"""The time to weigh breaks together grows with the square of their number, or faster."""
_STEPS_A_PIECE, _DATES_A_PIECE, _DATES_A_TERM = 4, 300, 20


@kernel
def plain_steps(residuals: np.ndarray) -> tuple[np.ndarray, float]:
    """The steps that BIC would pick in white noise, and how much better than none they fit with
    AR(1) errors, be those normal or heavy-tailed. Persistence alone gains little by steps."""
    length, outcome = len(residuals), residuals.copy()
    scale = 1 / np.sqrt(dot(residuals, residuals))
    for t in range(length):
        outcome[t] *= scale
    sums, (losses, origins) = running_sums(outcome), unbegun(integer(1), length)
    price = 2 * np.log(length) * max(roughness(outcome) ** 2, 1e-12)
    add_level(sums, losses[0], losses[0], origins[0], integer(FEWEST_DATES), price)
    steps, start, without = traced(origins, integer(0)), 0, unforeseen(outcome)
    for regime in range(len(steps) + 1):
        stop = steps[regime] if regime < len(steps) else length
        for t in range(start, stop):
            outcome[t] -= (sums[0, stop] - sums[0, start]) / (stop - start)
        start = stop
    held = unforeseen(outcome)
    return steps, min(without[0] - held[0], without[1] - held[1])


@dataclass(frozen=True)
class Pieces:
    """A block's units, of which the long and crowded ones are cut in the middle of some regimes.

    Each piece is searched as a series of its own, with its share of the unit's false breaks.
    """

    offsets: np.ndarray
    firsts: np.ndarray
    """Each unit's first piece, and last the number of all."""
    proposed: np.ndarray
    """The rows at which their regimes seem to start."""

    @classmethod
    def of(cls, block: Block, task: Task, proposed: np.ndarray) -> "Pieces | None":
        """None if no unit is to be cut."""
        long = np.flatnonzero((np.diff(block.offsets) > LONG) & (task.shortest > 0))
        steps = {unit: _steps(block, unit, task, proposed) for unit in long.tolist()}
        crowded = {unit: rows for unit, rows in steps.items() if len(rows) > _CROWD}
        cuts = [cut for unit, rows in crowded.items() for cut in _cuts(block, unit, task, rows)]
        if not cuts:
            return None
        starts = np.concatenate([proposed, *crowded.values()])
        return cls(*regime_edges(block.offsets, np.array(cuts)), starts)

    @property
    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.firsts) - 1), np.diff(self.firsts))

    @property
    def shares(self) -> np.ndarray:
        lengths = np.diff(self.offsets[self.firsts])[self.owners]
        return np.asarray(np.maximum(np.diff(self.offsets), 1) / np.maximum(lengths, 1))

    def divided(self, task: Task) -> Task:
        own = Task(*(v[self.owners] if isinstance(v, np.ndarray) else v for v in task))  # type: ignore[arg-type]
        return own._replace(chance=own.chance * self.shares)

    def joined(self, found: Found) -> Found:
        """A unit has the test of its strongest piece, and the noise of its median one."""
        rows, starts = found.units, self.firsts[:-1]
        rows[:, 2] = np.minimum(rows[:, 2] / self.shares, 1.0)
        strongest = np.lexsort((-rows[:, 0], rows[:, 2], self.owners))[starts]
        median = np.lexsort((rows[:, 3], self.owners))[(starts + self.firsts[1:] - 1) // 2]
        found = found._replace(units=np.hstack([rows[strongest, :3], rows[median, 3:]]))
        if not len(found.tables):
            return found
        echoes = np.add.reduceat(found.echoes * self.shares[:, None, None], starts)
        return found._replace(tables=np.add.reduceat(found.tables, starts), echoes=echoes)


def level_steps(block: Block, unit: int, task: Task, price: float) -> np.ndarray:
    """The rows of a unit's `plain_steps`, if each gains so many times the log of its length."""
    start, stop = block.offsets[unit : unit + 2].tolist()
    columns = centred(block.values, np.array([start, stop]), np.empty((1, len(block.values))))
    # The part of the lags stays, and of a trend that may break, as they would take up the steps.
    kept = slice(task.lags[0], task.lags[1] + (task.trend >= 0))
    least_squares(np.delete(columns[1:], kept, axis=0), columns[0])
    steps, gain = plain_steps(columns[0])
    return start + steps if gain > price * len(steps) * np.log(stop - start) else steps[:0]


def _steps(block: Block, unit: int, task: Task, proposed: np.ndarray) -> np.ndarray:
    if task.changing == 1:
        return level_steps(block, unit, task, price=1.0)
    return proposed[(block.offsets[unit] < proposed) & (proposed < block.offsets[unit + 1])]


def _cuts(block: Block, unit: int, task: Task, steps: np.ndarray) -> list[int]:
    start, stop = block.offsets[unit : unit + 2].tolist()
    fewest = max(_DATES_A_PIECE, _DATES_A_TERM * len(block.values))
    cuts, held = [start], 0
    for before, after in pairwise(steps.tolist()):
        middle, held = (before + after) // 2, held + 1
        roomy = middle - before >= max(task.shortest[unit], FEWEST_DATES)
        if roomy and held >= _STEPS_A_PIECE and cuts[-1] + fewest <= middle <= stop - fewest:
            cuts.append(middle)
            held = 0
    return cuts[1:]
