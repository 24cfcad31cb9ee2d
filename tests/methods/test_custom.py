import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import distbreak as db
from tests.contract import check_result


def halves(y, rng):
    first, second = np.array_split(y, 2)
    if len(y) < 6:
        raise ValueError("too short")
    test = stats.ttest_ind(second, first)
    size = second.mean() - first.mean()
    return {
        "statistic": abs(test.statistic),
        "p_value": test.pvalue,
        "size": size,
        "draw": rng.random(),
    }


@pytest.fixture(scope="module")
def stack():
    values = np.random.default_rng(0).normal(size=(40, 5, 7))
    values[20:, 2, 3] += 5
    values[3:, 0, 0] = np.nan
    values[:, 0, 1] = np.inf
    coords = {"time": xr.date_range("2020", periods=40), "y": np.arange(5.0), "x": list("abcdefg")}
    return xr.Dataset({"light": (("time", "y", "x"), values)}, coords)


def test_finds_the_planted_unit_and_gives_the_odd_ones_a_status(stack):
    result = db.map_units(stack, halves, variables="light")
    assert db.breaks(result)[["y", "x"]].to_numpy().tolist() == [[2.0, "d"]]
    assert result["status"].values[0, :3].tolist() == [
        "ValueError: too short",
        "no observations",
        "ok",
    ]
    p = result["p_value"].sel(y=1, x="a").item()
    assert result["adjusted_p_value"].sel(y=1, x="a").item() == pytest.approx(1 - (1 - p) ** 33)
    check_result(result)


@given(
    st.tuples(st.integers(8, 40), st.integers(1, 5), st.integers(1, 7)),
    st.sampled_from([1, 0.2, 0.01]),
)
def test_chunks_and_blocks_do_not_matter(stack, chunks, cost):
    chunked = stack.chunk(dict(zip(("time", "y", "x"), chunks, strict=True)))
    found = db.map_units(chunked, halves, variables="light", seconds_per_unit=cost)
    xr.testing.assert_equal(found, db.map_units(stack, halves, variables="light"))


def test_unit_order_does_not_matter_even_to_random_draws(stack):
    turned = db.map_units(stack.isel(x=slice(None, None, -1)), halves, variables="light")
    xr.testing.assert_equal(turned.sortby("x"), db.map_units(stack, halves, variables="light"))


def test_workers_do_not_matter(stack, on_cluster):
    def mean(y):
        return {"size": y.mean()}

    with on_cluster() as run:
        persisted = run.client.persist(stack.chunk(y=2)["light"]).to_dataset()
        for data in (stack, stack.chunk(y=2), persisted):
            found = db.map_units(data, mean, variables="light", seconds_per_unit=0.5)
            expected = stack["light"].where(np.isfinite(stack["light"])).to_series()
            np.testing.assert_allclose(
                found["size"].values.ravel(), expected.groupby(["y", "x"]).mean()
            )
    assert run.outcomes["computed"] > 30


def test_any_unit_can_be_drawn_from_the_data(stack):
    result = db.map_units(stack, halves, variables="light")
    weakest = db.units(result).sort_values("statistic").iloc[0]
    with pytest.raises(db.DistbreakError, match="pass the data too"):
        db.plot(result, unit=(weakest.y, weakest.x))
    (line,) = db.plot(result, unit=(weakest.y, weakest.x), data=stack).axes[0].lines
    np.testing.assert_array_equal(line.get_ydata(), stack["light"].sel(y=weakest.y, x=weakest.x))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": "ligth"}, "Did you mean 'light'"),
        ({"variables": "light", "alhpa": 0.1}, "Did you mean 'alpha'"),
        ({"variables": "light", "alpha": True}, "alpha = True is not allowed"),
        ({"variables": "light", "dim": "tme"}, "Did you mean 'time'"),
    ],
)
def test_refusals_name_the_near_match(stack, options, message):
    with pytest.raises(db.DistbreakError, match=message):
        db.map_units(stack, halves, **options)
