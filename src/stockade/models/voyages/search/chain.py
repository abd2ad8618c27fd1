"""The state of one chain of local search: its schedule, its log of changes and its best."""

from __future__ import annotations

import math
from typing import NamedTuple

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.task import Orders
from stockade.models.voyages.search.timing import (
    SCRATCH,
    Fleet,
    Tours,
    book,
    copy_tour,
    score,
)
from stockade.models.voyages.search.walk import REDUCED, STOPS
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_subkernel

MOST_TOUCHED = 96  # voyages in one step
PLACES_TRIED = 4
TRAIL = 4_000  # voyages of good schedules that are remembered
RANDOM, BUILT, TOUCHED, REMOVED, TRAILED = range(5)
VALUE, BEST, HASTE = range(3)
_GOOD = 0.015  # a schedule within this share of the best leaves its voyages on the trail


class Rough(NamedTuple):
    """What no class can beat, and other guides."""

    cost: Floats  # by pair of ports
    days: Floats
    capacity: float
    day_price: float  # of waiting; 0 if time does not matter
    penalty: Floats  # for leaving each cargo


class Chain(NamedTuple):
    """Slots of `Tours`: the scratch ones, one per cargo, the best's, the undo log, the trail."""

    counts: Ints  # RANDOM, BUILT, TOUCHED, REMOVED, TRAILED
    sums: Floats  # VALUE, BEST, HASTE
    slot_of: Ints  # by cargo; -1 if it is unserved, and -2 while it is taken out
    touched: Ints
    removed: Ints
    keys: Floats  # that order the removed
    aboard: Floats  # by slot
    earliest: Floats  # by slot and stop, the time of leaving
    places: Ints  # the best places for a cargo: slot and stop
    estimates: Floats


@lean_subkernel
def draw(chain: Chain) -> float:
    """From 0 to 1, by the generator of Park and Miller."""
    chain.counts[RANDOM] = chain.counts[RANDOM] * 48_271 % 2_147_483_647
    return float(chain.counts[RANDOM] / 2_147_483_647)


@lean_subkernel
def enter(
    orders: Orders, fleet: Fleet, rough: Rough, tours: Tours, chain: Chain, slot: int
) -> None:
    """Book a voyage, and note how far its times could give."""
    book(orders, fleet, tours, slot, 1)
    here, now, chain.aboard[slot] = 0, 0.0, 0.0
    for stop in range(tours.size[slot]):
        cargo = tours.rows[slot, STOPS + stop]
        now = (
            max(now + rough.days[here, orders.port[cargo]], orders.opens[cargo]) + orders.port_days
        )
        chain.slot_of[cargo], chain.earliest[slot, stop], here = slot, now, orders.port[cargo]
        chain.aboard[slot] += orders.quantity[cargo]
    now = math.inf
    for stop in range(tours.size[slot] - 1, -1, -1):
        cargo = tours.rows[slot, STOPS + stop]
        now -= rough.days[orders.port[cargo], here] + orders.port_days
        now, here = min(now, orders.closes[cargo] + SLACK), orders.port[cargo]
        tours.latest[slot, stop] = now


@lean_subkernel
def touch(tours: Tours, chain: Chain, slot: int) -> None:
    """Log a voyage that is about to change, and take its cost out."""
    if tours.size[slot]:
        chain.sums[VALUE] -= tours.figures[slot, REDUCED]
    for entry in range(chain.counts[TOUCHED]):
        if chain.touched[entry] == slot:
            return
    copy_tour(tours, slot, SCRATCH + 2 * len(chain.slot_of) + chain.counts[TOUCHED])
    chain.touched[chain.counts[TOUCHED]] = slot
    chain.counts[TOUCHED] += 1


@lean_subkernel
def take_out(chain: Chain, cargo: int) -> None:
    chain.slot_of[cargo], chain.removed[chain.counts[REMOVED]] = -2, cargo
    chain.counts[REMOVED] += 1


@lean_subkernel
def undo(orders: Orders, fleet: Fleet, rough: Rough, tours: Tours, chain: Chain) -> None:
    for entry in range(chain.counts[REMOVED]):
        chain.slot_of[chain.removed[entry]] = -1
    for entry in range(chain.counts[TOUCHED]):
        slot = chain.touched[entry]
        book(orders, fleet, tours, slot, -1)
        copy_tour(tours, SCRATCH + 2 * len(chain.slot_of) + entry, slot)
        enter(orders, fleet, rough, tours, chain, slot)


@lean_subkernel
def remember(tours: Tours, chain: Chain) -> None:
    size, value, best = len(chain.slot_of), chain.sums[VALUE], chain.sums[BEST]
    if value < best - SLACK * abs(value):
        chain.sums[BEST] = value
        for slot in range(SCRATCH, SCRATCH + size):
            if tours.size[slot] or tours.size[slot + size]:
                copy_tour(tours, slot, slot + size)
    for entry in range(chain.counts[TOUCHED] if value < best + _GOOD * abs(best) else 0):
        slot, old = chain.touched[entry], SCRATCH + 2 * size + entry
        if tours.size[slot] and score(tours, slot, 0.0) != score(tours, old, 0.0):
            copy_tour(
                tours, slot, SCRATCH + 2 * size + MOST_TOUCHED + chain.counts[TRAILED] % TRAIL
            )
            chain.counts[TRAILED] += 1
