import numpy as np
import pytest
import xarray as xr

import distbreak as db
from distbreak.simulate import night_lights
from tests.methods.contours.plain import ground


def test_the_lit_pixels_are_those_within_the_true_radius():
    data = night_lights(cities=3, years=2, noise=0, growth=0.5, lat=60)
    lit = np.zeros(data["light"].shape, dtype=bool)
    for _, city in data.groupby("city"):
        east, north = ground(data, city["true_lat"].item(), city["true_lon"].item())
        bearing = np.degrees(np.arctan2(east, north))
        for year, radii in enumerate(city["true_radius_km"].values[0]):
            lit[year] |= np.hypot(east, north) <= np.interp(
                bearing, data["angle"], radii, period=360
            )
    assert np.sum(data["light"].values != np.where(lit, 45, 15)) <= 2
    pixel_km2 = 0.928 * 0.465
    np.testing.assert_allclose(lit.sum((1, 2)) * pixel_km2, data["true_area_km2"].sum("city"), 0.02)
    np.testing.assert_allclose(data["true_area_km2"][:, 1] / data["true_area_km2"][:, 0], 1.5)


@pytest.mark.parametrize("blur", [0, 1, 2])
def test_blur_correlates_the_noise_and_keeps_its_size(blur):
    noise = night_lights(inside=30, outside=30, years=8, blur=blur)["light"].values - 30
    assert noise.std() == pytest.approx(5, rel=0.05)
    correlation = np.mean(noise[..., 1:] * noise[..., :-1]) / noise.var()
    assert correlation == pytest.approx(np.exp(-0.25 / blur**2) if blur else 0, abs=0.02)


def test_values_depend_on_the_seed_and_not_on_chunks():
    one, other = (night_lights(cities=5, blur=1, radius_km=5, chunk=n) for n in (1, 3))
    xr.testing.assert_identical(one, other)
    assert not one["light"].equals(night_lights(cities=5, blur=1, radius_km=5, seed=1)["light"])


def test_a_continent_is_lazy():
    data = night_lights(cities=2000, years=30)
    assert data["light"].nbytes > 2e9
    assert data["light"][-1, :50, :50].mean().compute() == pytest.approx(15, abs=5)


@pytest.mark.parametrize(
    "arguments", [{"cities": 0}, {"noise": -1}, {"blur": "much"}, {"cities": 10**6}, {"lat": 95}]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(db.DistbreakError):
        night_lights(**arguments)
