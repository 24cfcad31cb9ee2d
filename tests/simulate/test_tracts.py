import numpy as np
import pytest
import xarray as xr

import distbreak as db
from distbreak.simulate.tracts import _correlate


@pytest.mark.parametrize("design", ["moving_threshold", "tipping_tracts"])
def test_designs_are_lazy_reproducible_and_independent_of_chunks(design):
    simulate = getattr(db.simulate, design)
    data = simulate(units=5, length=40)
    assert data["true_threshold"].chunks and data.attrs["simulated"] == "yes"
    xr.testing.assert_identical(data, simulate(units=5, length=40, chunk=2))
    assert not data.equals(simulate(units=5, length=40, seed=1))


def test_moving_threshold_is_equations_20_and_21():
    data = db.simulate.moving_threshold(length=40_000, delta=3, rho=0.5).compute()
    xr.testing.assert_allclose(data["true_threshold"], np.sin(data["s"]) / 2)
    slope = data["true_beta"] + data["true_delta"] * (data["q"] > data["true_threshold"])
    errors = data["y"] - slope * (1 + data["x"])
    standardized = data["x"] * np.sqrt(1 + 0.5 * (data["q"] ** 2 + data["s"] ** 2))
    assert data["true_beta"] == 3
    assert [errors.var(), standardized.var()] == pytest.approx([1, 1], abs=0.03)


def test_errors_have_the_stated_correlation():
    places = np.array([[0, 0], [1.5, 0], [3.9, 0], [50, 0], [50, 2.2], [90, 0]])
    root = np.eye(6)
    for row in root:
        _correlate(row, places, 0.5, 3)
    expected = np.zeros((6, 6))
    expected[0, 1], expected[1, 2], expected[3, 4] = 0.5, 0.25, 0.25
    np.testing.assert_allclose(root.T @ root, np.eye(6) + expected + expected.T, atol=1e-12)


def test_tracts_tip_by_the_stated_drop():
    tipping, calm = (db.simulate.tipping_tracts(units=2, drop=drop).compute() for drop in (15, 0))
    beyond = tipping["minority_share"] > tipping["true_threshold"]
    np.testing.assert_allclose(calm["white_change"] - tipping["white_change"], 15 * beyond)
    assert 0.3 < beyond.mean() < 0.7
    assert (xr.corr(tipping["true_threshold"], tipping["unemployment"], "tract") < -0.9).all()


@pytest.mark.parametrize(
    ("design", "name", "value"),
    [
        ("moving_threshold", "rho", 1.5),
        ("moving_threshold", "delta", "2"),
        ("moving_threshold", "length", 0),
        ("tipping_tracts", "drop", np.nan),
        ("tipping_tracts", "units", 2.5),
    ],
)
def test_bad_arguments_are_refused(design, name, value):
    with pytest.raises(db.DistbreakError, match=f"{name} must be"):
        getattr(db.simulate, design)(**{name: value})
