"""Works out the lower bounds on the rest of a voyage, by which the walk is pruned."""

from __future__ import annotations

import math

import numpy as np

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.task import Ship, Task
from stockade.models.voyages.search import ng_routes, walk
from stockade.models.voyages.search.ng_routes import ABOARD, FLOOR, FURTHER, Growth, Labels
from stockade.models.voyages.search.walk import ROOM_STEPS, Completion, Prices
from stockade.schema.arrays import Floats
from stockade.solving.run import OutOfTimeError, Run

NEIGHBOURS = 8
_PAIRS_PER_CALL = 400_000
_LABEL_WORK_PER_CALL = 10_000_000
_MOST_LABELS = 2_000_000
_MOST_LABELLED = 1_000  # cargoes
_HEURISTIC_SUCCESSORS = 12
_HEURISTIC_LABELS = 400  # for each cargo


def check_time(run: Run) -> None:
    if run.stopped:
        raise OutOfTimeError


def completion_of(
    task: Task, ship: Ship, prices: Prices, season: slice, run: Run, *, heuristic: bool
) -> Completion:
    """For voyages that leave in the `season`. If `heuristic`, it may be a guide and no bound."""
    orders, size = task.orders, len(task.reward)
    # Over t days, at most exp(-boil_off * t) of a load is kept.
    least_days = np.maximum(orders.opens - (season.stop - 1) - SLACK, 0)
    need = orders.quantity * np.exp(np.minimum(orders.boil_off * least_days, 50))
    value = max(prices.stock[season].min(), 0.0) * need - prices.reward
    value += orders.boil_off_price * (need - orders.quantity)
    need[np.isinf(value)] = math.inf  # a cargo that is taken
    onward = np.full((orders.max_stops - 1, size, ROOM_STEPS + 1), math.inf)
    completion = Completion(
        need=need, value=value, home=np.empty(size), onward=onward, labels=_blank_labels(0, 0, 0)
    )
    walk.bound_homeward(orders, ship, prices, completion)
    labelled = task.long and size <= _MOST_LABELLED
    if labelled and (labels := _labels(task, ship, prices, value, run, heuristic=heuristic)):
        _tabulate(labels, ship, onward)
        return completion._replace(labels=labels)
    step = _PAIRS_PER_CALL // size
    for layer in range(len(onward)):
        for first in range(0, size, step):
            check_time(run)
            walk.bound_onward(orders, ship, completion, layer, first, min(first + step, size))
    return completion


def _blank_labels(size: int, most: int, neighbours: int) -> Labels:
    return Labels(
        held=np.zeros(size, np.int64),
        figures=np.empty((size, most, 4)),
        marks=np.empty((size, most, 2), np.int64),
        neighbours=np.empty((size, neighbours), np.int64),
        bit=np.zeros((size, size), np.uint16),
    )


def _labels(
    task: Task, ship: Ship, prices: Prices, value: Floats, run: Run, *, heuristic: bool
) -> Labels | None:
    """None if there would be too many."""
    orders, size = task.orders, len(task.reward)
    most = _HEURISTIC_LABELS if heuristic else _MOST_LABELS // max(size, 100)
    labels = _blank_labels(size, most, min(NEIGHBOURS, size - 1))
    labels.neighbours[:] = task.nearest[:, : labels.neighbours.shape[1]]
    bits = 1 << np.arange(labels.neighbours.shape[1])
    np.put_along_axis(labels.bit, labels.neighbours, bits, axis=1)
    days, cost = task.leg_days, task.least_by_pair(lambda one: one.cost + one.daily_cost * one.days)
    promise = np.where(task.follows, cost[np.ix_(orders.port, orders.port)] + value, math.inf)
    successors = np.argsort(promise, axis=1)[:, : _HEURISTIC_SUCCESSORS if heuristic else size]
    successors[np.isinf(np.take_along_axis(promise, successors, axis=1))] = -1
    voyage_days = orders.max_stops * (days[np.isfinite(days)].mean() + orders.port_days)
    growth = Growth(
        timed=bool(voyage_days > (orders.closes - orders.opens).mean()),
        successors=np.ascontiguousarray(successors),
        value=value,
        weight=orders.quantity * (orders.quantity.mean() * orders.max_stops > ship.capacity),
        returning=prices.returning,
        firsts=np.zeros((orders.max_stops, size), np.int64),
        heuristic=heuristic,
    )
    step = 0
    while step < size * orders.max_stops:
        check_time(run)
        step = ng_routes.grow(orders, ship, growth, labels, step, _LABEL_WORK_PER_CALL)
        if step == ng_routes.OVERFLOW:
            return None
    for cargo, count in enumerate(labels.held.tolist()):
        order = np.argsort(labels.figures[cargo, :count, FLOOR])
        labels.figures[cargo, :count] = labels.figures[cargo, order]
        labels.marks[cargo, :count] = labels.marks[cargo, order]
    return labels


def _tabulate(labels: Labels, ship: Ship, onward: Floats) -> None:
    """The least floor for each number of stops and room, which spares most looks at the labels."""
    cargo, label = np.nonzero(np.arange(labels.held.max()) < labels.held[:, None])
    figures, layer = labels.figures[cargo, label], (labels.marks[cargo, label, FURTHER] - 1).clip(0)
    room = (figures[:, ABOARD] / ship.capacity * ROOM_STEPS).astype(np.int64)
    np.minimum.at(onward, (layer, cargo, room), figures[:, FLOOR])
    for axis in (0, 2):
        np.minimum.accumulate(onward, axis=axis, out=onward)
