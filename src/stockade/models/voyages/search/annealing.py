"""Local search under the full rules: sets up a chain for `ruin.anneal`, and cools it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stockade.models.voyages.core.roster import NO_SQUADRON
from stockade.models.voyages.core.task import FleetTask, way_costs
from stockade.models.voyages.search.chain import (
    BEST,
    BUILT,
    HASTE,
    MODULUS,
    MOST_TOUCHED,
    PLACES_TRIED,
    RANDOM,
    TRAIL,
    UNSERVED,
    Chain,
    Estimates,
)
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.ruin import MOST_HASTE, anneal
from stockade.models.voyages.search.timing import SCHEDULE, FlatFleet, Tours
from stockade.models.voyages.search.walk import REDUCED, STOPS
from stockade.schema.arrays import Ints
from stockade.solving.run import Run

PENALTY = 10.0  # for leaving a required cargo unserved, in usual costs
_HOT = 1.0  # the first temperature, in mean costs of a leg
_WARM = 0.3  # the same, for mending a schedule that is good already
_COLD = 0.06  # the last
_TIMED_COOLER = 0.03  # scales them where days count: most of a leg's cost is then unavoidable
_LEVELS = 50  # of temperature, at least
_SECONDS_PER_CALL = 0.02
_INSERTIONS_PER_CALL = 200
_FIRST_BATCH = 10  # steps


class Annealer:
    """Improves a task's schedules. Threads may share one, since each call has its own chain."""

    def __init__(self, task: FleetTask) -> None:
        self._task = task
        self._fleet = _flat_fleet(task)
        self._estimates = _estimates(task, self._fleet)

    def improve(
        self,
        start: Columns | None,
        steps: int,
        run: Run,
        seed: int,
        seconds: float = math.inf,
        *,
        hot: bool = True,
    ) -> tuple[Columns, Columns]:
        """The best voyages found, which may leave cargoes out, and the trail of good ones.

        It completes `start`, which may be partial, and then cools over `steps`, or over `seconds`
        if that is sooner. With no steps it builds in haste, so as to serve as many as it can.
        """
        cargoes = self._task.cargoes
        tours = self._tours(start)
        chain = self._chain(seed)
        if not steps:
            chain.sums[HASTE] = self._estimates.day_price * MOST_HASTE
        while chain.counts[BUILT] < cargoes and not run.stopped:
            left = cargoes - int(chain.counts[BUILT])
            self._anneal(tours, chain, 0.0, min(left, _INSERTIONS_PER_CALL))
        built = _columns(tours, SCHEDULE + np.arange(cargoes))
        mean_leg = built.cost.sum() / max(len(built) + len(built.served), 1)
        unit = mean_leg * _TIMED_COOLER if self._estimates.day_price else mean_leg
        self._cool(tours, chain, unit, _HOT if hot else _WARM, steps, run.step(seconds))
        trail = _columns(tours, np.arange(len(tours.size) - TRAIL, len(tours.size)))
        if chain.counts[BUILT] < cargoes:
            return built, trail
        return _columns(tours, SCHEDULE + cargoes + np.arange(cargoes)), trail

    def _anneal(self, tours: Tours, chain: Chain, temperature: float, steps: int) -> None:
        anneal(self._task.orders, self._fleet, self._estimates, tours, chain, temperature, steps)

    def _cool(
        self, tours: Tours, chain: Chain, unit: float, first: float, steps: int, run: Run
    ) -> None:
        """Cools geometrically from `first` to `_COLD` times `unit`, as steps or time run out."""
        began = run.elapsed
        seconds = run.remaining
        done = 0
        batch = _FIRST_BATCH
        while done < steps and not run.stopped:
            called = run.elapsed
            progress = max(done / steps, (called - began) / seconds)
            self._anneal(tours, chain, float(unit * first * (_COLD / first) ** progress), batch)
            done += batch
            quick = run.elapsed - called < min(_SECONDS_PER_CALL, seconds / _LEVELS) / 2
            batch = min(2 * batch if quick else batch, steps // _LEVELS + 1)

    def _tours(self, start: Columns | None) -> Tours:
        """Slots that hold those voyages of `start` that have a ship. Only the fixed are booked."""
        task = self._task
        slots = SCHEDULE + 2 * task.cargoes + MOST_TOUCHED + TRAIL
        blank = Columns.blank(slots, task.orders.max_stops)
        tours = Tours(
            rows=np.zeros_like(blank.rows),
            figures=np.zeros_like(blank.figures),
            size=np.zeros(slots, np.int64),
            squadron=np.zeros(slots, np.int64),
            latest=np.zeros((SCHEDULE + task.cargoes, task.orders.max_stops)),
            idle=task.roster.idle.copy(),
            leaving=task.berths_taken.copy(),
            loaded=task.plant.committed.copy() if task.plant else np.zeros(1),
        )
        if start is None:
            return tours
        squadrons = task.roster.firsts[start.vessel] if start.squadrons is None else start.squadrons
        has_ship = squadrons != NO_SQUADRON
        kept = start[has_ship]
        own = slice(SCHEDULE, SCHEDULE + len(kept))
        making = self._fleet.stock_price[task.orders.period[kept.depart]] * kept.load
        tours.rows[own] = kept.rows
        tours.figures[own] = kept.figures
        tours.figures[own, REDUCED] = kept.cost + making
        tours.size[own] = (kept.stops >= 0).sum(axis=1)
        tours.squadron[own] = squadrons[has_ship]
        return tours

    def _chain(self, seed: int) -> Chain:
        """A new chain, in which every cargo is unserved."""
        cargoes = self._task.cargoes
        chain = Chain(
            counts=np.zeros(5, np.int64),
            sums=np.zeros(3),
            slot_of=np.full(cargoes, UNSERVED),
            touched=np.zeros(MOST_TOUCHED, np.int64),
            removed=np.zeros(MOST_TOUCHED, np.int64),
            keys=np.zeros(MOST_TOUCHED),
            aboard=np.zeros(SCHEDULE + cargoes),
            earliest=np.zeros((SCHEDULE + cargoes, self._task.orders.max_stops + 1)),
            places=np.zeros((PLACES_TRIED + 1, 2), np.int64),
            added=np.zeros(PLACES_TRIED + 1),
        )
        chain.counts[RANDOM] = np.random.default_rng(seed).integers(1, MODULUS)
        chain.sums[BEST] = math.inf
        return chain


def _columns(tours: Tours, slots: Ints) -> Columns:
    """A copy of the voyages in these slots, with their squadrons."""
    slots = slots[tours.size[slots] > 0]
    voyages = Columns(tours.rows[slots], tours.figures[slots])
    max_stops = tours.latest.shape[1]
    past_last_stop = np.arange(max_stops) >= tours.size[slots, None]
    voyages.rows[:, STOPS:-1][np.tile(past_last_stop, 2)] = -1  # pads both the stops and their ways
    return replace(voyages, squadrons=tours.squadron[slots])


def _flat_fleet(task: FleetTask) -> FlatFleet:
    """The classes, squadrons and plant as arrays, with the ways of all classes end to end."""
    ships = task.ships
    roster = task.roster
    plant = task.plant
    ways = np.array([len(ship.days) for ship in ships])
    ways_before = ways.cumsum() - ways
    ample = (roster.idle.min(axis=1) >= task.cargoes) & (roster.due == math.inf).all(axis=1)
    booked_day = np.array([ship.booked_day for ship in ships])
    change_of_ship = np.where(booked_day < 0, task.orders.change_cost, 0.0)
    return FlatFleet(
        capacity=np.where(task.counts > 0, [ship.capacity for ship in ships], 0.0),
        least=np.array([ship.least for ship in ships]),
        daily_cost=np.array([ship.daily_cost for ship in ships]),
        booked_day=booked_day,
        least_surcharge=np.where([ship.may_carry for ship in ships], change_of_ship, math.inf),
        first_way=np.array([ship.first_way for ship in ships]) + ways_before[:, None],
        days=np.concatenate([ship.days for ship in ships]),
        cost=np.concatenate([ship.cost for ship in ships]),
        risk=np.concatenate([ship.risk for ship in ships]),
        closable=np.concatenate([ship.closable for ship in ships]),
        first_squadron=roster.firsts,
        due=roster.due,
        ample=ample[roster.firsts[:-1]],
        reuse=task.reuse,
        output=np.array(plant.capacity if plant else [], np.float64),
        stock_price=np.array(plant.cost if plant else [0], np.float64),
        initial_stock=float(plant.initial) if plant else 0.0,
        least_stock=float(plant.least) if plant else 0.0,
        most_stock=float(plant.most) if plant else 0.0,
    )


def _estimates(task: FleetTask, fleet: FlatFleet) -> Estimates:
    """The figures by which places are ranked: each the most hopeful of any class's."""
    cost = task.least_by_pair(way_costs)
    days = task.least_by_pair(lambda ship: ship.days)
    day_price = float(fleet.daily_cost.min())
    if not day_price and task.days > 1 and (task.orders.boil_off or task.reuse):
        # Waiting is free, yet uses up room or ships, so price it at half a day at sea.
        sailed = np.isfinite(days)
        day_price = float(cost[sailed].sum() / (days[sailed].sum() or 1)) / 2
    usual = task.usual_cost()
    return Estimates(
        cost=np.minimum(cost, usual),  # a port with no route home may still be a middle stop
        days=days,
        capacity=float(fleet.capacity.max()),
        day_price=day_price,
        penalty=np.where(task.required, PENALTY * (usual + task.most_surcharge), task.reward),
    )
