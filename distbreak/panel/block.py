"""The form in which a method's `estimate` meets its units."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from distbreak.numerics.compiling import kernel


@dataclass(frozen=True)
class Block:
    """The complete observations of some units, end to end.

    Unit `u` owns the rows `offsets[u]:offsets[u + 1]`, in the order of the dimension; it may own
    none. A row with a missing or infinite value in any variable is left out. The arrays are
    C-contiguous and the block's own, so `estimate` may overwrite them.
    """

    offsets: np.ndarray
    """int64, one more than there are units."""
    values: np.ndarray
    """float64, variables by rows."""
    position: np.ndarray
    """int64, each row's place along the dimension. Gaps show here."""
    seeds: np.ndarray
    """uint64 for each unit, from the seed and the unit's label."""
    per_unit: dict[str, np.ndarray] = field(default_factory=dict)
    """Settings that differ by unit, with units on the first axis."""

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def rows(self, unit: int) -> slice:
        return slice(self.offsets[unit], self.offsets[unit + 1])

    def only(self, kept: np.ndarray) -> "Block":
        """The same units with the rows numbered `kept`, in order."""
        offsets, values = np.searchsorted(kept, self.offsets), self.values.take(kept, axis=1)
        return replace(self, offsets=offsets, values=values, position=self.position[kept])


def complete_rows(block: Block) -> Block:
    """Moves them within the block's own arrays, since fresh memory costs more than the work."""
    complete = np.isfinite(block.values).all(axis=0)
    if complete.all():
        return block
    values, count = block.values.reshape(-1), np.count_nonzero(complete)
    offsets = _close_gaps(complete, block.offsets, values, block.position)
    kept = values[: len(block.values) * count].reshape(len(block.values), count)
    return replace(block, offsets=offsets, values=kept, position=block.position[:count])


@kernel
def _close_gaps(
    kept: np.ndarray, offsets: np.ndarray, values: np.ndarray, position: np.ndarray
) -> np.ndarray:
    """Move the kept rows to the front of `position` and of the flat `values`. Returns offsets."""
    moved, count = np.zeros(len(offsets), np.int64), np.uint64(0)
    for unit in range(1, len(offsets)):
        for row in range(np.uint64(offsets[unit - 1]), np.uint64(offsets[unit])):
            position[count] = position[row]
            count += np.uint64(kept[row])
        moved[unit] = count
    count = np.uint64(0)
    for start in range(0, len(values), len(kept)):
        variable = values[start:]
        for row in range(len(kept)):
            values[count] = variable[row]
            count += np.uint64(kept[row])
    return moved


def unit_seeds(label_hashes: Sequence[np.ndarray], seed: int) -> np.ndarray:
    """A seed for each cell of the grid of labels, in C order."""
    seeds = _scramble(np.array([seed], dtype=np.uint64))
    for hashes in label_hashes:
        seeds = _scramble(seeds[:, None] ^ hashes[None, :]).ravel()
    return seeds


def _scramble(bits: np.ndarray) -> np.ndarray:
    """SplitMix64's output function (Steele, Lea and Flood 2014)."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
