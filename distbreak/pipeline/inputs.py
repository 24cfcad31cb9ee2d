"""A pipeline's input: opened as each step needs it."""

from typing import TYPE_CHECKING, Any

import xarray as xr

from distbreak import io, simulate
from distbreak.engine.fingerprint import fingerprint
from distbreak.io import layout
from distbreak.io.spans import between
from distbreak.pipeline.config.spec import Pipeline, Step

if TYPE_CHECKING:
    from distbreak.panel.zones import Zonal


class Inputs:
    """Steps that read the input in the same way share one Dataset."""

    def __init__(self, pipeline: Pipeline):
        self._pipeline = pipeline
        self._opened: dict[str, xr.Dataset] = {}
        self.is_table = pipeline.kind == "table"
        self.sources: list[str] = []
        """What the workers will read."""
        self.zonal: Zonal | None = None
        self._panel: xr.Dataset | None = None
        self._raster: xr.Dataset | None = None

    def sum_zones(self) -> None:
        """Until this is called, on the cluster, steps get only the outline of the zones' panel."""
        if self.zonal:
            self._panel = self.zonal.measured()
            self._opened.clear()

    def for_step(self, step: Step) -> xr.Dataset:
        reading = dict(self._pipeline.reading)
        if self.is_table:
            own = {"unit": step.options.unit, "time": step.options.time}
            reading |= {key: value for key, value in own.items() if value is not None}
        key = fingerprint(reading, step.options.dim)
        if key not in self._opened:
            data = self._zoned(reading) if self._pipeline.zones else self._open(reading)
            self.sources = list(dict.fromkeys([*self.sources, *layout.sources_of(data)]))
            self._opened[key] = self._prepare(data, step.options.dim)
        return self._opened[key]

    def advice(self) -> str | None:
        """On reading a raster faster."""
        if self._raster is None:
            return None
        from distbreak.pipeline.saving import advice_on_ingesting

        return advice_on_ingesting(self._raster)

    def _zoned(self, reading: dict[str, Any]) -> xr.Dataset:
        if self._panel is None:
            from distbreak.panel.zones import Zonal  # it brings the libraries of maps

            assert self._pipeline.zones
            self.zonal = Zonal(self._open(reading), self._pipeline.zones)
            self._panel = self.zonal.outline()
        return self._panel

    def _open(self, reading: dict[str, Any]) -> xr.Dataset:
        kind, source = self._pipeline.kind, self._pipeline.source
        if kind == "simulate":
            return simulate.build(source, reading)
        if kind == "table":
            return io.open_table(source, **reading)
        self._raster = io.open_raster(source, **reading)
        return self._raster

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
