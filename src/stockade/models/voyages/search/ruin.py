"""Ruin and recreate under simulated annealing, after Christiaens and Vanden Berghe (2020).

Strings of nearby cargoes are taken out and put back one by one. A rough cost ranks the places for
a cargo, and `timing.fit` tries the best few under the full rules.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.task import Orders
from stockade.models.voyages.search.timing import (
    CHOSEN,
    DRAFT,
    FITTED,
    SCRATCH,
    Fleet,
    Tours,
    book,
    copy_tour,
    fit,
    score,
)
from stockade.models.voyages.search.walk import REDUCED, STOPS
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel

MOST_TOUCHED = 96  # voyages in one step
PLACES_TRIED = 4
TRAIL = 4_000  # voyages of good schedules that are remembered
RANDOM, BUILT, TOUCHED, REMOVED, TRAILED = range(5)
VALUE, BEST, HASTE = range(3)
_MEAN_REMOVED = 10
_LONGEST_STRING = 10
_NEIGHBOURS = 160
_BLINK = 0.01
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
def _random(chain: Chain) -> float:
    """From 0 to 1, by the generator of Park and Miller."""
    chain.counts[RANDOM] = chain.counts[RANDOM] * 48_271 % 2_147_483_647
    return float(chain.counts[RANDOM] / 2_147_483_647)


@lean_subkernel
def _enter(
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
def _touch(tours: Tours, chain: Chain, slot: int) -> None:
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
def _take_out(chain: Chain, cargo: int) -> None:
    chain.slot_of[cargo], chain.removed[chain.counts[REMOVED]] = -2, cargo
    chain.counts[REMOVED] += 1


@lean_subkernel
def _ruin(orders: Orders, fleet: Fleet, rough: Rough, tours: Tours, chain: Chain) -> None:
    """Take a string from each of the voyages nearest to a cargo, in place or in time."""
    size, used = len(chain.slot_of), 1
    middle, seek_unserved = int(_random(chain) * size), _random(chain) < 0.2
    for step in range(size):
        used += tours.size[SCRATCH + step] > 0
        if seek_unserved and chain.slot_of[orders.by_close[(middle + step) % size]] < 0:
            middle, seek_unserved = (middle + step) % size, False
    seed, first = (
        orders.by_close[middle],
        max(min(middle - _NEIGHBOURS // 2, size - _NEIGHBOURS), 0),
    )
    longest = min(_LONGEST_STRING, max(size / used, 1.0))
    by_time = rough.day_price * (_random(chain) ** 2 * 4 if rough.day_price else 0.0)
    for _ in range(int(_random(chain) * (4 * _MEAN_REMOVED / (1 + longest) - 1)) + 1):
        nearest, least = -1, math.inf
        for place in range(first, min(first + _NEIGHBOURS, size)):
            cargo = orders.by_close[place]
            apart = rough.cost[orders.port[seed], orders.port[cargo]]
            apart += by_time * abs(orders.closes[cargo] - orders.closes[seed])
            if (nearest < 0 or apart < least) and chain.slot_of[cargo] != -2:
                fresh = True
                for entry in range(chain.counts[TOUCHED]):
                    fresh = fresh and chain.touched[entry] != chain.slot_of[cargo]
                if fresh:
                    nearest, least = cargo, apart
        if nearest < 0 or chain.counts[REMOVED] > MOST_TOUCHED // 2:
            return
        if chain.slot_of[nearest] < 0:
            chain.sums[VALUE] -= rough.penalty[nearest]
            _take_out(chain, nearest)
        else:
            _cut(orders, fleet, rough, tours, chain, nearest, longest)


@lean_subkernel
def _cut(
    orders: Orders,
    fleet: Fleet,
    rough: Rough,
    tours: Tours,
    chain: Chain,
    cargo: int,
    longest: float,
) -> None:
    """Take out a string round this cargo, perhaps sparing its middle."""
    slot, at, spared = chain.slot_of[cargo], 0, 0
    size = tours.size[slot]
    while tours.rows[slot, STOPS + at] != cargo:
        at += 1
    length = min(int(_random(chain) * min(size, longest + 1)) + 1, size)
    if 1 < length < size and _random(chain) < 0.5:
        spared = int(_random(chain) * (size - length)) + 1
    low, high = max(at - length - spared + 1, 0), min(at, size - length - spared)
    start = low + int(_random(chain) * (high - low + 1))
    gap = start + 1 + int(_random(chain) * (length - 1))
    _touch(tours, chain, slot)
    book(orders, fleet, tours, slot, -1)
    tours.size[DRAFT] = 0
    for stop in range(size):
        if start <= stop < start + length + spared and not gap <= stop < gap + spared:
            _take_out(chain, tours.rows[slot, STOPS + stop])
        else:
            tours.rows[DRAFT, STOPS + tours.size[DRAFT]] = tours.rows[slot, STOPS + stop]
            tours.size[DRAFT] += 1
    tours.size[slot] = 0
    if tours.size[DRAFT] and fit(orders, fleet, tours, chain.sums[HASTE], math.inf):
        copy_tour(tours, FITTED, slot)
        chain.sums[VALUE] += tours.figures[slot, REDUCED]
        _enter(orders, fleet, rough, tours, chain, slot)
    else:
        for stop in range(tours.size[DRAFT]):
            _take_out(chain, tours.rows[DRAFT, STOPS + stop])


@lean_subkernel
def _rank_places(orders: Orders, rough: Rough, tours: Tours, chain: Chain, cargo: int) -> None:
    """The places of least rough cost, in order. After them comes a voyage of its own."""
    port, opens, closes = orders.port[cargo], orders.opens[cargo], orders.closes[cargo] + SLACK
    room = rough.capacity - orders.quantity[cargo]
    for rank in range(PLACES_TRIED):
        chain.estimates[rank] = math.inf
    for slot in range(SCRATCH + len(chain.slot_of) - 1, SCRATCH - 1, -1):
        size = tours.size[slot]
        if not size:
            chain.places[PLACES_TRIED, 0] = slot
        if not size or size == orders.max_stops or chain.aboard[slot] > room:
            continue
        before, left = 0, 0.0
        for stop in range(size + 1):
            if left > closes:
                break
            following = tours.rows[slot, STOPS + stop]
            after = orders.port[following] if stop < size else 0
            added = rough.cost[before, port] + rough.cost[port, after]
            added -= rough.cost[before, after] if added < math.inf else 0.0
            if added < chain.estimates[PLACES_TRIED - 1]:
                arrive, onward = (
                    left + rough.days[before, port],
                    rough.days[port, after] + orders.port_days,
                )
                late = stop < size and max(arrive, opens) + onward > tours.latest[slot, stop]
                if stop:
                    slowest = (
                        tours.latest[slot, stop - 1] + orders.port_days + rough.days[before, port]
                    )
                    added += rough.day_price * max(opens - slowest, 0.0)
                if stop < size:
                    added += rough.day_price * max(orders.opens[following] - closes - onward, 0.0)
                if arrive <= closes and not late and _random(chain) > _BLINK:
                    _rank(chain, added, slot, stop)
            before, left = after, chain.earliest[slot, stop]
    chain.estimates[PLACES_TRIED], chain.places[PLACES_TRIED, 1] = (
        rough.cost[0, port] + rough.cost[port, 0],
        0,
    )


@lean_subkernel
def _rank(chain: Chain, estimate: float, slot: int, stop: int) -> None:
    rank = PLACES_TRIED
    while rank and estimate < chain.estimates[rank - 1]:
        rank -= 1
        chain.estimates[rank + 1] = chain.estimates[rank]
        if rank + 1 < PLACES_TRIED:
            chain.places[rank + 1, 0] = chain.places[rank, 0]
            chain.places[rank + 1, 1] = chain.places[rank, 1]
    if rank < PLACES_TRIED:
        chain.estimates[rank], chain.places[rank, 0], chain.places[rank, 1] = estimate, slot, stop


@lean_subkernel
def _insert(
    orders: Orders, fleet: Fleet, rough: Rough, tours: Tours, chain: Chain, cargo: int
) -> None:
    _rank_places(orders, rough, tours, chain, cargo)
    chosen, least, haste = -1, rough.penalty[cargo], chain.sums[HASTE]
    for rank in range(PLACES_TRIED + 1):
        if chain.estimates[rank] >= least - SLACK * abs(least):
            continue
        slot, at = chain.places[rank, 0], chain.places[rank, 1]
        tours.size[DRAFT] = tours.size[slot] + 1
        for stop in range(tours.size[slot]):
            tours.rows[DRAFT, STOPS + stop + (stop >= at)] = tours.rows[slot, STOPS + stop]
        tours.rows[DRAFT, STOPS + at], before = cargo, score(tours, slot, haste)
        book(orders, fleet, tours, slot, -1)
        if fit(orders, fleet, tours, haste, before + least):
            chosen, least = slot, score(tours, FITTED, haste) - before
            copy_tour(tours, FITTED, CHOSEN)
        book(orders, fleet, tours, slot, 1)
    if chosen < 0:
        chain.slot_of[cargo] = -1
        chain.sums[VALUE] += rough.penalty[cargo]
        return
    _touch(tours, chain, chosen)
    book(orders, fleet, tours, chosen, -1)
    copy_tour(tours, CHOSEN, chosen)
    chain.sums[VALUE] += tours.figures[chosen, REDUCED]
    _enter(orders, fleet, rough, tours, chain, chosen)


@lean_subkernel
def _order_removed(orders: Orders, rough: Rough, chain: Chain) -> None:
    """At random, or by size, distance or time."""
    rule = _random(chain) * 13
    for entry in range(chain.counts[REMOVED]):
        cargo, place = chain.removed[entry], entry
        far, key = rough.cost[0, orders.port[cargo]], _random(chain)
        if rule > 4:
            key = -orders.quantity[cargo] if rule < 8 else -far if rule < 10 else far
        if rule > 11:
            key = orders.closes[cargo] - orders.opens[cargo] * (rule > 12)
        while place and chain.keys[place - 1] > key:
            chain.keys[place], chain.removed[place] = (
                chain.keys[place - 1],
                chain.removed[place - 1],
            )
            place -= 1
        chain.keys[place], chain.removed[place] = key, cargo


@lean_subkernel
def _undo(orders: Orders, fleet: Fleet, rough: Rough, tours: Tours, chain: Chain) -> None:
    for entry in range(chain.counts[REMOVED]):
        chain.slot_of[chain.removed[entry]] = -1
    for entry in range(chain.counts[TOUCHED]):
        slot = chain.touched[entry]
        book(orders, fleet, tours, slot, -1)
        copy_tour(tours, SCRATCH + 2 * len(chain.slot_of) + entry, slot)
        _enter(orders, fleet, rough, tours, chain, slot)


@lean_subkernel
def _remember(tours: Tours, chain: Chain) -> None:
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


@lean_kernel
def anneal(
    orders: Orders, fleet: Fleet, rough: Rough, tours: Tours, chain: Chain, heat: float, steps: int
) -> None:
    """The first steps complete the schedule in `tours`, a cargo each, and the rest improve it."""
    size = len(chain.slot_of)
    for slot in range(SCRATCH, SCRATCH + size * (chain.counts[BUILT] == 0)):
        chain.sums[VALUE] += score(tours, slot, 0.0)
        _enter(orders, fleet, rough, tours, chain, slot)
    for _ in range(steps):
        before, built = chain.sums[VALUE], chain.counts[BUILT]
        chain.counts[TOUCHED] = chain.counts[REMOVED] = 0
        if built < size:
            chain.counts[BUILT] += 1
            if chain.slot_of[orders.by_close[built]] < 0:
                _take_out(chain, orders.by_close[built])
        else:
            chain.sums[HASTE] = rough.day_price * max(6 * _random(chain) - 3, 0.0) ** 2
            _ruin(orders, fleet, rough, tours, chain)
            _order_removed(orders, rough, chain)
        for entry in range(chain.counts[REMOVED]):
            _insert(orders, fleet, rough, tours, chain, chain.removed[entry])
        if built >= size and chain.sums[VALUE] > before - heat * math.log(_random(chain)):
            _undo(orders, fleet, rough, tours, chain)
            chain.sums[VALUE] = before
        elif built >= size - 1:
            _remember(tours, chain)
