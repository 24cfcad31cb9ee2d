"""Where a pipeline runs."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from distbreak.options import Options, Positive

LOOPBACK_DASHBOARD = "127.0.0.1:0"  # Dask's default would listen on every interface


class ClusterOptions(Options):
    """The `[cluster]` table of a pipeline or of a profile."""

    path_options: ClassVar = ("scheduler_file", "tls_ca", "tls_cert", "tls_key")

    kind: Literal["local", "slurm", "pbs", "sge"] = "local"
    """The cluster to start, unless a scheduler is named."""
    workers: Annotated[int, Field(ge=0, le=100_000)] | None = None
    """The most worker processes, which a queue rounds up to whole jobs. Locally the default is one
    a core, or threads alone for a job of a few seconds; 0 means threads alone."""
    scheduler: str | None = None
    """The address of a running Dask scheduler to join, such as "tls://10.0.0.5:8786"."""
    scheduler_file: str | None = None
    """The file in which a running scheduler wrote its address."""
    tls_ca: str | None = None
    """The certificate of the authority that signed the cluster's certificates."""
    tls_cert: str | None = None
    """Our certificate, for mutual TLS."""
    tls_key: str | None = None
    """The key of our certificate, unless it is in the certificate's file."""
    worker_timeout: Positive = 600.0
    """Seconds to wait for a scheduler that is not there yet, and while there is no worker."""
    min_workers: Annotated[int, Field(ge=0)] = 0
    """With a job queue, the workers kept while there is no work. The rest come and go with it."""
    worker_lifetime: Positive | None = None
    """With a job queue, seconds after which a worker retires. Keep it below the jobs' walltime."""
    jobs: dict[str, Any] = Field(default_factory=dict)
    """With a job queue, dask-jobqueue's arguments: cores, memory, walltime, queue and so on."""

    @property
    def joins(self) -> bool:
        return bool(self.scheduler or self.scheduler_file)

    @property
    def is_local(self) -> bool:
        return self.kind == "local" and not self.joins

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.scheduler and self.scheduler_file:
            raise ValueError("give scheduler or scheduler_file, not both.")
        if self.joins and (self.workers is not None or self.kind != "local"):
            raise ValueError("a running scheduler has its own workers. Drop workers and kind.")
        if (self.tls_ca or self.tls_cert or self.tls_key) and not (self.tls_ca and self.tls_cert):
            raise ValueError("mutual TLS needs both tls_ca and tls_cert.")
        if self.tls_ca and self.is_local:
            raise ValueError(
                "TLS is for a scheduler or a job queue. Name one, or drop the tls keys."
            )
        if self.kind == "local" and (self.jobs or self.worker_lifetime or self.min_workers):
            raise ValueError("jobs, min_workers and worker_lifetime need a kind such as 'slurm'.")
        if self.kind != "local" and (self.workers or 0) < max(self.min_workers, 1):
            raise ValueError("a job queue needs workers, the most to start: at least min_workers.")
        return self
