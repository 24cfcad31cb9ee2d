"""How much the land around a city varies from one patch to the next."""

import numpy as np

REACH = 2
"""In radii beyond the boundary, so that a wide window does not bring in other cities."""


def spread(image: np.ndarray, pixels: np.ndarray, side: int) -> float:
    """The standard deviation of the mean light of these flat `pixels` in squares of this `side`.

    A boundary is drawn to be brighter inside, so a test of its drop passes at any bright patch of
    lit countryside. A city also stands out among the patches.
    """
    if not len(pixels):
        return np.nan
    rows, columns = (np.arange(size) // side for size in image.shape)
    squares = (rows[:, None] * (columns[-1] + 1) + columns).ravel()[pixels]
    light = image.ravel()[pixels]
    sums, counts = np.bincount(squares, light - light.mean(dtype=float)), np.bincount(squares)
    return float(np.sqrt((sums**2 / counts.clip(1)).sum() / len(pixels)))
