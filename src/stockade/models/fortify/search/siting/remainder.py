"""The MIP over the sites that the Lagrangian bound has not ruled out.

It has the radius form of García, Labbé and Marín (2011): a point pays for each step outwards in
its ranking, unless a nearer site is open. Only the steps near its price get a row. Farther ones are
free, and nearer ones are refunded once for each nearer open site. Both underrate a plan, if
anything, so the bound is valid.
"""

from __future__ import annotations

import numpy as np

from stockade.models.fortify.search.siting.plans import Plans
from stockade.models.fortify.search.siting.ranking import CLOSED, FREE, OPEN, Ranking, among
from stockade.models.fortify.search.siting.tree import Node
from stockade.schema.arrays import Bools, Floats
from stockade.solving.mip import Solution, solve_mip
from stockade.solving.program import Builder, Program
from stockade.solving.run import Run

_MOST_NONZEROS = 200_000
# The start is usually the optimum, and the cuts that prove it work best on the rows as they are.
_HEURISTICS = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
_PLAIN: dict[str, str | bool] = {f"mip_heuristic_run_{name}": False for name in _HEURISTICS}
_PLAIN["presolve"] = "off"
_LEVELS = 2  # on each side of a point's price


def solve_remainder(plans: Plans, ranking: Ranking, root: Node, run: Run) -> None:
    """Raise the bound, if what the root leaves is sparse enough for HiGHS."""
    _Remainder(plans, ranking, root).solve(run)


class _Remainder:
    def __init__(self, plans: Plans, ranking: Ranking, root: Node) -> None:
        # The incumbent stays feasible, so that HiGHS can start from it.
        state = np.where((root.rules.state == OPEN) == plans.plan, root.rules.state, FREE)
        self._plans, self._count, self._state = plans, root.rules.to_open, state
        self._underrated = False
        self._seen: float | None = None
        self._ranking = among(ranking, self._state != CLOSED)
        site, cost = self._ranking
        is_open = state[site] == OPEN
        sure = np.where(is_open.any(axis=1), is_open.argmax(axis=1), site.shape[1] - 1)
        levels = np.cumsum(np.diff(cost, prepend=cost[:, :1]) > 0, axis=1)
        at = np.where(cost < root.price[:, None], levels, 0).max(axis=1)[:, None]
        # The steps to the ranks after `_low`, up to `_high`, have rows.
        self._high = np.minimum((levels <= at + _LEVELS).sum(axis=1) - 1, sure)
        self._low = np.clip((levels <= at - _LEVELS).sum(axis=1) - 1, 0, self._high)

    def solve(self, run: Run) -> None:
        """A plan that the MIP underrates gets rows of its own, and the MIP starts again."""
        plans, self._underrated = self._plans, True
        while self._underrated and not (plans.closed or run.stopped):
            assert plans.plan is not None
            self._widen(plans.plan)
            self._underrated = False
            if 2 * _LEVELS * self._high.sum() > _MOST_NONZEROS:
                return
            program, start = self._program(plans.plan)
            options = {"mip_rel_gap": 0.99 * (1 - plans.cutoff / plans.value), **_PLAIN}
            given = np.arange(len(start)), start
            found = solve_mip(program, run, start=given, watch=self._watch, options=options)
            self._watch(found)

    def _watch(self, found: Solution) -> bool:
        if found.values is not None and found.objective != self._seen:
            self._seen, plan = found.objective, found.values[: len(self._state)] > 0.5
            self._plans.offer(plan, self._plans.swaps.cost(plan))
            if found.objective is not None and found.objective < self._plans.cutoff:
                self._underrated |= self._widen(plan)
        if found.bound is not None:
            self._plans.raise_bound(found.bound)
        return self._underrated or self._plans.closed

    def _widen(self, plan: Bools) -> bool:
        """Make the MIP exact for this plan. Returns whether it was not."""
        passed = np.cumsum(plan[self._ranking.site], axis=1)
        high, low = (passed < 1).sum(axis=1), (passed < 2).sum(axis=1)
        changed = (high > self._high).any() or (low < self._low).any()
        self._high, self._low = np.maximum(self._high, high), np.minimum(self._low, low)
        return bool(changed)

    def _program(self, plan: Bools) -> tuple[Program, Floats]:
        """The MIP, and its variables' values under a plan."""
        builder, state = Builder(), self._state
        width = self._high.max() + 1
        site, cost = self._ranking.site[:, :width], self._ranking.cost[:, :width]
        floor, ranks = cost[np.arange(len(cost)), self._low], np.arange(width)
        refund = np.maximum(floor[:, None] - cost, 0)
        opened = builder.variables(
            len(state),
            cost=-np.bincount(site.ravel(), refund.ravel(), len(state)),
            lower=state == OPEN,
            upper=state != CLOSED,
            integer=True,
        )
        builder.rows(0, opened, count=1, lower=self._count, upper=self._count)
        step = np.diff(cost, prepend=cost[:, :1])
        points, rank = np.nonzero(
            (step > 0) & (ranks > self._low[:, None]) & (ranks <= self._high[:, None])
        )
        paid = builder.variables(len(points), cost=step[points, rank], integer=True)
        row, passed = np.nonzero(ranks < rank[:, None])
        nearer = site[points[row], passed]
        rows = np.r_[np.arange(len(paid)), row]
        builder.rows(rows, np.r_[paid, opened[nearer]], count=len(paid), lower=1)
        unserved = np.bincount(row, plan[nearer], len(paid)) == 0
        return builder.build(offset=float(floor.sum())), np.r_[plan, unserved].astype(np.float64)
