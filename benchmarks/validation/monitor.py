"""False alarms and delays of `monitor`, and its delays beside nrt's at equal false alarms."""

import dask
import numpy as np
import pandas as pd
import xarray as xr
from nrt.monitor.ewma import EWMA
from nrt.monitor.mosum import MoSum

import distbreak as db
from benchmarks.harness import table
from benchmarks.validation._real_noise import as_panel, autoregression, returns

SHAPE, START = (427, 500), 250
TIME = np.arange(SHAPE[1])


def _days(rng):
    first = rng.integers(returns().shape[1] - SHAPE[1])
    return returns()[:, first : first + SHAPE[1]]


def _normal(rng):
    return rng.standard_normal(SHAPE)


def _shuffled(rng):
    return rng.permuted(_days(rng), axis=1)


TARGETS = {
    "Normal": (_normal, 0.08),
    "Returns, shuffled": (_shuffled, 0.08),
    "Returns, signs flipped": (lambda rng: _days(rng) * rng.choice([-1, 1], SHAPE), 0.12),
    "AR(1), 0.6": (lambda rng: autoregression(rng, 0.6, shape=SHAPE), 0.12),
}
FURTHER = {
    "Lognormal": lambda rng: np.exp(_normal(rng)),
    "Lognormal, 70% zeros": lambda rng: np.exp(_normal(rng)) * (rng.random(SHAPE) < 0.3),
    "Poisson, mean 0.5": lambda rng: rng.poisson(0.5, SHAPE),
    "Events at 2% of dates": lambda rng: rng.random(SHAPE) < 0.02,
    "Random walks": lambda rng: _normal(rng).cumsum(axis=1),
    "A random walk under noise": lambda rng: _normal(rng) + 0.2 * _normal(rng).cumsum(axis=1),
    "Noise triples at once in all units": lambda rng: _normal(rng) * np.where(TIME >= 400, 3, 1),
}


def study(scale):
    with dask.config.set(scheduler="sync"):
        panels = max(1, int(200 * scale))
        rows = [_false(name, draw, panels, most) for name, (draw, most) in TARGETS.items()]
        rows += [_false(name, draw, -(-panels // 5), 0.12) for name, draw in FURTHER.items()]
        yield table(["Noise", "Panels", "With a false alarm", "At most", "Met"], rows)
        rows = [_delay(name, *case) for name in list(TARGETS)[:2] for case in ((1, 45), (3, 8))]
        yield table(["Noise", "Shift, in sd", "Median delay", "At most", "Met"], rows)
        header = ["Pixels", "False alarms", "Shift, in sd", "`monitor`", "EWMA", "MoSum", "Met"]
        yield table(header, [row for clouds in (0, 0.03) for row in _beside_nrt(clouds)])


def _met(condition):
    return "yes" if condition else "**no**"


def _false(name, draw, panels, most):
    draws = (draw(np.random.default_rng([seed, *name.encode()])) for seed in range(panels))
    share = np.mean([db.monitor(as_panel(y), start=START).sizes["break"] > 0 for y in draws])
    return [name, panels, f"{share:.1%}", f"{most:.0%}", _met(share <= most)]


def _delay(name, size, most):
    """Of a shift at the first date watched, which counts. A unit without an alarm waits forever."""
    delays = []
    for seed in range(5):
        y = TARGETS[name][0](np.random.default_rng(seed))
        y = y + size * y.std(axis=1, keepdims=True) * (TIME >= START)
        first = db.breaks(db.monitor(as_panel(y), start=START)).groupby("unit")["alarm"].min()
        delays += list(first.reindex(range(len(y))).fillna(np.inf) - START + 1)
    return [name, size, f"{np.median(delays):g}", most, _met(np.median(delays) <= most)]


DATES, HISTORY, SHIFTED, SIDE = pd.date_range("2015", periods=230, freq="8D"), 138, 150, 50


def _pixels(clouds, size):
    """Three years of history and two watched, with 30% gaps, and `clouds` that no mask caught."""
    rng, shape = np.random.default_rng(size), (len(DATES), SIDE, SIDE)
    season = np.sin(2 * np.pi * DATES.dayofyear.values[:, None, None] / 365 + rng.random(shape[1:]))
    y = 3 * season + rng.standard_normal(shape) - 6 * (rng.random(shape) < clouds)
    y[SHIFTED:] -= size
    y[rng.random(shape) < 0.3] = np.nan
    return xr.DataArray(
        y, {"time": DATES, "y": np.arange(SIDE, 0.0, -1), "x": np.arange(SIDE) + 0.5}
    )


def _ours(stack):
    found = db.monitor(stack, start=DATES[HISTORY], horizon=len(DATES) - HISTORY, harmonics=2)
    first = DATES.get_indexer(db.breaks(found).groupby(["y", "x"])["alarm"].min())
    return np.append(first, np.full(SIDE**2 - len(first), np.inf))


def _ratios(peer, stack):
    """nrt's statistic over its boundary, dates by pixels."""
    model = peer(trend=False, harmonic_order=2, mask=np.ones((SIDE, SIDE), np.uint8))
    model.fit(stack[:HISTORY], method="OLS", screen_outliers=None)
    ratios = []
    for image, date in zip(stack.values[HISTORY:], DATES[HISTORY:], strict=True):
        model.monitor(image, date.to_pydatetime(), update_mask=False)
        ratios.append(np.abs(model.process / model.boundary).ravel())
    return np.nan_to_num(ratios)


def _beside_nrt(clouds):
    """Each peer's boundary is scaled, with hindsight, to as many false alarms as `monitor` has."""
    calm = _pixels(clouds, 0)
    false = int(np.isfinite(_ours(calm)).sum())
    bars = {peer: np.sort(_ratios(peer, calm).max(axis=0))[-1 - false] for peer in (EWMA, MoSum)}
    for size in (1, 2, 3):
        stack = _pixels(clouds, size)
        firsts = [_ours(stack)]
        for peer, bar in bars.items():
            over = _ratios(peer, stack) > bar
            firsts.append(np.where(over.any(axis=0), HISTORY + over.argmax(axis=0), np.inf))
        delays = [np.median(first) - SHIFTED + 1 for first in firsts]
        shown = [f"{delay:g}" if np.isfinite(delay) else "never" for delay in delays]
        name = f"{clouds:.0%} missed clouds" if clouds else "Normal noise"
        yield [name, false, size, *shown, _met(delays[0] <= min(delays[1:]))]
