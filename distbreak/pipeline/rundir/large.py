"""Large results, which workers write and which never pass through the client.

Each is written in a new folder under `.distbreak/results`, where no task of an earlier run can
reach it. On a disk it then moves into the run. In an object store nothing moves without a copy, so
it stays, and the run holds a `result.zarr` that stands for it.
"""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from distbreak import methods
from distbreak.errors import DistbreakError, RunError
from distbreak.io import paths
from distbreak.io.stores import files
from distbreak.pipeline.rundir.directory import Record, RunDirectory
from distbreak.pipeline.rundir.progress import say

if TYPE_CHECKING:
    import xarray as xr

_CELL_BYTES = {"stored": 5, "csv": 12, "parquet": 5, "none": 0}
FEWEST_UNITS = 2**17
"""A result with fewer takes at most some 100 MB, and the client is quicker to write it alone."""


@dataclass(frozen=True)
class Place:
    result: str
    spare: str
    """A folder for parts that are on their way."""

    def enter(self, target: Path) -> dict[str, str]:
        """Make the result part of a run. Returns what run.json must say of it."""
        from distbreak.results.storage import write_stand_in

        if not paths.is_url(self.result):
            files.rename(Path(self.result), target)
            return {}
        write_stand_in(target, self.result)
        return {"stored": paths.name_of(self.result)}


@contextmanager
def new_place(directory: RunDirectory) -> Iterator[Place]:
    files.make_folder(directory.results)
    place = Place(*(paths.joined(directory.results, uuid.uuid4().hex) for _ in range(2)))
    try:
        yield place
    except BaseException:
        with files.tidying():
            files.remove(place.result)
        raise
    finally:
        with files.tidying():
            files.remove(place.spare)


def opened(folder: Path, step: Record, fewest: int | None = None) -> "xr.Dataset":
    """The result in a step's folder. A large one is not read yet."""
    from distbreak.results.storage import open_result

    units = sum(step["statuses"].values())
    return open_result(folder / "result.zarr", lazy=units >= (fewest or FEWEST_UNITS))


def opened_unless_gone(folder: Path, step: Record, consequence: str) -> "xr.Dataset | None":
    """An earlier run's result, or else None and a warning of the `consequence`."""
    try:
        return opened(folder, step)
    except RunError:  # a read that failed says nothing of what is there
        raise
    except DistbreakError:
        say("warning", f"The last result of {folder.name} is gone, so {consequence}.")
        return None


def is_lost(directory: RunDirectory, step: Record) -> bool:
    """Whether the result that a step's `result.zarr` stands for is gone."""
    stored = step.get("stored")
    return bool(stored) and not paths.is_file(f"{directory.results}/{stored}/zarr.json")


def size_of_output(method: str, units: int, tables: str) -> int:
    """Roughly, if all units have data. Lists, maps and compression about offset each other."""
    from distbreak.results.assembly import UNIT

    declared = methods.module(method, "variables").VARIABLES.values()
    columns = sum(variable.dims[:1] == (UNIT,) for variable in declared)
    return units * columns * (_CELL_BYTES["stored"] + _CELL_BYTES[tables])


def clear(directory: RunDirectory, kept: Iterable[Record]) -> None:
    """Remove all but the results of the runs `kept`."""
    needed = {step.get("stored") for record in kept for step in record["steps"].values()}
    with files.tidying():
        for name in paths.children(directory.results).keys() - needed:
            files.remove(paths.joined(directory.results, name))
