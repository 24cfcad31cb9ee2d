"""A storage call fails. Afterwards the old data or the new are whole, and the command succeeds.

The suite tries a sample of the cases and calls, and `--every-call` all of them.
"""

import random
import traceback

import pytest

from distbreak import DistbreakError
from tests.storage import jobs, rules
from tests.storage.places import CHANGES, Bucket, Disk, Fault
from tests.storage.tiny_s3 import tiny_s3

STORES = [jobs.Ingest, jobs.Replace, jobs.AppendRows, jobs.AppendDates, jobs.AppendImage]
RUNS = [jobs.FirstRun, jobs.Rerun, jobs.Pruning]
CASES = [
    *((where, job) for where in ("disk", "s3") for job in STORES),
    *((where, job) for where in ("disk", "s3", "linkless") for job in RUNS),
    ("disk", jobs.Adoption),
]


@pytest.fixture(scope="module")
def server():
    with tiny_s3() as server:
        yield server


@pytest.fixture(scope="module")
def s3_server(server):
    return f"http://127.0.0.1:{server.server_port}"


def attempt(place, job, fault, seen):
    place.restore()
    job.alerts, succeeded = [], True
    try:
        with place.failing(fault):
            job.command()
    except DistbreakError:
        succeeded = False
    # Most failures leave the very same files behind, and what follows depends on those alone.
    if (outcome := (place.state(), repr(job.alerts), succeeded)) not in seen:
        seen.add(outcome)
        job.check(succeeded)
        job.finish()


def every_fault(calls):
    for k, (verb, _) in enumerate(calls):
        yield Fault(k, "once")
        if verb in CHANGES:
            yield from (Fault(k, "for good"), Fault(k, "late"))


def sample_of(faults, calls):
    """A few of the calls on the file that says what is there, and a few of the others."""
    roots = ("data.zarr/zarr.json", "/run.json")
    deciding = [fault for fault in faults if calls[fault.k][1].endswith(roots)]
    return [*random.Random(0).sample(deciding, 2), *random.Random(0).sample(faults, 2)]


def pytest_generate_tests(metafunc):
    full = metafunc.config.getoption("--every-call")
    quick = [case for case in CASES if case[0] == "disk" or case[1] in (jobs.Replace, jobs.Rerun)]
    cases = CASES if full else quick
    metafunc.parametrize(("where", "kind"), cases, ids=lambda each: getattr(each, "__name__", each))


def test_a_failed_call_loses_nothing(where, kind, tmp_path, server, request, monkeypatch):
    place = (
        Bucket(tmp_path, request.getfixturevalue("s3"), server) if where == "s3" else Disk(tmp_path)
    )
    if where == "linkless":
        rules.without_links(monkeypatch)
    monkeypatch.setattr("distbreak.pipeline.rundir.directory.RUNS_REMEMBERED", 2)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)  # it still counts, and can fail
    jobs.with_results_in_one_array(monkeypatch)
    jobs.without_repeated_work(monkeypatch)
    job, seen = kind(place), set()
    place.remember()
    attempt(place, job, undisturbed := Fault(), seen)
    faults = list(every_fault(undisturbed.calls))
    if not request.config.getoption("--every-call"):
        faults = sample_of(faults, undisturbed.calls)
    harmful = []
    for fault in faults:
        try:
            attempt(place, job, fault, seen)
        except Exception:
            cause = traceback.format_exc(limit=-4)
            harmful.append(f"{fault.k}, {fault.manner}, {fault.calls[fault.k :][:1]}: {cause}")
    print(f"\n{where}, {kind.__name__}: {len(undisturbed.calls)} calls, {len(faults)} failures")
    assert not harmful, "\n".join(harmful)
