"""Finds good plans early, by keeping most of the leader and choosing the rest afresh."""

from __future__ import annotations

import numpy as np

from stockade.models.fortify.search.explorer import Explorer, Subtree
from stockade.models.fortify.search.hunt import Hunt, Standings
from stockade.models.fortify.search.task import Task, Trial
from stockade.schema.arrays import Floats, Ints
from stockade.solving.run import Run

_MOST_NODES = 40  # in one neighbourhood


class Polish(Hunt):
    """A hunt through an endless supply of small subtrees. It proves nothing."""

    def __init__(self, task: Task, floors: Floats, standings: Standings, run: Run) -> None:
        super().__init__(task, floors, standings, run)
        self._rng = np.random.default_rng(run.seed)
        self._released = 4.0  # how many of the leader's facilities; it adapts to the node limit
        self._began_at: dict[Explorer, int] = {}

    def advance(self, work: int) -> None:
        self.value = np.inf  # the leader may have turned out worse than it seemed
        for explorer in self._explorers:
            explorer.busy = False
        self._began_at.clear()
        super().advance(work)

    def _next_subtree(self, explorer: Explorer) -> Subtree | None:
        if (leader := self._standings.leader) is None:
            return None
        if explorer in self._began_at:
            self._released += 0.5 if explorer.nodes - self._began_at[explorer] < _MOST_NODES else -1
        self._began_at[explorer] = explorer.nodes
        held = np.flatnonzero(leader.plan)
        self._released = max(2.0, min(self._released, 0.7 * len(held)))
        lower = (leader.plan & self._task.allowed).astype(np.float64)
        lower[self._release(leader, held)] = 0.0
        return Subtree(lower, self._task.allowed.astype(np.float64), None)

    def _after_slice(self, explorer: Explorer) -> None:
        explorer.busy &= explorer.nodes - self._began_at[explorer] < _MOST_NODES

    def _release(self, leader: Trial, held: Ints) -> Ints:
        """Mostly those that share terms with the worst loss or with one facility drawn by lot."""
        terms, closeness = self._task.terms, np.zeros(len(leader.plan))
        for centres in (leader.searches[-1].lost, self._rng.choice(held, min(1, len(held)))):
            touched = np.zeros(len(terms.extra), np.bool_)
            for facility in centres:
                touched[terms.touching[terms.firsts[facility] : terms.firsts[facility + 1]]] = True
            members = terms.members[np.repeat(touched, np.diff(terms.starts))]
            shared = np.bincount(members, minlength=len(closeness))
            closeness += np.sqrt(shared / max(1, shared.max()))
        chance = (closeness[held] + 0.15) * self._rng.random(len(held))
        return held[np.argsort(-chance)[: int(self._released)]]
