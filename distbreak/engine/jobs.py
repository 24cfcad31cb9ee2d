"""What a worker does for each block: read it, look for its checkpoint, estimate, and save."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distbreak.engine.checkpoints import DamagedCheckpoint, Piece, Shelf
from distbreak.engine.fingerprint import code_version, fingerprint
from distbreak.engine.windows import Region, Window
from distbreak.errors import DistbreakError, RunError

Combine = Callable[[Piece], Piece]


class ReadError(RunError):
    """A task could not read its data. The caller may know which file they came from."""

    def __str__(self) -> str:
        return f"Cannot read part of the data ({self.args[0]}). Restore it and run again."


@dataclass(frozen=True)
class Task:
    region: Region
    """The part of the data that the task reads."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """Small keyword arguments of this task alone."""
    destination: Mapping[str, Any] = field(default_factory=dict)
    """The same for `deliver`. They do not decide whether a checkpoint fits."""


class Finished:
    """The pieces of consecutive blocks, with how they came about."""

    def __init__(self) -> None:
        self.pieces: list[Piece] = []
        self.outcomes: Counter[str] = Counter()
        self.keys: list[str] = []

    def __sizeof__(self) -> int:
        return sum(array.nbytes for piece in self.pieces for array in piece.values())

    def extend(self, later: "Finished", combine: Combine | None) -> None:
        self.pieces += later.pieces
        self.outcomes += later.outcomes
        self.keys += later.keys
        if combine:
            self.pieces = [combine(self.joined())]

    def joined(self) -> Piece:
        names = self.pieces[0]
        return {name: np.concatenate([piece[name] for piece in self.pieces]) for name in names}


@dataclass(frozen=True)
class Work:
    """What is done to every block. Doing it twice, even at once, does no harm."""

    function: Callable[..., Piece]
    deliver: Callable[..., Piece] | None
    combine: Combine | None
    shelf: Shelf | None
    salt: str

    def run(
        self,
        tasks: Sequence[Task],
        windows: Iterable[Window],
        delivered: Mapping[Any, Any] | None = None,
    ) -> Finished:
        """One job: consecutive blocks, one after another."""
        finished, last = Finished(), len(tasks) - 1
        chunks: dict[Any, Any] = {}
        for number, (task, window) in enumerate(zip(tasks, windows, strict=True)):
            arrays = _read(window, delivered, chunks)
            if number == last:
                chunks.clear()
            piece = self._piece(arrays, task.arguments, finished)
            del arrays  # or two blocks would be held while the next is read
            finished.pieces.append(
                self.deliver(piece, **task.destination) if self.deliver else piece
            )
        joined = finished.joined() if last else finished.pieces[0]
        finished.pieces = [self.combine(joined) if self.combine else joined]
        return finished

    def _piece(
        self, arrays: dict[str, np.ndarray], arguments: Mapping[str, Any], log: Finished
    ) -> Piece:
        piece, outcome = None, "computed"
        if self.shelf:
            # The key comes from the values and this worker's own code, so no change can go unseen.
            log.keys.append(key := fingerprint(code_version(), self.salt, arguments, arrays))
            try:
                piece, is_earlier = self.shelf.load(key)
                outcome = "reused" if is_earlier else "computed"
            except DamagedCheckpoint:
                outcome = "damaged"
        if piece is None:
            piece = self.function(arrays, **arguments)
            if self.shelf:
                self.shelf.save(key, piece)
        log.outcomes[outcome] += 1
        return piece


def _read(
    window: Window, delivered: Mapping[Any, Any] | None, chunks: dict[Any, Any]
) -> dict[str, np.ndarray]:
    try:
        return window.read(delivered, chunks)
    except (DistbreakError, MemoryError):
        raise
    except Exception as error:  # each codec and file system has errors of its own
        raise ReadError(f"{type(error).__name__}: {error}") from error
