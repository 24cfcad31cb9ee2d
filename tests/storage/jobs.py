"""Commands on tiny simulated data. Each knows what must hold after it has failed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import distbreak as db
import distbreak.pipeline.computing  # or it would keep the stand-ins below for good
from distbreak.io import paths, rasters, tables
from distbreak.io.stores import files
from distbreak.io.stores.store import is_store, read_manifest
from distbreak.pipeline.config.spec import validate
from distbreak.pipeline.rundir import outputs, provenance
from distbreak.pipeline.runner import run_pipeline
from distbreak.report import findings
from distbreak.results import storage
from tests.io.rasters.files import VALUES, years
from tests.storage.places import within


class Ingest:
    """A table into a new store."""

    old, new = None, (1.0, 2.0)

    def __init__(self, place):
        self.place, self.inputs, self.store = place, place.folder / "in", f"{place.root}/data.zarr"
        self.inputs.mkdir()
        self.prepare()

    def prepare(self):
        for day in (1, 2, 3):
            (self.inputs / f"{day}.csv").write_text(f"day,y\n{day},{day}.0\n")

    def ingest(self, pattern, **options):
        tables.ingest(self.inputs / pattern, self.store, time="day", **options)

    def command(self):
        self.ingest("[12].csv")

    def values(self):
        return tuple(db.open_table(self.store)["y"].values.ravel())

    def held(self):
        return self.values() if is_store(self.store) and read_manifest(self.store).parts else None

    def check(self, succeeded):
        assert self.held() in ([self.new] if succeeded else [self.old, self.new])

    def finish(self):
        self.command()
        assert self.values() == self.new
        self.check_tidy()

    def check_tidy(self):
        kept = {name.split("/")[0] for name in self.place.files("data.zarr")} - {".writer.lock"}
        assert kept == {"zarr.json", *read_manifest(self.store).parts}


class Replace(Ingest):
    old = (3.0,)

    def prepare(self):
        super().prepare()
        self.ingest("3.csv")


class AppendRows(Replace):
    new = (1.0, 2.0, 3.0)

    def command(self):
        self.ingest("[12].csv", append=True)


class AppendDates(Ingest):
    """The new date joins the last part, and the first stays."""

    old, new = (1.0, 2.0), (1.0, 2.0, 3.0)

    def prepare(self):
        super().prepare()
        self.ingest("1.csv")
        self.ingest("2.csv", append=True)

    def command(self):
        self.ingest("3.csv", append=True)

    def check_tidy(self):
        assert len(read_manifest(self.store).parts) == 2
        super().check_tidy()


class AppendImage(Ingest):
    old, new = (2010,), (2010, 2011)

    def prepare(self):
        first, self.image = years(self.inputs, 2010, 2011)
        rasters.ingest(first, self.store)

    def command(self):
        rasters.ingest(self.image, self.store, append=True)

    def values(self):
        added = db.open_raster(self.store)["light"].values.reshape(-1, *VALUES.shape) - VALUES
        return tuple(np.unique(image).item() for image in added)

    def finish(self):
        if self.values() == self.old:
            return super().finish()
        with pytest.raises(db.DistbreakError, match="already holds '2011'"):
            self.command()
        return self.check_tidy()


class FirstRun:
    steps = ("scan",)

    def __init__(self, place):
        self.place, self.table, self.out = place, place.folder / "in.csv", f"{place.root}/out"
        self.users_files, self.old, self.new = {}, None, None
        self.prepare()
        self.old = self.published()

    def prepare(self):
        self.write_table(shift=9)

    def write_table(self, shift):
        day = np.arange(40)
        y = np.random.default_rng(0).normal(size=40) + shift * (day >= 20)
        pd.DataFrame({"day": day, "y": y}).to_csv(self.table, index=False)

    def run(self, *names):
        document = {
            "input": {"table": str(self.table), "time": "day"},
            "steps": [{"name": name, "method": "shifts", "outcome": "y"} for name in names],
            "cluster": {"workers": 0},
        }
        return run_pipeline(validate(document, "scan"), self.out).record

    def add_users_file(self, step):
        files.write(f"{self.out}/{step}/mine.txt", b"mine")
        self.users_files[step] = {"mine.txt": b"mine"}

    def command(self):
        changes = self.run(*self.steps)["changes"]
        self.alerts.append([changes[kind] for kind in ("new", "gone", "moved")])

    def published(self):
        """The steps' files in the run that run.json names, and the report that goes with them."""
        if not (content := paths.content(f"{self.out}/run.json")):
            return None
        record = json.loads(content)
        held = self.place.files(f"out/.distbreak/runs/{record['number']:06}")
        assert f"Run {record['number']},".encode() in held["report.html"]
        assert held["run.json"] == content
        return {step: _ours(within(held, step)) for step in record["steps"]}

    def check(self, succeeded):
        if self.new is None:  # the undisturbed run
            self.new, self.alert = self.published(), self.alerts[0]
        now = self.published()
        assert now in ([self.new] if succeeded else [self.old, self.new])
        for step in now or ():
            shown = _ours(self.place.files(f"out/{step}"))
            if succeeded or paths.link_target(Path(self.out, step)):
                assert shown == now[step]
            elif "result.zarr/zarr.json" in shown:  # it would open, so it must be whole
                whole = [run[step] for run in (self.old, self.new) if run and step in run]
                assert within(shown, "result.zarr") in [within(w, "result.zarr") for w in whole]

    def finish(self):
        self.command()
        self.check(succeeded=True)
        assert self.alerts[0] == self.alert, "an alert was lost or made up"
        for step in self.steps:
            assert self.users_files.get(step, {}).items() <= self.place.files(f"out/{step}").items()
        everything = self.place.files("out")
        for step in self.users_files:
            assert any(name.endswith("mine.txt") and step in name for name in everything)


