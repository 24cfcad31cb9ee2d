"""changes.csv: the breaks that are new, gone or moved since the last complete run."""

from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from distbreak.io.safe_csv import write_csv
from distbreak.pipeline.rundir import large
from distbreak.pipeline.rundir.directory import Record, read_record
from distbreak.pipeline.rundir.spools import Spool

if TYPE_CHECKING:
    import xarray as xr

KINDS = ("new", "gone", "moved")
COLUMNS = ["step", "change", "unit", "location", "previous_location", "size", "previous_size"]
_SHOWN = 5_000


def write(
    old_run: Path | None, new_run: Path, steps: dict[str, Record], fresh: "dict[str, xr.Dataset]"
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Write the changes in all `steps`. Returns the first of them, and what run.json says.

    `fresh` holds the results that are still in memory.
    """
    baseline = read_record(old_run)
    with ExitStack() as stack:
        kinds = {kind: stack.enter_context(Spool(new_run)) for kind in KINDS}
        for name, step in steps.items():
            before = baseline["steps"].get(name) if baseline else None
            if not before or before["fingerprints"] != step["fingerprints"]:
                from distbreak.pipeline.rundir.matching import compare

                old = None
                if old_run and before:
                    old = large.opened_unless_gone(
                        old_run / name, before, "all its breaks count as new"
                    )
                new = fresh[name] if name in fresh else large.opened(new_run / name, step)
                for row in compare(old, new, new_run):
                    kinds[row[0]].append((name, *row))
        rows = chain(*kinds.values())
        first = _table(list(islice(rows, _SHOWN)))
        others = map(_table, iter(lambda: list(islice(rows, 4 * _SHOWN)), []))
        write_csv(chain([first], others), new_run / "changes.csv")
    counts = {kind: len(spool) for kind, spool in kinds.items()}
    return first, {"since_run": baseline["number"] if baseline else None, **counts}


def _table(rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=COLUMNS, dtype=object)
    return table.astype({"size": float, "previous_size": float})
