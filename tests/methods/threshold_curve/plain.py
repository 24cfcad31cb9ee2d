"""Lee and Wang's estimator as they write it: one regression for each candidate threshold."""

import numpy as np
from scipy import stats

KERNELS = {
    "gaussian": (lambda u: stats.norm.pdf(u) * (np.abs(u) <= 6), 0.5 / np.sqrt(np.pi)),
    "epanechnikov": (lambda u: np.clip(0.75 * (1 - u**2), 0, None), 3 / 5),
    "triangular": (lambda u: np.clip(1 - np.abs(u), 0, None), 2 / 3),
    "uniform": (lambda u: 0.5 * (np.abs(u) <= 1), 1 / 2),
}


def design(x, controls, above):
    return np.column_stack([x, controls, x * above[:, None]])


def cost(y, x, controls, q, weights, threshold):
    columns, outcome = np.sqrt(weights)[:, None] * design(x, controls, q > threshold), y
    outcome = np.sqrt(weights) * outcome
    return ((outcome - columns @ np.linalg.lstsq(columns, outcome)[0]) ** 2).sum()


def threshold(y, x, controls, q, weights, trim=0.05):
    def allowed(candidate):
        sides = [weights[(weights > 0) & side] for side in (q <= candidate, q > candidate)]
        return all(len(w) > x.shape[1] and w.sum() >= trim * weights.sum() for w in sides)

    candidates = [each for each in np.unique(q[weights > 0]) if allowed(each)]
    return min(candidates, key=lambda each: cost(y, x, controls, q, weights, each), default=np.nan)


def left_out(y, x, controls, q, s, bandwidth, kernel="gaussian"):
    weights = KERNELS[kernel][0]((s[:, None] - s) / bandwidth)
    np.fill_diagonal(weights, 0)
    return np.array([threshold(y, x, controls, q, row) for row in weights])


def conley_regression(y, columns, places, cutoff):
    coefficients = np.linalg.lstsq(columns, y)[0]
    scores = columns * (y - columns @ coefficients)[:, None]
    bread = np.linalg.inv(columns.T @ columns)
    return coefficients, bread @ all_pairs(scores, places, cutoff) @ bread


def all_pairs(scores, places, cutoff):
    weights = np.clip(1 - np.abs(places[:, None] - places[None]) / cutoff, 0, None).prod(axis=2)
    return scores.T @ weights @ scores
