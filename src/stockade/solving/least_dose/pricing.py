"""Turns a relaxation's duals into a bound for all the choices, whether it listed them or not."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose.contest import Contest
from stockade.solving.least_dose.cuts import Aim, Terms
from stockade.solving.least_dose.game import Game
from stockade.solving.least_dose.relaxation import Relaxation, Source
from stockade.solving.least_dose.separation import Routes
from stockade.solving.least_dose.shortlist import route_doses
from stockade.solving.run import Run

_CHOICES_AT_ONCE = 2_048
_ROUTES_AT_ONCE = 64
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Certificate:
    """A weighted sum of cuts, and the most credit that the budget can buy in it."""

    aim: Aim
    terms: Terms
    duals: Floats  # by term
    supply: float
    profits: Floats  # by choice: its credit, less the worth of its cost
    penalties: Floats  # by choice: how much less the supply is for a plan that has it

    def margin(self, level: float) -> float:
        """If it is negative, no plan has a value of `level` or less."""
        return self.supply + _ROUNDING - self.aim.required(self.terms, self.duals, level)

    def bound(self, contest: Contest) -> float:
        """The highest level that it rules out, by bisection."""
        low, high = contest.height(contest.best.value) - 1, contest.height(contest.floor)
        if self.margin(contest.level(high)) >= 0:
            return contest.floor
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (low, middle) if self.margin(contest.level(middle)) < 0 else (middle, high)
        return contest.level(high)

    def survivors(self, level: float) -> Ints:
        """The choices that a plan of that level may have."""
        return np.flatnonzero(self.penalties <= self.margin(level))


def tight_cuts(root: Relaxation) -> tuple[list[Source], Floats]:
    """With their duals, which sum to at most 1 for each loss variable."""
    assert root.sources is not None
    found = zip(root.basis.rows[: root.size].tolist(), root.basis.duals.tolist(), strict=False)
    cuts = [(source, dual) for row, dual in found if (source := root.sources[row]) and dual > 0]
    groups = root.aim.group[[source.terms.pairs[0] for source, _ in cuts]]
    duals = np.array([dual for _, dual in cuts])
    duals /= np.maximum(np.bincount(groups, duals), 1)[groups]
    return [source for source, _ in cuts], duals


def certify(game: Game, root: Relaxation) -> Generator[float, None, Certificate]:
    """Price every choice, a batch at a time. Yields the work done."""
    sources, duals = tight_cuts(root)
    routes = Routes.joined([source.routes for source in sources])
    offsets = np.concatenate([np.empty(0), *(source.terms.offsets for source in sources)])
    knees = np.concatenate([np.empty(0), *(source.terms.knees for source in sources)])
    terms = Terms(routes.pairs, offsets, knees)
    duals = duals.repeat([len(source.terms.pairs) for source in sources])
    edges, places = np.unique(routes.edges, return_inverse=True)
    credits, whole = np.zeros(len(game.costs)), len(root.shortlist.choices) == len(game.costs)
    step = max(1, len(credits)) if whole else _CHOICES_AT_ONCE
    for start in range(0, len(credits), step):
        choices = np.arange(start, min(start + step, len(credits)))
        by_edge = (
            root.shortlist.by_edge
            if whole
            else game.doses.block(choices, edges, Run()).transposed()
        )
        local = routes if whole else routes._replace(edges=places)
        for first in range(0, len(duals), _ROUTES_AT_ONCE):
            some = slice(first, first + _ROUTES_AT_ONCE)
            doses = np.empty((len(duals[some]), len(choices)))
            route_doses(by_edge, local, first, doses)
            earned = root.aim.credits(terms.take(some), doses)
            credits[choices] += np.einsum("r,rc->c", duals[some], earned)
        yield 1e5 + 5.0 * len(duals) * len(choices) + (0 if whole else 50.0 * len(by_edge.values))
    return Certificate(root.aim, terms, duals, *_knapsack(game, credits))


def _knapsack(game: Game, credits: Floats) -> tuple[float, Floats, Floats]:
    """At any worth of money, a plan earns at most the budget's worth and each site's profit."""
    sites = np.unique(game.sites, return_inverse=True)[1]
    credits = np.where(game.costs <= game.spendable, credits, -np.inf)

    def supply(worth: float) -> tuple[float, Floats, Floats]:
        profits, best = credits - worth * game.costs, np.zeros(len(sites))
        gaining = np.flatnonzero(profits > 0)
        np.maximum.at(best, sites[gaining], profits[gaining])
        return worth * game.spendable + float(best.sum()), profits, best[sites] - profits

    low, high = 0.0, float((credits / game.costs).max(initial=0))
    for _ in range(45):  # it is convex, and falls while the gaining choices would overspend
        worth = (low + high) / 2
        _, profits, penalties = supply(worth)
        bought = np.flatnonzero((profits > 0) & (penalties == 0))
        spend = game.costs[bought[np.unique(sites[bought], return_index=True)[1]]].sum()
        low, high = (worth, high) if spend > game.spendable else (low, worth)
    return supply(high)
