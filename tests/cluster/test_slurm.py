"""A real one-node Slurm on loopback, with files and ports of its own: `make test-cluster`."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import distbreak as db
from tests.conftest import ROOT
from tests.scans import alive, checkpoints_of, digest, record_of, start, until, write_scan

pytestmark = pytest.mark.slurm

CONFIGURATION = """
ClusterName=distbreak
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/jobs.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000 State=UNKNOWN
PartitionName=normal Nodes=ALL Default=YES State=UP
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def said(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


@pytest.fixture(scope="module")
def slurm():
    if not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch", "unshare"))):
        pytest.fail("install slurmctld, slurmd, slurm-client and munge")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ports = [free_port(), free_port()]
        text = CONFIGURATION.format(
            host="localhost", ports=ports, user=getpass.getuser(), folder=folder
        )
        (folder / "slurm.conf").write_text(text)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        stack.enter_context(pytest.MonkeyPatch.context()).setenv(
            "SLURM_CONF", str(folder / "slurm.conf")
        )

        def daemon(*command):
            # Slurm listens on the address of its host's name, so there that name is localhost.
            rename = ["unshare", "--uts", "sh", "-c", 'hostname localhost && exec "$@"', "-"]
            process = subprocess.Popen([*rename, *command], stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.terminate)
            return psutil.Process(process.pid)

        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        daemon("munged", "-F", "--force", *(f"--{k}={folder}/munge.{v}" for k, v in files.items()))
        until((folder / "munge.socket").exists)
        daemons = [daemon("slurmctld", "-D"), daemon("slurmd", "-D")]
        until(lambda: said("sinfo", "-h", "-o", "%t") == "idle", 60)
        listening = [c for d in daemons for c in d.net_connections() if c.status == "LISTEN"]
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
        yield folder
        said("scancel", "--partition=normal")


@pytest.fixture
def scan(tmp_path):
    file = write_scan(tmp_path, "quantiles = 400\n", units=6000, length=1000, chunk=100)
    settings = {
        "workers": 2,
        "worker_lifetime": 8,
        "jobs.cores": 1,
        "jobs.processes": 1,
        "jobs.memory": "2GB",
        "jobs.log_directory": tmp_path / "logs",
        "jobs.shared_temp_directory": tmp_path,
        "jobs.scheduler_options.host": "127.0.0.1",
        "jobs.worker_extra_args": '["--host=127.0.0.1"]',
    }
    flags = [
        part for key, value in settings.items() for part in ("--set", f"cluster.{key}={value}")
    ]
    profile = ROOT / "cluster/queues/slurm.toml"
    return ("run", file, "--output", tmp_path / "out", "--cluster", profile, *flags)


def test_workers_come_from_the_queue_retire_and_are_replaced(slurm, scan, tmp_path):
    client = start(*scan)
    _, errors = client.communicate()
    assert (client.returncode, "Traceback" in errors, "Warning" in errors) == (0, False, False), (
        errors
    )
    cluster = record_of(tmp_path / "out")["cluster"]
    assert (cluster["kind"], cluster["scheduler"][:15]) == ("slurm", "tls://127.0.0.1")
    logs = [log.read_text() for log in (tmp_path / "logs").glob("*.err")]
    assert sum("lifetime" in log for log in logs) >= 1
    assert len(logs) > 2
    until(lambda: not said("squeue", "-h"), 60)
    db.run(scan[1], output=tmp_path / "local", workers=2)
    assert digest(tmp_path / "out") == digest(tmp_path / "local")


def test_sigterm_cancels_the_jobs(slurm, scan, tmp_path):
    client = start(*scan, "--set", "cluster.worker_lifetime=600")
    until(lambda: checkpoints_of(tmp_path / "out"))
    watched = [psutil.Process(client.pid)]
    client.terminate()
    assert client.wait() == 143
    assert not alive(watched)
    until(lambda: not said("squeue", "-h"), 40)


def test_a_job_that_the_queue_refuses_is_reported(slurm, scan):
    client = start(*scan, "--set", "cluster.jobs.queue=nowhere")
    try:
        _, errors = client.communicate(timeout=100)
    finally:
        client.kill()
    assert (client.returncode, "invalid partition" in errors.lower()) == (1, True), errors
    assert "Traceback" not in errors
