"""Finds plans: walks that start from the root's solution, or from the best plan shaken."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose.contest import Contest, Guide
from stockade.solving.least_dose.routes import least_doses
from stockade.solving.least_dose.shortlist import Shortlist, add_doses
from stockade.solving.least_dose.walker import Walker

TUNE: dict[str, Any] = {"patience": 300, "rise": 0.03, "fresh": 0.5, "own": 1, "chunk": 20}
_RENEW = 4  # a shortlist serves for this many times the work of making it


class Planner:
    def __init__(self, contest: Contest, thread: int) -> None:
        self._contest, self._rng = contest, np.random.default_rng([contest.run.seed, thread])
        self._walker = Walker(contest.network, contest.shortlist, self._rng)
        self._guide: Guide | None = None
        self._leads = thread == 0

    def steps(self) -> Iterator[float]:
        """Yields the work done, without end."""
        contest, used = self._contest, 0.0
        while True:
            cost = 60.0 * len(contest.shortlist.by_edge.values)
            if self._leads and not contest.catalogue.whole and used > _RENEW * cost:
                contest.shortlist, used = self._new_shortlist(), 0.0
                yield cost + 1e5
            self._catch_up()
            self._walker.start(self._start(), contest.game.spendable)
            for work in self._raise_worst() if contest.pairs.worst else self._lower_sum():
                used += work
                self._offer()
                yield work

    def _offer(self) -> None:
        walker = self._walker
        if walker.best < self._contest.best.value * (1 - 1e-7):
            self._contest.offer(walker.shortlist, walker.best_plan)

    def _raise_worst(self) -> Iterator[float]:
        """Aim a little above the walk's best, until that stops rising."""
        contest, walker, rng = self._contest, self._walker, self._rng
        patience = min(TUNE["patience"], len(walker.shortlist.choices) + 5)
        rise, record, since = TUNE["rise"] * 3 ** rng.uniform(-1, 1), math.inf, walker.steps
        while walker.steps - since < patience:
            value = walker.best if TUNE["own"] and walker.best < math.inf else contest.best.value
            dose = float(contest.pairs.needs(contest.level(contest.height(value))).max())
            level = contest.level(contest.height(value) + rise * max(dose, 0.1))
            steps = min(TUNE["chunk"], patience)
            yield from walker.walk(contest.pairs.needs(level), contest.game.spendable, steps)
            if walker.best < record * (1 - 1e-9):
                record, since = walker.best, walker.steps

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
        if guide and rng.random() < TUNE["fresh"]:
            # Systematic sampling: each choice has its share's chance, and neighbours take turns.
            drawn = np.diff(np.floor(np.cumsum(guide.shares) + rng.random()), prepend=0) > 0
            return rng.permutation(shortlist.columns_of(guide.choices[drawn]))
        plan = rng.permutation(shortlist.columns_of(self._contest.plan))
        strangers = rng.permutation(len(shortlist.choices))[: rng.integers(3)]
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
        choices = [catalogue.near(contest.plan, self._rng)]
        choices.append(catalogue.best(self._rng.random(catalogue.size))[self._rng.integers(2) :: 2])
        if guide := contest.guide:
            choices.append(guide.choices)
        return Shortlist.of(contest.game, np.concatenate(choices), contest.run.step(math.inf))
