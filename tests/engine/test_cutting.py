import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from distbreak.engine import cutting
from distbreak.engine.fingerprint import fingerprint
from distbreak.engine.mapping import Task, map_reduce
from distbreak.engine.windows import Source

CHUNKS = st.lists(st.integers(1, 9), min_size=1, max_size=5)


@settings(max_examples=200)
@given(st.lists(CHUNKS, max_size=3), st.integers(1, 64))
def test_regions_hold_every_unit_once_and_are_near_the_wanted_size(chunks, per_block):
    seen = np.zeros([sum(sizes) for sizes in chunks], dtype=int)
    for region in cutting.grid_regions(
        {str(n): sizes for n, sizes in enumerate(chunks)}, per_block
    ):
        seen[tuple(region.values())] += 1
        assert 1 <= seen[tuple(region.values())].size <= 3 * per_block
    assert (seen == 1).all()


def test_regions_follow_the_chunks():
    regions = cutting.grid_regions({"y": [16] * 4, "x": [16] * 4}, 256)
    assert {(r["y"].start % 16, r["x"].start % 16) for r in regions} == {(0, 0)}
    assert len(regions) == 16


def test_blocks_are_bounded_in_bytes_and_in_work():
    assert cutting.units_per_block(10**5, 2**20, 1e-9) == 32
    assert cutting.units_per_block(10**12, 2**20, 1e-9) == 128
    assert cutting.units_per_block(10**5, 8, 0.1) == 8
    assert cutting.units_per_block(10**9, 2**40, 100) == 1


@given(st.lists(st.integers(0, 50), min_size=1), st.integers(1, 100))
def test_ragged_cuts_hold_every_unit_once(lengths, rows):
    cuts = cutting.ragged_cuts(np.array(lengths), rows)
    assert [n for cut in cuts for n in range(cut.start, cut.stop)] == list(range(len(lengths)))
    assert all(sum(lengths[cut][:-1]) <= rows for cut in cuts)


@settings(max_examples=60)
@given(CHUNKS, CHUNKS, st.tuples(*[st.integers(0, 30)] * 4))
def test_a_window_reads_what_slicing_gives(rows, columns, ends):
    values = np.arange(sum(rows) * sum(columns)).reshape(sum(rows), -1)
    lazy = dask.array.from_array(values, chunks=(tuple(rows), tuple(columns))).cumsum(axis=1)
    region = {"y": slice(*ends[:2]), "x": slice(*ends[2:])}
    window = Source({"v": xr.Variable(("y", "x"), lazy)}).window(region)
    np.testing.assert_array_equal(window.read()["v"], values.cumsum(1)[region["y"], region["x"]])


def total(arrays):
    return {"total": np.array([sum(array.sum() for array in arrays.values())])}


def test_a_task_reads_its_own_chunk_once_and_no_other():
    reads = []

    def read(block_id):
        reads.append(block_id[0])
        return np.ones(10)

    source = dask.array.map_blocks(read, chunks=((10,) * 1000,), meta=np.empty(0))
    data = {"a": xr.Variable("unit", source + 1), "b": xr.Variable("unit", source * 3)}
    reads.clear()
    found = map_reduce(total, data, [Task({"unit": slice(n, n + 10)}) for n in (70, 9000)])
    assert found["total"].tolist() == [50, 50]
    assert sorted(reads) == [7, 900]


def test_the_fold_keeps_the_order_of_many_tasks(on_cluster):
    def first(arrays):
        return {"value": arrays["v"][:1]}

    data = {"v": xr.Variable("unit", dask.array.arange(150, chunks=7))}
    with on_cluster():
        found = map_reduce(first, data, [Task({"unit": slice(n, n + 1)}) for n in range(150)])
    assert found["value"].tolist() == list(range(150))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (np.zeros(4), np.zeros((2, 2))),
        (np.zeros(2), np.zeros(2, dtype=np.int64)),
        (np.arange(5000.0), np.where(np.arange(5000) == 2500, 0.0, np.arange(5000.0))),
        (["ab", "c"], ["a", "bc"]),
        ([[1], 2], [[1, 2]]),
        (1, True),
        (0.1, 0.1 + 1e-16),
    ],
)
def test_fingerprints_tell_apart(one, other):
    assert fingerprint(one) != fingerprint(other)
    assert fingerprint({"a": one, "b": other}) == fingerprint({"b": other, "a": one})
