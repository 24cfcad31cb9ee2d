"""What a command's own process can spare itself. A library must leave these to its host."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

_MANY_MODULES = 50
_WORDS_OF_STACK = 2**16


def spare_imports_from_collection() -> None:
    """Imports make half a million lasting objects, among which there is no garbage to look for."""
    imported = 0

    def set_aside(phase: str, _: Any) -> None:
        nonlocal imported
        if phase == "start":
            if len(sys.modules) > imported + _MANY_MODULES:
                gc.freeze()
            imported = len(sys.modules)

    gc.set_threshold(100_000)
    gc.callbacks.append(set_aside)


def on_roomy_stack(command: Callable[[], int]) -> Callable[[], int]:
    """CPython keeps frames in small chunks, and asks the system anew for each call that needs one.

    A loop that happens to lie at a chunk's end then runs twenty times slower. A frame that claims
    much room gets a chunk twice as large, which holds all that it calls.
    """

    def call() -> int:
        return command()

    call.__code__ = call.__code__.replace(co_stacksize=_WORDS_OF_STACK)
    return call


def exit_after(command: Callable[[], int]) -> NoReturn:
    """Threads end and exit handlers run, but the imported modules are not taken apart."""
    status: int | None = None

    @atexit.register  # before those of the libraries, so that it runs after them
    def leave() -> None:
        with suppress(OSError, ValueError):  # Python's own exit reports output that is lost
            sys.stdout.flush()
            sys.stderr.flush()
            if status is not None:
                os._exit(status)

    status = command()
    sys.exit(status)
