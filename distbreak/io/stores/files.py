"""Writing, copying and removing files, on a disk or in an object store.

Nothing here needs links, and all of it holds under the rules of Windows.
"""

import errno
import os
import posixpath
import shutil
import time
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from distbreak.io import paths
from distbreak.io.paths import PathLike, is_url, joined

_WAITS = (0.01, 0.05, 0.2, 0.5)
_REQUESTS_AT_ONCE = 16


@contextmanager
def tidying() -> Iterator[None]:
    """Around the removal of what is of no more use. If that fails, a later writer tries again."""
    with suppress(OSError):
        yield


def rename(source: Path, target: Path) -> None:
    """In one step. Windows refuses while a reader or a virus scanner has either one open."""
    for seconds in _WAITS:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    source.replace(target)


@contextmanager
def drafting(file: Path, racing: bool = False) -> Iterator[Path]:
    """Gives a draft, which becomes `file` once it is whole. Racing writers get one each."""
    draft = file.with_name(f"{file.name}.{uuid.uuid4().hex}" if racing else f".{file.name}.draft")
    try:
        yield draft
        rename(draft, file)
    except BaseException:
        with tidying():
            draft.unlink()
        raise


def write(file: PathLike, content: bytes) -> None:
    """Readers see the old content or the new, even after a power cut."""
    try:
        if is_url(file):
            system, inner = paths.filesystem(file)
            with paths.remote_errors():
                system.pipe_file(inner, content)
        else:
            with drafting(Path(file)) as draft:
                draft.write_bytes(content)
                _sync(draft)
            with suppress(OSError):  # readers see the new content, so the write has not failed
                _sync(Path(file).parent, is_folder=True)
    except OSError as error:
        with suppress(OSError):
            if paths.content(file) == content:  # it was only the answer that got lost
                return
        raise error


def write_racing(file: PathLike, content: bytes) -> None:
    """For a task, which may run twice at once. The file is whole, but not yet safe on the disk."""
    if is_url(file):
        write(file, content)
    else:
        with drafting(Path(file), racing=True) as draft:
            draft.write_bytes(content)


def write_folder(folder: PathLike, contents: Mapping[str, bytes]) -> None:
    """A new folder that nobody reads yet. It is not yet safe on the disk."""

    def write_one(name: str) -> None:
        _make_parent(file := joined(folder, name))
        if is_url(file):
            write(file, contents[name])
        else:
            Path(file).write_bytes(contents[name])

    for names in reversed(_own_and_nested(contents)):
        _for_each(write_one, names, remote=is_url(folder))


def _make_parent(file: PathLike) -> None:
    if not is_url(file):
        Path(file).parent.mkdir(parents=True, exist_ok=True)
    elif not paths.in_object_store(file):
        system, inner = paths.filesystem(file)
        with paths.remote_errors():
            system.makedirs(posixpath.dirname(inner), exist_ok=True)


def make_folder(path: PathLike) -> None:
    if not is_url(path):
        Path(path).mkdir(exist_ok=True)


def remove(path: PathLike) -> None:
    """A file, a link, or a folder with all in it, if it is there."""
    if not is_url(path) and (paths.link_target(Path(path)) or not paths.is_folder(path)):
        _remove_file(path)
    elif paths.in_object_store(path):
        # One by one: fsspec's `rm` takes a name for a glob, and s3fs's ignores refused deletions.
        listed = _own_and_nested(paths.files_under(path))
        own, nested = ([joined(path, name) for name in names] for names in listed)
        _for_each(_remove_file, own or [os.fspath(path)], remote=True)
        _for_each(_remove_file, nested, remote=True)
    elif is_url(path):  # it has real folders
        system, inner = paths.filesystem(path)
        with paths.unless_absent(), paths.remote_errors():
            system.rm(inner, recursive=True)
    else:
        _remove_file(Path(path, "zarr.json"))
        shutil.rmtree(path)


def remove_files(folder: PathLike, names: Iterable[str]) -> None:
    _for_each(_remove_file, [joined(folder, name) for name in names], remote=is_url(folder))


def _remove_file(file: PathLike) -> None:
    with paths.unless_absent():
        if is_url(file):
            system, inner = paths.filesystem(file)
            with paths.remote_errors():
                system.rm_file(inner)
        else:
            Path(file).unlink()


def _own_and_nested(names: Collection[str]) -> tuple[list[str], list[str]]:
    """A folder's own files vouch for the rest, so they are the last to come and the first to go.

    Half a Zarr group with its zarr.json would open, and be read with missing values.
    """
    return [name for name in names if "/" not in name], [name for name in names if "/" in name]


def _for_each(act: Callable[[str], None], names: list[str], remote: bool) -> None:
    """An object store is slow to answer, so it is asked for many things at once."""
    pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE if remote else 1)
    try:
        list(pool.map(act, names))
    finally:
        pool.shutdown(cancel_futures=True)


def remove_if_empty(folder: PathLike) -> None:
    if not is_url(folder):
        with tidying():
            Path(folder).rmdir()


def copy(source: PathLike, target: PathLike) -> None:
    """A file or a folder, from a disk or to one. Each file appears whole."""
    if not paths.is_folder(source):
        _copy_file(source, target)
        return
    for names in reversed(_own_and_nested(paths.files_under(source))):
        _for_each(
            lambda name: _copy_file(joined(source, name), joined(target, name)),
            names,
            remote=is_url(source) or is_url(target),
        )


def fetch(urls: list[str], folder: Path) -> list[str]:
    """Copies of files with distinct names."""
    copies = {url: paths.joined(folder, paths.name_of(url)) for url in urls}
    _for_each(lambda url: _copy_file(url, copies[url]), urls, remote=True)
    return list(copies.values())


def move(source: PathLike, target: Path) -> None:
    """Within one disk, or from an object store."""
    if is_url(source):
        copy(source, target)
        remove(source)
    else:
        rename(Path(source), target)


def _copy_file(source: PathLike, target: PathLike) -> None:
    _make_parent(target)
    if is_url(target):
        system, inner = paths.filesystem(target)
        with paths.remote_errors():
            system.put_file(os.fspath(source), inner)
        return
    with drafting(Path(target)) as draft:
        if is_url(source):
            system, inner = paths.filesystem(source)
            with paths.remote_errors():
                system.get_file(inner, os.fspath(draft))
        else:
            shutil.copyfile(source, draft)


def link_or_copy(source: Path, target: Path) -> None:
    """The same files under another name, with their times, and if possible in no more room."""
    if paths.is_folder(source):
        target.mkdir()
        for name in paths.children(source):
            link_or_copy(source / name, target / name)
        return
    try:
        os.link(paths.resolved(source) if paths.link_target(source) else source, target)
    except OSError:
        shutil.copyfile(source, target)
        state = source.stat()
        os.utime(target, ns=(state.st_atime_ns, state.st_mtime_ns))


def flush(folder: PathLike) -> None:
    """Bring a folder with all in it to the disk, where a power cut cannot hollow it out."""
    if is_url(folder):
        return
    for name, nested in paths.children(folder).items():
        (flush if nested else _sync)(Path(folder, name))
    _sync(Path(folder), is_folder=True)


def _sync(path: Path, is_folder: bool = False) -> None:
    # Windows syncs only what is open for writing, and opens no folder. Some shares sync none.
    with suppress(PermissionError):
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise
        finally:
            os.close(descriptor)
