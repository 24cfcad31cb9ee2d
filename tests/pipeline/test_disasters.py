"""Real processes die, and the run that follows equals an undisturbed one, bit for bit."""

import multiprocessing
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from unittest.mock import patch

import psutil
import pytest

import distbreak as db
from distbreak.errors import RunError
from tests.pipeline import victims
from tests.scans import (
    DaskProcesses,
    alive,
    checkpoints_of,
    descendants,
    digest,
    record_of,
    start,
    until,
    write_scan,
)

LONG = {"extra": "quantiles = 15\n", "units": 1536, "length": 800, "chunk": 32}
"""A scan of a second or two, in which there is time to do harm."""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_scan(tmp_path_factory.mktemp("long"), **LONG)


@pytest.fixture(scope="module")
def undisturbed(file):
    with patch("distbreak.report.pictures.subjects", lambda result: []):
        db.run(file, output=file.parent / "undisturbed", workers=1)
    assert len(checkpoints_of(file.parent / "undisturbed")) >= 8
    return digest(file.parent / "undisturbed")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def resumed(file, out):
    db.run(file, output=out, workers=0)
    return digest(out)


def workers_of(client):
    keepers = psutil.Process(client.pid).children()
    return alive([worker for keeper in keepers for worker in keeper.children()])


def test_one_worker_against_four(file, out, undisturbed):
    client = start("run", file, "--output", out, "--workers", 4)
    until(lambda: checkpoints_of(out))
    family = [psutil.Process(client.pid), *descendants(client)]
    listening = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
    _, errors = client.communicate()
    assert client.returncode == 0
    assert "warn" not in errors.lower()
    assert record_of(out)["cluster"]["workers"] == 4
    assert digest(out) == undisturbed
    assert not alive(family)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("chunk", [7, 1536])
def test_other_chunk_sizes(tmp_path, out, undisturbed, chunk):
    assert resumed(write_scan(tmp_path, **LONG | {"chunk": chunk}), out) == undisturbed


@pytest.mark.parametrize("times", [1, 8])
def test_a_worker_is_killed(file, out, undisturbed, times):
    client = start("run", file, "--output", out, "--workers", 1, figures=False)
    until(lambda: checkpoints_of(out))
    for _ in range(times):
        (worker,) = until(lambda: workers_of(client))
        until(lambda worker=worker: worker.num_threads() > 3)
        time.sleep(0.1)
        worker.kill()
        until(lambda worker=worker: not alive([worker]))
    _, errors = client.communicate()
    assert (client.returncode, "Traceback" in errors) == (0, False), errors
    assert digest(out) == undisturbed


def test_a_task_that_kills_every_worker_ends_in_a_clear_error():
    from distbreak.engine.clusters import local_cluster
    from distbreak.engine.context import RunContext, running
    from distbreak.engine.worker_pool import WorkerPool

    with (
        WorkerPool(["distbreak.methods.custom.plan"]) as pool,
        local_cluster(2, pool) as client,
        running(RunContext(client=client)),
        pytest.raises(RunError, match="Workers keep dying"),
    ):
        db.map_units(db.simulate.dgp1(units=1), lambda y: os._exit(1), variables="y")


@pytest.mark.usefixtures("no_figures")
def test_the_scheduler_is_killed(file, out, tmp_path, undisturbed):
    with DaskProcesses(tmp_path) as cluster:
        cluster.add_worker()
        client = start("run", file, "--output", out, "--scheduler", cluster.address)
        until(lambda: checkpoints_of(out))
        cluster.scheduler.kill()
        _, errors = client.communicate()
    assert client.returncode == 1
    assert "connection to the scheduler was lost" in errors
    assert "Traceback" not in errors
    assert resumed(file, out) == undisturbed
    assert record_of(out)["steps"]["scan"]["blocks"]["reused"] >= 1


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_process_behind(file, out, undisturbed, cli, sign):
    heed = partial(signal.signal, sign, signal.SIG_DFL)  # a background job inherits "ignore"
    client = start("run", file, "-o", out, "--workers", 1, start_new_session=True, preexec_fn=heed)
    until(lambda: checkpoints_of(out))
    family = descendants(client)
    assert len(family) == 2
    assert "Running since" in cli("status", out).out
    os.killpg(client.pid, sign)  # as a terminal does: to the group that we made for it
    _, errors = client.communicate()
    assert (client.returncode, "Traceback" in errors) == (128 + sign, False), errors
    assert not alive(family)
    assert "was interrupted" in cli("status", out).out
    assert resumed(file, out) == undisturbed
    assert "had not finished" in record_of(out)["steps"]["scan"]["reuse"]


