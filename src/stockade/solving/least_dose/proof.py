"""Raises the bound: by the root relaxation, and then by ruling out one level after another.

A level near the bound is quick to rule out, since reduced costs leave few choices. Each stride is
sized to take a few times the work of the last, so the bound rises steadily and little is wasted.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Generator, Iterator

from stockade.solving.least_dose.contest import Contest
from stockade.solving.least_dose.pricing import Certificate
from stockade.solving.least_dose.root import Root
from stockade.solving.least_dose.separation import Finder
from stockade.solving.least_dose.shortlist import Shortlist
from stockade.solving.least_dose.tree import Tree

_GROWTH = 5.0  # of the work, from one level to the next
_OVERRUN = 15.0  # a level that takes this many times the last is given up
_FIRST_STRIDE = 0.08  # of the way from the bound to the plan
_MOST_IN_TREE = 20_000  # choices
_SMALL_TREE = 2e7  # work


class Proof:
    """With `direct`, it goes straight to the level that would close the gap."""

    def __init__(self, contest: Contest, direct: bool = False) -> None:
        self._contest, self._root = contest, Root(contest)
        self._lock, self._steps = threading.Lock(), self._climb(direct)
        self._tree: Tree | None = None
        self._certificate: Certificate | None = None
        self._nodes, self._most = 0, math.inf  # the second is the work allowed to a tree
        self.stuck = False  # too many choices are left for a tree

    @property
    def nodes(self) -> int:
        return self._nodes + (self._tree.nodes if self._tree else 0)

    @property
    def rooted(self) -> bool:
        return self._certificate is not None

    def step(self, finder: Finder) -> float:
        """Do a little, on any thread. Returns the work done: 0 if there is none to be had."""
        if (tree := self._tree) and tree.work <= self._most and (work := tree.step(finder)):
            return work
        if not self._lock.acquire(blocking=False):
            return 0.0
        try:
            return next(self._steps, 0.0)
        finally:
            self._lock.release()

    def _climb(self, direct: bool) -> Iterator[float]:
        contest, stride, last_work = self._contest, math.inf, _SMALL_TREE
        if not direct:
            self._certificate = yield from self._root.relax()
            stride, self._most = self._first_stride, 3 * _OVERRUN * _SMALL_TREE
        while not contest.finished:
            stride, began, level = min(stride, self._gap), contest.run.elapsed, contest.cutoff
            if self._gap > 1.2 * stride:
                level = min(level, contest.level(contest.height(contest.best.bound) - stride))
            work = yield from self._rule_out(level)
            if work is None:
                stride /= 2
                if stride < 0.02 * self._gap:
                    yield from self._wait()
                    stride = math.inf
                continue
            if work == math.inf:
                stride, self._most = stride / 2.5, 2 * self._most
                continue
            # Work grows about exponentially with the stride. The last level should fit the time.
            fits = 0.6 * contest.run.remaining / max(contest.run.elapsed - began, 1e-3)
            wanted, seen = max(min(_GROWTH, fits), 1.3), max(work / last_work, 1.01)
            boldest = 1.2 if work > 2 * _SMALL_TREE else 2.0
            stride *= min(max(math.log(wanted) / math.log(seen), 0.3), boldest)
            last_work = max(work, _SMALL_TREE)
            self._most = max(self._most, _OVERRUN * last_work)

    @property
    def _first_stride(self) -> float:
        """The plan may be poor as yet, so it is also kept to a small share of the dose."""
        contest, bound = self._contest, self._contest.best.bound
        if not contest.pairs.worst or bound <= contest.floor:
            return _FIRST_STRIDE * self._gap
        return _FIRST_STRIDE * min(self._gap, float(contest.pairs.needs(bound).max()) / 4)

    @property
    def _gap(self) -> float:
        contest = self._contest
        return contest.height(contest.best.bound) - contest.height(contest.cutoff)

    def _wait(self) -> Iterator[float]:
        """Until a better plan has halved the gap."""
        half, self.stuck = self._gap / 2, True
        while self._gap > half:
            yield 0.0
        self.stuck = False

    def _rule_out(self, level: float) -> Generator[float, None, float | None]:
        """Returns the work that its tree took, or None if too many choices are left for one.

        It is infinite if the tree was given up, as too long a stride.
        """
        contest, known = self._contest, self._certificate
        if known is None or self._root.capped or (known.aim.shift and level < known.aim.level):
            self._certificate = known = yield from self._root.relax(level)
        if known.margin(level) < 0:
            contest.best.raise_bound(level)
        if contest.finished or contest.best.bound >= level:
            return 0.0
        shortlist = None
        if not contest.catalogue.whole:
            left = known.survivors(level)
            if len(left) > min(contest.catalogue.room, _MOST_IN_TREE):
                return None
            shortlist = Shortlist.of(contest.game, left, contest.run)
        self._tree = tree = Tree(contest, self._root.renewed(level, shortlist))
        while not tree.done and tree.work <= self._most:
            yield 0.0
        self._tree, self._nodes = None, self.nodes
        if not tree.done:
            return math.inf
        contest.best.raise_bound(min(level, contest.cutoff))
        return tree.work
