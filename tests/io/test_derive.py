import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import distbreak as db
from distbreak.io import layout
from tests.io.reading import KEYS, in_order, long_rows, prices, unbalanced

PLAIN = {
    "-x ^ 2 + 1 / y - 7 % 4": lambda u: -(u.x**2) + 1 / u.y - 3,
    "log(y) + sqrt(abs(y))": lambda u: np.log(u.y.where(u.y > 0)) + np.sqrt(u.y.abs()),
    "lag(x)": lambda u: u.x.shift(),
    "lead(x, 2)": lambda u: u.x.shift(-2),
    "lag(x, n=500)": lambda u: u.x * np.nan,
    "diff(lag(y), 3)": lambda u: u.y.shift().diff(3),
    "lag(log_return(x))": lambda u: np.log(u.x).diff().shift(),
    "simple_return(x)": lambda u: u.x / u.x.shift() - 1,
    "rolling_mean(x, 3)": lambda u: u.x.rolling(3).mean(),
    "rolling_std(y, 4)": lambda u: u.y.rolling(4).std(),
    "cumsum(x)": lambda u: u.x.cumsum(),
    "(x - mean(x)) / std(x)": lambda u: (u.x - u.x.mean()) / u.x.std(),
    "trend()": lambda u: np.arange(1, len(u) + 1),
    "1": lambda u: np.ones(len(u)),
    "is_missing(x)": lambda u: u.x.isna(),
    "where(x > 1.5, y, 0)": lambda u: u.y.where(u.x > 1.5, 0).where(u.x.notna()),
    "x > 1.5 | y > 0": lambda u: (u.x.convert_dtypes() > 1.5) | (u.y > 0),
    "-1 < y <= 1 and not side == 'buy'": lambda u: u.y.between(-1, 1) & (u.side != "buy"),
    "y * (Symbol in ['u1', 'u2'])": lambda u: u.y * u.Symbol.isin(["u1", "u2"]),
    "lag(weekday(Date))": lambda u: u.Date.dt.day_of_week.shift() + 1,
    "y * (Date <= '2020-01')": lambda u: u.y * (u.Date.dt.month == 1),
    "y * ('9 Jan 2020' < Date)": lambda u: u.y * (u.Date > "2020-01-09"),
}
FORMULAS = {f"v{number}": text for number, text in enumerate(PLAIN)}


@pytest.mark.parametrize("ragged", [False, True])
def test_each_function_against_pandas_on_one_unit_at_a_time(ragged):
    frame = unbalanced().sort_values(["Symbol", "Date"])
    found = long_rows(db.derive(db.open_table(frame, ragged=ragged, **KEYS), FORMULAS))
    assert found.index.equals(in_order(frame).index)
    for name, text in FORMULAS.items():
        parts = [pd.Series(PLAIN[text](unit)).astype(float) for _, unit in frame.groupby("Symbol")]
        assert_allclose(found[name], np.concatenate(parts), rtol=1e-11, err_msg=text)


@settings(max_examples=5)
@given(seed=st.integers(0, 99), a=st.integers(2, 7), b=st.integers(15, 60))
def test_results_do_not_depend_on_layout_or_chunks(seed, a, b):
    frame = unbalanced(seed)
    formulas = {"v": "cumsum(y) * rolling_std(x, 3) + mean(y)", "w": "lag(v) * day(Date)"}
    dense, ragged = (db.open_table(frame, ragged=r, **KEYS).compute() for r in (False, True))
    expected = long_rows(db.derive(dense, formulas))
    for data in (dense.chunk(Symbol=a, Date=b).transpose(), ragged.chunk({layout.ROW: b}), ragged):
        dim = None if layout.is_ragged(data) else "Date"
        found = long_rows(db.derive(data, formulas, dim=dim))
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_stack_steps_over_cloudy_dates_lazily_and_keeps_its_order_of_dimensions():
    light = np.array([1.0, np.nan, 4, 8])[:, None, None] * np.ones((4, 2, 3))
    crs = xr.Variable((), 0, {"crs_wkt": "any"})
    stack = xr.Dataset({"light": (("time", "y", "x"), light)}, {"spatial_ref": crs}).chunk(time=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dask.array.Array.compute", lambda *_: pytest.fail("computed"))
        change = db.derive(stack, {"change": "diff(light)"})["change"]
    assert change.dims == ("time", "y", "x")
    assert_array_equal(change[:, 1, 2], [np.nan, np.nan, 3, 4])
    assert list(stack) == ["light"]
    with pytest.raises(db.DistbreakError, match="single image"):
        db.derive(stack.isel(time=0), {"change": "diff(light)"})


def test_names_that_python_would_not_take():
    data = xr.Dataset({name: ("time", [2.0]) for name in ("yield", "Adj Close", "gdp.pc", "log")})
    derived = db.derive(data, {"z": "yield * `adj close` + Adj_Close + gdp.pc + log(log / 2)"})
    assert derived["z"].item() == 8


def test_what_is_undefined_is_missing():
    data = xr.Dataset({"x": ("time", [0.0, np.inf])})
    for text in ("log(x)", "1 / x", "1 / (1 / x)", "9 ** 9 ** 9 ** 9 + x", "log(x) ** 0"):
        assert db.derive(data, {"z": text})["z"].isnull().all(), text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("log(Clsoe)", "no variable 'Clsoe'. Did you mean 'Close'"),
        ("lgo(Close)", "'lgo' is not on the list of functions. Did you mean 'log'"),
        ("np.log(Close)", "Did you mean 'log'"),
        ("__import__('os')", "not on the list of functions"),
        ("(Close).real", "not allowed"),
        ("Close[0]", "not allowed"),
        ("lambda: 1", "not a whole expression"),
        ("Close # twice", "not a whole expression"),
        ("", "not a whole expression"),
        ("Close = 1", "Compare with =="),
        ("lag(Close, -1)", "use lead"),
        ("lag(Close, Volume)", "n is a whole number"),
        ("garman_klass(Close)", r"garman_klass\(open, high, low, close\)"),
        ("log(Symbol)", "needs numbers, but 'Symbol' holds text"),
        ("Symbol == 7", "Cannot compare text"),
        ("Date > '01/02/2020'", "Write '2020-01-02' or '2020-02-01'"),
        ("Date > 2020-10-12", "Cannot compare dates"),
        ("'Close'", "gives text"),
        ("-" * 150 + "Close", "nested more than 100 deep"),
        ("+".join(["Close"] * 1500), "nested more than 100 deep"),
        ("1" * 20_000, "over 10,000 characters"),
        (5, "An expression is text"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals(text, message):
    with pytest.raises(db.DistbreakError, match=message):
        db.derive(prices(), {"z": text})


def test_dates_out_of_order_and_names_of_labels_are_refused():
    with pytest.raises(db.DistbreakError, match="needs 'Date' in order"):
        db.derive(prices().isel(Date=[2, 0, 1]), {"z": "lag(Close)"})
    with pytest.raises(db.DistbreakError, match="'Date' cannot name a new variable"):
        db.derive(prices(), {"Date": "Close"})
