"""Prices voyages for a bound, dives for a schedule, and lists the rest for the proof."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from stockade.models.voyages.core.task import Task
from stockade.models.voyages.search.annealing import Annealer
from stockade.models.voyages.search.best import Best
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.greedy import first_fit
from stockade.models.voyages.search.pricing import list_voyages, undominated
from stockade.models.voyages.search.relaxation import Relaxation
from stockade.models.voyages.search.seeds import SHORT_LIST, first_voyages
from stockade.schema.arrays import Floats
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.threads import in_threads
from stockade.solving.tolerances import ROUNDING

FIRST_LIST = 1_000  # voyages; the list grows from here, until it proves the gap
LONGEST_LIST = 500_000
_LISTED_PER_CARGO = 4
_GROWTH = 4
_MANY_CARGOES = 100
_VERY_MANY_CARGOES = 1_500
_FIRST_TURN = 0.25  # seconds
_STEPS_PER_CARGO_SECOND = 2_000  # at most, so that a small scenario's turn ends early
_FIRST_STEPS_PER_CARGO = 4
_ROUNDS_PER_BOUND = 6  # of pricing, before an early bound is worth its own
_REPAIR_STEPS_PER_CARGO = 20
_SEEDS_PER_CARGO = 6
_PENALTY = 10.0  # for leaving a required cargo, in usual costs
_NODES_PER_LIST = 200  # where the list is too short to prove anything


class Search(Best):
    def __init__(self, task: Task, run: Run, shown: Callable[[float], float] = float) -> None:
        super().__init__(task, run, shown)
        self._large = len(task.reward) > _MANY_CARGOES
        self._trail: list[Columns] = []  # voyages of the annealer's good schedules
        self._partial: Columns | None = None  # its best, while that leaves required cargoes out
        self._chains, self._rounds = 0, _ROUNDS_PER_BOUND
        self._relaxation: Relaxation | None = None

    def begin(self, run: Run) -> Columns:
        """Find a first schedule quickly, and return the voyages that the LP starts with."""
        size = len(self.task.reward)
        if size > _VERY_MANY_CARGOES:  # even to list those takes long
            self._anneal(
                self.plan, _FIRST_STEPS_PER_CARGO * size, run, run.remaining / 10, hot=False
            )
            if self.plan is not None:
                self._prove(self.task.floor() + self.task.sailing_floor())
                run = self.run  # no need of overtime now
        seeds = first_voyages(self.task, run)
        self.consider(first_fit(self.task, seeds, run))
        if self.plan is None and (self._large or self.run.stopped):
            self._anneal(None, 0, run, 0)
        return seeds

    def solve(self, seeds: Columns, longest_list: int = LONGEST_LIST) -> None:
        if self.task.long:
            self._take_turns(seeds, longest_list)
            return
        with contextlib.suppress(OutOfTimeError):
            if self.done:
                return
            relaxation = self._relax(seeds, self.run)
            for bold in (True, False):
                if not self.done and (bold or self.plan is None or self._large):
                    self.consider(relaxation.dive(bold=bold))
                    self._repair()
            most = max(FIRST_LIST, int(_LISTED_PER_CARGO * len(self.task.reward)))
            while not self.done and not self._pick(relaxation, most, longest_list, self.run):
                most = min(most * _GROWTH, longest_list)

    def _take_turns(self, seeds: Columns, longest_list: int) -> None:
        """The proof may be out of reach, so local search has every other turn."""
        seconds, most, converged = _FIRST_TURN, FIRST_LIST, False
        self._prove(self.task.floor() + self.task.sailing_floor())
        while not self.done and not self.run.stopped:
            if self.run.remaining < 4 * seconds:  # the last turns share what is left
                seconds = max(self.run.remaining / 2.2, _FIRST_TURN)
            steps = int(seconds * _STEPS_PER_CARGO_SECOND * len(self.task.reward))
            self._anneal(self.plan, steps, self.run, seconds)
            if seconds > 2 * _FIRST_TURN and self._trail and not self.done:
                self._recombine(self.run.step(seconds / 4))
            turn = self.run.step(seconds)
            with contextlib.suppress(OutOfTimeError):
                if self._relaxation is None or not converged:
                    earlier = [] if self._relaxation is None else [self._relaxation.pool]
                    relaxation = self._relax(
                        seeds, turn, *earlier, *self._trail[-1:] * (not earlier)
                    )
                    converged = True
                    if self._large and not self.done:
                        self.consider(relaxation.dive(bold=True))
                while not self.done and not turn.stopped:
                    if self._pick(relaxation, most, longest_list, turn) and not turn.stopped:
                        return
                    most = most if turn.stopped else min(most * _GROWTH, longest_list)
            seconds *= 2

    def _recombine(self, run: Run) -> None:
        """The best schedule from the voyages of all the good ones (Rochat and Taillard 1995)."""
        self._trail = [undominated(self.task, Columns.joined(self._trail))]
        self._solve_mip(self._trail[0], -math.inf, {}, run, by_squadron=False)

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self.task)

    def _anneal(
        self, start: Columns | None, steps: int, run: Run, seconds: float, *, hot: bool = True
    ) -> None:
        """A chain on each thread."""
        if self.task.conceding:
            return
        annealer, first = self._annealer, run.seed + self._chains
        start = self._partial if start is None else start
        self._chains += run.threads
        chains = in_threads(
            lambda seed: annealer.improve(start, steps, run, seed, seconds, hot=hot),
            range(first, first + run.threads),
            run.threads,
        )
        for best, trail in chains:
            self.consider(best)
            self._partial = best if self.plan is None else None
            self._trail.append(undominated(self.task, Columns.joined([best, trail])))

    def _repair(self) -> None:
        """Where a dive left some voyages without a ship, local search finds them a place."""
        if self._large and not self.done and (self._unassigned is not None or self.plan is None):
            steps = _REPAIR_STEPS_PER_CARGO * len(self.task.reward)
            self._anneal(self._unassigned, steps, self.run, self.run.remaining / 4, hot=False)
            self._unassigned = None

    def _relax(self, seeds: Columns, run: Run, *known: Columns) -> Relaxation:
        task, cargoes, usual = self.task, len(self.task.reward), _PENALTY * self._usual
        most = max(SHORT_LIST, _SEEDS_PER_CARGO * cargoes)
        pool = seeds[np.argsort(seeds.reduced, kind="stable")[:most]]
        pool = Columns.joined([pool, *known, *([] if self.plan is None else [self.plan])])
        self._rounds += 0 if self._relaxation is None else self._relaxation.rounds
        # Required cargoes that stay unserved at a huge penalty push the bound past the ceiling.
        for penalty in (usual, 1e4 * max(self._ceiling, usual), 1e3 * usual):
            relaxation = self._relaxation = Relaxation(task, pool, penalty, run, self._centre())
            if self._rounds >= _ROUNDS_PER_BOUND:
                relaxation.bound_early()
                self._prove(relaxation.proof.bound)
                self._rounds = 0
            dives = self._large and penalty == usual and not task.long
            if dives:  # a good plan, long before the bound
                relaxation.approach(patience=2)
                self._prove(relaxation.proof.bound)
                self.consider(relaxation.dive(bold=True))
            if not self.done and not (dives and relaxation.short):
                relaxation.converge(self._enough)
            pool = relaxation.pool
            if self.done or (penalty == usual and not relaxation.short):
                break
        return relaxation

    def _centre(self) -> Floats | None:
        """Where to steady the duals of long voyages: at first, on equal shares of their cost."""
        if self._relaxation is not None and self._relaxation.centre is not None:
            return self._relaxation.centre
        if self.plan is None or not self.task.long:
            return None
        centre, stops = self.task.reward.copy(), (self.plan.stops >= 0).sum(axis=1)
        centre[self.plan.served] = np.repeat(self.plan.cost / stops, stops)
        return centre

    def _enough(self, relaxation: Relaxation) -> bool:
        self._prove(relaxation.proof.bound)
        near = relaxation.value - self.bound <= self.run.gap / 20 * abs(relaxation.value)
        return self.done or (near and not relaxation.short)

    def _pick(self, relaxation: Relaxation, most: int, longest: int, run: Run) -> bool:
        """Solve the MIP on the voyages of least reduced cost. True if no longer list can help.

        This is route enumeration (Baldacci, Christofides and Mingozzi 2008).
        A schedule with any other voyage is worth at least `beyond`, so the bound is the lesser
        of that and the MIP's own.
        """
        task, proof, last = self.task, relaxation.proof, most >= longest
        wanted = self.value - proof.bound + ROUNDING * self._usual
        pool, reach = list_voyages(task, proof.duals, wanted, most, run)
        beyond, whole = proof.bound + reach, reach == wanted
        if not whole:  # voyages that the LPs have used fit together better than the merely cheap
            pool = undominated(task, Columns.joined([pool, *relaxation.used, *self._trail]))
        options = {} if whole or last else {"mip_max_nodes": _NODES_PER_LIST}
        self._unassigned = None
        self._solve_mip(pool, beyond, options, run, by_squadron=False)
        if self._unassigned is not None and not self.done:
            self._solve_mip(pool, beyond, options, run, by_squadron=True)
        return whole or last or run.stopped
