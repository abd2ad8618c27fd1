"""The parts of a move: buying a whole route to a point, and selling what is no longer used.

Links in series gain nothing one at a time, so no move buys a single work.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.models.roads.core.design import ROOT, Design, Layers, Offers
from stockade.models.roads.core.repairs import NODES, WORKS, Paths, has_room, switch, undo
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_subkernel
from stockade.solving.shortest_paths import heap_drop_least, heap_push

LOSS, SPEND = range(2)  # `Router.totals`
SEARCH, MOVE, SUSPECTS = range(3)  # `Router.counts`: two stamps, and the size of a stack
_SHORTER = 1 - 1e-9  # a route must beat a point's present one by more than rounding
_HASH = 2654435761  # spreads a work's number, so that its noise needs no table


class Router(NamedTuple):
    """The room for the moves, and the plan's totals, which they keep up to date."""

    totals: Floats
    counts: Ints
    # By node, in a search back from a point.
    searched: Ints  # the last search that reached it
    keys: Floats  # the price of the route from it, plus its weighed length
    lengths: Floats
    onward: Ints  # the route's next arc
    # By work.
    guide: Floats  # its value in the relaxation
    suspected: Ints  # the last move in which it was suspected of being unused
    suspects: Ints  # a stack

    @classmethod
    def over(cls, design: Design) -> Router:
        nodes = len(design.layers.nearest)
        works = len(design.offers.costs)
        return cls(
            totals=np.zeros(2),
            counts=np.zeros(3, np.int64),
            searched=np.zeros(nodes, np.int64),
            keys=np.empty(nodes),
            lengths=np.empty(nodes),
            onward=np.empty(nodes, np.int64),
            guide=np.zeros(works),
            suspected=np.zeros(works, np.int64),
            suspects=np.empty(works, np.int64),
        )


class Taste(NamedTuple):
    """How one search weighs routes. Drawing it afresh makes the routes differ."""

    haste: float  # the price of a unit of length
    noise: float  # each work's price is scaled by up to this share either way
    salt: int
    trust: float  # the discount on a work that the relaxation buys


@lean_subkernel
def trade(layers: Layers, offers: Offers, paths: Paths, router: Router, work: int) -> None:
    """`switch`, with the totals kept."""
    router.totals[SPEND] += -offers.costs[work] if paths.chosen[work] else offers.costs[work]
    router.totals[LOSS] += switch(layers, offers, paths, work)


@lean_subkernel
def buy_route(
    layers: Layers, offers: Offers, paths: Paths, router: Router, point: int, taste: Taste
) -> None:
    """Open a cheap route that lowers this point's charge, if the search finds one."""
    node = _find_route(layers, offers, paths, router, point, taste)
    while node >= 0 and node != point and has_room(paths):
        arc = router.onward[node]
        if not paths.openers[layers.gates[arc]]:
            work = cheapest_opener(offers, paths, layers.gates[arc])[0]
            trade(layers, offers, paths, router, work)
            replaced = _held_below(offers, paths, work)
            if replaced >= 0:
                trade(layers, offers, paths, router, replaced)
        node = layers.heads[arc]


@lean_subkernel
def _find_route(
    layers: Layers, offers: Offers, paths: Paths, router: Router, point: int, taste: Taste
) -> int:
    """A* back from the point, to a node from which the plan's own route goes on. Else -1.

    Each node keeps one route, so one that is short enough may be missed.
    """
    longest = layers.limit
    if not layers.stepped:
        longest = min(longest, paths.distances[point]) * _SHORTER
    router.counts[SEARCH] += 1
    search = router.counts[SEARCH]
    router.searched[point] = search
    router.keys[point] = taste.haste * layers.nearest[point]
    router.lengths[point] = 0.0
    heap_push(paths.heap_keys, paths.heap_nodes, 0, router.keys[point], point)
    size = 1
    best = -1
    best_key = math.inf
    while size and paths.heap_keys[1] < best_key:
        key = paths.heap_keys[1]
        node = np.int64(paths.heap_nodes[1])
        heap_drop_least(paths.heap_keys, paths.heap_nodes, size)
        size -= 1
        if key > router.keys[node]:
            continue
        if router.lengths[node] + paths.distances[node] <= longest:
            whole = key + taste.haste * (paths.distances[node] - layers.nearest[node])
            if whole < best_key:
                best = node  # type: ignore[assignment]
                best_key = whole
        # The next arc's gate is paid for already, as where a link is cut in pieces.
        paid = layers.gates[router.onward[node]] if node != point else -1
        for place in range(layers.in_starts[node], layers.in_starts[node + 1]):
            arc = layers.in_arcs[place]
            tail = layers.tails[arc]
            length = router.lengths[node] + layers.lengths[arc]
            if length + layers.nearest[tail] > longest:
                continue
            detour = layers.lengths[arc] + layers.nearest[tail] - layers.nearest[node]
            reached = key + taste.haste * max(detour, 0.0)
            gate = layers.gates[arc]
            if gate != paid and not paths.openers[gate]:
                reached += _felt_price(offers, paths, router, gate, taste)
            if router.searched[tail] != search or reached < router.keys[tail]:
                router.searched[tail] = search
                router.keys[tail] = reached
                router.lengths[tail] = length
                router.onward[tail] = arc
                heap_push(paths.heap_keys, paths.heap_nodes, size, reached, tail)
                size += 1
    return best


