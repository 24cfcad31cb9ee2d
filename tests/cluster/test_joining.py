"""Schedulers that users start themselves."""

import json
import shutil
import socket
import subprocess
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from distributed import LocalCluster
from distributed.comm import CommClosedError

import distbreak as db
from distbreak.engine import clusters
from distbreak.engine.cluster_options import ClusterOptions
from distbreak.engine.preflight import check_workers
from distbreak.errors import RunError
from tests.cluster.queues import free_port
from tests.conftest import ROOT
from tests.scans import DaskProcesses, checkpoints_of, digest, hiding, record_of, write_scan

pytestmark = pytest.mark.usefixtures("no_figures")
HOSTS = ROOT / "cluster/hosts"


@pytest.fixture
def scan(tmp_path):
    file = write_scan(tmp_path)
    db.run(file, output=tmp_path / "local", workers=0)
    return ("run", file, "--output", tmp_path / "out")


def certificates(folder):
    subprocess.run([HOSTS / "certificates.sh", folder], check=True)
    return folder


def test_mutual_tls_admits_members_alone(scan, tmp_path, cli):
    ours, theirs = certificates(tmp_path / "ours"), certificates(tmp_path / "theirs")
    flags = ["--protocol", "tls", "--tls-ca-file", ours / "ca.pem"]
    flags += ["--tls-cert", ours / "cert.pem", "--tls-key", ours / "key.pem"]
    with DaskProcesses(ours, *flags) as cluster:
        cluster.add_worker()
        address, hurry = cluster.address, ("--set", "cluster.worker_timeout=1")
        shutil.copy(ours / "ca.pem", theirs)  # they trust our scheduler, but not the reverse
        shutil.copy(cluster.file, theirs)
        for stranger in (
            ("--scheduler", address),
            ("--scheduler", address.replace("tls", "tcp")),
            ("--cluster", theirs / "profile.toml"),
        ):
            refused = cli(*scan, *stranger, *hurry)
            assert refused.status in (1, 2)
            assert "tls_cert" in refused.err
        assert not checkpoints_of(tmp_path / "out")
        assert cli(*scan, "--cluster", ours / "profile.toml").status == 0
    assert record_of(tmp_path / "out")["cluster"]["scheduler"] == address
    assert digest(tmp_path / "out") == digest(tmp_path / "local")


def test_no_worker_then_one_with_another_version(scan, tmp_path, cli):
    old = tmp_path / "old/distbreak"
    shutil.copytree(ROOT / "distbreak", old, ignore=shutil.ignore_patterns("__pycache__"))
    (old / "_version.py").write_text('__version__ = "0.0.1"\n')
    with DaskProcesses(tmp_path) as cluster:
        command = (*scan, "--scheduler", cluster.address)
        lonely = cli(*command, "--set", "cluster.worker_timeout=0.5", "--log", "json")
        assert lonely.status == 1
        assert "No worker arrived" in json.loads(lonely.err.splitlines()[-1])["message"]
        cluster.add_worker(PYTHONPATH=str(old.parent))
        refused = cli(*command)
    assert refused.status == 2
    assert "has distbreak 0.0.1" in refused.err
    assert not checkpoints_of(tmp_path / "out")


def test_a_worker_that_cannot_see_the_input(scan, tmp_path, cli):
    shutil.copytree(tmp_path / "panel.zarr", tmp_path / "data/panel.zarr")
    with DaskProcesses(tmp_path) as cluster:
        cluster.add_worker(hiding(tmp_path / "data"))
        refused = cli(
            *scan, "--scheduler", cluster.address, "--input", tmp_path / "data/panel.zarr"
        )
        assert refused.status == 2
        assert f"cannot read '{tmp_path}/data/panel.zarr'" in refused.err

        unshared = cli(*scan[:-1], tmp_path / "data/out", "--scheduler", cluster.address)
    assert unshared.status == 0
    assert "no checkpoints are kept" in unshared.err
    assert digest(tmp_path / "data/out") == digest(tmp_path / "local")


def test_the_current_client_is_used(scan, tmp_path, _worker_processes):
    with _worker_processes.as_current():
        db.run(scan[1], output=tmp_path / "out")
    used = record_of(tmp_path / "out")["cluster"]
    assert (used["kind"], used["scheduler"]) == ("existing", _worker_processes.scheduler.address)


@pytest.mark.parametrize("named_by", ["address", "old file"])
def test_a_scheduler_that_is_not_there_yet_is_waited_for(named_by, tmp_path, monkeypatch):
    """Its name is unknown at first, as a Kubernetes service's is, and then its port is closed."""
    port, file = free_port(), tmp_path / "scheduler.json"
    file.write_text(json.dumps({"address": f"tcp://127.0.0.1:{free_port()}"}))
    by_address = {"scheduler": f"tcp://127.0.0.1:{port}"}
    options = ClusterOptions(
        **by_address if named_by == "address" else {"scheduler_file": str(file)}
    )
    now, resolve = 0, socket.getaddrinfo

    def sleep(seconds):
        nonlocal now
        now += seconds
        if now > 500 and not late:
            late.append(stack.enter_context(small_cluster(port)))
            file.write_text(json.dumps({"address": late[0].scheduler_address}))

    def resolve_later(*args, **kwargs):
        if now < 100:
            raise socket.gaierror("Name or service not known")
        return resolve(*args, **kwargs)

    monkeypatch.setattr(clusters, "time", SimpleNamespace(monotonic=lambda: now, sleep=sleep))
    monkeypatch.setattr(socket, "getaddrinfo", resolve_later)
    late = []
    with ExitStack() as stack:
        hurried = options.model_copy(update={"worker_timeout": 200})
        with pytest.raises(RunError, match=r"nothing answered in 20\d seconds.*worker_timeout"):
            stack.enter_context(clusters.remote_cluster(hurried))
        with clusters.remote_cluster(options) as client:
            assert client.submit(int, "7").result() == 7


def small_cluster(port):
    return LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        scheduler_port=port,
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )


def test_a_worker_that_retires_while_it_is_asked_is_no_failure(tmp_path, _worker_processes):
    def run(*args, on_error="raise"):
        answers = _worker_processes.run(*args)
        if on_error == "raise":
            raise CommClosedError
        return answers | {"tcp://127.0.0.1:1": CommClosedError()}

    client = SimpleNamespace(run=run, run_on_scheduler=_worker_processes.run_on_scheduler)
    assert check_workers(client, [], tmp_path)
