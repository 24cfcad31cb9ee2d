"""Each real table, against pandas told all that it needs to know."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import distbreak as db
from distbreak.io.tables import read_frame
from tests.io.reading import KEYS, days, notes


def test_every_plain_csv(shared_data):
    files = sorted(set(shared_data.rglob("*.csv")) - {shared_data / "series" / "ons_prdy.csv"})
    assert len(files) > 20
    for file in files:
        found, expected = read_frame(file), pd.read_csv(file)
        assert found.shape == expected.shape, file
        numeric = np.flatnonzero([dtype.kind in "if" for dtype in expected.dtypes])
        assert_allclose(found.iloc[:, numeric], expected.iloc[:, numeric], 1e-12, err_msg=str(file))


def test_sp500(shared_data):
    file = shared_data / "stocks" / "sp500_ohlcv_2010_2024.parquet"
    formulas = {"y": "garman_klass(Open, High, Low, Close)", "x": "lag(log_return(Close))"}
    data = db.derive(db.open_table(file, **KEYS), formulas)
    assert dict(data.sizes) == {"Symbol": 493, "Date": 3627}
    assert data["Close"].count() == 1_702_037
    rows = pd.read_parquet(file, filters=[("Symbol", "==", "NXPI")])
    o, h, low, c = (rows[name].astype(float) for name in ("Open", "High", "Low", "Close"))
    variance = np.log(h / low) ** 2 / 2 - (2 * np.log(2) - 1) * np.log(c / o) ** 2
    one = data.sel(Symbol="NXPI", Date=pd.to_datetime(rows["Date"]).values)
    assert_allclose(one["y"], np.sqrt(variance.clip(0)), rtol=1e-14)
    assert_allclose(one["x"], np.log(c).diff().shift(), rtol=1e-14)


def test_yahoo_exports(shared_data):
    data = db.open_table(shared_data / "stocks" / "yahoo_export" / "*.csv", **KEYS)
    assert list(data["Symbol"].values) == ["AAPL", "AGFS", "BABA", "PTR", "T", "XOM"]
    assert "Markers read as missing: 6" in notes(data)
    change = db.derive(data, {"r": "log_return(`Adj Close`)"})["r"].sel(Symbol="PTR")
    assert change.count() == data["Close"].sel(Symbol="PTR").count() - 1


def test_mixed_offsets_give_trading_days(shared_data):
    data = db.open_table(shared_data / "stocks" / "yfinance_history", **KEYS)
    assert data["Close"].sel(Symbol="NXPI", Date="2010-08-06") == 12.732613563537598
    assert_array_equal(data["Date"], data["Date"].dt.floor("D"))


def test_house_returns(shared_data):
    file = shared_data / "elections" / "1976-2020-house.csv.gz"
    keys = {"unit": ["state", "district"], "time": "year"}
    data = db.open_table(file, where="party == 'DEMOCRAT'", combine="sum", **keys)
    assert data["candidatevotes"].sel(unit="ALABAMA, 001", year=1976) == 58906
    expected = pd.read_csv(file, dtype=str, keep_default_na=False, encoding_errors="replace")
    quoted = expected["candidate"].str.contains('"')
    assert list(read_frame(file)["candidate"][quoted]) == list(
        expected["candidate"][quoted].str.strip()
    )
    with pytest.raises(db.DistbreakError, match="at least 62"):
        db.open_table(shared_data / "elections" / "house_incumbency.csv", **keys)


def test_the_raw_ons_table_holds_the_clean_series(shared_data):
    raw = shared_data / "series" / "ons_prdy.csv"
    clean = db.open_table(shared_data / "series" / "uk_productivity.csv", time="quarter")
    data = db.open_table(raw, time="CDID", period="Q", where="not is_missing(LZVB)")
    assert_array_equal(data["CDID"], clean["quarter"])
    assert_array_equal(data["LZVB"], clean["output_per_hour"])
    assert db.open_table(raw, time="CDID", period="Y")["A4YM"].sel(CDID=1960) == 33.7
    with pytest.raises(db.DistbreakError, match="mix years"):
        db.open_table(raw, time="CDID")


def test_series(shared_data):
    def first_two(name, time, **options):
        return db.open_table(shared_data / "series" / name, time=time, **options)[time].values[:2]

    assert list(first_two("Nile.csv", "time")) == [1871, 1872]
    assert list(first_two("UKDriverDeaths.csv", "time")) == [1969, 1969.08333333333]
    assert_array_equal(
        first_two("UKDriverDeaths.csv", "time", period="M"), days("1969-01", "1969-02")
    )
    assert_array_equal(first_two("RealInt.csv", "quarter"), days("1961-01", "1961-04"))


def test_growth(shared_data):
    panel = db.open_table(shared_data / "growth" / "RR-processed.csv", unit="Country", time="Year")
    assert panel.sizes["Country"] == 20
    assert panel["debtgdp"].sel(Country="Australia", Year=1946) == 190.419080068143
    file = shared_data / "growth" / "dur_john_raw.dat"
    assert "set missing=-999" in notes(db.open_table(file))
    expected = np.loadtxt(file)
    assert_array_equal(read_frame(file, missing=-999), np.where(expected == -999, np.nan, expected))
