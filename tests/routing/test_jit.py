"""Which way a kernel runs, that both ways agree, and that the cache costs only time."""

import ast
import inspect
import math
import os
import shutil
import subprocess
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.studies import RATINGS

import hecbridge
from hecbridge import _notices
from hecbridge.routing import _jit
from hecbridge.routing._jit import compiled, compiled_when_large, count_work, run_plain
from hecbridge.routing.pools import _level_pool
from hecbridge.routing.river import _saint_venant, _steady_start

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

KERNELS = {
    (module, name): inspect.unwrap(getattr(module, name))
    for module, name in [
        (_level_pool, "march_cases"),
        (_saint_venant, "_march"),
        (_steady_start, "_backwater"),
    ]
}
VALLEY = {
    "dam.rockfill.side_slope": 2,
    "dam.rockfill.bed_slope": 0.02,
    "dam.rockfill.law": "ergun",
    "dam.rockfill.porosity": 0.4,
    "dam.pipe": {"diameter": 0.5, "length": 20, "slope": 0.02, "manning_n": 0.024, "inlet": "2/3"},
}


def double(x):
    return 2 * x


def count_down(rows, out):
    while rows[0]["left"] > 0:
        rows[0]["left"] -= 1
        count_work(1)
        out[0, 1] += 1 / rows[0]["share"]


def maths(x, out):
    for at in range(len(x)):
        one = x[at]
        out[at, 0], out[at, 1], out[at, 2] = math.pow(one, 1.923), math.exp(one), math.log(one)
        out[at, 3], out[at, 4], out[at, 5] = math.asin(one), math.sin(one), math.log1p(one)


def forget():
    """Leave the module as a new process finds it."""
    _jit._machine_code.clear()
    _jit._work_done.clear()
    _jit._was_kept.cache_clear()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "Łódź 水"))
    monkeypatch.setattr(_jit, "_machine_code", {})
    monkeypatch.setattr(_jit, "_work_done", defaultdict(float))
    forget()
    yield tmp_path / "Łódź 水" / "hecbridge"
    forget()


def is_loaded():
    """Run a kernel as a new process would, and say whether numba took it from the cache."""
    forget()
    told = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_notices, "wait_listeners", [told.append])
        assert compiled(double)(1.5) == 3
    [function] = _jit._machine_code.values()
    assert len(told) == function.stats.cache_misses.total()
    return bool(function.stats.cache_hits)


def is_compiled(steps, *, foreseen=True, share=1.0):
    """Count down so many steps, and say whether this process has needed machine code."""
    rows, out = np.array([(steps, share)], [("left", "f8"), ("share", "f8")]), np.zeros((1, 2))
    compiled_when_large(lambda *_: steps * foreseen, compiling=100)(count_down)(rows, out)
    assert (rows["left"].tolist(), out.tolist()) == ([0], [[0, steps / share if share else np.inf]])
    return bool(_jit._machine_code)


@pytest.mark.parametrize("foreseen", [True, False])
def test_jobs_run_as_python_until_their_work_is_worth_compiling(cache, foreseen):
    assert [is_compiled(40, foreseen=foreseen) for _ in range(3)] == [False, False, True]


def test_a_kept_kernel_takes_over_sooner(cache, monkeypatch):
    monkeypatch.setattr(_jit, "LOADING_WORK", 10)
    assert is_compiled(101)
    forget()
    assert [is_compiled(10), is_compiled(1)] == [False, True]


def test_machine_code_takes_over_where_python_cannot_divide(cache):
    assert is_compiled(5, share=0.0)


def test_an_ordinary_study_is_routed_and_exported_without_the_compiler(cache, tmp_path):
    hecbridge.route(RATINGS / "gabion-check-dam.toml")
    hecbridge.export_new(RATINGS / "gabion-check-dam.toml", tmp_path / "out", dry_run=True)
    assert not _jit._machine_code


def test_a_kernel_is_compiled_once_and_rounds_as_python_does(cache):
    x, (ours, pythons) = np.linspace(0.001, 1, 5000), np.empty((2, 5000, 6))
    compiled(maths)(x, ours)
    maths(x, pythons)
    assert_array_equal(ours, pythons)
    assert [is_loaded(), is_loaded()] == [False, True]


