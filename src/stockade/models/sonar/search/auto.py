"""Takes turns at the plan and the bound, and hands what is left of the gap to a MIP.

The problem: choose a lawful mix of types, and a route for each unit, so that no spot holds two
sonars and the loss is least. `core/placing/task.py` states the loss. The steps are:

1. Quick plans give an incumbent.
2. For risk with an intruder, floors are proved, and the cells below them are dropped.
3. Each turn raises the Lagrangian bound, and drops the options that cannot beat the cutoff. Beside
   that, annealing looks for a better plan among the options that the bound finds promising. For
   risk with an intruder, any thread that would wait branches on the thresholds.
4. Once turns stall, outer approximation solves over the options that are left.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from stockade.models.sonar.core.placing.coverage import thresholds_of
from stockade.models.sonar.core.placing.incumbent import BestRoutes
from stockade.models.sonar.core.placing.options import all_options, narrowed, useful
from stockade.models.sonar.core.placing.program import placement_size
from stockade.models.sonar.core.placing.task import SonarTask
from stockade.models.sonar.search.branching import LagrangianTree
from stockade.models.sonar.search.counting import counting_bound
from stockade.models.sonar.search.floors import above_floors, probed_floors
from stockade.models.sonar.search.gains import GainDuals
from stockade.models.sonar.search.lagrangian import LagrangianRelaxation
from stockade.models.sonar.search.minimax import MinimaxRelaxation
from stockade.models.sonar.search.outer import OuterApproximation
from stockade.models.sonar.search.threshold_tree import ThresholdTree
from stockade.models.sonar.search.thresholds import ThresholdDuals
from stockade.models.sonar.search.walks import GuidedWalk
from stockade.schema.arrays import Ints
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.threads import in_threads

FIRST_PLAN_SECONDS = 0.4  # past the limit, so that even a limit of zero gives a plan
_TEMPERATURE = 0.04  # the bound's first, as a share of what one unit gains in one period
_HALVINGS = 6  # of that temperature, one for each ascent
_STEPS = 30  # in an ascent
_MINIMAX_STEPS = 40
_MINIMAX_ASCENTS = 3  # in a turn, until the bound has cooled, since such a turn is long
_TREE_COOLING = 3  # the root's first temperature, over that of a node of the thresholds' tree
_FRUITFUL = 0.05  # of the gap, that a turn's walks must close to count as a success
_FEW_UNITS = 8  # with more, branching on one static unit gains too little
_BRANCHING_TURN = 3  # the first in which static units are branched on
_MOST_WALKS = 4  # at once
_PROBING_SHARE = 0.3  # of the time, at most
_PROGRESS = 0.2  # a turn stalls if it closes less than this share of the gap that is left to close
_MINIMAX_STALLS = 2  # are borne on top, at most: one for each tiny MIP's worth of entries
_TINY_MIP = 500  # hearings and moves
_LARGEST_MIP = 1_500_000  # hearings and moves
_ENTRIES_PER_STALL = 15_000  # the larger the MIP, the longer the cheap turns are worth their time


def search(
    task: SonarTask,
    run: Run,
    starts: Iterable[Ints],
    construct: Callable[[SonarTask, Run], Iterator[Ints]],
) -> BestRoutes:
    """The best routes found before the gap closes or the run stops, with a finite bound.

    `starts` are plans to begin from, and `construct` gives quick ones. In case time is short, its
    first is taken before a bound is worked out, and its others after.
    """
    incumbent = BestRoutes(task, run, starts)
    limit = run.overtime(FIRST_PLAN_SECONDS)
    with contextlib.suppress(OutOfTimeError):
        if not limit.stopped:
            plans = construct(task, limit)
            incumbent.consider(next(plans, incumbent.plan))
            if not limit.stopped:
                (_search_minimax if task.is_minimax else _search_sum)(incumbent, plans, limit)
    incumbent.raise_bound(counting_bound(task))
    return incumbent


def _search_sum(incumbent: BestRoutes, plans: Iterable[Ints], limit: Run) -> None:
    """For every loss but the minimax one. The first bound may take until `limit`."""
    task = incumbent.task
    relaxation = LagrangianRelaxation(task, GainDuals(task), all_options(task), task.mixes, limit)
    incumbent.raise_bound(relaxation.bound)
    for routes in plans:
        incumbent.consider(routes)
    _Turns(incumbent, relaxation).close_gap()


def _search_minimax(incumbent: BestRoutes, plans: Iterable[Ints], _: Run) -> None:
    """Over the cells that the intruder might still pick, and the options that hear one."""
    for routes in plans:
        incumbent.consider(routes)
    whole = incumbent.task
    run = incumbent.run
    reached = thresholds_of(whole, incumbent.plan)
    floors = probed_floors(whole, reached, run.step(_PROBING_SHARE * run.remaining))
    incumbent.raise_bound(counting_bound(whole, floors))
    if incumbent.finished:
        return
    task = above_floors(whole, floors)
    options = all_options(task)
    options = narrowed(options, useful(task, options))
    relaxation = MinimaxRelaxation(task, ThresholdDuals(task, floors), options, whole.mixes, run)
    _MinimaxTurns(incumbent, relaxation).close_gap()


class _Turns:
    """Steps 3 and 4. All that they find goes to the incumbent."""

    def __init__(self, incumbent: BestRoutes, relaxation: LagrangianRelaxation) -> None:
        self.incumbent = incumbent
        self.relaxation = relaxation
        self.task = relaxation.task
        self.run = incumbent.run
        self.tree: LagrangianTree | None = None
        self.turn = 0
        self.ascents = 0
        self.seeds = np.random.default_rng(self.run.seed)

    def close_gap(self) -> None:
        """Take turns until the gap closes, the run stops, or they stall and the MIP takes over."""
        incumbent = self.incumbent
        stalls = 0
        self._raise_bound()
        while not incumbent.finished:
            gap_before = incumbent.value - incumbent.bound
            self.turn += 1
            self._take_turn()
            if self.run.stopped:
                return
            closed = gap_before - (incumbent.value - incumbent.bound)
            if closed < _PROGRESS * (incumbent.cutoff - incumbent.bound):
                stalls += 1
            mip_size = sum(placement_size(self.task, self.relaxation.options))
            if mip_size <= _LARGEST_MIP and stalls > self._patience(mip_size):
                self._finish(walking=mip_size > _ENTRIES_PER_STALL and self.run.threads > 1)
                return

    def _patience(self, mip_size: int) -> int:
        """The stalls to bear before a MIP of this size takes over."""
        return mip_size // _ENTRIES_PER_STALL

    def _take_turn(self) -> None:
        self._side_by_side([self._raise_bound, *(self._walk().go for _ in range(self._walkers))])

    @property
    def _walkers(self) -> int:
        return min(max(1, self.run.threads - 1), _MOST_WALKS)

    def _side_by_side(self, jobs: list[Callable[[], None]]) -> None:
        in_threads(lambda job: job(), jobs, self.run.threads)

    @property
    def _unit_gain(self) -> float:
        """What one unit gains in one period: the scale of every temperature and margin."""
        incumbent = self.incumbent
        gain = (incumbent.idle_loss - incumbent.value) / max(1, incumbent.plan.size)
        return gain if gain > 0 else self.relaxation.unit_value or 1.0

    def _raise_bound(self) -> None:
        """The bound's part of a turn: an ascent, and then branching where that is likely to pay."""
        self._ascend(_STEPS)
        few = len(self.incumbent.plan) <= _FEW_UNITS
        ready = few and self.task.graph.roams.any() and self.turn >= _BRANCHING_TURN
        if ready and self.relaxation.whole_mixes:
            self.tree = self.tree or LagrangianTree(self.relaxation)
            self.tree.grow(self.incumbent, 2 * self.turn, self._unit_gain * _TEMPERATURE / 2)

    def _ascend(self, steps: int) -> None:
        """Raise the root's bound, at half the last ascent's temperature until it has cooled."""
        incumbent = self.incumbent
        relaxation = self.relaxation
        incumbent.raise_bound(relaxation.bound)
        if not incumbent.finished:
            relaxation.drop_by_reduced_cost(incumbent.cutoff, incumbent.plan)
            temperature = self._unit_gain * _TEMPERATURE / 2 ** min(self.ascents, _HALVINGS)
            with contextlib.suppress(OutOfTimeError):
                relaxation.ascend(temperature, steps, self.run)
            incumbent.raise_bound(relaxation.bound)
            self.ascents += 1

    def _walk(self, done: Callable[[], bool] = lambda: False) -> GuidedWalk:
        """A local search that the present bound guides. `go` runs it, and `done` cuts it short."""
        rng = self.seeds.spawn(1)[0]
        return GuidedWalk(self.incumbent, self.relaxation, self.turn, self._unit_gain, rng, done)

    def _finish(self, *, walking: bool) -> None:
        """Step 4. HiGHS searches on one core, so with `walking` another improves the plan."""
        incumbent = self.incumbent
        proof_over = threading.Event()
        options_lock = threading.Lock()

        def prove() -> None:
            try:
                outer = OuterApproximation(self.relaxation, incumbent)
                with contextlib.suppress(OutOfTimeError):
                    while not incumbent.finished:
                        with options_lock:
                            self.relaxation.drop_by_reduced_cost(incumbent.cutoff, incumbent.plan)
                        if not outer.solve():
                            return
            finally:
                proof_over.set()

        def keep_walking() -> None:
            while not (proof_over.is_set() or incumbent.finished):
                self.turn += 1
                with options_lock:
                    walk = self._walk(proof_over.is_set)
                walk.go()

        self._side_by_side([prove, keep_walking] if walking else [prove])


