"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.extending import is_jitted

_Function = TypeVar("_Function", bound=Callable[..., Any])


@overload
def kernel(function: _Function, /) -> _Function: ...
@overload
def kernel(**flags: Any) -> Callable[[_Function], _Function]: ...
def kernel(function: Any = None, /, **flags: Any) -> Any:
    """Compile on first use and cache on disk. Kernels are serial and release the GIL.

    Division by zero gives inf or NaN as in NumPy, so that one odd unit cannot stop a run.
    """
    if function is None:
        return lambda later: cast(Any, kernel)(later, **flags)
    compiled = numba.njit(nogil=True, error_model="numpy", **flags)(function)
    # With no writable folder for the cache, a kernel is simply compiled in each process.
    with suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
        # numba watches a kernel's own file alone, and would miss an edit to one that it calls.
        files = sorted(_source_files(function, set()))
        compiled._cache._cache_file._source_stamp = [Path(f).stat().st_mtime_ns for f in files]
    return compiled


def _source_files(function: Any, seen: set[str]) -> set[str]:
    seen.add(function.__code__.co_filename)
    for value in list(function.__globals__.values()):
        if is_jitted(value) and value.py_func.__code__.co_filename not in seen:
            _source_files(value.py_func, seen)
    return seen
