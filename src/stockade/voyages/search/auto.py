"""Prices voyages for a bound, dives for a schedule, and lists the rest for the proof."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stockade.solving.mip import Solution, solve_mip
from stockade.solving.run import OutOfTimeError, Run
from stockade.voyages.search.master import Master
from stockade.voyages.search.pool import Pool
from stockade.voyages.search.pricing import flat_tariff, list_voyages
from stockade.voyages.search.relaxation import Proof, Relaxation
from stockade.voyages.search.task import Task

FIRST_LIST = 1_000  # voyages; the list grows from here, until it proves the gap
LONGEST_LIST = 500_000
_GROWTH = 4
_PENALTY = 10.0  # for leaving a required cargo, in usual costs
_NODES_PER_LIST = 200  # where the list is too short to prove anything

Report = Callable[[float, float], None]


class Search:
    """`bound` is infinite once it is proved that no schedule exists."""

    def __init__(self, task: Task, run: Run, report: Report | None = None) -> None:
        self.task, self._run, self._report = task, run, report
        self.best: Pool | None = None
        self.value, self.listed = math.inf, 0
        self._master = Master(task)
        self._ceiling, self._usual = task.ceiling(), task.usual_cost()
        self.bound = self._master.read()[1]

    def offer(self, voyages: Pool | None) -> None:
        if voyages is not None and (value := self.task.value(voyages)) < self.value:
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
            relaxation = self._relax(
                seeds if self.best is None else Pool.joined([seeds, self.best])
            )
            proof = relaxation.proof
            if not self.done:
                self.offer(relaxation.dive())
            if not proof.tariff:  # the LP failed
                proof = Proof(self._master.read()[1], flat_tariff(self.task))
            most = max(FIRST_LIST, 4 * len(self.task.reward))
            while not self.done and not self._pick(proof, most, last=most >= longest_list):
                most = min(most * _GROWTH, longest_list)

    def _relax(self, pool: Pool) -> Relaxation:
        """Required cargoes that stay unserved at a huge penalty push the bound past the ceiling."""
        usual = _PENALTY * self._usual
        for penalty in (usual, 1e4 * max(self._ceiling, usual), 1e3 * usual):
            relaxation = Relaxation(self._master, pool, penalty, self._run)
            relaxation.converge(self._enough)
            pool = relaxation.pool
            if self.done or (penalty == usual and not relaxation.short):
                break
        return relaxation

    def _enough(self, relaxation: Relaxation) -> bool:
        self._prove(relaxation.proof.bound)
        near = relaxation.value - self.bound <= self._run.gap / 20 * abs(relaxation.value)
        return self.done or (near and not relaxation.short)

    def _pick(self, proof: Proof, most: int, *, last: bool) -> bool:
        """Solve the MIP on the voyages of least reduced cost. True if no longer list can help.

        A schedule with any other voyage is worth at least `beyond`, so the bound is the lesser
        of that and the MIP's own.
        """
        task, run = self.task, self._run
        wanted = self.value - proof.bound + 1e-12 * self._usual
        pool, reach = list_voyages(task, proof.tariff, wanted, most, run)
        beyond, whole = proof.bound + reach, reach == wanted
        self.listed = len(pool)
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
        solution = solve_mip(
            master.program(pool), run.step(), start=start, watch=watch, options=options
        )
        if solution.status == "infeasible" and self.best is None:
            solution = replace(solution, bound=math.inf)
        watch(solution)
        return whole or last or run.stopped
