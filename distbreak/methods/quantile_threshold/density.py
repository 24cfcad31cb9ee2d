"""The parts of a Gaussian kernel density, for the running variable and for residuals."""

import numpy as np


def normal_spread(values: np.ndarray) -> float:
    """min(sd, IQR / 1.34); the standard deviation alone where ties leave no quartile range."""
    lower, upper = np.quantile(values, [0.25, 0.75])
    size = np.abs(values).max() or 1.0  # squares of very small values would vanish
    deviation = float(size * (values / size).std(ddof=1))
    return (
        min(deviation, (upper - lower) / 1.34) if upper - lower > 1e-12 * deviation else deviation
    )


def gaussian_weights(distances: np.ndarray, width: float) -> np.ndarray:
    return np.asarray(np.exp(-0.5 * (distances / width) ** 2) / (width * np.sqrt(2 * np.pi)))
