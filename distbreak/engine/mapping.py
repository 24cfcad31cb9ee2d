"""Map a function over regions of the data, and fold the pieces in order as they arrive."""

import os
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any

import dask
import xarray as xr

from distbreak.engine import context, cutting
from distbreak.engine.blas import one_blas_thread
from distbreak.engine.checkpoints import Piece, Shelf
from distbreak.engine.fingerprint import fingerprint
from distbreak.engine.jobs import Combine, Finished, Task, Work
from distbreak.engine.windows import Source

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["Task", "active_client", "local_threads", "map_reduce"]

_JOBS_AHEAD = 16
"""For each thread. With fewer, one slow job would leave the other threads idle."""


def map_reduce(
    function: Callable[..., Piece],
    data: Mapping[str, xr.Variable],
    tasks: Iterable[Task],
    *,
    count: int | None = None,
    shared: Mapping[str, Any] | None = None,
    deliver: Callable[..., Piece] | None = None,
    combine: Combine | None = None,
    stage: str = "estimating",
    checkpoint: bool = True,
) -> Piece:
    """Call `function(arrays, **task.arguments, **shared)` for each task and join what it returns.

    `arrays` holds the task's region of each variable in `data`, to be read and not written. The
    function is defined at module level, depends on its arguments alone, and returns a dict of
    non-object arrays. These are concatenated along their first axis in the order of `tasks`.
    Given their `count`, the tasks are drawn only as workers have room for them.

    `deliver(piece, **task.destination)` runs on the worker, also if the piece comes from a
    checkpoint, and returns what is joined in its place, objects too. `combine(piece)` shrinks the
    joined rows of consecutive tasks, and is applied to its own results again. Which rows it gets
    together depends on the tasks and the data's chunks alone, never on workers or timing.
    """
    run, shared = context.current(), shared or {}
    if count is None:
        tasks = tasks if isinstance(tasks, Sized) else list(tasks)
        count = len(tasks)
    shelf = Shelf(run.checkpoints, run.signature) if checkpoint and run.checkpoints else None
    salt = fingerprint(function, shared) if shelf else ""
    work, source = Work(partial(function, **shared), deliver, combine, shelf, salt), Source(data)
    jobs = cutting.jobs_of(tasks, count, source)

    def progress(done: int) -> None:
        run.progress(stage, done, count)

    progress(0)
    if client := active_client():
        from distbreak.engine.scheduling import run_on_cluster

        arriving = run_on_cluster(client, work, source, jobs, progress, run.worker_timeout)
    else:
        arriving = _run_in_threads(work, source, jobs, progress, min(local_threads(), count))
    total = Finished()
    with closing(arriving):
        for finished in arriving:
            total.extend(finished, combine)
    if checkpoint:
        run.outcomes.update(total.outcomes)
        run.used_checkpoints.update(total.keys)
    return total.joined()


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


def _run_in_threads(
    work: Work,
    source: Source,
    jobs: Iterator[list[Task]],
    progress: Callable[[int], None],
    threads: int,
) -> Generator[Finished, None, None]:
    def run(tasks: list[Task]) -> Finished:
        return work.run(tasks, source.windows(task.region for task in tasks))

    def in_order() -> Iterator[Finished]:
        ahead: deque[Future[Finished]] = deque()
        for job in jobs:
            ahead.append(pool.submit(run, job))
            if len(ahead) > _JOBS_AHEAD * threads:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()

    pool, done = ThreadPoolExecutor(threads), 0
    with one_blas_thread():
        try:
            for finished in in_order() if threads > 1 else map(run, jobs):
                progress(done := done + finished.outcomes.total())
                yield finished
        finally:
            pool.shutdown(cancel_futures=True)
