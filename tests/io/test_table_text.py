"""Text files as people save them give what the clean file gives, or a refusal with the cure."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import distbreak as db
from distbreak.io.tables import read_frame, text
from tests.io.reading import KEYS, PRICES, days, notes, opened, prices

HEADER, BODY = PRICES.split("\n", 1)
GERMAN = """\
Symbol;Date;Close;Volume
NA;02.01.2020;1.234,5;1.200
NA;14.01.2020;-3,125;35.000
Zürich;14.01.2020;0,5;7
Zürich;25.02.2020;;1.500.000
"""
PADDED = """\
  Symbol        Date    Close   Volume
      NA  2020-01-02   1234.5     1200
      NA  2020-01-14   -3.125    35000
  Zürich  2020-01-14      0.5        7
  Zürich  2020-02-25       NA  1500000
"""


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


SPELLINGS = {
    "clean": PRICES,
    "tabs": PRICES.replace(",", "\t"),
    "bars": PRICES.replace(",", "|"),
    "stated separator": "sep=;\n" + PRICES.replace(",", ";"),
    "german": GERMAN,
    "padded": PADDED,
    "padded with a rule and a source": PADDED.replace("\n", "\n--- --- --- ---\n", 1)
    + "Source: us\n",
    "windows": PRICES.replace("\n", "\r\n"),
    "old mac": PRICES.replace("\n", "\r"),
    "no last line feed": PRICES.rstrip(),
    **{
        code: PRICES.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accent": PRICES.replace("ü", "u\u0308", 1),
    "gzip": gzip.compress(PRICES.encode()),
    "bzip2": bz2.compress(PRICES.encode()),
    "xz": lzma.compress(PRICES.encode()),
    "zstd": pa.compress(PRICES.encode(), "zstd", asbytes=True),
    "zip": zipped(**{"prices.csv": PRICES, "__MACOSX/._prices.csv": "x"}),
    "title": "Prices, as traded\nYear,2020\n\n" + PRICES,
    "padded title": "Prices,,,\n,,,\n" + PRICES,
    "row of units": f"{HEADER}\n,day,USD,shares\n{BODY}",
    "footer": PRICES + "\nSource: our books\n",
    "total": PRICES + "Total,,1231.875,1536207\n",
    "empty rows": PRICES.replace("\n", "\n\n,,,\n"),
    "empty columns": "".join(f",{line},,\n" for line in PRICES.splitlines()),
    "trailing delimiter": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "joined files": PRICES.replace("Zürich", f"\ufeff{HEADER}\nZürich", 1),
    "case and spaces": PRICES.replace("Symbol,Date", " SYMBOL , date").replace(",", " , "),
    "all quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in PRICES.splitlines()),
    "unsorted": "\n".join([HEADER, *reversed(BODY.splitlines())]),
    "thousands": PRICES.replace("1234.5", '"1,234.5"').replace("1200", '"1,200"'),
    "spaces in numbers": PRICES.replace("1500000", "1\u202f500\u202f000").replace(
        "35000", "35'000"
    ),
    "accounting": PRICES.replace("-3.125", "($3.125)").replace("0.5", "0.50 €"),
    "percent": PRICES.replace("0.5", "50%").replace("-3.125", "\u2212312.5 %"),
    "full width": PRICES.replace("0.5", "\uff10\uff0e\uff15"),
    "fortran": PRICES.replace("1234.5", "1.2345D+03"),
    **{f"marker {m}": PRICES.replace(",,", f",{m},") for m in ("NA", "null", ".", "#N/A", "-inf")},
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_clean_table(tmp_path, spelling):
    xr.testing.assert_equal(opened(tmp_path, SPELLINGS[spelling], **KEYS), prices())


def test_a_file_read_in_pieces_loses_no_row_where_it_turns_irregular(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "PIECE_CHARACTERS", 400)
    rows = [f"{n},plain" for n in range(600)]
    rows[400] = '400,"two\nlines, and ""quotes"""'
    data = opened(tmp_path, "\n".join(["n,remark", *rows]))
    assert_array_equal(data["n"], np.arange(600))
    assert data["remark"][400] == 'two\nlines, and "quotes"'
    with pytest.raises(db.DistbreakError, match=r"Line 603 of table\.csv has 3 cells"):
        opened(tmp_path, "\n".join(["n,remark", *rows, "1,5,x"]))


