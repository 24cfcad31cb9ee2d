"""Columns and folders named as people name them."""

import numpy as np
import pandas as pd
import pytest

import distbreak as db
from distbreak.errors import RunError
from tests.contract import check_result
from tests.scans import PIPELINE

pytestmark = pytest.mark.usefixtures("no_figures")
JUMPS = ("--outcome", "y", "--running", "x", "--workers", 0)


def table(*keys, shift_at=60):
    rng = np.random.default_rng(0)
    day, x = np.tile(np.arange(120), 3), rng.uniform(-1, 1, 360)
    city = np.repeat(["Lyon", "Nice", "Paris"], 120)
    y, z = rng.normal(size=(2, 360)) + 9 * (city == "Paris") * np.array([x >= 0, day >= shift_at])
    return pd.DataFrame({**dict.fromkeys(keys, city), "day": day, "x": x, "y": y, "z": z})


@pytest.mark.parametrize(
    ("keys", "columns"),
    [
        (["Country/Region"], ["Country/Region"]),
        (["../a"], ["../a"]),
        (["Store Name", "Item No"], ["Store Name", "Item No"]),
        (["test"], ["test"]),
        (["location"], ["unit_location"]),
        (["status", "size"], ["unit_status", "unit_size"]),
    ],
)
def test_unit_columns_keep_their_labels(keys, columns):
    data = table(*keys)
    for result in (
        db.jumps(data, unit=keys, outcome="y", running="x", thresholds=[0, 0.5]),
        db.shifts(data, unit=keys, time="day", outcome="z", gauge=1e-6),
    ):
        check_result(result)
        assert db.breaks(result)[columns].to_numpy().tolist() == [["Paris"] * len(keys)]
    assert db.plot(result, unit=", ".join(["Nice"] * len(keys)), data=data).axes


def test_a_distant_break_is_new_and_a_near_one_has_moved(tmp_path, cli):
    command = (
        "shifts",
        tmp_path / "a.csv",
        "--unit",
        "location",
        "--time",
        "day",
        "--outcome",
        "z",
    )
    for shift_at, status, said in [
        (30, 3, ""),
        (31, 0, "0 gone, 1 moved"),
        (90, 3, "1 new, 1 gone"),
    ]:
        table("location", shift_at=shift_at).to_csv(tmp_path / "a.csv", index=False)
        ran = cli(
            *command, "--gauge", 1e-6, "-o", tmp_path / "out", "--workers", 0, "--fail-on-new"
        )
        assert (ran.status, said in ran.out) == (status, True), ran


def test_folders_with_brackets_and_tildes(tmp_path, cli, monkeypatch):
    folder = tmp_path / "Project [2024]"
    folder.mkdir()
    monkeypatch.chdir(folder)
    table("city").to_csv(folder / "~data.csv", index=False)
    (folder / "scan.toml").write_text(PIPELINE.replace('"panel.zarr"', '"*.csv"\nunit = "city"'))
    assert "3 units" in cli("check", "scan.toml").out
    assert "3 units" in cli("check", "scan.toml", "--input", "~data.csv").out
    assert "overlap" in cli("run", "scan.toml", "--input", folder).err


def test_only_a_pipeline_that_works_is_saved(tmp_path, cli):
    table().to_csv(tmp_path / "a.csv", index=False)
    saving = ("-o", tmp_path / "out", "--save", tmp_path / "out/scan.toml")
    assert cli("jumps", tmp_path / "a.csv", *JUMPS, "--regressors", "zz", *saving).status == 2
    assert cli("jumps", tmp_path / "a.csv", *JUMPS, *saving).status == 0
    assert cli("check", tmp_path / "out/scan.toml").status == 0


def test_a_missing_package_is_no_units_fault():
    with pytest.raises(RunError, match="no_such_package"):
        db.map_units(table(), lambda y: __import__("no_such_package"), variables="y")
