"""Gives a sequence of cargoes its class, day, ways and ship, beside the voyages already booked.

This is how local search keeps the full rules: whatever `fit` finds is lawful. Its choice of days
and ways is greedy, so it may miss the cheapest. No bound rests on it.

A voyage's score is its cost, with that of making its load, plus `haste` for each day that it takes
a ship. Haste is a price that local search varies, to make room in a crowded fleet.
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
    is_barred,
    lateness_cost,
)
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import inlined_subkernel, lean_subkernel

# The first slots of `Tours` hold the sequence being timed, its best timing, and the best
# insertion of a cargo. The schedule's own slots begin at SCHEDULE.
DRAFT, FITTED, CHOSEN, SCHEDULE = range(4)
_LAWFUL, _TRY_QUICKER, _TRY_EARLIER = range(3)  # how an attempt to sail the draft ends
_MOST_DAYS_TRIED = 60
_PATIENCE = 3  # lawful days of leaving that are no better, before earlier ones are given up
_NEARLY_FULL = 0.9  # of the filling limit: the boil-off of a longer wait may make up the rest


class FlatFleet(NamedTuple):
    """Every `VesselClass` end to end, with the roster and the plant, as a kernel can take them."""

    capacity: Floats  # by class, as are the next two; 0 if it has no ship
    least: Floats
    daily_cost: Floats
    booked_day: Ints  # by class and cargo, as in `VesselClass`
    least_surcharge: Floats  # likewise: for a change of ship; infinite if it may not carry it
    first_way: Ints  # by class and pair of ports, a place in the next four
    days: Floats
    cost: Floats
    risk: Floats
    closable: Bools
    first_squadron: Ints  # by class, and then the number of squadrons
    due: Floats  # by squadron and day of leaving, when a ship must be back
    ample: Bools  # by class: its first squadron has a ship for any voyage, always
    reuse: bool
    output: Floats  # by period, the most that can be made; empty with no plant
    stock_price: Floats  # by period, the cost of making a m³
    initial_stock: float
    least_stock: float
    most_stock: float


class Tours(NamedTuple):
    """Voyages by slot, and what the booked ones take."""

    rows: Ints  # as in `Columns`, but with no padding after the last stop
    figures: Floats  # likewise, but REDUCED is the cost with that of making the load
    size: Ints  # by slot, its number of stops; 0 if it is empty
    squadron: Ints  # by slot
    latest: Floats  # by slot and stop, the last arrival that keeps the later windows
    idle: Ints  # by squadron and day, the ships that are not booked
    leaving: Ints  # by day, the berths that are booked
    loaded: Floats  # by period, the m³ that are booked


@lean_subkernel
def copy_tour(tours: Tours, source: int, target: int) -> None:
    """Copies a slot's voyage. Nothing is booked by this."""
    for field in range(tours.rows.shape[1]):
        tours.rows[target, field] = tours.rows[source, field]
    for field in range(tours.figures.shape[1]):
        tours.figures[target, field] = tours.figures[source, field]
    tours.size[target] = tours.size[source]
    tours.squadron[target] = tours.squadron[source]


@inlined_subkernel
def book(orders: Orders, fleet: FlatFleet, tours: Tours, slot: int, times: int) -> None:
    """Takes a voyage's ship, berth and load; or with `times` of -1, gives them back."""
    if not tours.size[slot]:
        return
    day = tours.rows[slot, DEPART]
    tours.leaving[day] += times
    tours.loaded[orders.period[day]] += times * tours.figures[slot, LOAD]
    if not fleet.ample[tours.rows[slot, VESSEL]]:
        days = tours.idle.shape[1]
        end = min(tours.rows[slot, FREE], days) if fleet.reuse else days
        for away in range(day, end):
            tours.idle[tours.squadron[slot], away] -= times


@inlined_subkernel
def score(tours: Tours, slot: int, haste: float) -> float:
    """The score of a slot's voyage; 0 if the slot is empty."""
    if not tours.size[slot]:
        return 0.0
    days = tours.rows[slot, FREE] - tours.rows[slot, DEPART]
    return float(tours.figures[slot, REDUCED] + haste * days)


