"""The versioned Zarr store that `ingest` writes.

A store is a Zarr group whose attributes list its parts. Each part is a plain xarray group that
never changes once written. A writer adds parts and then replaces the root's `zarr.json`, which is
atomic on a disk and on S3, so readers see the old store or the new one.
"""

import json
import re
import uuid
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import xarray as xr
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from zarr.abc.store import Store
from zarr.buffer import default_buffer_prototype
from zarr.codecs import ZstdCodec
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from distbreak.errors import DistbreakError, RunError
from distbreak.io import paths
from distbreak.io.layout import notes_of, with_notes, with_sources
from distbreak.io.paths import PathLike, absolute, filesystem, is_url, reading
from distbreak.io.stores import files
from distbreak.io.stores.locks import LOCK_NAME, sole_writer

STORE_FORMAT = 3
"""Up to format 2, a table is one part and has no `batches`. Format 1 also lacks the setting
"folders": there a raster's variable is always its folder's name."""
CODEC = ZstdCodec(level=1, checksum=True)
"""With a checksum, so that a damaged chunk is refused and not read as other numbers."""
STORE_KEY = "distbreak_store"
_PART = re.compile(r"part-[0-9a-f]{16}")
_CHUNK = re.compile(r"(^|/)c(/\d+)*$")
_DRAFT_NAME = ".zarr.json.draft"


@dataclass(frozen=True)
class Manifest:
    kind: str
    """One of "table", "raster" and "result"."""
    parts: list[str] = field(default_factory=list)
    along: str | None = None
    """The dimension on which the parts join."""
    settings: dict[str, Any] = field(default_factory=dict)
    """What the writer must know again when it appends; and "notes" on the whole store."""
    batches: list[tuple[str, int]] = field(default_factory=list)
    """A table's dates in runs, each with a name that lasts as long as its values do."""


class _Portable(WrapperStore[Store]):
    """A store that needs no hard links, and all of whose failures are `OSError`s."""

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        with paths.remote_errors():
            return await self._store.get(key, prototype, byte_range)

    async def set(self, key: str, value: Any) -> None:
        with paths.remote_errors():
            await self._store.set(key, value)

    async def exists(self, key: str) -> bool:
        return await self.get(key, default_buffer_prototype()) is not None

    async def set_if_not_exists(self, key: str, value: Any) -> None:
        if not await self.exists(key):  # Zarr's own makes a link, or takes a failure for absence
            await self.set(key, value)

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        with paths.remote_errors():
            async for name in self._store.list_dir(prefix):
                yield name

    def __str__(self) -> str:
        return str(self._store)


def zarr_store(path: str, read_only: bool = True) -> Store:
    if not is_url(path):
        return _Portable(LocalStore(path, read_only=read_only))
    # Left to itself, Zarr opens a second session, never closes it, and so warns at exit.
    system, inner = filesystem(path)
    wrapped = AsyncFileSystemWrapper(system, asynchronous=True)
    return _Portable(FsspecStore(wrapped, read_only, inner))


def _is_scalar(key: str) -> bool:
    return key.endswith("/c")


class WholePart(WrapperStore[Store]):
    """A group to read. It was written with all its chunks, where Zarr would fill in a lost one."""

    def __init__(self, store: Store, may_lack: Callable[[str], bool] = _is_scalar) -> None:
        super().__init__(store)
        self._may_lack = may_lack

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        found = await self._store.get(key, prototype, byte_range)
        if found is None and _CHUNK.search(key) and not self._may_lack(key):
            raise DistbreakError(
                f"The chunk {key} of {self._store} is gone. If the store was replaced meanwhile, "
                "open it again. Otherwise it is damaged, and must be written again."
            )
        return found


def _root_attribute(path: str) -> dict[str, Any] | None:
    with reading(path, "Check the name and your access to it."):
        root = paths.content(paths.joined(path, "zarr.json"))
        return None if root is None else json.loads(root).get("attributes", {}).get(STORE_KEY)


def is_store(path: PathLike) -> bool:
    return _root_attribute(absolute(path)) is not None


def read_manifest(path: PathLike) -> Manifest:
    found = _root_attribute(absolute(path))
    if found is None:
        raise DistbreakError(f"{path} is no distbreak store. Make one with `distbreak ingest`.")
    if found["format"] > STORE_FORMAT:
        raise DistbreakError(
            f"{path} has store format {found['format']}, and this release reads up to "
            f"{STORE_FORMAT}. Upgrade distbreak."
        )
    batches = [(name, dates) for name, dates in found.get("batches", [])]
    return Manifest(found["kind"], found["parts"], found["along"], found["settings"], batches)


def date_ids(manifest: Manifest) -> list[str]:
    """For each date of a table, text that changes whenever its values may. Empty if unknown."""
    return [name for name, dates in manifest.batches for _ in range(dates)]


def part_paths(path: PathLike) -> list[str]:
    return _paths_in(read_manifest(path), path)


def _paths_in(manifest: Manifest, path: PathLike) -> list[str]:
    if not manifest.parts:
        raise DistbreakError(f"{path} is empty, since its first ingest did not end. Ingest again.")
    return [f"{absolute(path)}/{part}" for part in manifest.parts]


def open_store(path: PathLike) -> xr.Dataset:
    """The data in a store whose parts have the same units, not yet read, in their own chunks."""
    manifest, parts = open_parts(path)
    data = _joined(parts, manifest.along) if manifest.along else parts[0]
    return with_sources(with_notes(data, manifest.settings.get("notes", [])), [absolute(path)])


