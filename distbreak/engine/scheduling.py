"""Jobs on a Dask cluster: submission, the reduction tree, and what to do when parts of it die."""

import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress

import dask
from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError

from distbreak.engine.jobs import Finished, Job, merge
from distbreak.errors import RunError

_FAN_IN = 8
_MOST_BRANCHES = 256
_POLL_SECONDS = 0.25
_MOST_RESUBMISSIONS = 5
"""Dask blames a task for the deaths of the workers that held it, though most such are innocent."""

RESUME = "Run the same command again: a pipeline keeps its finished blocks."


def run_on_cluster(
    client: Client, jobs: list[Job], progress: Callable[[int, int], None], worker_timeout: float
) -> Finished:
    """Each branch of the tree is fetched once it is done, so that no worker gathers the whole."""
    size = _FAN_IN
    while size * _MOST_BRANCHES < len(jobs):
        size *= _FAN_IN
    branches: list[_Branch] = []
    try:
        branches.extend(_Branch(client, jobs[n : n + size]) for n in range(0, len(jobs), size))
        done, last_sign_of_life = 0, time.monotonic()
        while growing := [branch for branch in branches if not branch.fetch()]:
            with suppress(TimeoutError):
                growing[0].root.exception(timeout=_POLL_SECONDS)
            done, before = sum(branch.blocks_done() for branch in branches), done
            progress(done, len(jobs))
            if done != before or _has_workers(client):
                last_sign_of_life = time.monotonic()
            elif time.monotonic() - last_sign_of_life > worker_timeout:
                raise RunError(
                    f"The cluster has had no worker for {worker_timeout:g} seconds. "
                    f"Start workers, or allow more time with worker_timeout. {RESUME}"
                )
        progress(len(jobs), len(jobs))
        return merge(*(branch.finished for branch in branches if branch.finished))
    except (CancelledError, CommClosedError) as error:
        raise RunError(f"The connection to the scheduler was lost. {RESUME}") from error
    finally:
        for branch in branches:
            branch.release()


class _Branch:
    """Neighbouring jobs, and the part of the tree that joins their pieces on the workers."""

    root: Future

    def __init__(self, client: Client, jobs: list[Job]):
        self._client, self._jobs = client, jobs
        self._deliveries = [job.window.take_futures() for job in jobs]
        self._leaves: dict[int, Future] = {}
        self._resubmissions = 0
        self.finished: Finished | None = None
        self._submit(range(len(jobs)))

    def _submit(self, numbers: Sequence[int]) -> None:
        attempt = uuid.uuid4().hex
        # Data that the user holds in memory have no other way to the workers than in the graph.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            leaves = self._client.map(
                Job.run,
                [self._jobs[n] for n in numbers],
                [self._deliveries[n] for n in numbers],
                key=[f"block-{attempt}-{n}" for n in numbers],
                batch_size=256,
                fifo_timeout="0 ms",
            )
        self._leaves.update(zip(numbers, leaves, strict=True))
        level = list(self._leaves.values())
        while len(level) > 1:
            groups = [level[start : start + _FAN_IN] for start in range(0, len(level), _FAN_IN)]
            level = [self._client.submit(merge, *group, pure=False, priority=1) for group in groups]
        (self.root,) = level

    def fetch(self) -> bool:
        """Whether the branch's result is here. It never waits for work to be done."""
        if self.finished or not self.root.done():
            return bool(self.finished)
        try:
            self.finished = self.root.result(timeout=_POLL_SECONDS)
            self.release()
        except KilledWorker:
            self._resubmit()
        except TimeoutError:  # its worker has just died, and Dask is computing it again
            if self.root.status == "error":
                raise
        return bool(self.finished)

    def _resubmit(self) -> None:
        self._resubmissions += 1
        if self._resubmissions > _MOST_RESUBMISSIONS:
            raise RunError(
                "Workers keep dying on the same block, most likely for lack of memory. "
                f"Give each worker more memory or fewer threads. {RESUME}"
            )
        self._submit([n for n, leaf in self._leaves.items() if leaf.status != "finished"])

    def blocks_done(self) -> int:
        if self.finished:
            return len(self._jobs)
        return sum(leaf.status == "finished" for leaf in self._leaves.values())

    def release(self) -> None:
        for future in (self.root, *self._leaves.values()):
            future.release()


def _has_workers(client: Client) -> bool:
    if client.status != "running":
        raise CommClosedError
    try:
        return bool(client.nthreads())
    except OSError as error:
        raise CommClosedError from error
