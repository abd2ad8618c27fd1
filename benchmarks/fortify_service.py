"""`fortify` under capacities and events, beside `dual-mip` and `listed`; and with many losses."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from benchmarks.fortify import label, towns
from benchmarks.harness import Row, measure

SPARE = {"service": "capacity", "spare": 0.3, "unserved_distance": 5000}


def storms(events: int):
    """Circles of 50 to 400 km about towns drawn by lot, over 5,000 towns and 200 facilities."""
    rng, problem = np.random.default_rng(0), towns(5000, 200, protect=20, losses=0)
    centres = rng.choice(problem.demand.positions, events)
    circles = [
        {
            "id": i,
            "probability": 0.8 / events,
            "lon": lon,
            "lat": lat,
            "radius": rng.uniform(50, 400),
        }
        for i, (lon, lat) in enumerate(centres)
    ]
    return problem.replace(events=circles)


def _capacities(quick: bool) -> Iterator[Row]:
    for sizes in [(20, 1, 2)] if quick else [(20, 1, 2), (30, 5, 4), (60, 12, 5)]:
        problem = towns(263, sizes[0], protect=sizes[1], losses=sizes[2], **SPARE)
        auto, name = measure(problem, threads=1), f"{label(problem)}, 30% spare"
        limit = max(10, 60 * auto.seconds)
        other = measure(problem, "dual-mip", threads=1, time_limit=limit) if limit < 60 else None
        yield Row("fortify", name, auto, other, "one thread")


def _events(quick: bool) -> Iterator[Row]:
    for events in (20,) if quick else (20, 200, 2_000, 20_000):
        auto = measure(problem := storms(events), threads=1)
        other = measure(problem, "listed", threads=1, time_limit=15) if events <= 2_000 else None
        name = f"5,000 towns, 200 facilities, 20 protected, {events:,} events"
        note = f"one thread; {auto.result.seconds['prepare']:.2f} s of it prepares"
        yield Row("fortify", name, auto, other, note)


def _many_losses() -> Iterator[Row]:
    for protect, losses in ((25, 12), (40, 20)):
        problem = towns(5000, 200, protect=protect, losses=losses)
        timing = measure(problem, threads=1, gap=0.02, time_limit=20)
        yield Row("fortify", label(problem), timing, note="one thread, to a gap of 2%")


def rows(quick: bool) -> Iterator[Row]:
    yield from _capacities(quick)
    yield from _events(quick)
    if not quick:
        yield from _many_losses()