def open_parts(path: PathLike) -> tuple[Manifest, list[xr.Dataset]]:
    if (manifest := read_manifest(path)).kind == "result":
        raise DistbreakError(f"{path} holds a result. Open it with open_result.")
    with reading(path, "The store is damaged: ingest it again."):
        return manifest, [
            xr.open_zarr(WholePart(zarr_store(part)), consolidated=False, decode_coords="all")
            for part in _paths_in(manifest, path)
        ]


def _joined(parts: list[xr.Dataset], along: str) -> xr.Dataset:
    data = xr.concat(
        parts, along, data_vars="minimal", coords="minimal", compat="override", join="outer"
    )
    if along in data.indexes and not data.indexes[along].is_monotonic_increasing:
        data = data.sortby(along)
    notes = dict.fromkeys(note for part in parts for note in notes_of(part))
    return data.assign_attrs(distbreak_notes=json.dumps(list(notes)))


def write_store(data: xr.Dataset, path: PathLike, kind: str = "table") -> None:
    """Write `data` as a new store, or in place of an older one."""
    with updating(path, kind) as update:
        update.write(data)


class Update:
    """The parts that one writer adds, and those `kept` before them."""

    def __init__(self, path: str, start: Manifest) -> None:
        self.path = path
        self.parts: list[str] = []
        self.kept, self.along = start.parts, start.along
        self.settings, self.batches = dict(start.settings), start.batches

    def new_part(self) -> Store:
        """An empty place for a Zarr group. Write every chunk of it, empty ones too."""
        self.parts.append(f"part-{uuid.uuid4().hex[:16]}")
        return zarr_store(f"{self.path}/{self.parts[-1]}", read_only=False)

    def write(self, data: xr.Dataset) -> Store:
        """Add `data` as a part. Dask arrays are streamed, and keep their chunks."""
        part = self.new_part()
        stored = data.copy()
        stored.update({name: _storable(variable) for name, variable in data.variables.items()})
        stored.to_zarr(part, mode="w-", consolidated=False, zarr_format=3, write_empty_chunks=True)
        return part


def _storable(variable: xr.Variable) -> xr.Variable:
    """Without the source's packing; with regular chunks, and text of any width."""
    stored = variable.to_base_variable()
    if stored.chunks:
        stored = stored.chunk({dim: max(*sizes, 1) for dim, sizes in stored.chunksizes.items()})
    stored.encoding = {key: v for key, v in variable.encoding.items() if key == "grid_mapping"}
    if stored.dtype.kind in "OUT":
        stored.encoding["dtype"] = "T"
    stored.encoding["compressors"] = (CODEC,)
    return stored


@contextmanager
def updating(path: PathLike, kind: str, append_along: str | None = None) -> Iterator[Update]:
    """Be the store's only writer. If all goes well, the new parts replace or join the old ones."""
    path = absolute(path)
    busy = f"Another process is writing {path}. Wait until it ends."
    try:
        if append_along:
            check_appendable(path, kind)
        _manifest_if_ours(path, kind)  # before the lock, which is a file in the folder
        with sole_writer(f"{path}/{LOCK_NAME}", busy) as confirm_lock:
            if (old := _manifest_if_ours(path, kind)) is None:
                _commit(path, old := Manifest(kind))  # from here on, the folder is known to be ours
            if left := set(filter(_PART.fullmatch, paths.children(path))) - set(old.parts):
                confirm_lock()  # or else they could be the parts of a writer who took over
                _remove(path, left)
            update = Update(
                path, replace(old, along=append_along) if append_along else Manifest(kind)
            )
            try:
                yield update
                for part in update.parts if old.parts else ():  # else there is nothing to lose
                    files.flush(f"{path}/{part}")
                confirm_lock()
            except BaseException:
                _remove(path, update.parts)
                raise
            if update.parts:
                parts = update.kept + update.parts
                _commit(path, Manifest(kind, parts, update.along, update.settings, update.batches))
                _remove(path, set(old.parts) - set(parts))
    except OSError as error:
        raise RunError(
            f"Cannot write {path}: {error}. Check the free space and your access to it."
        ) from error


def check_appendable(path: PathLike, kind: str) -> None:
    if not is_store(path):
        raise DistbreakError(f"There is no store at {path} to append to. Ingest without append.")
    if (found := read_manifest(path).kind) != kind:
        raise DistbreakError(f"{path} holds a {found}, so a {kind} needs another store.")


def _manifest_if_ours(path: str, kind: str) -> Manifest | None:
    """None for a new place. That takes two answers: no manifest is found, and nothing is listed."""
    if is_store(path):
        found = read_manifest(path)
        if found.kind != kind and "result" in (found.kind, kind):
            raise DistbreakError(
                f"{path} holds a {found.kind}, which a {kind} does not replace. Name a new folder."
            )
        return found
    if paths.is_file(path) or set(paths.children(path)) - {LOCK_NAME, _DRAFT_NAME}:
        raise DistbreakError(
            f"{path} exists and is no distbreak store, so it is left alone. Name a new folder."
        )
    return None


def _commit(path: str, manifest: Manifest) -> None:
    attributes = {STORE_KEY: {"format": STORE_FORMAT, **asdict(manifest)}}
    text = json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}, indent=2)
    files.write(f"{path}/zarr.json", text.encode())


def _remove(path: str, parts: Iterable[str]) -> None:
    for part in filter(_PART.fullmatch, parts):
        with files.tidying():
            files.remove(f"{path}/{part}")
