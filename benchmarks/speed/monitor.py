"""One new image of a million pixels, beside nrt."""

import dask
import numpy as np
import pandas as pd
import xarray as xr
from nrt.monitor.ewma import EWMA
from nrt.monitor.mosum import MoSum

import distbreak as db
from benchmarks.harness import Measurement, one_core_seconds
from distbreak.methods._series.terms import Terms
from distbreak.methods.monitor.options import Options
from distbreak.methods.monitor.timeline import design_of
from distbreak.methods.monitor.watching import watch_units

SIDE, SMALL = 1_000, 40
DATES = pd.date_range("2000", periods=1_001, freq="8D")
OPTIONS = {"start": "2002", "harmonics": 2}


def measure():
    """Both learn a small stack, and their states are repeated to a million pixels."""
    stack = _stack(SMALL, DATES)
    image = _stack(SIDE, DATES[:1]).values[0]
    kernel, call = zip(*(_ours(stack, image, dates) for dates in (100, 1_000)), strict=True)
    for peer in (EWMA, MoSum):
        theirs = _nrt(peer, stack[:100], image)
        for what, ours in (("the kernel", kernel[0]), ("the whole call", call[0])):
            yield Measurement(
                f"One image of a million pixels: {what}, against nrt's {peer.__name__}",
                ours / theirs,
                "times as long",
                f"{ours:.3f} s against {theirs:.3f} s",
                at_most=1,
            )
    yield Measurement(
        "The whole call after 1,000 dates, against that after 100",
        call[1] / call[0],
        "times as long",
        f"{call[1]:.2f} s against {call[0]:.2f} s",
        at_most=1.25,
    )


def _stack(side, dates):
    values = np.random.default_rng(0).standard_normal((len(dates), side, side), np.float32)
    coords = {"time": dates, "y": np.arange(side, 0.0, -1), "x": np.arange(float(side))}
    return xr.DataArray(values, coords, name="light")


def _ours(stack, image, dates):
    with dask.config.set(scheduler="sync"):
        watch = db.monitor(stack[:dates], **OPTIONS).isel({"break": slice(0)})
    new = _stack(SIDE, DATES[dates : dates + 1])
    repeated = dict.fromkeys("yx", np.arange(SIDE) % SMALL)
    watch = watch.assign(n_breaks=0 * watch["n_breaks"]).isel(repeated)
    watch = watch.assign_coords(y=new["y"], x=new["x"])
    call = one_core_seconds(lambda: db.monitor(new, state=watch, **OPTIONS), 2, warm_up=False)
    labels, rows = DATES.values, np.arange(SIDE**2)
    design = design_of(Terms.of(Options(**OPTIONS), [], labels), labels)
    states, places = watch["state"].values.reshape(SIDE**2, -1), np.full(SIDE**2, dates)
    rest = (rows, rows + 1, np.full(len(labels), 2e7), 250, np.empty((SIDE**2, 4)))
    values = image.reshape(1, -1).astype(float)
    return one_core_seconds(lambda: watch_units(states, values, places, design, *rest), 2), call


def _nrt(peer, stack, image):
    model = peer(trend=False, harmonic_order=2, mask=np.ones((SMALL, SMALL), np.uint8))
    model.fit(stack, method="OLS", screen_outliers=None)
    for name, held in vars(model).items():
        if np.shape(held)[-2:] == (SMALL, SMALL):
            setattr(model, name, np.tile(held, (SIDE // SMALL,) * 2))
    model.mask[:] = 1
    return one_core_seconds(lambda: model.monitor(image, DATES[100].to_pydatetime()), 2)
