"""The worker processes of a local cluster.

Dask's own launcher imports the numerical stack once for each worker, only after the scheduler is
up, and runs the user's script again in each. Here one keeper process imports it once, while the
client is still reading its input, and then forks the workers. It replaces those that die, and ends
them all when its standard input closes, which happens however the client ends.

Windows cannot fork and macOS cannot safely, so there each worker imports for itself. Nor can
Windows select on a pipe, or tell a process that its parent has changed, so threads do the waiting.
"""

import gc
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from io import FileIO
from pathlib import Path
from typing import Any, Self

COMPILING = "distbreak-compiling"
"""The topic under which a worker tells the client that it is compiling kernels."""
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SECONDS_BEFORE_RESTART = 0.2
_OWN_GROUP = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # Windows has it for a session
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.disk": False,
}
"""Dask watches itself for a dashboard that we do not show, at some percent of a core a process."""


class WorkerPool:
    """The client's handle on the keeper. No worker exists until `start`."""

    def __init__(self, preload: Sequence[str] = ()):
        package_parent = str(Path(__file__).parents[2])
        search_path = [package_parent, *(entry for entry in sys.path if entry)]
        self._started = False
        self._keeper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env={
                **os.environ,
                **dict.fromkeys(_ONE_THREAD, "1"),
                "PYTHONPATH": os.pathsep.join(dict.fromkeys(search_path)),
            },
            # Ctrl-C goes to the client alone, which ends things in order.
            start_new_session=True,
            creationflags=_OWN_GROUP,
        )

    def start(self, scheduler: str, workers: int, memory_limit: int) -> None:
        assert self._keeper.stdin
        order = {"scheduler": scheduler, "workers": workers, "memory_limit": memory_limit}
        self._started = True
        with suppress(OSError):  # a dead keeper shows as a cluster without workers
            os.write(self._keeper.stdin.fileno(), json.dumps(order).encode() + b"\n")

    @property
    def alive(self) -> bool:
        return self._keeper.poll() is None

    def close(self) -> None:
        assert self._keeper.stdin
        self._keeper.stdin.close()
        if not self._started:
            self._keeper.kill()
        self._keeper.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _keep(preload: Sequence[str]) -> None:
    forks = multiprocessing.get_start_method() != "spawn"
    if forks:
        _import_for_workers(preload)
    from_client = _take_standard_input()
    if not (line := from_client.readline()):
        return
    order = json.loads(line)
    count = order.pop("workers")
    context: Any = multiprocessing.get_context("fork" if forks else "spawn")
    client_lives = threading.Thread(target=from_client.read, daemon=True)
    client_lives.start()
    workers: list[Any] = []
    with tempfile.TemporaryDirectory(prefix="distbreak-", ignore_cleanup_errors=True) as scratch:
        while client_lives.is_alive():
            workers = [worker for worker in workers if worker.is_alive()]
            while len(workers) < count:
                workers.append(context.Process(target=_work, args=(scratch,), kwargs=order))
                workers[-1].start()
            client_lives.join(_SECONDS_BEFORE_RESTART)
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.join()


def _import_for_workers(preload: Sequence[str]) -> None:
    gc.disable()  # imports make no garbage, and collections would only slow them
    for name in ("distributed", "distbreak.engine.parcels", *preload):
        import_module(name)
    gc.freeze()
    gc.enable()


def _take_standard_input() -> FileIO:
    """On Windows a new process hangs if another is reading the standard input that it inherits."""
    taken = FileIO(os.dup(0))  # unbuffered, so that no fork finds a lock held
    with FileIO(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    return taken


def _work(scratch: str, scheduler: str, memory_limit: int) -> None:
    import asyncio
    import logging

    import dask
    from distributed import Worker

    from distbreak.numerics.compile_events import on_compiling

    logging.disable(logging.CRITICAL)  # a task's error reaches the user through the client
    # A paused worker would wait for ever: what fills its memory is not data that it could spill.
    dask.config.set({**QUIET, "distributed.worker.memory.pause": False})
    threading.Thread(target=_end_with_keeper, daemon=True).start()

    async def serve() -> None:
        async with Worker(
            scheduler,
            nthreads=1,
            memory_limit=memory_limit,
            local_directory=scratch,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as worker:
            with on_compiling(lambda: worker.log_event(COMPILING, "")):
                await worker.finished()

    with (
        suppress(OSError, RuntimeError),  # the scheduler went away first
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,  # Dask needs this kind
    ):
        runner.run(serve())


def _end_with_keeper() -> None:
    keeper = multiprocessing.parent_process()
    assert keeper
    keeper.join()
    os._exit(1)


if __name__ == "__main__":
    _keep(sys.argv[1:])
    os._exit(0)  # tearing down the imported stack takes longer than a small scan
