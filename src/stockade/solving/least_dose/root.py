"""The root relaxation. Where the choices are many, it lists them by column generation."""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose.contest import Contest, Guide
from stockade.solving.least_dose.cuts import aim_at
from stockade.solving.least_dose.pricing import Certificate, certificate, price, tight_cuts
from stockade.solving.least_dose.relaxation import IN_USE, Relaxation, Source
from stockade.solving.least_dose.separation import Finder, Routes
from stockade.solving.least_dose.shortlist import Shortlist

_FAR_PAST = 50.0  # times the threshold
_PRECISION = 0.004  # of the credit that x earns
_MOST_ROUNDS = 12  # that price every choice
_MOST_SAMPLES = 6  # between those
_MOST_CUT_ROUNDS = 2_000


class Root:
    """Its generators yield the work done."""

    def __init__(self, contest: Contest) -> None:
        self._contest, self._finder = contest, Finder.of(contest.network)
        self._rng = np.random.default_rng(contest.run.seed)
        self._last: Relaxation | None = None

    @property
    def capped(self) -> bool:
        """Whether a level that needs less dose would give stronger cuts."""
        return self._last is None or self._last.capped

    def relax(self, level: float | None = None) -> Generator[float, None, Certificate]:
        """Try to rule out a level, or with None, raise the bound as far as the root can."""
        contest, catalogue = self._contest, self._contest.catalogue
        shortlist, precision = self._last.shortlist if self._last else contest.shortlist, 0.1
        for left in reversed(range(_MOST_ROUNDS)):
            precision = _PRECISION if catalogue.whole else precision
            root = yield from self._solve(shortlist, level, precision)
            cuts = tight_cuts(root)
            credits = yield from price(contest.game, root, cuts, np.arange(catalogue.size))
            found = certificate(contest.game, root.aim, cuts, credits)
            contest.best.raise_bound(found.bound(contest))
            unlisted = found.margin(root.aim.level) - root.gap  # what the other choices might add
            settled = unlisted <= 2 * _PRECISION * found.supply and precision == _PRECISION
            refuted = level is not None and found.margin(level) < 0
            if catalogue.whole or contest.finished or settled or refuted or not left:
                break
            precision = max(_PRECISION, min(precision, 0.03, 0.05 * unlisted / (found.supply or 1)))
            shortlist = yield from self._relisted(root, found.profits)
            shortlist = yield from self._sample(shortlist, level, precision)
        return found

    def renewed(self, level: float, shortlist: Shortlist | None = None) -> Relaxation:
        """A relaxation that starts with the routes of the last one."""
        contest, old = self._contest, self._last
        shortlist = shortlist or contest.shortlist
        aim = aim_at(contest.pairs, level)
        root = Relaxation(contest.network, shortlist, aim, contest.game.spendable)
        notes = [old.tableau.notes[row] for row in old.tableau.closest()] if old else []
        cuts = [note.alone()[0] for note in notes if isinstance(note, Source)]
        if old and cuts:
            x = np.zeros(len(contest.game.costs))
            x[old.shortlist.choices[old.columns]] = old.x
            rows = np.repeat(np.arange(len(cuts)), [len(cut.pairs) for cut in cuts])
            root.add_cuts(Routes.joined(cuts), rows, x[shortlist.choices[root.columns]], None)
        return root

    def _sample(
        self, shortlist: Shortlist, level: float | None, precision: float
    ) -> Generator[float, None, Shortlist]:
        """Rounds that price only the choices near those in use, while they gain much."""
        contest = self._contest
        for _ in range(_MOST_SAMPLES):
            root = yield from self._solve(shortlist, level, precision)
            cuts, catalogue = tight_cuts(root), contest.catalogue
            listed = shortlist.choices[root.columns[self._promising(root)]]
            near = catalogue.near(_support(root), 2 * catalogue.width, self._rng)
            near = np.append(near, catalogue.sample(12 * catalogue.width, self._rng))
            choices, credits = np.union1d(near, listed), np.zeros(catalogue.size)
            credits[choices] = yield from price(contest.game, root, cuts, choices)
            found = certificate(contest.game, root.aim, cuts, credits)  # no bound, but a guide
            shortlist = yield from self._relisted(
                root, np.where(credits > 0, found.profits, -np.inf)
            )
            if found.margin(root.aim.level) - root.gap <= 5 * _PRECISION * found.supply:
                break
        return shortlist

    def _solve(
        self, shortlist: Shortlist, level: float | None, precision: float
    ) -> Generator[float, None, Relaxation]:
        contest = self._contest
        if level is None:  # under `worst`, cuts made for the bound hold for every plan
            level = contest.level(contest.height(contest.best.bound))
            level = level if contest.pairs.worst else contest.cutoff
        self._last = root = self.renewed(level, shortlist)
        yield from self._cut(root, precision)
        contest.guide = Guide(_support(root), root.x[root.x > IN_USE], tight_cuts(root).routes)
        return root

    def _cut(self, root: Relaxation, precision: float) -> Iterator[float]:
        tableau, run = root.tableau, self._contest.run
        for left in reversed(range(_MOST_CUT_ROUNDS)):
            if not tableau.solve(_FAR_PAST * root.aim.threshold, run) or run.stopped or not left:
                return
            # A loss moves by a larger share than the dose does.
            earned = 2 - tableau.bound if self._contest.pairs.worst else 5 * tableau.bound
            if not root.separate(
                self._finder, precision * earned, not self._contest.catalogue.whole
            ):
                return
            work, tableau.work = tableau.work, 0.0
            yield work

    def _promising(self, root: Relaxation) -> Ints:
        reduced = root.tableau.basis.reduced[root.aim.groups :]
        best = np.argsort(reduced)[: self._contest.catalogue.width * 3 // 2]
        return np.union1d(best, np.flatnonzero(root.x > IN_USE))

    def _relisted(self, root: Relaxation, profits: Floats) -> Generator[float, None, Shortlist]:
        contest, old, profits = self._contest, root.shortlist, profits.copy()
        profits[old.choices] = -np.inf
        kept = old.choices[root.columns[self._promising(root)]]
        choices = np.append(kept, contest.catalogue.best(profits, contest.catalogue.width * 3 // 4))
        shortlist = Shortlist.of(contest.game, choices, contest.run, old)
        yield shortlist.work
        return shortlist


def _support(root: Relaxation) -> Ints:
    return root.shortlist.choices[root.columns[root.x > IN_USE]]
