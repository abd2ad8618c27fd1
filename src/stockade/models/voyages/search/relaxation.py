"""Column generation on the master's relaxation, and a dive from it (Joncour and others 2010).

Each LP is built afresh from the voyages that still look useful. Its bases are so dense that an
interior-point solve from nothing beats a warm simplex on all but small ones.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stockade.models.voyages.core.task import Task
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.master import Master
from stockade.models.voyages.search.pricing import Duals, best_voyages, flat_duals
from stockade.schema.arrays import Floats
from stockade.solving.lp import solve_lp
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import INTEGRALITY

_KEPT_PER_CARGO = 6  # voyages, when the pool is thinned
_LEAST_KEPT = 400
_MOST_ROWS_FOR_SIMPLEX = 250
_DIVE_ROUNDS = 1  # of pricing after each step, while every required cargo is still served
_DIVE_STRIDE = 6  # a step takes one in this many of the partly sailed voyages
_MOST_RETREATS = 20
_SMOOTHING = 0.85
_SHRINKINGS = 2
_LONG_PATIENCE = 6
_STALLED = 1e-4  # heuristic pricing gives way to exact, once it gains less than this share


@dataclass(frozen=True)
class Proof:
    """A schedule's value is at least `bound`, plus the reduced cost of any one of its voyages."""

    duals: Duals
    bound: float


