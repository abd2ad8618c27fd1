"""Column generation on the master's relaxation, and a dive from it to a schedule."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stockade.arrays import Floats
from stockade.solving.lp import GrowingLp
from stockade.solving.run import OutOfTimeError, Run
from stockade.voyages.search.master import Master
from stockade.voyages.search.pool import Pool
from stockade.voyages.search.pricing import Tariff, best_voyages

_WHOLE = 1e-6
_DIVE_ROUNDS = 2  # of pricing after each step, while every required cargo is still served
_MOST_RETREATS = 30
_OPTIONS: dict[str, str | float | bool] = {"simplex_strategy": 0, "presolve": "off"}


@dataclass(frozen=True)
class Proof:
    """A schedule's value is at least `bound`, plus the reduced cost of any one of its voyages."""

    bound: float
    tariff: Tariff


class Relaxation:
    def __init__(self, master: Master, pool: Pool, penalty: float, run: Run) -> None:
        self.pool, self.proof = pool, Proof(-math.inf, [])
        self._master, self._task, self._run = master, master.task, run
        self._tolerance = 2e-10 * penalty
        self._lp = GrowingLp(master.program(pool, penalty), run, _OPTIONS)
        self._known = {row.tobytes() for row in pool.rows}
        self._taken = np.zeros(len(self._task.reward), bool)  # by the dive
        self._solve()

    def _solve(self) -> bool:
        self._solution = self._lp.solve()
        if self._run.stopped or self._solution.status == "stopped":
            raise OutOfTimeError
        return self._solution.status == "solved"

    @property
    def value(self) -> float:
        return self._solution.objective

    @property
    def shares(self) -> Floats:
        """How much of each voyage is sailed."""
        return self._solution.values[self._master.size :]

    @property
    def short(self) -> bool:
        """Whether a required cargo is left, in part."""
        left = self._solution.values[: len(self._taken)]
        return self._solution.status != "solved" or bool((left[self._task.required] > _WHOLE).any())

    def _price(self) -> bool:
        """Add voyages that would improve the LP, and solve it again. False if there are none."""
        if self._solution.status != "solved":
            return False
        tariff, base = self._master.read(self._solution.duals)
        tariff[0].reward[self._taken] = -math.inf
        found, least = best_voyages(self._task, tariff, -self._tolerance, self._run)
        # No two voyages of a schedule start at the same cargo.
        if not self._taken.any() and (bound := base + least.sum()) > self.proof.bound:
            self.proof = Proof(float(bound), tariff)
        keys = [row.tobytes() for row in found.rows]
        found = found[np.array([key not in self._known for key in keys], bool)]
        if not len(found):
            return False
        self._known.update(keys)
        self.pool = Pool.joined([self.pool, found])
        self._lp.add_columns(self._master.columns(found), found.cost)
        return self._solve()

    def converge(self, enough: Callable[[Relaxation], bool]) -> None:
        more = True
        while more:
            more = self._price()
            more = not enough(self) and more

    def dive(self) -> Pool | None:
        """Sail the voyage that is nearest to whole, price again, and so on until all are whole."""
        retreats = 0
        while not self.short:
            shares = self.shares
            partial = np.where(shares < 1 - _WHOLE, shares, 0)
            if partial.max(initial=0) < _WHOLE:
                return self.pool[shares > 0.5]
            chosen = int(partial.argmax())
            self._settle(chosen, sailed=True)
            if self.short and (retreats := retreats + 1) <= _MOST_RETREATS:
                self._settle(chosen, sailed=False)
        return None

    def _settle(self, voyage: int, *, sailed: bool) -> None:
        self._taken[self.pool[[voyage]].served] = sailed
        self._lp.set_bounds([self._master.size + voyage], float(sailed), float(sailed))
        before, rounds = self.value, 0
        self._solve()
        while self.short or (rounds < _DIVE_ROUNDS and self.value > before + self._tolerance):
            if not self._price():
                break
            rounds += 1
