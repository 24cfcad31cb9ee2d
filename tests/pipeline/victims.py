"""Clients that the disaster tests kill. They live here so that a new process can import them."""

import itertools
import multiprocessing
import os
import signal
import sys
from types import SimpleNamespace

import distbreak as db
from distbreak.engine import worker_pool
from distbreak.pipeline import attempt
from distbreak.pipeline.rundir.directory import RunDirectory
from distbreak.report import pictures


class _ForkedPool(worker_pool.WorkerPool):
    """Its keeper is forked too. A new one's imports would take most of a run, and of the kills."""

    def __init__(self):
        theirs, ours = os.pipe()

        def keep():
            os.close(ours)
            os.dup2(theirs, 0)
            worker_pool._keep(())

        (keeper := multiprocessing.get_context("fork").Process(target=keep)).start()
        self._started = False
        self._keeper = SimpleNamespace(
            stdin=os.fdopen(ours, "wb"),
            poll=lambda: keeper.exitcode,
            kill=keeper.kill,
            wait=keeper.join,
        )


def _without_figures():
    pictures.subjects = lambda result: []


def run(file, output, ready, forked_keeper):
    _without_figures()
    if forked_keeper:
        pool = _ForkedPool()  # before the run takes its lock, which a fork would share
        attempt.worker_pool = lambda pipeline: pool
    ready.set()
    db.run(file, output=output, workers=1)


def die_publishing(file, output, step):
    """Take SIGKILL just before the numbered change to the file system, once publication begins."""
    _without_figures()
    publish, changes = RunDirectory.publish, itertools.count()

    def kill_in_time(event, _):
        if event in ("os.rename", "os.symlink", "os.remove", "os.rmdir") and next(changes) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    def watched(directory, record):
        sys.addaudithook(kill_in_time)
        publish(directory, record)

    RunDirectory.publish = watched
    db.run(file, output=output, workers=0)
