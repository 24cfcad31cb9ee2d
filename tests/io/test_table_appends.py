"""An appended store reads as one ingest of everything, and keeps what it held in place."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import distbreak as db
from distbreak.io.stores.store import WholePart, date_ids, read_manifest
from distbreak.io.tables import appending, ingest, rows


@pytest.fixture(scope="module", autouse=True)
def _several_chunks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows, "_CHUNK_CELLS", (24, 24))
        yield


def panel(seed=0, dates=8):
    """Units come and go, and a column of text begins late."""
    random = np.random.default_rng(seed)
    days = pd.date_range("2020-01-01", periods=dates)
    every = pd.MultiIndex.from_product([["b", "É", "a"], [10, 9], days], names=["id", "n", "day"])
    frame = every.to_frame(index=False).assign(y=random.normal(size=len(every)))
    frame["word"] = np.where(frame.day > days[3], frame.id, None)
    return frame[random.random(len(frame)) < 0.5]


def written(frame, file):
    frame.dropna(axis=1, how="all").to_csv(file, index=False)
    return file


@settings(max_examples=4)
@given(seed=st.integers(0, 999), ragged=st.booleans(), unit=st.sampled_from([["id"], ["id", "n"]]))
def test_appends_read_as_one_ingest(tmp_path_factory, seed, ragged, unit):
    folder = tmp_path_factory.mktemp("appends")
    frame = panel(seed).drop_duplicates([*unit, "day"])
    options, store = {"unit": unit, "time": "day", "ragged": ragged}, folder / "store"
    ingest(written(frame[frame.day <= "2020-01-03"], folder / "a.csv"), store, **options)
    first = read_manifest(store).parts
    for start, stop in ((4, 4), (5, 5), (3, 8)):  # the last repeats some dates
        later = frame[frame.day.dt.day.between(start, stop)]
        if len(later):
            ingest(written(later, folder / "b.csv"), store, append=True)
    assert read_manifest(store).parts[:1] == first
    whole = db.open_table(written(frame, folder / "all.csv"), **options)
    xr.testing.assert_equal(db.open_table(store), whole)


@pytest.fixture
def store(tmp_path):
    for days in ([1, 2, 3, 4], [5, 6], [7]):
        frame = pd.DataFrame({"id": "a", "t": days, "y": np.multiply(days, 1.0)})
        ingest(frame, tmp_path / "store", unit="id", time="t", append=days[0] > 1)
    return tmp_path / "store"


def test_dates_keep_their_ids_until_they_are_revised(store):
    def append(t, y, **options):
        ingest(pd.DataFrame({"id": "a", "t": t, "y": y}), store, append=True, **options)
        return read_manifest(store)

    before = read_manifest(store)
    assert append([4, 7], [4.0, 7.0]) == before
    joined = append([8], [8.0])
    assert (len(before.parts), len(joined.parts)) == (3, 2)
    assert date_ids(joined)[:7] == date_ids(before)
    revised = append([7], [0.0], combine="last")
    assert revised.parts[0] == before.parts[0]
    assert np.equal(date_ids(revised), date_ids(joined)).tolist() == [True] * 6 + [False] * 2
    assert db.open_table(store)["y"].values.tolist() == [[1, 2, 3, 4, 5, 6, 0, 8]]


def test_the_last_date_is_read_by_itself(store, monkeypatch):
    data, get, read = db.open_table(store), WholePart.get, []
    monkeypatch.setattr(
        WholePart, "get", lambda *a, **k: read.append(str(a[0]._store)) or get(*a, **k)
    )
    assert data["y"].isel(t=[-1]).values.tolist() == [[7]]
    assert [part[-21:] for part in read] == read_manifest(store).parts[-1:]


def test_daily_appends_leave_few_parts_and_rewrite_few_dates():
    widths = [1]
    for _ in range(1000):
        kept = appending._parts_left_alone(widths, 1)
        widths[kept:] = [sum(widths[kept:]) + 1]
    assert widths == [1, 256, 256, 256, 128, 64, 32, 8]
