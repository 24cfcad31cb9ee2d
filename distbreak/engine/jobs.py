"""What a worker does for one block: read it, look for its checkpoint, estimate, and save."""

from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from distbreak.engine import checkpoints
from distbreak.engine.checkpoints import Piece
from distbreak.engine.fingerprint import fingerprint
from distbreak.engine.windows import Window

# Both classes are plain ones because Dask would search a dataclass or a tuple for task keys.


class Finished:
    """The result of one block or of several, with how it came about."""

    def __init__(self, piece: Piece, outcomes: Counter[str], keys: list[str]):
        self.piece, self.outcomes, self.keys = piece, outcomes, keys

    def __sizeof__(self) -> int:
        return sum(array.nbytes for array in self.piece.values())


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
        self.folder, self.salt = folder, salt

    def run(self, delivered: Mapping[Any, Any] | None = None) -> Finished:
        arrays = self.window.read(delivered)
        if self.folder is None:
            return Finished(self.function(arrays, **self.arguments), Counter(computed=1), [])
        # The key comes from the values themselves, so no change to the input can go unseen.
        key = fingerprint(self.salt, self.arguments, arrays)
        try:
            piece, outcome = checkpoints.load(self.folder, key), "computed"
        except checkpoints.DamagedCheckpoint:
            piece, outcome = None, "damaged"
        if piece is not None:
            return Finished(piece, Counter(reused=1), [key])
        piece = self.function(arrays, **self.arguments)
        checkpoints.save(self.folder, key, piece)
        return Finished(piece, Counter([outcome]), [key])


def merge(*parts: Finished) -> Finished:
    names = parts[0].piece
    return Finished(
        {name: np.concatenate([part.piece[name] for part in parts]) for name in names},
        sum((part.outcomes for part in parts), Counter()),
        [key for part in parts for key in part.keys],
    )
