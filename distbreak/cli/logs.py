"""A run's events on standard error: as a progress bar, plain lines or JSON lines."""

import json
import logging
import sys
import time
from typing import Any

import click

_LOGGER = logging.getLogger("distbreak")
_SECONDS_BETWEEN_LINES = 15.0


def printable(text: str) -> str:
    """Users' text cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def echo(text: str = "", err: bool = False, **style: Any) -> None:
    click.secho(printable(text), err=err, **style)


class _Lines(logging.Handler):
    def __init__(self, as_json: bool):
        super().__init__()
        self.as_json = as_json
        self._last_line = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        event, now = getattr(record, "event", "log"), time.monotonic()
        if event == "progress" and now - self._last_line < _SECONDS_BETWEEN_LINES:
            return
        self._last_line = now
        when = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        if self.as_json:
            line = {"time": when, "level": record.levelname.lower(), "event": event}
            line |= {"message": record.getMessage(), **getattr(record, "fields", {})}
            click.echo(json.dumps(line), err=True)
        else:
            echo(f"{when} {record.getMessage()}", err=True)


class _Bar(logging.Handler):
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        super().__init__()
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
        )
        self._task = self._bar.add_task("")

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "event", "") != "progress":
            self._bar.stop()
            echo(record.getMessage(), err=True, dim=record.levelno < logging.WARNING)
            return
        at = getattr(record, "fields", {})
        if at["done"] == 0:
            self._bar.reset(
                self._task, total=at["total"], description=f"{at['step']}: {at['stage']}"
            )
        self._bar.start()
        self._bar.update(self._task, completed=at["done"])
        if at["done"] == at["total"]:
            self._bar.stop()

    def close(self) -> None:
        self._bar.stop()
        super().close()


def start(style: str) -> None:
    interactive = style == "auto" and sys.stderr.isatty()
    _LOGGER.handlers = [_Bar() if interactive else _Lines(as_json=style == "json")]
    _LOGGER.setLevel(logging.WARNING if style == "quiet" else logging.INFO)
    # Without a handler, Python would print what libraries log while a cluster is torn down.
    logging.basicConfig(handlers=[logging.NullHandler()])


def stop() -> None:
    for handler in _LOGGER.handlers:
        handler.close()
    _LOGGER.handlers = []
    _LOGGER.setLevel(logging.NOTSET)


def in_json() -> bool:
    return any(getattr(handler, "as_json", False) for handler in _LOGGER.handlers)


def error(message: str) -> None:
    if in_json():
        _LOGGER.error("%s", message, extra={"event": "error"})
    else:
        stop()
        echo(f"Error: {message}", err=True, fg="red")
