"""What the result of every method must do."""

import tempfile
from pathlib import Path

import pandas as pd
import xarray as xr

import distbreak as db
from distbreak.methods._series.findings import maps
from distbreak.pipeline.rundir.matching import comparison
from distbreak.report.findings import current, part_for
from distbreak.report.pictures import subjects
from distbreak.report.plots import picture
from distbreak.results.parts import answered, ask
from distbreak.results.queries import label_columns, options_of
from distbreak.results.spare import Spare
from distbreak.results.storage import write_result

COLUMNS = ["location", "size", "location_lower", "location_upper", "size_lower", "size_upper"]


def check_findings(result):
    """The tables have the common columns, and alerts and maps count the significant rows alone."""
    labels, breaks, units = label_columns(result), db.breaks(result), db.units(result)
    assert list(breaks.columns[: len(labels) + 8]) == [*labels, *COLUMNS, "significant", "caution"]
    assert breaks.columns.is_unique and "status" in units
    for table in (breaks, units):
        assert table["significant"].dtype == bool
        assert all(isinstance(text, str) for text in table["caution"])
    assert (units["status"][units["significant"]] == "ok").all()
    found = breaks[breaks["significant"]]
    if labels:
        assert set(map(tuple, found[labels].values)) == set(
            map(tuple, units.loc[units["significant"], labels].values)
        )
    assert len(found) >= units["significant"].any()
    if "adjusted_p_value" in units and len(units) > 1:
        options = options_of(result)
        level = options.get("fdr", options["alpha"])
        assert (units["adjusted_p_value"][units["significant"]] <= level).all()
    changes = ask(result := current(result), comparison("step", None, result, Spare()))
    assert [changes[kind].count for kind in ("new", "gone", "moved")] == [len(found), 0, 0]
    if "largest_size" in result and (layers := maps(result)):
        assert layers["n_breaks"].sum() == len(found)
        assert layers["largest_size"].count() == units["significant"].sum()
    summary = db.summary(result)
    assert ("Not significant, but listed" in summary) == (len(found) < len(breaks))
    assert ("Caution for" in summary) == (breaks["caution"] != "").any()


def write_files(result, folder):
    """Those that a method adds to a step's tables."""
    with answered(result, part_for(result, "findings").files(result, folder, Spare())):
        pass


def check_result(result):
    """It survives Zarr whole, and gives the same tables, sentences and some figures afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        write_result(result, Path(folder) / "result.zarr")
        stored = db.open_result(Path(folder) / "result.zarr")
    xr.testing.assert_identical(stored, result)
    check_findings(result)
    pd.testing.assert_frame_equal(db.breaks(stored), db.breaks(result), check_dtype=False)
    assert db.summary(stored) == db.summary(result) != ""
    assert picture(db.plot(stored), dpi=30).startswith(b"\x89PNG")
    for _, subject in subjects(stored)[:2]:
        figure = db.plot(subject)
        assert figure.axes[0].get_xlabel() or figure.axes[-1].get_xlabel()
