"""The paper's D_j(tau), by which each coefficient's penalty is multiplied.

It is a column's root mean square. With `partial_out`, it is that of the part of the column which
the unpenalised betas do not explain, since the score depends on that part alone.
"""

import numpy as np

from distbreak.methods.shared.linalg import orthonormalize

_EXPLAINED = 1e-10
"""A column with less than this share left over has nothing to add, and keeps its whole penalty."""


class Loadings:
    """For a `design` of `len(sizes)` betas and then deltas; `sizes` are the betas' raw loadings."""

    def __init__(self, design: np.ndarray, sizes: np.ndarray, free: np.ndarray, partial_out: bool):
        n, fixed = len(design), len(sizes)
        self._changing = design[:, fixed:]
        self._free = design[:, np.flatnonzero(free)].T.copy()
        orthonormalize(self._free)
        self._partial_out = partial_out
        explained = np.square(self._free @ design[:, :fixed]).sum(axis=0) / n
        left = np.where(sizes > 0, 1 - explained, 0.0)
        self.unexplained = _left_over(sizes**2, left, 1.0)
        """For each beta, the loading under `partial_out`."""
        self.of_betas = self.unexplained if partial_out else sizes

    def at(self, split: int) -> np.ndarray:
        return np.concatenate([self.of_betas, self.of_deltas(np.array([split]))[0]])

    def of_deltas(
        self, splits: np.ndarray, some: slice = slice(None), partial_out: bool = False
    ) -> np.ndarray:
        """Loadings at each of the ascending, distinct `splits`."""
        columns = self._changing[:, some]
        whole = _sums_above(columns**2, splits)
        left = whole.copy()
        for free in self._free if partial_out or self._partial_out else ():
            left -= _sums_above(columns * free[:, None], splits) ** 2
        return _left_over(whole, left, whole) / np.sqrt(len(columns))

    def felt(self, signs: np.ndarray) -> np.ndarray:
        """The part of simulated signs, draws by rows, to which the loadings refer."""
        return signs - (signs @ self._free.T) @ self._free if self._partial_out else signs


def _sums_above(values: np.ndarray, splits: np.ndarray) -> np.ndarray:
    return np.cumsum(np.add.reduceat(values, splits)[::-1], axis=0)[::-1]


def _left_over(whole: np.ndarray, left: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    return np.asarray(np.sqrt(np.where(left > _EXPLAINED * scale, left, whole)))
