"""What a worker does for one block: read it, look for its checkpoint, estimate, and save."""

from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from distbreak._version import __version__
from distbreak.engine import checkpoints
from distbreak.engine.checkpoints import Piece
from distbreak.engine.fingerprint import code_version, fingerprint
from distbreak.engine.windows import Window
from distbreak.errors import DistbreakError, RunError

_SMALL_BYTES = 2**20


class ReadError(RunError):
    """A task could not read its data. The caller may know which file they came from."""

    def __str__(self) -> str:
        return f"Cannot read part of the data ({self.args[0]}). Restore it and run again."


# Both classes are plain ones because Dask would search a dataclass or a tuple for task keys.


class Finished:
    """The result of one block or of several, with how it came about."""

    def __init__(self, pieces: list[Piece], outcomes: Counter[str], keys: list[str]):
        self.pieces, self.outcomes, self.keys = pieces, outcomes, keys

    def __sizeof__(self) -> int:
        return sum(array.nbytes for piece in self.pieces for array in piece.values())

    def joined(self) -> Piece:
        names = self.pieces[0]
        return {name: np.concatenate([piece[name] for piece in self.pieces]) for name in names}


class Job:
    """One block's work. Running it twice, even at once, does no harm."""

    def __init__(
        self,
        function: Callable[..., Piece],
        window: Window,
        arguments: Mapping[str, Any],
        folder: Path | None,
        salt: str,
    ):
        self.function, self.window, self.arguments = function, window, arguments
        self.folder, self.salt, self.version = folder, salt, __version__

    def run(self, delivered: Mapping[Any, Any] | None = None) -> Finished:
        if self.version != __version__:  # a worker that joined after the cluster was checked
            raise RunError(
                f"A worker has distbreak {__version__}, and the client has {self.version}. "
                "Install the same version everywhere."
            )
        arrays = self._read(delivered)
        if self.folder is None:
            return Finished([self.function(arrays, **self.arguments)], Counter(computed=1), [])
        # The key comes from the values and this worker's own code, so no change can go unseen.
        key = fingerprint(code_version(), self.salt, self.arguments, arrays)
        try:
            piece, outcome = checkpoints.load(self.folder, key), "computed"
        except checkpoints.DamagedCheckpoint:
            piece, outcome = None, "damaged"
        if piece is not None:
            return Finished([piece], Counter(reused=1), [key])
        piece = self.function(arrays, **self.arguments)
        checkpoints.save(self.folder, key, piece)
        return Finished([piece], Counter([outcome]), [key])

    def _read(self, delivered: Mapping[Any, Any] | None) -> dict[str, np.ndarray]:
        try:
            return self.window.read(delivered)
        except (DistbreakError, MemoryError):
            raise
        except Exception as error:  # each codec and file system has errors of its own
            raise ReadError(f"{type(error).__name__}: {error}") from error


def merge(*parts: Finished) -> Finished:
    """Small pieces are joined, since many are slow to send. Large ones are not copied."""
    merged = Finished(
        [piece for part in parts for piece in part.pieces],
        sum((part.outcomes for part in parts), Counter()),
        [key for part in parts for key in part.keys],
    )
    if merged.__sizeof__() < _SMALL_BYTES:
        merged.pieces = [merged.joined()]
    return merged
