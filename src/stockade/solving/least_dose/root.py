"""Solves the root relaxation. Where not all choices are listed, it does so by column generation.

A round solves the relaxation on a shortlist, prices every choice, which gives a valid bound, and
lists the most profitable for the next round. Pricing every choice is slow, so cheaper rounds that
price only a sample come in between.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose.cuts import cut_family
from stockade.solving.least_dose.pricing import Certificate, certify, price, tight_cuts
from stockade.solving.least_dose.relaxation import IN_USE, RouteCut, RouteRelaxation
from stockade.solving.least_dose.route_arrays import RouteBatch
from stockade.solving.least_dose.route_store import RouteStore
from stockade.solving.least_dose.separation import RouteFinder
from stockade.solving.least_dose.shortlist import Shortlist
from stockade.solving.least_dose.state import DoseSearchState, RootSolution

# A precision is the violation of cuts that is let pass, as a share of the credit that x earns.
_FIRST_PRECISION = 0.1  # on a shortlist that has not been priced yet
_ROUGH_PRECISION = 0.03  # the loosest after that
_FINAL_PRECISION = 0.004
# The root goes on past the threshold, up to this many times it, since its duals then rule out more.
_FAR_PAST = 50.0
_MOST_FULL_ROUNDS = 12  # that price every choice
_MOST_SAMPLED_ROUNDS = 6  # after each of those
_MOST_CUT_ROUNDS = 2_000  # in one solve


class RootSolver:
    """Solves the root for one level after another, each from the routes and shortlist of the last.

    Its generators yield the work done, and return their result.
    """

    def __init__(self, state: DoseSearchState) -> None:
        self._state = state
        self._finder = RouteFinder.of(state.network)
        self._rng = np.random.default_rng(state.run.seed)
        self._last: RouteRelaxation | None = None
        game = state.game
        repays = game.upgrades > 0 or game.fallible is not None
        is_lasting = state.sampler.lists_all  # or else the shortlist is soon replaced
        self._store = RouteStore(state.network, state.shortlist) if repays and is_lasting else None

    @property
    def caps_bind(self) -> bool:
        """Whether solving again for a level that needs less dose may give stronger cuts."""
        return self._last is None or self._last.caps_bind or self.depends_on_level

    @property
    def depends_on_level(self) -> bool:
        """Whether some credits scale with the needs, as they do with upgrades or failures."""
        game = self._state.game
        return game.pairs.worst and (game.upgrades > 0 or game.fallible is not None)

    def relax(self, level: float | None = None) -> Generator[float, None, Certificate]:
        """Try to rule out a level, or with None, raise the bound as far as the root can.

        It raises the shared bound as it goes, and returns a certificate that covers every choice.
        """
        state = self._state
        sampler = state.sampler
        shortlist = self._last.shortlist if self._last else state.shortlist
        precision = _FINAL_PRECISION if sampler.lists_all else _FIRST_PRECISION
        if sampler.lists_all and self.depends_on_level:  # it is solved often, and branched on soon
            precision = _ROUGH_PRECISION
        for rounds_left in reversed(range(_MOST_FULL_ROUNDS)):
            root = yield from self._solve(shortlist, level, precision)
            cuts = tight_cuts(root)
            credits = yield from price(state.game, root, cuts, np.arange(sampler.size))
            certificate = certify(state.game, root.family, cuts, credits)
            state.incumbent.raise_bound(certificate.bound(state))

            unlisted = _unlisted_credit(root, certificate)
            little_unlisted = unlisted <= 2 * _FINAL_PRECISION * certificate.most_credit
            converged = little_unlisted and precision == _FINAL_PRECISION
            ruled_out = level is not None and certificate.margin(level) < 0
            if sampler.lists_all or state.finished or converged or ruled_out or not rounds_left:
                break
            # Cuts need not be much more exact than the shortlist is complete.
            fitting = 0.05 * unlisted / (certificate.most_credit or 1)
            precision = max(_FINAL_PRECISION, min(precision, _ROUGH_PRECISION, fitting))
            shortlist = yield from self._relist(root, certificate.profits)
            shortlist = yield from self._sampled_rounds(shortlist, level, precision)
        return certificate

    def warm_start(self, level: float, shortlist: Shortlist | None = None) -> RouteRelaxation:
        """A new, unsolved root for a level, with cuts for the routes that mattered in the last.

        The shortlist defaults to the local search's.
        """
        state = self._state
        shortlist = shortlist or state.shortlist
        family = cut_family(state.pairs, level)
        root = RouteRelaxation(state.network, shortlist, family, state.game.spendable, self._store)
        last = self._last
        if last is None:
            return root
        tags = [last.lp.tags[row] for row in last.lp.rows_worth_keeping()]
        batches = [tag.own_routes()[0] for tag in tags if isinstance(tag, RouteCut)]
        if batches:
            shares = np.zeros(len(state.game.costs))  # by choice
            shares[last.shortlist.choices[last.columns]] = last.x
            x = shares[shortlist.choices[root.columns]]
            labels = np.repeat(np.arange(len(batches)), [len(batch.pairs) for batch in batches])
            root.add_cuts(RouteBatch.joined(batches), labels, x, tolerance=None)
        return root

    def _sampled_rounds(
        self, shortlist: Shortlist, level: float | None, precision: float
    ) -> Generator[float, None, Shortlist]:
        """Improve a shortlist by pricing choices near those in use and at random, while it pays."""
        state = self._state
        sampler = state.sampler
        for _ in range(_MOST_SAMPLED_ROUNDS):
            root = yield from self._solve(shortlist, level, precision)
            cuts = tight_cuts(root)
            near = sampler.near(_choices_in_use(root), 2 * sampler.width, self._rng)
            scattered = sampler.at_random_sites(12 * sampler.width, self._rng)
            choices = np.union1d(np.append(near, scattered), self._promising_choices(root))
            credits = np.zeros(sampler.size)
            credits[choices] = yield from price(state.game, root, cuts, choices)
            estimate = certify(state.game, root.family, cuts, credits)  # it proves nothing
            profits = np.where(credits > 0, estimate.profits, -np.inf)
            shortlist = yield from self._relist(root, profits)
            if _unlisted_credit(root, estimate) <= 5 * _FINAL_PRECISION * estimate.most_credit:
                break
        return shortlist

    def _solve(
        self, shortlist: Shortlist, level: float | None, precision: float
    ) -> Generator[float, None, RouteRelaxation]:
        """Solve the root on one shortlist, and publish its solution for the local search."""
        state = self._state
        if level is None and state.pairs.worst:
            # Covering cuts serve for their own level and any above, so take the bound. Going by
            # way of its height keeps it above the floor.
            level = state.value_at(state.height_of(state.incumbent.bound))
        elif level is None:
            level = state.cutoff
        root = self.warm_start(level, shortlist)
        self._last = root
        yield from self._cutting_planes(root, precision)
        shares = root.x[root.x > IN_USE]
        state.root_solution = RootSolution(_choices_in_use(root), shares, tight_cuts(root).routes)
        return root

    def _cutting_planes(self, root: RouteRelaxation, precision: float) -> Iterator[float]:
        """Solve and separate in turn, until no cut is violated by more than the precision.

        It ends sooner if the bound is far past the threshold, the run stops or the rounds run out.
        The root's bound is valid in every case.
        """
        state = self._state
        lp = root.lp
        for rounds_left in reversed(range(_MOST_CUT_ROUNDS)):
            within_reach = lp.solve(_FAR_PAST * root.family.threshold, state.run)
            if not within_reach or state.run.stopped or not rounds_left:
                return
            # Under `worst`, x meets the share 2 - bound of the needs. Under `expected` the bound is
            # a loss, which moves by a larger share than the dose does.
            earned = 2 - lp.bound if state.pairs.worst else 5 * lp.bound
            spread = not state.sampler.lists_all
            if not root.separate(self._finder, precision * earned, spread):
                return
            work = lp.work
            lp.work = 0.0
            yield work

    def _promising_choices(self, root: RouteRelaxation) -> Ints:
        """The listed choices that are in use, or have the least reduced costs."""
        least = np.argsort(root.reduced_costs)[: self._state.sampler.width * 3 // 2]
        positions = np.union1d(least, np.flatnonzero(root.x > IN_USE))
        return root.shortlist.choices[root.columns[positions]]

    def _relist(self, root: RouteRelaxation, profits: Floats) -> Generator[float, None, Shortlist]:
        """A shortlist of the root's promising choices, and of new ones with high `profits`."""
        state = self._state
        profits = profits.copy()
        profits[root.shortlist.choices] = -np.inf
        new_choices = state.sampler.best(profits, state.sampler.width * 3 // 4)
        choices = np.append(self._promising_choices(root), new_choices)
        shortlist = Shortlist.of(state.game, choices, state.run, root.shortlist)
        yield shortlist.work
        return shortlist


def _choices_in_use(root: RouteRelaxation) -> Ints:
    return root.shortlist.choices[root.columns[root.x > IN_USE]]


def _unlisted_credit(root: RouteRelaxation, certificate: Certificate) -> float:
    """How much more credit the priced choices might earn than the root's shortlist does."""
    return certificate.margin(root.family.level) - root.gap
