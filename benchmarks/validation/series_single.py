"""How the robust `shifts` and `breakpoints` read one series alone, with no panel to learn from."""

from functools import partial

import numpy as np

import distbreak as db
from benchmarks.harness import table
from benchmarks.validation._real_noise import as_panel, autoregression, long_memory

METHODS = (db.shifts, db.breakpoints)
LENGTHS = (40, 80, 300)
NOISES = {
    "Normal": lambda rng, shape: rng.standard_normal(shape),
    "AR(1), 0.6": lambda rng, shape: autoregression(rng, 0.6, shape=shape),
    "Long memory, d = 0.3": lambda rng, shape: long_memory(rng, 0.3, shape),
    "Random walk": lambda rng, shape: rng.standard_normal(shape).cumsum(axis=1),
    "A random walk under noise": lambda rng, shape: (
        rng.standard_normal(shape) + 0.2 * rng.standard_normal(shape).cumsum(axis=1)
    ),
    "A slower one": lambda rng, shape: (
        rng.standard_normal(shape) + 0.1 * rng.standard_normal(shape).cumsum(axis=1)
    ),
}
SIZE, SMALLER = 4, (1.5, 2.5)


def study(scale):
    rng, count = np.random.default_rng(15), max(2, int(200 * scale))
    yield f"Of {count} series without a break, those that show one, in %: `shifts` / `breakpoints`."
    rows = [
        [name, *(_cell([_shown(m, v) for m in METHODS]) for v in _drawn(rng, draw, count))]
        for name, draw in NOISES.items()
    ]
    yield table(["Noise", *(f"{length} dates" for length in LENGTHS)], rows)
    yield "The same for `breakpoints` with `trend=True`."
    trending = partial(db.breakpoints, trend=True)
    rows = [
        [name, *(_cell([_shown(trending, v)]) for v in _drawn(rng, draw, count))]
        for name, draw in list(NOISES.items())[-3:]
    ]
    yield table(["Noise", *(f"{length} dates" for length in LENGTHS)], rows)
    yield f"Of {count} normal series with a step of {SIZE} in the middle, in %."
    rows = [
        [values.shape[1], *map(_cell, zip(*(_stepped(m, values) for m in METHODS), strict=True))]
        for values in _drawn(rng, NOISES["Normal"], count)
    ]
    header = ["Dates", "Found", "A further break", "Said to trend or wander", "Size within 1.96 se"]
    yield table(header, rows)
    yield f"Of {count} normal series with a smaller step in the middle, those flagged, in %."
    rows = []
    for size in SMALLER:
        steps = [v + size * _later_half(v) for v in _drawn(rng, NOISES["Normal"], count)]
        rows.append([size, *(_cell([_shown(m, values) for m in METHODS]) for values in steps)])
    yield table(["Step", *(f"{length} dates" for length in LENGTHS)], rows)
    yield f"Of {count} panels of 5 stable series of 40 dates, those `breakpoints` flags, in %."
    panels = [draw(rng, (5 * count, 40)).reshape(count, 5, 40) for draw in NOISES.values()]
    yield table(list(NOISES), [[_cell([_shown(db.breakpoints, values)]) for values in panels]])


def _later_half(values):
    return np.arange(values.shape[1]) >= values.shape[1] // 2


def _drawn(rng, draw, count):
    return [draw(rng, (count, length)) for length in LENGTHS]


def _cell(shares):
    return " / ".join(f"{100 * share:.1f}" for share in shares)


def _shown(method, values):
    return np.mean([method(as_panel(np.atleast_2d(y)))["significant"].any() for y in values])


def _stepped(method, values):
    middle, marks = values.shape[1] // 2, []
    for y in values:
        result = method(as_panel([y + SIZE * (np.arange(len(y)) >= middle)]))
        near = np.abs(result["break_location"].values - middle) <= 2
        covered = np.abs(result["break_size"] - SIZE) <= 1.96 * result["break_std_error"]
        named = result["caution"].item() != ""
        marks.append([near.any(), len(near) > near.any(), named, covered.values[near].any()])
    return np.mean(marks, axis=0)
