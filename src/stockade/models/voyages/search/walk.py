"""Walks the feasible voyages of one vessel class, in order to price or to list them.

A voyage is built forwards. If `kept` is the share of the plant's load that has survived boil-off
on reaching a stop, that stop's cargo needs quantity / kept at the plant. Loads only fall along a
voyage, so capacity binds on the first leg and the filling limit on the last laden one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.task import Orders, Ship
from stockade.models.voyages.search.ng_routes import Labels, day_price, least_rest
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.bisection import first_from
from stockade.solving.kernels import lean_kernel, lean_subkernel

ROOM_STEPS = 64  # the bound on further stops knows a ship's spare room to this many parts
VESSEL, DEPART, FREE, STOPS = range(4)  # a voyage's row; its ways follow its stops
COST, LOAD, REDUCED, BACK = range(4)
DAY, DEPTH, FOUND = range(3)


class Prices(NamedTuple):
    """A voyage's reduced cost is cost - rewards + leaving + returning + stock * load."""

    reward: Floats  # by cargo
    leaving: Floats  # by day, like the next two
    returning: Floats  # never falls; the last entry stands for all later days
    stock: Floats


class Completion(NamedTuple):
    """Lower bounds on the rest of a voyage's reduced cost, with days charged from day 0."""

    need: Floats  # the least that each cargo takes of the load at the plant
    value: Floats  # the least that serving it adds
    home: Floats  # going straight home from it
    # Making further stops, by [most such stops - 1, last cargo, most that may be aboard after it].
    onward: Floats
    labels: Labels  # the same more closely, for long voyages


class Path(NamedTuple):
    """The voyage in hand, by depth; the plant is depth 0. The walk resumes from here."""

    state: Ints  # DAY, DEPTH, FOUND
    place: Ints  # the next stop to try, in `by_close`
    turn: Ints  # and which way to it
    cargo: Ints
    way: Ints
    time: Floats  # of leaving
    kept: Floats
    exposed: Floats  # the risks so far, each times the share still aboard on its leg
    load: Floats
    cost: Floats  # but for the days
    reward: Floats
    promise: Floats  # the least bound of the next stops that were followed up


class Finds(NamedTuple):
    """With `best_only`, row j is the best voyage that starts with cargo j.

    A `heuristic` walk follows up only the most promising stop so far, and may miss voyages.
    """

    best_only: bool
    heuristic: bool
    limit: Floats  # by first cargo: only reduced costs below it are recorded
    rows: Ints
    figures: Floats


@lean_subkernel
def _first_open(sorted_closes: Floats, time: float) -> int:
    return first_from(sorted_closes, time - SLACK)


@lean_subkernel
def free_day(back: float) -> int:
    return math.ceil(back - SLACK)


@lean_kernel
def bound_homeward(orders: Orders, ship: Ship, prices: Prices, completion: Completion) -> None:
    """Valid since no ship leaves a stop before its window opens, and later returns cost more."""
    for cargo in range(len(orders.port)):
        pair, least = orders.port[cargo] * orders.ports, math.inf
        for way in range(ship.first_way[pair], ship.first_way[pair + 1]):
            back = max(orders.opens[cargo], 0.0) + orders.port_days + ship.days[way]
            fleet = prices.returning[min(free_day(back), len(prices.returning) - 1)]
            least = min(least, ship.cost[way] + ship.daily_cost * back + fleet)
        completion.home[cargo] = least


