"""Long series with many breaks, which the robust search takes in pieces."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import distbreak as db
from tests.methods.series.examples import noise, panel

LENGTH = 2_400
DATES = np.arange(100, LENGTH, 100)
WAVE = 6.0 * (np.arange(LENGTH) // 100 % 2)
many_breakpoints = partial(db.breakpoints, max_breaks="auto", trim=10)


@pytest.mark.parametrize("method", [db.shifts, many_breakpoints])
def test_each_unit_keeps_its_own_breaks_and_noise(method):
    y = noise(5, LENGTH)
    y[0], y[2] = np.nan, y[2].cumsum()
    y[[1, 4]] += WAVE
    y[4, 1::7] = np.nan
    result = method(panel(y))
    assert result["n_breaks"].values.tolist() == [0, len(DATES), 0, 0, len(DATES)]
    assert_allclose(result["break_location"], np.tile(DATES, 2), atol=1)
    assert_allclose(np.abs(result["break_size"]), 6, atol=0.6)
    assert (result["persistence"] > 0.9).values.tolist() == [False, False, True, False, False]
    assert result["significant"].values.tolist() == [False, True, False, False, True]


@pytest.mark.parametrize("method", [db.shifts, many_breakpoints])
def test_pieces_learn_from_one_another_whether_the_level_steps_or_wanders(method):
    """No piece by itself tells these steps from a walk under noise."""
    wave = 3.0 * (np.arange(4 * LENGTH) // 100 % 2)
    assert method(panel(noise(4 * LENGTH) + wave))["n_breaks"] == 4 * LENGTH // 100 - 1
    wandering = noise(4 * LENGTH) + 0.15 * noise(4 * LENGTH, seed=1).cumsum()
    assert method(panel(wandering))["n_breaks"] == 0


def test_shifts_beside_a_strong_regressor_pass_the_limit_of_a_piece():
    x, wave = noise(4 * LENGTH, seed=1), 8.0 * (np.arange(4 * LENGTH) // 80 % 2)
    result = db.shifts(panel(noise(4 * LENGTH) + 30 * x + wave, x=x), outcome="y", regressors="x")
    assert result["break_location"].values.tolist() == list(range(80, 4 * LENGTH, 80))
    assert result["caution"] == ""


def test_many_changes_of_a_slope():
    x = noise(LENGTH, seed=1)
    result = many_breakpoints(panel(noise(LENGTH) + WAVE * x, x=x), outcome="y", regressors="x")
    assert_allclose(result["break_location"], DATES, atol=5)
    assert result["p_value"] < 1e-10
