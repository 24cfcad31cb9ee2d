"""From what a user names (a path, glob, folder, list or fsspec URL) to files."""

import glob
import os
import posixpath
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from distbreak.errors import DistbreakError, suggest

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

PathLike = str | os.PathLike[str]
Paths = PathLike | Sequence[PathLike]

_URL = re.compile(r"([a-z][a-z0-9+.-]*::)*[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")
_CHANGE_MARKS = ("ETag", "etag", "md5Hash", "LastModified", "mtime", "updated", "created")


def is_url(path: PathLike) -> bool:
    return bool(_URL.match(os.fspath(path)))


def absolute(path: PathLike) -> str:
    """The name that a worker in another directory would need."""
    text = os.fspath(path).removeprefix("file://")
    return text.rstrip("/") if is_url(text) else os.path.abspath(os.path.expanduser(text))  # noqa: PTH100, PTH111


def name_of(path: str) -> str:
    """The last part of a path or URL; of "zip://a.csv::all.zip", the member's."""
    if not is_url(path):
        return Path(path).name
    link = next(link for link in path.split("::") if "://" in link)
    return posixpath.basename(link.partition("?")[0])


def filesystem(path: PathLike) -> "tuple[AbstractFileSystem, str]":
    """The file system that holds `path`, and the name that it has there."""
    from fsspec.core import url_to_fs

    text = absolute(path)
    if not is_url(text):
        return url_to_fs("file://")[0], Path(text).as_posix()
    try:
        system, inner = url_to_fs(text)
    except (ImportError, ValueError) as error:
        cure = " Install distbreak[s3]." if text.startswith("s3") else ""
        raise DistbreakError(f"Cannot open {text}: {error}.{cure}") from None
    system.invalidate_cache()  # an old listing would hide what has changed since
    return system, inner


@contextmanager
def reading(path: PathLike, cure: str = "Check that it is whole and readable.") -> Iterator[None]:
    """Name `path` in whatever a library raises while it is read."""
    try:
        yield
    except (DistbreakError, MemoryError):
        raise
    except Exception as error:  # each format and file system has errors of its own
        cause = str(error.__cause__ or error).strip().rstrip(".") or type(error).__name__
        raise DistbreakError(f"Cannot read {os.fspath(path)}: {cause}. {cure}") from error


def is_zarr(path: PathLike) -> bool:
    system, inner = filesystem(path)
    return any(system.isfile(f"{inner}/{mark}") for mark in _ZARR_MARKS)


def expand(path: Paths) -> list[str]:
    """The absolute paths or URLs of the files named, sorted.

    A folder stands for the files under it, hidden ones aside. A Zarr store counts as one file.
    """
    entries = [path] if isinstance(path, str | os.PathLike) else path
    if not isinstance(entries, Iterable) or not all(
        isinstance(entry, str | os.PathLike) and os.fspath(entry) for entry in entries
    ):
        raise DistbreakError(f"Name a file, a glob, a URL or a list of them, not {path!r:.80}.")
    found = sorted({file for entry in entries for file in _expand_one(absolute(entry))})
    if not found:
        raise DistbreakError("The list of files is empty. Name at least one.")
    return found


def _expand_one(path: str) -> list[str]:
    system, inner = filesystem(path)
    with reading(path, "Check the name and your access to it."):
        if system.exists(inner):  # a real name may hold [brackets]
            matches = [inner]
        elif is_url(path):
            matches = system.glob(inner) if glob.has_magic(inner) else []
        else:
            matches = glob.glob(inner, recursive=True)  # noqa: PTH207
        files = [file for match in matches for file in _files_at(system, match)]
    if not matches:
        raise DistbreakError(_missing(path, system, inner))
    if not files:
        raise DistbreakError(f"{path} holds no files. Name a file, or a folder with data in it.")
    if is_url(path):
        return [path if file == inner else _as_url(file, path, system) for file in files]
    for file in files:
        if not os.access(file, os.R_OK):
            raise DistbreakError(f"Cannot read {file}. Check its permissions, or the link to it.")
    return [absolute(file) for file in files]


def _files_at(system: "AbstractFileSystem", inner: str) -> list[str]:
    if system.isfile(inner) or not system.isdir(inner):
        return [inner]
    children = {posixpath.basename(c.rstrip("/")): c for c in system.ls(inner, detail=False)}
    if any(mark in children for mark in _ZARR_MARKS):
        return [inner]
    shown = [child for name, child in children.items() if name[:1] not in "._"]
    return [file for c in shown if c.rstrip("/") != inner for file in _files_at(system, c)]


def _as_url(inner: str, pattern: str, system: "AbstractFileSystem") -> str:
    _, chained, outer = pattern.partition("::")
    return system.unstrip_protocol(inner) + chained + outer


def _missing(path: str, system: "AbstractFileSystem", inner: str) -> str:
    """Name the first part of the path that does not exist, with its nearest neighbour."""
    problem = f"No file matches {path}." if glob.has_magic(inner) else f"{path} does not exist."
    folder, name = posixpath.split(inner)
    try:
        while folder.strip("/") and not system.isdir(folder):
            folder, name = posixpath.split(folder)
        listed = system.ls(folder, detail=False) if folder else []
    except Exception:  # the hint is a courtesy, and some file systems cannot list
        listed = []
    names = sorted(posixpath.basename(entry.rstrip("/")) for entry in listed)
    shown = [each for each in names if each[:1] not in "."]
    return f"{problem} {suggest(name, shown)}" if shown else f"{problem} Check the name."


def stamp(paths: Iterable[str]) -> list[Any]:
    """Marks that change when any of the files does, without reading them. They fit in JSON."""
    return [[path, _remote_marks(path) if is_url(path) else _local_marks(path)] for path in paths]


def _local_marks(path: str) -> list[Any]:
    files = sorted(Path(path).rglob("*")) if Path(path).is_dir() else [Path(path)]
    with reading(path):
        states = [(os.path.relpath(file, path), file.stat()) for file in files if not file.is_dir()]
    return [[name, s.st_size, s.st_mtime_ns, s.st_ctime_ns, s.st_ino] for name, s in states]


def _remote_marks(path: str) -> list[Any]:
    system, inner = filesystem(path)
    with reading(path):
        info = system.info(inner)
        files = {inner: info} if info["type"] == "file" else system.find(inner, detail=True)
    return [
        [name.removeprefix(inner), each.get("size"), _change_mark(each)]
        for name, each in sorted(files.items())
    ]


def _change_mark(info: dict[str, Any]) -> str | None:
    return next((str(info[key]) for key in _CHANGE_MARKS if info.get(key)), None)


def open_file(path: str) -> IO[bytes]:
    """A file to seek and read in. A remote one is fetched in small blocks, as they are needed."""
    system, inner = filesystem(path)
    if not is_url(path):
        return Path(inner).open("rb")
    return system.open(inner, "rb", block_size=2**20, cache_type="blockcache")
