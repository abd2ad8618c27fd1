"""Puts cargoes back into a schedule, one by one.

A rough cost ranks the places for a cargo, and `timing.fit` tries the best few under the full rules.
"""

from __future__ import annotations

import math

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.task import Orders
from stockade.models.voyages.search.chain import (
    HASTE,
    PLACES_TRIED,
    REMOVED,
    VALUE,
    Chain,
    Rough,
    draw,
    enter,
    touch,
)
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
from stockade.solving.kernels import lean_subkernel

_BLINK = 0.01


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
                if arrive <= closes and not late and draw(chain) > _BLINK:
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
def insert(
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
    touch(tours, chain, chosen)
    book(orders, fleet, tours, chosen, -1)
    copy_tour(tours, CHOSEN, chosen)
    chain.sums[VALUE] += tours.figures[chosen, REDUCED]
    enter(orders, fleet, rough, tours, chain, chosen)


@lean_subkernel
def order_removed(orders: Orders, rough: Rough, chain: Chain) -> None:
    """At random, or by size, distance or time."""
    rule = draw(chain) * 13
    for entry in range(chain.counts[REMOVED]):
        cargo, place = chain.removed[entry], entry
        far, key = rough.cost[0, orders.port[cargo]], draw(chain)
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
