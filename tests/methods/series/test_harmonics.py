"""Smooth seasons, for the methods in time."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import distbreak as db


def seasonal(dates, cycles):
    waves = {
        f"{f.__name__}{k}": f(2 * np.pi * k * cycles) for k in (1, 2) for f in (np.sin, np.cos)
    }
    noise = np.random.default_rng(0).normal(size=len(cycles))
    y = 5 * waves["sin1"] + 2 * waves["cos2"] + noise + 4 * (np.arange(len(cycles)) >= 90)
    return xr.Dataset({n: ("time", v) for n, v in {"y": y, **waves}.items()}, {"time": dates})


@pytest.mark.parametrize("method", [db.shifts, db.breakpoints])
@pytest.mark.parametrize("dated", [True, False])
def test_harmonics_are_sines_and_cosines_of_the_year_or_of_the_seasons(method, dated):
    days = np.cumsum(np.random.default_rng(1).integers(1, 30, 150))
    dates = pd.Timestamp("1970") + pd.to_timedelta(days, "D")
    data = seasonal(dates, days / 365.2425) if dated else seasonal(range(150), np.arange(150) / 20)
    shared = {"outcome": "y", "inference": "paper"}
    result = method(data, harmonics=2, seasons=None if dated else 20, **shared)
    by_hand = method(data, regressors=["sin1", "cos1", "sin2", "cos2"], **shared)
    assert result["term"].values.tolist() == ["intercept", "sin 1", "cos 1", "sin 2", "cos 2"]
    assert data["time"].values[90] in result["break_location"].values
    np.testing.assert_allclose(result["break_size"], by_hand["break_size"])


@pytest.mark.parametrize(
    ("dates", "words"),
    [(range(100), "have no dates"), (pd.date_range("1990", periods=100, freq="QS"), "there are 4")],
)
def test_harmonics_need_a_cycle_with_enough_dates(dates, words):
    with pytest.raises(db.DistbreakError, match=words):
        db.shifts(seasonal(dates, np.zeros(100)), outcome="y", harmonics=2)
