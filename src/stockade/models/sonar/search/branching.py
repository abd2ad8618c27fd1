"""Raises the bound by branching on the intruder's thresholds, and on where static units stand.

With few units, most of the gap comes from a static unit that the relaxation splits between two
sites. A MIP would settle that too, but slowly, since it carries every route along.
"""

from __future__ import annotations

import math

from stockade.models.sonar.core.placing.incumbent import BestRoutes
from stockade.models.sonar.search.lagrangian import Relaxation

_MOST_BYTES = 300e6
_STEPS = 20


class Branching:
    """The open branches, with those already closed, cover every plan."""

    def __init__(self, root: Relaxation) -> None:
        self._open = [root.fork()]
        self._closed = math.inf
        self._most_open = _MOST_BYTES / root.bytes

    def grow(self, best: BestRoutes, splits: int, temperature: float) -> None:
        """Split the branch with the weakest bound, so many times."""
        for _ in range(splits):
            if best.finished or not 0 < len(self._open) < self._most_open:
                return
            weakest = min(self._open, key=lambda branch: branch.bound)
            self._open.remove(weakest)
            branches = weakest.split(temperature)
            for branch in branches:
                self._settle(branch, best, temperature)
            best.raise_bound(min([self._closed, *(branch.bound for branch in self._open)]))
            if len(branches) == 1:  # only mobile units are left to place
                return

    def _settle(self, branch: Relaxation, best: BestRoutes, temperature: float) -> None:
        for cooling in (1, 3, 9):
            if branch.bound < best.cutoff:
                branch.fix_by_reduced_cost(best.cutoff, best.task.no_routes)
                branch.ascend(temperature / cooling, _STEPS, best.run)
        if branch.bound < best.cutoff:
            self._open.append(branch)
        else:
            self._closed = min(self._closed, branch.bound)
