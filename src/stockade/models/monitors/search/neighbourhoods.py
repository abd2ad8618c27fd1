"""Large-neighbourhood search (Shaw, 1998): a few monitors go free, and the rest stay put.

When none of them helps, it moves some monitors of the best plan at random, and climbs again.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from stockade.models.monitors.search.worker import Explored, Limits, Nodes, Task, Worker
from stockade.schema.arrays import Floats

_NUDGES = (0.25, 0.05, 0.01)  # shares of the reach by which all monitors may move at once
_DETAIL = 1 / 16  # boxes stop at this share of the reach, or of a nudge
_SETUP_WORK = 100_000


class NeighbourhoodSearch:
    def __init__(self, task: Task, worker: Worker, tolerance: float, seed: int) -> None:
        self._task, self._worker, self._tolerance = task, worker, tolerance
        self._rng = np.random.default_rng(seed)
        self._plan, self._exposure = np.empty((0, 2)), -math.inf
        self._adopted = self._climbed = -math.inf
        self._around: Iterator[tuple[Nodes, float]] = iter(())
        self.work = 0

    def step(self, best: Floats, exposure: float, budget: int) -> Explored:
        """One small search. What it finds may be worse than the `best` plan."""
        if exposure > max(self._adopted + self._tolerance / 10, self._exposure):
            self._adopted = exposure
            self._climb_from(best, exposure, thorough=True)
        root, finest = next(self._around, None) or self._shake(best)
        limits = Limits(self._exposure, self._tolerance / 10, -math.inf, finest)
        found = self._worker.explore(root, limits, budget)
        self.work += found.work + _SETUP_WORK
        if found.plan is not None:
            self._plan, self._exposure = found.plan, found.exposure
            if found.exposure > self._climbed + max(self._tolerance / 4, 1e-3 * found.exposure):
                self._climb_from(found.plan, found.exposure, thorough=found.exposure > exposure)
        return found

    def _climb_from(self, plan: Floats, exposure: float, *, thorough: bool) -> None:
        self._plan, self._exposure, self._climbed = plan, exposure, exposure
        self._around = self._neighbourhoods(thorough)

    def _neighbourhoods(self, thorough: bool) -> Iterator[tuple[Nodes, float]]:
        """Roots of small searches, the cheapest first, each about the plan as it then stands."""
        monitors = len(self._plan)
        for monitor in self._rng.permutation(monitors):
            yield self._freed({int(monitor)})
        yield from self._nudged(_NUDGES if thorough else _NUDGES[:1])
        for size in range(2, min(4, monitors - 1) if thorough else 0):
            draws = (self._rng.choice(monitors, size, replace=False) for _ in range(2 * monitors))
            for chosen in dict.fromkeys(frozenset(draw.tolist()) for draw in draws):
                yield self._freed(set(chosen))

    def _shake(self, best: Floats) -> tuple[Nodes, float]:
        """Put one monitor at a random post, and let some others follow it."""
        places, order = self._task.cells.places, self._rng.permutation(len(best))
        self._plan, self._exposure, self._climbed = best[order], -math.inf, -math.inf
        self._plan[0] = places[self._rng.integers(len(places))]
        return self._freed(set(range(1, int(self._rng.integers(1, min(len(best), 4) + 1)))))

    def _freed(self, free: set[int]) -> tuple[Nodes, float]:
        task = self._task
        groups = [[x, x, y, y, 1, 1] for one, (x, y) in enumerate(self._plan) if one not in free]
        groups += [[*task.everywhere, len(free), 0]] if free else []
        return task.root(groups), _DETAIL * task.reach

    def _nudged(self, shares: tuple[float, ...]) -> Iterator[tuple[Nodes, float]]:
        task, cells = self._task, self._task.cells
        movable = cells.boxes[0, [1, 3]] > cells.boxes[0, [0, 2]]
        extent = cells.places.min(axis=0), cells.places.max(axis=0)
        for share in shares if movable.any() else ():
            step = movable * share * task.reach
            lows, highs = np.clip(self._plan - step, *extent), np.clip(self._plan + step, *extent)
            groups = [[a[0], b[0], a[1], b[1], 1, 1] for a, b in zip(lows, highs, strict=True)]
            yield task.root(groups), _DETAIL * share * task.reach
