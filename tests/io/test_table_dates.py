import numpy as np
import pytest
from numpy.testing import assert_array_equal

import distbreak as db
from tests.io.reading import days, notes, opened


def axis(folder, labels, **options):
    rows = "".join(f"{label}\t{n}\n" for n, label in enumerate(labels))
    return opened(folder, f"t\tx\n{rows}", time="t", **options)


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        (["2020-01-02", "2020-03-25"], {}),
        (["2020/1/2", "2020.03.25"], {}),
        (["02/01/2020", "25/03/2020"], {}),
        (["1/2/2020", "3/25/2020"], {}),
        (["2.1.2020", "25.3.2020"], {}),
        (["1/2/20", "3/25/20"], {}),
        (["02/01/20", "25/03/20"], {"date_order": "dmy"}),
        (["2-Jan-20", "25mar2020"], {}),
        (["Thursday, January 2nd, 2020", "25. März 2020"], {}),
        (["2 janv. 2020", "25 de marzo de 2020"], {}),
        (["2020年1月2日", "2020年3月25日"], {}),
        (["20200102", "20200325"], {}),
        (["2020-01-02 00:00:00-05:00", "2020-03-25 00:00:00-04:00"], {}),
        (["2020-01-01T19:00:00-0500", "2020-03-25T05:30+05:30"], {}),
        (["1/2/2020 12:00 AM", "3/25/2020 0:00"], {}),
        (["43832", "43915"], {"date_format": "excel"}),
        (["1577923200", "1585094400"], {"date_format": "unix"}),
        (["02012020", "25032020"], {"date_format": "%d%m%Y"}),
        (["2020-01-02 16:00", "2020-03-25 09:30"], {"period": "D"}),
    ],
)
def test_days(tmp_path, labels, options):
    found = axis(tmp_path, labels, **options)["t"]
    assert_array_equal(found, days("2020-01-02", "2020-03-25"))
    assert "period" not in found.attrs


@pytest.mark.parametrize(
    ("period", "labels", "options"),
    [
        ("Q", ["1971 Q1", "1971Q4"], {}),
        ("Q", ["Q1 1971", "1971-q4"], {}),
        ("Q", ["1971", "1971.75"], {"period": "Q"}),
        ("Q", ["1971-03-31", "1971-12-31"], {"period": "Q"}),
        ("M", ["1971-01", "1971M10"], {}),
        ("M", ["1971 JAN", "October 1971"], {}),
        ("M", ["197101", "197110"], {}),
        ("M", ["1/1971", "10/1971"], {}),
        ("M", ["Jan-71", "Oct-71"], {"date_format": "%b-%y"}),
    ],
)
def test_quarters_and_months(tmp_path, period, labels, options):
    found = axis(tmp_path, labels, **options)["t"]
    assert_array_equal(found, days("1971-01", "1971-10"))
    assert found.attrs == {"period": period}


def test_years_stay_numbers(tmp_path):
    whole, decimal = (axis(tmp_path, labels)["t"] for labels in ([1872, 1871.0], ["1969,5", 1970]))
    assert (whole.dtype, list(whole.values)) == (np.int64, [1871, 1872])
    assert (decimal.dtype, list(decimal.values)) == (np.float64, [1969.5, 1970])


def test_dates_beyond_the_range_and_the_precision_of_the_usual_types(tmp_path):
    assert str(axis(tmp_path, ["1500Q1", "2400Q1"])["t"].values[0]).startswith("1500-01-01")
    ticks = ["2020-01-02 09:30:00.000000001", "2020-01-02 09:30:00.000000002"]
    assert_array_equal(axis(tmp_path, ticks)["t"], days(*ticks))
    assert_array_equal(axis(tmp_path, [2**60, 2**60 + 1])["t"], [2**60, 2**60 + 1])


def test_the_hour_that_repeats_in_autumn_keeps_its_order(tmp_path):
    data = axis(tmp_path, ["2020-11-01 01:45-04:00", "2020-11-01 01:15-05:00"])
    assert_array_equal(data["x"], [0, 1])
    assert "converted to UTC" in notes(data)


def test_the_last_row_can_tell_the_day_from_the_month(tmp_path):
    labels = [f"01/02/{year}" for year in range(1700, 2020)]
    assert axis(tmp_path, [*labels, "13/02/2020"])["t"][0] == days("1700-02-01")[0]
    assert axis(tmp_path, [*labels, "02/13/2020"])["t"][0] == days("1700-01-02")[0]


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (["01/02/2024", "03/04/2024"], {}, r'2024-02-01 \(date_order="dmy"\) or 2024-01-02'),
        (["01.02.2024"], {}, "date_order"),
        (["13/02/24"], {}, 'date_order="ymd"'),
        (["13/02/2024", "02/13/2024"], {}, "Spell all dates in one way"),
        (["13/02/2024"], {"date_order": "mdy"}, "does not fit"),
        (["2024-02-28", "2024-02-30"], {}, "'2024-02-30' is not a date"),
        (["20240228", "20240230"], {}, "'20240230' is not a date"),
        (["192607", "192608", "1927"], {}, 'period="Y" or period="M"'),
        (["Jan-20", "Feb-20"], {}, "date_format"),
        (["2020", "2020 Q1"], {}, 'period="Y" or period="Q"'),
        (["2020Q1"], {"period": "M"}, "cannot be split"),
        (["2020-01-02 10:00Z", "2020-01-02 11:00"], {}, "have none"),
        (["2020-01-02", "2 Jan 2020"], {}, "t 2020-01-02 occurs more than once"),
    ],
)
def test_doubtful_dates_are_refused(tmp_path, labels, options, message):
    with pytest.raises(db.DistbreakError, match=message):
        axis(tmp_path, labels, **options)


@pytest.mark.parametrize(
    ("how", "expected"),
    {"mean": 2, "sum": 6, "min": 1, "max": 3, "first": 2, "last": 1}.items(),
)
def test_repeats_combine_as_the_user_says(tmp_path, how, expected):
    data = opened(tmp_path, "t,x\n5,2\n4,9\n5,3\n6,\n6,\n5,1\n", time="t", combine=how)
    assert_array_equal(data["x"], [9, expected, np.nan])
    assert f"({how}): 3" in notes(data)


def test_the_last_of_a_period_is_its_latest_date_in_any_row_order(tmp_path):
    data = axis(tmp_path, ["2020-01-31", "2020-01-15", "2020-02-03"], period="M", combine="last")
    assert_array_equal(data["x"], [0, 2])


def test_another_column_of_dates_is_read_only_if_it_is_clear(tmp_path):
    content = "x,listed,unclear\n1,25/03/2020,01/02/2020\n2,,03/04/2020\n3,02/01/2020,\n"
    data = opened(tmp_path, content)
    assert_array_equal(data["listed"], days("2020-03-25", "NaT", "2020-01-02"))
    assert "'unclear' stays text" in notes(data)
    assert opened(tmp_path, content, where="listed < '2020-03'")["x"].item() == 3
