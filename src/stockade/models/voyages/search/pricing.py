"""Finds voyages by their reduced cost: the best ones, or all below a limit.

These drive the kernel in `walk` over every class and day, and raise `OutOfTimeError` when the run
stops.
"""

from __future__ import annotations

import math
from itertools import pairwise, product

import numpy as np

from stockade.models.voyages.core.task import FleetTask, VesselClass
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.completion import check_time, completion_of
from stockade.models.voyages.search.dominance import undominated
from stockade.models.voyages.search.walk import (
    DAY,
    FOUND,
    Findings,
    PartialVoyage,
    Prices,
    walk,
)
from stockade.schema.arrays import Floats
from stockade.solving.run import Run
from stockade.solving.threads import in_threads

_STEPS_PER_CALL = 1_000_000
_MOST_SEASONS = 12
_LEAST_CARGOES_FOR_THREADS = 30
_BUFFER = 50_000  # voyages that are listed between two shortenings, at most

Duals = list[Prices]  # by class


def flat_duals(task: FleetTask, reward: Floats | None = None) -> Duals:
    """Prices at which ships, berths and stock are free, and cargoes earn `reward`, or nothing."""
    free = np.zeros(task.days + 1)
    prices = Prices(np.zeros(task.cargoes) if reward is None else reward, free, free, free)
    return [prices] * len(task.ships)


def best_voyages(
    task: FleetTask, duals: Duals, limit: float, run: Run, *, heuristic: bool = False
) -> tuple[Columns, Floats]:
    """The best voyage below `limit` for each class, season and first cargo.

    Also returns, by cargo, the least reduced cost of any voyage that starts with it, or `limit` if
    that is less. With `heuristic`, better voyages may have been missed, so it is no bound.
    """

    def best_of(part: tuple[VesselClass, slice]) -> tuple[Columns, Floats]:
        ship, season = part
        walker = _Walker(task, ship, duals[ship.number], season, run, heuristic=heuristic)
        pool = Columns.blank(task.cargoes, task.orders.max_stops)
        finds = _findings(task, pool, limit, best_only=True, heuristic=heuristic)
        while not walker.advance(finds, 1):
            pass
        return pool[finds.limit < limit], finds.limit

    # Only the many classes of ships set apart repay the threads.
    threaded = task.roster.apart and task.cargoes >= _LEAST_CARGOES_FOR_THREADS
    found = in_threads(best_of, _parts(task), run.threads if threaded else 1)
    pools = [Columns.blank(0, task.orders.max_stops), *(pool for pool, _ in found)]
    limits = [np.full(task.cargoes, limit), *(least for _, least in found)]
    return Columns.joined(pools), np.min(limits, axis=0)


def list_voyages(
    task: FleetTask, duals: Duals, limit: float, most: int, run: Run
) -> tuple[Columns, float]:
    """The `most` undominated voyages of least reduced cost below `limit`, and the list's reach.

    Any voyage whose reduced cost is below the reach is listed, or dominated by one that is. The
    reach is `limit` itself if nothing was cut.
    """
    room = min(_BUFFER, 4 * most)
    overrun = max(len(ship.route) for ship in task.ships)  # one step records each way home
    buffer = Columns.blank(room + overrun, task.orders.max_stops)
    finds = _findings(task, buffer, limit, best_only=False, heuristic=False)
    pools = [buffer[:0]]
    fresh = 0  # voyages since the last shortening
    for ship, season in _parts(task):
        walker = _Walker(task, ship, duals[ship.number], season, run, heuristic=False)
        over = False
        while not over:
            over = walker.advance(finds, room)
            found = walker.take_count()
            pools.append(Columns.joined([buffer[:found]]))  # a copy, since the buffer is reused
            fresh += found
            if fresh >= max(room, most // 2):
                pool, cut = _shortened(task, Columns.joined(pools), most)
                pools = [pool]
                fresh = 0
                limit = min(limit, cut)
                finds.limit[:] = limit
    if not fresh:
        return pools[0], limit
    pool, cut = _shortened(task, Columns.joined(pools), most)
    return pool, min(limit, cut)


def _findings(
    task: FleetTask, pool: Columns, limit: float, *, best_only: bool, heuristic: bool
) -> Findings:
    return Findings(best_only, heuristic, np.full(task.cargoes, limit), pool.rows, pool.figures)


def _shortened(task: FleetTask, pool: Columns, most: int) -> tuple[Columns, float]:
    """The `most` best undominated voyages, and the reduced cost of the first that is cut."""
    pool = undominated(task, pool)
    if len(pool) <= most:
        return pool, math.inf
    order = np.argsort(pool.reduced, kind="stable")
    return pool[order[:most]], float(pool.reduced[order[most]])


def _parts(task: FleetTask) -> list[tuple[VesselClass, slice]]:
    """Each class that has a ship, in each season."""
    afloat = [ship for ship in task.ships if ship.due.max() > -math.inf]
    return list(product(afloat, _seasons(task)))


def _seasons(task: FleetTask) -> list[slice]:
    """The days of leaving, in runs of whole periods, over which the price of stock varies little.

    Each has its own, closer, completion bounds. Long voyages have one, since labels are dear.
    """
    period_starts = np.flatnonzero(np.diff(task.orders.period[: task.days])) + 1
    periods_each = len(period_starts) // (1 if task.long else _MOST_SEASONS) + 1
    starts = period_starts[periods_each - 1 :: periods_each].tolist()
    today = task.orders.today
    seasons = pairwise([0, *starts, task.days])
    return [slice(max(first, today), end) for first, end in seasons if end > today]


class _Walker:
    """One class's walk over one season, which goes on in short calls so that the clock is read."""

    def __init__(
        self,
        task: FleetTask,
        ship: VesselClass,
        prices: Prices,
        season: slice,
        run: Run,
        *,
        heuristic: bool,
    ) -> None:
        completion = completion_of(task, ship, prices, season, run, heuristic=heuristic)
        self._facts = (task.orders, ship, prices, completion)
        self._first_day = season.start
        self._run = run
        depths = task.orders.max_stops + 1
        self._path = PartialVoyage(
            state=np.zeros(3, np.int64),
            next_place=np.zeros(depths, np.int64),
            next_way=np.zeros(depths, np.int64),
            cargo=np.zeros(depths, np.int64),
            way=np.zeros(depths, np.int64),
            time=np.zeros(depths),
            kept=np.ones(depths),
            exposed=np.zeros(depths),
            load=np.zeros(depths),
            cost=np.zeros(depths),
            reward=np.zeros(depths),
            best_bound=np.zeros(depths),
        )
        # The walk begins as if it had just finished the day after the season.
        self._path.state[DAY] = season.stop
        self._path.next_place[0] = task.cargoes

    def advance(self, finds: Findings, most_found: int) -> bool:
        """Walks on for a moment, or until `most_found` are listed. True if the walk is over."""
        check_time(self._run)
        return walk(*self._facts, self._path, finds, self._first_day, most_found, _STEPS_PER_CALL)

    def take_count(self) -> int:
        """How many voyages were listed since the last call. The next go to the first row again."""
        found = int(self._path.state[FOUND])
        self._path.state[FOUND] = 0
        return found
