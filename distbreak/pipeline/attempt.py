"""One attempt at a run, from opening the input to a complete draft."""

import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, Self

import xarray as xr

from distbreak.engine import checkpoints
from distbreak.engine.context import RunContext, running
from distbreak.engine.jobs import ReadError
from distbreak.engine.mapping import active_client
from distbreak.engine.worker_pool import WorkerPool
from distbreak.errors import DistbreakError, RunError, listing
from distbreak.io.spreadsheets import write_csv
from distbreak.io.staging import staging_in
from distbreak.methods.shared.plans import Plan, execute, make_plan
from distbreak.methods.shared.wording import counted
from distbreak.pipeline import changes, outputs, provenance, reuse
from distbreak.pipeline.directory import SECTIONS, Record, RunDirectory, read_record
from distbreak.pipeline.inputs import Inputs, file_marks
from distbreak.pipeline.progress import Progress, say
from distbreak.pipeline.spec import Pipeline, Step
from distbreak.report import page


@contextmanager
def naming(step: Step) -> Iterator[None]:
    """Say in which step a refusal arose."""
    try:
        yield
    except DistbreakError as error:
        kind = RunError if isinstance(error, RunError) else DistbreakError
        raise kind(f"Step {step.name!r}: {error}") from error


def plan_step(inputs: Inputs, step: Step) -> Plan:
    data = inputs.for_step(step)
    with naming(step):  # the reader has already applied the step's own unit and time
        return make_plan(
            step.method, data, step.options.model_copy(update={"unit": None, "time": None})
        )


