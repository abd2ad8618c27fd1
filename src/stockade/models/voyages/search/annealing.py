"""Local search under the full rules: sets up the chains of `ruin`, and cools them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stockade.models.voyages.core.roster import NO_SQUADRON
from stockade.models.voyages.core.task import Task
from stockade.models.voyages.search.chain import (
    BEST,
    BUILT,
    HASTE,
    MOST_TOUCHED,
    PLACES_TRIED,
    RANDOM,
    TRAIL,
    Chain,
    Rough,
)
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.ruin import anneal
from stockade.models.voyages.search.timing import SCRATCH, Fleet, Tours
from stockade.models.voyages.search.walk import REDUCED, STOPS
from stockade.schema.arrays import Floats, Ints
from stockade.solving.run import Run

_HOT, _WARM, _COLD = 1.0, 0.3, 0.06  # temperatures, in mean costs of a leg
_MONEY_COOLER = 0.03  # where most of a leg's cost is there whatever the plan
_PENALTY = 10.0  # for leaving a required cargo, in usual costs
_SECONDS_PER_CALL = 0.02
_LEVELS = 50  # of temperature, at least


class Annealer:
    def __init__(self, task: Task) -> None:
        self._task, self._fleet = task, _fleet_of(task)
        self._rough = _rough_of(task, self._fleet)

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
        """The best voyages found, which may leave cargoes out, and others from good schedules.

        It cools over `steps`, or over `seconds` if that is sooner. The start may be partial.
        """
        task, size = self._task, len(self._task.reward)
        tours, chain = self._tours(start), self._chain(seed)
        state = task.orders, self._fleet, self._rough, tours, chain
        chain.sums[HASTE] = self._rough.day_price * (0 if steps else 9)
        while chain.counts[BUILT] < size and not run.stopped:
            anneal(*state, 0.0, min(size - int(chain.counts[BUILT]), 200))
        now = _columns(tours, SCRATCH + np.arange(size))
        leg = now.cost.sum() / max(len(now) + len(now.served), 1)
        leg *= _MONEY_COOLER if self._rough.day_price else 1
        first, began, done, batch = _HOT if hot else _WARM, run.elapsed, 0, 10
        run = run.step(seconds)
        seconds = run.remaining
        while done < steps and not run.stopped:
            called = run.elapsed
            share = max(done / steps, (called - began) / seconds)
            anneal(*state, float(leg * first * (_COLD / first) ** share), batch)
            done += batch
            quick = run.elapsed - called < min(_SECONDS_PER_CALL, seconds / _LEVELS) / 2
            batch = min(2 * batch if quick else batch, steps // _LEVELS + 1)
        trail = _columns(tours, np.arange(len(tours.size) - TRAIL, len(tours.size)))
        built = chain.counts[BUILT] == size
        return _columns(tours, SCRATCH + size + np.arange(size)) if built else now, trail

    def _tours(self, start: Columns | None) -> Tours:
        task = self._task
        slots = SCRATCH + 2 * len(task.reward) + MOST_TOUCHED + TRAIL
        blank = Columns.blank(slots, task.orders.max_stops)
        tours = Tours(
            rows=np.zeros_like(blank.rows),
            figures=np.zeros_like(blank.figures),
            size=np.zeros(slots, np.int64),
            squadron=np.zeros(slots, np.int64),
            latest=np.zeros((SCRATCH + len(task.reward), task.orders.max_stops)),
            idle=task.roster.ready.copy(),
            leaving=np.zeros(task.days + 1, np.int64),
            loaded=np.zeros(len(self._fleet.stock_price)),
        )
        if start is not None:
            squadrons = (
                task.roster.firsts[start.vessel] if start.squadrons is None else start.squadrons
            )
            kept = start[squadrons != NO_SQUADRON]
            own = slice(SCRATCH, SCRATCH + len(kept))
            tours.rows[own], tours.figures[own] = kept.rows, kept.figures
            made = self._fleet.stock_price[task.orders.period[kept.depart]] * kept.load
            tours.figures[own, REDUCED] = kept.cost + made
            tours.size[own] = (kept.stops >= 0).sum(axis=1)
            tours.squadron[own] = squadrons[squadrons != NO_SQUADRON]
        return tours

    def _chain(self, seed: int) -> Chain:
        size, most = len(self._task.reward), MOST_TOUCHED
        chain = Chain(
            counts=np.zeros(5, np.int64),
            sums=np.zeros(3),
            slot_of=np.full(size, -1),
            touched=np.zeros(most, np.int64),
            removed=np.zeros(most, np.int64),
            keys=np.zeros(most),
            aboard=np.zeros(SCRATCH + size),
            earliest=np.zeros((SCRATCH + size, self._task.orders.max_stops + 1)),
            places=np.zeros((PLACES_TRIED + 1, 2), np.int64),
            estimates=np.zeros(PLACES_TRIED + 1),
        )
        chain.counts[RANDOM] = np.random.default_rng(seed).integers(1, 2**31 - 1)
        chain.sums[BEST] = math.inf
        return chain


def _columns(tours: Tours, slots: Ints) -> Columns:
    slots = slots[tours.size[slots] > 0]
    voyages, width = Columns(tours.rows[slots], tours.figures[slots]), tours.latest.shape[1]
    unused = np.tile(np.arange(width) >= tours.size[slots, None], 2)
    voyages.rows[:, STOPS:-1][unused] = -1
    return replace(voyages, squadrons=tours.squadron[slots])


def _fleet_of(task: Task) -> Fleet:
    ships, roster, plant = task.ships, task.roster, task.plant
    sizes = np.array([len(ship.days) for ship in ships])
    plenty = (roster.ready.min(axis=1) >= len(task.reward)) & (roster.due == math.inf).all(axis=1)
    return Fleet(
        capacity=np.array(
            [ship.capacity * bool(n) for ship, n in zip(ships, task.counts, strict=True)]
        ),
        least=np.array([ship.least for ship in ships]),
        daily_cost=np.array([ship.daily_cost for ship in ships]),
        first_way=np.array([ship.first_way for ship in ships]) + (sizes.cumsum() - sizes)[:, None],
        days=np.concatenate([ship.days for ship in ships]),
        cost=np.concatenate([ship.cost for ship in ships]),
        risk=np.concatenate([ship.risk for ship in ships]),
        first_squadron=roster.firsts,
        due=roster.due,
        ample=plenty[roster.firsts[:-1]],
        reuse=task.reuse,
        output=np.array(plant.capacity if plant else [], np.float64),
        stock_price=np.array(plant.cost if plant else [0], np.float64),
        initial_stock=float(plant.initial) if plant else 0.0,
        least_stock=float(plant.least) if plant else 0.0,
        most_stock=float(plant.most) if plant else 0.0,
    )


def _rough_of(task: Task, fleet: Fleet) -> Rough:
    cost = task.least_by_pair(lambda ship: ship.cost + ship.daily_cost * ship.days)
    days: Floats = task.least_by_pair(lambda ship: ship.days)
    day_price, sailed = float(fleet.daily_cost.min()), np.isfinite(days)
    if not day_price and task.days > 1 and (task.orders.boil_off or task.reuse):
        day_price = float(cost[sailed].sum() / (days[sailed].sum() or 1)) / 2
    usual = task.usual_cost()
    return Rough(
        cost=np.minimum(cost, usual),  # a port with no route home may still be a middle stop
        days=days,
        capacity=float(fleet.capacity.max()),
        day_price=day_price,
        penalty=np.where(task.required, _PENALTY * usual, task.reward),
    )
