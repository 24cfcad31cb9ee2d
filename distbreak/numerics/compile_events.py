"""Word that a kernel is being compiled, which takes long enough to need explaining."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from numba.core import event


def on_compiling(tell: Callable[[], object]) -> AbstractContextManager[None]:
    """In this context, call `tell` whenever a kernel is not in the cache."""

    class Listener(event.Listener):
        def on_start(self, started: event.Event) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("distbreak."):
                tell()

        def on_end(self, ended: event.Event) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
