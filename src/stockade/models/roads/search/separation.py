"""Benders cuts: for one point, the cheapest unit of flow from the root within the arcs' capacities.

Successive shortest paths, searched back from the point, give a potential p for each node, with
p = 0 at the root and p = D at the point. Give each arc the toll max(0, p[head] - p[tail] - length),
which is 0 where there is no gate. Along any route, length + tolls >= D. So with u = 1 on the arcs
of the point's route, and `loss` its share of the most that it can lose:

    by distance   (ceiling - floor) loss + sum(min(toll, D - floor) u) >= D - floor
    by `within`   loss + sum(min(1, toll / (D - limit)) u) >= 1

These hold for any potentials, so a search that is cut short only makes them weaker. Where no more
flow can pass, the arcs into the nodes reached are a separator, and each has the factor 1.
Under `within`, only arcs on some route that is short enough take part.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.roads.core.design import ROOT, Design, Layers
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel
from stockade.solving.shortest_paths import heap_drop_least, heap_push

# `Flow.counts`: two stamps; the lengths of `raised` and of the cuts; and the nodes settled so far.
SEARCH, POINT, RAISED, CUTS, WORK = range(5)
_EMPTY = 1e-9  # an arc with less room, or less flow, has none
_MOST_PATHS = 200  # for one point
_ROUNDING = 1e-11  # of a distance
_LEAST_TOLL = 1e-14  # of a distance: a smaller one is the rounding of 0
_SLICE_WORK = 300_000  # nodes settled in one call


class Flow(NamedTuple):
    """The room for one point's flow. Stamps in `counts` say which entries are current."""

    counts: Ints
    # By arc.
    amounts: Floats
    loaded: Ints  # the point for which its amount was set
    # By node.
    potentials: Floats
    raised_for: Ints  # the point for which its potential was raised above `nearest`
    raised: Ints  # those nodes, listed
    remaining: Floats  # its distance to the point with every gate open
    measured_for: Ints  # the point for which that was found
    keys: Floats
    searched: Ints  # the last search that reached it, or its negative once it is settled
    onward: Ints  # the next arc to the point, or ~arc where flow is sent back along one
    settled: Ints  # the nodes of the last search, listed
    heap_keys: Floats
    heap_nodes: NDArray[np.uint32]


class Cuts(NamedTuple):
    """Cut k is: loss[points[k]] + the sum of factors * u[arcs] over its entries >= sides[k]."""

    points: Ints
    sides: Floats
    starts: Ints
    arcs: Ints
    factors: Floats


class Separator:
    def __init__(self, design: Design) -> None:
        self._design = design
        nodes = len(design.layers.nearest)
        arcs = len(design.layers.tails)
        self._flow = Flow(
            counts=np.zeros(5, np.int64),
            amounts=np.empty(arcs),
            loaded=np.zeros(arcs, np.int64),
            potentials=np.empty(nodes),
            raised_for=np.zeros(nodes, np.int64),
            raised=np.empty(nodes, np.int64),
            remaining=np.empty(nodes),
            measured_for=np.zeros(nodes, np.int64),
            keys=np.empty(nodes),
            searched=np.zeros(nodes, np.int64),
            onward=np.empty(nodes, np.int64),
            settled=np.empty(nodes, np.int64),
            heap_keys=np.empty(2 * arcs + nodes + 2),
            heap_nodes=np.empty(2 * arcs + nodes + 2, np.uint32),
        )
        room = 2 * arcs + 100_000
        self._cuts = Cuts(
            np.empty(nodes, np.int64),
            np.empty(nodes),
            np.zeros(nodes + 1, np.int64),
            np.empty(room, np.int64),
            np.empty(room),
        )

    @property
    def work(self) -> int:
        return int(self._flow.counts[WORK])

    def separate(self, points: Ints, losses: Floats, capacities: Floats) -> tuple[int, Cuts]:
        """How many of the points it got through in a slice of work, and a cut for some of them.

        `losses` are the relaxation's, by place in `points`. `capacities` are by arc, and infinite
        where there is no gate. The cuts hold until the next call.
        """
        design = self._design
        cuts = self._cuts
        done = _separate(
            design.layers, design.ceilings, self._flow, cuts, points, losses, capacities
        )
        count = self._flow.counts[CUTS]
        entries = cuts.starts[count]
        by_cut = cuts.points[:count], cuts.sides[:count], cuts.starts[: count + 1]
        return done, Cuts(*by_cut, cuts.arcs[:entries], cuts.factors[:entries])


@lean_kernel
def _separate(
    layers: Layers,
    ceilings: Floats,
    flow: Flow,
    cuts: Cuts,
    points: Ints,
    losses: Floats,
    capacities: Floats,
) -> int:
    """Write cuts until the room or the slice of work runs out. Gives the number of points done."""
    flow.counts[CUTS] = 0
    most_work = flow.counts[WORK] + _SLICE_WORK
    for place in range(len(points)):
        full = cuts.starts[flow.counts[CUTS]] + len(capacities) > len(cuts.arcs)
        if full or flow.counts[WORK] > most_work:
            return place
        flow.counts[POINT] += 1
        flow.counts[RAISED] = 0
        point = points[place]
        if layers.stepped:
            _measure(layers, flow, point)
        _cut_for(layers, flow, cuts, capacities, point, ceilings[point], losses[place])
    return len(points)


