"""Opens `count` sites so that the weighted distance to the nearest is least.

Branch and bound on a Lagrangian bound, which also fixes most sites at the root. Many sites with
a few points each make a tree of many small, separate choices; HiGHS does better on those, so it
takes over what the root leaves when the tree drags on and that remainder is small.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stockade.models.fortify.search.siting import kernels
from stockade.models.fortify.search.siting.kernels import CLOSED, FREE, OPEN, Ascent, Ranking
from stockade.models.fortify.search.siting.remainder import Remainder
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import Run

# Far inside the 1e-6 that `optimal` means, so that the protection search has room of its own.
TOLERANCE = 1e-8
_NODES_BEFORE_MIP = 150
_MOST_MIP_NONZEROS = 40_000
_ROOT_STEPS, _NODE_STEPS, _STEPS_PER_ROUND = 2000, 150, 50


class Siting(NamedTuple):
    """`cost` is infinite if some point is out of reach. `bound` equals it once proved."""

    sites: Ints
    cost: float
    bound: float


class _Node(NamedTuple):
    state: Ints
    price: Floats
    bound: float


def open_sites(
    distances: Floats, weights: Floats, count: int, run: Run, forced: Sequence[int] | Ints = ()
) -> Siting:
    """`distances` has a row per point, with infinity where a site cannot reach it."""
    state = np.full(distances.shape[1], FREE)
    state[np.asarray(forced, dtype=np.int64)] = OPEN
    ranking, unreachable = _rank(distances, weights, run)
    search = _Search(ranking, count, state, run)
    bound = search.prove()
    cost, bound = (math.inf if value >= unreachable else value for value in (search.cost, bound))
    return Siting(np.flatnonzero(search.plan), cost, bound)


def _rank(distances: Floats, weights: Floats, run: Run) -> tuple[Ranking, float]:
    """The ranking, and the cost that stands for no route: more than any plan that reaches all."""
    points = np.flatnonzero(weights > 0)
    shape = len(points), distances.shape[1]
    ranking, ceiling = Ranking(np.empty(shape, np.int32), np.empty(shape)), 0.0
    for start in range(0, len(points), 256):
        run.check()
        rows = slice(start, start + 256)
        cost = distances[points[rows]] * weights[points[rows], None]
        ranking.site[rows] = np.argsort(cost, axis=1)
        ranking.cost[rows] = np.take_along_axis(cost, ranking.site[rows], axis=1)
        ceiling += np.where(np.isfinite(cost), cost, 0).max(axis=1).sum()
    unreachable = float(np.ceil(2 * ceiling + 1))
    np.minimum(ranking.cost, unreachable, out=ranking.cost)
    return ranking, unreachable


class _Search:
    def __init__(self, ranking: Ranking, count: int, state: Ints, run: Run) -> None:
        self.ranking, self.count, self.forced, self.run = ranking, count, state, run
        self.whole = all((row == np.rint(row)).all() for row in ranking.cost)
        self.plan, self.cost = np.zeros(len(state), bool), math.inf
        self._tried: set[bytes] = set()
        self.offer(self._best_by(np.random.default_rng(run.seed).random(len(state)), state))

    @property
    def target(self) -> float:
        """A node with this bound holds no better plan. With whole costs, better is 1 less."""
        return min(self.cost * (1 - TOLERANCE), self.cost - 0.999 if self.whole else math.inf)

    def prove(self) -> float:
        """Search until the best plan is proved or the run stops, and return the bound."""
        rank = min(len(self.forced) - 1, len(self.forced) // (2 * self.count))
        root = _Node(self.forced.copy(), self.ranking.cost[:, rank].copy(), 0.0)
        stack = self._expand(root, _ROOT_STEPS)
        visited = 0
        while stack and not self.run.stopped:
            visited += 1
            if visited == _NODES_BEFORE_MIP and (bound := self._hand_over(root)) is not None:
                return max(bound, min(self.cost, *(node.bound for node in stack)))
            stack += self._expand(stack.pop(), _NODE_STEPS)
        return min([self.cost, *(node.bound for node in stack)])

    def offer(self, plan: Bools, *, improve: bool = True) -> None:
        """Keep the plan if it is the best, after swapping sites while that saves."""
        if plan.tobytes() in self._tried:
            return
        while True:
            self._tried.add(plan.tobytes())
            cost, saving, leaver, joiner = kernels.best_swap(self.ranking, plan, self.forced)
            if cost < self.cost:
                self.plan, self.cost, improve = plan.copy(), cost, True
            if not improve or saving <= 1e-12 * cost or self.run.stopped:
                return
            plan[leaver], plan[joiner] = False, True

    def _best_by(self, merit: Floats, state: Ints) -> Bools:
        plan = np.zeros(len(state), bool)
        plan[np.lexsort((-merit, -state))[: self.count]] = True
        return plan

    def _expand(self, node: _Node, steps: int) -> list[_Node]:
        """Bound a node, fixing sites in place. Returns its children, the likelier one last."""
        state, bound, sites = node.state, node.bound, len(node.state)
        at_root = steps == _ROOT_STEPS
        scalars = np.array([-np.inf, 0.1, 0.0])
        spare = np.zeros(sites), np.zeros(sites), np.zeros(len(node.price))
        ascent = Ascent(node.price, *spare, scalars)
        while bound < self.target:
            if self.count in ((state == OPEN).sum(), (state != CLOSED).sum()):
                self.offer(self._best_by(ascent.worth, state), improve=False)
                return []
            if steps <= 0 or scalars[1] < 1e-5 or self.run.stopped:
                return self._branch(state, ascent, bound)
            steps -= kernels.ascend(
                self.ranking, state, self.count, ascent, self.target, _STEPS_PER_ROUND
            )
            bound = max(bound, scalars[0])
            self.offer(self._best_by(ascent.usage, state), improve=at_root)
            if bound < self.target:
                self._fix(state, ascent)
        return []

    def _fix(self, state: Ints, ascent: Ascent) -> None:
        """Settle each site whose other choice would lift the bound past the target."""
        free = np.flatnonzero(state == FREE)
        free = free[np.argsort(-ascent.worth[free], kind="stable")]
        left, worth = self.count - int((state == OPEN).sum()), ascent.worth[free]
        room = self.target - ascent.scalars[0]
        state[free[:left][worth[:left] - worth[left] >= room]] = OPEN
        state[free[left:][worth[left - 1] - worth[left:] >= room]] = CLOSED

    def _branch(self, state: Ints, ascent: Ascent, bound: float) -> list[_Node]:
        free = np.flatnonzero(state == FREE)
        doubt = ascent.usage[free] * (1 - ascent.usage[free]) + 1e-9
        site = free[np.argmax(doubt * ascent.worth[free])]
        children = [_Node(state.copy(), ascent.price.copy(), bound) for _ in range(2)]
        children[0].state[site], children[1].state[site] = CLOSED, OPEN
        return children

    def _hand_over(self, root: _Node) -> float | None:
        """Solve what the root left by MIP and return its bound, unless that MIP is large."""
        remainder = Remainder(self.ranking, root.state, root.price, self.count, self.target)
        if remainder.nonzeros > _MOST_MIP_NONZEROS:
            return None
        plan, bound = remainder.solve(self.run.step(gap=TOLERANCE), self.plan)
        if plan is not None:
            self.offer(plan)
        if bound is None:
            return None
        return self.cost if bound >= self.target else bound
