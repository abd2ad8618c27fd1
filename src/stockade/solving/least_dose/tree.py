"""Branch and cut for one question: is there a plan whose value is at most this level?

A node is pruned when its relaxation's bound passes the threshold. A plan that does reach the level
becomes the incumbent, and every node then takes the new cutoff as its level. So when no node is
left, no plan has a value below the lesser of the level and the cutoff.
"""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np

from stockade.solving.least_dose.branching import CountBranching, choose_branching
from stockade.solving.least_dose.cuts import CoveringCuts
from stockade.solving.least_dose.pricing import tight_cuts
from stockade.solving.least_dose.relaxation import IN_USE, RouteRelaxation
from stockade.solving.least_dose.separation import RouteFinder
from stockade.solving.least_dose.state import DoseSearchState, RootSolution

_MOST_ROUNDS = 200  # of separation, at one node
_MOST_ROUNDS_OPEN = 5  # while an upgrade is open, since branching on that does far more
# Cuts that could close less than these shares of a node's gap are left to its children.
_ROUTE_TOLERANCE = 0.5
_ROUNDING_TOLERANCE = 0.3
_LEAST_ROUNDING_VIOLATION = 1e-6  # however small the gap
_NODE_WORK = 2e5  # besides that of its linear program


class OpenNode(NamedTuple):
    """A node yet to be made: one side of a branching of its parent, or with None, all of it."""

    parent: RouteRelaxation
    branching: CountBranching | None = None
    up: bool = False

    def relaxation(self) -> RouteRelaxation:
        """A copy of the parent's relaxation, with the branch imposed."""
        node = self.parent.child()
        if self.branching is None:
            return node
        group, most, _ = self.branching
        in_group = np.zeros(len(node.shortlist.choices), np.bool_)
        in_group[group] = True
        members = in_group[node.columns]
        if self.up:
            node.require(members.astype(np.float64), most + 1)
            if len(group) == 1:
                node.fix_at_one(int(group[0]))
        elif most:
            node.require(-members.astype(np.float64), -most)
        else:
            node.fix_at_zero(members)
        return node


class LevelTree:
    """The tree for the level of `root`. It is searched depth first, by any number of threads.

    One that is `scouting` proves nothing. It only branches on upgrades, to suggest sets of them.
    """

    def __init__(
        self, state: DoseSearchState, root: RouteRelaxation, scouting: bool = False
    ) -> None:
        self._scouting = scouting
        self.branched_on_sensors = False
        self._state = state
        self._lock = threading.Lock()
        self._open = [OpenNode(root)]
        self._in_progress = 0  # nodes that threads have taken
        self.nodes = 0  # explored so far
        self.work = 0.0

    @property
    def done(self) -> bool:
        """Whether every node has been pruned."""
        with self._lock:
            return not self._open and not self._in_progress

    def step(self, finder: RouteFinder) -> float:
        """Prune or branch on one node, and return the work done: 0 if none is open."""
        with self._lock:
            if not self._open:
                return 0.0
            taken = self._open.pop()
            self._in_progress += 1
        node = taken.relaxation()
        children = self._explore(node, finder)
        work = node.lp.work + _NODE_WORK
        with self._lock:
            self._open += children
            self._in_progress -= 1
            self.nodes += 1
            self.work += work
        return work

    def _explore(self, node: RouteRelaxation, finder: RouteFinder) -> list[OpenNode]:
        """Solve and separate, and return the node's children, with the one to take first last.

        A pruned node has none. If the search ends meanwhile, the node itself stays open.
        """
        state = self._state
        rounds = 0
        while True:
            if state.finished:
                return [OpenNode(node)]
            if state.cutoff < node.family.level:
                node.family = node.family.at(state.cutoff)
            if not node.lp.solve(node.family.threshold, state.run):
                return []
            rounds += 1
            most_rounds = (
                _MOST_ROUNDS_OPEN if self._scouting or len(node.open_upgrades) else _MOST_ROUNDS
            )
            if rounds < most_rounds and _separate(node, finder):
                continue
            if not node.integral:
                break
            state.offer(node.shortlist, node.columns[node.x > 0.5])
            if state.cutoff >= node.family.level:  # or else go on at the new level
                break
        if not len(node.open_upgrades):
            self.branched_on_sensors = True
            if state.game.upgrades:
                _suggest(state, node)
            if self._scouting:
                return []
        branching = choose_branching(node) or _branching_on_any_column(node)
        if branching is None:  # the node holds one plan
            state.offer(node.shortlist, np.array(node.fixed_at_one, np.int64))
            return []
        first_up = branching.up_first
        return [OpenNode(node, branching, not first_up), OpenNode(node, branching, first_up)]


def _suggest(state: DoseSearchState, node: RouteRelaxation) -> None:
    """Hand the local search a node's solution, if it is the first with its set of upgrades.

    No swap can make room for a dear upgrade, so a walk keeps the set that it starts with.
    """
    used = node.x > IN_USE
    choices = node.shortlist.choices[node.columns[used]]
    upgrades = tuple(choices[choices >= state.game.sensors].tolist())
    if upgrades in state.upgrades_tried:
        return
    family = node.family
    if isinstance(family, CoveringCuts):  # x gives each route so much more than it needs
        promise = state.value_at(state.height_of(family.level) + node.gap * family.needs.max())
    else:
        promise = state.floor + node.lp.bound * family.scale
    state.upgrades_tried.add(upgrades)
    solution = RootSolution(choices, node.x[used], tight_cuts(node).routes)
    state.suggestions.put((promise, upgrades, solution))


def _separate(node: RouteRelaxation, finder: RouteFinder) -> bool:
    """Add roundings and cuts that could close much of the node's gap. False if it adds none."""
    rounded = node.separate_roundings(_ROUNDING_TOLERANCE * node.gap + _LEAST_ROUNDING_VIOLATION)
    return node.separate(finder, _ROUTE_TOLERANCE * node.gap, quick=rounded) or rounded


def _branching_on_any_column(node: RouteRelaxation) -> CountBranching | None:
    """Branch on the free column of largest share, or return None if every column is fixed.

    Tolerances can leave a node whose x is whole, yet neither reaches the level nor violates a cut.
    Fixing its columns one by one settles it without trusting them.
    """
    not_at_zero = node.lp.program.upper[node.family.groups :] > 0
    free = np.flatnonzero(not_at_zero & ~np.isin(node.columns, node.fixed_at_one))
    if not len(free):
        return None
    largest = free[node.x[free].argmax()]
    return CountBranching(node.columns[[largest]], most=0, up_first=True)
