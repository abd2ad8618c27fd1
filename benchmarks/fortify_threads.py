"""`fortify` on two threads against one. It needs two idle cores.

Threads find plans in another order, so a tree's size varies by chance, and only a median tells.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from benchmarks.fortify import label, near_equal
from benchmarks.harness import Row, measure

SECONDS = 2, 15  # an instance counts if one thread takes this long


def rows(quick: bool) -> Iterator[Row]:
    wanted, found = 2 if quick else 10, []
    for seed in range(60):
        problem = near_equal(
            500, 100, seed, spread=bool(seed % 2), protect=18, losses=10 - seed % 2
        )
        one = measure(problem, threads=1, time_limit=SECONDS[1])
        if one.finished and one.seconds >= SECONDS[0]:
            two = measure(problem, threads=2, time_limit=4 * SECONDS[1])
            name = f"{label(problem, 'near-equal points')}, seed {seed}"
            found.append(
                Row("fortify", name, two, replace(one, method="one thread"), "two threads")
            )
            yield found[-1]
        if len(found) == wanted:
            break
    found.sort(key=lambda row: row.other.seconds / row.auto.seconds)
    lower_median = found[(len(found) - 1) // 2]
    yield replace(lower_median, instance=f"the median of {len(found)} instances of 100 facilities")
