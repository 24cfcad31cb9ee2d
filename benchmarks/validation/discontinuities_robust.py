"""The default of `discontinuities` on smooth curves and real noise, and what it costs in power."""

from collections.abc import Iterator

import dask
import numpy as np
import xarray as xr

import distbreak as db
from benchmarks.harness import DATA, table
from benchmarks.validation._discontinuities import (
    FURTHER,
    KNOWN,
    PLANTED,
    UNTRIED,
    coverage,
    flipped_returns,
)
from benchmarks.validation.discontinuities_figures import (
    JUMP_PLACES,
    JUMP_SIZES,
    search,
    sorted_samples,
)
from benchmarks.validation.discontinuities_tables import MODEL, growth
from distbreak.numerics.multiplicity import sidak_level

PANEL = 100


def study(scale: float) -> Iterator[str]:
    with dask.config.set(scheduler="synchronous"):
        yield "Without a break:"
        yield no_break(scale)
        yield "With a break:"
        yield planted(scale)
        yield "In the paper's designs:"
        yield papers_designs(scale)


def no_break(scale: float) -> str:
    rows = []
    for seed, (name, case) in enumerate((KNOWN | UNTRIED | FURTHER).items()):
        units = PANEL * max(int((4 if name in FURTHER else 20) * scale), 1)
        p_values = case.search(units, 100 + seed)["p_value"].values
        rows.append(false_alarms(name + " (new)" * (name in UNTRIED), case.length, p_values))
    stocks = [flipped_returns(DATA, 400, seed) for seed in range(max(int(5 * scale), 1))]
    p_values = np.concatenate([search(each, inference="robust")["p_value"] for each in stocks])
    rows.append(false_alarms("Real returns, signs flipped", 3625, p_values))
    return table(["Design", "n", "Units rejected", "Panels with a finding", "Met"], rows)


def false_alarms(name: str, length: int, p_values: np.ndarray) -> list[str]:
    """A panel has a significant break if its least p-value passes Sidak's level."""
    alone = np.mean(p_values <= 0.05)
    panels = (p_values.reshape(-1, PANEL) <= sidak_level(0.05, PANEL)).any(axis=1)
    met = "yes" if alone <= 0.08 and panels.mean() <= 0.1 else "no"
    return [name, f"{length:,}", f"{alone:.1%}", f"{panels.sum()} of {len(panels)}", met]


def planted(scale: float) -> str:
    rows = []
    for seed, (name, (case, place, size)) in enumerate(PLANTED.items()):
        targeted = name.startswith("Jump of 1.5")
        units = max(int((500 if targeted else 150) * scale), 10)
        # Each sample by itself, as intervals are wider in a panel.
        data = case.draw(units, 200 + seed)
        each = [
            coverage(search(data.isel(unit=[n]), inference="robust", **case.options), place, size)
            for n in range(units)
        ]
        found = np.array([shares for count, *shares in each if count]).reshape(-1, 2)
        power, covered = len(found) / units, found.mean(axis=0)
        met = covered.min() >= 0.9 and (power >= 0.8 or not targeted)
        shown = [f"{share:.0%}" for share in (power, *covered)]
        rows.append([name, f"{case.length:,}", *shown, "yes" if met else "no"])
    return table(["Design", "n", "Found", "Location covered", "Size covered", "Met"], rows)


def papers_designs(scale: float) -> str:
    many, few, rng = max(int(400 * scale), 4), max(int(60 * scale), 2), np.random.default_rng(6)

    def rejects(result: xr.Dataset) -> float:
        return float((result["p_value"] <= 0.05).mean())

    def both_kinks(result: xr.Dataset) -> float:
        found = db.breaks(result)
        near = [found["unit"][(found["location"] - place).abs() < 0.05] for place in (0.3, 0.7)]
        return len(np.intersect1d(*near)) / few

    def jumps_found(result: xr.Dataset) -> float:
        return float(result["n_breaks"].mean()) / len(JUMP_PLACES)

    cases = [
        (f"Table 3, kink of {slope}", growth(many, slope, seed=3), MODEL, rejects)
        for slope in (-0.08, -0.16)
    ]
    two = db.simulate.kinked_curve(
        units=few, length=10_000, locations=[0.3, 0.7], sizes=10, curvature=0, noise=1
    ).compute()
    for name, options in (("lines", {"degree": 1}), ("smooth part not given", {})):
        cases.append(
            (f"Figure 1, both kinks, {name}", two, {"kinds": "kink"} | options, both_kinks)
        )
    for length in (100, 500):
        ten = sorted_samples(rng, few, length, lambda x: (x[..., None] > JUMP_PLACES) @ JUMP_SIZES)
        cases.append((f"Figure 2, ten jumps, n = {length}", ten, {"degree": 0}, jumps_found))
    edge = sorted_samples(rng, many, 200, lambda x: 1 + 4 * (x > 2))
    cases.append(("Figure 3, jump of 4 at 2.0", edge, {"degree": 0}, rejects))
    rows = []
    for name, data, options, power in cases:
        paper, robust = (power(search(data, inference=i, **options)) for i in ("paper", "robust"))
        rows.append(
            [name, f"{paper:.0%}", f"{robust:.0%}", "yes" if robust >= paper - 0.1 else "no"]
        )
    return table(["Design", '`"paper"`', '`"robust"`', "Within 10 points"], rows)
