"""One thread's part of the tree, as Python sees it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.models.fortify.core.task import Task
from stockade.models.fortify.core.trial import Trial
from stockade.models.fortify.search import tree
from stockade.models.fortify.search.branching import empty_trail
from stockade.models.fortify.search.lifting import MOST_STAND_INS
from stockade.models.fortify.search.local_search import empty_loss
from stockade.models.fortify.search.pool import CutPool, Rows, copy_pool, empty_pool, store
from stockade.models.fortify.search.separation import Draft, Levels
from stockade.models.fortify.search.simplex import new_lp, restart
from stockade.schema.arrays import Bools, Floats, Ints


class Subtree(NamedTuple):
    """The plans between two bounds, with cuts that are likely to matter to them."""

    lower: Floats
    upper: Floats
    pool: CutPool | None


class Worker:
    """Explores one subtree at a time. All share the `pseudocosts`."""

    def __init__(self, task: Task, levels: Levels, pseudocosts: Floats, seed: int) -> None:
        facilities, slots = len(task.costs), int(levels.starts[-1])
        rng = np.random.default_rng(seed)
        self._task, self._levels = task, levels
        priced = task.costs[task.allowed & (task.costs > 0)]
        self._unit = float(priced.mean()) if len(priced) else 1.0
        self._tree = tree.Tree(
            pool=empty_pool(
                facilities,
                max(min(slots + MOST_STAND_INS, facilities), task.lifelines.shape[1]),
                slots,
            ),
            draft=Draft(
                loss=empty_loss(task.terms, 2 * max(task.counts)),
                losses=np.zeros(slots, np.uint16),
                costs=np.zeros(len(task.counts)),
                parts=np.zeros(facilities),
                replaces=np.zeros(facilities, np.int64),
                uses=np.zeros(facilities, np.int64),
                prices=np.zeros(facilities),
            ),
            lp=new_lp(np.where(task.allowed, task.costs, 0) / self._unit, rng),
            trail=empty_trail(pseudocosts),
            prices=np.zeros(facilities),
            tight=np.zeros(facilities, np.int64),
            nodes=np.zeros(1, np.int64),
            solves=np.zeros(1, np.int64),
            rounds=np.zeros(1, np.int64),
            random=rng.integers(2**62, size=1),
        )
        self.busy = False

    @property
    def pool(self) -> CutPool:
        return self._tree.pool

    @property
    def nodes(self) -> int:
        return int(self._tree.nodes[0])

    def begin(self, subtree: Subtree, target: float) -> None:
        lp, trail = self._tree.lp, self._tree.trail
        lp.lower[:], lp.upper[:] = subtree.lower, subtree.upper
        restart(lp)
        trail.depth[0], trail.fresh[0] = 0, -1
        copy_pool(subtree.pool or self.pool, self.pool, target)
        self.busy = True

    def advance(self, target: float, budget: float, work: int) -> tuple[Bools | None, int]:
        """A plan that meets no known cut, if one turned up; and the work done."""
        own = self._tree
        budget = budget / self._unit + (0.0 if budget else 1e-12)
        status = tree.explore(self._task.terms, self._levels, own, target, budget, work)
        self.busy = status != tree.EXHAUSTED
        plan = own.lp.share[:-1] > 0.5 if status == tree.FOUND else None
        return plan, int(own.lp.work[0] + own.draft.loss.work[0])

    def give_away(self) -> Subtree | None:
        """Hand over an unexplored branch from halfway down the path.

        One nearer the root is larger, and is better left until more is known of how to branch.
        """
        lp, trail = self._tree.lp, self._tree.trail
        pending = np.flatnonzero(trail.pending[: trail.depth[0]])
        if not self.busy or not len(pending):
            return None
        depth = pending[len(pending) // 2]
        trail.pending[depth] = False
        lower, upper = lp.lower.copy(), lp.upper.copy()
        below = trail.facility[depth : trail.depth[0]]
        lower[below], upper[below] = 0.0, 1.0
        upper[below[0]] = 0.0
        return Subtree(lower, upper, CutPool(*(array.copy() for array in self.pool)))  # type: ignore[arg-type]

    def learn(self, trial: Trial) -> None:
        """Store the worst losses of a plan as a cut."""
        losses = self._no_losses()
        for start, search in zip(self._levels.starts, trial.searches, strict=False):
            lost = search.lost
            losses[start : start + len(lost)] = lost
        self._store(losses[losses < len(trial.plan)], losses, trial.cost - self._task.base)

    def learn_lifeline(self, members: Ints) -> None:
        self._store(members[members >= 0], self._no_losses(), np.inf)

    def _no_losses(self) -> Rows:
        return np.full(self._levels.starts[-1], len(self._task.costs), np.uint16)

    def _store(self, members: Ints | Rows, losses: Rows, cost: float) -> None:
        parts = np.zeros(len(self._task.costs))
        parts[members] = 1.0
        now = int(self._tree.solves[0])
        store(self.pool, parts, losses, cost, self._tree.lp.holder, now)
