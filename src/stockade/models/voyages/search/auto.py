"""Prices voyages for a bound, dives for a schedule, and lists the rest for the proof."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stockade.models.voyages.search.master import Master, excluding
from stockade.models.voyages.search.pool import Pool
from stockade.models.voyages.search.pricing import list_voyages, undominated
from stockade.models.voyages.search.relaxation import Relaxation
from stockade.models.voyages.search.seeds import SHORT_LIST
from stockade.models.voyages.search.task import Task
from stockade.solving.mip import Solution, solve_mip
from stockade.solving.run import OutOfTimeError, Run

FIRST_LIST = 1_000  # voyages; the list grows from here, until it proves the gap
LONGEST_LIST = 500_000
_LISTED_PER_CARGO = 4
_GROWTH = 4
_MANY_CARGOES = 100
_SEEDS_PER_CARGO = 6
_PENALTY = 10.0  # for leaving a required cargo, in usual costs
_NODES_PER_LIST = 200  # where the list is too short to prove anything
_MOST_EXCLUDED = 50

Report = Callable[[float, float], None]


class Search:
    """`bound` is infinite once it is proved that no schedule exists."""

    def __init__(self, task: Task, run: Run, report: Report | None = None) -> None:
        self.task, self._run, self._report = task, run, report
        self.best: Pool | None = None
        self.value = math.inf
        self._large = len(task.reward) > _MANY_CARGOES
        self._ceiling, self._usual = task.ceiling(), task.usual_cost()
        self.bound = task.floor()

    def offer(self, voyages: Pool | None) -> None:
        if (
            voyages is not None
            and (value := self.task.value(voyages)) < self.value - 1e-12 * self._usual
        ):
            self.best, self.value = voyages, value
            self._prove(self.bound)

    def _prove(self, bound: float) -> None:
        if bound > self._ceiling:
            bound = math.inf
        elif self.task.whole and math.isfinite(bound):
            bound = math.ceil(bound - 1e-6)
        self.bound = max(self.bound, bound)
        if abs(self.bound - self.value) < 1e-12 * self._usual * len(self.task.reward):
            self.bound = self.value
        if self._report:
            self._report(self.value, self.bound)

    @property
    def done(self) -> bool:
        return self.bound >= self.value or self._run.closed(self.value, self.bound)

    def solve(self, seeds: Pool, longest_list: int = LONGEST_LIST) -> None:
        with contextlib.suppress(OutOfTimeError):
            if self.done:
                return
            relaxation = self._relax(seeds)
            for bold in (True, False):
                if not self.done and (bold or self.best is None or self._large):
                    self.offer(relaxation.dive(bold=bold))
            most = max(FIRST_LIST, int(_LISTED_PER_CARGO * len(self.task.reward)))
            while not self.done and not self._pick(relaxation, most, last=most >= longest_list):
                most = min(most * _GROWTH, longest_list)

    def _relax(self, seeds: Pool) -> Relaxation:
        task, cargoes, usual = self.task, len(self.task.reward), _PENALTY * self._usual
        most = max(SHORT_LIST, _SEEDS_PER_CARGO * cargoes)
        pool = seeds[np.argsort(seeds.reduced, kind="stable")[:most]]
        pool = pool if self.best is None else Pool.joined([pool, self.best])
        # Required cargoes that stay unserved at a huge penalty push the bound past the ceiling.
        for penalty in (usual, 1e4 * max(self._ceiling, usual), 1e3 * usual):
            relaxation = Relaxation(task, pool, penalty, self._run)
            if self._large and penalty == usual:  # a good plan, long before the bound
                relaxation.approach(patience=2)
                self._prove(relaxation.proof.bound)
                self.offer(relaxation.dive(bold=True))
            if not self.done and not (self._large and penalty == usual and relaxation.short):
                relaxation.converge(self._enough)
            pool = relaxation.pool
            if self.done or (penalty == usual and not relaxation.short):
                break
        return relaxation

    def _enough(self, relaxation: Relaxation) -> bool:
        self._prove(relaxation.proof.bound)
        near = relaxation.value - self.bound <= self._run.gap / 20 * abs(relaxation.value)
        return self.done or (near and not relaxation.short)

    def _pick(self, relaxation: Relaxation, most: int, *, last: bool) -> bool:
        """Solve the MIP on the voyages of least reduced cost. True if no longer list can help.

        A schedule with any other voyage is worth at least `beyond`, so the bound is the lesser
        of that and the MIP's own.
        """
        task, run, proof = self.task, self._run, relaxation.proof
        wanted = self.value - proof.bound + 1e-12 * self._usual
        pool, reach = list_voyages(task, proof.tariff, wanted, most, run)
        beyond, whole = proof.bound + reach, reach == wanted
        if not whole:  # voyages that the LPs have used fit together better than the merely cheap
            pool = undominated(task, Pool.joined([pool, *relaxation.used]))
        known = 0 if self.best is None else len(self.best)
        pool = pool if self.best is None else Pool.joined([self.best, pool])
        master = Master(task, pool)

        def watch(solution: Solution) -> bool:
            if solution.values is not None:
                self.offer(pool[solution.values[master.size :] > 0.5])
            if solution.bound is not None:
                self._prove(min(solution.bound, beyond, self.value))
            return self.done

        voyages = np.arange(len(pool))
        start = None if self.best is None else (master.size + voyages, voyages < known)
        options = {} if whole or last else {"mip_max_nodes": _NODES_PER_LIST}
        program = master.program()
        for _ in range(_MOST_EXCLUDED):
            solution = solve_mip(program, run.step(), start=start, watch=watch, options=options)
            if solution.status == "infeasible" and self.best is None:
                solution = replace(solution, bound=math.inf)
            if watch(solution) or solution.values is None:
                break
            # HiGHS's tolerance can pass voyages that overdraw the stock by a hair.
            chosen = np.flatnonzero(solution.values[master.size :] > 0.5)
            if math.isfinite(task.value(pool[chosen])):
                break
            program = excluding(program, master.size + chosen)
        return whole or last or run.stopped
