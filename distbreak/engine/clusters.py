"""Start or join a Dask cluster."""

import gc
import json
import logging
import ssl
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security
from distributed.system import MEMORY_LIMIT
from distributed.utils import silence_logging_cmgr
from distributed.versions import VersionMismatchWarning

from distbreak.engine.cluster_options import ClusterOptions
from distbreak.engine.worker_pool import WorkerPool
from distbreak.errors import DistbreakError, RunError

_LOOPBACK_DASHBOARD = "127.0.0.1:0"  # Dask's default would listen on every interface
_CONNECT_SECONDS = 30.0
_JOB_QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster"}


@contextmanager
def local_cluster(
    workers: int | None = None, pool: WorkerPool | None = None, timeout: float = 600
) -> Iterator[Client]:
    """Single-threaded worker processes on loopback: one a core, unless told otherwise."""
    workers = workers or CPU_COUNT
    with ExitStack() as stack:
        pool = pool or stack.enter_context(WorkerPool())
        stack.enter_context(dask.config.set({"distributed.worker.profile.enabled": False}))
        cluster = LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=_LOOPBACK_DASHBOARD,
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        stack.callback(pool.close)
        pool.start(cluster.scheduler_address, workers, MEMORY_LIMIT // workers)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        _wait_for(client, workers, timeout, lambda: pool.alive)
        yield client


@contextmanager
def remote_cluster(options: ClusterOptions) -> Iterator[Client]:
    """A running scheduler or a new cluster in a job queue, once it has a worker."""
    with ExitStack() as stack:
        # Dask narrates a lost connection in tracebacks; we report it in one sentence.
        stack.enter_context(silence_logging_cmgr(logging.CRITICAL + 1))
        stack.enter_context(warnings.catch_warnings())
        # What must match is checked before the work starts, with a clearer message.
        warnings.simplefilter("ignore", VersionMismatchWarning)
        if options.joins:
            client = stack.enter_context(_join(options))
        else:
            cluster = stack.enter_context(_job_queue(options))
            client = stack.enter_context(Client(cluster, set_as_default=False))
            cluster.scale(max(options.min_workers, 1))
            _submit_now(cluster)
            # Short tasks would otherwise make do with few workers, and idle ones leave too soon.
            cluster.adapt(
                minimum=options.min_workers,
                maximum=options.workers,
                target_duration="30s",
                wait_count=30,
            )
        demand = client.submit(int, pure=False)  # an adaptive cluster stays empty without work
        _wait_for(client, 1, options.worker_timeout)
        demand.release()
        yield client


def _security(options: ClusterOptions) -> Security | None:
    if not options.tls_ca:
        return None
    roles = ("client", "scheduler", "worker")
    files: dict[str, Any] = {f"tls_{role}_cert": options.tls_cert for role in roles}
    files |= {f"tls_{role}_key": options.tls_key for role in roles}
    security = Security(require_encryption=True, tls_ca_file=options.tls_ca, **files)
    try:
        security.get_connection_args("client")
    except (OSError, ssl.SSLError) as error:
        named = ", ".join(filter(None, (options.tls_ca, options.tls_cert, options.tls_key)))
        raise DistbreakError(
            f"Cannot load the TLS files {named}: {error}. "
            "They must be readable PEM files, and the key must belong to the certificate."
        ) from None
    return security


def _join(options: ClusterOptions) -> Client:
    address = options.scheduler or _address_in(str(options.scheduler_file), options.worker_timeout)
    security = _security(options)
    if security and "://" not in address:
        address = f"tls://{address}"
    refusal: DistbreakError
    try:
        timeout = min(_CONNECT_SECONDS, options.worker_timeout)
        return Client(address, security=security, timeout=timeout, set_as_default=False)
    except OSError as error:
        refusal = RunError(
            f"Cannot join the scheduler at {address}: {error}. Check that it runs there, and if it "
            "uses TLS, that tls_ca, tls_cert and tls_key are ones that it accepts."
        )
    except (TypeError, ValueError, RuntimeError) as error:
        refusal = DistbreakError(
            f"Cannot use the scheduler address {address!r}: {str(error).rstrip('.')}. Write it as "
            "tcp://HOST:PORT, or as tls://HOST:PORT with tls_ca, tls_cert and tls_key."
        )
    gc.collect()  # a half-made client that is collected later can block the next one's event loop
    raise refusal


def _address_in(scheduler_file: str, timeout: float) -> str:
    """The scheduler may be starting in the same job, so its file is given time to appear."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            return str(json.loads(Path(scheduler_file).read_text())["address"])
        except (OSError, ValueError, KeyError, TypeError):
            if time.monotonic() > deadline:
                raise RunError(
                    f"No scheduler wrote its address to {scheduler_file} in {timeout:g} seconds. "
                    "Start it with `dask scheduler --scheduler-file`, on a shared file system."
                ) from None
            time.sleep(0.2)


def _job_queue(options: ClusterOptions) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise DistbreakError(
            f"A {options.kind} cluster needs dask-jobqueue. Install distbreak's extra 'jobqueue'."
        ) from None
    jobs = dict(options.jobs)
    jobs["scheduler_options"] = {
        "dashboard_address": _LOOPBACK_DASHBOARD,
        "dashboard": False,
        **jobs.get("scheduler_options", {}),
    }
    # Other users can reach the scheduler's port, so without certificates we make throwaway ones.
    jobs.setdefault("security", _security(options) or True)
    flags = ["--no-dashboard", f"--dashboard-address={_LOOPBACK_DASHBOARD}"]
    if lifetime := options.worker_lifetime:
        stagger = lifetime / 20  # so that they do not all retire at once
        flags += [f"--lifetime={lifetime - stagger}s", f"--lifetime-stagger={stagger}s"]
    jobs["worker_extra_args"] = [*flags, *jobs.get("worker_extra_args", [])]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Using a temporary security object")
            return getattr(dask_jobqueue, _JOB_QUEUES[options.kind])(**jobs)
    except (TypeError, ValueError) as error:
        raise DistbreakError(f"[cluster.jobs]: {error}") from None


def _submit_now(cluster: Any) -> None:
    """Submit the first job now: scaling in the background would swallow the queue's refusal."""

    async def submit() -> None:
        await cluster
        for job in list(cluster.workers.values()):
            await job  # tries again if it was refused in the background

    try:
        cluster.sync(submit)
    except (OSError, RuntimeError) as error:
        cluster._created.clear()  # closing would wait for ever on the job that never started
        said = str(error).rpartition("stderr:")[2].strip()
        raise RunError(f"The job queue did not take a job: {said}. Check [cluster.jobs].") from None


def _wait_for(
    client: Client, workers: int, timeout: float, may_come: Callable[[], bool] = lambda: True
) -> None:
    start = time.monotonic()
    while len(client.nthreads()) < workers:
        waited = time.monotonic() - start
        if waited > timeout or not may_come():
            raise RunError(
                f"No worker arrived in {waited:.0f} seconds. Look at the workers' logs or the job "
                "queue, or allow more time with worker_timeout."
            )
        time.sleep(min(0.01 + waited / 50, 1))
