"""Upgrades that delay, as ordinary choices: each shuts some exits from the graph of doses.

More delay only shrinks the late region. So the cells that are too late with every upgrade bought
are a destination under any plan. Any other cell is too late exactly when, for one of a few sets K
of upgrades, none of K is bought: those that its way to the target can least afford. Such a cell
gets an *exit*, an arc to the destination, on which each upgrade of K has an infinite dose. The
least dose in this one graph is then the true one under every plan.

The sets are found in order of size. With T[K] the effort to the target when all but K are bought,
a cell is *live* for K if T[K] is less there than for every subset. A quickest way under any plan
starts out live for the empty set. Where it next crosses a barrier, it stays as quick under its set
and those of that barrier's upgrades that the plan lacks. So it is enough to extend each K at the
barriers that its live cells touch.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from stockade.models.detectors.core.evasion import Goal
from stockade.models.detectors.core.ground import Ground, allowance
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault, InputError
from stockade.solving.run import Run
from stockade.solving.tolerances import ROUNDING

MOST_SETS = 5_000  # that are tried for one target

Unbought = frozenset[int]  # a set K, of rows of `upgrades`


class Exits(NamedTuple):
    """The nodes of the graph at which a route may end, if the plan has none of `unbought`."""

    unbought: Unbought
    nodes: Ints


class ExitFinder:
    """Finds the exits that the upgrades `on_sale` can shut, beside those that are `installed`."""

    def __init__(self, ground: Ground, on_sale: Ints, installed: Ints, starts: Ints) -> None:
        """`starts` are the nodes of all entrances."""
        self._ground = ground
        self._every = np.union1d(on_sale, installed)
        self._starts = starts
        self._least_efforts = ground.efforts(installed)
        barriers = ground.venue.upgrades.barriers
        of_step: dict[int, Unbought] = {}
        for upgrade in on_sale.tolist():
            for step in ground.alarm_edges(barriers[upgrade], before=True).tolist():
                of_step[step] = of_step.get(step, frozenset()) | {upgrade}
        self._steps = np.array(list(of_step), np.int64)  # those that an upgrade delays
        self._upgrades_of = list(of_step.values())  # by place among those steps

    def exits(self, goal: Goal, run: Run) -> Iterator[Exits]:
        """Those of one target. Too many sets of upgrades raise `InputError`."""
        ground = self._ground
        live: dict[Unbought, tuple[Ints, Floats]] = {}  # by set: its live nodes, and their efforts
        waiting: list[tuple[int, list[int]]] = [(0, [])]
        listed: set[Unbought] = {frozenset()}
        while waiting:
            run.check()
            unbought = frozenset(heapq.heappop(waiting)[1])
            efforts = ground.efforts(np.setdiff1d(self._every, list(unbought)).astype(np.int64))
            reach = ground.reach(goal.node, efforts, goal.spare)
            known = np.full(len(ground.steps.cells), math.inf)  # the least effort of any subset
            for subset, (nodes, own) in live.items():
                if subset < unbought:
                    known[nodes] = np.minimum(known[nodes], own)
            is_live = reach.efforts < known[reach.nodes] * (1 - ROUNDING)
            if not is_live.any():
                continue
            live[unbought] = reach.nodes[is_live], reach.efforts[is_live]
            was_late = known < math.inf
            known[reach.nodes] = reach.efforts
            if unbought and len(nodes := self._first_late(known < math.inf, was_late)):
                yield Exits(unbought, nodes)
            for larger in self._extensions(unbought, live[unbought][0], known, goal):
                if larger not in listed:
                    listed.add(larger)
                    heapq.heappush(waiting, (len(larger), sorted(larger)))
                if len(listed) > MOST_SETS:
                    raise InputError(_TOO_MANY)

    def _first_late(self, late: Bools, was_late: Bools) -> Ints:
        """Where a route ends if its first late cell is one that no subset makes so."""
        entered, stops = self._ground.ways_in(late)
        starts = self._starts[late[self._starts] & ~was_late[self._starts]]
        return np.union1d(stops[~was_late[entered]], starts)

    def _extensions(
        self, unbought: Unbought, live: Ints, efforts: Floats, goal: Goal
    ) -> Iterator[Unbought]:
        """The larger sets under which a step from a live node may be a quicker way than it is.

        `efforts` is by node, under `unbought`.
        """
        steps = self._ground.steps
        tails, heads = steps.tails[self._steps], steps.heads[self._steps]
        helps = np.zeros(len(self._steps), np.bool_)
        for near, far in ((tails, heads), (heads, tails)):
            at_best = efforts[near] + self._least_efforts[self._steps]
            quicker = at_best < np.minimum(efforts[far], allowance(goal.spare))
            helps |= quicker & np.isin(near, live)
        for upgrades in {self._upgrades_of[place] for place in np.flatnonzero(helps).tolist()}:
            more = upgrades - unbought
            for size in range(1, len(more) + 1):
                yield from (unbought.union(some) for some in combinations(more, size))


_TOO_MANY = Fault(
    f"Over {MOST_SETS:,} sets of the upgrades that delay could each decide where an alarm is too "
    "late, and the search cannot hold so many.",
    "Offer fewer for each barrier, merge those that go together, or put some in fixed.",
    key="upgrades",
)
