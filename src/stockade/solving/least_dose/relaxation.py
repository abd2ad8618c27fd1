"""A node's linear program: fractions of sensors, against routes that are found as needed."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.least_dose import simplex
from stockade.solving.least_dose.cuts import Aim, Covering, Terms
from stockade.solving.least_dose.dijkstra import NO_CAPS, Caps
from stockade.solving.least_dose.separation import Finder, Network, Routes, find_routes
from stockade.solving.least_dose.shortlist import Shortlist, add_doses, route_doses
from stockade.solving.least_dose.simplex import Basis, Lp, copy_part, optimise
from stockade.solving.run import Run
from stockade.solving.tolerances import INTEGRALITY

_MOST_LOSS = 1e3
_ROOM = 160  # for new rows
_CALL = 3e7  # multiplications between looks at the clock
_OTHERS = 12
_AVOID = 1e-5  # of a dose, for each step where every column sees
_ROUTES_AT_ONCE = 256
TUNE: dict[str, Any] = {"slack": 1.0, "others": 12, "avoid": 1e-5, "capped": 0.03, "inout": 0.0}


class Source(NamedTuple):
    """The routes that a cut sums."""

    routes: Routes
    terms: Terms


class Relaxation:
    """Its variables are the aim's losses, and then `columns` of a shortlist."""

    lp: Lp
    basis: Basis

    def __init__(self, network: Network, shortlist: Shortlist, aim: Aim, budget: float) -> None:
        self.network, self.shortlist, self.aim = network, shortlist, aim
        useful = (shortlist.costs <= budget) & (np.diff(shortlist.by_column.starts) > 0)
        self.columns = np.flatnonzero(useful)
        losses = np.arange(aim.groups + len(self.columns)) < aim.groups
        self._allocate(0, losses.astype(np.float64), np.where(losses, _MOST_LOSS, 1.0))
        self.count = self.size = 0  # rows, and tight rows
        self.bound, self.work = 0.0, 0.0
        self.sources: list[Source | None] | None = None  # by row, if they are wanted
        self.taken: tuple[int, ...] = ()  # the columns that branching has fixed at 1
        self._capped = True
        costs = shortlist.costs[self.columns]
        unit = costs.max(initial=1e-300)
        self.restrict(-costs / unit, -min(budget, costs.sum()) / unit)

    @property
    def x(self) -> Floats:
        """By place in `columns`."""
        return self.basis.x[self.aim.groups :]

    @property
    def integral(self) -> bool:
        return bool(abs(self.x - np.rint(self.x)).max(initial=0) <= INTEGRALITY)

    def restrict(self, weights: Floats, least: float, lasting: bool = True) -> None:
        """Add the row weights @ x >= least."""
        row = self._new_rows(1)
        self.lp.matrix[row, : self.aim.groups], self.lp.matrix[row, self.aim.groups :] = 0, weights
        self.lp.rhs[row], self._lasting[row] = least, lasting

    def close(self, places: Bools) -> None:
        """Fix these at 0."""
        self.lp.upper[self.aim.groups :][places] = 0
        moves = self.basis.moves[self.aim.groups :]
        raised = (moves[places] < 0).any()
        moves[places] = 0
        if raised:
            self._repair()

    def child(self) -> Relaxation:
        """A copy, without the columns that reduced costs rule out."""
        hopeless = self.bound + self.basis.reduced > self.aim.threshold + simplex.FEASIBLE
        kept = ~(hopeless | (self.lp.upper == 0)) | (self.basis.moves < 0)
        kept[: self.aim.groups] = kept[self.basis.basics[: self.size]] = True
        other = copy.copy(self)
        other._pack(np.flatnonzero(kept), 0)
        other.work = 0.0
        return other

    def probe(self, weights: Floats, least: float, pivots: int) -> float:
        """The bound after a few pivots with one more row, which is not kept."""
        self.restrict(weights, least)
        basis = Basis._make(part.copy() for part in self.basis)
        lp = self.lp._replace(slack=self.lp.slack.copy())
        _, _, bound, made = optimise(lp, basis, self.count, self.size, self.aim.threshold, pivots)
        self.count -= 1
        self._charge(made)
        return bound

    def solve(self, cutoff: float, run: Run) -> bool:
        """Solve for the rows so far. False if the bound has passed the cutoff."""
        worn, left = 0, 50 * (self.count + 100)
        while not run.stopped and worn < 4 and left > 0:
            pivots = int(_CALL / (len(self.lp.cost) * (self.size + 20))) + 10
            ending, self.size, self.bound, made = optimise(
                self.lp, self.basis, self.count, self.size, cutoff, pivots
            )
            self._charge(made)
            if ending in (simplex.SOLVED, simplex.CUT_OFF):
                return ending == simplex.SOLVED
            left -= made
            if ending == simplex.WORN:
                worn += 1
                self._repair(afresh=worn == 3)
                self.bound = optimise(self.lp, self.basis, self.count, self.size, np.inf, 0)[2]
        return True

    def separate(self, finder: Finder, tolerance: float) -> bool:
        """Add rows that x violates by more than the tolerance in all. False if none was found."""
        used = np.flatnonzero(self.x > 1e-11)
        columns, shares = self.columns[used], self.x[used]
        if self._limit_sites(columns, shares):
            return True
        wanted = self.aim.wanted(self.basis.x)
        dose = min(float(wanted.max()), 1.0)
        # Routes that few columns see give the strongest cuts, but only an exact try is conclusive.
        for avoid in (TUNE["avoid"], 0.0) if self.integral else (TUNE["avoid"],):
            np.multiply(self.shortlist.exposure, avoid * dose, out=finder.costs)
            np.add(finder.costs, self.network.given, out=finder.costs)
            caps = self._caps(columns, shares) if avoid else NO_CAPS
            if caps is NO_CAPS:
                add_doses(self.shortlist.by_column, columns, shares, finder.costs)
            count = find_routes(self.network, wanted, caps, TUNE["others"], finder)
            self.work += 1.5e5 + 8 * len(self.network.out.heads) * len(self.network.origins)
            routes = finder.routes.first(count)
            rows = np.arange(count) if self.network.worst else self.aim.group[routes.pairs]
            if count and self.add_cuts(routes, rows, self.x, tolerance if avoid else 0.0):
                return True
        return False

    def add_cuts(self, routes: Routes, rows: Ints, x: Floats, tolerance: float | None) -> bool:
        """Cuts that are deepest at x, each the sum over the routes of equal `rows`, which rise.

        With a tolerance, only violated ones are added, and only if the violation is larger.
        """
        aim, used, offsets = self.aim, np.flatnonzero(x > 1e-11), routes.sums(self.network.given)
        firsts = np.flatnonzero(np.diff(rows, prepend=-1))
        numbers = np.cumsum(np.diff(rows, prepend=-1) > 0) - 1
        terms = Terms(routes.pairs, offsets, np.empty(len(rows)))
        credits = np.zeros((len(firsts), len(self.columns)))
        for first in range(0, len(rows), _ROUTES_AT_ONCE):
            some = terms.take(slice(first, first + _ROUTES_AT_ONCE))
            doses = np.empty((len(some.pairs), len(self.shortlist.choices)))
            route_doses(self.shortlist.by_edge, routes, first, doses)
            doses = doses.take(self.columns, axis=1)
            some.knees[:] = aim.knees(some.pairs, some.offsets, doses[:, used], x[used])
            for row, credit in zip(
                numbers[first:].tolist(), aim.credits(some, doses), strict=False
            ):
                credits[row] += credit
        self.work += 4.0 * len(rows) * len(self.shortlist.choices)
        groups = aim.group[routes.pairs[firsts]]
        demands = np.add.reduceat(aim.demands(terms), firsts) + aim.shift
        new = np.arange(len(firsts))
        if tolerance is not None:
            violations = np.maximum(demands - self.basis.x[groups] - credits[:, used] @ x[used], 0)
            if (violations.max() if self.network.worst else violations.sum()) <= tolerance:
                return False
            new = np.argsort(-violations)[
                : min(_ROOM // 2, (violations > 2 * simplex.FEASIBLE).sum())
            ]
        where = self._new_rows(len(new))
        self.lp.matrix[where, : aim.groups] = groups[new, None] == np.arange(aim.groups)
        self.lp.matrix[where, aim.groups :], self.lp.rhs[where] = credits[new], demands[new]
        if self.sources is not None:
            parts = (np.flatnonzero(numbers == row) for row in new)
            self.sources[where] = [Source(routes.take(part), terms.take(part)) for part in parts]
        if isinstance(aim, Covering) and len(used) and len(new):
            at_cap = credits[new][:, used] >= (demands[new, None] - aim.shift) * (1 - 1e-9)
            self._capped = bool((at_cap @ x[used]).mean() > TUNE["capped"])
        return len(new) > 0

    def _caps(self, columns: Ints, shares: Floats) -> Caps:
        """Where single sensors often give a route all that it needs, the trees must know."""
        if not (isinstance(self.aim, Covering) and self._capped and len(columns)):
            return NO_CAPS
        starts, sensors, doses, _ = self.shortlist.by_column.take(columns).transposed()
        self.work += 20.0 * len(doses)
        left = np.empty((len(self.network.out.starts), len(columns)), np.float32)
        cap = float(self.aim.needs.max())
        return Caps(starts, sensors=sensors, doses=doses, shares=shares, cap=cap, left=left)

    def _limit_sites(self, columns: Ints, shares: Floats) -> bool:
        sites = self.shortlist.sites
        crowded = np.flatnonzero(np.bincount(sites[columns], shares) > 1 + INTEGRALITY)
        for site in crowded.tolist():
            self.restrict(-1.0 * (sites[self.columns] == site), -1, lasting=False)
        return len(crowded) > 0

    def _charge(self, pivots: int) -> None:
        """`work` is about the nanoseconds spent, and the same on every run."""
        self.work += 2e4 + (pivots + 2) * len(self.lp.cost) * (4 + 0.2 * self.size)

    def _repair(self, afresh: bool = False) -> None:
        if afresh or not simplex.refactor(self.lp, self.basis, self.size):
            self.basis, self.size = Basis.empty(len(self.basis.rows), self.lp.upper), 0

    def _new_rows(self, count: int) -> slice:
        if self.count + count > len(self.lp.rhs):
            self._pack(np.arange(len(self.lp.cost)), count)
        where = slice(self.count, self.count + count)
        self.lp.slack[where], self._lasting[where], self.count = -np.inf, False, where.stop
        if self.sources is not None:
            self.sources[where.start :] = [None] * count
        return where

    def _allocate(self, rows: int, cost: Floats, upper: Floats) -> None:
        room = rows + _ROOM
        rhs, slack = np.empty((2, room))
        self.lp = Lp(np.empty((room, len(cost))), rhs=rhs, cost=cost, upper=upper, slack=slack)
        self.basis = Basis.empty(min(room, len(cost)) + 2, upper)
        self._lasting = np.zeros(room, np.bool_)

    def _pack(self, variables: Ints, extra: int) -> None:
        """Move to new arrays, with these variables, and without the slackest cuts."""
        lp, basis, size, lasting = self.lp, self.basis, self.size, self._lasting[: self.count]
        slack = np.where(lasting, -np.inf, lp.slack[: self.count])
        slack[basis.rows[:size]] = -np.inf
        most = int((slack == -np.inf).sum() + TUNE["slack"] * size + 40)
        rows = np.sort(np.argsort(slack)[:most])
        self._allocate(len(rows) + extra, lp.cost[variables], lp.upper[variables])
        self.count = count = len(rows)
        copy_part(lp.matrix, rows, variables, self.lp.matrix)
        self.lp.rhs[:count], self.lp.slack[:count] = lp.rhs[rows], lp.slack[rows]
        self._lasting[:count], new = lasting[rows], self.basis
        new.rows[:size] = np.searchsorted(rows, basis.rows[:size])
        new.basics[:size] = np.searchsorted(variables, basis.basics[:size])
        new.duals[:size], new.inverse[:size, :size] = (
            basis.duals[:size],
            basis.inverse[:size, :size],
        )
        new.x[:], new.moves[:] = basis.x[variables], basis.moves[variables]
        new.reduced[:] = basis.reduced[variables]
        self.columns = self.columns[variables[self.aim.groups :] - self.aim.groups]
        if self.sources is not None:
            self.sources = [self.sources[row] for row in rows.tolist()]
