"""Jobs on a Dask cluster: submission, the reduction tree, and what to do when parts of it die."""

import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress

import dask
from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError

from distbreak.engine.jobs import Finished, Job, merge
from distbreak.errors import RunError

_FAN_IN = 8
_POLL_SECONDS = 0.25
_MOST_RESUBMISSIONS = 5
"""Dask blames a task for the deaths of the workers that held it, though most such are innocent."""

RESUME = "Run the same command again: a pipeline keeps its finished blocks."


def run_on_cluster(
    client: Client, jobs: list[Job], progress: Callable[[int, int], None], worker_timeout: float
) -> Finished:
    deliveries = [job.window.take_futures() for job in jobs]
    leaves: dict[int, Future] = {}
    try:
        for _ in range(_MOST_RESUBMISSIONS + 1):
            missing = [n for n in range(len(jobs)) if n not in leaves]
            leaves.update(zip(missing, _submit(client, jobs, deliveries, missing), strict=True))
            ordered = [leaves[n] for n in range(len(jobs))]
            try:
                return _await(client, ordered, progress, worker_timeout)
            except KilledWorker:
                leaves = {n: leaf for n, leaf in leaves.items() if leaf.status != "error"}
        raise RunError(
            "Workers keep dying on the same block, most likely for lack of memory. "
            f"Give each worker more memory or fewer threads. {RESUME}"
        )
    except (CancelledError, CommClosedError) as error:
        raise RunError(f"The connection to the scheduler was lost. {RESUME}") from error
    finally:
        for leaf in leaves.values():
            leaf.release()


def _submit(
    client: Client, jobs: list[Job], deliveries: list[dict], numbers: list[int]
) -> list[Future]:
    if not numbers:
        return []
    attempt = uuid.uuid4().hex
    # Data that the user holds in memory have no other way to the workers than in the graph.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
        return client.map(
            Job.run,
            [jobs[n] for n in numbers],
            [deliveries[n] for n in numbers],
            key=[f"block-{attempt}-{n}" for n in numbers],
            batch_size=256,
        )


def _await(
    client: Client, leaves: list[Future], progress: Callable[[int, int], None], timeout: float
) -> Finished:
    level = leaves
    while len(level) > 1:
        groups = [level[start : start + _FAN_IN] for start in range(0, len(level), _FAN_IN)]
        level = [client.submit(merge, *group, pure=False) for group in groups]
    (root,) = level
    done, last_sign_of_life = 0, time.monotonic()
    while not root.done():
        with suppress(TimeoutError):
            root.exception(timeout=_POLL_SECONDS)
        done, before = sum(leaf.status == "finished" for leaf in leaves), done
        progress(done, len(leaves))
        if done != before or _has_workers(client):
            last_sign_of_life = time.monotonic()
        elif time.monotonic() - last_sign_of_life > timeout:
            raise RunError(
                f"The cluster has had no worker for {timeout:g} seconds. "
                f"Start workers, or allow more time with worker_timeout. {RESUME}"
            )
    finished: Finished = root.result()
    progress(len(leaves), len(leaves))
    return finished


def _has_workers(client: Client) -> bool:
    if client.status != "running":
        raise CommClosedError
    try:
        return bool(client.nthreads())
    except OSError as error:
        raise CommClosedError from error
