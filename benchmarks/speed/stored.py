"""With `store=`, memory does not grow with the number of units."""

from collections.abc import Iterator

from benchmarks.harness import Measurement
from benchmarks.speed._stored import Stored, scan

DATES = 60
JUMPS = {"outcome": "y", "running": "x", "bandwidth": 1.0, "control": "fdr"}


def measure() -> Iterator[Measurement]:
    few, many = (scan("shifts", side, DATES, algorithm="split-half") for side in (1000, 4000))
    what = f"`shifts` (split-half) on 16 million simulated pixels x {DATES}"
    yield from _memory(what, "1 million", few, many)
    given = 4 * DATES * many.units / 1e6
    detail = f"{many.stored_megabytes:,.0f} MB for {given:,.0f} MB of 4-byte numbers"
    yield Measurement(
        "Its result, against its input", many.stored_megabytes / given, "times", detail
    )
    few, many = (scan("jumps", units, 60, **JUMPS) for units in (100_000, 1_000_000))
    what = "`jumps` (given bandwidth, false discovery control) on 1 million simulated units x 60"
    yield from _memory(what, "100,000", few, many)


def _memory(what: str, fewer: str, few: Stored, many: Stored) -> Iterator[Measurement]:
    peaks = {
        f"{what}: the client's peak memory": "client_megabytes",
        "The larger peak of its two workers": "worker_megabytes",
        "The client's, after `summary` and `plot`": "queried_megabytes",
    }
    for whose, name in peaks.items():
        less, more = getattr(few, name), getattr(many, name)
        detail = f"{more:,.0f} MB against {less:,.0f} MB"
        most = None if name == "queried_megabytes" else 1.2  # a map has up to 800 pixels a side
        yield Measurement(whose, more / less, f"times that at {fewer}", detail, at_most=most)
    largest = max(many.queried_megabytes, many.worker_megabytes)
    yield Measurement("The largest of these", largest, "MB", "", at_most=1000)