class Attempt:
    """As a context, it leaves word for `distbreak status` of how it ended."""

    def __init__(
        self, pipeline: Pipeline, directory: RunDirectory, files: list[str], started: float
    ):
        self._pipeline, self._directory, self._started = pipeline, directory, started
        self._inputs = Inputs(pipeline)
        self._marks = file_marks(files)
        self._progress = Progress(directory.hidden, started)
        self._cluster: dict[str, Any] = {"kind": "none"}
        self._seconds: dict[str, float] = {}
        self._results: dict[str, xr.Dataset] = {}
        self._used_checkpoints: dict[str, set[str]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._progress.end(error)

    def draft(self, pool: WorkerPool | None) -> Record:
        """Fill the directory's draft with a complete run, and return its record."""
        directory, steps = self._directory, self._pipeline.steps
        with staging_in(directory.staging), ExitStack() as cluster:
            with self._timed("opening"):
                marks = {step.name: self._step_marks(step) for step in steps}
                due = [s for s in steps if not reuse.is_current(directory, s, marks[s.name])]
                plans = {step.name: plan_step(self._inputs, step) for step in due}
            directory.checkpoints.mkdir(exist_ok=True)
            (directory.draft / SECTIONS).mkdir(parents=True)
            with self._timed("cluster"):
                context = (
                    self._connect(cluster, pool, list(plans.values())) if due else RunContext()
                )
            done = {
                step.name: self._compute(step, plans[step.name], marks[step.name], context)
                if step in due
                else reuse.carry_over(directory, step)
                for step in steps
            }
        self._refuse_moving_input()
        with self._timed("reporting"):
            found = changes.between(directory.baseline(), directory.draft, done, self._results)
            write_csv(found, directory.draft / "changes.csv")
            record = provenance.record(
                self._pipeline,
                number=directory.next_number(),
                started=self._started,
                inputs=self._marks,
                cluster=self._cluster,
                seconds=self._seconds,
                steps=done,
                changes=changes.counts(found, read_record(directory.baseline())),
            )
            sections = [(directory.draft / SECTIONS / name).read_text("utf-8") for name in done]
            html = page.whole(record, sections, found, directory.history())
            (directory.draft / "report.html").write_text(html, "utf-8")
        return record

    def tidy(self, record: Record) -> None:
        """Keep the checkpoints of the published run alone."""
        for folder in self._directory.checkpoints.iterdir():
            if folder.name in self._used_checkpoints:
                checkpoints.prune(folder, self._used_checkpoints[folder.name])
            elif folder.name not in record["steps"] and folder.is_dir():
                shutil.rmtree(folder)

    def _step_marks(self, step: Step) -> dict[str, str]:
        data = self._inputs.for_step(step)
        staged = str(self._directory.staging)
        further = [
            s for s in self._inputs.sources if s not in self._marks and not s.startswith(staged)
        ]
        self._marks |= file_marks(further)
        return reuse.marks(self._pipeline, step, data, self._marks)

    def _connect(self, stack: ExitStack, pool: WorkerPool | None, plans: list[Plan]) -> RunContext:
        options = self._pipeline.cluster
        context = RunContext(
            checkpoints=self._directory.checkpoints, worker_timeout=options.worker_timeout
        )
        if options.workers == 0:
            self._cluster = {"kind": "threads"}
            return replace(context, threads_only=True)
        from distbreak.engine import clusters, preflight

        self._progress.waiting()
        users_own = active_client() if options.is_local and options.workers is None else None
        if options.is_local and not users_own:
            workers = options.workers or min(clusters.CPU_COUNT, max(plan.tasks for plan in plans))
            context.client = stack.enter_context(clusters.local_cluster(workers, pool))
            kind = "local"
        else:
            context.client = users_own or stack.enter_context(clusters.remote_cluster(options))
            kind = "existing" if options.kind == "local" else options.kind
            if not preflight.check_workers(
                context.client, self._inputs.sources, self._directory.checkpoints
            ):
                say(
                    "warning",
                    "Workers cannot write in the run directory, so no checkpoints are kept.",
                )
                context.checkpoints = None
        self._cluster = provenance.cluster(kind, context.client)
        say(
            "cluster",
            f"Cluster: {kind}, {counted(self._cluster['workers'], 'worker')}.",
            **self._cluster,
        )
        return context

    def _compute(self, step: Step, plan: Plan, marks: dict[str, str], base: RunContext) -> Record:
        start = time.perf_counter()
        folder = self._directory.checkpoints / step.name
        cause = reuse.begin(self._directory, step, marks)
        context = RunContext(
            client=base.client,
            threads_only=base.threads_only,
            checkpoints=folder if base.checkpoints else None,
            progress=self._progress.of_step(step.name),
            worker_timeout=base.worker_timeout,
        )
        size = f"{counted(plan.units, 'unit')} in {counted(plan.tasks, 'block')}"
        say("step", f"{step.name}: {step.method} on {size}.", step=step.name, units=plan.units)
        with naming(step), running(context):
            try:
                result = self._results[step.name] = execute(step.method, step.options, plan)
            except ReadError as error:
                raise RunError(f"{listing(self._inputs.sources, 3)}: {error}") from error
            estimating = time.perf_counter() - start
            self._used_checkpoints[step.name] = context.used_checkpoints
            said = reuse.explain(context.outcomes, cause)
            say("reuse", f"{step.name}: {said}", step=step.name, **context.outcomes)
            written = outputs.write_step(step.name, result, self._directory.draft)
        seconds = {"estimating": estimating, "writing": time.perf_counter() - start - estimating}
        return {
            **written,
            "blocks": dict(context.outcomes),
            "reuse": said,
            "seconds": {name: round(value, 3) for name, value in seconds.items()},
            "fingerprints": marks,
            "files": reuse.file_marks(self._directory.draft / step.name),
        }

    def _refuse_moving_input(self) -> None:
        now = file_marks(list(self._marks))
        if changed := [file for file, mark in self._marks.items() if now[file] != mark]:
            raise RunError(
                f"{listing(changed, 3)} changed during the run, so the results could mix old and "
                "new data. Nothing was published. Run again; unchanged blocks are reused."
            )

    @contextmanager
    def _timed(self, phase: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self._seconds[phase] = round(time.perf_counter() - start, 3)
