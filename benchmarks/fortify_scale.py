"""`fortify` at the size of a real study: census blocks, storms under capacities, many losses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.fortify import label, towns
from benchmarks.fortify_service import SPARE, storms
from benchmarks.harness import Row, measure
from stockade.fortify import Problem


def blocks(points: int) -> Problem:
    """Census blocks and 40 facilities, spread evenly over 100 km square."""
    rng = np.random.default_rng(0)
    sites = rng.uniform(0, 1e5, (40, 2))
    places = rng.uniform(0, 1e5, (points, 2))
    return Problem(
        demand=pd.DataFrame(places, columns=["x", "y"]).assign(weight=rng.integers(1, 100, points)),
        facilities=pd.DataFrame(sites, columns=["x", "y"]).assign(id=np.arange(40)),
        protect=5,
        losses=3,
        **{**SPARE, "unserved_distance": 1e6},
    )


def _tenfold(points: int) -> Iterator[Row]:
    small, large = (measure(blocks(size), time_limit=60) for size in (points, 10 * points))
    name = "census blocks, 40 facilities, 5 protected, 3 lost, 30% spare"
    rival = replace(large, method="ten times the blocks", objective=None)  # of other demand
    yield Row("fortify", f"{points:,} {name}", small, rival)
    yield Row("fortify", f"{10 * points:,} {name}", large, note="one thread")


def _storms(events: int) -> Row:
    problem = storms(events).replace(**SPARE)
    one, two = (measure(problem, threads=threads, time_limit=60) for threads in (1, 2))
    name = f"5,000 towns, 200 facilities, 20 protected, {events:,} events, 30% spare"
    return Row("fortify", name, two, replace(one, method="one thread"), "two threads")


def rows(quick: bool) -> Iterator[Row]:
    yield from _tenfold(2_000 if quick else 20_000)
    yield _storms(100 if quick else 2_000)
    for keys, suffix in (
        ({"protect": 15, "losses": 3, **SPARE}, "30% spare"),
        ({"protect": 25, "losses": 25, "within": 150}, "within 150 km"),
    ):
        problem = towns(5000, 200, **keys)
        timing = measure(problem, time_limit=30)
        yield Row("fortify", f"{label(problem)}, {suffix}", timing, note="one thread")
