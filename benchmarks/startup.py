"""How long a user waits for a small answer, beside the least that any use of Numba takes."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.harness import Row, Timing
from stockade import examples
from stockade.models.registry import MODELS

_REPEATS = 11


def _seconds(*arguments, **environment):
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - began


def _row(instance, seconds, numba):
    note = f"whole command; {seconds / numba:.3g} times `import numba`, which took {numba:.2g} s"
    return Row("startup", instance, Timing("command", seconds), note=note)


def rows(quick):
    with tempfile.TemporaryDirectory() as out:

        def solve(model, **environment):
            scenario = examples.scenario_path(model)
            return _seconds("-m", "stockade", "solve", scenario, "--out", out, **environment)

        # In turns, since the machine's speed drifts.
        turns = [
            (_seconds("-c", "import numba"), _seconds("-m", "stockade", "--help"), solve("fortify"))
            for _ in range(_REPEATS)
        ]
        numba, helping, warm = map(statistics.median, zip(*turns, strict=True))
        yield _row("`stockade --help`", helping, numba)
        yield _row("`stockade solve --out`, example `fortify`", warm, numba)
        for model in MODELS[: 1 if quick else None]:
            with tempfile.TemporaryDirectory() as empty:
                first = solve(model, NUMBA_CACHE_DIR=empty)
            yield _row(f"first run, example `{model}`", first, numba)
        if not quick:
            with tempfile.TemporaryDirectory() as empty:
                every = _seconds("-m", "stockade", "compile", NUMBA_CACHE_DIR=empty)
            yield _row("`stockade compile`", every, numba)
