"""Branch and cut for one question: is there a plan whose value is at most this level?"""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np

from stockade.solving.least_dose.branching import Split, choose_split
from stockade.solving.least_dose.contest import Contest
from stockade.solving.least_dose.relaxation import Relaxation
from stockade.solving.least_dose.separation import Finder

_MOST_ROUNDS = 200
# Of the gap. Cuts that could close less of it are left to the children.
_ROUTE_TOLERANCE, _ROUNDING_TOLERANCE = 0.5, 0.3


class Branch(NamedTuple):
    parent: Relaxation
    split: Split | None = None
    up: bool = False


class Tree:
    """Depth first, by any number of threads. Better plans lower the level as they are found."""

    def __init__(self, contest: Contest, root: Relaxation) -> None:
        self._contest = contest
        self._open, self._busy, self._lock = [Branch(root)], 0, threading.Lock()
        self.nodes, self.work = 0, 0.0

    @property
    def done(self) -> bool:
        with self._lock:
            return not self._open and not self._busy

    def step(self, finder: Finder) -> float:
        """Settle or split one node, and return the work done: 0 if none is waiting."""
        with self._lock:
            if not self._open:
                return 0.0
            branch, self._busy = self._open.pop(), self._busy + 1
        node = _node_of(branch)
        children = self._explore(node, finder)
        with self._lock:
            self._open += children
            self._busy, self.nodes = self._busy - 1, self.nodes + 1
            self.work += node.tableau.work + 2e5
        return node.tableau.work + 2e5

    def _explore(self, node: Relaxation, finder: Finder) -> list[Branch]:
        contest, rounds = self._contest, 0
        while True:
            if contest.finished:
                return [Branch(node)]
            if contest.cutoff < node.aim.level:
                node.aim = node.aim.at(contest.cutoff)
            if not node.tableau.solve(node.aim.threshold, contest.run):
                return []
            rounds += 1
            if rounds < _MOST_ROUNDS:
                rounded = node.round_cuts(_ROUNDING_TOLERANCE * node.gap + 1e-6)
                if node.separate(finder, _ROUTE_TOLERANCE * node.gap) or rounded:
                    continue
            if not node.integral:
                break
            contest.offer(node.shortlist, node.columns[node.x > 0.5])
            if contest.cutoff >= node.aim.level:
                break
        split = choose_split(node) or _any_split(node)
        if split is None:
            contest.offer(node.shortlist, np.array(node.taken, np.int64))
            return []
        return [Branch(node, split, not split.up_first), Branch(node, split, split.up_first)]


def _any_split(node: Relaxation) -> Split | None:
    """Where rounding leaves a whole x unsettled, fix columns one by one. None once all are."""
    free = np.flatnonzero(
        (node.tableau.lp.upper[node.aim.groups :] > 0) & ~np.isin(node.columns, node.taken)
    )
    return Split(node.columns[free[[node.x[free].argmax()]]], 0, True) if len(free) else None


def _node_of(branch: Branch) -> Relaxation:
    node = branch.parent.child()
    if branch.split is not None:
        group, most, _ = branch.split
        members = np.zeros(len(node.shortlist.choices), np.bool_)
        members[group] = True
        members = members[node.columns]
        if branch.up:
            node.restrict(members.astype(np.float64), most + 1)
            node.taken = (*node.taken, int(group[0])) if len(group) == 1 else node.taken
        elif most:
            node.restrict(-members.astype(np.float64), -most)
        else:
            node.close(members)
    return node