@lean_subkernel
def _cut_for(
    layers: Layers,
    flow: Flow,
    cuts: Cuts,
    capacities: Floats,
    point: int,
    ceiling: float,
    loss: float,
) -> None:
    """Send flow until it is clear how much the point loses, and write the cut that shows it."""
    wanted = 1 - loss if layers.stepped else 1.0
    spare = 0.0  # under `within`: by how much the flow so far is shorter than it may be
    for _ in range(_MOST_PATHS):
        most_rise = math.inf if layers.stepped else ceiling - _potential(layers, flow, point)
        settled, rise = _search(layers, flow, capacities, point, most_rise)
        if rise == math.inf:
            _write_separator(layers, flow, cuts, point, settled)
            return
        _raise_potentials(layers, flow, settled, rise)
        if flow.searched[ROOT] != -flow.counts[SEARCH]:
            break
        amount = min(_room_on_path(layers, flow, capacities, point), wanted)
        if layers.stepped:
            spare += amount * (layers.limit - _potential(layers, flow, point))
            if spare < -_ROUNDING * layers.limit:
                break
        wanted -= amount
        if wanted <= _EMPTY:
            if layers.stepped:
                return
            break
        _send(layers, flow, point, amount)
    _write_tolls(layers, flow, cuts, point, ceiling)


@lean_subkernel
def _potential(layers: Layers, flow: Flow, node: int) -> float:
    is_raised = flow.raised_for[node] == flow.counts[POINT]
    return flow.potentials[node] if is_raised else layers.nearest[node]  # type: ignore[no-any-return]


@lean_subkernel
def _amount(flow: Flow, arc: int) -> float:
    return flow.amounts[arc] if flow.loaded[arc] == flow.counts[POINT] else 0.0


@lean_subkernel
def _takes_part(layers: Layers, flow: Flow, arc: int) -> bool:
    """Whether the arc is on a route to the point that is short enough."""
    if not layers.stepped:
        return True
    head = layers.heads[arc]
    if flow.measured_for[head] != flow.counts[POINT]:
        return False
    shortest = layers.nearest[layers.tails[arc]] + layers.lengths[arc] + flow.remaining[head]
    return bool(shortest <= layers.limit * (1 + _ROUNDING))


@lean_subkernel
def _measure(layers: Layers, flow: Flow, point: int) -> None:
    """Find `remaining`, for each node on a route to the point that is short enough."""
    stamp = flow.counts[POINT]
    flow.measured_for[point] = stamp
    flow.remaining[point] = 0.0
    heap_push(flow.heap_keys, flow.heap_nodes, 0, 0.0, point)
    size = 1
    while size:
        distance = flow.heap_keys[1]
        node = np.int64(flow.heap_nodes[1])
        heap_drop_least(flow.heap_keys, flow.heap_nodes, size)
        size -= 1
        if distance > flow.remaining[node]:
            continue
        flow.counts[WORK] += 1
        for place in range(layers.in_starts[node], layers.in_starts[node + 1]):
            arc = layers.in_arcs[place]
            tail = layers.tails[arc]
            reached = distance + layers.lengths[arc]
            if reached + layers.nearest[tail] > layers.limit * (1 + _ROUNDING):
                continue
            if flow.measured_for[tail] != stamp or reached < flow.remaining[tail]:
                flow.measured_for[tail] = stamp
                flow.remaining[tail] = reached
                heap_push(flow.heap_keys, flow.heap_nodes, size, reached, tail)
                size += 1


@lean_subkernel
def _search(
    layers: Layers, flow: Flow, capacities: Floats, point: int, most: float
) -> tuple[int, float]:
    """Dijkstra's algorithm back from the point, on the residual arcs at their reduced lengths.

    Gives the number of nodes settled, and the root's key, or `most` if that is less.
    """
    flow.counts[SEARCH] += 1
    size = _reach(flow, point, 0.0, 0, 0)
    settled = 0
    while size and flow.heap_keys[1] < most:
        key = flow.heap_keys[1]
        node = np.int64(flow.heap_nodes[1])
        heap_drop_least(flow.heap_keys, flow.heap_nodes, size)
        size -= 1
        if flow.searched[node] < 0:
            continue
        flow.searched[node] = -flow.counts[SEARCH]
        if node == ROOT:
            return settled, key
        flow.settled[settled] = node
        settled += 1
        flow.counts[WORK] += 1
        here = _potential(layers, flow, node)  # type: ignore[arg-type]
        for place in range(layers.in_starts[node], layers.in_starts[node + 1]):
            arc = layers.in_arcs[place]
            if capacities[arc] - _amount(flow, arc) > _EMPTY and _takes_part(layers, flow, arc):
                tail = layers.tails[arc]
                reduced = layers.lengths[arc] + _potential(layers, flow, tail) - here
                size = _reach(flow, tail, key + max(reduced, 0.0), arc, size)
        for arc in range(layers.out_starts[node], layers.out_starts[node + 1]):
            if _amount(flow, arc) > _EMPTY:
                head = layers.heads[arc]
                reduced = _potential(layers, flow, head) - layers.lengths[arc] - here
                size = _reach(flow, head, key + max(reduced, 0.0), ~arc, size)
    return settled, most


