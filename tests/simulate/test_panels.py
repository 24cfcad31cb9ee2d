import numpy as np
import pytest
import xarray as xr
from scipy import special

from distbreak import DistbreakError, simulate
from distbreak.simulate.panels import moving_averages


@pytest.mark.parametrize("name", [f"dgp{number}" for number in range(1, 8)])
def test_designs_are_lazy_reproducible_and_independent_of_chunks(name):
    design = getattr(simulate, name)
    data = design(units=7, length=50, share=0.5, chunk=2)
    assert data["y"].chunks == ((2, 2, 2, 1), (50,))
    xr.testing.assert_identical(data.compute(), design(units=7, length=50, share=0.5).compute())
    assert not np.isin(design(units=7, length=50, seed=1)["x"], data["x"].values).any()
    null = design(units=7, length=50, share=0).compute()
    planted = data["true_jump"] * (data["x"] >= 0)
    np.testing.assert_allclose(data["y"] - null["y"], planted, atol=1e-12)
    assert np.count_nonzero(data["true_jump"]) == data["true_threshold"].count() == 4


def test_jumps_have_the_papers_sizes():
    sizes = simulate.dgp1(units=10**5, length=400)["true_jump"].values
    multiples = sizes[:10_000] / (400**-0.4 * np.sqrt(np.log(10**5)))
    assert [multiples.min(), multiples.max()] == pytest.approx([2, 10], abs=0.01)
    assert not sizes[10_000:].any()
    normal = simulate.dgp7(units=10**4, share=1)["true_jump"]
    assert [normal.mean(), normal.std()] == pytest.approx([0, 1], abs=0.03)


def test_kinks_turn_5x_into_its_absolute_value():
    kinked, null = (simulate.dgp2(units=2, derivative=1, share=s).compute() for s in (1, 0))
    np.testing.assert_allclose(kinked["y"] - 5 * abs(null["x"]), null["y"] - 5 * null["x"])
    assert (kinked["true_jump"] == 10).all()


def test_dgp1_has_the_papers_mean_and_volatility_near_zero():
    data = simulate.dgp1(units=10, length=50_000, share=0).compute()
    near = data["y"].values[abs(data["x"].values) < 0.04]
    assert [near.mean(), near.std()] == pytest.approx([1, 1 + 1.48 / 4], abs=0.02)


def test_moving_averages_have_the_variance_and_memory_of_their_weights():
    series = moving_averages(np.random.default_rng(0), 400, 1000)
    lags = np.arange(1, 10**4)
    assert series.var() == pytest.approx(special.zeta(3), rel=0.02)
    first = np.mean(series[:, 1:] * series[:, :-1])
    assert first == pytest.approx(np.sum((lags * (lags + 1)) ** -1.5), rel=0.03)


def test_dependence_between_units_grows_with_the_design():
    def dependence(design):
        x = design(units=60, length=500)["x"].values
        return np.median(np.abs(np.corrcoef(x)))

    found = [dependence(getattr(simulate, f"dgp{number}")) for number in (1, 3, 5, 4)]
    assert found[0] < 0.05 < 0.15 < found[1] < 0.9 < found[2] < found[3]


@pytest.mark.parametrize(
    "arguments",
    [{"units": 0}, {"share": 1.5}, {"size": "big"}, {"threshold": np.nan}, {"derivative": 2}],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(DistbreakError, match=f"{next(iter(arguments))} must be"):
        simulate.dgp1(**arguments)
