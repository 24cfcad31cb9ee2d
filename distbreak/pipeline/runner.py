"""Run a pipeline: check everything, compute what is missing, and publish."""

import os
import time
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distbreak.errors import RunError
from distbreak.io import paths
from distbreak.pipeline.attempt import Attempt
from distbreak.pipeline.config import documents
from distbreak.pipeline.config.spec import Pipeline, validate
from distbreak.pipeline.rundir import large
from distbreak.pipeline.rundir.directory import Record, RunDirectory
from distbreak.pipeline.rundir.mirror import Mirror, needs_mirror
from distbreak.pipeline.rundir.watching import named_files

if TYPE_CHECKING:
    import xarray as xr

PathLike = str | os.PathLike[str]
_FEWEST_LAZY = 2_000_000


@dataclass(frozen=True)
class Outcome:
    record: Record
    """What run.json holds."""
    location: str
    """The run directory, as the user named it."""
    folder: Path
    """The run's own folder, which later runs do not change."""


def run(
    pipeline: PathLike,
    *,
    output: PathLike | None = None,
    input: PathLike | list[PathLike] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: PathLike | None = None,
    as_of: Any = None,
    overrides: Mapping[str, Any] | None = None,
) -> "dict[str, xr.Dataset]":
    """Run a pipeline file, write its run directory, and return each step's result by name.

    Parameters
    ----------
    pipeline : path
        The TOML file.
    output : path, optional
        The run directory, a path or URL. By default `out/<the file's name>`.
    input : path or list of paths, optional
        Data to read instead of those that the file names.
    workers : int, optional
        The number of local worker processes; 0 for threads alone.
    scheduler : str, optional
        A running scheduler's address.
    cluster : path, optional
        A profile with a `[cluster]` section. If neither these three nor the file name a cluster,
        the current Dask client serves, and failing that a local cluster is started.
    as_of : str, int or date, optional
        Leave out all that is dated later.
    overrides : dict, optional
        Values to change, such as `{"alpha": 0.01, "input.unit": "firm"}`.

    Returns
    -------
    dict of xarray.Dataset
        Each step's result, by the step's name. One with two million units or more is not loaded,
        and is read a part at a time.

    References
    ----------
    The manual's docs/pipelines.md.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("scan.toml").write_text('''
    ... input = {simulate = "dgp1", units = 1, size = 10.0}
    ... steps = [{method = "jumps", outcome = "y", running = "x"}]
    ... ''')
    >>> results = db.run("scan.toml", output="scan", workers=0)
    >>> db.breaks(results["jumps"])["location"].tolist()
    [0.0]
    """
    document = documents.amend(
        documents.read_pipeline(pipeline),
        input=input,
        cluster=cluster,
        workers=workers,
        scheduler=scheduler,
        as_of=as_of,
        overrides=overrides,
    )
    outcome = run_pipeline(validate(document, Path(pipeline).stem), output)
    steps = outcome.record["steps"].items()
    return {name: large.opened(outcome.folder / name, step, _FEWEST_LAZY) for name, step in steps}


def run_pipeline(pipeline: Pipeline, output: PathLike | None) -> Outcome:
    location = os.fspath(output or Path("out", pipeline.name)).removeprefix("file://")
    try:
        return _run_in(location, pipeline)
    except OSError as error:
        raise RunError(
            f"Cannot write the run in {location}: {error}. Mend that and run the same command "
            "again; the last complete run and the finished blocks are kept."
        ) from error


def _run_in(location: str, pipeline: Pipeline) -> Outcome:
    started = time.time()
    files = named_files(pipeline)
    mirror = Mirror(location) if needs_mirror(location) else None
    directory = mirror.local if mirror else RunDirectory(Path(paths.absolute(location)))
    (mirror or directory).check([step.name for step in pipeline.steps], [*files, *pipeline.paths])
    with directory.locked(), mirror.held() if mirror else nullcontext() as copy_out:
        with Attempt(pipeline, directory, files, started) as attempt:
            record = attempt.draft()
            directory.publish(record)
            if copy_out:
                copy_out(record)
            attempt.tidy(record)
        outcome = Outcome(record, location, directory.current() or directory.path)
        directory.announce(record["number"])  # last, so that no failure can swallow an alert
        return outcome
