import gc
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=12,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]
LONG_FILES = ("test_disasters", "test_large", "test_docs", "test_page", "test_compiling")
"""Files that take a minute or more. They start first, so that the processes finish together."""


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem not in LONG_FILES)
    # Imports leave a million lasting objects, which the collector would go through again and again.
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_addoption(parser):
    parser.addoption(
        "--every-call", action="store_true", help="make each storage call fail, not a sample"
    )


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data, which is not part of the project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no real data at {folder}")
    return folder


@pytest.fixture(scope="session")
def _worker_processes():
    import dask
    from distributed import Client, LocalCluster

    from distbreak.engine.worker_pool import QUIET

    loopback = {"host": "127.0.0.1", "worker_dashboard_address": "127.0.0.1:0"}
    with dask.config.set(QUIET):  # or it would take a seventh of a core for the rest of the session
        cluster = LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            **loopback,
        )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def on_cluster(_worker_processes):
    """`with on_cluster():` sends the calls within to two real worker processes."""
    from distbreak.engine.context import RunContext, running

    return lambda: running(RunContext(client=_worker_processes))


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and gives its status and what it printed."""
    from distbreak.cli import invoke

    def call(*arguments):
        status = invoke([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(status=status, out=printed.out, err=printed.err)

    return call


@pytest.fixture
def no_figures(monkeypatch):
    """For tests of other things: drawing takes most of a small run's time."""
    monkeypatch.setattr("distbreak.report.pictures.subjects", lambda result: [])
