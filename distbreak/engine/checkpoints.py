"""Finished blocks, kept as one file each, named by the fingerprint of all that made it.

A file holds a format mark, a checksum and plain, compressed arrays. Nothing in it is unpickled.
"""

import io
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xxhash
from numcodecs import Zstd

from distbreak.engine.context import current, running
from distbreak.errors import DistbreakError, RunError
from distbreak.io import paths
from distbreak.io.paths import PathLike
from distbreak.io.stores import files

Piece = dict[str, np.ndarray]

_MARK = b"distbreak checkpoint 2\n"
_CHECKSUM_BYTES = 16
_CODEC = Zstd(level=1)
_SIGNED = "<signature>"


class DamagedCheckpoint(Exception):
    """The file is there, but it is not what was written."""


def load(folder: PathLike, key: str) -> Piece | None:
    try:
        if (content := paths.content(paths.joined(folder, key))) is None:
            return None
    except OSError as error:
        raise DamagedCheckpoint(key) from error
    body = content[len(_MARK) + _CHECKSUM_BYTES :]
    if not content.startswith(_MARK + xxhash.xxh3_128_digest(body)):
        raise DamagedCheckpoint(key)
    stream = io.BytesIO(_CODEC.decode(body))
    return {str(name): np.load(stream) for name in np.load(stream)}


def save(folder: PathLike, key: str, piece: Piece) -> None:
    stream = io.BytesIO()
    for array in (np.array(list(piece), dtype=str), *piece.values()):
        np.save(stream, array, allow_pickle=False)
    body, file = _CODEC.encode(stream.getbuffer()), paths.joined(folder, key)
    content = _MARK + xxhash.xxh3_128_digest(body) + body
    try:
        files.write_racing(file, content)
    except OSError as error:
        raise RunError(
            f"Cannot write a checkpoint in {folder}: {error.strerror or error}. "
            "Mend that and run the same command again; finished blocks are kept."
        ) from None


@dataclass(frozen=True)
class Shelf:
    """A folder of checkpoints, as one run sees it."""

    folder: PathLike
    signature: bytes
    """A run meets its own checkpoints when a worker is lost before it has answered."""

    def load(self, key: str) -> tuple[Piece | None, bool]:
        """The piece if there is one, and whether another run made it."""
        piece = load(self.folder, key)
        return piece, piece is not None and piece.pop(_SIGNED).tobytes() != self.signature

    def save(self, key: str, piece: Piece) -> None:
        save(self.folder, key, {**piece, _SIGNED: np.frombuffer(self.signature, np.uint8)})


def prune(folder: PathLike, keep: Collection[str]) -> None:
    """Delete the checkpoints, and the drafts of dead workers, that a finished run did not use."""
    with files.tidying():
        ours = (name for name in paths.children(folder) if re.match("[0-9a-f]{32}", name))
        files.remove_files(folder, [name for name in ours if name not in keep])


@contextmanager
def kept_in(folder: Path | None) -> Iterator[None]:
    """Keep checkpoints in `folder` outside a pipeline, and prune it once the work is done."""
    if folder is None:
        yield
        return
    # A folder of our own within the user's, so that pruning can never meet a file of theirs.
    folder = folder.absolute() / "distbreak-blocks"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DistbreakError(f"Cannot keep checkpoints in {folder}: {error.strerror}.") from None
    with running(replace(current(), checkpoints=folder, used_checkpoints=set())) as run:
        yield
    prune(folder, run.used_checkpoints)