@lean_subkernel
def _reach(flow: Flow, node: int, key: float, onward: int, size: int) -> int:
    """Queue the node, if this key is its least so far. Gives the heap's new size."""
    search = flow.counts[SEARCH]
    if flow.searched[node] == -search or (flow.searched[node] == search and key >= flow.keys[node]):
        return size
    flow.searched[node] = search
    flow.keys[node] = key
    flow.onward[node] = onward
    heap_push(flow.heap_keys, flow.heap_nodes, size, key, node)
    return size + 1


@lean_subkernel
def _raise_potentials(layers: Layers, flow: Flow, settled: int, rise: float) -> None:
    """After a search, make the reduced lengths along its shortest routes 0, and none negative."""
    for place in range(settled):
        node = flow.settled[place]
        flow.potentials[node] = _potential(layers, flow, node) + rise - flow.keys[node]
        if flow.raised_for[node] != flow.counts[POINT]:
            flow.raised_for[node] = flow.counts[POINT]
            flow.raised[flow.counts[RAISED]] = node
            flow.counts[RAISED] += 1


@lean_subkernel
def _room_on_path(layers: Layers, flow: Flow, capacities: Floats, point: int) -> float:
    room = math.inf
    node = ROOT
    while node != point:
        arc = flow.onward[node]
        room = min(room, capacities[arc] - _amount(flow, arc) if arc >= 0 else _amount(flow, ~arc))
        node = layers.heads[arc] if arc >= 0 else layers.tails[~arc]
    return room


@lean_subkernel
def _send(layers: Layers, flow: Flow, point: int, amount: float) -> None:
    node = ROOT
    while node != point:
        forwards = flow.onward[node] >= 0
        arc = flow.onward[node] if forwards else ~flow.onward[node]
        flow.amounts[arc] = _amount(flow, arc) + (amount if forwards else -amount)
        flow.loaded[arc] = flow.counts[POINT]
        node = layers.heads[arc] if forwards else layers.tails[arc]


@lean_subkernel
def _write_separator(layers: Layers, flow: Flow, cuts: Cuts, point: int, settled: int) -> None:
    """The cut of the arcs into the nodes that the last search settled, all of which are full."""
    entries = cuts.starts[flow.counts[CUTS]]
    for index in range(settled):
        node = flow.settled[index]
        for place in range(layers.in_starts[node], layers.in_starts[node + 1]):
            arc = layers.in_arcs[place]
            from_outside = flow.searched[layers.tails[arc]] != -flow.counts[SEARCH]
            if from_outside and _takes_part(layers, flow, arc):
                cuts.arcs[entries] = arc
                cuts.factors[entries] = 1.0
                entries += 1
    _close(flow, cuts, point, 1.0, entries)


@lean_subkernel
def _write_tolls(layers: Layers, flow: Flow, cuts: Cuts, point: int, ceiling: float) -> None:
    """The cut of the tolls, as at the top of this file, unless the point's potential is too low."""
    base = layers.limit if layers.stepped else layers.floors[point]
    excess = _potential(layers, flow, point) - base
    if excess <= _ROUNDING * base:
        return
    scale = excess if layers.stepped else ceiling - base
    entries = cuts.starts[flow.counts[CUTS]]
    for index in range(flow.counts[RAISED]):
        node = flow.raised[index]
        for place in range(layers.in_starts[node], layers.in_starts[node + 1]):
            arc = layers.in_arcs[place]
            tail = layers.tails[arc]
            toll = flow.potentials[node] - _potential(layers, flow, tail) - layers.lengths[arc]
            is_tolled = layers.gates[arc] >= 0 and toll > _LEAST_TOLL * ceiling
            if is_tolled and _takes_part(layers, flow, arc):
                cuts.arcs[entries] = arc
                cuts.factors[entries] = min(toll, excess) / scale
                entries += 1
    _close(flow, cuts, point, excess / scale, entries)


@lean_subkernel
def _close(flow: Flow, cuts: Cuts, point: int, side: float, entries: int) -> None:
    """End the cut that is being written, at so many entries in all."""
    cut = flow.counts[CUTS]
    cuts.points[cut] = point
    cuts.sides[cut] = side
    cuts.starts[cut + 1] = entries
    flow.counts[CUTS] = cut + 1
