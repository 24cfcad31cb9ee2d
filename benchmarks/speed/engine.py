"""How a scan from Zarr scales in units and workers, and what the engine itself costs."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask
import dask.array
import numpy as np
import xarray as xr
import zarr
from distributed import Client

import distbreak as db
from benchmarks.harness import Measurement, one_core_seconds
from benchmarks.speed._commands import scan
from distbreak.engine.clusters import local_cluster
from distbreak.engine.context import RunContext, running
from distbreak.engine.mapping import Task, map_reduce
from distbreak.io.stores.store import part_paths, write_store
from distbreak.methods._plan import make_plan
from distbreak.methods.jumps.estimate import estimate
from distbreak.methods.shifts.options import Options
from distbreak.wording import counted

_GRID = [-0.5, -0.25, 0.0, 0.25, 0.5]
_IN_KERNEL: list[float] = []


def measure() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for units in (10_000, 100_000):
            write_store(
                db.simulate.dgp1(units=units, length=1000, share=0.001), folder / f"{units}.zarr"
            )
        small = scan('table = "10000.zarr"', folder / "small", 2)
        large = scan('table = "100000.zarr"', folder / "large", 2)
        again = scan('table = "100000.zarr"', folder / "large", 2)
        alone = scan('table = "100000.zarr"', folder / "alone", 1)
        overheads = list(_overheads(folder / "100000.zarr"))
    yield Measurement(
        "`jumps` on 100,000 x 1,000 from Zarr against 10,000 x 1,000, whole command",
        large.seconds / small.seconds,
        "times as long",
        f"{large.seconds:.1f} s and {small.seconds:.1f} s on two workers; of that, estimating "
        f"{large.estimating:.1f} s and {small.estimating:.1f} s",
        at_most=11,
    )
    yield Measurement(
        "Their peak memory in any process",
        max(large.worker_megabytes, large.client_megabytes)
        / max(small.worker_megabytes, small.client_megabytes),
        "times as much",
        f"worker {large.worker_megabytes:.0f} and {small.worker_megabytes:.0f} MB; "
        f"client {large.client_megabytes:.0f} and {small.client_megabytes:.0f} MB",
        at_most=1.2,
    )
    yield Measurement(
        "Peak memory of a worker", large.worker_megabytes, "MB", "resident", at_most=1000
    )
    yield Measurement(
        "Two workers against one, estimating",
        alone.estimating / large.estimating,
        "times as fast",
        f"{large.estimating:.1f} s and {alone.estimating:.1f} s; whole command "
        f"{large.seconds:.1f} s and {alone.seconds:.1f} s",
        at_least=1.7,
    )
    yield from overheads
    yield Measurement(
        "An unchanged rerun against the first run",
        again.seconds / large.seconds,
        "of the time",
        f"{again.seconds:.1f} s and {large.seconds:.1f} s",
        at_most=0.2,
    )
    yield _cost_of_a_task()
    yield from _cost_of_a_pixel()


def _overheads(store: Path) -> Iterator[Measurement]:
    for thresholds in ([0.0], _GRID):
        with dask.config.set(scheduler="synchronous"):
            yield _overhead(store, thresholds, None)
        with local_cluster(1) as client:
            yield _overhead(store, thresholds, client)


def _overhead(store: Path, thresholds: list[float], client: Client | None) -> Measurement:
    """In CPU time of all processes, with checkpoints, once the kernels are loaded."""

    def on_worker(function: Callable[[], Any]) -> Any:
        return next(iter(client.run(function).values())) if client else function()

    def spent() -> float:
        return time.process_time() + (float(on_worker(time.process_time)) if client else 0)

    data = db.open_table(store)
    call = partial(db.jumps, outcome="y", running="x", thresholds=thresholds)
    with tempfile.TemporaryDirectory() as kept, running(RunContext(client, checkpoints=kept)):
        call(data.isel(unit=[0, 1]))
        on_worker(_time_the_kernel)
        start = spent()
        call(data)
        total = spent() - start
    kernel, reading = on_worker(_kernel_seconds), _reading_seconds(store)
    return Measurement(
        "What the engine adds to a plain loop that reads each chunk and calls the kernel, "
        f"{counted(len(thresholds), 'threshold')}, {'on a worker' if client else 'in one thread'}",
        100 * (total / (kernel + reading) - 1),
        "%",
        f"{total:.1f} CPU seconds; {kernel:.1f} s kernel, {reading:.1f} s reading",
        at_most=25,
    )


def _reading_seconds(store: Path) -> float:
    group = zarr.open_group(part_paths(store)[0], mode="r")
    start = time.process_time()
    for array in (group["y"], group["x"]):
        for block in range(array.nchunks):
            array.blocks[block]
    return time.process_time() - start


def _time_the_kernel() -> None:
    """Note the time within the method's function on each block."""

    def timed(*given: Any) -> Any:
        start = time.thread_time()
        found = estimate(*given)
        _IN_KERNEL.append(time.thread_time() - start)
        return found

    patch("distbreak.methods.jumps.plan.estimate", timed).start()


def _kernel_seconds() -> float:
    patch.stopall()
    seconds, _IN_KERNEL[:] = sum(_IN_KERNEL), []
    return seconds


def _cost_of_a_task(tasks: int = 3000) -> Measurement:
    def nothing(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return arrays

    data = {"value": xr.Variable("unit", dask.array.zeros(tasks, chunks=1))}
    regions = [Task({"unit": slice(n, n + 1)}) for n in range(tasks)]
    with local_cluster(1) as client, running(RunContext(client=client)):
        start = time.process_time()
        map_reduce(nothing, data, regions)
        spent = time.process_time() - start
    detail = f"CPU time of client and scheduler together, over {tasks:,} empty tasks"
    return Measurement("Central cost of a task", 1000 * spent / tasks, "ms", detail)


def _cost_of_a_pixel(side: int = 128, months: int = 160) -> Iterator[Measurement]:
    noise = np.random.default_rng(0).normal(size=(months, side, side)).astype("float32")
    stack = xr.DataArray(noise, dims=("time", "y", "x"), name="light")
    tile = xr.DataArray(
        dask.array.zeros((months, 1024, 1024), chunks=(-1, 128, 128)), dims=stack.dims
    )
    for algorithm in ("search", "split-half"):
        options: dict[str, Any] = {"algorithm": algorithm, "gauge": 1e-6}
        seconds = one_core_seconds(partial(db.shifts, stack, **options), repeats=1)
        plan = make_plan("shifts", tile, Options(**options))
        yield Measurement(
            f"`shifts` ({algorithm}) on a pixel of {months} months",
            1e6 * seconds / side**2,
            "µs",
            f"{plan.units // plan.tasks:,} pixels a task",
        )
