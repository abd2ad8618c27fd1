"""Takes turns at the plan and the bound, and hands what is left of the gap to a MIP."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from stockade.models.sonar.core.placing.coverage import attacked, coverage_of, loss_of
from stockade.models.sonar.core.placing.incumbent import BestRoutes
from stockade.models.sonar.core.placing.program import placement_size
from stockade.models.sonar.core.placing.routes import all_options, including, narrowed, useful
from stockade.models.sonar.core.placing.task import Task
from stockade.models.sonar.search.branching import Branching
from stockade.models.sonar.search.floors import above, probed_floors
from stockade.models.sonar.search.gains import GainDuals
from stockade.models.sonar.search.lagrangian import Relaxation, crude_bound
from stockade.models.sonar.search.lns import anneal, lay_out
from stockade.models.sonar.search.outer import OuterApproximation
from stockade.models.sonar.search.thresholds import ThresholdDuals
from stockade.schema.arrays import Floats, Ints
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.threads import in_threads

FIRST_PLAN_SECONDS = 0.4  # past the limit, so that even a limit of zero gives a plan
_TEMPERATURE = 0.04  # at first, as a share of what one unit gains in one period
_COOLEST = 6  # halvings
_STEPS = 30
_MIXES_TRIED = 4
_AIMS = (0.8, 0.7, 0.6, 0.45)  # quantiles of each period's threshold in the bound
_AIMED_MOVES = 12  # for each unit and period
_FEW_UNITS, _BRANCHING_TURN = 8, 3
_MOST_WALKERS = 4
_PROBING_SHARE = 0.3  # of the time, at most
_LARGEST_MIP = 1_500_000  # hearings and moves
_ENTRIES_PER_STALL = 15_000


def search(
    task: Task, run: Run, starts: Iterable[Ints], construct: Callable[[Task, Run], Iterator[Ints]]
) -> BestRoutes:
    """`construct` gives quick plans. The first is needed most, then a bound, then the others."""
    best, limit = BestRoutes(task, run, starts), run.overtime(FIRST_PLAN_SECONDS)
    with contextlib.suppress(OutOfTimeError):
        if not limit.stopped:
            plans = construct(task, limit)
            best.consider(next(plans, best.plan))
        if not limit.stopped and task.is_minimax:
            _Search(best, _minimax_relaxation(best, plans)).close_gap()
        elif not limit.stopped:
            relaxation = Relaxation(task, GainDuals(task), all_options(task), task.mixes, limit)
            best.raise_bound(relaxation.bound)
            for routes in plans:
                best.consider(routes)
            _Search(best, relaxation).close_gap()
    best.raise_bound(crude_bound(task))
    return best


def _minimax_relaxation(best: BestRoutes, plans: Iterable[Ints]) -> Relaxation:
    """Over the cells that the intruder might still pick, and the options that hear one."""
    for routes in plans:
        best.consider(routes)
    whole, run = best.task, best.run
    reached = attacked(whole, coverage_of(whole, best.plan, gains=False))[:, 0]
    floors = probed_floors(whole, reached, run.step(_PROBING_SHARE * run.remaining))
    best.raise_bound(crude_bound(whole, floors))
    if best.finished:
        raise OutOfTimeError
    task = above(whole, floors)
    options = all_options(task)
    options = narrowed(options, useful(task, options))
    return Relaxation(task, ThresholdDuals(task, floors), options, whole.mixes, run)


def _lowered(reached: Floats, wanted: Floats, rng: np.random.Generator) -> Floats:
    """The thresholds reached, but for a few periods around one that is far above the one wanted."""
    middle = np.argmax((reached - wanted) * rng.random(len(reached)))
    few = abs(np.arange(len(reached)) - middle) <= rng.integers(1, 3)
    return np.where(few, np.minimum(reached, wanted), reached)


class _Search:
    def __init__(self, best: BestRoutes, relaxation: Relaxation) -> None:
        self.best, self.relaxation, self.task, self.run = (
            best,
            relaxation,
            relaxation.task,
            best.run,
        )
        # Risk with an intruder makes every cell matter at once, to the plan and to the bound.
        self.effort = 3 if self.task.is_minimax else 1
        self.branching: Branching | None = None
        self.turn, self.ascents, self.seeds = 0, 0, np.random.default_rng(self.run.seed)

    def close_gap(self) -> None:
        best, stalls = self.best, 0
        self._ascend()
        while not best.finished:
            before = best.value - best.bound
            self.turn += 1
            walks = [self._walk() for _ in range(min(max(1, self.run.threads - 1), _MOST_WALKERS))]
            in_threads(lambda work: work(), [self._ascend, *walks], self.run.threads)
            if self.run.stopped:
                return
            stalls += before - (best.value - best.bound) < 0.2 * (best.cutoff - best.bound)
            size = sum(placement_size(self.task, self.relaxation.options))
            # The larger the MIP, the longer the cheap steps are worth their time.
            if size <= _LARGEST_MIP and stalls > size // _ENTRIES_PER_STALL:
                self._finish(walking=size > _ENTRIES_PER_STALL and self.run.threads > 1)
                return

    @property
    def _unit_gain(self) -> float:
        """What one unit gains in one period: the scale of every temperature and margin."""
        gain = (self.best.idle_loss - self.best.value) / max(1, self.best.plan.size)
        return gain if gain > 0 else self.relaxation.unit_value or 1.0

    def _ascend(self) -> None:
        best, relaxation = self.best, self.relaxation
        best.raise_bound(relaxation.bound)
        # A turn against an intruder is long, so the bound cools several times in one.
        for _ in range(self.effort if self.ascents < _COOLEST else 1):
            if not best.finished:
                relaxation.fix_by_reduced_cost(best.cutoff, best.plan)
                temperature = self._unit_gain * _TEMPERATURE / 2 ** min(self.ascents, _COOLEST)
                with contextlib.suppress(OutOfTimeError):
                    relaxation.ascend(temperature, _STEPS + 10 * self.task.is_minimax, self.run)
                best.raise_bound(relaxation.bound)
                self.ascents += 1
        few = len(best.plan) <= _FEW_UNITS and self.task.net.roams.any()
        ripe = (
            self.ascents >= _COOLEST
            if self.task.is_minimax
            else few and self.turn >= _BRANCHING_TURN
        )
        if ripe and relaxation.whole_mixes:
            splits = self.turn * (1 if self.task.is_minimax else 2)
            self.branching = self.branching or Branching(relaxation)
            self.branching.grow(best, splits, self._unit_gain * _TEMPERATURE / 2 / self.effort)

    def _walk(self, done: Callable[[], bool] = lambda: False) -> Callable[[], None]:
        """A search among the options that the bound finds promising now, to run on any thread."""
        task, best, relaxation, turn = self.task, self.best, self.relaxation, self.turn
        gain, routes, rng = self._unit_gain, best.plan, self.seeds.spawn(1)[0]
        margin = gain * (0.15, 0.3, 0.15, 0.6)[(turn - 1) % 4] * (0.6 if task.is_minimax else 1)
        options = including(
            task, narrowed(relaxation.options, relaxation.promising(margin)), routes
        )
        moves = 6 * (routes.size + 5) * min(turn, 10)
        # Single moves seldom cross from one mix of types to another, so also try the bound's.
        mixes = relaxation.best_mixes(_MIXES_TRIED * (1 + turn // 6 % 3))[-_MIXES_TRIED:]
        fresh = [mix for mix in mixes if turn % 2 and (mix != task.counts(routes)).any()]

        def stopped() -> bool:
            return best.finished or done()

        def walk(aim: Floats | None = None, moves: int = moves, *, afresh: bool = True) -> None:
            if not stopped():
                starts = [lay_out(task, options, mix, routes, stopped) for mix in fresh * afresh]
                start = min(starts, key=partial(loss_of, task), default=best.plan)
                own = options if starts else including(task, options, start)
                best.consider(anneal(task, own, start, gain, moves, rng, stopped, aim))

        if not isinstance(relaxation.cells, ThresholdDuals):
            return walk
        favoured = [relaxation.cells.quantile(share) for share in _AIMS]

        def aimed_walks() -> None:
            """First at thresholds that the bound favours. Then at lower ones in a few periods."""
            short = _AIMED_MOVES * (routes.size + 5)
            walk(favoured[(turn - 1) % len(favoured)], short)
            for _ in range(0 if stopped() else min(2 * turn - 2, 4)):
                reached = attacked(task, coverage_of(task, best.plan, gains=False))[:, 0]
                walk(
                    _lowered(reached, favoured[rng.integers(len(favoured))], rng),
                    short,
                    afresh=False,
                )
            walk(None, moves, afresh=False)

        return aimed_walks

    def _finish(self, *, walking: bool) -> None:
        """HiGHS searches on one core, so with `walking` another goes on improving the plan."""
        best, finished, lock = self.best, threading.Event(), threading.Lock()

        def prove() -> None:
            try:
                outer = OuterApproximation(self.relaxation, best)
                with contextlib.suppress(OutOfTimeError):
                    while not best.finished:
                        with lock:
                            self.relaxation.fix_by_reduced_cost(best.cutoff, best.plan)
                        if not outer.solve():
                            return
            finally:
                finished.set()

        def keep_walking() -> None:
            while not (finished.is_set() or best.finished):
                self.turn += 1
                with lock:
                    walk = self._walk(finished.is_set)
                walk()

        in_threads(lambda work: work(), [prove, keep_walking][: 1 + walking], self.run.threads)
