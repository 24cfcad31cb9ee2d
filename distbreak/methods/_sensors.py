"""A break in time at a change of sensor may be the sensor's, whichever method found it."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from distbreak.io.rasters.sensors import SENSOR, change_caution
from distbreak.panel.pieces import owners
from distbreak.results.assembly import BREAK, Variable
from distbreak.results.contract import joined
from distbreak.results.drafts import Draft

_VARIABLES = {
    "break_significant": Variable((BREAK,), "whether this break is a finding"),
    "break_caution": Variable((BREAK,), "what speaks against this break"),
}


def sensors_in(data: xr.Dataset) -> xr.DataArray | None:
    """The sensor of each date, if they differ."""
    labels = data.coords.get(SENSOR)
    is_text = labels is not None and labels.ndim == 1 and labels.dtype.kind in "OUT"
    return labels if labels is not None and is_text and len(set(labels.values)) > 1 else None


def with_sensor_cautions(draft: Draft, sensors: xr.DataArray | None) -> Draft:
    """Such a break gets a caution, and is not significant."""
    dim = draft.panel.dim
    if sensors is None or "break_location" not in draft.variables or sensors.dims != (dim,):
        return draft
    found = draft.found.then(_cautioned, dates=sensors[dim].values, labels=sensors.values)
    return replace(draft, found=found, variables={**draft.variables, **_VARIABLES})


def _cautioned(found: dict[str, Any], dates: np.ndarray, labels: np.ndarray) -> dict[str, Any]:
    at = np.asarray(found["break_location"])
    first, last = (np.asarray(found.get(f"break_location_{end}", at)) for end in ("lower", "upper"))
    texts = np.full(len(at), "", dtype=object)
    for new in np.flatnonzero(labels[1:] != labels[:-1]) + 1:
        # The nearest change has the last word.
        near = (at == dates[new]) | ((first <= dates[new]) & (dates[new] <= last) & (texts == ""))
        texts[near] = change_caution(labels[new - 1], labels[new])
    sound = (texts == "") & found.get("break_significant", True)
    if "break_caution" in found:
        texts[:] = [joined(*two) for two in zip(texts, found["break_caution"], strict=True)]
    units = owners(found["n_breaks"])
    keeps = np.bincount(units[sound], minlength=len(found["n_breaks"])) > 0
    changed = {
        "significant": found["significant"] & keeps,
        "break_significant": sound,
        "break_caution": texts,
    }
    if "largest_size" in found:  # maps show these, and must show a finding
        rows = np.flatnonzero(sound)
        rows = rows[np.argsort(np.abs(found["break_size"][rows]), kind="stable")]
        for name in ("location", "size"):
            changed[f"largest_{name}"] = largest = found[f"largest_{name}"].copy()
            np.asarray(largest)[units[rows]] = np.asarray(found[f"break_{name}"])[rows]
    return changed
