"""Completion bounds for long voyages, over ng-routes (Baldacci, Mingozzi and Roberti 2011).

A label stands for a way to go on from a cargo and get home. It remembers which of that cargo's
nearest neighbours it will serve, so that it cannot loop among them. The bounds are valid since a
label only relaxes: far cargoes may come twice, each leg is both the cheapest and the quickest, and
nothing boils off.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.task import Orders, Ship
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel

# Leaving at time t, the rest costs at least FLOOR, and at least BASE plus the price of day t.
FLOOR, BASE, LATEST, ABOARD = range(4)
MEMORY, FURTHER = range(2)
OVERFLOW = -1


class Labels(NamedTuple):
    held: Ints  # by cargo; empty where there are no labels
    figures: Floats  # by cargo and label: FLOOR, BASE, LATEST, ABOARD
    marks: Ints  # MEMORY, as bits; FURTHER stops
    neighbours: Ints  # by cargo
    bit: NDArray[np.uint16]  # by cargo, the bit of each other one in its memory, or 0


class Growth(NamedTuple):
    """What labelling needs besides."""

    value: Floats  # the least that serving each cargo adds
    weight: Floats  # its quantity; 0 where loads seldom bind, which leaves far fewer labels
    timed: bool  # likewise false where windows seldom bind
    successors: Ints  # by cargo, those that may come next, most promising first; then -1
    returning: Floats
    firsts: Ints  # by further stops and cargo, its first label with as many
    heuristic: bool  # memory does not count in dominance, so the labels are no bound


@lean_subkernel
def day_price(ship: Ship, returning: Floats, time: float) -> float:
    return float(ship.daily_cost * time + returning[min(int(time), len(returning) - 1)])


@lean_kernel
def grow(orders: Orders, ship: Ship, growth: Growth, labels: Labels, step: int, work: int) -> int:
    """Step k n + i gives cargo i its labels of k further stops. Returns the next, or `OVERFLOW`."""
    size = len(orders.port)
    while step < size * orders.max_stops and work > 0:
        further, cargo = step // size, step % size
        step, growth.firsts[further, cargo] = step + 1, labels.held[cargo]
        if growth.value[cargo] == math.inf:
            continue
        if not further:
            _label_home(orders, ship, growth, labels, cargo)
        for rank in range(growth.successors.shape[1] if further else 0):
            following = growth.successors[cargo, rank]
            if following >= 0:
                work -= _extend(orders, ship, growth, labels, cargo, following, further)
        if labels.held[cargo] == labels.figures.shape[1] and not growth.heuristic:
            return OVERFLOW
    return step


@lean_subkernel
def _label_home(orders: Orders, ship: Ship, growth: Growth, labels: Labels, cargo: int) -> None:
    pair, base, floor = orders.port[cargo] * orders.ports, math.inf, math.inf
    leave = max(orders.opens[cargo], 0.0) + orders.port_days
    for way in range(ship.first_way[pair], ship.first_way[pair + 1]):
        base = min(base, ship.cost[way] + ship.daily_cost * ship.days[way])
        floor = min(
            floor, ship.cost[way] + day_price(ship, growth.returning, leave + ship.days[way])
        )
    if base < math.inf:
        own, labels.held[cargo] = labels.figures, 1
        own[cargo, 0, FLOOR], own[cargo, 0, BASE], own[cargo, 0, ABOARD] = floor, base, 0.0
        own[cargo, 0, LATEST] = orders.closes[cargo] + orders.port_days + 2 * SLACK
        labels.marks[cargo, 0, MEMORY] = labels.marks[cargo, 0, FURTHER] = 0


@lean_subkernel
def _extend(
    orders: Orders, ship: Ship, growth: Growth, labels: Labels, cargo: int, after: int, further: int
) -> int:
    """Put `cargo` before each label of `after` that has one stop fewer. Returns the work done."""
    figures, marks, pair = (
        labels.figures,
        labels.marks,
        orders.port[cargo] * orders.ports + orders.port[after],
    )
    leave, closes = (
        max(orders.opens[cargo], 0.0) + orders.port_days,
        orders.closes[after] + 2 * SLACK,
    )
    leg = timed = math.inf
    for way in range(ship.first_way[pair], ship.first_way[pair + 1]):
        if leave + ship.days[way] <= closes:
            cost = ship.cost[way] + ship.risk[way] * orders.quantity[after] * orders.price[after]
            leg = min(leg, cost + growth.value[after])
            timed = min(
                timed,
                cost + growth.value[after] + ship.daily_cost * (ship.days[way] + orders.port_days),
            )
    if leg == math.inf:
        return 1
    days, earliest = ship.days[ship.first_way[pair]], day_price(ship, growth.returning, leave)
    end = growth.firsts[further, after] if after < cargo else labels.held[after]
    own, work, rival, heeded = growth.firsts[further, cargo], 1, 0, 0 if growth.heuristic else -1
    last_leaving = orders.closes[cargo] + orders.port_days + 2 * SLACK
    for label in range(growth.firsts[further - 1, after], end):
        latest = min(figures[after, label, LATEST] - orders.port_days, closes) - days
        aboard = figures[after, label, ABOARD] + growth.weight[after]
        full = aboard + growth.weight[cargo] > ship.capacity
        if full or latest < leave or marks[after, label, MEMORY] & labels.bit[after, cargo]:
            continue
        latest = min(latest, last_leaving) if growth.timed else last_leaving
        base = figures[after, label, BASE] + timed
        floor = max(figures[after, label, FLOOR] + leg, base + earliest)
        memory, count = np.int64(labels.bit[cargo, after]), labels.held[cargo]
        for slot in range(labels.neighbours.shape[1]):
            if marks[after, label, MEMORY] >> slot & 1:
                memory |= labels.bit[cargo, labels.neighbours[after, slot]]
        # The label that beat the last one is the likeliest to beat this.
        beaten = False
        for _ in range(count):
            rival, work = rival if rival < count else 0, work + 1
            if (
                (figures[cargo, rival, FLOOR] <= floor)
                & (figures[cargo, rival, BASE] <= base)
                & (figures[cargo, rival, LATEST] >= latest)
                & (figures[cargo, rival, ABOARD] <= aboard)
                & (marks[cargo, rival, MEMORY] & ~memory & heeded == 0)
            ):
                beaten = True
                break
            rival += 1
        if beaten or count == figures.shape[1]:
            continue
        for other in range(count - 1, own - 1, -1):
            if (
                (floor <= figures[cargo, other, FLOOR])
                & (base <= figures[cargo, other, BASE])
                & (latest >= figures[cargo, other, LATEST])
                & (aboard <= figures[cargo, other, ABOARD])
                & (memory & ~marks[cargo, other, MEMORY] & heeded == 0)
            ):
                count -= 1
                for field in range(4):
                    figures[cargo, other, field] = figures[cargo, count, field]
                marks[cargo, other, MEMORY] = marks[cargo, count, MEMORY]
        figures[cargo, count, FLOOR], figures[cargo, count, BASE] = floor, base
        figures[cargo, count, LATEST], figures[cargo, count, ABOARD] = latest, aboard
        marks[cargo, count, MEMORY], marks[cargo, count, FURTHER] = memory, further
        labels.held[cargo] = count + 1
    return work


@lean_subkernel
def least_rest(
    labels: Labels,
    cargo: int,
    leave: float,
    on_leaving: float,
    room: float,
    stops: int,
    served: int,
    below: float,
) -> float:
    """The least that a label allows after `cargo`, or `below`. Labels are in order of `FLOOR`."""
    for label in range(labels.held[cargo]):
        if labels.figures[cargo, label, FLOOR] >= below:
            break
        if (
            (labels.figures[cargo, label, LATEST] >= leave)
            & (labels.figures[cargo, label, ABOARD] <= room)
            & (labels.marks[cargo, label, FURTHER] <= stops)
            & (labels.marks[cargo, label, MEMORY] & served == 0)
        ):
            rest = max(
                labels.figures[cargo, label, FLOOR], labels.figures[cargo, label, BASE] + on_leaving
            )
            below = min(below, rest)
    return below