@lean_kernel
def bound_onward(
    orders: Orders, ship: Ship, completion: Completion, layer: int, first: int, end: int
) -> None:
    """Fill a layer of `onward` for some cargoes, from the layer below.

    Valid since it only relaxes: each stop is left as early as its window allows, loads are
    rounded down, and a cargo may come twice.
    """
    onward = completion.onward
    for last in range(first, end):
        leave = max(orders.opens[last], 0.0) + orders.port_days
        for room in range(ROOM_STEPS + 1):
            onward[layer, last, room] = math.inf
        if completion.need[last] > ship.capacity:
            continue
        for place in range(_first_open(orders.sorted_closes, leave), len(orders.port)):
            cargo = orders.by_close[place]
            if cargo == last or completion.need[cargo] + completion.need[last] > ship.capacity:
                continue
            pair = orders.port[last] * orders.ports + orders.port[cargo]
            quantity, opens = orders.quantity[cargo], max(orders.opens[cargo], 0.0)
            ending = passing = math.inf
            for way in range(ship.first_way[pair], ship.first_way[pair + 1]):
                served = max(leave + ship.days[way], opens)
                if served > orders.closes[cargo] + SLACK:
                    break
                leg = ship.cost[way] + ship.risk[way] * quantity * orders.price[cargo]
                passing = min(passing, leg)
                kept = 1 - orders.boil_off * (served + orders.port_days - leave)
                if quantity >= ship.least * kept:
                    ending = min(ending, leg + ship.daily_cost * (served - opens))
            waiting = opens - max(orders.closes[last], 0.0) - SLACK
            aboard = quantity / max(1 - orders.boil_off * max(waiting, 0.0), 1e-9)
            size, value = (
                int(min(aboard / ship.capacity, 1.0) * ROOM_STEPS),
                completion.value[cargo],
            )
            total = ending + value + completion.home[cargo]
            onward[layer, last, size] = min(onward[layer, last, size], total)
            for room in range(size, ROOM_STEPS + 1 if layer else 0):
                total = passing + value + onward[layer - 1, cargo, room - size]
                onward[layer, last, room] = min(onward[layer, last, room], total)
        for room in range(ROOM_STEPS):
            onward[layer, last, room + 1] = min(
                onward[layer, last, room + 1], onward[layer, last, room]
            )


@lean_subkernel
def _go_home(
    orders: Orders, ship: Ship, prices: Prices, path: Path, finds: Finds, stops: int
) -> None:
    """Record the voyage in hand, by each way home that no quicker one matches in cost."""
    day, first, cheapest = path.state[DAY], path.cargo[1], math.inf
    pair, load = orders.port[path.cargo[stops]] * orders.ports, path.load[stops]
    for way in range(ship.first_way[pair], ship.first_way[pair + 1]):
        back = path.time[stops] + ship.days[way]
        cost = path.cost[stops] + ship.cost[way] + ship.daily_cost * (back - day)
        if cost >= cheapest or back > ship.due[day]:
            continue
        cheapest, free = cost, max(free_day(back), day + 1)
        fleet = prices.leaving[day] + prices.returning[min(free, len(prices.returning) - 1)]
        reduced = cost - path.reward[stops] + fleet + prices.stock[day] * load
        if reduced >= finds.limit[first]:
            continue
        row = first
        if finds.best_only:
            finds.limit[first] = reduced
        else:
            row = path.state[FOUND]
            path.state[FOUND] += 1
        rows, ways = finds.rows, STOPS + orders.max_stops
        rows[row, VESSEL], rows[row, DEPART], rows[row, FREE] = ship.number, day, free
        for stop in range(orders.max_stops):
            rows[row, STOPS + stop] = path.cargo[stop + 1] if stop < stops else -1
            rows[row, ways + stop] = path.way[stop + 1] if stop < stops else -1
        rows[row, ways + orders.max_stops] = way
        figures = finds.figures
        figures[row, COST], figures[row, LOAD], figures[row, REDUCED] = cost, load, reduced
        figures[row, BACK] = back


