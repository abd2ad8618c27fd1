"""Gives a sequence of cargoes its class, day, ways and ship, beside the voyages already booked.

Whatever it finds is lawful under the full rules. The choice of ways is greedy, so it may miss the
cheapest: the bound never rests on this.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.task import Orders
from stockade.models.voyages.search.walk import (
    BACK,
    COST,
    DEPART,
    FREE,
    LOAD,
    REDUCED,
    STOPS,
    VESSEL,
    free_day,
)
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_subkernel

DRAFT, FITTED, CHOSEN, SCRATCH = range(4)  # the first slots of `Tours` are for working in
_LAWFUL, _TOO_SLOW, _TOO_LATE = range(3)  # a quicker voyage may do; an earlier one may
_MOST_DAYS_TRIED = 60
_PATIENCE = 3  # lawful days that are no better


class Fleet(NamedTuple):
    """Every class's `Ship`, end to end, with the roster and the plant."""

    capacity: Floats
    least: Floats
    daily_cost: Floats
    first_way: Ints  # by class and pair of ports
    days: Floats
    cost: Floats
    risk: Floats
    first_squadron: Ints
    due: Floats  # by squadron and day
    ample: Bools  # by class: it has a ship for any voyage, always
    reuse: bool
    output: Floats  # the most by period; empty with no plant
    stock_price: Floats
    initial_stock: float
    least_stock: float
    most_stock: float


class Tours(NamedTuple):
    """Voyages by slot, laid out as `Columns`, and what the booked ones take.

    `REDUCED` holds a voyage's cost with that of making its load.
    """

    rows: Ints
    figures: Floats
    size: Ints  # 0 in an empty slot
    squadron: Ints
    latest: Floats  # by slot and stop: the last arrival that keeps the later windows
    idle: Ints  # by squadron and day
    leaving: Ints  # by day
    loaded: Floats  # by period


@lean_subkernel
def copy_tour(tours: Tours, source: int, target: int) -> None:
    for field in range(tours.rows.shape[1]):
        tours.rows[target, field] = tours.rows[source, field]
    for field in range(tours.figures.shape[1]):
        tours.figures[target, field] = tours.figures[source, field]
    tours.size[target], tours.squadron[target] = tours.size[source], tours.squadron[source]


@lean_subkernel
def book(orders: Orders, fleet: Fleet, tours: Tours, slot: int, times: int) -> None:
    """Take a voyage's ship, berth and load; or with `times` of -1, give them back."""
    if not tours.size[slot]:
        return
    day, end = tours.rows[slot, DEPART], tours.idle.shape[1]
    tours.leaving[day] += times
    tours.loaded[orders.period[day]] += times * tours.figures[slot, LOAD]
    if not fleet.ample[tours.rows[slot, VESSEL]]:
        for away in range(day, min(tours.rows[slot, FREE], end) if fleet.reuse else end):
            tours.idle[tours.squadron[slot], away] -= times


@lean_subkernel
def score(tours: Tours, slot: int, haste: float) -> float:
    """`haste` is a further price on a ship's day, which makes room in a crowded fleet."""
    if not tours.size[slot]:
        return 0.0
    days = tours.rows[slot, FREE] - tours.rows[slot, DEPART]
    return float(tours.figures[slot, REDUCED] + haste * days)


@lean_subkernel
def fit(orders: Orders, fleet: Fleet, tours: Tours, haste: float, below: float) -> bool:
    """Time the stops in `DRAFT`. If that can score `below` this, the best is left in `FITTED`."""
    found, first = False, tours.rows[DRAFT, STOPS]
    for vessel in range(len(fleet.capacity)):
        floor = _least_score(orders, fleet, tours, vessel, haste)
        if floor >= below:
            continue
        pair, patience = orders.port[first], _PATIENCE
        quickest = fleet.days[fleet.first_way[vessel, pair]]
        slowest = fleet.days[fleet.first_way[vessel, pair + 1] - 1]
        last = min(math.floor(tours.latest[DRAFT, 0] - quickest), len(orders.period) - 2)
        for day in range(last, max(last - _MOST_DAYS_TRIED, -1), -1):
            if 0 < orders.berths <= tours.leaving[day]:
                continue
            ending = _TOO_SLOW
            for hurry in range(2 if slowest > quickest or tours.size[DRAFT] > 1 else 1):
                if ending == _TOO_SLOW:
                    ending = _sail(
                        orders, fleet, tours, vessel, day, math.inf if hurry else haste, haste
                    )
            if ending == _LAWFUL:
                patience -= 1
                if score(tours, DRAFT, haste) < below:
                    found, below, patience = True, score(tours, DRAFT, haste), _PATIENCE
                    copy_tour(tours, DRAFT, FITTED)
            waits = day + slowest <= orders.opens[first]
            if not patience or below <= floor + SLACK * floor or (waits and ending != _TOO_LATE):
                break
    return found


@lean_subkernel
def _least_score(orders: Orders, fleet: Fleet, tours: Tours, vessel: int, haste: float) -> float:
    """A floor for one class, infinite if it cannot sail the draft. It fills its `latest`."""
    daily, there, latest = fleet.daily_cost[vessel] + haste, 0, math.inf
    total, aboard = daily * orders.port_days * tours.size[DRAFT], 0.0
    for stop in range(tours.size[DRAFT] - 1, -2, -1):
        cargo = tours.rows[DRAFT, STOPS + stop]
        here = orders.port[cargo] if stop >= 0 else 0
        pair, least = here * orders.ports + there, math.inf
        for way in range(fleet.first_way[vessel, pair], fleet.first_way[vessel, pair + 1]):
            least = min(least, fleet.cost[way] + daily * fleet.days[way])
        total, there = total + least, here
        if stop < 0 or least == math.inf:
            break
        latest -= fleet.days[fleet.first_way[vessel, pair]] + orders.port_days
        aboard += orders.quantity[cargo]
        if latest < orders.opens[cargo] or aboard > fleet.capacity[vessel]:
            return math.inf
        latest = tours.latest[DRAFT, stop] = min(latest, orders.closes[cargo] + SLACK / 2)
    return float(total)


