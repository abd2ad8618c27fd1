"""Turns a relaxation's duals into a bound for all the choices, whether it listed them or not.

The duals weight the routes' cuts into one, in which each choice earns a credit, and a plan of a
given level must earn a required amount. Pricing the budget at any m >= 0 shows that no plan earns
more than

    m * budget + the sum over sites of max(0, the largest credit[j] - m * cost[j] at that site).

A level that requires more is ruled out. Nothing here depends on the duals being optimal.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose import failure_cuts
from stockade.solving.least_dose.cuts import CutFamily, CutTerms
from stockade.solving.least_dose.game import DoseGame
from stockade.solving.least_dose.relaxation import RouteCut, RouteRelaxation
from stockade.solving.least_dose.route_arrays import RouteBatch
from stockade.solving.least_dose.shortlist import route_doses
from stockade.solving.least_dose.state import DoseSearchState
from stockade.solving.run import Run
from stockade.solving.sparse import Sparse

_CHOICES_AT_ONCE = 2_048
_ROUTES_AT_ONCE = 64
_CREDIT_ROUNDING = 1e-11  # is allowed to every plan, so that rounding cannot rule out a tie


class WeightedCuts(NamedTuple):
    """Routes' cuts, with a weight for each."""

    routes: RouteBatch
    terms: CutTerms
    duals: Floats  # by route


@dataclass(frozen=True, eq=False)
class Certificate:
    """A weighted sum of cuts, and the most credit that any plan can earn in it."""

    family: CutFamily
    cuts: WeightedCuts
    most_credit: float
    profits: Floats  # by choice: its credit less its priced cost, or -inf if it is past the budget
    reduced_costs: Floats  # by choice: a plan that has it earns at least this much under the most

    def margin(self, level: float) -> float:
        """The credit to spare at a level. If it is negative, no plan has that value or less."""
        required = self.family.required_credit(self.cuts.terms, self.cuts.duals, level)
        return self.most_credit + _CREDIT_ROUNDING - required

    def bound(self, state: DoseSearchState) -> float:
        """The highest level that it rules out, by bisection on heights, or else the floor."""
        allowed = state.height_of(state.incumbent.value) - 1
        ruled_out = state.height_of(state.floor)
        if self.margin(state.value_at(ruled_out)) >= 0:
            return state.floor
        for _ in range(50):
            middle = (allowed + ruled_out) / 2
            if self.margin(state.value_at(middle)) < 0:
                ruled_out = middle
            else:
                allowed = middle
        return state.value_at(ruled_out)

    def survivors(self, level: float) -> Ints:
        """The only choices that a plan of that value or less can have."""
        return np.flatnonzero(self.reduced_costs <= self.margin(level))


def tight_cuts(root: RouteRelaxation) -> WeightedCuts:
    """The routes of the cuts that have a positive dual, each with the dual of its cut.

    The duals of one loss variable's cuts are scaled down, if need be, to sum to at most 1.
    """
    batches = []
    parts = []
    cut_duals = []
    for slot, row in enumerate(root.lp.tight_rows):
        tag = root.lp.tags[row]
        dual = root.lp.basis.duals[slot]
        if isinstance(tag, RouteCut) and dual > 0:
            batch, terms = tag.own_routes()
            batches.append(batch)
            parts.append(terms)
            cut_duals.append(dual)
    groups = root.family.group_of[[batch.pairs[0] for batch in batches]]
    duals = np.array(cut_duals)
    duals /= np.maximum(np.bincount(groups, duals), 1)[groups]
    routes = RouteBatch.joined(batches)
    terms = CutTerms.joined(parts)
    return WeightedCuts(routes, terms, duals.repeat([len(batch.pairs) for batch in batches]))


def price(
    game: DoseGame, root: RouteRelaxation, cuts: WeightedCuts, choices: Ints
) -> Generator[float, None, Floats]:
    """Returns the credit of each of these choices in the weighted cuts. Yields the work done.

    Unless the root lists every choice, doses are measured afresh, on the routes' edges alone.
    """
    sites = None if game.fallible is None else game.failing_sites
    if len(root.shortlist.choices) == len(game.costs):
        yield 1e5 + 5.0 * len(cuts.duals) * len(game.costs)
        return _credits(root.family, cuts, root.shortlist.by_edge, sites)[choices]
    edges, renumbered = np.unique(cuts.routes.edges, return_inverse=True)
    cuts = cuts._replace(routes=cuts.routes._replace(edges=renumbered))
    credits = np.empty(len(choices))
    for first in range(0, len(choices), _CHOICES_AT_ONCE):
        some = slice(first, first + _CHOICES_AT_ONCE)
        by_edge = game.doses.block(choices[some], edges, Run()).transposed()
        own_sites = None if sites is None else sites[choices[some]]
        credits[some] = _credits(root.family, cuts, by_edge, own_sites)
        yield 1e6 + 5.0 * len(cuts.duals) * by_edge.width + 60.0 * len(by_edge.values)
    return credits


def _credits(family: CutFamily, cuts: WeightedCuts, by_edge: Sparse, sites: Ints | None) -> Floats:
    """The credit in the weighted cuts of each choice whose doses `by_edge` holds.

    `sites` are their `failing_sites`, if a sensor may fail.
    """
    credits = np.zeros(by_edge.width)
    for first in range(0, len(cuts.duals), _ROUTES_AT_ONCE):
        some = slice(first, first + _ROUTES_AT_ONCE)
        duals = cuts.duals[some]
        doses = np.empty((len(duals), by_edge.width))
        route_doses(by_edge, cuts.routes, first, doses)
        terms = cuts.terms.take(some)
        if sites is None:
            earned = family.credits(terms, doses)
        else:
            earned = failure_cuts.credits(family, terms, doses, sites)
        credits += np.einsum("r,rc->c", duals, earned)
    return credits


def certify(game: DoseGame, family: CutFamily, cuts: WeightedCuts, credits: Floats) -> Certificate:
    """The certificate of these cuts. It is valid if `credits` has the credit of every choice."""
    credits = np.where(game.costs <= game.spendable, credits, -np.inf)
    multiplier = _budget_multiplier(game, credits)
    profits = credits - multiplier * game.costs
    gaining = profits > 0
    sites = np.unique(game.sites, return_inverse=True)[1]
    site_profits = np.zeros(len(sites))
    np.maximum.at(site_profits, sites[gaining], profits[gaining])
    return Certificate(
        family,
        cuts,
        most_credit=multiplier * game.spendable + float(site_profits.sum()),
        profits=profits,
        reduced_costs=site_profits[sites] - profits,
    )


def _budget_multiplier(game: DoseGame, credits: Floats) -> float:
    """The price of money that gives the least bound, by bisection.

    It is the price at which the most profitable choices of the sites just fit the budget.
    """
    candidates = np.flatnonzero(credits > 0)  # those that profit at `low`
    low = 0.0
    high = float((credits / game.costs).max(initial=0))
    for _ in range(45):
        middle = (low + high) / 2
        profits = credits[candidates] - middle * game.costs[candidates]
        gaining = profits > 0
        ranked = candidates[gaining][np.argsort(-profits[gaining])]
        best_of_each_site = ranked[np.unique(game.sites[ranked], return_index=True)[1]]
        if game.costs[best_of_each_site].sum() > game.spendable:
            low = middle
            candidates = ranked
        else:
            high = middle
    return high
