import numpy as np
import pytest
import xarray as xr

import distbreak as db
from distbreak.simulate.curves import kinked_curve, round_prices


def test_the_curve_bends_by_the_planted_sizes():
    data = kinked_curve(locations=[0.3, 0.7], sizes=[4, -1], curvature=2, noise=0)
    x = data["x"].values
    expected = 2 * x**2 + 4 * np.maximum(x - 0.3, 0) - np.maximum(x - 0.7, 0)
    np.testing.assert_allclose(data["y"], expected, atol=1e-12)
    assert data["true_location"].values.tolist() == [0.3, 0.7]
    assert data["true_size"].values.tolist() == [4, -1]


def test_only_round_hundreds_move_the_offer():
    moved, level = (round_prices(size=size) for size in (-5, 0))
    at_hundreds = moved["price"].isin(moved["true_location"])
    np.testing.assert_allclose(moved["offer"] - level["offer"], -5 * at_hundreds, atol=1e-12)
    assert 0.2 < at_hundreds.mean() < 0.3
    assert level["true_location"].size == 0


@pytest.mark.parametrize("design", [kinked_curve, round_prices])
def test_designs_are_lazy_and_independent_of_chunks(design):
    data = design(units=5, length=30, chunk=2)
    assert data.chunks["unit"] == (2, 2, 1) and data.attrs["simulated"] == "yes"
    xr.testing.assert_identical(data, design(units=5, length=30))
    assert not data.equals(design(units=5, length=30, seed=1))


@pytest.mark.parametrize(
    ("design", "arguments", "message"),
    [
        (kinked_curve, {"locations": 2}, "between 0 and 1"),
        (kinked_curve, {"sizes": [1, 2]}, "one of sizes for each"),
        (kinked_curve, {"noise": -1}, "noise must be a finite number from 0"),
        (round_prices, {"size": "big"}, "size must be a finite number"),
        (round_prices, {"length": 0}, "length must be a whole number"),
    ],
)
def test_bad_arguments_are_refused(design, arguments, message):
    with pytest.raises(db.DistbreakError, match=message):
        design(**arguments)
