import numpy as np
import pytest

from distbreak.numerics.sorting import argsort

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "values",
    [
        np.empty(0),
        np.ones(1),
        np.ones(100),
        RNG.normal(size=25),
        RNG.standard_cauchy(5000),
        RNG.normal(size=5000).round(1),
        RNG.permutation(2.0 ** np.arange(-1074, 1023)),
        RNG.choice([-1.7e308, 1.7e308, 0.0, -0.0, 5e-324], 500),
        RNG.choice([-1.7e308, 1.7e308, 0.0, 5e-324], 1000),
        np.append(np.zeros(1000), RNG.normal(size=20)),
        1e9 + 1e-6 * RNG.random(3000),
    ],
)
def test_argsort_equals_numpys_stable_one(values):
    np.testing.assert_array_equal(argsort(values), np.argsort(values, kind="stable"))
