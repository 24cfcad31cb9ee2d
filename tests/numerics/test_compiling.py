import os
import subprocess
import sys

import pytest
from numba.core import caching

from distbreak.numerics.compiling import kernel

CODE = """
import numpy as np
from distbreak.methods.jumps.bandwidths import select_bandwidths
from distbreak.methods.jumps.scan import FIT, Model, scan
from distbreak.numerics.weights import WEIGHTINGS

x, y = np.random.default_rng(0).normal(size=(2, 24, 400))
units, grid = (400 * np.arange(25), np.sort(x).ravel(), y.ravel()), np.zeros((24, 1))
for weighting in (WEIGHTINGS["uniform"], WEIGHTINGS["triangular"]):
    chosen = select_bandwidths(*units, grid, weighting, np.zeros(24, bool), grid + 1, True)
    fits = np.zeros((24, 1), FIT)
    scan(*units, np.empty((0, y.size)), grid, chosen, Model(weighting, 1, 0), fits)
    assert fits["estimated"].all()
    print(chosen.tobytes(), fits.tobytes())
"""
"""Of the kernels that `jumps` calls by default, those whose sums the compiler may reorder."""


def test_fresh_and_cached_kernels_agree_to_the_bit(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold, warm = (
        subprocess.check_output([sys.executable, "-c", CODE], env=environment) for _ in range(2)
    )
    assert list(tmp_path.rglob("*.nbi"))
    assert cold == warm


def test_the_cache_serves_until_a_callee_or_a_constant_is_edited(tmp_path):
    """This fails if numba stops reading the private stamp that we widen."""
    header = "from distbreak.numerics.compiling import kernel\n"
    callee = header + "@kernel\ndef inner(): return {}\n"
    (tmp_path / "callee.py").write_text(callee.format(1))
    (tmp_path / "constants.py").write_text("TENS = 10")
    (tmp_path / "caller.py").write_text(
        f"{header}from callee import inner\nfrom constants import TENS\n"
        "@kernel\ndef outer(): return TENS + inner()\n"
    )

    def value_and_cache_hits():
        code = "from caller import outer; print(outer(), len(outer.stats.cache_hits))"
        command = [sys.executable, "-B", "-W", "error", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    assert value_and_cache_hits() == "11 0"
    os.utime(tmp_path / "callee.py", (0, 0))
    assert value_and_cache_hits() == "11 1"
    (tmp_path / "callee.py").write_text(callee.format(2))
    os.utime(tmp_path / "callee.py", (0, 0))
    assert value_and_cache_hits() == "12 0"
    (tmp_path / "constants.py").write_text("TENS = 20")
    assert value_and_cache_hits() == "22 0"


def test_a_kernel_is_compiled_with_its_callees_even_if_they_are_cached(tmp_path):
    (tmp_path / "pair.py").write_text(
        "from distbreak.numerics.compiling import kernel\n"
        "@kernel\ndef inner(): return 1\n@kernel\ndef outer(): return inner()\n"
    )
    for name in ("inner", "outer"):
        code = f"import pair; print(pair.{name}(), len(pair.inner.stats.cache_hits))"
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.split() == ["1", "0"]


def test_a_cached_kernel_runs_without_the_compiler(tmp_path):
    (tmp_path / "ones.py").write_text(
        "import numpy\nfrom distbreak.numerics.compiling import kernel\n"
        "@kernel\ndef three(): return numpy.ones(3)\n"
    )
    code = "import sys, ones; print(ones.three().sum(), 'numba.np.arraymath' in sys.modules)"
    command = [sys.executable, "-c", code]
    printed = [subprocess.check_output(command, cwd=tmp_path).split() for _ in range(2)]
    assert printed == [[b"3.0", b"True"], [b"3.0", b"False"]]


def test_processes_that_share_a_cache_do_not_each_compile(tmp_path):
    (tmp_path / "slow.py").write_text(
        "from distbreak.numerics.compiling import kernel\n@kernel\ndef one(): return 1\n"
    )
    code = """
import pathlib, sys, time, slow
from numba.core import event
class Dawdle(event.TimingListener):
    def on_start(self, _): time.sleep(1)
    def on_end(self, _): pass
event.register("numba:compile", Dawdle())
pathlib.Path(sys.argv[1]).touch()
while len(list(pathlib.Path().glob("*.ready"))) < 2: time.sleep(0.01)
print(slow.one(), len(slow.one.stats.cache_misses))
"""
    both = [
        subprocess.Popen([sys.executable, "-c", code, ready], cwd=tmp_path, stdout=subprocess.PIPE)
        for ready in ("a.ready", "b.ready")
    ]
    assert sorted(each.communicate()[0].strip() for each in both) == [b"1 0", b"1 1"]


def test_without_the_private_stamp_nothing_is_cached_and_it_is_said(monkeypatch):
    monkeypatch.setattr(caching.IndexDataCacheFile, "__init__", lambda *_, **__: None)
    with pytest.warns(RuntimeWarning, match="compiles them afresh"):
        one = kernel(lambda: 1)
    assert (one(), one.stats.cache_path) == (1, None)


UNREACHED = """
import importlib, pkgutil, distbreak
from numba.extending import is_jitted
from distbreak._rehearsals import REHEARSALS
for rehearsal in REHEARSALS:
    rehearsal()
names = {m.name for m in pkgutil.walk_packages(distbreak.__path__, "distbreak.")}
modules = map(importlib.import_module, names - {"distbreak.__main__"})
left = {k for module in modules for k in vars(module).values() if is_jitted(k)}
assert len(left) > 100
reached = [k for k in left if k.overloads]
for k in reached:
    left.discard(k)
    called = (k.py_func.__globals__.get(name) for name in k.py_func.__code__.co_names)
    reached += [callee for callee in called if is_jitted(callee) and callee in left]
print(*sorted(k.py_func.__qualname__ for k in left))
"""


def test_compiling_ahead_leaves_no_kernel_out():
    assert not subprocess.check_output([sys.executable, "-c", UNREACHED], text=True).split()
