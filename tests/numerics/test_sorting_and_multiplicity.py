import numpy as np
import pytest
from scipy import stats

from distbreak.numerics.multiplicity import benjamini_hochberg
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


def test_benjamini_hochberg_equals_scipys_and_skips_missing_tests():
    p = RNG.random(200).round(2) ** 3
    found = benjamini_hochberg(np.insert(p, 7, np.nan))
    np.testing.assert_allclose(found, np.insert(stats.false_discovery_control(p), 7, np.nan))
    assert np.isnan(benjamini_hochberg(np.full(3, np.nan))).all()
