import numpy as np
import pytest
import xarray as xr

import distbreak as db


def test_sparse_quantiles_is_the_papers_design():
    data = db.simulate.sparse_quantiles(length=40_000, regressors=5).isel(unit=0).compute()
    x = np.array([data[f"x{number}"] for number in range(2, 6)])
    correlations = 0.5 ** np.abs(np.subtract.outer(range(4), range(4)))
    np.testing.assert_allclose(np.cov(x), correlations, atol=0.03)
    means = 5 * np.linalg.cholesky(correlations).sum(axis=1)
    np.testing.assert_allclose(x.mean(axis=1), means, atol=0.03)
    slopes, above = (data["y"] / data["x2"]).values, (data["q"] > data["true_threshold"]).values
    quartiles = [np.quantile(slopes[side], [0.25, 0.5, 0.75]) for side in (~above, above)]
    np.testing.assert_allclose(quartiles, [[0, 0.337, 0.674], [1, 1.337, 1.674]], atol=0.02)


def test_city_tracts_shift_their_lower_quantiles():
    tipping, calm = (db.simulate.city_tracts(length=40_000, change=c).compute() for c in (-12, 0))
    shift, share = (tipping["white_change"] - calm["white_change"]), tipping["minority_share"]
    above = (share > tipping["true_threshold"]).values
    assert not shift.values[~above].any() and np.isnan(calm["true_threshold"])
    quartiles = np.quantile(shift.values[above], [0.25, 0.5, 0.75])
    np.testing.assert_allclose(quartiles, tipping["true_jump"], atol=0.25)
    assert 0 < share.min() < share.max() < 100


@pytest.mark.parametrize(
    ("design", "size"), [("sparse_quantiles", {"regressors": 3}), ("city_tracts", {})]
)
def test_draws_depend_on_the_seed_and_not_on_chunks(design, size):
    def draw(**options):
        return getattr(db.simulate, design)(units=3, length=20, **size, **options).compute()

    xr.testing.assert_identical(draw(chunk=2), draw())
    assert not draw(seed=1).equals(draw())


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ("sparse_quantiles", {"regressors": 1}),
        ("sparse_quantiles", {"threshold": 2}),
        ("sparse_quantiles", {"change": "big"}),
        ("city_tracts", {"change": 5}),
        ("city_tracts", {"length": 0}),
    ],
)
def test_refusals(design, options):
    with pytest.raises(db.DistbreakError, match=next(iter(options))):
        getattr(db.simulate, design)(**options)
