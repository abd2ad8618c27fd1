"""Finds plans: walks that start from the root's solution, or from the best plan shaken."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose.contest import Contest, Guide
from stockade.solving.least_dose.routes import least_doses
from stockade.solving.least_dose.shortlist import Shortlist, add_doses
from stockade.solving.least_dose.walker import Walker

_PATIENCE = 100  # steps without a better plan
_RISES = (0.15, 0.05, 0.017)  # of the dose
_RENEW = 2  # a shortlist serves for this many times the work of making it


class Planner:
    def __init__(self, contest: Contest, thread: int) -> None:
        self._contest, self._rng = contest, np.random.default_rng([contest.run.seed, thread])
        self._walker = Walker(contest.network, contest.shortlist, self._rng)
        self._guide: Guide | None = None
        self._tried: Guide | None = None
        self._leads = thread == 0

    def steps(self) -> Iterator[float]:
        """Yields the work done, without end."""
        contest, used = self._contest, 0.0
        while True:
            if self._leads and self._stale(used):
                contest.shortlist, used = self._new_shortlist(), 0.0
                yield contest.shortlist.work
            self._catch_up()
            self._walker.start(self._start(), contest.game.spendable)
            for work in self._raise_worst() if contest.pairs.worst else self._lower_sum():
                used += work
                self._offer()
                yield work
                if self._stale(used / 2) if self._leads else self._outdated:
                    break

    def _stale(self, used: float) -> bool:
        return not self._contest.catalogue.whole and used > _RENEW * self._contest.shortlist.work

    @property
    def _outdated(self) -> bool:
        return self._walker.shortlist is not self._contest.shortlist

    def _offer(self) -> None:
        walker = self._walker
        if walker.best < self._contest.best.value * (1 - 1e-7):
            self._contest.offer(walker.shortlist, walker.best_plan)

    def _raise_worst(self) -> Iterator[float]:
        """Aim above the walk's best: far at first, which evens out many routes, and then nearer."""
        contest, walker, pairs = self._contest, self._walker, self._contest.pairs
        patience = int(_PATIENCE * 2 ** self._rng.uniform(-1, 1))
        patience = min(patience, len(walker.shortlist.choices) // 2 + 3)
        patience, record = patience if contest.catalogue.whole else patience // 3 + 1, math.inf
        for rise in np.multiply(_RISES, 2 ** self._rng.uniform(-1, 1)):
            since = walker.steps
            while walker.steps - since < patience:
                height = contest.height(
                    walker.best if walker.best < math.inf else contest.best.value
                )
                dose = max(float(pairs.needs(contest.level(height)).max()), 0.1)
                needs = pairs.needs(contest.level(height + rise * dose))
                yield from walker.walk(needs, contest.game.spendable, min(10, patience))
                if walker.best < record * (1 - 1e-9):
                    record, since = walker.best, walker.steps
            walker.resume()

    def _lower_sum(self) -> Iterator[float]:
        """A pair gains nothing until all its ways are watched, so first aim at doses for them."""
        contest, walker, rng = self._contest, self._walker, self._rng
        budget = contest.game.spendable
        if rng.random() < 0.7:
            plan, shares = contest.plan, np.ones(len(contest.plan))
            if self._guide and rng.random() < 0.3:
                plan, shares = self._guide.choices, self._guide.shares * rng.uniform(0.5, 1)
            needs = self._doses(plan, shares) * rng.uniform(0.8, 1.1)
            raised = rng.random(len(needs)) < rng.choice([0.1, 0.3, 1])
            needs += raised * rng.uniform(0, 0.5) * (needs.max() or 0.2)
            yield from walker.walk(needs, budget, 15)
        yield from walker.walk(None, budget, 100)

    def _doses(self, choices: Ints, shares: Floats) -> Floats:
        """By pair of the network, from those of the choices that are listed."""
        contest, shortlist = self._contest, self._walker.shortlist
        costs, listed = contest.game.given.copy(), np.isin(choices, shortlist.choices)
        add_doses(shortlist.by_column, shortlist.columns_of(choices), shares[listed], costs)
        doses = least_doses(contest.graph, contest.pairs, costs)
        return np.where(doses < math.inf, doses, 0)

    def _start(self) -> Ints:
        shortlist, rng, guide = self._walker.shortlist, self._rng, self._guide
        whole = self._contest.catalogue.whole
        if guide and rng.random() < (0.5 if whole or guide is not self._tried else 0.1):
            self._tried = guide
            # Systematic sampling: each choice has its share's chance, and neighbours take turns.
            drawn = np.diff(np.floor(np.cumsum(guide.shares) + rng.random()), prepend=0) > 0
            return rng.permutation(shortlist.columns_of(guide.choices[drawn]))
        plan = rng.permutation(shortlist.columns_of(self._contest.plan))
        strangers = rng.permutation(len(shortlist.choices))[: rng.integers(3) * whole]
        return np.append(strangers, plan)

    def _catch_up(self) -> None:
        contest, old = self._contest, self._walker
        if old.shortlist is not contest.shortlist:
            self._walker = Walker(contest.network, contest.shortlist, self._rng)
            self._walker.learn(old.routes)
        if (guide := contest.guide) and guide is not self._guide:
            self._guide = guide
            self._walker.learn(guide.routes)

    def _new_shortlist(self) -> Shortlist:
        contest, catalogue = self._contest, self._contest.catalogue
        guide, width = contest.guide, catalogue.width
        choices = [catalogue.near(contest.plan, width, self._rng)]
        choices += [catalogue.spread(width // 8, self._rng), guide.choices if guide else choices[0]]
        return Shortlist.of(contest.game, np.concatenate(choices), contest.run, contest.shortlist)
