"""A pipeline's input: opened for each step, and watched for changes."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from distbreak import io, simulate
from distbreak.engine.fingerprint import fingerprint
from distbreak.io import layout, paths
from distbreak.io.spans import between
from distbreak.options import Options
from distbreak.pipeline.spec import READERS, Pipeline, Step


class Inputs:
    """Steps that read the input in the same way share one Dataset."""

    def __init__(self, pipeline: Pipeline):
        self._pipeline = pipeline
        self._opened: dict[str, xr.Dataset] = {}
        self.sources: list[str] = []
        """What the workers will read."""

    def for_step(self, step: Step) -> xr.Dataset:
        reading = dict(self._pipeline.reading)
        if self._pipeline.kind == "table":
            own = {"unit": step.options.unit, "time": step.options.time}
            reading |= {key: value for key, value in own.items() if value is not None}
        key = fingerprint(reading, step.options.dim)
        if key not in self._opened:
            data = self._open(reading)
            self.sources += [path for path in layout.sources_of(data) if path not in self.sources]
            self._opened[key] = self._prepare(data, step.options.dim)
        return self._opened[key]

    def _open(self, reading: dict[str, Any]) -> xr.Dataset:
        kind, source = self._pipeline.kind, self._pipeline.source
        if kind == "simulate":
            return simulate.build(source, reading)
        return (io.open_table if kind == "table" else io.open_raster)(source, **reading)

    def _prepare(self, data: xr.Dataset, dim: str | None) -> xr.Dataset:
        """Derived variables see nothing after `as_of`, but lags may reach before the window."""
        span = self._pipeline.span
        if span.as_of is not None:
            data = between(data, as_of=span.as_of, dim=dim)
        if self._pipeline.derive:
            data = io.derive(data, self._pipeline.derive, dim=dim)
        if span.window is not None:
            data = between(data, as_of=span.as_of, window=span.window, dim=dim)
        return data


def named_files(pipeline: Pipeline) -> list[str]:
    """Every file that the pipeline names, with globs expanded."""
    named = [path for step in pipeline.steps for path in _paths_in(step.options)]
    if pipeline.kind in READERS:
        reader = READERS[pipeline.kind].parse(pipeline.reading, "[input]")
        named = [pipeline.source, *_paths_in(reader), *named]
    return list(dict.fromkeys(file for path in named for file in paths.expand(path)))


def _paths_in(options: Options) -> Iterator[str]:
    for name in options.path_options:
        value = getattr(options, name)
        values = list(value.values()) if isinstance(value, dict) and "lat" not in value else value
        for path in values if isinstance(values, list) else [values]:
            if isinstance(path, str) and path != "auto":
                yield path


def file_marks(files: list[str]) -> dict[str, str]:
    """A fingerprint of each file's or store's size, times and identity. No content is read."""
    return {file: fingerprint(paths.stamp([file])) for file in files}


def label_mark(data: xr.Dataset) -> str:
    """A fingerprint of the labels and the CRS, which may come from files beside the named ones."""
    labels = {name: (c.values, c.attrs) for name, c in data.coords.items() if c.chunks is None}
    return fingerprint(labels, layout.notes_of(data))