def test_without_a_header_columns_are_numbered_or_named(tmp_path):
    assert list(opened(tmp_path, BODY)) == ["column_1", "column_2", "column_3", "column_4"]
    for content in (BODY, "A title\n" + BODY, PRICES.replace(HEADER, "a,b,c,d")):
        named = opened(tmp_path, content, names=HEADER.split(","), **KEYS)
        xr.testing.assert_equal(named, prices())
    assert_array_equal(opened(tmp_path, "7,8\n1,2\n", header=1)["8"], [2])
    assert_array_equal(opened(tmp_path, "oops,1.5\n1,2.5\n2,3.5\n")["column_2"], [1.5, 2.5, 3.5])


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x\n1.5\n2.5\n", {}, [1.5, 2.5]),
        ("x\n1,5\n2,5\n", {"decimal": ","}, [1.5, 2.5]),
        ("x,y\n1.234,1\n2.500,2\n", {}, [1.234, 2.5]),
        ("x;y\n1.234;1\n2.500;2\n", {"decimal": ","}, [1234, 2500]),
        ("x;y\n1,234;1\n2,500;2\n0,500;3\n", {}, [1.234, 2.5, 0.5]),
        ("x\nNew York\nOslo\n", {}, ["New York", "Oslo"]),
        ("x,y\nTRUE,1\nfalse,2\n", {}, [1, 0]),
        ('x,y\n"12,34,567.5",1\n5-,2\n', {}, [1234567.5, -5]),
        ("x,y\n-999.0,1\n2,2\n", {"missing": -999}, [np.nan, 2]),
        ("x,y\nn.d.,1\n2,2\nn.d.,3", {"missing": "n.d."}, [np.nan, 2, np.nan]),
        ("x,y\n007,1\n12,2\n", {"types": {"X": "number"}}, [7, 12]),
        ('"x" "y"\n"1" 5 6\n"2" 7 8\n', {}, [5, 7]),
        ("# x y\n5 6\n7 8\n", {}, [5, 7]),
        ("city      x\nNew York  5\nOslo      7\nLa Paz    9\n", {}, [5, 7, 9]),
    ],
)
def test_numbers(tmp_path, content, options, expected):
    assert_array_equal(opened(tmp_path, content, **options)["x"], expected)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Price,x\nTicker,AAPL\nDate,\n2020-01-01,1.5\n2020-02-01,2.5\n", {"time": "Date"}),
        (
            "Factors\n\n,x\n202001,  1.5\n202002,  2.5\n\n Annual \n,x\n  2020,  4\n\nBy us\n",
            {"time": "column_1", "period": "M"},
        ),
    ],
    ids=["yfinance", "factor library"],
)
def test_downloads_with_a_layout_of_their_own(tmp_path, content, options):
    data = opened(tmp_path, content, **options)
    assert_array_equal(data[options["time"]], days("2020-01", "2020-02"))
    assert_array_equal(data["x"], [1.5, 2.5])


def test_the_last_row_can_settle_the_decimal_mark(tmp_path):
    data = opened(tmp_path, "x;y\n" + "1.234;1\n" * 3000 + "1.234,5;1\n")
    assert data["x"][0] == 1234


def test_names_and_ids_stay_as_they_are(tmp_path):
    content = 'id,ticker,zip,x\n007,NA,="01234",1\n7,null,98765,2\n12345678901234567890,T,00501,3\n'
    data = opened(tmp_path, content, unit="id")
    assert list(data["id"].values) == ["007", "12345678901234567890", "7"]
    assert list(data["ticker"].values.ravel()) == ["NA", "T", "null"]
    assert list(data["zip"].values.ravel()) == ["01234", "00501", "98765"]
    assert list(opened(tmp_path, "id,x\n10,1\n9,2\n", unit="id")["id"].values) == [9, 10]


