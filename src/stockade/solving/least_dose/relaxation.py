"""A node's linear relaxation: fractions of sensors, against routes that are found as needed.

    minimise    the sum of the loss variables
    subject to  the cuts of some routes (see `cuts`), and roundings of them (see `rounding`)
                the budget, at most one sensor at each site, and the rows of the branches taken
                0 <= x <= 1

Every plan of the node that reaches the level meets every row, so a bound above the threshold shows
that there is none. Leaving out routes, or the rows of sites, can only weaken that bound.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from itertools import chain, islice
from typing import Literal, NamedTuple

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.least_dose import failure_cuts
from stockade.solving.least_dose.cut_lp import SPARE_ROWS, CutLp
from stockade.solving.least_dose.cuts import CoveringCuts, CutFamily, CutTerms
from stockade.solving.least_dose.evaders import EvaderSearch, Purchase
from stockade.solving.least_dose.game import LEAST_COST
from stockade.solving.least_dose.rounding import deepest_roundings, rounded_shares
from stockade.solving.least_dose.route_arrays import PairNetwork, RouteBatch
from stockade.solving.least_dose.route_store import RouteStore
from stockade.solving.least_dose.separation import RouteFinder
from stockade.solving.least_dose.shortlist import Shortlist, add_doses, route_doses
from stockade.solving.least_dose.simplex import PRIMAL_TOLERANCE
from stockade.solving.tolerances import INTEGRALITY, TIE

IN_USE = 1e-11  # a column with a smaller share than this counts as unused
_MOST_LOSS = 1e3  # far above any threshold, since the simplex method needs a finite upper bound
_ROUTES_AT_ONCE = 256  # whose doses are tabulated together
_FAILURES_AT_ONCE = 3  # searches with a sensor out that give cuts, in one round
_ROUNDINGS_AT_ONCE = 15
_TIE_BREAK = 1e-5  # of the dose sought: is added to the most visible edge
_SPREAD = 0.03  # as many more sensors, as a share of x, are spread over the likely columns
_CAPS_BIND = 0.03  # caps matter if, on average, sensors at their cap meet this share of a cut

# The ways to search for routes, from the one that gives the best cuts to the one that misses none:
# - "stored" looks only among those that have given cuts before;
# - "spread" also avoids the columns that are nearly worth using;
# - "plain" prefers routes that few columns see, and counts capped doses where caps bind;
# - "exact" finds the true best reply to x, and adds its cut however small the violation.
_Attempt = Literal["stored", "spread", "plain", "exact"]


class RouteCut(NamedTuple):
    """The tag of a row that is the sum of the cuts of some routes of a batch."""

    batch: RouteBatch
    terms: CutTerms  # by route of the batch
    cut_of: Ints  # by route of the batch: the number of the cut that it is part of
    number: int  # of this cut

    def own_routes(self) -> tuple[RouteBatch, CutTerms]:
        """The routes of this cut alone, and their terms."""
        own = np.flatnonzero(self.cut_of == self.number)
        return self.batch.take(own), self.terms.take(own)


class RouteRelaxation:
    """The relaxation of one node. Its variables are the losses, and then one for each of `columns`.

    Weights, masks and x are all by position in `columns`.
    """

    def __init__(
        self,
        network: PairNetwork,
        shortlist: Shortlist,
        family: CutFamily,
        budget: float,
        store: RouteStore | None = None,
    ) -> None:
        """A root, whose only row is the budget. Any `store` is of the same shortlist."""
        self._store = store
        self.network = network
        self.shortlist = shortlist
        self.family = family
        sees_something = np.diff(shortlist.by_column.starts) > 0
        self.columns = np.flatnonzero((shortlist.costs <= budget) & sees_something)
        is_loss = np.arange(family.groups + len(self.columns)) < family.groups
        self.lp: CutLp[RouteCut | Literal["site", "rounded"]] = CutLp(
            cost=is_loss.astype(np.float64), upper=np.where(is_loss, _MOST_LOSS, 1.0)
        )
        self.fixed_at_one: tuple[int, ...] = ()  # columns of the shortlist, by branching
        # Whether single sensors often give a route all that it lacks, judged by the latest cuts.
        self.caps_bind = isinstance(family, CoveringCuts)
        self._usual_lack: float | None = None  # about the dose that the latest cuts ask of a plan
        self._rounds = 0  # of separation
        costs = shortlist.costs[self.columns]
        unit = costs.max(initial=LEAST_COST)
        self.require(-costs / unit, -min(budget, costs.sum()) / unit)

    @property
    def x(self) -> Floats:
        """The share of each column, as of the last solve."""
        return self.lp.basis.x[self.family.groups :]

    @property
    def reduced_costs(self) -> Floats:
        return self.lp.basis.reduced_costs[self.family.groups :]

    @property
    def integral(self) -> bool:
        return bool(abs(self.x - np.rint(self.x)).max(initial=0) <= INTEGRALITY)

    @property
    def open_upgrades(self) -> Ints:
        """The positions of the upgrades that x uses, and that no branch has bought."""
        if self.shortlist.sensors == len(self.shortlist.choices):
            return self.columns[:0]
        first = int(self.columns.searchsorted(self.shortlist.sensors))
        used = first + np.flatnonzero(self.x[first:] > INTEGRALITY)
        return used[[column not in self.fixed_at_one for column in self.columns[used].tolist()]]

    @property
    def _bought_upgrades(self) -> list[int]:
        """The columns of those that branches have bought. New cuts take their doses as given."""
        return [column for column in self.fixed_at_one if column >= self.shortlist.sensors]

    @property
    def gap(self) -> float:
        """How far the bound must still rise to rule out the level."""
        return self.family.threshold - self.lp.bound

    def require(self, weights: Floats, least: float, tag: Literal["site"] | None = None) -> None:
        """Add the row weights @ x >= least. Unless it is tagged, it is never dropped."""
        self.lp.add_rows(self._row(weights), least, [tag])

    def probe(self, weights: Floats, least: float, pivots: int) -> float:
        """The share of the gap that `require` would close within a few pivots. It may pass 1."""
        bound = self.lp.probe(self._row(weights), least, self.family.threshold, pivots)
        return (bound - self.lp.bound) / max(self.gap, PRIMAL_TOLERANCE)

    def fix_at_zero(self, mask: Bools) -> None:
        self.lp.fix_at_zero(self.family.groups + np.flatnonzero(mask))

    def fix_at_one(self, column: int) -> None:
        """Note that a branch has bought a column of the shortlist.

        The covering cuts that an upgrade then meets alone are dropped. Each would hold the bound at
        the threshold, which hides how far the others are from it.
        """
        self.fixed_at_one = (*self.fixed_at_one, column)
        if column >= self.shortlist.sensors and isinstance(self.family, CoveringCuts):
            matrix, rhs, _, _ = self.lp.program
            rows = np.flatnonzero(
                [isinstance(tag, RouteCut) or tag == "rounded" for tag in self.lp.tags]
            )
            credits = matrix[rows][:, 1 + np.flatnonzero(self.columns == column)].sum(axis=1)
            self.lp.relax_rows(rows[credits >= (rhs[rows] - self.family.shift) * (1 - TIE)])

    def child(self) -> RouteRelaxation:
        """A copy, less the columns whose reduced costs would lift the bound past the threshold."""
        groups = self.family.groups
        wanted = self.lp.basis.reduced_costs <= self.gap + PRIMAL_TOLERANCE
        wanted[:groups] = True
        other = copy.copy(self)
        other.lp, variables = self.lp.restricted(wanted)
        other.columns = self.columns[variables[groups:] - groups]
        return other

    def separate(
        self, finder: RouteFinder, tolerance: float, spread: bool = False, quick: bool = False
    ) -> bool:
        """Add the rows of sites that x overfills, or else violated cuts. False if it adds none.

        `tolerance` is as in `add_cuts`. If x is integral, False means that no route's cut is
        violated at all. `spread` suits a root that will price more choices: without it, routes
        crowd together wherever x is 0, and their duals make a choice there look precious. With
        `quick`, a relaxation that has a store of routes seeks no others for a fractional x.
        """
        used = np.flatnonzero(self.x > IN_USE)
        columns = self.columns[used]
        shares = self.x[used]
        if self._separate_sites(columns, shares):
            return True
        attempts: list[_Attempt] = ["spread", "plain"] if spread else ["plain"]
        if self._store is not None:
            attempts = ["stored"] if quick else ["stored", *attempts]
        if self.integral:
            attempts.append("exact")
        for attempt in attempts:
            fruitful = 0
            for routes in self._find_routes(finder, Purchase(columns, shares), attempt):
                if not len(routes.pairs):
                    continue
                if self.network.worst:
                    labels = np.arange(len(routes.pairs))
                else:
                    labels = self.family.group_of[routes.pairs]
                least = 0.0 if attempt == "exact" else tolerance
                fruitful += self.add_cuts(routes, labels, self.x, least)
                if fruitful == _FAILURES_AT_ONCE:
                    break
            if fruitful:
                return True
        return False

    def add_cuts(
        self, routes: RouteBatch, labels: Ints, x: Floats, tolerance: float | None
    ) -> bool:
        """Add the cuts of these routes that are deepest at `x`. False if it adds none.

        Routes of equal label are summed into one cut, and labels must not fall along the batch.
        With no tolerance, all are added. With one, only violated cuts are, and only if they could
        raise the bound by more than that: under `worst` the deepest alone, or else all together.
        """
        family = self.family
        used = np.flatnonzero(x > IN_USE)
        _, firsts, cut_of = np.unique(labels, return_index=True, return_inverse=True)
        terms, cuts = self._sum_credits(routes, cut_of, x)
        cuts[np.arange(len(cuts)), family.group_of[routes.pairs[firsts]]] = 1
        rhs = np.add.reduceat(family.demands(terms), firsts) + family.shift
        new = np.arange(len(cuts))
        if tolerance is not None:
            violations = np.maximum(rhs - cuts @ self.lp.basis.x, 0)
            if (violations.max() if self.network.worst else violations.sum()) <= tolerance:
                return False
            violated = (violations > 2 * PRIMAL_TOLERANCE).sum()
            new = np.argsort(-violations)[: min(SPARE_ROWS, violated)]
        self.lp.add_rows(
            cuts[new], rhs[new], [RouteCut(routes, terms, cut_of, cut) for cut in new.tolist()]
        )
        if isinstance(family, CoveringCuts) and len(used) and len(new):
            at_cap = cuts[:, 1 + used] >= (rhs[:, None] - family.shift) * (1 - TIE)
            self.caps_bind = self.network.fails or bool((at_cap @ x[used]).mean() > _CAPS_BIND)
        if (terms.knees > 0).any():
            is_tangent = not isinstance(family, CoveringCuts)
            self._usual_lack = float(terms.knees[terms.knees > 0].mean()) + is_tangent
        return len(new) > 0

    def separate_roundings(self, tolerance: float) -> bool:
        """Add the roundings of covering cuts that x violates most, and by more than `tolerance`.

        False if it adds none.
        """
        if not isinstance(self.family, CoveringCuts):
            return False
        matrix, rhs, _, _ = self.lp.program
        solution = self.lp.basis.x
        rows = np.flatnonzero([isinstance(tag, RouteCut) for tag in self.lp.tags])
        rows = rows[rhs[rows] > self.family.shift]
        demands = rhs[rows] - self.family.shift
        multipliers, met = deepest_roundings(matrix, rows, demands, solution)
        self.lp.work += 2e5 + 1e3 * len(rows)
        violations = rhs[rows] - demands * met - solution[0]
        new = np.argsort(-violations)[: min(_ROUNDINGS_AT_ONCE, (violations > tolerance).sum())]
        if not len(new):
            return False
        scales = demands[new, None]
        cuts = rounded_shares(matrix[rows[new]] / scales, multipliers[new]) * scales
        cuts[:, 0] = 1  # the loss
        self.lp.add_rows(cuts, rhs[rows[new]], ["rounded"] * len(new))
        return True

    def _row(self, weights: Floats) -> Floats:
        """A row of the program, with these weights on the columns and none on the losses."""
        return np.concatenate([np.zeros(self.family.groups), weights])

    def _separate_sites(self, columns: Ints, shares: Floats) -> bool:
        """Add a row for each site at which these shares sum to more than 1. False if none does."""
        sites = self.shortlist.sites
        overfull = np.flatnonzero(np.bincount(sites[columns], shares) > 1 + INTEGRALITY)
        for site in overfull.tolist():
            at_site = (sites[self.columns] == site).astype(np.float64)
            self.require(-at_site, -1, "site")
        return len(overfull) > 0

    def _find_routes(
        self, finder: RouteFinder, bought: Purchase, attempt: _Attempt
    ) -> Iterator[RouteBatch]:
        """Routes whose cuts this purchase may violate: one batch, or more if a sensor may fail."""
        network = self.network
        family = self.family
        sought = family.violating_doses(self.lp.basis.x)
        need = float(family.needs.max()) if isinstance(family, CoveringCuts) else None
        lack = self._usual_lack or need or 1.0
        if attempt == "stored" and self._store is not None:
            self.lp.work += 5e5
            needs = family.needs if isinstance(family, CoveringCuts) else lack
            yield self._store.propose(bought, self._bought_upgrades, sought, needs)
            return
        # Routes that few columns see give the strongest cuts.
        tie_break = 0.0 if attempt == "exact" else _TIE_BREAK * min(float(sought.max()), 1.0)
        edge_doses = finder.edge_doses
        np.multiply(self.shortlist.visibility, tie_break, out=edge_doses)
        edge_doses += network.given_doses
        if attempt == "spread":
            self._add_likely_doses(edge_doses)
            sought = sought * (1 + _SPREAD)
        search = EvaderSearch(network, self.shortlist, finder, sought)
        sensors = search.add_upgrades(bought, lack)
        batches: Iterator[RouteBatch]
        if not network.fails:
            capped = self.caps_bind and attempt != "exact"
            batches = iter([search.routes(sensors, need if capped else None)])
        elif attempt != "exact":
            self._rounds += _FAILURES_AT_ONCE
            first = [search.routes(sensors, lack, halved=True)]
            batches = chain(
                first, islice(search.with_one_disabled(sensors, self._rounds), _FAILURES_AT_ONCE)
            )
        else:
            batches = search.with_one_disabled(sensors, self._rounds)
            if not network.worst:  # a cut may be the sum for several pairs, each at its weakest
                batches = iter([search.weakest_of_each_pair(batches)])
        for batch in batches:
            self.lp.work += search.work
            search.work = 0.0
            yield batch

    def _add_likely_doses(self, edge_doses: Floats) -> None:
        """Add the doses of a little more spending, spread over columns of low reduced cost."""
        reduced_costs = self.reduced_costs.clip(0)
        weights = np.exp(-5 * reduced_costs / (reduced_costs.max(initial=0) or 1))
        likely = np.flatnonzero(weights > 0.03)
        shares = weights[likely] * _SPREAD * self.x.sum() / (weights[likely].sum() or 1)
        add_doses(self.shortlist.by_column, self.columns[likely], shares, edge_doses)
        self.lp.work += len(self.shortlist.by_edge.values)

    def _sum_credits(self, routes: RouteBatch, cut_of: Ints, x: Floats) -> tuple[CutTerms, Floats]:
        """The routes' terms, as they suit x best; and the cuts' rows, with 0 for the losses."""
        given_doses = routes.sums(self.network.given_doses)
        parts = []
        cuts = np.zeros((cut_of[-1] + 1, len(self.lp.program.cost)))
        for first in range(0, len(cut_of), _ROUTES_AT_ONCE):
            some = slice(first, first + _ROUTES_AT_ONCE)
            pairs = routes.pairs[some]
            given = given_doses[some]
            doses = np.empty((len(pairs), len(self.shortlist.choices)))
            route_doses(self.shortlist.by_edge, routes, first, doses)
            installed = self._strongest_installed(routes, first, len(pairs))
            if self._store is not None:
                self._store.keep(routes, first, given, installed, doses)
            if bought := self._bought_upgrades:
                given = given + doses[:, bought].sum(axis=1)
                doses[:, bought] = 0
            terms, earned = self._credits(pairs, given, installed, doses.take(self.columns, 1), x)
            for cut, credits in zip(cut_of[some], earned, strict=True):
                cuts[cut, self.family.groups :] += credits
            parts.append(terms)
        self.lp.work += 10.0 * len(cut_of) * len(self.shortlist.choices)
        return parts[0] if len(parts) == 1 else CutTerms.joined(parts), cuts

    def _credits(
        self, pairs: Ints, given: Floats, installed: Floats, doses: Floats, x: Floats
    ) -> tuple[CutTerms, Floats]:
        """The terms of some routes' deepest cuts at x, and their credits by route and position."""
        family = self.family
        used = np.flatnonzero(x > IN_USE)
        knees = family.knees(pairs, given, doses[:, used], x[used])
        terms = CutTerms(pairs, given, knees, np.zeros_like(pairs), installed)
        if not self.network.fails:
            return terms, family.credits(terms, doses)
        sites = self.shortlist.failing_sites[self.columns]
        terms = failure_cuts.deepest_terms(family, terms, doses[:, used], x[used], sites[used])
        return terms, failure_cuts.credits(family, terms, doses, sites)

    def _strongest_installed(self, routes: RouteBatch, first: int, count: int) -> Floats:
        """For so many routes from the first: the largest dose of a fallible installed sensor."""
        doses = np.zeros((count, self.network.fallible.slices))
        if doses.size:
            route_doses(self.network.fallible_by_edge, routes, first, doses)
        return np.asarray(doses.max(axis=1, initial=0))
