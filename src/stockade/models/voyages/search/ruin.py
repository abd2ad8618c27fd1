"""Ruin and recreate under simulated annealing, after Christiaens and Vanden Berghe (2020).

Each step takes out strings of nearby cargoes, and `recreate` puts them back.
"""

from __future__ import annotations

import math

from stockade.models.voyages.core.task import Orders
from stockade.models.voyages.search.chain import (
    BUILT,
    HASTE,
    MOST_TOUCHED,
    REMOVED,
    TOUCHED,
    VALUE,
    Chain,
    Rough,
    draw,
    enter,
    remember,
    take_out,
    touch,
    undo,
)
from stockade.models.voyages.search.recreate import insert, order_removed
from stockade.models.voyages.search.timing import (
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
from stockade.solving.kernels import lean_kernel, lean_subkernel

_MEAN_REMOVED = 10
_LONGEST_STRING = 10
_NEIGHBOURS = 160


@lean_subkernel
def _ruin(orders: Orders, fleet: Fleet, rough: Rough, tours: Tours, chain: Chain) -> None:
    """Take a string from each of the voyages nearest to a cargo, in place or in time."""
    size, used = len(chain.slot_of), 1
    middle, seek_unserved = int(draw(chain) * size), draw(chain) < 0.2
    for step in range(size):
        used += tours.size[SCRATCH + step] > 0
        if seek_unserved and chain.slot_of[orders.by_close[(middle + step) % size]] < 0:
            middle, seek_unserved = (middle + step) % size, False
    seed, first = (
        orders.by_close[middle],
        max(min(middle - _NEIGHBOURS // 2, size - _NEIGHBOURS), 0),
    )
    longest = min(_LONGEST_STRING, max(size / used, 1.0))
    by_time = rough.day_price * (draw(chain) ** 2 * 4 if rough.day_price else 0.0)
    for _ in range(int(draw(chain) * (4 * _MEAN_REMOVED / (1 + longest) - 1)) + 1):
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
            take_out(chain, nearest)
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
    length = min(int(draw(chain) * min(size, longest + 1)) + 1, size)
    if 1 < length < size and draw(chain) < 0.5:
        spared = int(draw(chain) * (size - length)) + 1
    low, high = max(at - length - spared + 1, 0), min(at, size - length - spared)
    start = low + int(draw(chain) * (high - low + 1))
    gap = start + 1 + int(draw(chain) * (length - 1))
    touch(tours, chain, slot)
    book(orders, fleet, tours, slot, -1)
    tours.size[DRAFT] = 0
    for stop in range(size):
        if start <= stop < start + length + spared and not gap <= stop < gap + spared:
            take_out(chain, tours.rows[slot, STOPS + stop])
        else:
            tours.rows[DRAFT, STOPS + tours.size[DRAFT]] = tours.rows[slot, STOPS + stop]
            tours.size[DRAFT] += 1
    tours.size[slot] = 0
    if tours.size[DRAFT] and fit(orders, fleet, tours, chain.sums[HASTE], math.inf):
        copy_tour(tours, FITTED, slot)
        chain.sums[VALUE] += tours.figures[slot, REDUCED]
        enter(orders, fleet, rough, tours, chain, slot)
    else:
        for stop in range(tours.size[DRAFT]):
            take_out(chain, tours.rows[DRAFT, STOPS + stop])


@lean_kernel
def anneal(
    orders: Orders, fleet: Fleet, rough: Rough, tours: Tours, chain: Chain, heat: float, steps: int
) -> None:
    """The first steps complete the schedule in `tours`, a cargo each, and the rest improve it."""
    size = len(chain.slot_of)
    for slot in range(SCRATCH, SCRATCH + size * (chain.counts[BUILT] == 0)):
        chain.sums[VALUE] += score(tours, slot, 0.0)
        enter(orders, fleet, rough, tours, chain, slot)
    for _ in range(steps):
        before, built = chain.sums[VALUE], chain.counts[BUILT]
        chain.counts[TOUCHED] = chain.counts[REMOVED] = 0
        if built < size:
            chain.counts[BUILT] += 1
            if chain.slot_of[orders.by_close[built]] < 0:
                take_out(chain, orders.by_close[built])
        else:
            chain.sums[HASTE] = rough.day_price * max(6 * draw(chain) - 3, 0.0) ** 2
            _ruin(orders, fleet, rough, tours, chain)
            order_removed(orders, rough, chain)
        for entry in range(chain.counts[REMOVED]):
            insert(orders, fleet, rough, tours, chain, chain.removed[entry])
        if built >= size and chain.sums[VALUE] > before - heat * math.log(draw(chain)):
            undo(orders, fleet, rough, tours, chain)
            chain.sums[VALUE] = before
        elif built >= size - 1:
            remember(tours, chain)
