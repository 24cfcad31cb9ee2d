"""What a run says while it works: to the logger "distbreak", and to `distbreak status`."""

import logging
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from distbreak.pipeline.rundir.directory import write_json

LOGGER = logging.getLogger("distbreak")
PROGRESS_FILE = "progress.json"
_SECONDS_BETWEEN_WRITES = 1.0


def say(event: str, message: str, /, **fields: Any) -> None:
    level = logging.WARNING if event == "warning" else logging.INFO
    LOGGER.log(level, "%s", message, extra={"event": event, "fields": fields})


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


class Progress:
    def __init__(self, folder: Path, started: float):
        self._file = folder / PROGRESS_FILE
        self._who = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "started": timestamp(started),
        }
        self._written, self._said_compiling = 0.0, False
        self._write("running", "opening the input")

    def waiting(self) -> None:
        self._write("running", "waiting for workers")

    def compiling(self) -> None:
        if not self._said_compiling:
            self._said_compiling = True
            say(
                "compiling",
                "Compiling for this machine, which can take a minute and is done only once.",
            )

    def of_step(self, step: str) -> Callable[[str, int, int], None]:
        def advance(stage: str, done: int, total: int) -> None:
            message = f"{step}: {stage}, {done:,} of {total:,} blocks"
            say("progress", message, step=step, stage=stage, done=done, total=total)
            if done == 0 or time.monotonic() - self._written > _SECONDS_BETWEEN_WRITES:
                self._write("running", message)

        return advance

    def end(self, error: BaseException | None) -> None:
        if error is None:
            self._write("done", "")
        elif isinstance(error, Exception):
            self._write("failed", str(error))
        else:
            self._write("interrupted", "")

    def _write(self, state: str, detail: str) -> None:
        self._written = time.monotonic()
        now = timestamp(time.time())
        with suppress(OSError):  # a full disk is reported by the work that it stops
            write_json(self._file, {"state": state, "detail": detail, "updated": now, **self._who})