class _MinimaxTurns(_Turns):
    """The turns for risk with an intruder, where the tree has all the time that walks leave."""

    relaxation: MinimaxRelaxation

    def __init__(self, incumbent: BestRoutes, relaxation: MinimaxRelaxation) -> None:
        super().__init__(incumbent, relaxation)
        self.thresholds: ThresholdTree | None = None
        self.fruitless = 0  # the turns since one closed much of the gap by its plan

    def _patience(self, mip_size: int) -> int:
        """A few more, since a plan improves in leaps, and each leap makes the MIP far smaller."""
        return super()._patience(mip_size) + min(mip_size // _TINY_MIP, _MINIMAX_STALLS)

    def _take_turn(self) -> None:
        """Walk beside the bound. A thread that has done its part branches until the others have."""
        incumbent = self.incumbent
        gap = incumbent.value - incumbent.bound
        value = incumbent.value
        walks = [self._walk().go for _ in range(self._walkers)]
        jobs = [self._raise_bound, *walks]
        if self.run.threads > len(jobs):
            jobs += [lambda: None] * min(self.run.threads - len(jobs), _MOST_WALKS)
        unfinished = list(jobs)

        def work(job: Callable[[], None]) -> None:
            try:
                job()
            finally:
                unfinished.remove(job)
            while unfinished and self.run.threads > 1 and self._branch():
                pass

        in_threads(work, jobs, self.run.threads)
        self.fruitless = 0 if value - incumbent.value > _FRUITFUL * gap else self.fruitless + 1

    def _raise_bound(self) -> None:
        """Ascents at the root until it has cooled. Then branchings, more as the walks fail."""
        for _ in range(_MINIMAX_ASCENTS if self.ascents < _HALVINGS else 1):
            self._ascend(_MINIMAX_STEPS)
        if self.ascents >= _HALVINGS and self.relaxation.whole_mixes:
            self.thresholds = self.thresholds or ThresholdTree(self.relaxation)
            for _ in range(self.turn * (1 + self.fruitless)):
                if not self._branch():
                    break

    def _branch(self) -> bool:
        temperature = self._unit_gain * _TEMPERATURE / _TREE_COOLING
        return self.thresholds is not None and self.thresholds.branch(self.incumbent, temperature)
