"""Branch and cut: the open node of least bound is tightened by cuts, and then split on one work."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stockade.models.roads.core.design import Design
from stockade.models.roads.core.repairs import Repairs
from stockade.models.roads.search.master import Master, Rows
from stockade.models.roads.search.separation import Separator
from stockade.schema.arrays import Bools, Floats
from stockade.solving.incumbent import Incumbent
from stockade.solving.tolerances import INTEGRALITY, OPTIMAL_GAP, ROUNDING

_FIRST_MEAN = 0.1  # every variable of the first point at which cuts are sought
_CREEP = 1e-3  # added to each capacity, so that of equal cuts one with few arcs is found
_STALL_ROUNDS = 4
_STALL_AT_ROOT = 0.02  # of the gap: with less gain in so many rounds, a node is split
_STALL = 0.1


class Node(NamedTuple):
    bound: float
    number: int  # of equal bounds, the newest comes first
    rules: tuple[tuple[int, float], ...]  # works, each with the value that it is held to


class BranchAndCut:
    """`after_round(shares, work, settled)` is called after each solve of the relaxation.

    It is told the works' values, the work done since, and whether the root has just been settled.
    """

    def __init__(
        self,
        design: Design,
        incumbent: Incumbent[Bools],
        after_round: Callable[[Floats, float, bool], None],
    ) -> None:
        self._design = design
        self._incumbent = incumbent
        self._after_round = after_round
        self._master = Master(design)
        self._separator = Separator(design)
        self._judge = Repairs(design)
        self._noise = ROUNDING * abs(self._judge.reset(self._judge.paths.chosen))
        self._open = [Node(incumbent.bound, 0, ())]
        self._least_pruned = math.inf
        self._work = 0.0
        self._mean = np.full(len(self._master.values), _FIRST_MEAN)  # of the relaxation's values
        self._root: tuple[float, Floats] | None = None  # its bound, and the works' reduced costs
        self.nodes = 0

    @property
    def _cutoff(self) -> float:
        """A little under the incumbent even for a proof, since bounds carry the LP's rounding."""
        value = self._incumbent.value
        return min(self._incumbent.cutoff, value - OPTIMAL_GAP / 2 * abs(value)) - self._noise

    def search(self) -> None:
        """Until the gap closes or the run stops."""
        while self._open and not self._incumbent.finished:
            node = heapq.heappop(self._open)
            if node.bound >= self._cutoff:
                self._least_pruned = min(self._least_pruned, node.bound)
            else:
                self.nodes += 1
                self._visit(node)
            self._report(math.inf)

    def _report(self, bound: float) -> None:
        """Each plan lies in an open node, a pruned one, or the one in hand, of this bound."""
        least_open = self._open[0].bound if self._open else math.inf
        least = min(bound, least_open, self._least_pruned, self._incumbent.value)
        self._incumbent.raise_bound(least if least > self._noise else 0.0)

    def _visit(self, node: Node) -> None:
        """Prune the node, or split it on the work whose fraction stands for the most money."""
        design = self._design
        lower, upper = self._bounds_of(node)
        if (lower > upper).any() or design.offers.costs @ lower > design.budget:
            return
        if (lower == upper).all():
            self._offer(lower > 0)
            return
        self._master.restrict(lower, upper)
        bound = self._tighten(node.bound)
        shares = self._master.values[self._master.works]
        if bound >= self._cutoff:
            self._least_pruned = min(self._least_pruned, bound)
            return
        if not node.rules:
            self._tell(settled=True)
        costs = design.offers.costs
        doubts = np.minimum(shares, 1 - shares) * (costs + costs.mean() + ROUNDING)
        work = int(np.where(lower < upper, doubts, -1).argmax())
        for value in (0, 1):
            child = Node(bound, -2 * self.nodes - value, (*node.rules, (work, value)))
            heapq.heappush(self._open, child)

    def _bounds_of(self, node: Node) -> tuple[Floats, Floats]:
        """The least and most of each work, by the node's rules, the budget and the root's duals.

        Moving a work from where the root's reduced cost puts it adds that cost to the root's bound.
        """
        costs = self._design.offers.costs
        lower = np.zeros(len(costs))
        upper = np.ones(len(costs))
        if self._root is not None:
            bound, reduced_costs = self._root
            moved = bound + np.abs(reduced_costs)
            held = moved >= self._cutoff
            self._least_pruned = min(self._least_pruned, moved[held].min(initial=math.inf))
            upper[held & (reduced_costs > 0)] = 0
            lower[held & (reduced_costs < 0)] = 1
        for work, value in node.rules:
            lower[work] = max(lower[work], value)
            upper[work] = min(upper[work], value)
        upper[(lower == 0) & (costs > self._design.budget - costs @ lower)] = 0
        return lower, upper

    def _tighten(self, bound: float) -> float:
        """Solve and add cuts, until the node is pruned, has no cut left to add, or stalls."""
        master = self._master
        at_root = self.nodes == 1
        history = [-math.inf] * _STALL_ROUNDS
        while True:
            found = master.solve(self._incumbent.run)
            if at_root and found >= bound:
                self._root = found, master.reduced_costs[master.works]
            bound = max(bound, found)
            self._report(bound)
            shares = master.values[master.works]
            self._offer(shares > 1 - INTEGRALITY)
            self._tell(settled=False)
            if bound >= self._cutoff or self._incumbent.finished:
                return bound
            is_whole = (np.minimum(shares, 1 - shares) < INTEGRALITY).all()
            least_gain = (_STALL_AT_ROOT if at_root else _STALL) * (self._cutoff - bound)
            early = at_root and len(history) < 3 * _STALL_ROUNDS
            if not (is_whole or early) and found - history[-_STALL_ROUNDS] < least_gain:
                return bound
            # Cuts are dropped only as the bound rises, or the same ones might come and go for ever.
            purge = found > max(history) + self._noise
            history.append(found)
            self._mean = (self._mean + master.values) / 2
            if not (self._cut(self._mean + _CREEP, purge) or self._cut(master.values, purge)):
                return bound

    def _cut(self, values: Floats, purge: bool) -> bool:
        """Add the cuts of these capacities that the relaxation breaks, and say if there were any.

        Cuts at a running mean of the relaxation's solutions are deeper than those at the last.
        """
        master = self._master
        capacities = np.where(master.arc_columns < 0, math.inf, values[master.arc_columns])
        losses = master.values[master.loss_columns[master.points]]
        points = master.points[losses < 1]
        losses = losses[losses < 1]
        found = []
        while len(points) and not self._incumbent.run.stopped:
            done, cuts = self._separator.separate(points, losses, capacities)
            found.append(master.violated(cuts))
            points = points[done:]
            losses = losses[done:]
        if not any(len(rows.sides) for rows in found):
            return False
        master.add(Rows.stacked(found), purge=purge)
        return True

    def _tell(self, settled: bool) -> None:
        """Call `after_round`."""
        work = self._master.work + self._separator.work
        self._after_round(self._master.values[self._master.works], work - self._work, settled)
        self._work = work

    def _offer(self, chosen: Bools) -> None:
        """Offer a plan that is within the budget, unless it is the one that was offered last."""
        if np.array_equal(chosen, self._judge.paths.chosen):
            return
        if self._design.offers.costs[chosen].sum() <= self._design.budget:
            self._incumbent.offer(chosen, self._judge.reset(chosen))
