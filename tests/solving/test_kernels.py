"""Kernels are cached, survive a bad cache, and compile outside the time limit."""

import os
import subprocess
import sys

import pytest

CONSTANTS = """from collections import namedtuple
SCALE = {}
Pair = namedtuple("Pair", "{}")
"""
INNER = """from constants import SCALE
from stockade.solving.kernels import subkernel

@subkernel
def inner():
    return {} * SCALE
"""
OUTER = """from constants import Pair
from inner import inner
from stockade.solving.kernels import compiling_outside, kernel
from stockade.solving.run import Run

@kernel
def outer(pair):
    return inner() * pair.left

stages = set()
run = Run(observer=lambda step: stages.add(step.stage))
with compiling_outside(run):
    print(outer(Pair(left=1, right=0)), *stages)
"""
CALLER = """from stockade.solving.kernels import kernel

@kernel
def twice(number):
    return 2 * number

@kernel
def caller():
    return twice(1) + twice({})

print(twice(5), caller(), len(twice.signatures), len(twice.stats.cache_hits))
"""


@pytest.fixture
def run_outer(tmp_path):
    (tmp_path / "inner.py").write_text(INNER.format(1))
    (tmp_path / "constants.py").write_text(CONSTANTS.format(1, "left right"))
    (tmp_path / "outer.py").write_text(OUTER)
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", tmp_path / "outer.py"]
    return lambda **more: subprocess.check_output(
        command, text=True, env=environment | more
    ).split()


def test_cache_is_used_until_a_subkernel_changes_or_it_is_damaged(run_outer, tmp_path):
    assert run_outer() == ["1", "compiling"]
    assert run_outer() == ["1"]
    (tmp_path / "inner.py").write_text(INNER.format(2))
    assert run_outer() == ["2", "compiling"]
    for code in tmp_path.rglob("*.nbc"):
        code.write_bytes(code.read_bytes()[:-40])
    assert run_outer() == ["2", "compiling"]


def test_a_new_kernel_calls_a_saved_one_which_is_compiled_once_for_all_numbers(run_outer, tmp_path):
    (tmp_path / "outer.py").write_text(CALLER.format(2))
    assert run_outer() == ["10", "6", "1", "0"]
    (tmp_path / "outer.py").write_text(CALLER.format(3))
    assert run_outer() == ["10", "8", "1", "1"]


def test_a_file_with_no_kernel_renews_the_kernels_that_use_it(run_outer, tmp_path):
    run_outer()
    (tmp_path / "constants.py").write_text(CONSTANTS.format(3, "left right"))
    assert run_outer() == ["3", "compiling"]
    (tmp_path / "constants.py").write_text(CONSTANTS.format(3, "right left"))
    assert run_outer() == ["3", "compiling"]


def test_a_failed_write_leaves_no_way_to_old_code(run_outer, tmp_path):
    """A limit on the size of files would let a small index through, and stop the code."""
    run_outer()
    (tmp_path / "inner.py").write_text(INNER.format(2))
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))\n"
    (tmp_path / "outer.py").write_text(limit + OUTER)
    assert run_outer() == run_outer() == ["2", "compiling"]


def test_kernels_run_where_nothing_can_be_written(run_outer, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in the folder's place stops even root
    assert run_outer(HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["1", "compiling"]


def test_clock_stands_still_while_compiling():
    import numba

    from stockade.solving.kernels import compiling_outside
    from stockade.solving.run import Run

    readings = []
    run = Run(observer=lambda step: readings.extend([run.elapsed, run.elapsed]))
    with compiling_outside(run):
        numba.njit(lambda: 1)()
    assert len(set(readings)) == 1
    assert run.elapsed > readings[0]
