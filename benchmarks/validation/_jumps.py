"""The estimates and the tests of `jumps` on plain arrays, for Monte Carlo."""

import numpy as np

from distbreak.methods.jumps.candidates import Settings, candidates_of
from distbreak.methods.jumps.estimate import strongest
from distbreak.methods.jumps.homogeneity import homogeneity
from distbreak.methods.jumps.inference import unit_p_values
from distbreak.methods.jumps.scan import Model
from distbreak.numerics.multiplicity import sidak
from distbreak.numerics.weights import WEIGHTINGS
from distbreak.panel.block import Block
from distbreak.results.estimates import Held
from distbreak.simulate.panels import DESIGNS, common_series, draw_null

_NEEDED = ("threshold", "jump", "std_error", "statistic", "degrees_of_freedom", "n_tests")
_NEEDED += ("roughness",)


def draw(number, rng, units, length):
    """One replication of a design: x, the smooth mean and the error."""
    return draw_null(DESIGNS[number], rng, common_series(rng, length), units)


def fit(
    x, y, grid=(0.0,), modes=("gaussian",), derivative=0, degree=1, bandwidth=None, kernel="uniform"
):
    """The units' estimates in each mode of inference. The modes share the sort and bandwidths."""
    units, length = x.shape
    values = np.stack([y, x]).reshape(2, -1)
    block = Block(np.arange(units + 1) * length, values, np.empty(0), np.empty(0))
    model = Model(WEIGHTINGS[kernel], degree, derivative)
    shared = {"grid": tuple(grid), "bandwidth": bandwidth, "tests": units * len(grid)}
    candidates = candidates_of(block, Settings(model, **shared))
    found = [strongest(candidates, Settings(model, robust=m == "robust", **shared)) for m in modes]
    return [{name: each[name] for name in _NEEDED} for each in found]


def part(found, units):
    return {name: values[units] for name, values in found.items()}


def with_jumps(found, jumps):
    """The estimates had the first units jumped at the known threshold.

    Bandwidths and residuals do not see such a jump, so it moves the estimate and nothing else.
    """
    jump = found["jump"] + np.pad(jumps, (0, len(found["jump"]) - len(jumps)))
    return found | {"jump": jump, "statistic": jump / found["std_error"]}


def sup_p_value(found):
    return np.fmin.reduce(sidak(unit_p_values(found, 0)))


def homogeneity_p_value(found, robust=False, centre="mean"):
    return homogeneity(Held.of(found), centre, robust, 0.05, "family-wise")[1][
        "homogeneity_p_value"
    ]


def rate(events):
    """A share in percent, with its Monte Carlo standard error."""
    share = np.mean(events)
    return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / np.size(events)):.1f}"
