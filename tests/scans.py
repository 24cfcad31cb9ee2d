"""A small scan, and ways to run it and look at what it leaves behind."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import dask
import psutil
import pytest

import distbreak as db
from distbreak.engine.worker_pool import QUIET
from distbreak.io.stores.store import write_store

COMMAND = [sys.executable, "-m", "distbreak"]
NO_FIGURES = "from distbreak.report import pictures; pictures.subjects = lambda result: []\n"
MAIN = "from distbreak.cli import main; main()"
PIPELINE = """
[input]
table = "panel.zarr"

[[steps]]
name = "scan"
method = "jumps"
outcome = "y"
running = "x"
"""


def write_scan(folder, extra="", **design):
    """A pipeline on a simulated panel in which the first unit jumps."""
    design = {"units": 24, "length": 400, "share": 0.001, "size": 8.0, "chunk": 8} | design
    write_store(db.simulate.dgp1(**design), folder / "panel.zarr")
    (folder / "scan.toml").write_text(PIPELINE + extra)
    return folder / "scan.toml"


def record_of(output):
    return json.loads((output / "run.json").read_text())


def digest(output, step="scan"):
    """The bytes of every file of a step."""
    folder = (output / step).resolve()
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    assert len(files) > 10
    return {str(f.relative_to(folder)): hashlib.sha256(f.read_bytes()).hexdigest() for f in files}


def checkpoints_of(output):
    return sorted((output / ".distbreak/checkpoints").glob("*/" + "[0-9a-f]" * 32))


def start(*arguments, figures=True, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = COMMAND if figures else [sys.executable, "-c", NO_FIGURES + MAIN]
    return subprocess.Popen([*command, *map(str, arguments)], **pipes | options)


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return found


def descendants(process):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True)
    return []


def alive(processes):
    def lives(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    return [process for process in processes if lives(process)]


def hiding(folder):
    """A prefix that runs a command with an empty folder in place of `folder`."""
    script = f'mount -t tmpfs tmpfs {folder} && exec "$@"'
    prefix = ["unshare", "--mount", "sh", "-c", script, "-"]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("needs the right to make a mount namespace")
    return prefix


class DaskProcesses:
    """A scheduler and workers started as users start them, on loopback."""

    def __init__(self, folder: Path, *flags):
        self.file, self._processes = folder / "scheduler.json", []
        self.file.unlink(missing_ok=True)
        self._flags = ["--host", "127.0.0.1", "--scheduler-file", self.file, *flags]
        self._flags += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        self.scheduler = self._start("dask_scheduler", "--port", "0")

    def _start(self, program, *flags, prefix=(), **environment):
        environment["DASK_INTERNAL_INHERIT_CONFIG"] = dask.config.serialize(
            dask.config.set(QUIET, {}).config
        )
        command = [*prefix, sys.executable, "-P", "-m", f"distributed.cli.{program}"]
        process = subprocess.Popen(
            [*command, *self._flags, *flags],
            stderr=subprocess.DEVNULL,
            env=os.environ | environment,
        )
        self._processes.append(process)
        return process

    def add_worker(self, prefix=(), **environment):
        flags = ("--no-nanny", "--nthreads", "1")
        return self._start("dask_worker", *flags, prefix=prefix, **environment)

    @property
    def address(self):
        until(lambda: self.file.exists() and self.file.read_text().rstrip().endswith("}"))
        return json.loads(self.file.read_text())["address"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.kill()
            process.wait()
