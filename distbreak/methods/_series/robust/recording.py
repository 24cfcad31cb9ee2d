"""How values were recorded: rounded, cut off at a floor, or filled in."""

import numpy as np

from distbreak.numerics.compiling import kernel

_WIDEST_GAP = 4
"""In steps of the resolution."""
_FINE = 0.1
"""Values are not coarse if their smallest change is less than this share of the average."""
_STRAIGHT = 1e-4
AT_REST = 3
"""So many repeats of a value. Fewer are common in counts."""


@kernel
def resolution(values: np.ndarray) -> float:
    """The smallest change. It is negligible unless the values are counts or rounded."""
    least, changes = np.inf, 0
    for t in range(1, len(values)):
        if values[t] != values[t - 1]:
            least, changes = min(least, abs(values[t] - values[t - 1])), changes + 1
    if changes != 1:
        return least if changes else 0.0
    # A lone change is no measure of itself. Its last decimal place is.
    place = 10.0 ** np.floor(np.log10(least) + 1e-5)
    while abs(least / place - np.rint(least / place)) > 1e-3 and place > 1e-4 * least:
        place /= 10
    return place


@kernel
def floor_gap(values: np.ndarray) -> float:
    """How far above their floor the values start, if they flicker between it and the rest; else 0.

    A sensor that reads 0 below 3 rounds by 3 there. A far wider gap is no threshold but a shift.
    """
    floor, above, crossings = values[0], np.inf, 0
    for value in values:
        floor = min(floor, value)
    for t in range(len(values)):
        above = min(above, values[t]) if values[t] > floor else above
        crossings += t > 0 and (values[t] == floor) != (values[t - 1] == floor)
    return min(above - floor, _WIDEST_GAP * resolution(values)) if crossings > 2 else 0.0


@kernel
def filled_in(values: np.ndarray) -> np.ndarray:
    """Mark the dates that repeat the one before or lie in line with both neighbours.

    They were carried forward or interpolated, unless values are coarse, or unless most such dates
    lie at a floor or a ceiling.
    """
    marks, low, high, moved, moves = np.zeros(len(values), np.bool_), values[0], values[0], 0.0, 0
    for t in range(1, len(values)):
        low, high = min(low, values[t]), max(high, values[t])
        moved, moves = moved + abs(values[t] - values[t - 1]), moves + (values[t] != values[t - 1])
    bounded = 0
    for t in range(1, len(values) if resolution(values) * moves < _FINE * moved else 0):
        change = values[t] - values[t - 1]
        following = values[t + 1] - values[t] if t + 1 < len(values) else 0.0
        marks[t] = change == 0 or abs(following - change) < _STRAIGHT * abs(change)
        bounded += marks[t] * (-1 if low < values[t] < high else 1)
    for t in range(len(values) if bounded > 0 else 0):
        marks[t] &= low < values[t] < high
    return marks


@kernel
def liveliness(values: np.ndarray) -> float:
    """The share of dates that are not at rest, as at a floor. Only they show the noise."""
    lively = run = 0
    for t in range(len(values)):
        run = run + 1 if t and values[t] == values[t - 1] else 0
        lively += run < AT_REST
    return lively / len(values)
