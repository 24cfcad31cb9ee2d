"""False breaks when `breakpoints` may find any number, in regimes as short as ten dates."""

from functools import partial

import numpy as np

import distbreak as db
from benchmarks.harness import table
from benchmarks.validation._real_noise import (
    DESIGNED,
    FURTHER,
    UNTRIED,
    as_panel,
    autoregression,
    long_memory,
)
from benchmarks.validation.series_single import NOISES

unlimited = partial(db.breakpoints, max_breaks="auto", trim=10)
ALONE = {
    "Normal": lambda rng, shape: rng.standard_normal(shape),
    "Student's t(3)": lambda rng, shape: rng.standard_t(3, shape),
    "AR(1), 0.6": lambda rng, shape: autoregression(rng, 0.6, shape=shape),
    "Random walk": lambda rng, shape: rng.standard_normal(shape).cumsum(axis=1),
    "Long memory, d = 0.4": lambda rng, shape: long_memory(rng, 0.4, shape),
    "A random walk under noise": NOISES["A random walk under noise"],
}


def study(scale):
    rng, rows, panels = np.random.default_rng(21), [], max(1, round(2 * scale))
    for name, draw in (DESIGNED | FURTHER | UNTRIED).items():
        false = [int(unlimited(as_panel(draw(rng)))["significant"].sum()) for _ in range(panels)]
        rows.append([name, false])
    alarmed = [f"{name} ({sum(false)})" for name, false in rows if any(false)]
    count = sum(np.count_nonzero(false) for _, false in rows)
    yield table(
        ["Panels", "With a false break", "Their noise (units with one)"],
        [[panels * len(rows), count, "; ".join(alarmed) or "none"]],
    )
    shapes = [(max(1, round(count * scale)), length) for count, length in ((200, 200), (60, 5_000))]
    yield table(
        ["One series alone", *(f"{count} series of {length:,} dates" for count, length in shapes)],
        [
            [name, *(f"{_share(draw(rng, shape)):.1%}" for shape in shapes)]
            for name, draw in ALONE.items()
        ],
    )


def _share(values):
    return np.mean([unlimited(series)["significant"].item() for series in values])
