"""A sweep on two workers beside one, start-up included."""

import statistics
import time

import stockade
from benchmarks.fortify import near_equal
from benchmarks.harness import Row, Timing


def _sweep(problem, samples, workers):
    began = time.perf_counter()
    noise = {"demand.weight": 0.1}
    study = stockade.sweep(problem, perturb=noise, samples=samples, workers=workers)
    mean = statistics.fmean(row["objective"] for row in study.rows)
    return Timing(f"{workers} worker", time.perf_counter() - began, objective=mean)


def rows(quick):
    problem, samples = (
        near_equal(500, 80, 0, spread=True, protect=16, losses=8),
        20 if quick else 40,
    )
    one, two = (_sweep(problem, samples, workers) for workers in (1, 2))
    yield Row("sweeps", f"`fortify` under {samples} samples", two, one, "two workers, against one")
