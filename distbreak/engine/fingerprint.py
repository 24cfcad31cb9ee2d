"""Hashes of data, options and code that are the same in every process."""

import dataclasses
import inspect
import uuid
from collections.abc import Mapping
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import xxhash
from pydantic import BaseModel

from distbreak.engine.uniform import once
from distbreak.io.source import source_version


def fingerprint(*values: Any) -> str:
    digest = xxhash.xxh3_128()
    _feed(digest, values)
    return digest.hexdigest()


@cache
def code_version() -> str:
    """A hash of our source and of the versions of the libraries that decide its numbers."""
    return fingerprint(source_version(), [version(n) for n in ("numpy", "scipy", "numba")])


def _feed(digest: xxhash.xxh3_128, value: Any) -> None:
    digest.update(f"<{type(value).__name__}>".encode())
    if isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode())
        if value.dtype.kind in "OT":
            _feed(digest, value.ravel().tolist())
        else:
            digest.update(np.ascontiguousarray(once(value)).reshape(-1).view(np.uint8).data)
    elif isinstance(value, bytes):
        digest.update(b"%d:" % len(value) + value)
    elif value is None or isinstance(value, str | int | float | slice | np.generic):
        digest.update(repr(value).encode())
    elif isinstance(value, Mapping):
        _feed(digest, sorted(value.items(), key=lambda item: repr(item[0])))
    elif isinstance(value, list | tuple):
        digest.update(b"%d" % len(value))
        for item in value:
            _feed(digest, item)
    elif isinstance(value, BaseModel):
        _feed(digest, dict(value))
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        _feed(digest, {f.name: getattr(value, f.name) for f in dataclasses.fields(value)})
    elif isinstance(value, partial):
        _feed(digest, (value.func, value.args, value.keywords))
    elif callable(value) and (module := _users_module(value)):
        digest.update(_pickled_by_value(value, module))
        # Decorated helpers are still pickled by name.
        if (file := Path(getattr(module, "__file__", None) or "")).is_file():
            digest.update(file.read_bytes())
    else:
        from dask.tokenize import tokenize

        digest.update(tokenize(value).encode())


def _users_module(function: Any) -> ModuleType | None:
    module = inspect.getmodule(function)
    return module if module and module.__name__.partition(".")[0] != "distbreak" else None


def _pickled_by_value(function: Any, module: ModuleType) -> bytes:
    """A pickle would hold only the name, and so miss an edit to the function or its helpers."""
    import cloudpickle

    registered = module.__name__ in cloudpickle.list_registry_pickle_by_value()
    cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception:  # what cannot be pickled cannot be recognised, and is computed again
        return uuid.uuid4().bytes
    finally:
        if not registered:
            cloudpickle.unregister_pickle_by_value(module)
