"""Raises the bound: by the root relaxation, and then by ruling out one level after another.

A level is a value between the bound and the cutoff. If it is proved that no plan reaches it, it is
the new bound. A level near the bound is quick to rule out, since reduced costs leave few choices.

The stride from the bound to the next level is measured in height, which is on the scale of doses.
Each is sized to take a few times the work of the last, so the bound rises steadily, and the last
tree is most of the whole.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Generator, Iterator

from stockade.solving.least_dose.pricing import Certificate
from stockade.solving.least_dose.root import RootSolver
from stockade.solving.least_dose.separation import RouteFinder
from stockade.solving.least_dose.shortlist import Shortlist
from stockade.solving.least_dose.state import DoseSearchState
from stockade.solving.least_dose.tree import LevelTree

_GROWTH = 5.0  # of the work, that is sought from one level to the next
_OVERRUN = 15.0  # a tree that takes this many times the work of the last is given up
_FIRST_STRIDE = 0.08  # of the gap
_LEAST_STRIDE = 0.02  # of the gap. If even this leaves too many choices, the proof waits
_SORTING_STRIDE = 0.18  # of the gap: up to this, it doubles after branching on upgrades alone
_MOST_IN_TREE = 20_000  # choices
_SMALL_TREE_WORK = 2e7  # less work than this says nothing of how the work grows
_SCOUTING_WORK = 1e9  # the most that goes on suggesting sets of upgrades
_LEAST_SECONDS = 1e-3  # that a level is taken to have lasted


class LevelProof:
    """The proof, which all threads advance together by calling `step`.

    With `direct`, it goes straight to the level that would close the gap, however long that takes.
    """

    def __init__(self, state: DoseSearchState, direct: bool = False) -> None:
        self._state = state
        self._root = RootSolver(state)
        self._certificate: Certificate | None = None  # the root's latest
        self._tree: LevelTree | None = None  # that of the present level
        self._tree_work_limit = math.inf
        self._past_nodes = 0
        self._sorted_upgrades_only = False  # the last level needed no other branching
        self._levels = self._climb(direct)
        self._levels_lock = threading.Lock()
        self.stuck = False  # too many choices are left for a tree, until a better plan is found

    @property
    def nodes(self) -> int:
        """The number of nodes in all trees so far."""
        tree = self._tree
        return self._past_nodes + (tree.nodes if tree else 0)

    @property
    def root_solved(self) -> bool:
        return self._certificate is not None

    def step(self, finder: RouteFinder) -> float:
        """Do a little, with the calling thread's finder. Returns the work done, which may be 0.

        Any number of threads may be in the tree, but only one at the root or between levels.
        """
        tree = self._tree
        if tree and tree.work <= self._tree_work_limit and (work := tree.step(finder)):
            return work
        if not self._levels_lock.acquire(blocking=False):
            return 0.0
        try:
            return next(self._levels, 0.0)
        finally:
            self._levels_lock.release()

    @property
    def _gap(self) -> float:
        """From the bound to the cutoff, in height."""
        state = self._state
        return state.height_of(state.incumbent.bound) - state.height_of(state.cutoff)

    def _climb(self, direct: bool) -> Iterator[float]:
        """Choose and rule out levels until the search is finished. Yields the work done."""
        state = self._state
        stride = math.inf
        last_work = _SMALL_TREE_WORK
        if not direct:
            self._certificate = yield from self._root.relax()
            yield from self._relax_at_each_bound()
            stride = self._first_stride()
            self._tree_work_limit = 3 * _OVERRUN * _SMALL_TREE_WORK
            if self._root.depends_on_level:  # each node then takes more rounds
                self._tree_work_limit *= 2
        unscouted = not direct and state.game.upgrades > 0 and state.sampler.lists_all
        while not state.finished:
            stride = min(stride, self._gap)
            began = state.run.elapsed
            level = state.cutoff
            if self._gap > 1.2 * stride:  # or else the sliver that is left would need a tree too
                level = min(level, state.value_at(state.height_of(state.incumbent.bound) - stride))
            work = yield from self._rule_out(level)
            if unscouted and not self._sorted_upgrades_only:  # by now, the cutoff prunes well
                unscouted = False
                yield from self._scout()
            if work is None:
                stride /= 2
                if stride < _LEAST_STRIDE * self._gap:
                    yield from self._wait_for_better_plan()
                    stride = math.inf
            elif work == math.inf:
                stride /= 2.5
                self._tree_work_limit *= 2
            else:
                longer = stride * self._stride_factor(work, last_work, state.run.elapsed - began)
                if self._sorted_upgrades_only:  # which says nothing of how the work will grow
                    longer = min(2 * stride, max(1.2 * stride, _SORTING_STRIDE * self._gap))
                stride = longer
                last_work = max(work, _SMALL_TREE_WORK)
                self._tree_work_limit = max(self._tree_work_limit, _OVERRUN * last_work)

    def _relax_at_each_bound(self) -> Iterator[float]:
        """Where cuts depend on the level, solve the root again for the bound that it last gave."""
        state = self._state
        while self._root.depends_on_level and not state.finished:
            before = state.height_of(state.incumbent.bound)
            self._certificate = yield from self._root.relax()
            if before - state.height_of(state.incumbent.bound) < _FIRST_STRIDE * self._gap:
                return

    def _first_stride(self) -> float:
        """A small share of the gap. As the plan may be poor yet, also a small share of the dose."""
        state = self._state
        bound = state.incumbent.bound
        if not state.pairs.worst or bound <= state.floor:
            return _FIRST_STRIDE * self._gap
        return _FIRST_STRIDE * min(self._gap, float(state.pairs.needs(bound).max()) / 4)

    def _stride_factor(self, work: float, last_work: float, seconds: float) -> float:
        """The next stride over this one, which took `work` and `seconds`, after `last_work`.

        Work grows about exponentially with the stride. The next level should fit the time left.
        """
        growth_that_fits = 0.6 * self._state.run.remaining / max(seconds, _LEAST_SECONDS)
        wanted_growth = max(min(_GROWTH, growth_that_fits), 1.3)
        seen_growth = max(work / last_work, 1.01)
        boldest = 1.2 if work > 2 * _SMALL_TREE_WORK else 2.0
        return min(max(math.log(wanted_growth) / math.log(seen_growth), 0.3), boldest)

    def _scout(self) -> Iterator[float]:
        """Suggest to the local search each set of upgrades that might beat the incumbent."""
        state = self._state
        if state.finished:
            return
        tree = LevelTree(state, self._root.warm_start(state.cutoff), scouting=True)
        yield from self._explore(tree, _SCOUTING_WORK)

    def _explore(self, tree: LevelTree, most_work: float) -> Iterator[float]:
        """Let the threads explore a tree through `step`, until it is done or has taken so much."""
        usual_limit = self._tree_work_limit
        self._tree_work_limit = most_work
        self._tree = tree
        while not tree.done and tree.work <= most_work:
            yield 0.0
        self._tree = None
        self._tree_work_limit = usual_limit
        self._past_nodes += tree.nodes

    def _wait_for_better_plan(self) -> Iterator[float]:
        """Yield no work until the gap has halved."""
        half = self._gap / 2
        self.stuck = True
        while self._gap > half:
            yield 0.0
        self.stuck = False

    def _rule_out(self, level: float) -> Generator[float, None, float | None]:
        """Try to raise the bound to a level, or to the cutoff if a plan reaches the level.

        It yields the root's work, and returns:

        - the tree's work, or 0 if it needed no tree;
        - infinity, if the tree passed its limit and was given up;
        - None, if the root leaves too many choices for a tree.
        """
        state = self._state
        self._sorted_upgrades_only = state.game.upgrades > 0
        certificate = self._certificate
        if (
            certificate is None
            or self._root.caps_bind
            or (state.pairs.worst and level < certificate.family.level)
        ):
            certificate = yield from self._root.relax(level)
            self._certificate = certificate
        if certificate.margin(level) < 0:
            state.incumbent.raise_bound(level)
        if state.finished or state.incumbent.bound >= level:
            return 0.0

        shortlist = None
        if not state.sampler.lists_all:
            survivors = certificate.survivors(level)
            if len(survivors) > min(state.sampler.capacity, _MOST_IN_TREE):
                return None
            shortlist = Shortlist.of(state.game, survivors, state.run)
        tree = LevelTree(state, self._root.warm_start(level, shortlist))
        yield from self._explore(tree, self._tree_work_limit)
        self._sorted_upgrades_only &= not tree.branched_on_sensors
        if not tree.done:
            return math.inf
        # Each node was pruned at the level, or at a cutoff that was no lower than the present one.
        state.incumbent.raise_bound(min(level, state.cutoff))
        return tree.work