@lean_subkernel
def _felt_price(offers: Offers, paths: Paths, router: Router, gate: int, taste: Taste) -> float:
    """What it costs to open a shut gate, with this search's noise and its trust in the guide."""
    work, price = cheapest_opener(offers, paths, gate)
    noise = ((work + taste.salt) * _HASH >> 12 & 1023) / 512 - 1  # ten bits, as -1 to 1
    return float(price * (1 + taste.noise * noise) * (1 - taste.trust * router.guide[work]))


@lean_subkernel
def cheapest_opener(offers: Offers, paths: Paths, gate: int) -> tuple[int, float]:
    """The work that opens a shut gate for least, and its price less that of a work it replaces."""
    best = -1
    least = math.inf
    for entry in range(offers.opener_starts[gate], offers.opener_starts[gate + 1]):
        work = offers.openers[entry]
        replaced = _held_below(offers, paths, work)
        price = offers.costs[work] - (offers.costs[replaced] if replaced >= 0 else 0.0)
        if price < least:
            best = work
            least = price
    return best, least


@lean_subkernel
def _held_below(offers: Offers, paths: Paths, work: int) -> int:
    """The chosen work that is a cheaper one for the same link, or -1."""
    below = offers.lower[work]
    while below >= 0 and not paths.chosen[below]:
        below = offers.lower[below]
    return int(below)


@lean_subkernel
def held_opener(offers: Offers, paths: Paths, gate: int) -> int:
    """A chosen work that opens this gate, or -1."""
    if gate >= 0:
        for entry in range(offers.opener_starts[gate], offers.opener_starts[gate + 1]):
            work: int = offers.openers[entry]
            if paths.chosen[work]:
                return work
    return -1


@lean_subkernel
def gate_above(layers: Layers, paths: Paths, node: int) -> int:
    """The last arc with a gate on the plan's route to this node, or -1."""
    while node != ROOT and paths.parents[node] >= 0:
        arc: int = paths.parents[node]
        if layers.gates[arc] >= 0:
            return arc
        node = layers.tails[arc]
    return -1


@lean_subkernel
def sell_unused(layers: Layers, offers: Offers, paths: Paths, router: Router, price: float) -> None:
    """Sell or lower each work that this move may have left idle, if it is not worth its price.

    Suspects are the works on an arc that a node no longer uses, and the next above those. `price`
    is the loss that a unit of spend must save.
    """
    router.counts[MOVE] += 1
    entry = 0
    while has_room(paths):
        while entry < paths.counts[NODES]:
            arc = paths.old_parents[entry]
            if arc >= 0 and arc != paths.parents[paths.nodes[entry]]:
                _suspect(layers, offers, paths, router, arc)
                _suspect(
                    layers, offers, paths, router, gate_above(layers, paths, layers.tails[arc])
                )
            entry += 1
        if not router.counts[SUSPECTS]:
            break
        router.counts[SUSPECTS] -= 1
        work = router.suspects[router.counts[SUSPECTS]]
        sold = _try_selling(layers, offers, paths, router, work, -1, price)
        cheaper = offers.lower[work]
        if not sold and cheaper >= 0 and not paths.chosen[cheaper]:
            _try_selling(layers, offers, paths, router, work, cheaper, price)
    router.counts[SUSPECTS] = 0


@lean_subkernel
def _suspect(layers: Layers, offers: Offers, paths: Paths, router: Router, arc: int) -> None:
    work = -1 if arc < 0 else held_opener(offers, paths, layers.gates[arc])
    if work >= 0 and router.suspected[work] != router.counts[MOVE]:
        router.suspected[work] = router.counts[MOVE]
        router.suspects[router.counts[SUSPECTS]] = work
        router.counts[SUSPECTS] += 1


@lean_subkernel
def _try_selling(
    layers: Layers,
    offers: Offers,
    paths: Paths,
    router: Router,
    work: int,
    instead: int,
    price: float,
) -> bool:
    """Sell a work, and buy `instead` unless that is -1, if the saving is worth the loss."""
    nodes = paths.counts[NODES]
    works = paths.counts[WORKS]
    saving = offers.costs[work]
    change = 0.0
    if instead >= 0:
        saving -= offers.costs[instead]
        change += switch(layers, offers, paths, instead)
    change += switch(layers, offers, paths, work)
    if change > price * saving:
        undo(offers, paths, nodes, works)
        return False
    router.totals[LOSS] += change
    router.totals[SPEND] -= saving
    return True
