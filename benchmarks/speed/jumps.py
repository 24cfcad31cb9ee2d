"""`jumps` against rdrobust's bandwidth selection alone, on the S&P 500 panel."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
from rdrobust import rdbwselect

import distbreak as db
from benchmarks.harness import DATA, ROOT, Measurement, one_core_seconds

PIPELINE = ROOT / "pipelines" / "news_impact.toml"
PRICES = DATA / "stocks" / "sp500_ohlcv_2010_2024.parquet"
NAMES = {"outcome": "volatility", "running": "lagged_return"}


def _peer_seconds(panel, thresholds):
    """CPU seconds of the whole loop, which on a quiet machine is also its wall time."""
    y, x = (panel[name].transpose("Symbol", "Date").values for name in NAMES.values())
    units = [(ys[kept], xs[kept]) for ys, xs, kept in zip(y, x, np.isfinite(x + y), strict=True)]

    def loop(units):
        for outcome, running in units:
            for threshold in thresholds:
                # It prints on meeting ties, and raises where a side is too thin.
                with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(Exception):
                    rdbwselect(outcome, running, c=threshold, kernel="uniform")

    rdbwselect(*units[0], kernel="uniform")  # compiles its own kernel
    return one_core_seconds(lambda: loop(units), repeats=1, warm_up=False)


def _children_seconds():
    times = os.times()
    return times.children_user + times.children_system


def _command_seconds():
    """Wall time, and the CPU time of all its threads."""
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(sys.executable).with_name("distbreak"), "run", PIPELINE, "--input", PRICES]
        began, used = time.perf_counter(), _children_seconds()
        subprocess.run(
            [*command, "--output", Path(folder) / "out"], check=True, capture_output=True
        )
        return time.perf_counter() - began, _children_seconds() - used


def measure():
    pipeline = tomllib.loads(PIPELINE.read_text())
    thresholds = pipeline["steps"][0]["thresholds"]
    prices = db.open_table(PRICES, unit="Symbol", time="Date")
    panel = db.derive(prices, pipeline["derive"])[list(NAMES.values())].compute()

    def seconds(**options):
        return one_core_seconds(lambda: db.jumps(panel, **NAMES, **options))

    ours, peer = seconds(thresholds=thresholds), _peer_seconds(panel, thresholds)
    yield Measurement(
        "`jumps` on the S&P panel, 5 thresholds, against a loop of `rdbwselect` alone",
        peer / ours,
        "times faster",
        f"{ours:.3f} s against {peer:.1f} s",
        at_least=150,
    )
    command, cpu = min(_command_seconds() for _ in range(2))
    yield Measurement(
        "The whole S&P command in wall time, with imports and report, against the same loop",
        peer / command,
        "times faster",
        f"{command:.2f} s ({cpu:.2f} s of CPU time) against {peer:.1f} s",
        at_least=8,
    )
    for inference in ("robust", "gaussian"):
        fixed = {"bandwidth": 0.015, "inference": inference}
        one, grid = seconds(**fixed), seconds(**fixed, thresholds=np.linspace(-0.015, 0.015, 61))
        yield Measurement(
            f"61 candidates against one, at a fixed bandwidth, {inference} inference",
            grid / one,
            "times the cost",
            f"{grid:.3f} s against {one:.3f} s on the S&P panel",
            at_most=10,
        )
