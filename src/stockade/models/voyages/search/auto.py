"""Method `auto`: prices voyages for a bound, dives for a schedule, and lists the rest for a proof.

A schedule is a set of voyages that partitions the cargoes served, within the fleet, the berths and
the stock: `master` has the formulation. There are too many voyages to write down, so

1. a greedy rule, or local search, gives a first schedule;
2. column generation solves the relaxation, whose duals give a bound L;
3. a dive gives a schedule of value U;
4. a schedule with a voyage of reduced cost r is worth at least L + r, so the voyages with r below
   U - L are listed, and the MIP over them is the proof. This is route enumeration (Baldacci,
   Christofides and Mingozzi 2008). A list that would be too long is cut, and grows by turns.

Where voyages are long, the proof may be out of reach, so these steps take turns with local search.

A replan begins from the voyages of the standing plan that are still lawful, and ends by looking for
an equal schedule with fewer changes.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from stockade.models.voyages.core.task import FleetTask
from stockade.models.voyages.search.annealing import PENALTY, Annealer
from stockade.models.voyages.search.best import ScheduleIncumbent
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.dominance import undominated
from stockade.models.voyages.search.greedy import first_fit, fitting_together
from stockade.models.voyages.search.pricing import flat_duals, list_voyages
from stockade.models.voyages.search.relaxation import LagrangianBound, Relaxation
from stockade.models.voyages.search.seeds import SHORT_LIST, first_voyages
from stockade.models.voyages.search.steadying import on_sister_ships, steadiest
from stockade.schema.arrays import Floats
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.threads import in_threads
from stockade.solving.tolerances import ROUNDING, TIE

FIRST_LIST = 1_000  # voyages; the list grows from here, until it proves the gap
LONGEST_LIST = 500_000
_LISTED_PER_CARGO = 4  # in the first list, if that makes it longer
_LIST_GROWTH = 4
_STEADYING_LIST = 2_000  # voyages among which an equal schedule with fewer changes is sought
_NODES_PER_LIST = 200  # of the MIP's tree, where the list is too short to prove anything
_SEEDS_PER_CARGO = 6  # voyages in the first LP
_ROUNDS_PER_BOUND = 6  # of pricing, before an early bound is worth its own
_GAP_PARTS = 20  # column generation stops within one such part of the gap from its own optimum
_MANY_CARGOES = 100  # above this, a schedule is sought before the relaxation is solved
_VERY_MANY_CARGOES = 1_500  # and above this, before any voyages are listed
_FIRST_TURN = 0.25  # seconds
_STEPS_PER_CARGO_SECOND = 2_000  # of local search at most, so that a small scenario's turn ends
_FIRST_STEPS_PER_CARGO = 4
_REPAIR_STEPS_PER_CARGO = 20


class VoyageSearch(ScheduleIncumbent):
    """Call `begin` and then `solve`. The answer is in `plan` and `bound`.

    `shown` turns a value into the objective that progress reports. `standing` has the voyages of
    the standing plan that are each still lawful.
    """

    def __init__(
        self,
        task: FleetTask,
        run: Run,
        shown: Callable[[float], float] = float,
        standing: Columns | None = None,
    ) -> None:
        super().__init__(task, run, shown)
        self._standing = Columns.blank(0, task.orders.max_stops) if standing is None else standing
        self._large = task.cargoes > _MANY_CARGOES
        self._trail: list[Columns] = []  # by chain of local search, its good schedules' voyages
        self._partial: Columns | None = None  # its best, while that leaves required cargoes out
        self._chains = 0  # that have been run, so that each has its own seed
        self._rounds_since_bound = _ROUNDS_PER_BOUND
        self._relaxation: Relaxation | None = None  # the latest, which may not have converged

    def begin(self, run: Run) -> Columns:
        """Tries for a first schedule, and returns the voyages that the LP starts with.

        `run` may last a little longer than the search's own. Raises `OutOfTimeError` if it ends.
        """
        task = self.task
        kept = fitting_together(task, self._standing)
        if task.booked.any():
            self.consider(kept)
            self._partial = kept
        if task.cargoes > _VERY_MANY_CARGOES:
            steps = _FIRST_STEPS_PER_CARGO * task.cargoes
            self._anneal(self.plan, steps, run, run.remaining / 10, hot=False)
            if self.plan is not None:
                self._prove(task.floor() + task.sailing_floor())
                run = self.run  # with a schedule in hand, there is no need of overtime
        seeds = first_voyages(task, run)
        self.consider(first_fit(task, seeds, run, kept))
        if self.plan is None and len(kept):
            self.consider(first_fit(task, seeds, run, kept[:0]))
        if self.plan is None and (self._large or self.run.stopped):
            self._anneal(None, 0, run, 0)
        if self.plan is None and self._large and len(kept):
            # Most of the standing plan is good still, so a little local search goes a long way.
            steps = _FIRST_STEPS_PER_CARGO * task.cargoes
            self._anneal(None, steps, self.run, self.run.remaining / 2, hot=False)
        return seeds

    def solve(self, seeds: Columns, longest_list: int = LONGEST_LIST) -> None:
        """Goes on until the gap closes, the run stops, or the longest list has been tried."""
        if self.task.long:
            self._take_turns(seeds, longest_list)
        elif not self.done:
            with contextlib.suppress(OutOfTimeError):
                self._price_dive_and_list(seeds, longest_list)

    def steady(self, run: Run) -> None:
        """Swaps the incumbent for an equal schedule with fewer changes, if one is found in time."""
        task = self.task
        plan = self.plan
        if plan is None or not task.booked.any():
            return
        as_it_stands = set(self._standing.signatures()) <= set(plan.signatures())
        if as_it_stands and plan.unchanged(task).sum() == task.booked.sum():
            return
        others = [on_sister_ships(task, plan)]
        with contextlib.suppress(OutOfTimeError):
            proof = LagrangianBound(flat_duals(task), task.floor())
            if self._relaxation is not None:
                proof = self._relaxation.proof
            reach = self.value - proof.bound + TIE * (abs(self.value) + self._usual_cost)
            half = run.step(run.remaining / 2)
            others.append(list_voyages(task, proof.duals, reach, _STEADYING_LIST, half)[0])
        self.plan = steadiest(task, plan, self._standing, Columns.joined(others), run)

    def _price_dive_and_list(self, seeds: Columns, longest_list: int) -> None:
        """Solve the relaxation, dive for schedules, and then try ever longer lists for a proof."""
        relaxation = self._relax(seeds, self.run)
        for bold in (True, False):
            if not self.done and (bold or self.plan is None or self._large):
                self.consider(relaxation.dive(bold=bold))
                self._repair()
        most = max(FIRST_LIST, int(_LISTED_PER_CARGO * self.task.cargoes))
        while not self.done and not self._enumerate(relaxation, most, longest_list, self.run):
            most = min(most * _LIST_GROWTH, longest_list)

    def _take_turns(self, seeds: Columns, longest_list: int) -> None:
        """Local search and the proof take turns, which double in length."""
        seconds = _FIRST_TURN
        most = FIRST_LIST
        relaxation = None  # once one has converged
        self._prove(self.task.floor() + self.task.sailing_floor())
        while not self.done and not self.run.stopped:
            if self.run.remaining < 4 * seconds:  # the last two turns share what is left
                seconds = max(self.run.remaining / 2.2, _FIRST_TURN)
            steps = int(seconds * _STEPS_PER_CARGO_SECOND * self.task.cargoes)
            self._anneal(self.plan, steps, self.run, seconds)
            if seconds > 2 * _FIRST_TURN and self._trail and not self.done:
                self._recombine(self.run.step(seconds / 4))
            turn = self.run.step(seconds)
            with contextlib.suppress(OutOfTimeError):
                if relaxation is None:
                    unfinished = self._relaxation
                    known = self._trail[-1:] if unfinished is None else [unfinished.pool]
                    relaxation = self._relax(seeds, turn, *known)
                    if self._large and not self.done:
                        self.consider(relaxation.dive(bold=True))
                while not self.done and not turn.stopped:
                    exhausted = self._enumerate(relaxation, most, longest_list, turn)
                    if turn.stopped:
                        break  # the next turn tries the same list again
                    if exhausted:
                        return
                    most = min(most * _LIST_GROWTH, longest_list)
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
        """Runs a chain of local search on each thread, for `steps` or `seconds` at most.

        Each begins at `start`, or else at the last partial schedule, and cooler unless `hot`. Its
        best is offered as a schedule, and its good voyages join the trail.
        """
        if self.task.conceding:  # local search can neither hire nor buy
            return
        annealer = self._annealer
        start = self._partial if start is None else start
        first_seed = run.seed + self._chains
        self._chains += run.threads
        chains = in_threads(
            lambda seed: annealer.improve(start, steps, run, seed, seconds, hot=hot),
            range(first_seed, first_seed + run.threads),
            run.threads,
        )
        for best, trail in chains:
            self.consider(best)
            self._partial = best if self.plan is None else None
            self._trail.append(undominated(self.task, Columns.joined([best, trail])))

    def _repair(self) -> None:
        """Where a large dive failed, or left voyages without a ship, local search steps in."""
        if self._large and not self.done and (self._unassigned is not None or self.plan is None):
            steps = _REPAIR_STEPS_PER_CARGO * self.task.cargoes
            self._anneal(self._unassigned, steps, self.run, self.run.remaining / 4, hot=False)
            self._unassigned = None

    def _relax(self, seeds: Columns, run: Run, *known: Columns) -> Relaxation:
        """Solves the relaxation, from the best `seeds`, the `known` voyages and the incumbent's.

        If the usual penalty leaves a required cargo unserved, a huge one either serves it or lifts
        the bound past the ceiling. A middling one then gives duals that round less.
        """
        task = self.task
        most = max(SHORT_LIST, _SEEDS_PER_CARGO * task.cargoes)
        best_seeds = seeds[np.argsort(seeds.reduced, kind="stable")[:most]]
        incumbent = [] if self.plan is None else [self.plan]
        pool = Columns.joined([best_seeds, self._standing, *known, *incumbent])
        if self._relaxation is not None:
            self._rounds_since_bound += self._relaxation.rounds
        usual = PENALTY * (self._usual_cost + task.most_surcharge)
        huge = 1e4 * max(self._ceiling - task.fixed_cost, usual)
        for penalty in (usual, huge, 1e3 * usual):
            relaxation = Relaxation(task, pool, penalty, run, self._centre())
            self._relaxation = relaxation
            if self._rounds_since_bound >= _ROUNDS_PER_BOUND:
                relaxation.bound_early()
                self._prove(relaxation.proof.bound)
                self._rounds_since_bound = 0
            dives_early = self._large and penalty == usual and not task.long
            if dives_early:
                relaxation.approach(patience=2, enough=self._ready_to_dive)
                self._prove(relaxation.proof.bound)
                if not self.done:
                    self.consider(relaxation.dive(bold=True))
            if not self.done and not (dives_early and relaxation.short):
                relaxation.converge(self._converged_enough)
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
        stops = (self.plan.stops >= 0).sum(axis=1)
        centre = self.task.reward.copy()
        centre[self.plan.served] = np.repeat(self.plan.cost / stops, stops)
        return centre

    def _ready_to_dive(self, relaxation: Relaxation) -> bool:
        """As `_converged_enough`, but sooner where ships are set apart, since pricing is dear."""
        return self._converged_enough(relaxation, 2 if self.task.roster.apart else _GAP_PARTS)

    def _converged_enough(self, relaxation: Relaxation, parts: int = _GAP_PARTS) -> bool:
        """Takes the relaxation's bound, and says whether more pricing could add little to it."""
        self._prove(relaxation.proof.bound)
        near = relaxation.value - self.bound <= self.run.gap / parts * abs(relaxation.value)
        return self.done or (near and not relaxation.short)

    def _enumerate(self, relaxation: Relaxation, most: int, longest: int, run: Run) -> bool:
        """Solves the MIP on the `most` voyages of least reduced cost.

        Returns True if no longer list can help: this one was complete or the `longest`, or the
        run has stopped.
        """
        task = self.task
        proof = relaxation.proof
        wanted = self.value - proof.bound + ROUNDING * self._usual_cost
        pool, reach = list_voyages(task, proof.duals, wanted, most, run)
        beyond = proof.bound + reach  # the least value of a schedule with an unlisted voyage
        complete = reach == wanted
        if not complete:  # voyages that have been used fit together better than the merely cheap
            used = [*relaxation.used, *self._trail, self._standing]
            pool = undominated(task, Columns.joined([pool, *used]))
        final = complete or most >= longest
        options = {} if final else {"mip_max_nodes": _NODES_PER_LIST}
        self._unassigned = None
        self._solve_mip(pool, beyond, options, run, by_squadron=False)
        if self._unassigned is not None and not self.done:
            self._solve_mip(pool, beyond, options, run, by_squadron=True)
        return final or run.stopped
