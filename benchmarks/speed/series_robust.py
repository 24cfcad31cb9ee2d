"""The robust defaults of `shifts` and `breakpoints` against the papers' procedures."""

from functools import partial

import numpy as np

import distbreak as db
from benchmarks.harness import Measurement, one_core_seconds
from benchmarks.validation._real_noise import as_panel, autoregression, long_memory

SHAPE = (20_000, 200)


def measure():
    rng = np.random.default_rng(0)
    shifted = rng.standard_normal(SHAPE)
    shifted[::10, 100:] += 3
    panels = {
        "normal, a tenth shifted": as_panel(shifted),
        "random walks": as_panel(rng.standard_normal(SHAPE).cumsum(axis=1)),
        "AR(1) with 0.6": as_panel(autoregression(rng, 0.6, shape=SHAPE)),
        "long memory": as_panel(long_memory(rng, 0.3, SHAPE)),
    }
    for method in (db.shifts, db.breakpoints):
        for inference in ("robust", "paper"):
            method(as_panel(shifted[:20]), inference=inference)  # compiles
        for name, panel in panels.items():
            calls = [partial(method, panel, inference=kind) for kind in ("robust", "paper")]
            turns = [[one_core_seconds(call, 1, warm_up=False) for call in calls] for _ in range(3)]
            robust, paper = np.min(turns, axis=0)
            yield Measurement(
                f"`{method.__name__}` on 20,000 x 200, {name}",
                robust / paper,
                "times the paper's time",
                f"{robust:.2f} s against {paper:.2f} s",
                at_most=2,
            )
