"""Walks the lawful voyages of one class depth first, to price them or to list them.

Under a master's prices, a voyage that leaves on day d, is free again on day f and loads L has

    reduced cost = cost - rewards of its cargoes + leaving[d] + returning[f] + stock[d] * L

Its cost includes that of lateness, and of each cargo that it takes from its booked ship or day.
A voyage is built forwards. If `kept` is the share of the plant's load that has survived boil-off
on leaving a stop, that stop's cargo needs quantity / kept at the plant. Loads only fall along a
voyage, so capacity binds on the first leg and the filling limit on the last laden one.

A voyage below the limit is left out only if another with the same cargoes does as well:

1. It goes home by a way that a quicker one matches in cost.
2. It waits a whole day at its first stop, and could leave a day later (see `_leaves_too_early`).

Everything else that is pruned has a completion bound at or above the limit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.task import Orders, VesselClass
from stockade.models.voyages.search.ng_routes import Labels, day_price, least_rest
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.bisection import first_from
from stockade.solving.kernels import inlined_subkernel, lean_kernel, lean_subkernel

ROOM_STEPS = 64  # the completion bound knows a ship's spare room to this many parts
_ROOM_ROUNDING = 1e-6  # of a step, added so that rounding never understates the room
VESSEL, DEPART, FREE, STOPS = range(4)  # places in a voyage's row: see `Columns`
COST, LOAD, REDUCED, BACK = range(4)  # and in its figures
DAY, DEPTH, FOUND = range(3)  # places in `PartialVoyage.state`


class Prices(NamedTuple):
    """What the master's duals pay and charge the voyages of one class."""

    reward: Floats  # by cargo; -inf for one that may not be served
    leaving: Floats  # by day of leaving: a ship, and a berth
    returning: Floats  # by day free again. It never falls; the last stands for all later days
    stock: Floats  # by day of leaving, per m³ loaded


class Completion(NamedTuple):
    """Lower bounds on the rest of a voyage's reduced cost, with the ship paid from day 0."""

    need: Floats  # by cargo, the least that it takes of the load at the plant
    value: Floats  # by cargo, the least that serving it adds, apart from the leg there
    home: Floats  # by cargo, for going straight home from it
    # For making further stops, by [most such stops - 1, cargo just served, steps of room left].
    onward: Floats
    # For a next stop at a place in `by_close` or after it, and all that follows, by [depth, place].
    later: Floats
    labels: Labels  # the same more closely, for long voyages; else empty


class PartialVoyage(NamedTuple):
    """The voyage in hand, from which the walk resumes. Arrays are by depth; the plant is 0."""

    state: Ints  # the DAY of leaving, the DEPTH reached, and the number of voyages FOUND
    next_place: Ints  # the next stop to try from here, as a place in `Orders.by_close`
    next_way: Ints  # and which of the ways to it
    cargo: Ints  # served here
    way: Ints  # taken to get here
    time: Floats  # of leaving here
    kept: Floats  # the share of the plant's load that boil-off has spared
    exposed: Floats  # the sum of the legs' risks, each times `kept` at the leg's start
    load: Floats  # what the cargoes so far need at the plant
    cost: Floats  # so far, but for the ship's days
    reward: Floats  # so far
    best_bound: Floats  # the least bound of the stops that were followed up from here


class Findings(NamedTuple):
    """What to look for, and where to put it."""

    best_only: bool  # row j holds the best voyage that starts with cargo j; else they are listed
    heuristic: bool  # follow up a stop only if its bound is the best so far, and so miss some
    limit: Floats  # by first cargo: only reduced costs below it count. `best_only` lowers it
    rows: Ints  # as in `Columns`
    figures: Floats


@lean_subkernel
def first_open(sorted_closes: Floats, time: float) -> int:
    """The first place in `by_close` whose window has not closed by this time."""
    return first_from(sorted_closes, time - SLACK)


@lean_subkernel
def free_day(back: float) -> int:
    """The first whole day at or after a return."""
    return math.ceil(back - SLACK)


@inlined_subkernel
def is_barred(orders: Orders, closable: Bools, way: int, leave: float, arrive: float) -> bool:
    """Whether a closure bars a leg by this way, at sea between these times."""
    for closure in range(len(orders.closure_ends)):
        shut = leave < orders.closure_ends[closure] - SLACK
        if shut and arrive > orders.closure_starts[closure] + SLACK and closable[way, closure]:
            return True
    return False


@inlined_subkernel
def lateness_cost(orders: Orders, cargo: int, arrive: float) -> float:
    late = arrive - orders.late_after[cargo]
    return float(orders.late_cost * late) if late > SLACK else 0.0