@lean_kernel
def walk(
    orders: Orders,
    ship: Ship,
    prices: Prices,
    completion: Completion,
    path: Path,
    finds: Finds,
    first_day: int,
    most_found: int,
    work: int,
) -> bool:
    """Go on, from later days of departure to earlier ones. Returns whether the walk is over."""
    depth, day, labels = path.state[DEPTH], path.state[DAY], completion.labels
    while work > 0 and path.state[FOUND] < most_found:
        work -= 1
        if path.place[depth] >= len(orders.port):
            if depth == 0:
                day -= 1
                if day < first_day:
                    return True
                path.state[DAY], path.time[0] = day, day
                path.place[0] = _first_open(orders.sorted_closes, path.time[0])
            depth = max(depth - 1, 0)
            continue
        cargo, here = orders.by_close[path.place[depth]], path.cargo[depth]
        pair = (orders.port[here] if depth else 0) * orders.ports + orders.port[cargo]
        way, quantity = ship.first_way[pair] + path.turn[depth], orders.quantity[cargo]
        usable = way < ship.first_way[pair + 1]
        usable = usable and path.load[depth] + completion.need[cargo] <= ship.capacity
        for stop in range(1, depth + 1):
            usable = usable and path.cargo[stop] != cargo
        if not usable or path.time[depth] + ship.days[way] > orders.closes[cargo] + SLACK:
            path.place[depth], path.turn[depth] = path.place[depth] + 1, 0
            continue
        path.turn[depth] += 1
        arrive = path.time[depth] + ship.days[way]
        leave = max(arrive, orders.opens[cargo]) + orders.port_days
        kept = 1 - orders.boil_off * (leave - path.time[depth])
        # Leaving a day later then does as well, unless the ship waits to reach its filling limit.
        early = depth == 0 and arrive + 1 <= orders.opens[cargo] and not ship.every_day
        early = early and orders.period[day] == orders.period[day + 1]
        if early and orders.berths:  # but the next day's berth may be taken, or dearer
            early = (
                finds.best_only and prices.leaving[day + 1] <= prices.leaving[day] + ship.daily_cost
            )
        if kept <= 0 or (early and quantity >= ship.least * (kept + orders.boil_off)):
            continue
        share, stops = quantity / (path.kept[depth] * kept), depth + 1
        room = ship.capacity - path.load[depth] - share
        if room < 0:
            continue
        exposed = path.exposed[depth] + ship.risk[way] * path.kept[depth]
        path.cargo[stops], path.way[stops], path.time[stops] = cargo, way, leave
        path.kept[stops], path.exposed[stops] = path.kept[depth] * kept, exposed
        path.load[stops] = path.load[depth] + share
        lost = share * exposed * orders.price[cargo] + (share - quantity) * orders.boil_off_price
        path.cost[stops] = path.cost[depth] + ship.cost[way] + lost
        path.reward[stops] = path.reward[depth] + prices.reward[cargo]
        reduced = path.cost[stops] - path.reward[stops] + prices.stock[day] * path.load[stops]
        slack = finds.limit[path.cargo[1]] - reduced - prices.leaving[day] + ship.daily_cost * day
        if quantity >= ship.least * kept and completion.home[cargo] < slack:
            _go_home(orders, ship, prices, path, finds, stops)
        if stops < orders.max_stops and not early:
            size = min(int(room * path.kept[stops] / ship.capacity * ROOM_STEPS + 1e-6), ROOM_STEPS)
            rest = completion.onward[orders.max_stops - stops - 1, cargo, size]
            surplus = min(prices.stock[day], 0.0) * room
            if finds.heuristic and depth:
                slack = min(slack, path.promise[depth] - reduced)
            if rest + surplus < slack and len(labels.held):
                served, aboard = 0, room * path.kept[stops] + SLACK * ship.capacity
                for stop in range(1, stops):
                    served |= labels.bit[cargo, path.cargo[stop]]
                left, price = orders.max_stops - stops, day_price(ship, prices.returning, leave)
                rest = least_rest(
                    labels, cargo, leave, price, aboard, left, served, slack - surplus
                )
            if rest < slack - surplus:
                rest += surplus
                path.promise[depth], path.promise[stops], depth = reduced + rest, math.inf, stops
                path.place[depth], path.turn[depth] = _first_open(orders.sorted_closes, leave), 0
    path.state[DEPTH] = depth
    return False


@lean_kernel
def mark_undominated(
    opens_group: Bools, leave: Ints, free: Floats, load: Floats, cost: Floats, kept: Ints
) -> int:
    """Within groups that are sorted best first, keep what no kept voyage beats on every count."""
    total = group = 0
    for row in range(len(cost)):
        if opens_group[row]:
            group = total
        beaten = False
        for place in range(group, total):
            other = kept[place]
            inside = leave[other] >= leave[row] and free[other] <= free[row]
            if inside and load[other] <= load[row] and cost[other] <= cost[row]:
                beaten = True
                break
        if not beaten:
            kept[total] = row
            total += 1
    return total
