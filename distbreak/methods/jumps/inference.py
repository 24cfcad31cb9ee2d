"""From each unit's estimate to p-values, decisions and intervals for the whole panel."""

from typing import Any

import numpy as np
from scipy import special

from distbreak.numerics.multiplicity import benjamini_hochberg, sidak, sidak_level

_ROUNDS = 6


def tail(statistic: np.ndarray, freedom: np.ndarray, sign: int) -> np.ndarray:
    """The p-value of one test. `sign` is 0 for two sides; infinite freedom means the normal law."""
    oriented = sign * statistic if sign else np.abs(statistic)
    return np.asarray((1 if sign else 2) * special.stdtr(freedom, -oriented))


def searched(p: np.ndarray, tests: np.ndarray, roughness: np.ndarray, sign: int) -> np.ndarray:
    """A bound on the chance that the least of a unit's p-values is as small as `p`.

    The maximum exceeds z only if the first statistic does, or one does while its neighbour did not
    (Hunter 1976, Worsley 1982). That crossing has the chance 2 T(z, a), with Owen's T and
    a = sqrt((1 - r) / (1 + r)) for the correlation r of Theorem 3.2. T is concave in a, so the mean
    of a, the `roughness`, bounds the sum. Sidak's bound is used wherever it is the smaller.
    """
    if tests.max() <= 1:
        return p
    sides, tests = 1 if sign else 2, np.maximum(tests, 1)
    crossing = 2 * sides * special.owens_t(-special.ndtri(p / sides), roughness)
    chained = p + (tests - 1) * crossing
    return np.asarray(np.minimum(chained, sidak(p, tests)))  # type: ignore[arg-type]


def critical_values(
    level: float, freedom: np.ndarray, tests: np.ndarray, roughness: np.ndarray, sign: int
) -> np.ndarray:
    """The statistic at which a unit's p-value, after its search, equals `level`."""
    each = level / np.maximum(tests, 1)
    for _ in range(_ROUNDS):  # the bound is nearly proportional to p, so this settles at once
        each *= level / searched(each, tests, roughness, sign)
    return np.asarray(-special.stdtrit(freedom, each / (1 if sign else 2)))


def unit_p_values(found: dict[str, np.ndarray], sign: int) -> np.ndarray:
    p = tail(found["statistic"], found["degrees_of_freedom"], sign)
    return searched(p, found["n_tests"], found["roughness"], sign)


def adjusted(p: np.ndarray, control: str) -> np.ndarray:
    return benjamini_hochberg(p) if control == "fdr" else sidak(p)


def existence(
    found: dict[str, np.ndarray], sign: int, alpha: float, control: str
) -> dict[str, Any]:
    """Which units break, and does any? A unit that was not estimated holds NaN."""
    jump, std_error, freedom = found["jump"], found["std_error"], found["degrees_of_freedom"]
    statistic, p = found["statistic"], unit_p_values(found, sign)
    level = sidak_level(alpha, int(np.count_nonzero(found["n_tests"])))
    critical = critical_values(level, freedom, found["n_tests"], found["roughness"], sign)
    margin, adjusted_p = critical * std_error, adjusted(p, control)
    lower, upper = jump - (np.inf if sign < 0 else margin), jump + (np.inf if sign > 0 else margin)
    # A refined estimate is the best of more places than were tested. It may not outrun its test.
    unproven = (found["tested_at"] != found["threshold"]) & (sidak(p) > alpha)
    return {
        "p_value": p,
        "adjusted_p_value": adjusted_p,
        "significant": adjusted_p <= alpha,
        "critical_value": critical,
        "jump_lower": np.where(unproven, np.minimum(lower, 0), lower),
        "jump_upper": np.where(unproven, np.maximum(upper, 0), upper),
        "sup_statistic": np.fmax.reduce(sign * statistic if sign else np.abs(statistic)),
        "sup_p_value": np.fmin.reduce(sidak(p)),
    }


def homogeneity(
    found: dict[str, np.ndarray], centre: str, robust: bool, alpha: float, control: str
) -> dict[str, Any]:
    """Do all units break alike? Algorithm SA-2 of the paper, which is always two-sided."""
    jump, ok = found["jump"], found["n_tests"] > 0
    common = (np.mean if centre == "mean" else np.median)(jump[ok]) if ok.any() else np.nan
    std_error, freedom = np.full((2, len(jump)), np.nan)
    if np.count_nonzero(ok) > 1:
        std_error[ok], freedom[ok] = _deviation_errors(
            found["std_error"][ok], found["degrees_of_freedom"][ok], robust and centre == "median"
        )
    statistic = (jump - common) / std_error
    p = tail(statistic, freedom, 0)
    adjusted_p = adjusted(p, control)
    return {
        "common_jump": common,
        "deviation": jump - common,
        "deviation_statistic": statistic,
        "deviation_p_value": adjusted_p,
        "deviates": adjusted_p <= alpha,
        "homogeneity_statistic": np.fmax.reduce(np.abs(statistic)),
        "homogeneity_p_value": np.fmin.reduce(sidak(p)),
    }


def _deviation_errors(
    std_error: np.ndarray, freedom: np.ndarray, from_median: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The standard error of each jump less the common one, and Satterthwaite's freedom."""
    n, scale = len(std_error), np.median(std_error)
    with np.errstate(all="ignore"):
        variance = (std_error / scale) ** 2
        if from_median and n > 2:
            # An outlying unit does not pull the median along, so the two variances simply add.
            # Nor can one very precise unit pin the median down, hence the floor.
            total = variance + np.pi / 2 * n / np.sum(np.maximum(variance, 0.01) ** -0.5) ** 2
            wobble = (variance**2 + (total - variance) ** 2 / n) / freedom
        else:
            own = (1 - 1 / n) ** 2 * variance
            total = own + _others(variance) / n**2
            wobble = own**2 / freedom + _others(variance**2 / freedom) / n**4
        return scale * np.sqrt(total), np.fmax(total**2 / wobble, freedom.min())


def _others(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(values.sum() - values, 0))