def _ours(held):
    return {name: content for name, content in held.items() if name != "mine.txt"}


class Rerun(FirstRun):
    """The table has changed, so its staged copy and the checkpoints are replaced."""

    def prepare(self):
        self.write_table(shift=0)
        self.run("scan")
        self.add_users_file("scan")
        self.write_table(shift=9)


class Pruning(FirstRun):
    """One step is carried over and one dropped, and the oldest run is removed."""

    def prepare(self):
        super().prepare()
        self.run("scan")
        self.run("scan", "dropped")
        self.add_users_file("scan")
        self.add_users_file("dropped")


class Adoption(FirstRun):
    """The directory was copied by a tool that turns links into files."""

    def prepare(self):
        super().prepare()
        self.run("scan")
        shutil.copytree(self.out, f"{self.out}-copy")
        shutil.rmtree(self.out)
        Path(f"{self.out}-copy").rename(self.out)
        self.add_users_file("scan")

    def published(self):
        """Until the copy is taken in, its visible files are the run, and the hidden ones spare."""
        if paths.link_target(Path(self.out, ".distbreak/current")):
            return super().published()
        return {"scan": _ours(self.place.files("out/scan"))}


def with_results_in_one_array(patch):
    """A result's thirty arrays would repeat the same calls thirty times. One stands for them."""
    results, write, read = {}, storage.write_result, storage.open_result

    def write_one(result, path):
        results[key := _name_of(result)] = result
        attrs = {"distbreak_result_format": 1, "variable_order": "[]"}
        write(xr.Dataset({"key": key}, attrs=attrs), path)

    patch.setattr(outputs, "write_result", write_one)
    patch.setattr(
        storage, "open_result", lambda path, lazy=False: results[read(path)["key"].item()]
    )


def without_repeated_work(patch):
    """Tables and sentences take most of a tiny run's time, and touch no storage."""

    def remembering(function, answers):
        def call(*given):
            results = (each for each in given if isinstance(each, xr.Dataset | str | None))
            key = tuple(map(_name_of, results))
            return answers[key] if key in answers else answers.setdefault(key, function(*given))

        return call

    for module, names in {
        findings: ("sentences",),
        outputs: ("section",),
        provenance: ("version",),
    }.items():
        for name in names:
            patch.setattr(module, name, remembering(getattr(module, name), {}))


def _name_of(result):
    """The tests' results differ in their number of breaks."""
    return repr(result["n_breaks"].values if isinstance(result, xr.Dataset) else result)
