"""Run directories where links cannot be made: object stores, and some file systems.

The run is built in a local cache and then copied. Its own folder `.distbreak/runs/<number>` is
copied first and never changes; the visible entries follow, with run.json last.
"""

import hashlib
import os
import tempfile
from pathlib import Path

import fsspec

from distbreak.errors import DistbreakError, RunError
from distbreak.pipeline.directory import (
    HIDDEN,
    Record,
    RunDirectory,
    entries,
    parse_record,
    read_record,
)


def needs_mirror(output: str) -> bool:
    if "://" in output:
        return True
    existing = next(
        p for p in (Path(output).absolute(), *Path(output).absolute().parents) if p.exists()
    )
    if (existing / HIDDEN / "current").is_symlink():
        return False
    try:
        with tempfile.TemporaryDirectory(
            dir=existing / HIDDEN if (existing / HIDDEN).is_dir() else existing
        ) as probe:
            try:
                Path(probe, "link").symlink_to("target")
            except OSError:
                return True
    except OSError:
        pass  # not writable at all, which the directory itself reports
    return False


class Mirror:
    def __init__(self, url: str):
        self.url = url.rstrip("/") if "://" in url else str(Path(url).absolute())
        try:
            self._system, self._root = fsspec.url_to_fs(self.url)
        except (ImportError, ValueError) as error:
            raise DistbreakError(
                f"Cannot use {url}: {error}. For S3, install distbreak's extra 's3'."
            ) from None
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        name = hashlib.sha256(self.url.encode()).hexdigest()[:16]
        self.local = RunDirectory(cache / "distbreak" / name)
        self._seen: Record | None = None

    def record(self) -> Record | None:
        self._system.invalidate_cache()
        try:
            return parse_record(self._system.cat_file(f"{self._root}/run.json"), self.url)
        except FileNotFoundError:
            return None
        except Exception as error:  # each store's client has errors of its own
            raise DistbreakError(
                f"Cannot reach {self.url}: {error}. Check the address and your credentials."
            ) from None

    def pull(self, steps: list[str]) -> None:
        """Refuse a place that is not ours, and fetch its last run if the cache has another."""
        self._seen = self.record()
        listed = (
            self._system.ls(self._root, detail=False) if self._system.exists(self._root) else []
        )
        names = {
            name.rstrip("/").rpartition("/")[2] for name in listed if name.rstrip("/") != self._root
        }
        ours = {*(entries(self._seen) if self._seen else []), *self._ever_written(names)}
        if (names and HIDDEN not in names) or (names - ours) & set(steps):
            raise DistbreakError(
                f"{self.url} holds files that distbreak did not write. Choose a new or empty place."
            )
        if read_record(self.local.current()) != self._seen:
            self.local.forget_runs()
            if self._seen:
                self._system.get(
                    self._run_folder(self._seen), str(self.local.draft), recursive=True
                )
                self.local.publish(self._seen)
                self.local.announce(self._seen["number"])

    def _ever_written(self, names: set[str]) -> set[str]:
        """The entries of the runs kept there, one of which may have died while being copied."""
        found = self._system.glob(f"{self._root}/{HIDDEN}/runs/*/*") if HIDDEN in names else []
        return {name.rstrip("/").rpartition("/")[2] for name in found}

    def push(self, record: Record) -> None:
        if self.record() != self._seen:
            raise RunError(f"Another run published to {self.url} meanwhile. Run again.")
        folder = self.local.current()
        assert folder
        try:
            self._replace(folder, self._run_folder(record))
            for name in entries(record):
                self._replace(folder / name, f"{self._root}/{name}")
            for name in set(entries(self._seen) if self._seen else []) - set(entries(record)):
                self._remove(f"{self._root}/{name}")
            self._remove(self._run_folder({"number": record["number"] - 2}))
        except Exception as error:
            raise RunError(
                f"Cannot write to {self.url}: {error}. Mend that and run again."
            ) from None

    def _run_folder(self, record: Record) -> str:
        return f"{self._root}/{HIDDEN}/runs/{record['number']:06}"

    def _replace(self, source: Path, target: str) -> None:
        if source.is_dir():
            self._remove(target)  # a store's absent chunks have a meaning, so none may linger
            self._system.put(str(source), target, recursive=True)
        else:
            self._system.put_file(str(source), target)

    def _remove(self, path: str) -> None:
        if self._system.exists(path):
            self._system.rm(path, recursive=True)
