"""What a run hands down to the engine, past the methods: cluster, checkpoints and progress."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client


@dataclass
class RunContext:
    client: "Client | None" = None
    """The cluster to use. Without one, the current Dask client serves, or else threads."""
    threads_only: bool = False
    """Use no cluster, even if there is a current client."""
    checkpoints: Path | str | None = None
    """A folder or URL that workers can reach, in which finished blocks are kept."""
    signature: bytes = field(default_factory=lambda: os.urandom(16))
    """Tells this run's checkpoints from those of earlier ones."""
    progress: Callable[[str, int, int], None] = lambda stage, done, total: None
    worker_timeout: float = 600.0
    """Seconds to wait while the cluster has no worker."""
    outcomes: Counter[str] = field(default_factory=Counter)
    """Blocks by what became of them: "computed", "reused" or "damaged" (and computed again)."""
    used_checkpoints: set[str] = field(default_factory=set)


_CURRENT: ContextVar[RunContext] = ContextVar("distbreak_run_context")


def current() -> RunContext:
    return _CURRENT.get(RunContext())


@contextmanager
def running(context: RunContext) -> Iterator[RunContext]:
    token = _CURRENT.set(context)
    try:
        yield context
    finally:
        _CURRENT.reset(token)
