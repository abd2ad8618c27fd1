"""Branch and cut, best bound first. It can be paused after any node."""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import replace

import numpy as np

from stockade.models.detectors.search.branching import choose_group, crowded_sites
from stockade.models.detectors.search.local_search import LocalSearch
from stockade.models.detectors.search.node import Node
from stockade.models.detectors.search.node_lp import NodeLp, Solution
from stockade.models.detectors.search.task import NO_NEEDS, Task
from stockade.schema.arrays import Floats
from stockade.solving.tolerances import INTEGRALITY

_MOST_BYTES = 400_000_000  # of waiting nodes; past it, the search goes depth first
_SLACK = 0.3  # of the way to the cutoff: if more cuts could gain no more, branching is quicker
_CALLS = 20  # spells of pivoting for one node
_PROGRESS = 1e-3  # of the way to the cutoff


class Tree:
    """Under `worst`, it seeks a plan with no route's harm above `harm`, or the task's cutoff."""

    def __init__(self, task: Task, lp: NodeLp, harm: float = math.inf) -> None:
        self.task, self.lp, self.harm, self.nodes = task, lp, harm, 0
        self._order = itertools.count()
        self._waiting = [(-math.inf, 0, Node.root(len(task.costs)))]
        self._diving: list[tuple[float, int, Node]] = []
        self._bytes = 0

    @property
    def done(self) -> bool:
        return not self._waiting and not self._diving

    @property
    def bound(self) -> float:
        """The least bound of any waiting node, in the relaxation's terms."""
        return min((entry[0] for entry in self._waiting[:1] + self._diving), default=math.inf)

    def step(self) -> None:
        floor, _, node = self._diving.pop() if self._diving else heapq.heappop(self._waiting)
        self._bytes -= node.nbytes
        if floor >= self.lp.cutoff():
            self._waiting = self._waiting if self.bound < self.lp.cutoff() else []
            return
        self.nodes += 1
        solution = self._solve(node)
        if solution.bound < self.lp.cutoff():
            self._round(solution)
        if solution.bound < self.lp.cutoff():
            for child in self._split(solution, floor):
                self._bytes += child.nbytes
                entry = (max(floor, solution.bound), -next(self._order) - 1, child)
                if self._bytes > _MOST_BYTES:
                    self._diving.append(entry)
                else:
                    heapq.heappush(self._waiting, entry)

    def _solve(self, node: Node) -> Solution:
        task, slack = self.task, _SLACK
        while True:
            if task.worst:
                self.lp.needs = task.needs(min(self.harm, task.best.cutoff))
            solution = self.lp.solve(node, slack, _CALLS)
            node, x = solution.node, solution.x
            if not solution.solved or solution.bound >= self.lp.cutoff():
                return solution
            if task.mixed and (crowded := crowded_sites(task, solution)):
                for group in crowded:
                    node = node.at_most(group, 1)
            elif (x * (1 - x)).max(initial=0) > INTEGRALITY:
                return solution
            elif not task.offer(node.columns[x > 0.5]):
                if not slack:
                    return solution
                slack = 0.0

    def _round(self, solution: Solution) -> None:
        """Often at first, then ever more seldom."""
        if self.nodes % (1 + math.isqrt(self.nodes) // 2) == 0 and len(solution.x):
            needs = self.lp.needs if self.task.worst else NO_NEEDS
            local = LocalSearch(self.task, solution.node.columns, solution.matrix, needs)
            local.descend(local.round(solution.x))

    def _fix_by_reduced_cost(self, solution: Solution) -> Node:
        """Reduced-cost fixing (Crowder, Johnson and Padberg 1983)."""
        node, room = solution.node, self.lp.cutoff() - solution.bound
        upper = node.upper & (node.lower | (solution.reduced < room))
        return replace(node, lower=node.lower | (upper & (solution.reduced <= -room)), upper=upper)

    def _split(self, solution: Solution, floor: float) -> list[Node]:
        node = self._fix_by_reduced_cost(solution)
        solution, free = replace(solution, node=node), node.upper & ~node.lower
        if not free.any():
            self.task.offer(node.columns[node.lower])
            return []
        rise, room = solution.bound - floor, self.lp.cutoff() - solution.bound
        if not solution.solved and rise > _PROGRESS * room:
            return [node.compact()]  # it goes on later, with fewer columns
        group = choose_group(self.task, solution, self._importance(solution))
        if group is None:
            group, count = np.arange(len(free)) == np.where(free, solution.x, -np.inf).argmax(), 0
        else:
            count = math.floor(solution.x[group].sum())
        return [node.at_most(group, count).compact(), node.at_least(group, count + 1).compact()]

    def _importance(self, solution: Solution) -> Floats:
        """How much a change in each route's detection matters at this solution."""
        task, node, routes = self.task, solution.node, len(self.task.weights)
        if task.worst and node.duals is not None:
            weights = self.lp.dual_shares(node.duals) + 0.1 * self.lp.activity
            return np.asarray(weights + (0.1 * weights.mean() + 1e-9) * (self.lp.needs > 0))
        used = np.flatnonzero(solution.x > INTEGRALITY)
        dose = solution.matrix.total(used, solution.x[used], routes)
        return self.lp.weights * np.exp(np.minimum(self.lp.needs - dose, 5))
