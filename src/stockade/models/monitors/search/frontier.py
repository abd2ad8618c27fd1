"""The nodes still to be searched, in passes so that the bound falls as the search goes.

A pass searches depth first for a plan above a target, and so proves that there is none. The next
starts afresh with a lower target (iterative deepening: Korf, 1985). This repeats some work, but
beats keeping the nodes: reduced-cost fixing is far stronger against a target than against the plan.
"""

from __future__ import annotations

import math

import numpy as np

from stockade.models.monitors.search.worker import Explored, Nodes, joined

_GROWTH = 4  # of the work, from one pass to the next
_PATIENCE = 25  # a pass that takes this many times the last was aimed too low
_FIRST_WORK = 20_000_000
_LEAST_WORK = 1_000_000


class Frontier:
    def __init__(self, root: Nodes) -> None:
        self.target = -math.inf  # small trees need only one pass
        self._root, self._open = root, root
        self._proved, self._pruned = math.inf, -math.inf
        self._reached, self._step = math.inf, math.inf  # the last pass's target, and the way on
        self._work, self._last_work, self._most_work = 0, _LEAST_WORK, _FIRST_WORK

    @property
    def bound(self) -> float:
        return min(self._proved, float(self._open.bounds.max(initial=self._pruned)))

    def take(self, threads: int, most: int, cutoff: float) -> list[Nodes]:
        """A batch for each thread that there is work for; none when the search is over."""
        if not len(self._open.bounds):
            if self.target <= cutoff:
                return []
            growth = math.log(max(self._work / self._last_work, 1.01), _GROWTH)
            self._step *= min(max(1 / growth, 0.5), 1.5)
            self._reached, self._last_work = self.target, max(self._work, _LEAST_WORK)
            self._begin_pass(cutoff)
        elif self._work > self._most_work:
            self._reached = min(self._reached, self.bound)
            self._step = min(self._step, self._reached - cutoff) / 3
            self._last_work = 2 * max(self._last_work, self._work // _PATIENCE)
            self._begin_pass(cutoff)
        nodes = self._open.where(slice(-threads * most, None))
        self._open = self._open.where(slice(-threads * most))
        # Dealt in turn, so that each thread has some of the large subtrees near the root.
        size = len(nodes.bounds)
        return [nodes.where(np.arange(first, size, threads)) for first in range(min(threads, size))]

    def give_back(self, found: Explored) -> None:
        self._pruned = max(self._pruned, found.pruned)
        self._work += found.work
        self._open = joined([self._open, found.open])

    def _begin_pass(self, cutoff: float) -> None:
        self._proved, self._pruned, self._open = self.bound, -math.inf, self._root
        near = self._reached - cutoff < 1.4 * self._step
        self.target = -math.inf if near else self._reached - self._step
        self._work, self._most_work = 0, _PATIENCE * self._last_work