@lean_subkernel
def _sail(
    orders: Orders, fleet: Fleet, tours: Tours, vessel: int, day: int, outward: float, haste: float
) -> int:
    """Sail the draft from one day. With an infinite `outward` haste, laden legs are quickest."""
    daily, ways = fleet.daily_cost[vessel], STOPS + orders.max_stops
    aboard = 0.0
    for stop in range(tours.size[DRAFT]):
        aboard += orders.quantity[tours.rows[DRAFT, STOPS + stop]]
    here, now, kept, exposed, load, cost, last_load = 0, float(day), 1.0, 0.0, 0.0, 0.0, 0.0
    for stop in range(tours.size[DRAFT]):
        cargo = tours.rows[DRAFT, STOPS + stop]
        pair, quantity = here * orders.ports + orders.port[cargo], orders.quantity[cargo]
        chosen, least = fleet.first_way[vessel, pair], math.inf
        by_day = daily + outward + aboard * orders.boil_off * orders.boil_off_price
        for way in range(chosen, fleet.first_way[vessel, pair + 1] if outward < math.inf else 0):
            if now + fleet.days[way] > tours.latest[DRAFT, stop]:
                break
            days = max(fleet.days[way], orders.opens[cargo] - now)
            merit = fleet.cost[way] + by_day * days + fleet.risk[way] * aboard * orders.price[cargo]
            if merit < least:
                chosen, least = way, merit
        leave = max(now + fleet.days[chosen], orders.opens[cargo]) + orders.port_days
        leg_kept = 1 - orders.boil_off * (leave - now)
        if leg_kept <= 0 or now + fleet.days[chosen] > orders.closes[cargo] + SLACK:
            return _TOO_SLOW
        exposed, kept = exposed + fleet.risk[chosen] * kept, kept * leg_kept
        share, last_load = quantity / kept, quantity / leg_kept
        cost += fleet.cost[chosen] + share * exposed * orders.price[cargo]
        cost += (share - quantity) * orders.boil_off_price
        here, now, load, aboard = orders.port[cargo], leave, load + share, aboard - quantity
        tours.rows[DRAFT, ways + stop] = chosen - fleet.first_way[vessel, 0]
    if load > fleet.capacity[vessel]:
        return _TOO_SLOW
    if last_load < fleet.least[vessel]:
        return _TOO_LATE if orders.boil_off and last_load > 0.9 * fleet.least[vessel] else _TOO_SLOW
    if not _in_stock(fleet, tours, orders.period[day], load):
        return _TOO_LATE
    tours.rows[DRAFT, VESSEL], tours.rows[DRAFT, DEPART] = vessel, day
    tours.figures[DRAFT, LOAD], least = load, math.inf
    pair = here * orders.ports
    for way in range(fleet.first_way[vessel, pair], fleet.first_way[vessel, pair + 1]):
        back = now + fleet.days[way]
        total, free = cost + fleet.cost[way] + daily * (back - day), max(free_day(back), day + 1)
        if total + haste * free >= least:
            continue
        squadron = _idle_squadron(fleet, tours, vessel, day, free, back)
        if squadron < 0:
            break
        least, tours.squadron[DRAFT], tours.rows[DRAFT, FREE] = total + haste * free, squadron, free
        tours.rows[DRAFT, ways + orders.max_stops] = way - fleet.first_way[vessel, 0]
        tours.figures[DRAFT, COST], tours.figures[DRAFT, BACK] = total, back
        tours.figures[DRAFT, REDUCED] = total + fleet.stock_price[orders.period[day]] * load
    return _LAWFUL if least < math.inf else _TOO_SLOW


@lean_subkernel
def _in_stock(fleet: Fleet, tours: Tours, period: int, load: float) -> bool:
    """Whether production at full tilt keeps the least stock."""
    level = fleet.initial_stock
    for each in range(len(fleet.output)):
        level += fleet.output[each] - tours.loaded[each] - load * (each == period)
        if level < fleet.least_stock:
            return False
        level = min(level, fleet.most_stock)
    return True


@lean_subkernel
def _idle_squadron(
    fleet: Fleet, tours: Tours, vessel: int, day: int, free: int, back: float
) -> int:
    """Of those with a ship for these days, the one whose ship has waited least. -1 if none."""
    if fleet.ample[vessel]:
        return int(fleet.first_squadron[vessel])
    end = min(free, tours.idle.shape[1]) if fleet.reuse else tours.idle.shape[1]
    chosen, latest = -1, -1
    for squadron in range(fleet.first_squadron[vessel], fleet.first_squadron[vessel + 1]):
        away = since = day
        while back <= fleet.due[squadron, day] and away < end and tours.idle[squadron, away] > 0:
            away += 1
        if away < end:
            continue
        while since > max(day - _MOST_DAYS_TRIED, 0) and tours.idle[squadron, since - 1] > 0:
            since -= 1
        if since > latest:
            chosen, latest = squadron, since
    return chosen
