"""Completion bounds: lower bounds on the rest of a voyage's reduced cost, which prune the walk.

    home[i]           go home from cargo i
    onward[k, i, r]   serve from 1 to k + 1 more cargoes after i, with room r, and then go home
    later[d, p]       after d stops, go on to any cargo from place p of `by_close` onwards

Each includes the ship's daily cost from day 0 to its return, and the price of that return. The
table `onward` comes from a dynamic program, or for long voyages from the ng-route labels. Closures
and lateness are left out, which only lowers a bound. A label's
FLOOR is its lower bound, ABOARD the quantity that it delivers, and FURTHER its number of stops.
"""

from __future__ import annotations

import math

import numpy as np

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.task import FleetTask, Orders, VesselClass, way_costs
from stockade.models.voyages.search import ng_routes
from stockade.models.voyages.search.ng_routes import ABOARD, FLOOR, FURTHER, Labelling, Labels
from stockade.models.voyages.search.walk import ROOM_STEPS, Completion, Prices, first_open, free_day
from stockade.schema.arrays import Floats
from stockade.solving.kernels import lean_kernel
from stockade.solving.run import OutOfTimeError, Run

NEIGHBOURS = 8  # in an ng-route's memory
_PAIRS_PER_CALL = 400_000
_LABEL_WORK_PER_CALL = 10_000_000
_MOST_LABELS = 2_000_000  # over all cargoes
_MOST_LABELLED = 1_000  # cargoes
_HEURISTIC_SUCCESSORS = 12
_HEURISTIC_LABELS = 400  # for each cargo
_LARGEST_EXPONENT = 50  # of boil-off: no ship holds as much, and more could overflow
_LEAST_KEPT = 1e-9  # stands in for a load that boils off wholly


def check_time(run: Run) -> None:
    if run.stopped:
        raise OutOfTimeError


def completion_of(
    task: FleetTask, ship: VesselClass, prices: Prices, season: slice, run: Run, *, heuristic: bool
) -> Completion:
    """Bounds for the voyages that leave on the days of the `season`.

    If `heuristic`, they may be only a guide. Raises `OutOfTimeError` when the run stops.
    """
    orders = task.orders
    # A cargo is aboard at least from the season's last day until its window opens, and over
    # t days at most exp(-boil_off * t) of a load is kept.
    least_days = np.maximum(orders.opens - (season.stop - 1) - SLACK, 0)
    need = orders.quantity * np.exp(np.minimum(orders.boil_off * least_days, _LARGEST_EXPONENT))
    value = max(prices.stock[season].min(), 0.0) * need - prices.reward
    value += orders.boil_off_price * (need - orders.quantity)
    value += np.where(ship.booked_day < 0, orders.change_cost, 0.0)
    value[~ship.may_carry] = math.inf
    need[np.isinf(value)] = math.inf  # no ship has room for a cargo that may not be served
    onward = np.full((orders.max_stops - 1, task.cargoes, ROOM_STEPS + 1), math.inf)
    home = np.empty(task.cargoes)
    later = np.empty((orders.max_stops, task.cargoes))
    completion = Completion(need, value, home, onward, later, _blank_labels(0, 0, 0))
    bound_homeward(orders, ship, prices, completion)
    labelled = task.long and task.cargoes <= _MOST_LABELLED
    if labelled and (labels := _labels(task, ship, prices, value, run, heuristic=heuristic)):
        _tabulate(labels, ship, onward)
        _bound_later(orders, completion)
        return completion._replace(labels=labels)
    step = _PAIRS_PER_CALL // task.cargoes
    for layer in range(len(onward)):
        for first in range(0, task.cargoes, step):
            check_time(run)
            bound_onward(orders, ship, completion, layer, first, min(first + step, task.cargoes))
    _bound_later(orders, completion)
    return completion


def _bound_later(orders: Orders, completion: Completion) -> None:
    """Fills `completion.later`. Valid since the leg to the next stop is taken to cost nothing."""
    by_depth = np.vstack([completion.onward[::-1, :, ROOM_STEPS], completion.home])
    from_cargo = completion.value + np.minimum(by_depth, completion.home)
    last_first = from_cargo[:, orders.by_close[::-1]]
    completion.later[:] = np.minimum.accumulate(last_first, axis=1)[:, ::-1]


@lean_kernel
def bound_homeward(
    orders: Orders, ship: VesselClass, prices: Prices, completion: Completion
) -> None:
    """Fills `completion.home`.

    Valid since no ship leaves a stop before its window opens, and a later return costs no less.
    """
    for cargo in range(len(orders.port)):
        pair = orders.port[cargo] * orders.ports
        least = math.inf
        for way in range(ship.first_way[pair], ship.first_way[pair + 1]):
            back = max(orders.opens[cargo], 0.0) + orders.port_days + ship.days[way]
            returning = prices.returning[min(free_day(back), len(prices.returning) - 1)]
            least = min(least, ship.cost[way] + ship.daily_cost * back + returning)
        completion.home[cargo] = least


