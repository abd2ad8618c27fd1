"""Raises the bound: by the root relaxation, and then by ruling out one level after another.

A level near the bound is quick to rule out, since reduced costs leave few choices. Each step is
sized to take a few times the work of the last, so the bound rises steadily and little is wasted.
"""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Generator, Iterator

import numpy as np

from stockade.solving.least_dose.contest import Contest, Guide
from stockade.solving.least_dose.cuts import aim_at
from stockade.solving.least_dose.pricing import Certificate, certify, tight_cuts
from stockade.solving.least_dose.relaxation import Relaxation
from stockade.solving.least_dose.separation import Finder, Routes
from stockade.solving.least_dose.shortlist import Shortlist
from stockade.solving.least_dose.tree import Tree

_GROWTH = 5.0
_FIRST_STEP = 0.1  # of the way from the bound to the plan
_MOST_IN_TREE = 20_000  # choices
_FAR_PAST = 50.0  # times the threshold
_SMALL_TREE = 2e7  # work


class Proof:
    """With `direct`, it goes straight to the level that would close the gap."""

    def __init__(self, contest: Contest, direct: bool = False) -> None:
        self._contest, self._finder = contest, Finder.of(contest.network)
        self._lock, self._steps = threading.Lock(), self._climb(direct)
        self._tree: Tree | None = None
        self._root: Relaxation | None = None
        self._nodes = 0
        self.stuck = False  # too many choices are left for a tree

    @property
    def nodes(self) -> int:
        return self._nodes + (self._tree.nodes if self._tree else 0)

    def step(self, finder: Finder) -> float:
        """Do a little, on any thread. Returns the work done: 0 if there is none to be had."""
        if (tree := self._tree) and (work := tree.step(finder)):
            return work
        if not self._lock.acquire(blocking=False):
            return 0.0
        try:
            return next(self._steps, 0.0)
        finally:
            self._lock.release()

    def _climb(self, direct: bool) -> Iterator[float]:
        contest, share, last_work = self._contest, 1.0 if direct else _FIRST_STEP, _SMALL_TREE
        if not direct:
            first = contest.height(contest.floor) if contest.pairs.worst else None
            yield from self._relax(contest.cutoff if first is None else contest.level(first), True)
        stride = share * (contest.height(contest.best.bound) - contest.height(contest.cutoff))
        while not contest.finished:
            top, goal = contest.height(contest.best.bound), contest.height(contest.cutoff)
            stride, began = min(stride, top - goal), contest.run.elapsed
            level = contest.cutoff if top - goal <= 1.5 * stride else contest.level(top - stride)
            work = yield from self._rule_out(min(level, contest.cutoff))
            if work is None:
                stride /= 3
                if stride < 0.01 * (top - goal):
                    yield from self._wait()
                    stride = math.inf
                continue
            # Work grows about exponentially with the stride. The last level should fit the time.
            fits = 0.6 * contest.run.remaining / max(contest.run.elapsed - began, 1e-3)
            growth = math.log(max(work / last_work, 1.01))
            stride *= min(max(math.log(max(min(_GROWTH, fits), 1.3)) / growth, 0.2), 2.5)
            last_work = max(work, _SMALL_TREE)

    def _wait(self) -> Iterator[float]:
        """Until a better plan has halved the gap."""
        contest, self.stuck = self._contest, True
        halfway = (contest.height(contest.best.bound) + contest.height(contest.cutoff)) / 2
        while contest.height(contest.cutoff) < halfway:
            yield 0.0
        self.stuck = False

    def _rule_out(self, level: float) -> Generator[float, None, float | None]:
        """Returns the work that its tree took, or None if too many choices are left for one."""
        contest = self._contest
        certificate = yield from self._relax(level, False)
        if contest.finished or contest.best.bound >= level or certificate.margin(level) < 0:
            contest.best.raise_bound(level if certificate.margin(level) < 0 else -math.inf)
            return 0.0
        assert self._root is not None
        root, left = self._root, certificate.survivors(level)
        if not contest.catalogue.whole:
            if len(left) > min(contest.catalogue.room, _MOST_IN_TREE):
                return None
            root = self._renewed(Shortlist.of(contest.game, left, contest.run), level)
        root = root.child()
        root.sources = None
        self._tree = tree = Tree(contest, root)
        while not tree.done:
            yield 0.0
        self._tree, self._nodes = None, self.nodes
        contest.best.raise_bound(min(level, contest.cutoff))
        return tree.work

    def _relax(self, level: float, first: bool) -> Generator[float, None, Certificate]:
        """Solve the root at a level, by column generation if the choices are many."""
        contest, catalogue = self._contest, self._contest.catalogue
        shortlist = self._root.shortlist if self._root else contest.shortlist
        precision = 0.002 if catalogue.whole else 0.03
        for rounds in itertools.count(1):
            self._root = root = self._renewed(shortlist, level)
            yield from self._cut(root, precision, first)
            certificate = yield from certify(contest.game, root)
            contest.best.raise_bound(certificate.bound(contest))
            used, cuts = root.x > 1e-9, tight_cuts(root)[0]
            support = shortlist.choices[root.columns[used]]
            contest.guide = Guide(support, root.x[used], Routes.joined([c.routes for c in cuts]))
            # What the listed choices would leave, were they all; and the credit that they earn.
            listed, margin = root.aim.threshold - root.bound, certificate.margin(level)
            near = margin - listed <= max(0.005 * certificate.supply, 0)
            settled = (near and precision <= 0.005) or rounds == 40
            if catalogue.whole or contest.finished or settled or (margin < 0 and not first):
                return certificate
            if (
                not first
                and listed > 0.005 * certificate.supply
                and len(certificate.survivors(level)) < catalogue.room
            ):
                return certificate
            precision = min(precision, max(0.005, 0.2 * (margin - listed) / certificate.supply))
            reduced = root.basis.reduced[root.aim.groups :]
            kept = shortlist.choices[root.columns[np.argsort(reduced)[: catalogue.width // 2]]]
            profits = certificate.profits.copy()
            profits[shortlist.choices] = -np.inf
            choices = np.concatenate([support, kept, catalogue.best(profits)])
            shortlist = Shortlist.of(contest.game, choices, contest.run)
            yield 60.0 * len(shortlist.by_edge.values) + 1e5
            if first:
                worst = contest.pairs.worst
                level = max(level, contest.best.bound) if worst else contest.cutoff
        raise AssertionError

    def _cut(self, root: Relaxation, precision: float, first: bool) -> Iterator[float]:
        aim, run = root.aim, self._contest.run
        for _ in range(2_000):
            if not root.solve(_FAR_PAST * aim.threshold, run) or run.stopped:
                return
            earned = 2 - root.bound if self._contest.pairs.worst else root.bound
            if not root.separate(self._finder, precision * earned):
                return
            work, root.work = root.work, 0.0
            yield work
        root.solve(_FAR_PAST * aim.threshold, run)

    def _renewed(self, shortlist: Shortlist, level: float) -> Relaxation:
        """A root that starts with the routes of the last one."""
        contest, old = self._contest, self._root
        aim = aim_at(contest.pairs, level)
        root = Relaxation(contest.network, shortlist, aim, contest.game.spendable)
        root.sources = [None]
        cuts = [source for source in old.sources or () if source] if old else []
        if old and cuts:
            x = np.zeros(len(contest.game.costs))
            x[old.shortlist.choices[old.columns]] = old.x
            rows = np.repeat(np.arange(len(cuts)), [len(cut.terms.pairs) for cut in cuts])
            routes = Routes.joined([cut.routes for cut in cuts])
            root.add_cuts(routes, rows, x[shortlist.choices[root.columns]], None)
        return root
