"""Tables 2 to 5 of Lee and Wang, with their design and their tuning."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

import distbreak as db
from benchmarks.harness import table

LENGTHS, DELTAS, AT = (100, 200, 500), (1, 2, 3, 4), np.array([0.0, 0.5, 1.0])
MODEL = {"outcome": "y", "running": "q", "moderator": "s", "regressors": "x", "draws": 0}
# In percent: a row for each length, and in it the four deltas for each of three columns.
PAPER = {
    2: [
        [14, 6, 5, 5, 16, 7, 5, 5, 25, 18, 14, 13],
        [8, 3, 2, 2, 8, 4, 2, 2, 15, 10, 6, 6],
        [5, 1, 2, 2, 5, 2, 2, 2, 9, 5, 3, 1],
    ],
    3: [
        [19, 10, 7, 3, 20, 10, 8, 7, 28, 19, 17, 11],
        [10, 4, 3, 3, 12, 7, 4, 4, 21, 11, 8, 4],
        [5, 2, 2, 2, 6, 3, 2, 2, 14, 5, 3, 3],
    ],
    4: [
        [85, 89, 91, 87, 87, 87, 89, 90, 85, 87, 93, 91],
        [86, 90, 93, 93, 89, 92, 94, 93, 85, 90, 93, 92],
        [83, 92, 95, 96, 84, 90, 93, 94, 78, 88, 93, 95],
    ],
    5: [
        [92, 95, 94, 95, 91, 95, 94, 95, 93, 95, 95, 95],
        [93, 95, 97, 96, 94, 94, 95, 96, 90, 93, 97, 94],
        [89, 95, 97, 97, 89, 96, 97, 97, 84, 92, 95, 97],
    ],
}


def study(scale: float) -> Iterator[str]:
    units = max(round(1000 * scale), 10)
    places = [f"s = {point:g}" for point in AT]
    for number, rho, errors in ((2, 0.0, "independent"), (3, 1.0, "correlated (ρ = 1, m = 10)")):  # noqa: RUF001
        title = f"rejections of the true threshold at the 5% level, {errors} errors"
        cells = [rejections(result) for result, _ in _cells(units, rho, 10, number)]
        yield from _beside_paper(number, title, places, cells, units)
    fits = list(_cells(units, 0.5, 3, 4))
    slopes = ["slope above", "slope below", "their difference"]
    for number, adjusted in ((4, False), (5, True)):
        title = f"coverage of 95% intervals, {'with' if adjusted else 'without'} the adjustment"
        cells = [coverage(result, delta, adjusted) for result, delta in fits]
        yield from _beside_paper(number, title, slopes, cells, units)


def rejections(result: xr.Dataset) -> np.ndarray:
    p_value = result["lr_p_value"]
    return (p_value < 0.05).where(p_value.notnull()).values


def coverage(result: xr.Dataset, delta: float, adjusted: bool = True) -> np.ndarray:
    """Whether the intervals hold the slopes above and below, and their difference."""
    slope = result.sel(term="x")
    errors = [slope["beta"] + slope["delta"], slope["beta"] - delta, slope["delta"] + delta]
    spreads = [slope[f"{name}_std_error"] for name in ("above", "beta", "delta")]
    ratios = np.abs(np.array(errors) / np.array(spreads))
    ratios = ratios if adjusted else ratios / np.sqrt(result["kept_share"].values)
    return np.where(np.isnan(ratios), np.nan, ratios <= 1.959964).T


def _cells(units: int, rho: float, reach: int, seed: int) -> Iterator[tuple[xr.Dataset, int]]:
    for length in LENGTHS:
        bandwidth = 0.5 / length**0.5
        tuning = {"bandwidth": bandwidth, "margin": (length * bandwidth) ** -0.5}
        tuning |= {"cutoff": 5 / length, "inference": "paper", "null_threshold": np.sin(AT) / 2}
        for delta in DELTAS:
            design = {"length": length, "delta": delta, "rho": rho, "reach": reach}
            own_seed = 10_000 * seed + length + delta
            data = db.simulate.moving_threshold(units=units, seed=own_seed, **design).compute()
            yield db.threshold_curve(data, **MODEL, at=AT, **tuning), delta


def _beside_paper(
    number: int, title: str, columns: list[str], cells: list[np.ndarray], units: int
) -> Iterator[str]:
    ours = np.nanmean(cells, axis=1).reshape(3, 4, 3).transpose(0, 2, 1)
    paper = np.reshape(PAPER[number], (3, 3, 4)) / 100
    rows = [
        [
            length,
            name,
            *(f"{a:.2f} ({b:.2f})" for a, b in zip(ours[i, j], paper[i, j], strict=True)),
        ]
        for j, name in enumerate(columns)
        for i, length in enumerate(LENGTHS)
    ]
    gaps = np.abs(ours - paper)
    yield f"**Table {number}**: {title}. The paper's values are in brackets."
    yield table(["n", "", *(f"δ = {delta}" for delta in DELTAS)], rows)
    yield (
        f"{units:,} replications a cell, of which at most {np.isnan(cells).sum(axis=1).max()} gave "
        f"no estimate. The gap to the paper is {gaps.mean():.3f} on average and {gaps.max():.2f} "
        "at most."
    )
