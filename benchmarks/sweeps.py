"""A sweep on two workers beside one, start-up included; and how fast the command starts."""

import statistics
import subprocess
import sys
import tempfile
import time

import stockade
from benchmarks.fortify import near_equal
from benchmarks.harness import REPEATS, Row, Timing
from stockade import examples


def _sweep(problem, samples, workers):
    began = time.perf_counter()
    noise = {"demand.weight": 0.1}
    study = stockade.sweep(problem, perturb=noise, samples=samples, workers=workers)
    mean = statistics.fmean(row["objective"] for row in study.rows)
    return Timing(f"{workers} worker", time.perf_counter() - began, objective=mean)


def _command(*arguments):
    def once():
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "stockade", *arguments], check=True, capture_output=True
        )
        return time.perf_counter() - began

    return Timing("command", statistics.median(once() for _ in range(REPEATS)))


def rows(quick):
    yield Row("sweeps", "`stockade --help`", _command("--help"), note="whole command")
    with tempfile.TemporaryDirectory() as out:
        solve = _command("solve", examples.scenario_path("fortify"), "--out", out)
    yield Row("sweeps", "`stockade solve`, example `fortify`", solve, note="whole command")
    problem, samples = (
        near_equal(500, 80, 0, spread=True, protect=16, losses=8),
        20 if quick else 80,
    )
    one, two = (_sweep(problem, samples, workers) for workers in (1, 2))
    yield Row("sweeps", f"`fortify` under {samples} samples", two, one, "two workers, against one")
