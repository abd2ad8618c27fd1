"""Kernels compile in other processes, from the list of their signatures."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import numba
import numpy as np

from stockade.api import compiling
from stockade.solving.kernel_cache import KernelCache
from stockade.solving.least_dose.walk_state import WalkState, change_plan
from stockade.solving.run import Run
from stockade.solving.signatures import describe, resolve

SMALL = [  # two kernels that compile quickly
    ["solving.least_dose.cut_lp:_copy_submatrix", "f8 2C", "i8 1C", "i8 1C", "f8 2C"],
    ["solving.least_dose.branching:_add_distances", "f8 2C", "i8 1C", "f8 1C", "i8 1C", "f8 2C"],
]
# The parent needs one kernel of a pair, and must then find the other made by its child.
PROGRAM = """
import json, sys
from stockade.api import compiling
from stockade.solving.run import Run
from stockade.solving.signatures import resolve
pair = [compiling._Kernel(["one"], signature) for signature in json.loads(sys.argv[1])]
compiling._listed, compiling.available_cores = lambda: pair, lambda: 2
(first, kinds), (second, others) = (resolve(one.signature) for one in pair)
with compiling.compiling_for(Run(threads=2), "one"):
    first.compile(kinds)
    second.compile(others)
missing = compiling.compile_kernels(lambda _: True)
print(len(first.stats.cache_misses), len(second.stats.cache_hits), missing)
"""


def test_signature_survives_json():
    fixed = np.zeros((2, 2), np.float32).T
    fixed.flags.writeable = False
    network = SimpleNamespace(stakes=[1.0], fails=False, fallible=SimpleNamespace(slices=1))
    values = WalkState.empty(2, network), fixed, (1, True), 0.5, None, fixed[::2, 0]
    kinds = tuple(map(numba.typeof, values))
    assert resolve(json.loads(json.dumps(describe(change_plan, kinds)))) == (change_plan, kinds)


def test_another_core_compiles_the_kernel_that_comes_next(tmp_path):
    command = [sys.executable, "-c", PROGRAM, json.dumps(SMALL)]
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert printed.split() == [b"1", b"1", b"0"]


def test_a_run_goes_on_where_no_process_may_start(monkeypatch):
    tried = []

    def refuse(command, **_):
        tried.append(command)
        raise BlockingIOError(11, "Resource temporarily unavailable")

    pair = [compiling._Kernel(["one"], signature) for signature in SMALL]
    monkeypatch.setattr(compiling, "_listed", lambda: pair)
    monkeypatch.setattr(compiling, "_is_missing", lambda _: True)
    monkeypatch.setattr(compiling, "available_cores", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", refuse)
    kernel, kinds = resolve(SMALL[0])
    with compiling.compiling_for(Run(threads=2), "one"):
        KernelCache.on_miss[-1](kernel.py_func, kinds)
    assert len(tried) == 1