class Relaxation:
    """`shares` says how much of each voyage of the `pool` is sailed, beside the `settled` ones."""

    def __init__(
        self, task: Task, pool: Columns, penalty: float, run: Run, centre: Floats | None = None
    ) -> None:
        self.centre = centre  # a running mean of the cargoes' duals, where they need steadying
        self.pool, self.used = pool, list[Columns]()  # the latter by the LPs of dives
        self._task, self._penalty, self._run = task, penalty, run
        self._tolerance = 2e-10 * penalty
        self._settled, self._banned = pool[:0], set[bytes]()
        self._thinned_at, self.rounds = math.inf, 0
        self._solve()
        self.proof = Proof(flat_duals(task), task.floor())  # no voyage costs less than nothing

    def _solve(self) -> None:
        if self._run.stopped:
            raise OutOfTimeError
        task, held = self._task, len(self._settled)
        pool = Columns.joined([self._settled, self.pool])
        self._master = master = Master(task, pool)
        program = master.program(self._penalty, settled=held)
        small = len(program.row_lower) <= _MOST_ROWS_FOR_SIMPLEX
        options = {"presolve": "off"} if small else {"solver": "ipm"}
        solution = solve_lp(program, self._run, options)
        if solution.status == "stopped":
            raise OutOfTimeError
        self.value, self._duals = solution.objective, None
        self.short = solution.status != "solved"  # whether a required cargo is left, in part
        if not self.short:
            self._duals, self.shares = solution.duals, solution.values[master.size + held :]
            self._reduced = solution.reduced[master.size + held :]
            self.short = bool(
                (solution.values[: len(task.reward)][task.required] > INTEGRALITY).any()
            )

    def _price(self, *, heuristic: bool) -> bool:
        """Add voyages that would improve the LP, and solve it again. False if there are none."""
        if self._duals is None:
            return False
        heuristic = (
            heuristic and self._task.orders.max_stops > 2
        )  # with fewer, exact pricing is as fast
        rows, size = self._duals, len(self._task.reward)
        if self.centre is not None and not len(self._settled):  # Wentges's smoothing (1997)
            self.centre = _SMOOTHING * self.centre + (1 - _SMOOTHING) * rows[:size]
            if self._add(self._priced(np.r_[self.centre, rows[size:]], heuristic=heuristic)):
                return True
        return self._add(self._priced(rows, heuristic=heuristic))

    def _priced(self, rows: Floats, *, heuristic: bool) -> Columns:
        duals, base = self._master.read(rows)
        duals[0].reward[self._settled.served] = -math.inf  # the classes share this array
        limit = -self._tolerance
        found, least = best_voyages(self._task, duals, limit, self._run, heuristic=heuristic)
        # No two voyages of a schedule start at the same cargo.
        if not heuristic and not len(self._settled) and base + least.sum() > self.proof.bound:
            self.proof = Proof(duals, float(base + least.sum()))
        return found

    def bound_early(self) -> None:
        """Long before the LP is solved, shrink the duals until few voyages pay (Farley 1990)."""
        if self._duals is None or self.centre is None:
            return
        rows = np.r_[self.centre, self._duals[len(self.centre) :]]
        for _ in range(_SHRINKINGS):
            found = self._priced(rows, heuristic=True)
            rows = rows * (found.cost / (found.cost - found.reduced)).min(initial=1)
        self._priced(rows, heuristic=False)

    def _add(self, found: Columns) -> bool:
        self.rounds += 1
        known = self._banned.union(self.pool.labels())
        found = found[np.array([key not in known for key in found.labels()], bool)]
        if not len(found):
            return False
        most = max(_LEAST_KEPT, _KEPT_PER_CARGO * len(self._task.reward))
        if self.value < self._thinned_at - self._tolerance:  # else it might go round in circles
            self._thinned_at = self.value
            self._thin(most)
        self.pool = Columns.joined(
            [self.pool, found[np.argsort(found.reduced, kind="stable")[:most]]]
        )
        self._solve()
        return True

    def _thin(self, most: int) -> None:
        order, stops = np.argsort(self._reduced, kind="stable"), self.pool.stops
        kept = self.shares > 0
        kept[order[:most]] = True
        # Each cargo's best voyage of its own keeps its dual, and so the bound, from running wild.
        alone = order[(stops[order, 1:] < 0).all(axis=1)]
        kept[alone[np.unique(stops[alone, 0], return_index=True)[1]]] = True
        self.pool = self.pool[kept]

    def approach(self, patience: int = 1) -> None:
        """Price heuristically, until that has gained little in `patience` rounds."""
        while patience:
            before = self.value
            if not self._price(heuristic=True):
                return
            patience -= before - self.value <= _STALLED * abs(self.value)

    def converge(self, enough: Callable[[Relaxation], bool]) -> None:
        while True:
            if self._task.orders.max_stops > 2:
                self.approach(_LONG_PATIENCE if self._task.long else 1)
            more = self._price(heuristic=False)
            if enough(self) or not more:
                return

    def dive(self, *, bold: bool) -> Columns | None:
        """Settle the voyages that are nearest to whole, price again, and so on to a schedule.

        A `bold` dive also settles those that are whole already, which is faster and rougher.
        """
        diver = copy.copy(self)
        diver._banned = set()
        return diver._descend(bold)

    def _descend(self, bold: bool) -> Columns | None:
        retreats = 0
        while not self.short:
            self.used.append(self.pool[self.shares > INTEGRALITY])
            whole = self.shares >= 1 - INTEGRALITY
            partial = np.flatnonzero((self.shares > INTEGRALITY) & ~whole)
            if not len(partial):
                return Columns.joined([self._settled, self.pool[whole]])
            partial = partial[np.argsort(-self.shares[partial], kind="stable")]
            # Voyages that are more than half sailed share no cargo.
            steps = min(
                len(partial) // _DIVE_STRIDE >> retreats, (self.shares[partial] > 0.51).sum()
            )
            chosen, before = self.pool[partial[: max(steps, 1)]], (self._settled, self.pool)
            self._settled = Columns.joined(
                [self._settled, chosen, self.pool[whole & (bold and not retreats)]]
            )
            self.pool = self.pool[~np.isin(self.pool.stops, self._settled.served).any(axis=1)]
            self._recover()
            if self.short and (retreats := retreats + 1) <= _MOST_RETREATS:
                self._settled, self.pool = before
                if len(chosen) == 1:
                    self._banned.update(chosen.labels())
                    self.pool = self.pool[np.arange(len(self.pool)) != partial[0]]
                self._recover()
        return None

    def _recover(self) -> None:
        before, rounds = self.value, 0
        self._solve()
        self._thinned_at = math.inf
        while self.short or (rounds < _DIVE_ROUNDS and self.value > before + self._tolerance):
            if not self._price(heuristic=True):
                break
            rounds += 1
