"""Raises the bound by branching on where static units stand.

With few units, most of the gap comes from a static unit that the relaxation splits between two
sites. A MIP would settle that too, but slowly, since it carries every route along.

Each node is a Lagrangian relaxation of some of the plans. The open nodes and the pruned ones cover
every plan between them, so the least of their bounds is a bound on all.
"""

from __future__ import annotations

import math

from stockade.models.sonar.core.placing.incumbent import BestRoutes
from stockade.models.sonar.search.lagrangian import LagrangianRelaxation

_MOST_BYTES = 300e6  # of all open nodes
_STEPS = 20  # in an ascent
_COOLINGS = (1, 3, 9)  # a node has one ascent at the temperature divided by each


class LagrangianTree:
    """A best-first tree that only raises the bound. It looks for no plans."""

    def __init__(self, root: LagrangianRelaxation) -> None:
        """The tree works on a fork of `root`, which may go on changing."""
        self._open = [root.fork()]
        self._pruned_bound = math.inf  # the least among the pruned nodes
        self._most_open = _MOST_BYTES / max(1, root.bytes)

    def grow(self, incumbent: BestRoutes, branchings: int, temperature: float) -> None:
        """Branch the open node of least bound, so many times, and raise the incumbent's bound.

        If this raises `OutOfTimeError`, a node is lost, and the tree must not be used again.
        """
        for _ in range(branchings):
            if incumbent.finished or not 0 < len(self._open) < self._most_open:
                return
            weakest = min(self._open, key=lambda node: node.bound)
            self._open.remove(weakest)
            children = weakest.branch(temperature)
            for child in children:
                self._bound_or_prune(child, incumbent, temperature)
            incumbent.raise_bound(min([self._pruned_bound, *(node.bound for node in self._open)]))
            if len(children) == 1:  # only mobile units are left to place
                return

    def _bound_or_prune(
        self, node: LagrangianRelaxation, incumbent: BestRoutes, temperature: float
    ) -> None:
        """Raise a node's bound. It is pruned if that reaches the cutoff, and else stays open."""
        for cooling in _COOLINGS:
            if node.bound < incumbent.cutoff:
                node.drop_by_reduced_cost(incumbent.cutoff, incumbent.task.no_routes)
                node.ascend(temperature / cooling, _STEPS, incumbent.run)
        if node.bound < incumbent.cutoff:
            self._open.append(node)
        else:
            self._pruned_bound = min(self._pruned_bound, node.bound)