@pytest.fixture(scope="module")
def forks():
    """Starts clients that have already made their imports."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.pipeline.warm"])
    return context


@pytest.fixture
def second_run(tmp_path, out, no_figures):
    """A small scan, its directory with an earlier run in it, and both runs' digests."""
    file = write_scan(tmp_path, extra="quantiles = 9\n", units=256)
    db.run(file, output=tmp_path / "earlier", workers=0, overrides={"alpha": 0.01, "seed": 1})
    db.run(file, output=tmp_path / "later", workers=0)
    digests = {1: digest(tmp_path / "earlier"), 2: digest(tmp_path / "later")}

    def reset():
        shutil.rmtree(out, ignore_errors=True)
        shutil.copytree(tmp_path / "earlier", out, symlinks=True)

    def check():
        number = record_of(out)["number"]
        assert digest(out) == digests[number]
        assert f"Run {number}," in (out / "report.html").read_text()
        assert resumed(file, out) == digests[2]
        return number

    return file, reset, check


def test_the_client_is_killed_at_twenty_random_moments(second_run, out, forks):
    file, reset, check = second_run

    def client(forked_keeper=True):
        reset()
        ready = forks.Event()
        process = forks.Process(target=victims.run, args=(file, out, ready, forked_keeper))
        process.start()
        ready.wait()
        return process, time.monotonic()

    def kill(process):
        family = descendants(process)
        process.kill()
        process.join()
        until(lambda: not alive(family))
        check()

    process, _ = client(forked_keeper=False)
    until(lambda: descendants(process))
    kill(process)  # while its keeper is importing

    process, began = client()
    process.join()
    assert process.exitcode == 0
    length, draw = time.monotonic() - began, random.Random(0).random
    for part in range(20):
        process, _ = client()
        time.sleep(length * (part + draw()) / 20)
        kill(process)


def test_the_client_is_killed_at_each_step_of_publication(second_run, out, forks):
    file, reset, check = second_run
    seen = []
    while True:
        reset()
        process = forks.Process(target=victims.die_publishing, args=(file, out, len(seen)))
        process.start()
        process.join()
        if process.exitcode == 0:
            break
        assert process.exitcode == -signal.SIGKILL
        seen.append(check())
    assert seen == sorted(seen)
    assert min(seen.count(1), seen.count(2)) >= 3


@contextmanager
def small_disk(folder):
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", folder]
    if sys.platform != "linux" or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small tmpfs")
    try:
        yield folder
    finally:
        subprocess.run(["umount", folder], check=True)


@pytest.mark.usefixtures("no_figures")
def test_the_disk_fills(tmp_path, cli):
    file = write_scan(tmp_path, units=256)
    expected = resumed(file, tmp_path / "roomy")
    with small_disk(tmp_path / "disk") as disk:
        out, said = disk / "out", set()
        for free in (0, 8, 16, 40, 100, 200, 300):
            db.run(file, output=out, workers=0, overrides={"seed": 1})
            before = digest(out)
            (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - 1024 * free))
            ran = cli("run", file, "--output", out, "--workers", 0)
            assert (ran.status, "No space left" in ran.err) == (1, True), (free, ran.err)
            said.add("checkpoint" in ran.err)
            assert digest(out) == before
            (disk / "filler").unlink()
            assert resumed(file, out) == expected
        assert said == {True, False}


def test_a_worker_cannot_write_its_checkpoint(file, out, undisturbed, no_figures):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    client = start("run", file, "--output", out, "--workers", 1, preexec_fn=limit)
    _, errors = client.communicate()
    assert (client.returncode, "Cannot write a checkpoint" in errors) == (1, True), errors
    assert resumed(file, out) == undisturbed


@pytest.mark.usefixtures("no_figures")
def test_an_unreadable_input_is_named(tmp_path, out, cli):
    file = write_scan(tmp_path)
    expected = resumed(file, tmp_path / "sound")
    chunk = next((tmp_path / "panel.zarr").glob("*/y/c/1/0"))
    content = chunk.read_bytes()
    chunk.write_bytes(content[:5000] + bytes(8) + content[5008:])
    ran = cli("run", file, "--output", out, "--workers", 1)
    assert ran.status == 1
    assert f"{tmp_path}/panel.zarr': Cannot read part of the data" in ran.err
    assert "The last attempt failed" in cli("status", out).out
    chunk.write_bytes(content)
    assert resumed(file, out) == expected
