"""Lists that may outgrow memory."""

import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Self

_ROWS_HELD = 2_000


class Spool:
    """Filled first and read afterwards. All but the latest rows wait in a nameless file."""

    def __init__(self, folder: Path | None):
        self._folder, self._batches = folder, 0
        self._held: list[Any] = []
        self._file: IO[bytes] | None = None

    def append(self, row: Any) -> None:
        self._held.append(row)
        if len(self._held) == _ROWS_HELD:
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            pickle.dump(self._held, self._file)
            self._held, self._batches = [], self._batches + 1

    def __len__(self) -> int:
        return self._batches * _ROWS_HELD + len(self._held)

    def __iter__(self) -> Iterator[Any]:
        if self._file:
            self._file.seek(0)
            for _ in range(self._batches):
                yield from pickle.load(self._file)
        yield from self._held

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()
