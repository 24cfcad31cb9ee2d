"""The one way in which kernels are compiled."""

import hashlib
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from distbreak.numerics.interpreting import or_interpreted
from distbreak.numerics.loading import without_compiler

_Function = TypeVar("_Function", bound=Callable[..., Any])
_LONGEST_WAIT = 600.0
"""Seconds to wait for a kernel that another process is compiling, before doing so too."""
_UNDER_WAY: list[str] = []
"""The kernels being loaded or compiled, from caller to callee. numba's lock guards it."""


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
    # Stated, since a kernel would otherwise inherit fast math from whichever caller came first.
    flags = {"fastmath": False, "forceinline": False, "no_cfunc_wrapper": True, **flags}
    jit = numba.njit(nogil=True, error_model="numpy", **flags)
    compiled = jit(function)
    if not _cache_safely(compiled):
        compiled = jit(function)
    _inline_fast_math(compiled)
    return compiled


def _cache_safely(compiled: Any) -> bool:
    """Cache on disk until any source changes. If False, `compiled` must not be used.

    numba watches a kernel's own file alone, and would miss an edit to one that it calls. It has no
    public way to watch more, so we widen its private stamp, and keep no cache if that is gone.
    """
    try:
        compiled.enable_caching()
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return False
    sources = sorted(_sources(compiled.py_func, {__file__: _digest(__file__)}).values())
    try:
        index = compiled._cache._cache_file
        index._source_stamp = (index._source_stamp, sources)
        compiled.compile = _in_turn(compiled.compile, index._load_index, index._index_path)
        compiled._cache.load_overload = _unless_callee(without_compiler(compiled._cache))
        compiled._compile_for_args = or_interpreted(compiled, index._load_index)
    except AttributeError:
        warnings.warn(
            f"With numba {numba.__version__}, distbreak cannot tell whether cached kernels are "
            "current, so each process compiles them afresh. Results are not affected. For a "
            "quicker start, upgrade distbreak or install an older numba.",
            RuntimeWarning,
            stacklevel=1,  # one place, so that it is said once
        )
        return False
    return True


def _in_turn(
    load_or_compile: Callable[[Any], Any], cached: Callable[[], Any], index: str
) -> Callable[[Any], Any]:
    """Of the processes that share a cache, one compiles a kernel, and the others then load it.

    Only the outermost kernel takes a lock, and only if it is not cached.
    """

    def compile_once(signature: Any) -> Any:
        with global_compiler_lock, ExitStack() as stack:
            if not _UNDER_WAY and not cached():
                from filelock import FileLock

                with suppress(OSError, NotImplementedError):  # a timeout, or a disk without locks
                    stack.enter_context(FileLock(f"{index}.lock", timeout=_LONGEST_WAIT))
            _UNDER_WAY.append(index)
            stack.callback(_UNDER_WAY.pop)
            return load_or_compile(signature)

    return compile_once


def _unless_callee(load: Callable[..., Any]) -> Callable[..., Any]:
    """Code from the cache is optimised a little differently within its caller, and fast math then
    rounds differently. So a kernel is compiled with all that it calls, whatever is cached."""
    return lambda *wanted: load(*wanted) if len(_UNDER_WAY) <= 1 else None


def _inline_fast_math(newest: Any) -> None:
    """Have each caller hold its own copy of any code that may reorder sums.

    numba optimises a called kernel again within each caller. Which copy then runs depends on
    what the process compiled and what it loaded from the cache, and the copies round differently.
    """
    module = newest.py_func.__globals__
    with_newest = module | {newest.__name__: newest}

    @cache
    def reaches_fast_math(compiled: Any) -> bool:
        function = compiled.py_func
        names = with_newest if function.__globals__ is module else function.__globals__
        callees = [names[n] for n in function.__code__.co_names if _is_kernel(names.get(n))]
        fast = [
            callee for callee in callees if callee is not compiled and reaches_fast_math(callee)
        ]
        for callee in fast:
            callee.targetoptions["forceinline"] = True
        return bool(fast or compiled.targetoptions.get("fastmath"))

    for compiled in (newest, *filter(_is_kernel, list(module.values()))):
        reaches_fast_math(compiled)


def _sources(function: Any, found: dict[str, str]) -> dict[str, str]:
    """For each file that `function` may reach, its digest and the constants that it imports."""
    file, names = function.__code__.co_filename, dict(function.__globals__)
    constants = {n: v for n, v in names.items() if n.isupper() and isinstance(v, int | float)}
    found[file] = f"{_digest(file)} {constants}"
    for value in names.values():
        if _is_kernel(value) and value.py_func.__code__.co_filename not in found:
            _sources(value.py_func, found)
    return found


def _is_kernel(value: Any) -> bool:
    return type(value) is CPUDispatcher  # asked so often that `is_jitted` would slow the imports


@cache
def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()
