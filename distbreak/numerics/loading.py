"""Loading kernels from the cache, which should cost a small job next to nothing."""

from collections.abc import Callable
from typing import Any

from numba.core.runtime import rtsys


def without_compiler(cache: Any) -> Callable[..., Any]:
    """A stand-in for numba's loader, which first imports and registers all that it can compile.

    That takes a third of a second, and machine code needs only the runtime that allocates arrays.
    """
    load, guard = cache._load_overload, cache._guard_against_spurious_io_errors

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with guard():
            return load(signature, context)

    return load_overload
