"""A job on its way to a worker. It travels as bytes, which the scheduler need not open."""

import io
import pickle
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import cloudpickle
from distributed import Future
from distributed.protocol.pickle import dumps

from distbreak._version import __version__
from distbreak.engine.jobs import Finished, Task, Work
from distbreak.engine.windows import Source
from distbreak.errors import RunError

_MOST_SOURCE_BYTES = 2**18
"""Up to here it is cheaper to send the recipe of all chunks than to pick out a job's own."""


class Parcel:
    """A plain class, since Dask would search a dataclass or a tuple for task keys."""

    def __init__(self, work: bytes, contents: bytes, source: bytes = b"") -> None:
        self.work, self.contents, self.source, self.version = work, contents, source, __version__

    def __sizeof__(self) -> int:
        return len(self.work) + len(self.contents) + len(self.source)

    def run(self, delivered: Mapping[Any, Any]) -> Finished:
        if self.version != __version__:  # a worker that joined after the cluster was checked
            raise RunError(
                f"A worker has distbreak {__version__}, and the client has {self.version}. "
                "Install the same version everywhere."
            )
        tasks, windows = pickle.loads(self.contents)
        if self.source:
            windows = _opened(self.source).windows(task.region for task in tasks)
        work: Work = pickle.loads(self.work)
        return work.run(tasks, windows, delivered)


@lru_cache(maxsize=1)
def _opened(source: bytes) -> Source:
    opened: Source = pickle.loads(source)
    return opened


class Packer:
    def __init__(self, work: Work, source: Source) -> None:
        self._work, self._source = dumps(work), source

    def pack(self, tasks: list[Task]) -> tuple[Parcel, dict[Any, Future]]:
        """The parcel, and the persisted chunks that Dask must deliver with it."""
        if len(tasks) > 1 and self._whole_source:
            return Parcel(self._work, dumps((tasks, None)), self._whole_source), {}
        windows = list(self._source.windows(task.region for task in tasks))
        futures = {key: f for window in windows for key, f in window.take_futures().items()}
        return Parcel(self._work, dumps((tasks, windows))), futures

    @cached_property
    def _whole_source(self) -> bytes:
        """Empty unless it is small. With it, workers make their own windows."""
        if any(isinstance(task, Future) for task in self._source.graph.spelled_out.values()):
            return b""
        try:
            cloudpickle.dump(self._source, packed := _SmallFile())
        except _TooLarge:
            return b""
        return packed.getvalue()


class _TooLarge(Exception):
    pass


class _SmallFile(io.BytesIO):
    def write(self, content: Any) -> int:
        if self.tell() + memoryview(content).nbytes > _MOST_SOURCE_BYTES:
            raise _TooLarge
        return super().write(memoryview(content).tobytes("A"))  # an array may be in Fortran's order