@inlined_subkernel
def fit(orders: Orders, fleet: FlatFleet, tours: Tours, haste: float, below: float) -> bool:
    """Times the stops in DRAFT. True if some timing scores `below` this; the best is in FITTED.

    For each class it goes back from the last possible day of leaving. Nothing is booked.
    """
    found = False
    first = tours.rows[DRAFT, STOPS]
    for vessel in range(len(fleet.capacity)):
        floor = _least_score(orders, fleet, tours, vessel, haste)
        if floor >= below:
            continue
        pair = orders.port[first]  # from the plant, which is port 0
        quickest = fleet.days[fleet.first_way[vessel, pair]]
        slowest = fleet.days[fleet.first_way[vessel, pair + 1] - 1]
        can_hurry = slowest > quickest or tours.size[DRAFT] > 1
        last = min(math.floor(tours.latest[DRAFT, 0] - quickest), len(orders.period) - 2)
        days_tried = _MOST_DAYS_TRIED + int(orders.closes[first] - orders.late_after[first])
        booked_day = fleet.booked_day[vessel, first]
        patience = _PATIENCE
        for day in range(last, max(last - days_tried, orders.today - 1), -1):
            if 0 < orders.berths <= tours.leaving[day]:
                continue
            # The cheapest ways first, and then the quickest. One call site keeps the kernel small.
            ending = _TRY_QUICKER
            for hurry in range(2 if can_hurry else 1):
                if ending == _TRY_QUICKER:
                    ending = _sail(orders, fleet, tours, vessel, day, hurry == 1, haste)
            if ending == _LAWFUL:
                patience -= 1
                if score(tours, DRAFT, haste) < below:
                    found = True
                    below = score(tours, DRAFT, haste)
                    patience = _PATIENCE
                    copy_tour(tours, DRAFT, FITTED)
            at_floor = below <= floor + SLACK * floor
            only_waits = day + slowest <= orders.opens[first] and ending != _TRY_EARLIER
            if at_floor or ((patience <= 0 or only_waits) and not 0 <= booked_day < day):
                break
    return found


@inlined_subkernel
def _least_score(
    orders: Orders, fleet: FlatFleet, tours: Tours, vessel: int, haste: float
) -> float:
    """The least score of the draft for one class, with no waiting; infinite if it cannot sail it.

    It goes backwards from the way home, and fills the draft's `latest` for that class.
    """
    daily = fleet.daily_cost[vessel] + haste
    total = daily * orders.port_days * tours.size[DRAFT]
    there = 0
    latest = math.inf
    aboard = 0.0
    for stop in range(tours.size[DRAFT] - 1, -2, -1):  # stop -1 is the plant
        cargo = tours.rows[DRAFT, STOPS + stop]
        here = orders.port[cargo] if stop >= 0 else 0
        pair = here * orders.ports + there
        least = math.inf
        for way in range(fleet.first_way[vessel, pair], fleet.first_way[vessel, pair + 1]):
            least = min(least, fleet.cost[way] + daily * fleet.days[way])
        total += least
        if stop < 0 or least == math.inf:
            break
        there = here
        total += fleet.least_surcharge[vessel, cargo]
        latest -= fleet.days[fleet.first_way[vessel, pair]] + orders.port_days
        aboard += orders.quantity[cargo]
        if latest < orders.opens[cargo] or aboard > fleet.capacity[vessel]:
            return math.inf
        latest = min(latest, orders.closes[cargo] + SLACK / 2)
        tours.latest[DRAFT, stop] = latest
    return float(total)


@inlined_subkernel
def _sail(
    orders: Orders, fleet: FlatFleet, tours: Tours, vessel: int, day: int, hurry: bool, haste: float
) -> int:
    """Sails the draft from one day, and says how that ends. If lawfully, the draft is filled in.

    Each laden leg takes the way that looks cheapest of those in time, or in a `hurry` the quickest.
    Loads and losses are summed as in `walk`.
    """
    daily = fleet.daily_cost[vessel]
    aboard = 0.0  # to be delivered
    for stop in range(tours.size[DRAFT]):
        aboard += orders.quantity[tours.rows[DRAFT, STOPS + stop]]
    here = 0
    now = float(day)
    kept = 1.0
    exposed = 0.0
    load = 0.0  # at the plant
    last_load = 0.0  # on the latest leg, if no stop follows it
    cost = 0.0
    for stop in range(tours.size[DRAFT]):
        cargo = tours.rows[DRAFT, STOPS + stop]
        quantity = orders.quantity[cargo]
        pair = here * orders.ports + orders.port[cargo]
        chosen = fleet.first_way[vessel, pair]
        end = fleet.first_way[vessel, pair + 1]
        while is_barred(orders, fleet.closable, chosen, now, now + fleet.days[chosen]):
            chosen += 1
            if chosen == end:
                return _TRY_EARLIER
        if not hurry and chosen + 1 < end:
            least = math.inf
            by_day = daily + haste + aboard * orders.boil_off * orders.boil_off_price
            for way in range(chosen, end):
                if now + fleet.days[way] > tours.latest[DRAFT, stop]:
                    break
                if is_barred(orders, fleet.closable, way, now, now + fleet.days[way]):
                    continue
                days = max(fleet.days[way], orders.opens[cargo] - now)
                at_risk = fleet.risk[way] * aboard * orders.price[cargo]
                estimate = fleet.cost[way] + by_day * days + at_risk
                estimate += lateness_cost(orders, cargo, now + fleet.days[way])
                if estimate < least:
                    chosen = way
                    least = estimate
        arrive = now + fleet.days[chosen]
        leave = max(arrive, orders.opens[cargo]) + orders.port_days
        leg_kept = 1 - orders.boil_off * (leave - now)
        if leg_kept <= 0 or arrive > orders.closes[cargo] + SLACK:
            return _TRY_QUICKER
        exposed += fleet.risk[chosen] * kept
        kept *= leg_kept
        at_plant = quantity / kept
        cost += fleet.cost[chosen] + at_plant * exposed * orders.price[cargo]
        cost += (at_plant - quantity) * orders.boil_off_price
        cost += lateness_cost(orders, cargo, arrive)
        if fleet.booked_day[vessel, cargo] != day:
            cost += orders.change_cost[cargo]
        load += at_plant
        last_load = quantity / leg_kept
        aboard -= quantity
        here = orders.port[cargo]
        now = leave
        tours.rows[DRAFT, STOPS + orders.max_stops + stop] = chosen - fleet.first_way[vessel, 0]
    if load > fleet.capacity[vessel]:
        return _TRY_QUICKER
    if last_load < fleet.least[vessel]:
        nearly = orders.boil_off and last_load > _NEARLY_FULL * fleet.least[vessel]
        return _TRY_EARLIER if nearly else _TRY_QUICKER
    if not _in_stock(fleet, tours, orders.period[day], load):
        return _TRY_EARLIER
    tours.rows[DRAFT, VESSEL] = vessel
    tours.rows[DRAFT, DEPART] = day
    tours.figures[DRAFT, LOAD] = load
    return _LAWFUL if _sail_home(orders, fleet, tours, here, now, cost, haste) else _TRY_QUICKER