@pytest.mark.parametrize(
    ("name", "changes"),
    [("gabion-check-dam", {}), ("samani-cascade", {}), ("riahi-example-2", VALLEY)],
)
def test_python_and_the_compiler_give_the_same_bits(name, changes, monkeypatch, tmp_path):
    study = hecbridge.load_study(RATINGS / f"{name}.toml").replace(changes)

    def answers(way):
        for (module, attribute), kernel in KERNELS.items():
            monkeypatch.setattr(module, attribute, way(kernel))
        exported = hecbridge.export_new(study, tmp_path, to="ras", dry_run=True)
        return exported.project_error, [dam.outflow.tolist() for dam in hecbridge.route(study).dams]

    assert answers(lambda kernel: partial(run_plain, kernel)) == answers(compiled)


def test_no_kernel_has_a_power_that_the_compiler_rounds_otherwise():
    found = [
        f"{function.__module__}: {ast.unparse(node)}"
        for kernel in KERNELS.values()
        for function in _jit.with_callees(kernel)
        for node in ast.walk(ast.parse(inspect.getsource(function)))
        if isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Pow)
        and isinstance(node.right, ast.Constant)
        and (node.right.value == 0.5 or float(node.right.value).is_integer())
    ]
    assert found == []


def test_an_edited_constant_in_another_file_is_compiled_anew(cache, tmp_path):
    package = tmp_path / "hecbridge"
    shutil.copytree(Path(hecbridge.__file__).parent, package)
    (tmp_path / "job.py").write_text(
        "from hecbridge.hydraulics._trial import FACTOR\n"
        "from hecbridge.routing._jit import compiled\n"
        "def scale(x): return FACTOR * x\n"
        "print(compiled(scale)(10))"
    )

    def answer(factor, **variables):
        (package / "hydraulics" / "_trial.py").write_text(f"FACTOR = {factor}")
        command, environment = [sys.executable, "-B", tmp_path / "job.py"], os.environ | variables
        return int(subprocess.check_output(command, env=environment, stdin=subprocess.DEVNULL))

    assert [answer(2), answer(3), answer(4, NUMBA_DISABLE_JIT="1")] == [20, 30, 40]
    assert len(list(cache.iterdir())) == 2


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-9],
        lambda data: b"garbage" * 99,
        lambda data: data[:200] + bytes(50) + data[250:],
    ],
    ids=["empty", "cut short", "garbage", "zeros within"],
)
def test_a_damaged_file_is_replaced(cache, ending, damage):
    is_loaded()
    [file] = cache.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [is_loaded(), is_loaded()] == [False, True]


def test_with_nowhere_to_write_the_kernel_still_runs(cache):
    cache.parent.touch()  # a file where the folder should be stops even root
    with pytest.warns(UserWarning, match="Set NUMBA_CACHE_DIR"):
        assert not is_loaded()


def test_numba_is_not_let_into_a_folder_that_has_turned_read_only(cache, monkeypatch):
    is_loaded()
    [file], os_open, refused = cache.rglob("*.nbi"), os.open, []

    def refusing(path, *args, **kwargs):
        if Path(path).is_relative_to(file.parent):
            refused.append(path)
            assert len(refused) == 1  # on Windows, tempfile would try for ever
            raise PermissionError(13, "Permission denied", path)
        return os_open(path, *args, **kwargs)

    monkeypatch.setattr(os, "open", refusing)
    with pytest.warns(UserWarning, match="Permission denied"):
        assert not is_loaded()


def test_an_account_needs_no_home(cache, monkeypatch):
    def no_home():
        raise RuntimeError("Could not determine home directory.")

    for name in ("NUMBA_CACHE_DIR", "LOCALAPPDATA", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(Path, "home", no_home)
    assert not is_compiled(5)
    with pytest.warns(UserWarning, match="no home folder"):
        assert not is_loaded()


def test_the_cache_is_the_users_and_not_the_installs(cache, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    for name in ("LOCALAPPDATA", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    is_loaded()
    [function] = _jit._machine_code.values()
    assert Path(function.stats.cache_path).is_relative_to(tmp_path / "hecbridge")


def test_a_users_own_functions_keep_their_cache(cache, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(cache.parent))
    is_loaded()
    assert Path(numba.njit(double, cache=True).stats.cache_path).parent == cache.parent


def test_only_the_versions_that_were_used_last_are_kept(cache):
    for age in range(1, 12):
        (old := cache / f"solvers-{age}").mkdir(parents=True)
        os.utime(old, (1e9 - 100 * age,) * 2)
    (cache / "notes").mkdir()
    is_loaded()
    wanted = {"notes", f"solvers-{_jit._SOURCES}", *(f"solvers-{age}" for age in range(1, 8))}
    assert {path.name for path in cache.iterdir()} == wanted