@lean_kernel
def walk(
    orders: Orders,
    ship: VesselClass,
    prices: Prices,
    completion: Completion,
    path: PartialVoyage,
    finds: Findings,
    first_day: int,
    most_found: int,
    work: int,
) -> bool:
    """Goes on from `path`, through ever earlier days of leaving. True once `first_day` is done.

    It pauses after `work` steps, or with `most_found` voyages listed; one step can list as many
    more as there are ways home. It changes `path` and `finds`.
    """
    depth = path.state[DEPTH]
    day = path.state[DAY]
    labels = completion.labels
    while work > 0 and path.state[FOUND] < most_found:
        work -= 1

        # With every next stop tried, step back; or at the plant, go to the day before.
        if path.next_place[depth] >= len(orders.port):
            if depth == 0:
                day -= 1
                if day < first_day:
                    return True
                path.state[DAY] = day
                path.time[0] = day
                path.next_place[0] = first_open(orders.sorted_closes, path.time[0])
            depth = max(depth - 1, 0)
            continue

        # Take the next way to the next stop. Ways are quickest first, so a late one is the last.
        cargo = orders.by_close[path.next_place[depth]]
        here = orders.port[path.cargo[depth]] if depth else 0
        pair = here * orders.ports + orders.port[cargo]
        way = ship.first_way[pair] + path.next_way[depth]
        end = ship.first_way[pair + 1]
        usable = way < end and path.load[depth] + completion.need[cargo] <= ship.capacity
        if usable and not path.next_way[depth] and way + 1 < end:  # one look may spare several
            so_far = _least_so_far(ship, prices, path, depth)
            allowed = finds.limit[path.cargo[1] if depth else cargo] - so_far
            usable = _least_by_any_way(orders, ship, completion, path, depth, cargo, pair) < allowed
            if depth and completion.later[depth, path.next_place[depth]] >= allowed:
                path.next_place[depth] = len(orders.port)
        for stop in range(1, depth + 1):
            usable = usable and path.cargo[stop] != cargo
        if not usable or path.time[depth] + ship.days[way] > orders.closes[cargo] + SLACK:
            path.next_place[depth] += 1
            path.next_way[depth] = 0
            continue
        path.next_way[depth] += 1

        # Sail the leg.
        quantity = orders.quantity[cargo]
        arrive = path.time[depth] + ship.days[way]
        leave = max(arrive, orders.opens[cargo]) + orders.port_days
        leg_kept = 1 - orders.boil_off * (leave - path.time[depth])
        early = depth == 0 and arrive + 1 <= orders.opens[cargo]
        early = early and _leaves_too_early(orders, ship, prices, finds.best_only, day, way)
        # A lone cargo may need the wait's boil-off to reach the filling limit.
        if leg_kept <= 0 or (early and quantity >= ship.least * (leg_kept + orders.boil_off)):
            continue
        at_plant = quantity / (path.kept[depth] * leg_kept)
        room = ship.capacity - path.load[depth] - at_plant
        if room < 0 or is_barred(orders, ship.closable, way, path.time[depth], arrive):
            continue
        stops = depth + 1
        exposed = path.exposed[depth] + ship.risk[way] * path.kept[depth]
        at_risk = at_plant * exposed * orders.price[cargo]
        boiled = (at_plant - quantity) * orders.boil_off_price
        surcharge = lateness_cost(orders, cargo, arrive)
        if ship.booked_day[cargo] != day:
            surcharge += orders.change_cost[cargo]
        path.cargo[stops] = cargo
        path.way[stops] = way
        path.time[stops] = leave
        path.kept[stops] = path.kept[depth] * leg_kept
        path.exposed[stops] = exposed
        path.load[stops] = path.load[depth] + at_plant
        path.cost[stops] = path.cost[depth] + ship.cost[way] + (at_risk + boiled + surcharge)
        path.reward[stops] = path.reward[depth] + prices.reward[cargo]

        # The rest of the voyage must cost less than `allowed`, with its ship paid from day 0.
        reduced = path.cost[stops] - path.reward[stops] + prices.stock[day] * path.load[stops]
        limit = finds.limit[path.cargo[1]]
        allowed = limit - reduced - prices.leaving[day] + ship.daily_cost * day
        if quantity >= ship.least * leg_kept and completion.home[cargo] < allowed:
            _go_home(orders, ship, prices, path, finds, stops)
        if stops >= orders.max_stops or early:
            continue

        # Go deeper, unless a completion bound prunes: the table first, and then the labels.
        room_here = room * path.kept[stops]
        steps = min(int(room_here / ship.capacity * ROOM_STEPS + _ROOM_ROUNDING), ROOM_STEPS)
        rest = completion.onward[orders.max_stops - stops - 1, cargo, steps]
        surplus = min(prices.stock[day], 0.0) * room  # a negative price pays for filling the ship
        if finds.heuristic and depth:
            allowed = min(allowed, path.best_bound[depth] - reduced)
        if rest + surplus < allowed and len(labels.held):
            served = 0
            for stop in range(1, stops):
                served |= labels.bit[cargo, path.cargo[stop]]
            rest = least_rest(
                labels,
                cargo,
                leave,
                day_price(ship, prices.returning, leave),
                room_here + SLACK * ship.capacity,
                orders.max_stops - stops,
                served,
                allowed - surplus,
            )
        if rest < allowed - surplus:
            path.best_bound[depth] = reduced + (rest + surplus)
            depth = stops
            path.best_bound[depth] = math.inf
            path.next_place[depth] = first_open(orders.sorted_closes, leave)
            path.next_way[depth] = 0
    path.state[DEPTH] = depth
    return False


