"""Finds voyages by their reduced cost: the best ones, or all below a limit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from stockade.models.voyages.core.task import Ship, Task
from stockade.models.voyages.search import walk
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.completion import check_time, completion_of
from stockade.models.voyages.search.walk import DAY, FOUND, Completion, Finds, Path, Prices
from stockade.schema.arrays import Floats, Ints
from stockade.solving.run import Run

_STEPS_PER_CALL = 1_000_000
_MOST_SEASONS = 12
_BUFFER = 50_000
_MOST_GROUPS = 2**32  # renumbered past this, lest they overflow

Duals = list[Prices]  # by vessel class


def flat_duals(task: Task, reward: Floats | None = None) -> Duals:
    """Ships and stock are free."""
    free = np.zeros(task.days + 1)
    return [Prices(0 * task.reward if reward is None else reward, free, free, free)] * len(
        task.ships
    )


def best_voyages(
    task: Task, duals: Duals, limit: float, run: Run, *, heuristic: bool = False
) -> tuple[Columns, Floats]:
    """Good voyages below `limit`, and the least reduced cost of any that starts at each cargo.

    Like `list_voyages`, it raises `OutOfTimeError` when the run stops.
    """
    size, width = len(task.reward), task.orders.max_stops
    pools, least = [Columns.blank(0, width)], np.full(size, limit)
    for walker in _walkers(task, duals, run, heuristic=heuristic):
        pool = Columns.blank(size, width)
        finds = _finds(task, pool, limit, best_only=True, heuristic=heuristic)
        while not walker.advance(finds, 1):
            pass
        pools.append(pool[finds.limit < limit])
        least = np.minimum(least, finds.limit)
    return Columns.joined(pools), least


def list_voyages(
    task: Task, duals: Duals, limit: float, most: int, run: Run
) -> tuple[Columns, float]:
    """The `most` best voyages below `limit`, and a reduced cost below which the list is whole.

    Dominated voyages are left out.
    """
    width, room = task.orders.max_stops, min(_BUFFER, 4 * most)
    buffer = Columns.blank(room + max(len(ship.route) for ship in task.ships), width)
    finds = _finds(task, buffer, limit, best_only=False, heuristic=False)
    pools, fresh = [buffer[:0]], 0
    for walker in _walkers(task, duals, run):
        over = False
        while not over:
            over = walker.advance(finds, room)
            found, walker.path.state[FOUND] = walker.path.state[FOUND], 0
            pools.append(Columns.joined([buffer[:found]]))  # a copy
            if (fresh := fresh + found) < max(room, most // 2):
                continue
            pool, cut = _shortened(task, Columns.joined(pools), most)
            pools, fresh, limit = [pool], 0, min(limit, cut)
            finds.limit[:] = limit
    pool, cut = _shortened(task, Columns.joined(pools), most) if fresh else (pools[0], limit)
    return pool, min(limit, cut)


def _finds(task: Task, pool: Columns, limit: float, **manner: bool) -> Finds:
    limits = np.full(len(task.reward), limit)
    return Finds(limit=limits, rows=pool.rows, figures=pool.figures, **manner)


def _shortened(task: Task, pool: Columns, most: int) -> tuple[Columns, float]:
    pool = undominated(task, pool)
    if len(pool) <= most:
        return pool, math.inf
    order = np.argsort(pool.reduced, kind="stable")
    return pool[order[:most]], float(pool.reduced[order[most]])


def undominated(task: Task, pool: Columns) -> Columns:
    """Drop a voyage if another of its class, cargoes and period needs no more of anything."""
    groups = _groups(task, pool)
    # Rounded, since sums in another order differ in their last digit.
    cost = ((pool.cost - task.burn * pool.load) / task.usual_cost()).round(13)
    order = np.lexsort((pool.load, pool.free - pool.depart, cost, groups))
    opens_group = np.diff(groups[order], prepend=-1) != 0
    timed = task.reuse or task.roster.docked or bool(np.diff(task.roster.ready).any())
    ends = pool.back if task.roster.docked else np.minimum(pool.free, task.days) * float(task.reuse)
    days = pool.depart[order] * timed, ends[order]
    load, kept = pool.load[order] * (task.plant is not None), np.empty(len(pool), np.int64)
    size = walk.mark_undominated(opens_group, *days, load, cost[order], kept)
    return pool[order[kept[:size]]]


def _groups(task: Task, pool: Columns) -> Ints:
    """One number for each class, period and set of cargoes; with berths, each day is a period."""
    period, stops = task.orders.period, np.sort(pool.stops).T[::-1] + 1
    groups = np.zeros(len(pool), np.int64)
    for part in (*stops, pool.depart if task.orders.berths else period[pool.depart], pool.vessel):
        if groups.max(initial=0) > _MOST_GROUPS:
            groups = np.unique(groups, return_inverse=True)[1]
        groups = groups * (part.max(initial=0) + 1) + part
    return groups


def _walkers(task: Task, duals: Duals, run: Run, *, heuristic: bool = False) -> Iterator[_Walker]:
    """One for each class and season. Within a season the price of stock varies little."""
    changes = np.flatnonzero(np.diff(task.orders.period[: task.days])) + 1
    every = len(changes) // (1 if task.long else _MOST_SEASONS) + 1
    seasons = list(pairwise([0, *changes[every - 1 :: every].tolist(), task.days]))
    for ship, prices in zip(task.ships, duals, strict=True):
        if task.may_hire or ship.due.max() > -math.inf:
            for first_day, end_day in seasons:
                season = slice(first_day, end_day)
                completion = completion_of(task, ship, prices, season, run, heuristic=heuristic)
                yield _Walker(task, ship, prices, completion, season, run)


class _Walker:
    def __init__(
        self,
        task: Task,
        ship: Ship,
        prices: Prices,
        completion: Completion,
        season: slice,
        run: Run,
    ) -> None:
        orders, self._run, self._first_day = task.orders, run, season.start
        size, depths = len(orders.port), orders.max_stops + 1
        self._facts = orders, ship, prices, completion
        self.path = Path(
            state=np.zeros(3, np.int64),
            place=np.zeros(depths, np.int64),
            turn=np.zeros(depths, np.int64),
            cargo=np.zeros(depths, np.int64),
            way=np.zeros(depths, np.int64),
            time=np.zeros(depths),
            kept=np.zeros(depths),
            exposed=np.zeros(depths),
            load=np.zeros(depths),
            cost=np.zeros(depths),
            reward=np.zeros(depths),
            promise=np.zeros(depths),
        )
        self.path.state[DAY], self.path.place[0], self.path.kept[0] = season.stop, size, 1

    def advance(self, finds: Finds, most_found: int) -> bool:
        check_time(self._run)
        limits = self._first_day, most_found, _STEPS_PER_CALL
        return walk.walk(*self._facts, self.path, finds, *limits)
