"""Schedulers that users start themselves."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import distbreak as db
from tests.conftest import ROOT
from tests.scans import DaskProcesses, checkpoints_of, digest, record_of, until, write_scan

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


def hiding(folder):
    """A prefix that runs a command with an empty folder in place of `folder`."""
    script = f'mount -t tmpfs tmpfs {folder} && exec "$@"'
    prefix = ["unshare", "--mount", "sh", "-c", script, "-"]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("needs the right to make a mount namespace")
    return prefix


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


def test_the_script_for_plain_hosts_with_a_stand_in_for_ssh(scan, tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/ssh").write_text('#!/bin/sh\nexec bash -c "$3"\n')
    (tmp_path / "bin/ssh").chmod(0o755)
    path = os.pathsep.join([str(tmp_path / "bin"), str(Path(sys.executable).parent), os.defpath])
    tls = certificates(tmp_path / "tls")
    subprocess.run(
        [HOSTS / "run-over-ssh.sh", tls, "127.0.0.1", "127.0.0.1", *scan[1:]],
        env=os.environ | {"PATH": path, "WORKERS_PER_HOST": "1"},
        check=True,
    )
    assert record_of(tmp_path / "out")["cluster"]["scheduler"].startswith("tls://127.0.0.1:")
    assert digest(tmp_path / "out") == digest(tmp_path / "local")
    until(lambda: "End worker" in (tls / "127.0.0.1.log").read_text())