def test_all_that_is_coerced_or_dropped_is_counted(tmp_path):
    rows = ["a,1,1", "a,2,oops", "a,3,inf", "a,4,-999", "a,5,NA", "a,6,5%", ",7,1", "a,,1", "a,8"]
    data = opened(tmp_path, "\n".join(["u,t,x", *rows]), unit="u", time="t", missing=-999)
    assert_array_equal(data["x"][0], [1, np.nan, np.nan, np.nan, np.nan, 0.05, np.nan])
    for sentence in (
        "no numbers, read as missing: 1 in 'x', such as 'oops'",
        "Infinite values read as missing: 1 in 'x'",
        "Markers read as missing: 2 in 'x'",
        "Percentages divided by 100: 1 in 'x'",
        "want of a unit: 1",
        "want of a date: 1",
        "Short rows, whose last cells were read as missing: 1 in 'table.csv', such as 'line 10'",
    ):
        assert sentence in notes(data)


def test_code_pages(tmp_path):
    assert "Windows-1252, which gives 'Zürich'" in notes(opened(tmp_path, PRICES.encode("cp1252")))
    russian = "city,x\nМосква,1\n".encode("cp1251")  # noqa: RUF001
    assert opened(tmp_path, russian, encoding="cp1251")["city"].item() == "Москва"
    for foreign in (russian, "city,x\nサギ,1\n".encode("cp932")):
        with pytest.raises(db.DistbreakError, match="Name its code page with `encoding`"):
            opened(tmp_path, foreign)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "no rows of data"),
        ("x;y\n1.234;1\n2.500;2\n", {}, r"'1\.234' could have a decimal mark.*decimal="),
        ('x,y\n"1,234",1\n"2,500",2\n', {}, "'1,234' could have a decimal mark"),
        ("x;y\n1.5;1\n2,5;2\n", {}, "mixes decimal marks: '1.5' and '2,5'"),
        ("x\n1,5\n2,5\n", {}, "Line 2 of table.csv has 2 cells.*`decimal`"),
        ("year,x\n2020,1,5\n2021,2,5\n", {}, "Line 2 of table.csv has 3 cells"),
        ("a b c\n1 2 3\n4   6\n7 8 9\n1 2 3\n", {}, "Line 3 of table.csv has 2 cells"),
        ('x,y\n1,a\n2,"b\n3,c\n4,d\n', {}, "Line 3 of table.csv has a quote that is not closed"),
        (gzip.compress(PRICES.encode() * 99)[:-30], {}, "Cannot read"),
        (zipped(a=PRICES, b=PRICES), {}, "holds 2 files"),
        (b"\x00\x01\x02\x03" * 9, {}, "in no format that is read as a table"),
        ('[{"x": 1}]', {}, "not a table but JSON"),
        (PRICES, {"unit": "Symbl"}, "no column 'Symbl'. Did you mean 'Symbol'"),
        (PRICES, {"columns": "Clsoe"}, "no column 'Clsoe'. Did you mean 'Close'"),
        (PRICES, {"units": "Symbol"}, "unknown option 'units'. Did you mean 'unit'"),
        (PRICES, {"time": "Date"}, "Date 2020-01-14 occurs more than once.*`combine`"),
        (PRICES, {"where": "Close > 1e9"}, "No row is left"),
        (PRICES, {"where": "lag(Close) > 0"}, "one row at a time"),
        (PRICES, {"names": ["a", "b"]}, "`names` has 2 names"),
        (PRICES, {"header": 50}, "no row that begins on line 50"),
        (PRICES, {"encoding": "klingon"}, "'klingon' is unknown"),
        (PRICES, {"combine": "mean"}, "Name their column with `time`"),
        (PRICES.replace("Close", "Date"), KEYS, "two columns named 'Date'"),
        (
            "country,2001,2002,2003\nPeru,1,2,3\n",
            {"unit": "country", "time": "year"},
            "dates-in-col",
        ),
    ],
)
def test_refusals_name_the_cause_and_the_cure(tmp_path, content, options, message):
    with pytest.raises(db.DistbreakError, match=message):
        opened(tmp_path, content, **options)


def test_read_frame_keeps_the_order_of_the_rows(tmp_path):
    (tmp_path / "cities.csv").write_bytes("Name;Lat\nZürich;47,37\nNA;1,5\n".encode("utf-16"))
    frame = read_frame(tmp_path / "cities.csv")
    assert frame.to_dict("list") == {"Name": ["Zürich", "NA"], "Lat": [47.37, 1.5]}
