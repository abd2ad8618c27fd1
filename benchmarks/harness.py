"""Times solves in fresh processes, and turns the timings into rows of one table.

A suite is a module with `rows(quick: bool) -> Iterator[Row]`. It generates its own instances.
"""

from __future__ import annotations

import multiprocessing
import os
import resource
import statistics
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import stockade

# Public instances that are not ours to ship. Rows that need them are skipped without it.
DATA = Path(os.environ.get("STOCKADE_DATA", Path(__file__).parents[2] / "shared/data"))
# Runs shorter than this are repeated, and the median counts.
SHORT_SECONDS = 1.0
REPEATS = 5


@dataclass(frozen=True)
class Timing:
    """One method on one instance. A peer builds this itself, inside `isolated`."""

    method: str
    seconds: float  # preparing and solving; not reading, importing or compiling
    finished: bool = True  # False if the time limit ended it
    objective: float | None = None
    gap: float | None = None
    megabytes: float | None = None  # the process's peak
    refused: bool = False  # it declined to start, as too large
    result: stockade.Result | None = None


@dataclass(frozen=True)
class Row:
    """`auto` on one instance, beside at most one other method."""

    model: str
    instance: str
    auto: Timing
    other: Timing | None = None
    note: str = ""


def measure(problem, method="auto", **options) -> Timing:
    """Time `stockade.solve` in a process of its own, on one thread unless told otherwise."""
    return isolated(_solve, problem, method, {"threads": 1, **options})


def isolated(function: Callable[..., Timing], *arguments) -> Timing:
    """Call a module-level function in a new process, and add that process's peak memory."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_memory, function, *arguments).result()


def _with_memory(function, *arguments) -> Timing:
    timing = function(*arguments)
    return replace(timing, megabytes=_peak_megabytes())


def _peak_megabytes() -> float:
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if sys.platform == "linux":
        # There, ru_maxrss carries the parent's peak across exec.
        with open("/proc/self/status") as status:  # noqa: PTH123
            own = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return own / per_megabyte


def _solve(problem, method, options) -> Timing:
    try:
        results = [stockade.solve(problem, method=method, **options)]
    except stockade.InputError as error:
        print(f"{method} refused: {error}", file=sys.stderr)
        return Timing(method, 0.0, finished=False, refused=True)
    if _seconds(results[0]) < SHORT_SECONDS:
        # The first run also paid for lazy imports.
        results = [stockade.solve(problem, method=method, **options) for _ in range(REPEATS)]
    last = results[-1]
    return Timing(
        method,
        statistics.median(map(_seconds, results)),
        finished=last.stopped_by != "time",
        objective=last.objective,
        gap=last.gap,
        result=last,
    )


def _seconds(result) -> float:
    return result.seconds["prepare"] + result.seconds["solve"]
