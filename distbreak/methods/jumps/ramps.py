"""Does a jump explain the data around it better than a steep S-curve does?

A rise that is over within a bandwidth leaves the mean nearly straight on each side, so it often
fails to show as a bend. Every curve here is added to one polynomial for both sides.
"""

import numpy as np

from distbreak.methods.jumps.explanations import Points, columns_of
from distbreak.numerics.compiling import kernel
from distbreak.numerics.linalg import COLLINEAR, dot, orthonormalize, project_out

SCALES = np.sqrt(2) ** np.arange(5) / 4
"""Of the tanh curves, in bandwidths. Steeper ones would hide a modest jump."""
SHIFTS = np.linspace(-1, 1, 5)
"""How far from the threshold their middles may lie, in scales."""


@kernel
def rounding(points: Points, degree: int, direction: float) -> float:
    """The squares that an S-curve on the threshold adds to the jump's, going in its `direction`."""
    columns = columns_of(points, degree, 0, len(points.u) - 1)  # whose rival is empty
    orthonormalize(columns)
    best = 0.0
    for scale in SCALES:
        best = max(best, np.sign(direction) * _score(points, columns, scale, 0.0))
    return best**2


@kernel
def lead_of_the_jump(points: Points, degree: int) -> float:
    """The squares that the jump explains, less those that the best S-curve does in its stead."""
    columns = columns_of(points, degree, 0, len(points.u) - 1)
    orthonormalize(columns)
    best = 0.0
    for scale in SCALES:
        for shift in SHIFTS:
            best = max(best, _score(points, columns[: degree + 1], scale, shift) ** 2)
    return dot(columns[-1], points.y) ** 2 - best


@kernel
def _score(points: Points, basis: np.ndarray, scale: float, shift: float) -> float:
    """The t statistic of one S-curve, given the orthonormal rows of `basis`."""
    shape = np.empty(len(points.u))
    for i in range(len(shape)):
        shape[i] = points.root[i] * np.tanh(points.u[i] / scale + shift)
    whole = dot(shape, shape)
    project_out(basis, shape, np.empty(len(basis)))
    left = dot(shape, shape)
    return dot(shape, points.y) / float(np.sqrt(left)) if left > COLLINEAR * whole else 0.0
