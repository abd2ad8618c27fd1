"""Lists every loss pattern with its cost, the costliest first, as both papers do."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.fortify.core.instance import Instance
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import kernel
from stockade.solving.memory import require_memory
from stockade.solving.run import Run

Members = NDArray[np.int16]

_WORK_PER_CALL = 20_000_000
_SORTED_AT_ONCE = 2_000_000


class Patterns(NamedTuple):
    """A row of facilities per pattern. One that cuts a point off costs infinity."""

    members: Members
    cost: Floats

    def covered(self, plan: Bools) -> int:
        """How many patterns in a row, from the first, the plan thwarts."""
        return first_open(self.members, plan, 0)

    def worst(self, plan: Bools) -> float:
        """The cost of the plan's worst loss, by Proposition 1 of the 2005 paper."""
        return float(self.cost[self.covered(plan)])


class _Closings(NamedTuple):
    """The terms of the cost, by the last of their members in the order of listing."""

    firsts: Ints
    members: Ints  # rows padded with -1
    extra: Floats


def pattern_count(instance: Instance, losses: int) -> int:
    return math.comb(int((~instance.safe).sum()), losses)


def require_patterns_fit(method: str, instance: Instance, counts: Iterable[int]) -> None:
    sizes = {losses: pattern_count(instance, losses) for losses in counts}
    # Sorting holds the members and costs twice, and the order.
    needed = sum(size * (4 * losses + 26) for losses, size in sizes.items())
    require_memory(method, needed, f"{sum(sizes.values()):,} loss patterns")


def list_patterns(instance: Instance, losses: int, run: Run) -> Patterns:
    at_risk = np.flatnonzero(~instance.safe)
    count, closings = pattern_count(instance, losses), _closings(instance, losses)
    members, cost = np.empty((count, losses), np.int16), np.empty(count)
    places, done = np.arange(losses), 0
    while done < count:
        run.check()
        done = _list_some(closings, at_risk, places, members, cost, done)
    cost += instance.task.base
    return _sorted(members, cost, run)


def _closings(instance: Instance, losses: int) -> _Closings:
    terms, lifelines = instance.task.oracle.terms, instance.task.lifelines
    sizes = np.diff(terms.starts.astype(np.int64))
    width = max(1, losses, lifelines.shape[1], sizes.max(initial=0))
    rows = np.full((len(sizes) + len(lifelines), width), -1)
    rows[: len(sizes)][np.arange(width) < sizes[:, None]] = terms.members
    rows[len(sizes) :, : lifelines.shape[1]] = lifelines
    extra = np.append(terms.extra, np.full(len(lifelines), np.inf))
    possible = (rows >= 0).sum(axis=1) <= losses
    rows, extra = rows[possible], extra[possible]
    last = rows.max(axis=1)
    order = np.argsort(last, kind="stable")
    firsts = np.searchsorted(last[order], np.arange(len(instance.safe) + 1))
    return _Closings(firsts, rows[order], extra[order])


@kernel
def _list_some(
    closings: _Closings, at_risk: Ints, places: Ints, members: Members, cost: Floats, done: int
) -> int:
    """Go on from the combination `places`. Each costs only what differs from the one before."""
    size, changed, work = len(places), 0, 0
    lost = np.zeros(len(closings.firsts), np.bool_)
    lost[-1] = True  # the padding
    subtotal = np.zeros(size + 1)
    while done < len(cost) and work < _WORK_PER_CALL:
        for depth in range(changed, size):
            facility = at_risk[places[depth]]
            lost[facility], total = True, subtotal[depth]
            for term in range(closings.firsts[facility], closings.firsts[facility + 1]):
                due = True
                for member in closings.members[term]:
                    if not lost[member]:
                        due = False
                        break
                if due:
                    total += closings.extra[term]
                work += 1
            subtotal[depth + 1] = total
        for depth in range(size):
            members[done, depth] = at_risk[places[depth]]
        cost[done] = subtotal[size]
        done, work, changed = done + 1, work + size, size - 1
        while changed > 0 and places[changed] == len(at_risk) - size + changed:
            changed -= 1
        for depth in range(max(changed, 0), size):
            lost[at_risk[places[depth]]] = False
            places[depth] = places[depth] + 1 if depth == changed else places[depth - 1] + 1
    return done


def _sorted(members: Members, cost: Floats, run: Run) -> Patterns:
    """In bands of cost, so that the clock is read between them."""
    bands = -(-len(cost) // _SORTED_AT_ONCE)
    sample = np.sort(cost[:: max(1, len(cost) // 10_007)])
    floors = [*np.unique(sample[np.arange(1, bands) * len(sample) // bands])[::-1], -np.inf]
    ordered, waiting = (
        Patterns(np.empty_like(members), np.empty_like(cost)),
        np.ones(len(cost), bool),
    )
    done = 0
    for floor in floors:
        run.check()
        band = np.flatnonzero(waiting & (cost >= floor))
        waiting[band] = False
        band = band[np.argsort(-cost[band])]
        ordered.members[done : done + len(band)] = members.take(band, axis=0)
        ordered.cost[done : done + len(band)] = cost[band]
        done += len(band)
    return ordered


@kernel
def first_open(members: Members, plan: Bools, start: int) -> int:
    """The first pattern from `start` on that holds no protected facility."""
    for pattern in range(start, len(members)):
        thwarted = False
        for facility in members[pattern]:
            thwarted |= plan[facility]
        if not thwarted:
            return pattern
    return len(members)
