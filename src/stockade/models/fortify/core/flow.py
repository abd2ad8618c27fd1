"""The transportation problem, by successive shortest paths among the facilities.

Demand that a loss displaces is routed again from the flow that stood before it, whose prices stay
valid (Edmonds and Karp, 1972). A path leads through full facilities, each of which passes some of
its demand on to the next, and ends at one with room. Going unserved is a last, boundless facility.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_subkernel

_ENTRIES_PER_ROW = 16  # a flow without ties needs one
_VECTOR = 16  # arrays by facility are padded to a multiple of this, which loops take at once
_BITS, _LAST = 16, 2**16 - 1  # of a facility's number, beside a count of hops
_DUST = 1e-14  # what a subtraction leaves of its own rounding


class Flow(NamedTuple):
    """A stack of optimal flows. The first index of the arrays up to `unserved` is the level.

    An entry is an amount of one row of `charges`, in the linked list of its facility.
    """

    first: Ints  # per facility, then the head of the unused entries
    following: Ints  # per entry
    row: Ints
    amount: Floats
    used: Ints  # the entries ever used
    room: Floats  # per facility
    price: Floats  # per facility: 0 if it has room, and infinite once it is lost
    stamp: Ints  # per facility: it changes with the rows that it serves
    travel: Floats  # what the served demand costs
    unserved: Floats
    charges: Floats  # per unit: [point, facility], then as many rows of transfers as facilities
    rates: Floats  # [from, to]: the least extra charge at which one facility can pass demand on
    rated: Ints  # the stamp for which each row of `rates` holds
    clock: Ints  # one number: the last stamp
    label: Floats  # the rest but `work` are per facility, for one shortest path
    gate: Floats  # its price, or infinite once it is settled
    arrival: Ints  # its hops, and 1 more than the facility before it
    previous: Ints
    settled: Ints
    reach: Floats  # the label of each that is settled
    via: Ints
    work: Ints  # one number


LEVELLED = Flow._fields[: Flow._fields.index("charges")]


def padded(facilities: int) -> int:
    """The width of a row of charges: the facilities, going unserved, and padding."""
    return (facilities // _VECTOR + 1) * _VECTOR


def empty_flow(charges: Floats, capacities: Floats, levels: int) -> Flow:
    facilities, entries = len(capacities), _ENTRIES_PER_ROW * len(charges) + 1000
    width = charges.shape[1]
    room = np.zeros((levels, width))
    room[:, :facilities], room[:, facilities] = capacities, np.inf
    return Flow(
        first=np.full((levels, width), -1),
        following=np.empty((levels, entries), np.int64),
        row=np.empty((levels, entries), np.int64),
        amount=np.empty((levels, entries)),
        used=np.zeros(levels, np.int64),
        room=room,
        price=np.zeros((levels, width)),
        stamp=np.zeros((levels, facilities), np.int64),
        travel=np.zeros(levels),
        unserved=np.zeros(levels),
        charges=charges,
        rates=np.empty((facilities, width)),
        rated=np.full(facilities, -1),
        clock=np.zeros(1, np.int64),
        label=np.zeros(width),
        gate=np.zeros(width),
        arrival=np.zeros(width, np.int64),
        previous=np.zeros(width, np.int64),
        settled=np.zeros(width, np.int64),
        reach=np.zeros(width),
        via=np.zeros(width, np.int64),
        work=np.zeros(1, np.int64),
    )


@lean_subkernel
def route(flow: Flow, level: int, row: int, amount: float) -> None:
    """Serve this much more of a row, at the least extra cost."""
    room = flow.room[level]
    while amount > 0:
        last = _shortest_path(flow, level, row)
        moved = min(amount, room[last], _trace(flow, level, row, last))
        room[last], amount = _less(room[last], moved), _less(amount, moved)
        while flow.previous[last] >= 0:
            source, passed = flow.previous[last], flow.row[level, flow.via[last]]
            _take(flow, level, source, flow.via[last], moved)
            _give(flow, level, last, passed, moved)
            last = source
        _give(flow, level, last, row, moved)


@lean_subkernel
def lose(flow: Flow, level: int, facility: int, until: float) -> None:
    """Route its demand elsewhere, or as much of it as can be before the work reaches `until`."""
    flow.room[level, facility], flow.price[level, facility] = 0.0, np.inf
    while flow.first[level, facility] >= 0 and flow.work[0] < until:
        entry = flow.first[level, facility]
        row, amount = flow.row[level, entry], flow.amount[level, entry]
        _take(flow, level, facility, entry, amount)
        route(flow, level, row, amount)


@lean_subkernel
def push(flow: Flow, level: int) -> None:
    """Copy a level to the next."""
    for entry in range(flow.used[level]):
        flow.following[level + 1, entry] = flow.following[level, entry]
        flow.row[level + 1, entry] = flow.row[level, entry]
        flow.amount[level + 1, entry] = flow.amount[level, entry]
    for facility in range(len(flow.label)):
        flow.first[level + 1, facility] = flow.first[level, facility]
        flow.room[level + 1, facility] = flow.room[level, facility]
        flow.price[level + 1, facility] = flow.price[level, facility]
    for facility in range(len(flow.rated)):
        flow.stamp[level + 1, facility] = flow.stamp[level, facility]
    flow.used[level + 1], flow.travel[level + 1] = flow.used[level], flow.travel[level]
    flow.unserved[level + 1] = flow.unserved[level]
    flow.work[0] += flow.used[level] + len(flow.label)


@lean_subkernel
def _less(amount: float, moved: float) -> float:
    return amount - moved if amount - moved > _DUST * moved else 0.0


@lean_subkernel
def _shortest_path(flow: Flow, level: int, row: int) -> int:
    """Dijkstra's method, to the nearest facility with room. Those on the way become dearer.

    Ties go to the fewest hops, without which small amounts could be passed to and fro for ever.
    """
    label, gate, arrival, room = flow.label, flow.gate, flow.arrival, flow.room[level]
    price, rates, code, reached, count = flow.price[level], flow.charges[row], 1 << _BITS, 0.0, 0
    for facility in range(len(label)):
        label[facility], gate[facility] = np.inf, price[facility]
    while True:
        # Without branches, and with sums compared by their bits, these loops become vector code.
        least = rank = 2**63 - 1
        for facility in range(len(label)):
            new, old, came = reached + rates[facility], label[facility], arrival[facility]
            label[facility] = new if new < old else old
            arrival[facility] = code if new < old else came
            least = min(least, _bits((new if new < old else old) + gate[facility]))
        for facility in range(len(label)):
            hops = arrival[facility] & ~_LAST
            own = facility + (0 if room[facility] > 0 else hops)
            rank = min(rank, own if _bits(label[facility] + gate[facility]) == least else 2**62)
        best = rank & _LAST
        flow.previous[best], reached = (arrival[best] & _LAST) - 1, label[best]
        flow.work[0] += 30 + len(label) // 2
        if room[best] > 0:
            break
        flow.settled[count], flow.reach[count], code = best, reached, rank + (1 << _BITS) + 1
        label[best], gate[best], count = -1e300, np.inf, count + 1
        if flow.rated[best] != flow.stamp[level, best]:
            _rate(flow, level, best)
        rates = flow.rates[best]
    for place in range(count):
        facility = flow.settled[place]
        price[facility] = max(price[facility], reached - flow.reach[place])
    flow.work[0] += 200
    return best


@lean_subkernel
def _bits(value: float) -> int:
    """Numbers from 0 up are in the same order as their bits."""
    return int(np.float64(value).view(np.int64))


@lean_subkernel
def _rate(flow: Flow, level: int, facility: int) -> None:
    rates, entry = flow.rates[facility], flow.first[level, facility]
    for other in range(len(rates)):
        rates[other] = np.inf
    while entry >= 0:
        _lower_rates(flow, facility, flow.charges[flow.row[level, entry]])
        entry = flow.following[level, entry]
    flow.rated[facility] = flow.stamp[level, facility]


@lean_subkernel
def _lower_rates(flow: Flow, facility: int, charges: Floats) -> None:
    rates, own = flow.rates[facility], charges[facility]
    for other in range(len(rates)):
        rates[other] = min(rates[other], charges[other] - own)
    flow.work[0] += 10 + len(rates) // 4


@lean_subkernel
def _trace(flow: Flow, level: int, row: int, last: int) -> float:
    """Set `via` to the entry that moves into each facility of the path. Gives the least amount.

    A row that would move twice running moves straight on, or its own trickle would hold it back.
    """
    facility, least = last, np.inf
    while flow.previous[facility] >= 0:
        flow.via[facility] = _cheapest(flow, level, flow.previous[facility], facility)
        facility = flow.previous[facility]
    facility = last
    while flow.previous[facility] >= 0:
        source = flow.previous[facility]
        arriving = row if flow.previous[source] < 0 else flow.row[level, flow.via[source]]
        if arriving == flow.row[level, flow.via[facility]]:
            flow.previous[facility], flow.via[facility] = flow.previous[source], flow.via[source]
        else:
            least, facility = min(least, flow.amount[level, flow.via[facility]]), source
    return float(least)


@lean_subkernel
def _cheapest(flow: Flow, level: int, source: int, target: int) -> int:
    best, rate, entry = -1, np.inf, flow.first[level, source]
    while entry >= 0:
        row = flow.row[level, entry]
        if flow.charges[row, target] - flow.charges[row, source] < rate:
            best, rate = entry, flow.charges[row, target] - flow.charges[row, source]
        entry = flow.following[level, entry]
    return best


@lean_subkernel
def _take(flow: Flow, level: int, facility: int, entry: int, amount: float) -> None:
    first, following = flow.first[level], flow.following[level]
    flow.travel[level] -= amount * flow.charges[flow.row[level, entry], facility]
    flow.amount[level, entry] = _less(flow.amount[level, entry], amount)
    if flow.amount[level, entry] > 0:
        return
    before = first[facility]
    if before == entry:
        first[facility] = following[entry]
    else:
        while following[before] != entry:
            before = following[before]
        following[before] = following[entry]
    following[entry], first[len(flow.rated)] = first[len(flow.rated)], entry
    flow.clock[0] += 1
    flow.stamp[level, facility] = flow.clock[0]


@lean_subkernel
def _give(flow: Flow, level: int, facility: int, row: int, amount: float) -> None:
    first, following, nobody = flow.first[level], flow.following[level], len(flow.rated)
    if facility == nobody:
        flow.unserved[level] += amount
        return
    flow.travel[level] += amount * flow.charges[row, facility]
    entry = first[facility]
    while entry >= 0 and flow.row[level, entry] != row:
        entry = following[entry]
    if entry >= 0:
        flow.amount[level, entry] += amount
        return
    entry = first[nobody] if first[nobody] >= 0 else flow.used[level]
    if first[nobody] >= 0:
        first[nobody] = following[entry]
    elif entry < len(following):
        flow.used[level] += 1
    else:
        raise MemoryError("The demand is split among too many facilities.")
    following[entry], first[facility] = first[facility], entry
    flow.row[level, entry], flow.amount[level, entry] = row, amount
    flow.clock[0] += 1
    if flow.rated[facility] == flow.stamp[level, facility]:
        _lower_rates(flow, facility, flow.charges[row])
        flow.rated[facility] = flow.clock[0]
    flow.stamp[level, facility] = flow.clock[0]
