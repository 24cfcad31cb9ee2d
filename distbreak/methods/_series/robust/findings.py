"""What the robust search found, as the variables, cautions and sentences of a result."""

import numpy as np
import xarray as xr

from distbreak.engine.checkpoints import Piece
from distbreak.methods._series.robust.noise import WANDERS
from distbreak.methods._series.robust.units import OUTLIER, Found
from distbreak.panel.block import Block
from distbreak.results.assembly import UNIT, Variable
from distbreak.results.parts import ask, of_units

NOISE_VARIABLES = {
    "persistence": Variable(
        (UNIT,), "robust: AR(1) coefficient of the noise, or of its slow part; 1 for a random walk"
    ),
    "trend_degree": Variable(
        (UNIT,), "robust: degree of the polynomial trend allowed for beside the terms; 0 if none"
    ),
}


def restated(fields: Piece, found: Found, block: Block, cut: np.ndarray | bool = False) -> Piece:
    """The refit's `fields`, with what the noise changes.

    Where a series trends or wanders, or its list of breaks was `cut`, its regimes' means differ by
    more than the break. There the size is that of the generalised regression. Elsewhere the error
    allows for the gap between them.
    """
    sizes, errors, earliest, latest = found.breaks.T
    noise = {"persistence": found.units[:, 3].round(4), "trend_degree": found.units[:, 4].copy()}
    drifts = np.repeat(_trends(noise) | _wanders(noise) | cut, fields["n_breaks"])
    widened = np.fmax(np.hypot(errors, sizes - fields["break_size"]), fields["break_std_error"])
    return (
        fields
        | noise
        | {
            "break_size": np.where(drifts, sizes, fields["break_size"]),
            "break_std_error": np.where(drifts, errors, widened),
            "break_location_lower": block.position[earliest.astype(np.int64)],
            "break_location_upper": block.position[latest.astype(np.int64)],
            "n_outliers": np.diff(np.searchsorted(found.rows(OUTLIER), block.offsets)),
        }
    )


def drift_cautions(found: Piece) -> dict[str, np.ndarray]:
    beyond = "and only breaks beyond that are reported"
    return {
        f"the series follows a trend, {beyond}": _trends(found),
        f"the series wanders like a random walk, {beyond}": _wanders(found),
    }


def noise_sentence(result: xr.Dataset) -> str:
    allowed = (
        "This allows for outliers, heavy tails, skew, changing variance, persistence up to a "
        "random walk, and smooth trends"
    )
    counts = ask(result, DRIFTS)
    seen = [f"{kind} in {count:,} series" for kind, count in counts.items() if count]
    found = f" It found {' and '.join(seen)}." if seen and result["status"].size > 1 else ""
    return f"{allowed}.{found}"


def _drifts(found: Piece) -> dict[str, int]:
    return {"a trend": int(_trends(found).sum()), "a random walk": int(_wanders(found).sum())}


DRIFTS = of_units(_drifts, *NOISE_VARIABLES)


def _trends(found: Piece) -> np.ndarray:
    return found["trend_degree"] > 0


def _wanders(found: Piece) -> np.ndarray:
    return found["persistence"] >= WANDERS
