"""Two threads beside one, against the direct attacker, on ten proofs that take seconds."""

import statistics
from dataclasses import replace

from benchmarks.detectors import TYPES, city, rooms, venue
from benchmarks.harness import Row, measure

# The floor, its side, the entrances, the targets, and what may be bought. Each takes one
# thread 2 to 10 s.
VENUES = [
    (city, 96, 30, 15, {"detectors": 22}),
    (city, 96, 30, 15, {"detectors": 24}),
    (city, 96, 24, 12, {"detectors": 28}),
    (city, 128, 30, 15, {"detectors": 24}),
    (city, 160, 24, 12, {"detectors": 26}),
    (rooms, 64, 24, 12, {"types": TYPES, "budget": 260}),
    (rooms, 80, 24, 12, {"detectors": 22}),
    (rooms, 64, 20, 12, {"types": TYPES, "budget": 240}),
    (rooms, 48, 24, 14, {"types": TYPES, "budget": 280}),
    (rooms, 64, 14, 8, {"detectors": 14, "objective": "worst"}),
]


def rows(quick):
    if quick:
        return
    runs = []
    for floor, side, entrances, targets, keys in VENUES:
        problem = venue(floor(side), entrances, targets, **keys)
        runs.append([measure(problem, threads=threads, time_limit=30) for threads in (1, 2)])
    ratios = sorted(one.seconds / two.seconds for one, two in runs)
    one, two = (
        replace(timings[0], seconds=sum(timing.seconds for timing in timings))
        for timings in zip(*runs, strict=True)
    )
    stopped = sum(not timing.finished for pair in runs for timing in pair)
    note = f"summed; the median ratio is {statistics.median(ratios):.2f}, "
    note += f"from {ratios[0]:.2f} to {ratios[-1]:.2f}"
    note += f"; {stopped} runs met the time limit" if stopped else ""
    yield Row("detectors", "ten floors, two threads", two, replace(one, method="one thread"), note)
