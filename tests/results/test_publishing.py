"""What `store=` leaves at its place, whatever was there and whatever goes wrong."""

import errno
import shutil

import numpy as np
import pytest
import xarray as xr

import distbreak as db
from distbreak.engine import jobs, memory
from distbreak.errors import DistbreakError, RunError
from distbreak.io.stores.store import write_store
from distbreak.results import scratch, storage
from tests.results.scans import assert_same, stack
from tests.s3 import s3, s3_server  # noqa: F401

pytestmark = pytest.mark.usefixtures("small_parts")


def level(y):
    return {"size": y.mean()}


def spread(y):
    return {"size": y.std()}


def scan(function=level, data=None, **where):
    return db.map_units(stack() if data is None else data, function, variables="light", **where)


def files_in(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_result_replaces_a_result_and_nothing_else_stays(tmp_path):
    first = scan(store=tmp_path)
    scan(spread, store=tmp_path)
    assert_same(loaded := db.open_result(tmp_path), scan(spread))
    assert not loaded.chunks and db.open_result(tmp_path, lazy=True)["size"].chunks
    (part,) = (entry for entry in tmp_path.iterdir() if entry.is_dir())
    plain = xr.open_zarr(part, consolidated=False, chunks=None)
    assert plain["status"].values[0].tolist() == 4 * ["no observations"] + 4 * ["ok"]
    with pytest.raises(DistbreakError, match="replaced meanwhile"):
        first["size"].compute()


def test_nothing_else_is_replaced(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/thesis.tex").write_text("years of work")
    write_store(xr.Dataset({"y": ("time", [1.0])}), tmp_path / "data.zarr")
    scan(store=tmp_path / "result.zarr")
    before = files_in(tmp_path)
    for name in ("mine", "mine/thesis.tex", "data.zarr"):
        with pytest.raises(DistbreakError, match="Name a new folder"):
            scan(store=tmp_path / name)
    with pytest.raises(DistbreakError, match="holds a result"):
        write_store(xr.Dataset({"y": ("time", [1.0])}), tmp_path / "result.zarr")
    with pytest.raises(DistbreakError, match="open_result"):
        db.open_table(tmp_path / "result.zarr")
    with pytest.raises(DistbreakError, match="no distbreak result"):
        db.open_result(tmp_path / "data.zarr")
    with pytest.raises(DistbreakError, match="must name a folder"):
        scan(store=True)
    assert files_in(tmp_path) == before


def test_a_full_disk_leaves_the_earlier_result(tmp_path, monkeypatch):
    scan(store=tmp_path)
    before = files_in(tmp_path)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(storage.Arrays, "write", full)
    with pytest.raises(RunError, match="free space"):
        scan(spread, store=tmp_path)
    assert files_in(tmp_path) == before


def test_the_sea_is_not_written_but_a_lost_chunk_is_refused(tmp_path):
    stored = scan(store=tmp_path)
    chunks = sorted(tmp_path.glob("part-*/size/c/*/*"))
    assert [chunk.parts[-2:] for chunk in chunks] == [("0", "1"), ("1", "0"), ("1", "1")]
    chunks[0].unlink()
    assert np.isnan(stored["size"][:4, :4]).all()
    with pytest.raises(DistbreakError, match="is gone"):
        db.open_result(tmp_path)
    chunks[0].write_bytes(chunks[1].read_bytes()[:-9])
    with pytest.raises(DistbreakError, match="Cannot open"):
        db.open_result(tmp_path)


def test_all_may_be_sea(tmp_path):
    nothing = stack() * np.nan
    stored = db.shifts(nothing, inference="paper", store=tmp_path)
    assert_same(stored, db.shifts(nothing, inference="paper"))
    assert not list(tmp_path.glob("part-*/status/c"))
    assert db.summary(stored) == "Nothing could be estimated: too few observations (40)."


def test_every_task_may_run_twice(tmp_path, monkeypatch):
    held, once = db.shifts(stack(), inference="paper"), jobs.Work.run

    def twice(work, tasks, windows, *more):
        windows = list(windows)
        return [once(work, tasks, windows, *more) for _ in range(2)][1]

    monkeypatch.setattr(jobs.Work, "run", twice)
    assert_same(db.shifts(stack(), inference="paper", store=tmp_path), held)


def test_blocks_from_checkpoints_are_stored_too(tmp_path):
    held = scan(checkpoints=tmp_path / "kept")
    assert_same(scan(checkpoints=tmp_path / "kept", store=tmp_path / "result.zarr"), held)


def test_a_worker_that_cannot_see_the_store_says_so(tmp_path, monkeypatch):
    save = scratch.Scratch.save

    def elsewhere(self, key, piece):
        shutil.rmtree(self.folder)
        save(self, key, piece)

    monkeypatch.setattr(scratch.Scratch, "save", elsewhere)
    with pytest.raises(DistbreakError, match=r"cannot see .* shared disk"):
        scan(store=tmp_path)
    with pytest.raises(DistbreakError, match="has not ended"):
        db.open_result(tmp_path)


def test_what_does_not_fit_in_memory_is_sent_to_a_store(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_RESULT_BYTES_PER_UNIT", 2**50)
    with pytest.raises(DistbreakError, match="Give `store`"):
        scan()
    stored = scan(store=tmp_path)
    assert db.summary(stored).startswith("Applied level to 23 units")
    with pytest.raises(DistbreakError, match=r"result\.sel"):
        db.units(stored)


def test_on_s3(s3):  # noqa: F811
    assert_same(scan(store=f"{s3}/result.zarr"), scan())


def test_real_workers_write_the_same(tmp_path, on_cluster, monkeypatch):
    monkeypatch.undo()  # workers would not know of small parts
    monkeypatch.setattr("distbreak.results.tiling.TILE_UNITS", 16)
    monkeypatch.setattr("distbreak.engine.cutting.units_per_block", lambda *_: 4)
    with on_cluster():
        stored = db.shifts(stack(), algorithm="split-half", store=tmp_path)
    assert_same(stored, db.shifts(stack(), algorithm="split-half"))
