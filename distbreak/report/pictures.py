"""The report's pictures. Drawing is most of a small run's time, so idle local workers share it."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import dask
import xarray as xr

from distbreak.report.findings import own_questions
from distbreak.results.parts import Question, is_lazy
from distbreak.results.queries import FEATURED_UNITS, estimated_units, featured_units, unit_name

if TYPE_CHECKING:
    from distributed import Client

_MOST_BYTES_SENT = 32 * 2**20
"""Sending so much takes the client less memory than loading Matplotlib would."""
_PATIENCE_SECONDS = 30


def questions(result: xr.Dataset) -> list[Question]:
    """What the pictures will ask of a stored result."""
    return [FEATURED_UNITS, *own_questions(result, "figures")] if is_lazy(result) else []


def subjects(result: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """What to draw, with captions: all units, then the strongest."""
    several = result["featured"].size > 1 and estimated_units(result)
    strongest = [(unit_name(one) or "The fit", one) for one in featured_units(result)]
    return [("All units", result), *strongest] if several else strongest


def start_drawing(
    result: xr.Dataset, client: "Client | None"
) -> Callable[[], list[tuple[str, bytes]]]:
    """Gives a function that collects the captions and PNG files."""
    wanted = subjects(result)
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 GB"}):
        futures = {
            number: client.submit(_png, subject, pure=False)
            for number, (_, subject) in enumerate(wanted)
            if client and not is_lazy(subject) and subject.nbytes < _MOST_BYTES_SENT
        }

    def drawn(number: int, subject: xr.Dataset) -> bytes:
        if number in futures:
            with suppress(Exception):  # whatever stopped a worker, drawing here mends or shows it
                return bytes(futures[number].result(timeout=_PATIENCE_SECONDS))
        return _png(subject)

    return lambda: [(caption, drawn(n, subject)) for n, (caption, subject) in enumerate(wanted)]


def _png(subject: xr.Dataset) -> bytes:
    from distbreak.report.plots import picture, plot

    return picture(plot(subject))
