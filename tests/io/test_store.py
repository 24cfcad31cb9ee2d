import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from distbreak import DistbreakError
from distbreak.errors import RunError
from distbreak.io.layout import notes_of, with_notes
from distbreak.io.paths import filesystem
from distbreak.io.rasters import ingest, open_raster
from distbreak.io.stores import locks
from distbreak.io.stores.store import (
    STORE_FORMAT,
    is_store,
    open_store,
    part_paths,
    updating,
    write_store,
)
from tests.io.rasters.files import years


def prices(start="2020-01"):
    dates = xr.Variable("day", pd.date_range(start, periods=4, freq="MS"), {"period": "M"})
    values = np.arange(12.0).reshape(3, 4)
    values[0] = np.nan
    data = xr.Dataset(
        {"price": (("firm", "day"), values), "close": (("firm", "day"), values * 0)},
        {"firm": np.array(["NA", "007", "Ørsted"], object), "day": dates},
    )
    return with_notes(data, ["A note."]).chunk(firm=(1, 2))


@pytest.fixture(params=["disk", "s3"])
def store(request, tmp_path):
    return f"{request.getfixturevalue('s3') if request.param == 's3' else tmp_path}/data.zarr"


def entries(store):
    system, inner = filesystem(store)
    return {Path(entry).name for entry in system.ls(inner, detail=False)} - {locks.LOCK_NAME}


def assert_tidy(store):
    assert entries(store) == {"zarr.json", *(Path(part).name for part in part_paths(store))}


def test_a_store_is_written_appended_to_and_replaced(store):
    assert not is_store(store)
    write_store(prices("2021-01"), store)
    with updating(store, "table", append_along="day") as update:
        update.write(prices())
    data = open_store(store)
    xr.testing.assert_equal(data, xr.concat([prices(), prices("2021-01")], "day"))
    assert (notes_of(data), data["day"].attrs) == (["A note."], {"period": "M"})
    write_store(prices("2022-01"), store)
    xr.testing.assert_equal(pickle.loads(pickle.dumps(open_store(store))), prices("2022-01"))
    assert_tidy(store)
    with pytest.raises(DistbreakError, match=r"is gone. If the store was replaced"):
        data.compute()


def test_a_failed_write_leaves_the_old_store(store):
    write_store(prices(), store)
    with pytest.raises(RunError, match="No space left"), updating(store, "table") as update:
        update.write(prices("2021-01"))
        raise OSError("No space left on device")
    xr.testing.assert_equal(open_store(store), prices())
    assert_tidy(store)


def test_one_writer_at_a_time(store):
    with updating(store, "table") as update:
        with pytest.raises(DistbreakError, match="Another process is writing"):
            write_store(prices(), store)
        update.write(prices())
    write_store(prices(), store)
    assert_tidy(store)


def test_what_we_did_not_create_is_left_alone(store):
    system, inner = filesystem(store)
    system.makedirs(inner, exist_ok=True)
    system.pipe_file(f"{inner}/thesis.tex", b"mine")
    for target in (store, f"{store}/thesis.tex"):
        with pytest.raises(DistbreakError, match="left alone"):
            write_store(prices(), target)
    assert system.find(inner) == [f"{inner}/thesis.tex"]


def test_a_users_own_zarr_and_files_put_in_a_store_are_kept(tmp_path):
    xr.Dataset({"v": 1}).to_zarr(tmp_path / "own.zarr", consolidated=False)
    with pytest.raises(DistbreakError, match="left alone"):
        write_store(prices(), tmp_path / "own.zarr")
    write_store(prices(), tmp_path / "ours")
    (tmp_path / "ours" / "part-one.txt").write_text("mine")
    write_store(prices(), tmp_path / "ours")
    assert (tmp_path / "ours" / "part-one.txt").exists()


def test_a_newer_format_is_neither_read_nor_replaced(tmp_path):
    write_store(prices(), tmp_path)
    root = json.loads((tmp_path / "zarr.json").read_text())
    root["attributes"]["distbreak_store"] = {"format": STORE_FORMAT + 1}
    (tmp_path / "zarr.json").write_text(json.dumps(root))
    for use in (open_store, open_raster, lambda path: write_store(prices(), path)):
        with pytest.raises(DistbreakError, match=r"store format \d+.*Upgrade"):
            use(tmp_path)


def test_a_lost_chunk_or_part_is_not_read_as_missing_values(tmp_path):
    ingest(years(tmp_path, 2001, 2002), tmp_path / "s")
    [part] = part_paths(tmp_path / "s")
    Path(part, "light/c/0/0/0").unlink()
    with pytest.raises(DistbreakError, match=r"light/c/0/0/0 .* is gone"):
        open_raster(tmp_path / "s").compute()
    shutil.rmtree(part)
    for use in (open_store, open_raster):
        with pytest.raises(DistbreakError, match="Cannot read"):
            use(tmp_path / "s")


def test_a_lease_expires_and_its_old_holder_cannot_commit(s3, monkeypatch):
    store = f"{s3}/data.zarr"
    with pytest.raises(RunError, match="took over"), updating(store, "table") as stalled:
        stalled.write(prices())
        monkeypatch.setattr(locks, "LEASE_SECONDS", 0.0)
        locks._Lease(f"{store}/{locks.LOCK_NAME}").take("Busy.")
    with pytest.raises(DistbreakError, match="first ingest did not end"):
        open_store(store)


def test_a_lease_is_renewed_while_its_holder_works(s3, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.2)
    with locks.sole_writer(f"{s3}/lock", "Busy."):
        lease = locks._Lease(f"{s3}/lock")
        first, deadline = lease._holder(), time.monotonic() + 30
        while lease._holder() == first and time.monotonic() < deadline:
            time.sleep(0.02)
        assert lease._holder()["renewed"] > first["renewed"]


KILLED = """
import os, signal, sys
from distbreak.io.stores import store
from distbreak.io.rasters import ingest
from distbreak.io.rasters import ingestion

target, append, module, step, *files = sys.argv[1:]
setattr(globals()[module], step, lambda *_: os.kill(os.getpid(), signal.SIGKILL))
ingest(files, target, append=append == "append")
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize(
    ("store", "mode", "moment"),
    [
        ("disk", "append", ["store", "_commit"]),
        ("s3", "replace", ["ingestion", "_copy"]),
    ],
    indirect=["store"],
)
def test_a_killed_writer_leaves_the_old_store_whole(tmp_path, store, mode, moment):
    old, new = years(tmp_path, 2001, 2002), years(tmp_path, 2003)
    ingest(old, store)
    killed = subprocess.run([sys.executable, "-c", KILLED, store, mode, *moment, *new], check=False)
    assert killed.returncode == -signal.SIGKILL
    assert len(entries(store)) == 3  # the unfinished part is there
    xr.testing.assert_identical(open_raster(store), open_raster(old))
    ingest(new, store, append=True)
    xr.testing.assert_identical(open_raster(store), open_raster(old + new))
    assert_tidy(store)
