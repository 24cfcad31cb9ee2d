"""Map a function over regions of the data and reduce the pieces in a tree."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import dask
import xarray as xr
from threadpoolctl import threadpool_limits

from distbreak.engine import context
from distbreak.engine.checkpoints import Piece
from distbreak.engine.fingerprint import fingerprint
from distbreak.engine.jobs import Finished, Job, merge
from distbreak.engine.windows import Region, windows

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Task:
    region: Region
    """The part of the data that the task reads."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """Small keyword arguments of this task alone."""


def map_reduce(
    function: Callable[..., Piece],
    data: Mapping[str, xr.Variable],
    tasks: Sequence[Task],
    *,
    shared: Mapping[str, Any] | None = None,
    stage: str = "estimating",
    checkpoint: bool = True,
) -> Piece:
    """Call `function(arrays, **task.arguments, **shared)` for each task and join what it returns.

    `arrays` holds the task's region of each variable in `data`, to be read and not written. The
    function is defined at module level, depends on its arguments alone, and returns a dict of
    non-object arrays. These are concatenated along their first axis in the order of `tasks`.
    """
    run = context.current()
    shared = shared or {}
    folder = run.checkpoints if checkpoint else None
    salt = fingerprint(function, shared) if folder else ""
    jobs = [
        Job(partial(function, **shared), window, task.arguments, folder, salt)
        for task, window in zip(tasks, windows(data, [task.region for task in tasks]), strict=True)
    ]
    progress = partial(run.progress, stage)
    progress(0, len(jobs))
    if client := active_client():
        from distbreak.engine.scheduling import run_on_cluster

        finished = run_on_cluster(client, jobs, progress, run.worker_timeout)
    else:
        finished = _run_in_threads(jobs, progress)
    if checkpoint:
        run.outcomes.update(finished.outcomes)
        run.used_checkpoints.update(finished.keys)
    return finished.joined()


def active_client() -> "Client | None":
    """The run's client, or else the user's, unless Dask is told to use a local scheduler."""
    run = context.current()
    if run.client or run.threads_only:
        return run.client
    # No client exists before `distributed` is imported, and importing it takes a while.
    if "distributed" not in sys.modules or _local_scheduler():
        return None
    from distributed import Client

    try:
        return Client.current()
    except ValueError:
        return None


def local_threads() -> int:
    if _local_scheduler() in ("sync", "synchronous", "single-threaded"):
        return 1
    from dask.system import CPU_COUNT

    return dask.config.get("num_workers", None) or CPU_COUNT or os.cpu_count() or 1


def _local_scheduler() -> str | None:
    name = dask.config.get("scheduler", None)
    return name if isinstance(name, str) and "distributed" not in name else None


def _run_in_threads(jobs: list[Job], progress: Callable[[int, int], None]) -> Finished:
    done: list[Finished] = []
    threads = min(local_threads(), len(jobs))
    pool = ThreadPoolExecutor(threads)
    # One BLAS thread, as on a worker: more would oversubscribe, and would reorder sums.
    with threadpool_limits(1):
        try:
            for finished in (pool.map if threads > 1 else map)(Job.run, jobs):
                done.append(finished)
                progress(len(done), len(jobs))
        finally:
            pool.shutdown(cancel_futures=True)
    return merge(*done)
