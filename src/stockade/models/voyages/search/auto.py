"""Prices voyages for a bound, dives for a schedule, and lists the rest for the proof."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from stockade.models.voyages.core.roster import NO_SQUADRON
from stockade.models.voyages.core.task import Task
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.master import Master, excluding, with_squadrons
from stockade.models.voyages.search.pricing import list_voyages, undominated
from stockade.models.voyages.search.relaxation import Relaxation
from stockade.models.voyages.search.seeds import SHORT_LIST
from stockade.solving.incumbent import Incumbent
from stockade.solving.mip import Solution, solve_mip
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import INTEGRALITY, ROUNDING

FIRST_LIST = 1_000  # voyages; the list grows from here, until it proves the gap
LONGEST_LIST = 500_000
_LISTED_PER_CARGO = 4
_GROWTH = 4
_MANY_CARGOES = 100
_SEEDS_PER_CARGO = 6
_PENALTY = 10.0  # for leaving a required cargo, in usual costs
_NODES_PER_LIST = 200  # where the list is too short to prove anything
_MOST_EXCLUDED = 50


class Search(Incumbent[Columns]):
    """`bound` is infinite once it is proved that no schedule exists."""

    def __init__(self, task: Task, run: Run, shown: Callable[[float], float] = float) -> None:
        super().__init__(run, shown)
        self.task, self._large = task, len(task.reward) > _MANY_CARGOES
        self._ceiling, self._usual = task.ceiling(), task.usual_cost()
        self._unassigned: Columns | None = None  # the last schedule for which no ships were found
        self.raise_bound(task.floor())

    def consider(self, voyages: Columns | None) -> None:
        """Keep these voyages if they are a better schedule, and ships can be found for them."""
        task = self.task
        if voyages is None or not (value := voyages.value(task)) < self.value:
            return
        if voyages.squadrons is None and task.roster.docked and not task.may_hire:
            voyages = replace(voyages, squadrons=task.roster.assign(voyages.jobs, self.run))
            if (np.asarray(voyages.squadrons) == NO_SQUADRON).any():
                self._unassigned = voyages
                return
        self.offer(voyages, value)

    def _prove(self, bound: float) -> None:
        if bound > self._ceiling:
            bound = math.inf
        elif self.task.whole and math.isfinite(bound):
            bound = math.ceil(bound - INTEGRALITY)
        elif 0 < self.value - bound < ROUNDING * self._usual * len(self.task.reward):
            bound = self.value  # a value of 0 has no relative gap to forgive the rounding
        self.raise_bound(bound)

    @property
    def done(self) -> bool:
        return self.closed or self.run.closed(self.value, self.bound)

    def solve(self, seeds: Columns, longest_list: int = LONGEST_LIST) -> None:
        with contextlib.suppress(OutOfTimeError):
            if self.done:
                return
            relaxation = self._relax(seeds)
            for bold in (True, False):
                if not self.done and (bold or self.plan is None or self._large):
                    self.consider(relaxation.dive(bold=bold))
            most = max(FIRST_LIST, int(_LISTED_PER_CARGO * len(self.task.reward)))
            while not self.done and not self._pick(relaxation, most, last=most >= longest_list):
                most = min(most * _GROWTH, longest_list)

    def _relax(self, seeds: Columns) -> Relaxation:
        task, cargoes, usual = self.task, len(self.task.reward), _PENALTY * self._usual
        most = max(SHORT_LIST, _SEEDS_PER_CARGO * cargoes)
        pool = seeds[np.argsort(seeds.reduced, kind="stable")[:most]]
        pool = pool if self.plan is None else Columns.joined([pool, self.plan])
        # Required cargoes that stay unserved at a huge penalty push the bound past the ceiling.
        for penalty in (usual, 1e4 * max(self._ceiling, usual), 1e3 * usual):
            relaxation = Relaxation(task, pool, penalty, self.run)
            if self._large and penalty == usual:  # a good plan, long before the bound
                relaxation.approach(patience=2)
                self._prove(relaxation.proof.bound)
                self.consider(relaxation.dive(bold=True))
            if not self.done and not (self._large and penalty == usual and relaxation.short):
                relaxation.converge(self._enough)
            pool = relaxation.pool
            if self.done or (penalty == usual and not relaxation.short):
                break
        return relaxation

    def _enough(self, relaxation: Relaxation) -> bool:
        self._prove(relaxation.proof.bound)
        near = relaxation.value - self.bound <= self.run.gap / 20 * abs(relaxation.value)
        return self.done or (near and not relaxation.short)

    def _pick(self, relaxation: Relaxation, most: int, *, last: bool) -> bool:
        """Solve the MIP on the voyages of least reduced cost. True if no longer list can help.

        This is route enumeration (Baldacci, Christofides and Mingozzi 2008).
        A schedule with any other voyage is worth at least `beyond`, so the bound is the lesser
        of that and the MIP's own.
        """
        task, run, proof = self.task, self.run, relaxation.proof
        wanted = self.value - proof.bound + ROUNDING * self._usual
        pool, reach = list_voyages(task, proof.duals, wanted, most, run)
        beyond, whole = proof.bound + reach, reach == wanted
        if not whole:  # voyages that the LPs have used fit together better than the merely cheap
            pool = undominated(task, Columns.joined([pool, *relaxation.used]))
        options = {} if whole or last else {"mip_max_nodes": _NODES_PER_LIST}
        self._unassigned = None
        self._solve_mip(pool, beyond, options, by_squadron=False)
        if self._unassigned is not None and not self.done:
            self._solve_mip(pool, beyond, options, by_squadron=True)
        return whole or last or run.stopped

    def _solve_mip(
        self, pool: Columns, beyond: float, options: Mapping[str, int], *, by_squadron: bool
    ) -> None:
        task, known = self.task, 0 if self.plan is None else len(self.plan)
        pool = pool if self.plan is None else Columns.joined([self.plan, pool])
        master = Master(task, pool)
        program, voyages = master.program(), master.size + np.arange(len(pool))
        if by_squadron:
            program, choices = with_squadrons(program, task, pool)
        seen = None

        def watch(solution: Solution) -> bool:
            nonlocal seen
            if solution.values is not None and solution.values is not seen:
                seen, sailed = solution.values, solution.values[voyages] > 0.5
                squadrons = choices.read(seen, len(pool))[sailed] if by_squadron else None
                self.consider(replace(pool[sailed], squadrons=squadrons))
            if solution.bound is not None:
                self._prove(min(solution.bound, beyond))
            return self.done

        start = None if self.plan is None else (voyages, voyages < master.size + known)
        for _ in range(_MOST_EXCLUDED):
            solution = solve_mip(
                program, self.run.step(), start=start, watch=watch, options=options
            )
            if solution.status == "infeasible" and self.plan is None:
                solution = replace(solution, bound=math.inf)
            if watch(solution) or solution.values is None:
                return
            # HiGHS's tolerance can pass voyages that overdraw the stock by a hair.
            chosen = np.flatnonzero(solution.values[voyages] > 0.5)
            if math.isfinite(pool[chosen].value(task)):
                return
            program = excluding(program, voyages[chosen])
