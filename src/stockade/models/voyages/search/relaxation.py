"""Column generation on the master's linear relaxation, and a dive from it to a schedule.

Each round solves the LP over a pool of voyages, and adds those that its duals price below zero.
No two voyages of a schedule start with the same cargo, so each exact pricing gives the bound

    base of the duals + sum over cargoes of min(0, least reduced cost of a voyage that starts there)

Each LP is built afresh from the voyages that still look useful. Its bases are so dense that an
interior-point solve from nothing beats a warm simplex on all but small ones.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stockade.models.voyages.core.task import FleetTask
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.master import Master
from stockade.models.voyages.search.pricing import Duals, best_voyages, flat_duals
from stockade.schema.arrays import Floats
from stockade.solving.lp import solve_lp
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import INTEGRALITY

_DUAL_TOLERANCE = 2e-10  # of the penalty, which is the LP's largest cost: less is no improvement
_KEPT_PER_CARGO = 6  # voyages, when the pool is thinned
_LEAST_KEPT = 400
_MOST_ROWS_FOR_SIMPLEX = 250
_MOST_STOPS_PRICED_EXACTLY = 2  # with so few, exact pricing is as fast as heuristic
_STALLED = 1e-4  # heuristic pricing gives way to exact, once a round gains less than this share
_LONG_PATIENCE = 6  # such rounds, where voyages are long
_SMOOTHING = 0.85  # the weight of the past in the running mean of the duals
_SHRINKINGS = 2
_DIVE_ROUNDS = 1  # of pricing after each step, while every required cargo is still served
_DIVE_STRIDE = 6  # a step settles one in this many of the partly sailed voyages
_OVER_HALF = 0.51  # voyages that are sailed more than this share no cargo, whatever the rounding
_MOST_RETREATS = 20


@dataclass(frozen=True)
class LagrangianBound:
    """A schedule's value is at least `bound`, plus any one voyage's reduced cost at `duals`."""

    duals: Duals
    bound: float


class Relaxation:
    """The LP over a growing pool. Every method raises `OutOfTimeError` when the run stops.

    pool     the voyages that the LP may choose from
    shares   how much of each it sails
    value    its optimum, which is no bound until pricing finds nothing more
    short    whether it leaves part of a required cargo unserved, at the `penalty`
    proof    the best bound so far
    centre   a running mean of the cargoes' duals, where they need steadying; else None
    used     the voyages that each LP of a dive sailed
    rounds   how many times it has priced
    """

    def __init__(
        self, task: FleetTask, pool: Columns, penalty: float, run: Run, centre: Floats | None = None
    ) -> None:
        self.pool = pool
        self.centre = centre
        self.used: list[Columns] = []
        self.rounds = 0
        self._task = task
        self._penalty = penalty
        self._run = run
        self._tolerance = _DUAL_TOLERANCE * penalty
        self._settled = pool[:0]  # voyages that a dive has chosen, which are not in the pool
        self._banned: set[bytes] = set()  # and those that led it to a dead end
        self._thinned_at = math.inf  # the LP's value when the pool was last thinned
        self._solve()
        # Valid since at these duals a voyage's reduced cost is its cost, which is never negative.
        self.proof = LagrangianBound(flat_duals(task), task.floor())

    def _solve(self) -> None:
        """Solves the LP. If the settled voyages leave it no solution, there are no duals."""
        if self._run.stopped:
            raise OutOfTimeError
        task = self._task
        self._master = Master(task, Columns.joined([self._settled, self.pool]))
        program = self._master.program(self._penalty, settled=len(self._settled))
        small = len(program.row_lower) <= _MOST_ROWS_FOR_SIMPLEX
        solution = solve_lp(program, self._run, {"presolve": "off"} if small else {"solver": "ipm"})
        if solution.status == "stopped":
            raise OutOfTimeError
        self.value = solution.objective
        self._duals = None
        self.short = True
        if solution.status == "solved":
            first_of_pool = self._master.size + len(self._settled)
            unserved = solution.values[: task.cargoes][task.required]
            self._duals = solution.duals
            self._reduced_costs = solution.reduced[first_of_pool:]
            self.shares = solution.values[first_of_pool:]
            self.short = bool((unserved > INTEGRALITY).any())

    def _price(self, *, heuristic: bool) -> bool:
        """Adds voyages that would improve the LP, and solves it again. False if there are none.

        Smoothed duals are tried first (Wentges 1997), since the LP's own swing from round to round.
        """
        duals = self._duals
        if duals is None:
            return False
        cargoes = self._task.cargoes
        heuristic = heuristic and self._task.orders.max_stops > _MOST_STOPS_PRICED_EXACTLY
        if self.centre is not None and not len(self._settled):
            self.centre = _SMOOTHING * self.centre + (1 - _SMOOTHING) * duals[:cargoes]
            if self._add(self._priced(np.r_[self.centre, duals[cargoes:]], heuristic=heuristic)):
                return True
        return self._add(self._priced(duals, heuristic=heuristic))

    def _priced(self, row_duals: Floats, *, heuristic: bool) -> Columns:
        """Voyages of negative reduced cost. Outside a dive, exact pricing also raises `proof`."""
        duals, base = self._master.read(row_duals)
        duals[0].reward[self._settled.served] = -math.inf  # the classes share this array
        limit = -self._tolerance
        found, least = best_voyages(self._task, duals, limit, self._run, heuristic=heuristic)
        bound = float(base + least.sum())
        if not heuristic and not len(self._settled) and bound > self.proof.bound:
            self.proof = LagrangianBound(duals, bound)
        return found

    def bound_early(self) -> None:
        """Raises `proof` long before the LP is solved, by shrunken duals (Farley 1990).

        They are scaled down until the voyages that heuristic pricing finds no longer pay, so that
        exact pricing is quick and takes little off the bound.
        """
        if self._duals is None or self.centre is None:
            return
        duals = np.r_[self.centre, self._duals[len(self.centre) :]]
        for _ in range(_SHRINKINGS):
            found = self._priced(duals, heuristic=True)
            earned = found.cost - found.reduced
            duals = duals * (found.cost / earned).min(initial=1)
        self._priced(duals, heuristic=False)

    def _add(self, found: Columns) -> bool:
        """Puts the best new voyages in the pool, and solves again. False if none is new."""
        self.rounds += 1
        known = self._banned.union(self.pool.signatures())
        found = found[np.array([key not in known for key in found.signatures()], bool)]
        if not len(found):
            return False
        # Ships that are set apart have many more rows than the cargoes, and each row needs voyages.
        size = self._master.rows if self._task.roster.apart else self._task.cargoes
        most = max(_LEAST_KEPT, _KEPT_PER_CARGO * size)
        # Thinning without progress could drop and find the same voyages for ever.
        if self.value < self._thinned_at - self._tolerance:
            self._thinned_at = self.value
            self._thin(most)
        best = found[np.argsort(found.reduced, kind="stable")[:most]]
        self.pool = Columns.joined([self.pool, best])
        self._solve()
        return True

    def _thin(self, most: int) -> None:
        """Keeps the voyages that the LP sails, and the `most` of least reduced cost."""
        order = np.argsort(self._reduced_costs, kind="stable")
        kept = self.shares > 0
        kept[order[:most]] = True
        # Each cargo's best voyage of its own keeps its dual, and so the bound, from running wild.
        stops = self.pool.stops
        singles = order[(stops[order, 1:] < 0).all(axis=1)]
        _, best_of_cargo = np.unique(stops[singles, 0], return_index=True)
        kept[singles[best_of_cargo]] = True
        self.pool = self.pool[kept]

    def approach(
        self, patience: int = 1, enough: Callable[[Relaxation], bool] | None = None
    ) -> None:
        """Prices heuristically, until that finds nothing or has stalled in `patience` rounds.

        It ends sooner if `enough`, asked after each round, says so.
        """
        while patience:
            before = self.value
            if not self._price(heuristic=True) or (enough and enough(self)):
                return
            if before - self.value <= _STALLED * abs(self.value):
                patience -= 1

    def converge(self, enough: Callable[[Relaxation], bool]) -> None:
        """Prices until the LP is optimal, or `enough`, asked after each exact round, says so."""
        while True:
            if self._task.orders.max_stops > _MOST_STOPS_PRICED_EXACTLY:
                self.approach(_LONG_PATIENCE if self._task.long else 1)
            improved = self._price(heuristic=False)
            if enough(self) or not improved:
                return

    def dive(self, *, bold: bool) -> Columns | None:
        """Settles the voyages that are nearest to whole, prices again, and so on to a schedule.

        A `bold` dive also settles those that are whole already, which is faster and rougher.
        Returns None at a dead end. Of this relaxation, only `used` changes.
        """
        diver = copy.copy(self)
        diver._banned = set()
        return diver._descend(bold)

    def _descend(self, bold: bool) -> Columns | None:
        """The steps of `dive`, which use up this relaxation. Gives the schedule, or None.

        A step that strands a cargo is undone, and halves the later steps. A lone voyage that did so
        is banned.
        """
        retreats = 0
        while not self.short:
            sailed = self.shares > INTEGRALITY
            whole = self.shares >= 1 - INTEGRALITY
            self.used.append(self.pool[sailed])
            partial = np.flatnonzero(sailed & ~whole)
            if not len(partial):
                return Columns.joined([self._settled, self.pool[whole]])
            partial = partial[np.argsort(-self.shares[partial], kind="stable")]
            stride = (len(partial) // _DIVE_STRIDE) >> retreats
            compatible = (self.shares[partial] > _OVER_HALF).sum()
            chosen = self.pool[partial[: max(min(stride, compatible), 1)]]
            before = (self._settled, self.pool)
            also = self.pool[whole] if bold and not retreats else self.pool[:0]
            self._settled = Columns.joined([self._settled, chosen, also])
            self.pool = self.pool[~np.isin(self.pool.stops, self._settled.served).any(axis=1)]
            self._recover()
            if self.short and retreats < _MOST_RETREATS:
                retreats += 1
                self._settled, self.pool = before
                if len(chosen) == 1:
                    self._banned.update(chosen.signatures())
                    self.pool = self.pool[np.arange(len(self.pool)) != partial[0]]
                self._recover()
        return None

    def _recover(self) -> None:
        """Solves the LP again after a step of a dive, and prices heuristically to repair it.

        Pricing goes on while a cargo is stranded. Otherwise it has `_DIVE_ROUNDS`, and only if the
        step raised the LP's value.
        """
        before = self.value
        self._solve()
        self._thinned_at = math.inf
        rounds = 0
        while self.short or (rounds < _DIVE_ROUNDS and self.value > before + self._tolerance):
            if not self._price(heuristic=True):
                break
            rounds += 1