@lean_kernel
def bound_onward(
    orders: Orders, ship: VesselClass, completion: Completion, layer: int, first: int, end: int
) -> None:
    """Fills a layer of `onward` for the cargoes from `first` up to `end`, from the layer below.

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
        for place in range(first_open(orders.sorted_closes, leave), len(orders.port)):
            cargo = orders.by_close[place]
            if cargo == last or completion.need[cargo] + completion.need[last] > ship.capacity:
                continue
            pair = orders.port[last] * orders.ports + orders.port[cargo]
            quantity = orders.quantity[cargo]
            opens = max(orders.opens[cargo], 0.0)
            middle_leg = math.inf  # the least that the leg to `cargo` costs, if more stops follow
            final_leg = math.inf  # and if none does, so that it must meet the filling limit
            for way in range(ship.first_way[pair], ship.first_way[pair + 1]):
                served = max(leave + ship.days[way], opens)
                if served > orders.closes[cargo] + SLACK:
                    break
                leg = ship.cost[way] + ship.risk[way] * quantity * orders.price[cargo]
                middle_leg = min(middle_leg, leg)
                kept = 1 - orders.boil_off * (served + orders.port_days - leave)
                if quantity >= ship.least * kept:
                    final_leg = min(final_leg, leg + ship.daily_cost * (served - opens))
            least_days = opens - max(orders.closes[last], 0.0) - SLACK
            aboard = quantity / max(1 - orders.boil_off * max(least_days, 0.0), _LEAST_KEPT)
            steps = int(min(aboard / ship.capacity, 1.0) * ROOM_STEPS)
            value = completion.value[cargo]
            total = final_leg + value + completion.home[cargo]
            onward[layer, last, steps] = min(onward[layer, last, steps], total)
            if layer:
                for room in range(steps, ROOM_STEPS + 1):
                    total = middle_leg + value + onward[layer - 1, cargo, room - steps]
                    onward[layer, last, room] = min(onward[layer, last, room], total)
        for room in range(ROOM_STEPS):  # what fits in less room fits in more
            with_less = onward[layer, last, room]
            onward[layer, last, room + 1] = min(onward[layer, last, room + 1], with_less)


def _blank_labels(cargoes: int, most: int, neighbours: int) -> Labels:
    return Labels(
        held=np.zeros(cargoes, np.int64),
        figures=np.empty((cargoes, most, 4)),
        marks=np.empty((cargoes, most, 2), np.int64),
        neighbours=np.empty((cargoes, neighbours), np.int64),
        bit=np.zeros((cargoes, cargoes), np.uint16),
    )


def _labels(
    task: FleetTask, ship: VesselClass, prices: Prices, value: Floats, run: Run, *, heuristic: bool
) -> Labels | None:
    """Each cargo's ng-route labels, in order of `FLOOR`. None if there would be too many."""
    most = _HEURISTIC_LABELS if heuristic else _MOST_LABELS // max(task.cargoes, 100)
    neighbours = min(NEIGHBOURS, task.cargoes - 1)
    labels = _blank_labels(task.cargoes, most, neighbours)
    labels.neighbours[:] = task.nearest[:, :neighbours]
    np.put_along_axis(labels.bit, labels.neighbours, 1 << np.arange(neighbours), axis=1)
    labelling = _labelling(task, ship, prices, value, heuristic=heuristic)
    step = 0
    while step < task.cargoes * task.orders.max_stops:
        check_time(run)
        step = ng_routes.grow(task.orders, ship, labelling, labels, step, _LABEL_WORK_PER_CALL)
        if step == ng_routes.OVERFLOW:
            return None
    for cargo, count in enumerate(labels.held.tolist()):
        order = np.argsort(labels.figures[cargo, :count, FLOOR])
        labels.figures[cargo, :count] = labels.figures[cargo, order]
        labels.marks[cargo, :count] = labels.marks[cargo, order]
    return labels


def _labelling(
    task: FleetTask, ship: VesselClass, prices: Prices, value: Floats, *, heuristic: bool
) -> Labelling:
    """Ranks each cargo's successors, and drops the resources that a usual voyage cannot use up."""
    orders = task.orders
    leg_costs = task.least_by_pair(way_costs)[np.ix_(orders.port, orders.port)]
    merit = np.where(task.follows, leg_costs + value, math.inf)
    successors = np.argsort(merit, axis=1)[:, : _HEURISTIC_SUCCESSORS if heuristic else None]
    successors[np.isinf(np.take_along_axis(merit, successors, axis=1))] = -1
    usual_leg = task.leg_days[np.isfinite(task.leg_days)].mean() + orders.port_days
    loads_bind = orders.quantity.mean() * orders.max_stops > ship.capacity
    return Labelling(
        value=value,
        weight=orders.quantity if loads_bind else np.zeros(task.cargoes),
        timed=bool(orders.max_stops * usual_leg > (orders.closes - orders.opens).mean()),
        successors=np.ascontiguousarray(successors),
        returning=prices.returning,
        firsts=np.zeros((orders.max_stops, task.cargoes), np.int64),
        heuristic=heuristic,
    )


def _tabulate(labels: Labels, ship: VesselClass, onward: Floats) -> None:
    """Fills `onward` with the least `FLOOR` that fits, which spares most looks at the labels.

    The label that goes straight home counts too, since it may have dominated one with stops.
    """
    cargo, label = np.nonzero(np.arange(labels.held.max()) < labels.held[:, None])
    figures = labels.figures[cargo, label]
    layer = (labels.marks[cargo, label, FURTHER] - 1).clip(0)
    room = (figures[:, ABOARD] / ship.capacity * ROOM_STEPS).astype(np.int64)
    np.minimum.at(onward, (layer, cargo, room), figures[:, FLOOR])
    for axis in (0, 2):
        np.minimum.accumulate(onward, axis=axis, out=onward)
