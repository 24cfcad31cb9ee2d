"""How a scan from Zarr scales in units and workers, and what the engine itself costs."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask
import dask.array
import numpy as np
import xarray as xr

import distbreak as db
from benchmarks.harness import Measurement
from benchmarks.speed._commands import scan
from distbreak.engine.clusters import local_cluster
from distbreak.engine.context import RunContext, running
from distbreak.engine.mapping import Task, map_reduce
from distbreak.io.store import write_store
from distbreak.methods.shared.panel import Blocks


def measure() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for units in (10_000, 100_000):
            write_store(
                db.simulate.dgp1(units=units, length=1000, share=0.001), folder / f"{units}.zarr"
            )
        kernel = _kernel_seconds(folder / "100000.zarr")
        small = scan('table = "10000.zarr"', folder / "small", 2)
        large = scan('table = "100000.zarr"', folder / "large", 2)
        again = scan('table = "100000.zarr"', folder / "large", 2)
        alone = scan('table = "100000.zarr"', folder / "alone", 1)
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
    yield Measurement(
        "What the engine adds to the kernel: reading Zarr, scheduling, checkpoints, reduction",
        100 * (alone.estimating / kernel - 1),
        "%",
        f"{alone.estimating:.1f} s on one worker; {kernel:.1f} s within the kernel",
        at_most=25,
    )
    yield Measurement(
        "An unchanged rerun against the first run",
        again.seconds / large.seconds,
        "of the time",
        f"{again.seconds:.1f} s and {large.seconds:.1f} s",
        at_most=0.2,
    )
    yield _cost_of_a_task()


def _kernel_seconds(store: Path) -> float:
    """The time spent within the method's function on each block, which is already in memory."""
    spent, map_blocks = [], Blocks.map

    def timing(blocks: Blocks, function: Callable[..., Any], **arguments: Any) -> Any:
        def timed(*block: Any, **shared: Any) -> Any:
            start = time.perf_counter()
            found = function(*block, **shared)
            spent.append(time.perf_counter() - start)
            return found

        return map_blocks(blocks, timed, **arguments)

    data = db.open_table(store)
    db.jumps(data.isel(unit=[0]), outcome="y", running="x")
    with dask.config.set(scheduler="synchronous"), patch.object(Blocks, "map", timing):
        db.jumps(data, outcome="y", running="x")
    return sum(spent)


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
