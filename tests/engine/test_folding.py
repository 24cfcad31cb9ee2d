import time
from collections import Counter

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr

from distbreak.engine import cutting
from distbreak.engine.context import RunContext, current, running
from distbreak.engine.mapping import Task, map_reduce
from distbreak.engine.windows import Source

VALUES = np.random.default_rng(0).normal(size=120) * 10.0 ** np.arange(-60, 60) % 1e3


def tasks(count=120):
    return (Task({"unit": slice(n, n + 1)}, destination={"number": n}) for n in range(count))


def dawdling(arrays):
    time.sleep(np.random.default_rng().exponential(0.002))
    return {"value": arrays["v"]}


def summed(piece):
    return {"value": piece["value"].sum(keepdims=True)}


@pytest.mark.parametrize("chunks", [None, 7])
def test_a_sum_has_the_same_bits_whoever_finishes_first(on_cluster, monkeypatch, chunks):
    monkeypatch.setattr(cutting, "_MOST_JOBS", 40)
    values = xr.Variable("unit", VALUES)
    data = {"v": values.chunk(chunks) if chunks else values}

    def total():
        return map_reduce(dawdling, data, tasks(), count=120, combine=summed)["value"].item()

    with on_cluster():
        distributed = total()
    with dask.config.set(num_workers=4):
        assert total() == distributed == np.cumsum(VALUES.reshape(40, 3).sum(axis=1))[-1]


def test_tasks_are_drawn_only_as_there_is_room(on_cluster, monkeypatch):
    monkeypatch.setattr("distbreak.engine.scheduling._JOBS_SHOWN", 10)
    done, ahead = [0], []

    def watched():
        for number, task in enumerate(tasks()):
            ahead.append(number - done[-1])
            yield task

    with on_cluster():
        current().progress = lambda stage, finished, total: done.append(finished)
        found = map_reduce(dawdling, {"v": xr.Variable("unit", VALUES)}, watched(), count=120)
    np.testing.assert_array_equal(found["value"], VALUES)
    assert (max(ahead), done[-1]) == (10, 120)


def test_a_reused_block_is_delivered_and_a_runs_own_is_not_called_reused(tmp_path):
    def outcomes(context):
        context.outcomes.clear()
        with running(context):
            data = {"v": xr.Variable("unit", VALUES)}
            found = map_reduce(dawdling, data, tasks(3), deliver=numbered)
        assert found["number"].tolist() == [0, 1, 2]
        return context.outcomes

    def numbered(piece, number):
        return {"number": np.array([number])}

    first = RunContext(checkpoints=tmp_path)
    assert outcomes(first) == {"computed": 3}
    assert outcomes(first) == {"computed": 3}  # as when a worker retires before it has answered
    assert outcomes(RunContext(checkpoints=tmp_path)) == {"reused": 3}


def test_a_globe_is_cut_into_few_jobs_without_spelling_out_its_chunks():
    lights = dask.array.zeros((160, 33_600, 86_400), dtype="f4", chunks=(4, 256, 256)) + 1
    source = Source({"light": xr.Variable(("time", "y", "x"), lights)})
    per_block = cutting.units_per_block(33_600 * 86_400, 2560, 2.3e-4)
    regions = cutting.grid_regions(dict(zip("yx", lights.chunks[1:], strict=True)), per_block)
    job = next(cutting.jobs_of(map(Task, regions), len(regions), source))
    assert (per_block, len(job), source.graph.spelled_out) == (16_384, 24, {})
    windows = source.windows(task.region for task in job)
    assert [len(window.graph) for window in windows] == [2 * 40, 0, 0, 0] * 6


def test_blocks_within_a_large_chunk_read_it_once(monkeypatch):
    monkeypatch.setattr(cutting, "_REREAD_BYTES", 64)
    reads = Counter()

    def read(block_id):
        reads[block_id] += 1
        return np.full((8, 8), 3 * block_id[0] + block_id[1])

    chunks = {"y": (8,) * 3, "x": (8,) * 3}
    images = dask.array.map_blocks(read, chunks=tuple(chunks.values()), meta=np.empty((0, 0)))
    reads.clear()
    found = map_reduce(
        lambda arrays: {"chunk": np.unique(arrays["v"])},
        {"v": xr.Variable(("y", "x"), images)},
        map(Task, cutting.grid_regions(chunks, 16)),
    )
    assert found["chunk"].tolist() == np.repeat(range(9), 4).tolist()
    assert list(reads.values()) == [1] * 9
