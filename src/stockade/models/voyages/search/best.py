"""The best schedule and bound, and the MIP over listed voyages that improves both."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from stockade.models.voyages.core.roster import NO_SQUADRON
from stockade.models.voyages.core.task import Task
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.master import Master, excluding, with_squadrons
from stockade.solving.incumbent import Incumbent
from stockade.solving.mip import Solution, solve_mip
from stockade.solving.run import Run
from stockade.solving.tolerances import INTEGRALITY, ROUNDING

_MOST_EXCLUDED = 50


class Best(Incumbent[Columns]):
    """`bound` is infinite once it is proved that no schedule exists."""

    def __init__(self, task: Task, run: Run, shown: Callable[[float], float] = float) -> None:
        super().__init__(run, shown)
        self.task, self._ceiling, self._usual = task, task.ceiling(), task.usual_cost()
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

    def _solve_mip(
        self,
        pool: Columns,
        beyond: float,
        options: Mapping[str, int],
        run: Run,
        *,
        by_squadron: bool,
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
            solution = solve_mip(program, run.step(), start=start, watch=watch, options=options)
            if solution.status == "infeasible" and self.plan is None:
                solution = replace(solution, bound=math.inf)
            if watch(solution) or solution.values is None:
                return
            # HiGHS's tolerance can pass voyages that overdraw the stock by a hair.
            chosen = np.flatnonzero(solution.values[voyages] > 0.5)
            if math.isfinite(pool[chosen].value(task)):
                return
            program = excluding(program, voyages[chosen])
