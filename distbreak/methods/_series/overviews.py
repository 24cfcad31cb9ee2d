"""The maps of a raster's breaks, small enough to draw. The workers shrink a stored result."""

import numpy as np
import xarray as xr

from distbreak.dates.printing import decimal_years
from distbreak.engine.checkpoints import Piece
from distbreak.methods._series.findings import map_dims
from distbreak.panel.pieces import NUMBER
from distbreak.results.parts import tally_units
from distbreak.results.tallies import Rows, Tallies

_NEEDED = ("status", "significant", "n_breaks", "largest_location", "largest_size")


def overview_maps(result: xr.Dataset, most: int) -> list[xr.DataArray]:
    """The number of significant breaks, and the date and size of the largest.

    Each of the `most` cells a side shows its pixel with the largest break, so none gets lost.
    """
    status = result["status"]
    steps = [-(-size // most) for size in status.shape]
    coarse = status.isel({d: slice(None, None, n) for d, n in zip(status.dims, steps, strict=True)})
    layout = {"pixels": status.shape, "steps": steps, "cells": coarse.shape}
    found = _strongest(tally_units(result, _cells, *_NEEDED, **layout)["cells"])
    layers = np.full((3, coarse.size), np.nan)
    layers[:, found["cell"]] = found["count"], found["date"], found["size"]
    dims = map_dims(result) or status.dims
    return [coarse.copy(data=layer.reshape(coarse.shape)).transpose(*dims) for layer in layers]


def _cells(
    piece: Piece, pixels: tuple[int, ...], steps: list[int], cells: tuple[int, ...]
) -> Tallies:
    estimated = piece["status"] == "ok"
    ok = {name: values[estimated] for name, values in piece.items()}
    places = zip(np.unravel_index(ok[NUMBER], pixels), steps, strict=True)
    shown = {
        "cell": np.ravel_multi_index([place // step for place, step in places], cells),
        "count": ok["significant"] * ok["n_breaks"],
        "date": np.where(ok["significant"], decimal_years(ok["largest_location"]), np.nan),
        "size": np.where(ok["significant"], ok["largest_size"], np.nan),
    }
    return {"cells": Rows(**_strongest(shown))}


def _strongest(rows: Piece) -> Piece:
    """One row for each cell."""
    order = np.argsort(-np.abs(rows["size"]), kind="stable")  # NaN comes last
    kept = order[np.unique(rows["cell"][order], return_index=True)[1]]
    return {name: values[kept] for name, values in rows.items()}
