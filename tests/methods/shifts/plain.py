"""The algorithms as they are written, one regression at a time."""

import numpy as np


def stylized(y, x, fitted, judged, cutoff, corrected=True):
    """Equations 12 to 15: the dates that start a regime, with their statistics."""
    centred = x[fitted] - x[fitted].mean(axis=0)
    beta = np.linalg.solve(centred.T @ centred, centred.T @ y[fitted])
    sigma = np.std(y[fitted] - x[fitted] @ beta)
    found = {}
    for i in judged[:-1]:
        dx = x[i + 1] - x[i]
        omega = np.sqrt(1 + dx @ np.linalg.solve(2 * centred.T @ centred, dx)) if corrected else 1
        statistic = (y[i + 1] - y[i] - beta @ dx) / (np.sqrt(2) * sigma * omega)
        if abs(statistic) >= cutoff:
            found[i + 1] = statistic
    return found


def design(x, steps):
    return np.column_stack([np.ones(len(x)), x, np.arange(len(x))[:, None] >= np.array(steps)])


def _fit(y, x, steps):
    """The residual sum, and each step's t-test on the normal scale."""
    columns = design(x, steps)
    inverse = np.linalg.inv(columns.T @ columns)
    beta = inverse @ columns.T @ y
    residual_sum, spare = np.sum((y - columns @ beta) ** 2), len(y) - len(beta)
    gains = (beta**2 / np.diag(inverse))[1 + x.shape[1] :]
    return residual_sum, np.sqrt((spare - 0.5) * np.log1p(gains / residual_sum))


def normal_scores(y, x, steps):
    return _fit(y, x, steps)[1]


def eliminate(y, x, steps, cutoff, paths):
    """Backward elimination from the weakest step, and from the strongest insignificant ones."""
    scores = normal_scores(y, x, steps)
    weak = [j for j in np.argsort(scores) if scores[j] < cutoff]
    ends = []
    for first in [*weak[:1], *weak[:0:-1]][:paths]:
        left = np.delete(steps, first)
        while len(left) and (scores := normal_scores(y, x, left)).min() < cutoff:
            left = np.delete(left, scores.argmin())
        ends.append(left.tolist())
    spare = len(y) - 1 - x.shape[1]
    return min(
        ends or [steps], key=lambda e: spare * np.log(_fit(y, x, e)[0]) + len(e) * cutoff**2 / 2
    )
