"""Where files are staged, so that each worker can read its own part of them.

They are always made on a disk. Where workers share none, they are then moved to an object store.
"""

import atexit
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from distbreak.errors import DistbreakError, kind_for
from distbreak.io import paths
from distbreak.io.paths import PathLike
from distbreak.io.stores import files

_PREFIX = "staged-"
_WHOLE = "whole"
"""An object store renames no folder, so this file is the last to come and the first to go."""


@dataclass
class _Area:
    folder: Path
    remote: str | None
    used: set[str] = field(default_factory=set)


_AREA: ContextVar[_Area | None] = ContextVar("staging", default=None)


@contextmanager
def staging_in(folder: PathLike, remote: str | None = None) -> Iterator[None]:
    """Stage in `folder`, or through it in `remote`, and keep only what was used this time."""
    area = _Area(Path(folder).absolute(), remote)
    token = _AREA.set(area)
    try:
        yield
    finally:
        _AREA.reset(token)
        if area.used:  # a run that was refused before it read anything keeps what there is
            with files.tidying():
                _prune(area)


def _prune(area: _Area) -> None:
    for name in paths.children(area.folder):
        if name.startswith(_PREFIX) and name not in area.used:
            # Under its own name, what a failed removal leaves would pass for a whole table.
            files.rename(area.folder / name, doomed := _draft_in(area.folder))
            files.remove(doomed)
    for name in paths.children(area.remote) if area.remote else ():
        if name.startswith(_PREFIX) and name not in area.used:
            files.remove(f"{area.remote}/{name}/{_WHOLE}")
            files.remove(f"{area.remote}/{name}")


def _draft_in(folder: Path) -> Path:
    return folder / f"{_PREFIX}draft-{os.urandom(8).hex()}"


def staging_folder() -> Path:
    """The folder set by `staging_in`, or else a temporary one. It need not exist yet."""
    area = _AREA.get()
    return area.folder if area else _temporary(os.environ.get("DISTBREAK_STAGING"), os.getpid())


@cache
def _temporary(parent: str | None, owner: int) -> Path:
    if parent and paths.is_url(parent):
        raise DistbreakError(
            f"DISTBREAK_STAGING is {parent}, and must be a folder on a disk. To keep a table in an "
            "object store, ingest it there, or run a pipeline whose output lies there."
        )
    with _writing(parent or tempfile.gettempdir()):
        if parent:
            Path(parent).expanduser().mkdir(parents=True, exist_ok=True)
        within = Path(parent).expanduser() if parent else None
        folder = Path(tempfile.mkdtemp(prefix="distbreak-", dir=within)).absolute()
    atexit.register(_remove, folder, owner)
    return folder


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child inherits the handler, but not the files
        with files.tidying():
            files.remove(folder)


def remote() -> str | None:
    """The object store's folder in which staged files end up, if there is one."""
    area = _AREA.get()
    return area.remote if area else None


def staged(key: str, fill: Callable[[Path], None]) -> str:
    """The folder that `fill` writes, now or in an earlier call with this key; whole or absent."""
    final = _folder_of(key)
    if not is_staged(key):
        with scratch() as draft:
            fill(draft)
            if remote():
                with _writing(final):
                    files.copy(draft, final)
                    files.write(f"{final}/{_WHOLE}", b"")
            else:
                try:
                    files.rename(draft, Path(final))
                except OSError:
                    if not is_staged(key):  # or else another process staged the same files first
                        raise
    if area := _AREA.get():
        area.used.add(paths.name_of(final))
    return final


def _folder_of(key: str) -> str:
    return paths.joined(remote() or staging_folder(), f"{_PREFIX}{key}")


def is_staged(key: str) -> bool:
    folder = _folder_of(key)
    with _writing(remote() or staging_folder()):
        return paths.is_file(f"{folder}/{_WHOLE}") if remote() else paths.is_folder(folder)


@contextmanager
def scratch() -> Iterator[Path]:
    """An empty folder for the time being."""
    folder = staging_folder()
    draft = _draft_in(folder)
    with _writing(folder):
        draft.mkdir(parents=True)
        try:
            yield draft
        finally:
            with files.tidying():
                files.remove(draft)


@contextmanager
def _writing(folder: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise kind_for(error)(
            f"Cannot stage the data in {folder}: {error.strerror or error}. Free some space, or "
            "choose another folder: the output folder of a run, or else DISTBREAK_STAGING."
        ) from error