@inlined_subkernel
def _sail_home(
    orders: Orders, fleet: FlatFleet, tours: Tours, port: int, now: float, cost: float, haste: float
) -> bool:
    """Ends the draft by the best way home for which a ship is idle. False if there is none.

    The ship leaves `port` at time `now`, and `cost` is that of its laden legs, but for their days.
    """
    vessel = tours.rows[DRAFT, VESSEL]
    day = tours.rows[DRAFT, DEPART]
    making = fleet.stock_price[orders.period[day]] * tours.figures[DRAFT, LOAD]
    pair = port * orders.ports
    least = math.inf
    for way in range(fleet.first_way[vessel, pair], fleet.first_way[vessel, pair + 1]):
        back = now + fleet.days[way]
        total = cost + fleet.cost[way] + fleet.daily_cost[vessel] * (back - day)
        free = max(free_day(back), day + 1)
        if total + haste * free >= least or is_barred(orders, fleet.closable, way, now, back):
            continue
        squadron = _idle_squadron(fleet, tours, vessel, day, free, back)
        if squadron < 0:
            break  # the later ways are slower still
        least = total + haste * free
        tours.squadron[DRAFT] = squadron
        tours.rows[DRAFT, FREE] = free
        tours.rows[DRAFT, STOPS + 2 * orders.max_stops] = way - fleet.first_way[vessel, 0]
        tours.figures[DRAFT, COST] = total
        tours.figures[DRAFT, BACK] = back
        tours.figures[DRAFT, REDUCED] = total + making
    return least < math.inf


@inlined_subkernel
def _in_stock(fleet: FlatFleet, tours: Tours, period: int, load: float) -> bool:
    """Whether production at full tilt keeps the least stock, with one more load in this period."""
    level = fleet.initial_stock
    for each in range(len(fleet.output)):
        level += fleet.output[each] - tours.loaded[each] - (load if each == period else 0.0)
        if level < fleet.least_stock:
            return False
        level = min(level, fleet.most_stock)
    return True


@inlined_subkernel
def _idle_squadron(
    fleet: FlatFleet, tours: Tours, vessel: int, day: int, free: int, back: float
) -> int:
    """Of the squadrons with a ship from `day` until `free`, the one idle least long; or -1."""
    if fleet.ample[vessel]:
        return int(fleet.first_squadron[vessel])
    end = min(free, tours.idle.shape[1]) if fleet.reuse else tours.idle.shape[1]
    chosen = -1
    latest_since = -1
    for squadron in range(fleet.first_squadron[vessel], fleet.first_squadron[vessel + 1]):
        if back > fleet.due[squadron, day]:
            continue
        until = day
        while until < end and tours.idle[squadron, until] > 0:
            until += 1
        if until < end:
            continue
        since = day
        while since > max(day - _MOST_DAYS_TRIED, 0) and tours.idle[squadron, since - 1] > 0:
            since -= 1
        if since > latest_since:
            chosen = squadron
            latest_since = since
    return chosen
