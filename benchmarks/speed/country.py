"""Fifty million pixels, about India's. The cheap split-half test shows any overhead the most."""

from collections.abc import Iterator

from benchmarks.harness import Measurement
from benchmarks.speed._stored import WORKERS, scan

DATES = 60


def measure(sides: tuple[int, int] = (2500, 7072)) -> Iterator[Measurement]:
    few, many = (scan("shifts", side, DATES, algorithm="split-half") for side in sides)
    yield Measurement(
        f"`shifts` (split-half) with `store` on {many.units:,} simulated pixels x {DATES}",
        many.seconds,
        "s",
        f"{WORKERS} workers, drawing the data included; worker {many.worker_megabytes:.0f} MB, "
        f"client {many.client_megabytes:.0f} MB, result {many.stored_megabytes:,.0f} MB",
    )
    short, long = (1e6 * run.seconds / run.units for run in (few, many))
    yield Measurement(
        "Its time for a pixel",
        long / short,
        f"times that at {few.units:,}",
        f"{long:.2f} against {short:.2f} microseconds",
        at_least=0.85,
        at_most=1.15,
    )
    detail = "from the call to its return, by the scheduler's record of tasks"
    yield Measurement("Workers without a task", 100 * many.idle, "% of the time", detail, at_most=5)
