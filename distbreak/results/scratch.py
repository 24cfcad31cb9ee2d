"""Pieces that wait for a later pass, in a folder that all workers see."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from distbreak.engine import checkpoints
from distbreak.engine.checkpoints import Piece
from distbreak.errors import DistbreakError, RunError
from distbreak.io import paths
from distbreak.io.stores import files

_MARK = "open"
_TEXTS = "<texts>"


@dataclass(frozen=True)
class Scratch:
    folder: str
    prefix: str = ""

    def apart(self) -> "Scratch":
        """The same folder, with keys of its own."""
        return replace(self, prefix=f"{uuid.uuid4().hex[:8]}-")

    def confirm(self) -> None:
        """A worker with a disk of its own would else write a result that nobody finds."""
        if paths.content(paths.joined(self.folder, _MARK)) is None:
            raise DistbreakError(
                f"A worker cannot see {self.folder}. Store the result where all workers find it "
                "under the same name: on a shared disk, or on S3."
            )

    def save(self, key: str, piece: Piece) -> None:
        self.confirm()
        arrays = dict(piece)
        for name in (name for name, values in piece.items() if values.dtype == object):
            codes, texts = pd.factorize(piece[name].ravel())
            arrays |= {name: codes.reshape(piece[name].shape), _TEXTS + name: texts.astype(str)}
        checkpoints.save(self.folder, self.prefix + key, arrays)

    def load(self, key: str) -> Piece:
        piece = None
        with suppress(checkpoints.DamagedCheckpoint):
            piece = checkpoints.load(self.folder, self.prefix + key)
        if piece is None:
            self.confirm()
            raise RunError(f"A block in {self.folder} is lost or damaged. Run the scan again.")
        for name in [name.removeprefix(_TEXTS) for name in piece if name.startswith(_TEXTS)]:
            piece[name] = piece.pop(_TEXTS + name).astype(object)[piece[name]]
        return piece


@contextmanager
def scratch_in(folder: str) -> Iterator[Scratch]:
    """A new folder for the time being."""
    try:
        if not paths.is_url(folder):
            Path(folder).mkdir(parents=True)
        files.write(paths.joined(folder, _MARK), b"open")
        yield Scratch(folder)
    finally:
        with files.tidying():
            files.remove(folder)
