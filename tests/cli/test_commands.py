import json
import os
import pty
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import xarray as xr

import distbreak as db
from distbreak.cli import distbreak as commands
from distbreak.methods import METHODS
from distbreak.pipeline.config.shipped import purpose, shipped_pipelines
from tests.scans import COMMAND, NO_FIGURES, PIPELINE, digest, record_of, write_scan

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel = db.simulate.dgp1(units=3, length=300, share=0.3, size=8.0)[["y", "x"]]
    panel.to_dataframe().rename_axis(["firm", "day"]).to_csv("data.csv")
    return tmp_path


JUMPS = ("jumps", "data.csv", "--unit", "firm", "--outcome", "y", "--running", "x", "--workers", 0)


def test_every_help_has_examples_and_imports_no_numerical_stack():
    names = commands.list_commands(None)
    code = f"""
import sys
from distbreak.cli import invoke
for name in [[], *([name] for name in {names})]:
    assert invoke([*name, "--help"]) == 0
print(sorted({{"numpy", "pandas", "xarray", "dask", "numba", "matplotlib"}} & set(sys.modules)))
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.count("Examples:") == len(names) + 1 == 18
    assert printed.splitlines()[-1] == "[]"


@pytest.mark.parametrize("method", METHODS)
def test_a_method_has_a_flag_for_each_argument_and_its_example_parses(method):
    import inspect
    import shlex

    command = commands.get_command(None, method)
    # A command always stores its result, and takes up the last one, in its --output.
    arguments = set(inspect.signature(getattr(db, method)).parameters) - {"store", "state"}
    assert arguments <= {parameter.name for parameter in command.params}
    example = shlex.split(command.epilog.splitlines()[-1])
    assert command.make_context(method, example[2:]).params["data"]


def test_a_method_runs_without_a_file_and_saves_the_same_pipeline(cli, here):
    flags = ("--thresholds", "-0.5,0", "--thresholds", ".5", "--derive", "y2=y * 2", "--profile")
    ran = cli(*JUMPS, *flags, "--where", "abs(x) < 0.9", "--save", "saved/scan.toml")
    assert ran.status == 0, ran.err
    assert "1 of 3 units" in ran.out
    assert "Report: out/jumps/report.html" in ran.out
    saved = tomllib.loads((here / "saved/scan.toml").read_text())
    assert saved["input"] == {"table": "../data.csv", "unit": "firm", "where": "abs(x) < 0.9"}
    assert saved["steps"][0]["thresholds"] == [-0.5, 0, 0.5]
    assert cli("run", "saved/scan.toml").status == 0
    assert digest(here / "out/scan", "jumps") == digest(here / "out/jumps", "jumps")


def test_contours_from_a_latitude_and_longitude(cli, here, shared_data):
    (image,) = (shared_data / "lights/dmsp_athens").glob("F182010*")
    place = ("contours", image, "--workers", 0, "--max-radius-km", 50, "--lon", 23.728, "--lat")
    assert cli(*place, 37.984).status == 0
    area = db.open_result("out/contours/contours/result.zarr")["area_km2"].item()
    assert area == pytest.approx(1853, rel=0.03)
    assert json.loads((here / "out/contours/contours/contours.geojson").read_text())["features"]


@pytest.fixture
def no_cluster(monkeypatch):
    monkeypatch.delattr("distbreak.engine.clusters.local_cluster")


@pytest.mark.usefixtures("no_cluster")
def test_a_centre_off_the_raster_is_refused(cli, shared_data):
    (image,) = (shared_data / "lights/dmsp_athens").glob("F182010*")
    ran = cli("contours", image, "--lat", 23.728, "--lon", 37.984)
    assert (ran.status, "raster" in ran.err) == (2, True)


@pytest.mark.usefixtures("no_cluster")
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("panel.zarr", "panle.zarr", "Did you mean 'panel.zarr'?"),
        ("table =", "tabel =", "Did you mean 'table'?"),
        ('table = "panel.zarr"', "table = 3", "must be a path"),
        ('table = "panel.zarr"', 'simulate = "dgp11"', "Did you mean 'dgp1'?"),
        ('table = "panel.zarr"', 'simulate = "dgp1"\nunit = 3', "Did you mean 'units'?"),
        ('table = "panel.zarr"', 'table = "data.csv"\nunit = "frim"', "Did you mean 'firm'?"),
        ("[input]", "[inputs]", "Did you mean 'input'?"),
        ("[input]", "[input]\nunitt = 'a'", "Did you mean 'unit'?"),
        ("[[steps]]", "[steps]", "double brackets"),
        ('"jumps"', '"jump"', "Did you mean 'jumps'?"),
        ('"jumps"', "jumps", "not valid TOML"),
        ('"scan"', '"../scan"', "cannot name a folder"),
        ('"scan"', '"run.json"', "cannot name a folder"),
        ('"y"', '"true_jumps"', "Did you mean 'true_jump'?"),
        ("running", "runing", "Did you mean 'running'?"),
        ('running = "x"', "", "'running' is required"),
        ('"x"', '"x"\ninference = "robsut"', "Did you mean 'robust'?"),
        ('"x"', '"x"\nalpha = 5', "alpha = 5 is not allowed"),
        ('"x"', '"x"\nalpha = nan', "alpha = nan is not allowed"),
        ('"x"', '"x"\n[derive]\nz = "logg(x)"', "Did you mean 'log'?"),
        ('"x"', '"x"\n[derive]\nz = "x.__class__"', "x.__class__"),
        ('"x"', '"x"\n[cluster]\nkind = "slrum"', "Did you mean 'slurm'?"),
        ('"x"', '"x"\n[[steps]]\nname = "SCAN"\nmethod = "shifts"', "Two steps are named"),
    ],
)
def test_bad_input_exits_with_2_before_any_cluster_and_leaves_nothing(cli, here, old, new, message):
    write_scan(here, units=2, length=50).write_text(PIPELINE.replace(old, new))
    for command in ("run", "check"):
        ran = cli(command, "scan.toml")
        assert (ran.status, message in ran.err) == (2, True), ran.err
    assert not (here / "out/scan").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "scna.toml"), "Did you mean 'scan.toml'?"),
        (("run", "data.csv"), "not valid TOML"),
        (("run", "."), "Name a TOML file"),
        (("rnu",), "Did you mean 'run'?"),
        (("run", "scan.toml", "--set", "alhpa=0.1"), "Did you mean 'alpha'?"),
        (("run", "scan.toml", "--set", "scna.alpha=0.1"), "Did you mean 'scan'?"),
        (("run", "scan.toml", "--set", "alpha"), "KEY=VALUE"),
        (("run", "scan.toml", "--workers", 2, "--scheduler", "tcp://127.0.0.1:1"), "not both"),
        (("status", "."), "holds no run"),
        (("init", "news_imapct"), "Did you mean 'news_impact'?"),
        (("init", "news_impact", "scan.toml"), "exists already"),
        (("inspect", "data.csv", "--band", 2), "--band is for a raster"),
        (("contours", "data.csv", "--lat", 3), "together with --lon"),
    ],
)
def test_bad_usage_exits_with_2(cli, here, arguments, message):
    (here / "scan.toml").write_text(PIPELINE)
    ran = cli(*arguments)
    assert (ran.status, message in ran.err) == (2, True), ran.err


def test_a_plan_that_cannot_fit_is_refused(cli, here, monkeypatch):
    monkeypatch.setattr("distbreak.engine.memory._memory_per_task", lambda _: 1000)
    ran = cli(*JUMPS)
    assert (ran.status, "Give workers more memory" in ran.err) == (2, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_pipeline_saved_on_windows(cli, here, encoding):
    write_scan(here).write_bytes(PIPELINE.replace("\n", "\r\n").encode(encoding))
    assert "24 units in 1 block; a task needs about" in cli("check", "scan.toml").out


def test_set_reads_each_value_as_its_option_would(cli, here):
    (here / "2010.csv").write_text((here / "data.csv").read_text().replace("y,x", "007,2010"))
    (here / "elsewhere").mkdir()
    (here / "elsewhere/scan.toml").write_text(PIPELINE)
    settings = ["input.table=2010.csv", "input.unit=firm", "outcome=007", "scan.running=2010"]
    settings += ["steps.0.thresholds=-1e-1,0", "bandwidth=1", "derive.one=1"]
    flags = [part for setting in settings for part in ("--set", setting)]
    assert cli("run", "elsewhere/scan.toml", "--workers", 0, *flags).status == 0
    (step,) = record_of(here / "out/scan")["pipeline"]["steps"]
    expected = {"outcome": "007", "running": "2010", "thresholds": [-0.1, 0], "bandwidth": 1}
    assert expected.items() <= step.items()


@pytest.mark.parametrize("name", shipped_pipelines())
def test_init_copies_a_valid_pipeline(cli, here, name):
    from distbreak.pipeline.config.documents import read_pipeline
    from distbreak.pipeline.config.spec import validate

    assert name in cli("init").out
    assert cli("init", name).status == 0
    assert validate(read_pipeline(f"{name}.toml"), name).steps
    assert 10 < len(purpose(here / f"{name}.toml")) <= 100


def test_logs_without_a_terminal_are_plain_or_json(cli):
    plain = cli(*JUMPS)
    assert "\x1b" not in plain.err + plain.out
    assert "Computed 1 block because there was no earlier run." in plain.err
    events = [json.loads(line) for line in cli(*JUMPS, "--log", "json").err.splitlines()]
    assert [event["event"] for event in events] == ["reuse", "done"]
    assert events[-1]["new"] == 0
    assert cli(*JUMPS, "--log", "quiet").err == ""


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    command = [*COMMAND, *map(str, JUMPS)]
    subprocess.run(
        command, stderr=theirs, stdout=subprocess.DEVNULL, env=environment, check=True, timeout=200
    )
    shown = os.read(ours, 4096).decode(errors="ignore")
    os.close(ours)
    os.close(theirs)
    assert "jumps: estimating" in shown
    assert "━" in shown


def test_simulate_inspect_and_ingest(cli):
    sizes = ("--units", 5, "--length", 40, "--set", "share=0")
    assert cli("simulate", "dgp3", *sizes, "--output", "null.zarr").status == 0
    expected = db.simulate.dgp3(units=5, length=40, share=0)
    xr.testing.assert_equal(db.open_table("null.zarr")["y"], expected["y"])
    reading = ("data.csv", "--unit", "firm", "--time", "day")
    assert "300" in cli("inspect", *reading).out
    assert cli("ingest", *reading, "--where", "day < 200", "--output", "panel.zarr").status == 0
    assert (
        cli("ingest", *reading, "--where", "day >= 200", "-o", "panel.zarr", "--append").status == 0
    )
    whole = db.open_table("data.csv", unit="firm", time="day")
    np.testing.assert_array_equal(db.open_table("panel.zarr")["y"], whole["y"])


def test_a_script_without_a_main_guard_can_start_a_cluster(here):
    write_scan(here)
    (here / "script.py").write_text(
        NO_FIGURES + "import distbreak as db\nprint(list(db.run('scan.toml', workers=1)))\n"
    )
    ran = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (ran.stdout, ran.stderr) == ("['scan']\n", "")
    assert record_of(here / "out/scan")["cluster"]["kind"] == "local"


@pytest.mark.usefixtures("no_figures")
def test_a_small_job_starts_no_cluster(here):
    db.run(write_scan(here))
    assert record_of(here / "out/scan")["cluster"] == {"kind": "threads"}
