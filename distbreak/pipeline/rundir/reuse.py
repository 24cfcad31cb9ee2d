"""What a run can take over from the last, and why it redoes the rest.

A step whose fingerprints all match is carried over whole, and its data are not read. Otherwise each
block is read and looks for a checkpoint under the fingerprint of its own values.
"""

from collections import Counter
from pathlib import Path

from distbreak.engine.fingerprint import code_version, fingerprint
from distbreak.io import paths
from distbreak.io.stores import files
from distbreak.pipeline.config.spec import Pipeline, Step
from distbreak.pipeline.rundir import large
from distbreak.pipeline.rundir.directory import (
    SECTIONS,
    Record,
    RunDirectory,
    read_json,
    read_record,
    write_json,
)
from distbreak.pipeline.rundir.progress import say
from distbreak.pipeline.rundir.watching import Watch
from distbreak.wording import counted

_CAUSES = {
    "input": "the input changed",
    "preparation": "[input], [zones], [derive] or [span] changed",
    "options": "the options changed",
    "code": "distbreak or a numerical library changed",
}


def marks(pipeline: Pipeline, step: Step, watch: Watch) -> dict[str, str]:
    """A fingerprint of each thing that decides a step's result."""
    return {
        "input": watch.fingerprint(),
        "preparation": fingerprint(
            pipeline.source,
            pipeline.reading,
            list(pipeline.derive.items()),
            pipeline.span,
            pipeline.zones,
        ),
        "options": fingerprint(step.method, step.options, pipeline.output),
        "code": code_version(),
    }


def file_marks(directory: RunDirectory, step: Step) -> dict[str, str]:
    """Marks of a step's files in the draft, by which an edited or deleted one is noticed."""
    folder = directory.draft / step.name
    return {name: _mark(directory, folder / name) for name in paths.children(folder)}


def _mark(directory: RunDirectory, entry: Path) -> str:
    states = []
    with paths.unless_absent():
        names = paths.files_under(entry) if paths.is_folder(entry) else ["."]
        states = [(entry / name).stat() for name in names]
    dated = directory.dates_its_files
    return fingerprint([(state.st_size, state.st_mtime_ns if dated else 0) for state in states])


def due_steps(pipeline: Pipeline, directory: RunDirectory, watch: Watch) -> list[Step]:
    return [s for s in pipeline.steps if not _is_current(directory, s, marks(pipeline, s, watch))]


def _is_current(directory: RunDirectory, step: Step, now: dict[str, str]) -> bool:
    folder = directory.current()
    before = (read_record(folder) or {"steps": {}})["steps"].get(step.name)
    if not folder or not before or before["fingerprints"] != now:
        return False
    written = before["files"].items()
    intact = all(_mark(directory, folder / step.name / name) == mark for name, mark in written)
    intact = intact and not large.is_lost(directory, before)
    return intact and paths.exists(folder / SECTIONS / step.name)


def carry_over(directory: RunDirectory, step: Step) -> Record:
    folder = directory.current()
    assert folder
    before: Record = (read_record(folder) or {})["steps"][step.name]
    (directory.draft / step.name).mkdir()
    for name in (*(Path(step.name, file) for file in before["files"]), Path(SECTIONS, step.name)):
        files.link_or_copy(folder / name, directory.draft / name)
    said = "Reused the whole result: input, options and code are unchanged."
    blocks = {"reused": sum(before["blocks"].values())}
    say("reuse", f"{step.name}: {said}", step=step.name, **blocks)
    return {**before, "blocks": blocks, "reuse": said, "seconds": {}}


def begin(directory: RunDirectory, step: Step, now: dict[str, str]) -> str:
    """Note what the step's checkpoints are for. Returns why blocks will be missing, if any are."""
    files.make_folder(folder := paths.joined(directory.checkpoints, step.name))
    before = read_json(attempt := paths.joined(folder, "attempt.json"))
    differing = [part for part in _CAUSES if before and before.get(part) != now[part]]
    if "code" in differing:  # none can be of use again, and runs that fail never prune
        files.remove(folder)
        files.make_folder(folder)
    write_json(attempt, now)
    if not before:
        return "there was no earlier run"
    return " and ".join(_CAUSES[part] for part in differing) or "the last run had not finished them"


def explain(outcomes: Counter[str], cause: str) -> str:
    parts = []
    if outcomes["reused"]:
        parts.append(f"reused {counted(outcomes['reused'], 'block')}")
    if outcomes["computed"]:
        parts.append(f"computed {counted(outcomes['computed'], 'block')} because {cause}")
    if outcomes["damaged"]:
        parts.append(f"redid {counted(outcomes['damaged'], 'block')} with a damaged checkpoint")
    said = "; ".join(parts) or "no block was needed"
    return f"{said[0].upper()}{said[1:]}."
