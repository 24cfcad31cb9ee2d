import numpy as np
import pytest
import xarray as xr

import distbreak as db


def test_what_is_planted_is_what_is_recorded():
    shifted, calm = (db.simulate.level_shifts(units=40, share=s, size=-2) for s in (0.25, 0))
    planted = shifted["true_size"] * (shifted["time"] >= shifted["true_location"])
    xr.testing.assert_allclose(shifted["y"] - calm["y"], planted)
    dates = shifted["true_location"].dropna("unit")
    assert len(np.unique(dates)) == 10
    assert 30 <= dates.min() < dates.max() <= 170


def test_persistence_place_and_gaps():
    data = db.simulate.level_shifts(share=1, at=0.25, persistence=0.5, missing=0.1).compute()
    errors = data["y"] - 0.5 * data["y"].shift(time=1) - 3 * (data["time"] >= 50)
    assert [errors.mean(), errors.std()] == pytest.approx([0, 1], abs=0.02)
    assert data["y"].isnull().mean() == pytest.approx(0.1, abs=0.01)


def test_it_is_lazy_and_the_same_in_any_chunks():
    small = db.simulate.level_shifts(units=12, chunk=5)
    assert small["y"].chunks
    xr.testing.assert_identical(small, db.simulate.level_shifts(units=30).isel(unit=slice(12)))
    assert not small.equals(db.simulate.level_shifts(units=12, seed=1))


@pytest.mark.parametrize("wrong", [{"share": 2}, {"size": "big"}, {"length": 1}, {"at": np.nan}])
def test_refusals(wrong):
    with pytest.raises(db.DistbreakError, match=next(iter(wrong))):
        db.simulate.level_shifts(**wrong)