@inlined_subkernel
def _least_so_far(ship: VesselClass, prices: Prices, path: PartialVoyage, depth: int) -> float:
    """The path's part of a reduced cost, beside bounds on the rest that pay the ship from day 0."""
    day = path.state[DAY]
    load = path.load[depth] if prices.stock[day] >= 0 else ship.capacity
    so_far = path.cost[depth] - path.reward[depth] + prices.stock[day] * load
    return float(so_far + prices.leaving[day] - ship.daily_cost * day)


@inlined_subkernel
def _least_by_any_way(
    orders: Orders,
    ship: VesselClass,
    completion: Completion,
    path: PartialVoyage,
    depth: int,
    cargo: int,
    pair: int,
) -> float:
    """A bound on the rest of any voyage that goes on from `depth` to this cargo.

    Valid since the leg is taken to be both the cheapest and the quickest. `completion.home` has the
    ship served as the window opens, so it also pays for each day by which it must come later.
    """
    arrive = path.time[depth] + ship.days[ship.first_way[pair]]
    delay = max(arrive - max(orders.opens[cargo], 0.0), 0.0)
    rest = completion.home[cargo] + ship.daily_cost * delay
    if depth + 1 < orders.max_stops:
        rest = min(rest, completion.onward[orders.max_stops - depth - 2, cargo, ROOM_STEPS])
    stop = ship.least_cost[pair] + completion.value[cargo] + lateness_cost(orders, cargo, arrive)
    return float(stop + rest)


@inlined_subkernel
def _leaves_too_early(
    orders: Orders, ship: VesselClass, prices: Prices, best_only: bool, day: int, way: int
) -> bool:
    """For a first leg that ends in a day's wait: whether leaving a day later does as well.

    Every later time stays the same, so the ship is back as soon, and it loads no more. That fails
    where needless boil-off pays, where the next day draws on another period, and where the leg
    takes no time, since the ship might then be back on the very day that it left. It also fails
    on a day when the ship has a booking, and where a closure bars the next day's leg.
    """
    if ship.every_day or orders.period[day] != orders.period[day + 1] or not ship.days[way]:
        return False
    if ship.has_booking[day]:
        return False
    if is_barred(orders, ship.closable, way, day + 1.0, day + 1.0 + ship.days[way]):
        return False
    if not orders.berths:
        return True
    # The next day's berth may be taken, so a list needs both days. Pricing needs the cheaper.
    return bool(best_only and prices.leaving[day + 1] <= prices.leaving[day] + ship.daily_cost)


@inlined_subkernel
def _go_home(
    orders: Orders,
    ship: VesselClass,
    prices: Prices,
    path: PartialVoyage,
    finds: Findings,
    stops: int,
) -> None:
    """Records the first `stops` of the path, by each way home that no quicker one matches."""
    day = path.state[DAY]
    first = path.cargo[1]
    load = path.load[stops]
    pair = orders.port[path.cargo[stops]] * orders.ports
    cheapest = math.inf
    for way in range(ship.first_way[pair], ship.first_way[pair + 1]):
        back = path.time[stops] + ship.days[way]
        cost = path.cost[stops] + ship.cost[way] + ship.daily_cost * (back - day)
        if cost >= cheapest or back > ship.due[day]:
            continue
        if is_barred(orders, ship.closable, way, path.time[stops], back):
            continue
        cheapest = cost
        free = max(free_day(back), day + 1)
        ship_price = prices.leaving[day] + prices.returning[min(free, len(prices.returning) - 1)]
        reduced = cost - path.reward[stops] + ship_price + prices.stock[day] * load
        if reduced >= finds.limit[first]:
            continue
        if finds.best_only:
            row = first
            finds.limit[first] = reduced
        else:
            row = path.state[FOUND]
            path.state[FOUND] += 1
        ways = STOPS + orders.max_stops
        finds.rows[row, VESSEL] = ship.number
        finds.rows[row, DEPART] = day
        finds.rows[row, FREE] = free
        for stop in range(orders.max_stops):
            finds.rows[row, STOPS + stop] = path.cargo[stop + 1] if stop < stops else -1
            finds.rows[row, ways + stop] = path.way[stop + 1] if stop < stops else -1
        finds.rows[row, ways + orders.max_stops] = way
        finds.figures[row, COST] = cost
        finds.figures[row, LOAD] = load
        finds.figures[row, REDUCED] = reduced
        finds.figures[row, BACK] = back
