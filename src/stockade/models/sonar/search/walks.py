"""The plan's part of a turn: annealing, among the options and mixes that the bound favours."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from stockade.models.sonar.core.placing.coverage import loss_of, thresholds_of
from stockade.models.sonar.core.placing.incumbent import BestRoutes
from stockade.models.sonar.core.placing.options import including, narrowed
from stockade.models.sonar.search.lagrangian import LagrangianRelaxation
from stockade.models.sonar.search.lns import anneal, lay_out
from stockade.models.sonar.search.thresholds import ThresholdDuals
from stockade.schema.arrays import Floats, Ints

# Turn by turn: how far behind its type's best route an option may be, in unit gains a period.
_MARGINS = (0.15, 0.3, 0.15, 0.6)
_MINIMAX_NARROWING = 0.6  # of those margins
_MOVES = 6  # for each unit and period, and for each turn so far
_MOST_TURNS = 10  # that lengthen a walk
_AIMED_MOVES = 12  # for each unit and period
_SPARE_POSTS = 5  # counted beside the plan's, so that a tiny plan gets some moves too
_MIXES_TRIED = 4
_AIMS = (0.8, 0.7, 0.6, 0.45)  # quantiles of each period's threshold in the bound
_MOST_LOWERINGS = 4  # in a turn


class GuidedWalk:
    """One thread's search in one turn.

    It reads the relaxation only when it is made, so `go` may run while the bound changes.
    """

    def __init__(
        self,
        incumbent: BestRoutes,
        relaxation: LagrangianRelaxation,
        turn: int,
        unit_gain: float,
        rng: np.random.Generator,
        done: Callable[[], bool],
    ) -> None:
        """`turn` counts from 1. `unit_gain` is what a unit gains in a period. `done` ends it."""
        self._incumbent = incumbent
        self._task = relaxation.task
        self._turn = turn
        self._unit_gain = unit_gain
        self._rng = rng
        self._done = done
        self._routes = incumbent.plan
        margin = unit_gain * _MARGINS[(turn - 1) % len(_MARGINS)]
        if self._task.is_minimax:
            margin *= _MINIMAX_NARROWING
        promising = narrowed(relaxation.options, relaxation.promising(margin))
        self._options = including(self._task, promising, self._routes)
        self._mixes = self._other_mixes(relaxation) if turn % 2 else []
        self._aims: list[Floats] = []  # each has a threshold for every period
        if isinstance(relaxation.cells, ThresholdDuals):
            self._aims = [relaxation.cells.quantile(share) for share in _AIMS]

    def _other_mixes(self, relaxation: LagrangianRelaxation) -> list[Ints]:
        """A few of the bound's best mixes, since single moves seldom cross from one to another.

        Every six turns, the next few in its ranking take over, and after the third few the first.
        """
        depth = _MIXES_TRIED * (1 + self._turn // 6 % 3)
        mixes = relaxation.best_mixes(depth)[-_MIXES_TRIED:]
        own = self._task.counts(self._routes)
        return [mix for mix in mixes if (mix != own).any()]

    def go(self) -> None:
        """Search, and offer what is found to the incumbent.

        For risk with an intruder there are three steps: a walk aimed at thresholds that the bound
        favours, some aimed lower in a few periods, and one with no aim.
        """
        posts = self._routes.size + _SPARE_POSTS
        moves = _MOVES * posts * min(self._turn, _MOST_TURNS)
        if not self._aims:
            self._anneal(moves, self._mixes)
            return
        aimed_moves = _AIMED_MOVES * posts
        self._anneal(aimed_moves, self._mixes, self._aims[(self._turn - 1) % len(self._aims)])
        lowerings = 0 if self._stopped() else min(2 * self._turn - 2, _MOST_LOWERINGS)
        for _ in range(lowerings):
            reached = thresholds_of(self._task, self._incumbent.plan)
            wanted = self._aims[self._rng.integers(len(self._aims))]
            self._anneal(aimed_moves, [], _lowered(reached, wanted, self._rng))
        self._anneal(moves, [])

    def _stopped(self) -> bool:
        return self._incumbent.finished or self._done()

    def _anneal(self, moves: int, mixes: list[Ints], aim: Floats | None = None) -> None:
        """One walk, from the best layout of these mixes, or with none from the incumbent."""
        if self._stopped():
            return
        task = self._task
        options = self._options
        if mixes:
            layouts = [lay_out(task, options, mix, self._routes, self._stopped) for mix in mixes]
            start = min(layouts, key=partial(loss_of, task))
        else:
            start = self._incumbent.plan
            options = including(task, options, start)
        found = anneal(task, options, start, self._unit_gain, moves, self._rng, self._stopped, aim)
        self._incumbent.consider(found)


def _lowered(reached: Floats, wanted: Floats, rng: np.random.Generator) -> Floats:
    """The thresholds reached, but for a few periods around one that is above the one wanted."""
    # The largest falls are those that only fractions of sonars achieve, so size counts for little.
    middle = np.argmax(np.cbrt(reached - wanted) * rng.random(len(reached)))
    few = abs(np.arange(len(reached)) - middle) <= rng.integers(3)
    return np.where(few, np.minimum(reached, wanted), reached)
