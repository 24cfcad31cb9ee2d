import subprocess
import sys

import pytest

ENDING = """
import sys, threading, time
from distbreak.cli.process import exit_after

def command():
    import atexit
    atexit.register(print, "handler", end="")
    threading.Thread(target=lambda: time.sleep(0.05) or print("thread", end=" ")).start()
    return {}

exit_after(command)
"""
COLLECTING = """
import gc, sys, weakref
from distbreak.cli.process import spare_imports_from_collection

class Circle:
    def __init__(self):
        self.me = self

spare_imports_from_collection()
sys.modules.update(dict.fromkeys(map(str, range(100))))
gc.collect()
garbage = weakref.ref(Circle())
kept = [[] for _ in range(150_000)]
print(gc.get_freeze_count() > 0, garbage() is None)
"""
IMPORTING = """
import sys
import distbreak.io.inspection, distbreak.io.tables.opening, distbreak.pipeline.computing
import distbreak.methods.shifts.plan
distbreak.io.inspection.kind_of(sys.argv[1])
print(*{"distributed", "pyproj", "rasterio", "shapely", "scipy.stats"} & set(sys.modules))
"""


def python(code, *arguments):
    ran = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    return ran.returncode, ran.stdout.strip()


@pytest.mark.parametrize(("value", "status"), [("3", 3), ("1 / 0", 1)])
def test_a_quick_exit_loses_no_status_thread_handler_or_output(value, status, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    assert python(ENDING.format(value)) == (status, "thread handler")


def test_garbage_is_collected_once_the_imports_are_done():
    assert python(COLLECTING) == (0, "True True")


def test_a_small_table_needs_no_library_of_maps_or_clusters(tmp_path):
    (tmp_path / "a.csv").touch()
    assert python(IMPORTING, tmp_path / "a.csv") == (0, "")
