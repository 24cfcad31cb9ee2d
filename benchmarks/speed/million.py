"""A million units, drawn on the workers so that no 16 GB store is needed."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Measurement
from benchmarks.speed._commands import scan


def measure() -> Iterator[Measurement]:
    source = 'simulate = "dgp1"\nunits = 1_000_000\nlength = 1000\nshare = 0.0001\nsize = 4.0'
    with tempfile.TemporaryDirectory() as folder:
        run = scan(source, Path(folder, "million"), 2)
        page = Path(folder, "million", "report.html").stat().st_size / 1e6
    yield Measurement(
        "`jumps` on 1,000,000 simulated units x 1,000, whole command on two workers",
        run.seconds,
        "s",
        f"drawing the data included; worker {run.worker_megabytes:.0f} MB, client "
        f"{run.client_megabytes:.0f} MB; {run.step['breaks']} units found, 100 planted",
    )
    yield Measurement("Its report", page, "MB", "report.html", at_most=5)
