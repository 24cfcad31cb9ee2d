"""Jobs on a Dask cluster: a bounded number at a time, and what to do when parts of it die."""

import itertools
import sys
import time
import uuid
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError

from distbreak.engine.jobs import Finished, Task, Work
from distbreak.engine.parcels import Packer, Parcel
from distbreak.engine.windows import Source
from distbreak.errors import RunError

_JOBS_SHOWN = 1024
"""A cluster that grows with demand sees only what is submitted, so more is than can run."""
_JOBS_PER_THREAD = 3
_HELD_BYTES = 2**28
"""For jobs that wait for a worker, and again for results that wait for an earlier one."""
_BATCH = 64
_POLL_SECONDS = 0.25
_MOST_RESUBMISSIONS = 5
"""Dask blames a task for the deaths of the workers that held it, though most such are innocent."""

RESUME = "Run the same command again: a pipeline keeps its finished blocks."


def run_on_cluster(
    client: Client,
    work: Work,
    source: Source,
    jobs: Iterator[list[Task]],
    progress: Callable[[int], None],
    worker_timeout: float,
) -> Generator[Finished, None, None]:
    """Each job's result, in the order of the jobs."""
    packer = Packer(work, source)
    flight = _Flight(client, (_Job(number, *packer.pack(job)) for number, job in enumerate(jobs)))
    try:
        last_sign_of_life = time.monotonic()
        threads = _threads(client)
        while flight.top_up(threads):
            before = flight.blocks_done
            flight.collect()
            progress(flight.blocks_done)
            yield from flight.due()
            if time.monotonic() - last_sign_of_life < _POLL_SECONDS:
                continue
            if (threads := _threads(client)) or flight.blocks_done != before:
                last_sign_of_life = time.monotonic()
            elif time.monotonic() - last_sign_of_life > worker_timeout:
                raise RunError(
                    f"The cluster has had no worker for {worker_timeout:g} seconds. "
                    f"Start workers, or allow more time with worker_timeout. {RESUME}"
                )
    except (CancelledError, CommClosedError) as error:
        raise RunError(f"The connection to the scheduler was lost. {RESUME}") from error
    finally:
        flight.release()


@dataclass
class _Job:
    number: int
    parcel: Parcel
    deliveries: dict[Any, Future]
    resubmissions: int = 0


class _Flight:
    """The jobs that are submitted and not yet handed on."""

    def __init__(self, client: Client, jobs: Iterator[_Job]):
        self._client, self._unsent = client, jobs
        self._running: dict[Future, _Job] = {}
        self._running_bytes = 0
        self._arrived: dict[int, Finished] = {}
        self._arrived_bytes = 0
        self._next = 0
        self._patience = 2.0
        self._may_send = True
        self.blocks_done = 0

    def top_up(self, threads: int) -> bool:
        """Submit a batch if there is room. Returns whether any job is still to come back."""
        batch: list[_Job] = []
        while len(batch) < _BATCH and self._has_room(len(self._running) + len(batch), threads):
            if (job := next(self._unsent, None)) is None:
                break
            batch.append(job)
            self._running_bytes += sys.getsizeof(job.parcel)
        self._submit(batch)
        self._may_send = len(batch) == _BATCH
        return bool(self._running)

    def _has_room(self, running: int, threads: int) -> bool:
        if self._arrived_bytes > _HELD_BYTES:
            return False
        light = running < _JOBS_SHOWN and self._running_bytes < _HELD_BYTES
        return light or running < _JOBS_PER_THREAD * max(threads, 1)

    def _submit(self, jobs: list[_Job]) -> None:
        if not jobs:
            return
        attempt = uuid.uuid4().hex
        # Data that the user holds in memory have no other way to the workers than in the graph.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            futures = self._client.map(
                Parcel.run,
                [job.parcel for job in jobs],
                [job.deliveries for job in jobs],
                key=[f"block-{attempt}-{job.number}" for job in jobs],
                priority=-jobs[0].number,
                fifo_timeout="0 ms",
            )
        self._running.update(zip(futures, jobs, strict=True))

    def collect(self) -> None:
        """Fetch what is done, after a short wait unless more can be sent."""
        if not self._may_send:  # for several, since each request costs the scheduler
            *_, awaited = itertools.islice(self._running, _BATCH // 4)
            with suppress(TimeoutError):
                awaited.exception(timeout=_POLL_SECONDS)
        done = [future for future in self._running if future.done()]
        for future in done:
            if future.status in ("error", "cancelled"):
                self._retry(future)
        if not (ready := [future for future in done if future.status == "finished"][:_BATCH]):
            return
        try:
            fetch = partial(self._client.gather, ready, asynchronous=True)
            results = self._client.sync(fetch, callback_timeout=self._patience)
        except KilledWorker:  # the next round finds out which
            return
        except TimeoutError:  # a slow line, or a worker has just died and Dask computes again
            self._patience *= 2
            return
        for future, finished in zip(ready, results, strict=True):
            job = self._running.pop(future)
            future.release()
            self._running_bytes -= sys.getsizeof(job.parcel)
            self._arrived[job.number] = finished
            self._arrived_bytes += sys.getsizeof(finished)
            self.blocks_done += finished.outcomes.total()

    def _retry(self, future: Future) -> None:
        """Raise the job's error, unless it was only that workers died."""
        with suppress(KilledWorker):
            future.result()
        job = self._running.pop(future)
        future.release()
        job.resubmissions += 1
        if job.resubmissions > _MOST_RESUBMISSIONS:
            raise RunError(
                "Workers keep dying on the same block, most likely for lack of memory. "
                f"Give each worker more memory or fewer threads. {RESUME}"
            )
        self._submit([job])

    def due(self) -> Iterator[Finished]:
        while finished := self._arrived.pop(self._next, None):
            self._next += 1
            self._arrived_bytes -= sys.getsizeof(finished)
            yield finished

    def release(self) -> None:
        for future in self._running:
            future.release()


def _threads(client: Client) -> int:
    if client.status != "running":
        raise CommClosedError
    try:
        return sum(client.nthreads().values())
    except OSError as error:
        raise CommClosedError from error
