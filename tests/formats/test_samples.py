"""What earlier releases wrote still opens whole. The samples hold simulated data."""

import json
import shutil
import tarfile
from pathlib import Path

import pytest
import xarray as xr

import distbreak as db
from distbreak.io import rasters, tables
from distbreak.io.stores.store import STORE_FORMAT
from tests.contract import check_result
from tests.scans import record_of


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.tar.xz")), ids=lambda path: path.name)
def sample(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def test_stores_hold_what_their_sources_do(sample):
    source = db.open_table(sample / "table.csv", unit="unit", time="quarter")
    xr.testing.assert_equal(db.open_table(sample / "table.zarr"), source)
    image = db.open_raster(sample / "lights_2010.tif")
    xr.testing.assert_equal(db.open_raster(sample / "raster.zarr"), image)


def test_stores_take_appends_and_rise_to_todays_format(sample):
    (sample / "more.csv").write_text("unit,quarter,y,x,level\n007,2020Q1,1.5,0.5,5.5\n")
    tables.ingest(sample / "more.csv", sample / "table.zarr", append=True)
    both = db.open_table(sample / "*.csv", unit="unit", time="quarter")
    xr.testing.assert_equal(db.open_table(sample / "table.zarr"), both)
    shutil.copy(sample / "lights_2010.tif", sample / "lights_2011.tif")
    rasters.ingest(sample / "lights_2011.tif", sample / "raster.zarr", append=True)
    xr.testing.assert_equal(
        db.open_raster(sample / "raster.zarr"), db.open_raster(sample / "*.tif")
    )
    for store in ("table.zarr", "raster.zarr"):
        root = json.loads((sample / store / "zarr.json").read_text())
        assert root["attributes"]["distbreak_store"]["format"] == STORE_FORMAT


@pytest.mark.usefixtures("no_figures")
def test_the_run_is_read_and_carried_on(sample, cli):
    jumps, shifts = (
        db.open_result(sample / "run" / m / "result.zarr") for m in ("jumps", "shifts")
    )
    assert db.breaks(jumps)["unit"].tolist() == ["NA"]
    assert db.breaks(shifts)["location"].astype(str).tolist() == ["2005Q1", "2005Q1"]
    check_result(jumps)
    check_result(shifts)
    assert "Run 1 is complete" in cli("status", sample / "run").out
    db.run(sample / "scan.toml", output=sample / "run", workers=0)
    assert record_of(sample / "run")["changes"] == {"since_run": 1, "new": 0, "gone": 0, "moved": 0}


@pytest.mark.parametrize("archive", sorted(Path(__file__).parent.glob("stored/*.tar.xz")))
def test_what_was_written_with_store_opens_whole(archive, tmp_path):
    with tarfile.open(archive) as packed:
        packed.extractall(tmp_path, filter="data")
    result = db.open_result(tmp_path / "result.zarr", lazy=True)
    assert db.breaks(result).empty
    assert result["n_obs"].values[-3:].tolist() == [0, 40, 40]
    assert "too few observations (65,536)" in db.summary(result)
