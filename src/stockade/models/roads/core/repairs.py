"""A plan's shortest paths, kept up to date as single works are bought and sold.

Buying opens arcs, and the shorter distances spread from there. Selling cuts off the subtrees behind
the arcs that close, and joins them again. Both touch only the nodes that change. A journal records
those, so that a trial can be undone.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.roads.core.design import ROOT, Design, Layers, Offers
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel
from stockade.solving.shortest_paths import heap_drop_least, heap_push

NODES, WORKS, STAMP = range(3)  # `Paths.counts`: the journal's entries, and the current switch
_JOURNAL_DEPTH = 8  # it holds so many switches that each change every node


class Paths(NamedTuple):
    chosen: Bools  # by work
    openers: Ints  # by gate: how many chosen works open it. A last entry, for OPEN, stays 1
    distances: Floats  # by node. Infinite beyond its reach
    parents: Ints  # by node: the arc by which it is reached, or -1
    # The journal: each node that changed, with what it had before; and each work that was switched.
    nodes: Ints
    old_distances: Floats
    old_parents: Ints
    works: Ints
    stamps: Ints  # by node: the last switch that entered it in the journal
    counts: Ints
    heap_keys: Floats
    heap_nodes: NDArray[np.uint32]


class Repairs:
    """A plan of a design. It starts with nothing bought."""

    def __init__(self, design: Design) -> None:
        self.design = design
        nodes = len(design.layers.nearest)
        entries = _JOURNAL_DEPTH * nodes
        slots = 2 * len(design.layers.tails) + nodes + 2
        self.paths = Paths(
            chosen=np.zeros(len(design.offers.costs), np.bool_),
            openers=np.append(np.zeros(len(design.gates), np.int64), 1),
            distances=np.empty(nodes),
            parents=np.empty(nodes, np.int64),
            nodes=np.empty(entries, np.int64),
            old_distances=np.empty(entries),
            old_parents=np.empty(entries, np.int64),
            works=np.empty(entries + len(design.offers.costs), np.int64),
            stamps=np.zeros(nodes, np.int64),
            counts=np.zeros(3, np.int64),
            heap_keys=np.empty(slots),
            heap_nodes=np.empty(slots, np.uint32),
        )
        self._arguments = design.layers, design.offers, self.paths
        self.reset(self.paths.chosen)

    def reset(self, chosen: Bools) -> float:
        """Take this plan, and return its objective, summed afresh."""
        self.paths.chosen[:] = chosen
        loss = _restart(*self._arguments)
        return self.design.constant + loss + self.design.on_spend * self.spend

    @property
    def spend(self) -> float:
        return float(self.design.offers.costs[self.paths.chosen].sum())

    def switch(self, works: Ints) -> float:
        """Sell those of the works that are chosen, and buy the rest. Gives the change in loss."""
        return _switch_all(*self._arguments, works)

    def change(self, works: Ints) -> float:
        """What `switch` would give."""
        change = self.switch(works)
        self.switch(works)
        return change

    def changes(self, works: Ints) -> Floats:
        """What `switch` would give for each of these works alone."""
        changes = np.empty(len(works))
        _try_each(*self._arguments, works, changes)
        return changes

    def gains_from(self, start: int) -> tuple[Ints, Floats]:
        """The nodes that come nearer if `start` is at its nearest, and how far each then is."""
        paths = self.paths
        _spread_from(self.design.layers, paths, start)
        moved = paths.counts[NODES]
        nodes = paths.nodes[:moved].copy()
        distances = paths.distances[nodes]
        paths.distances[nodes] = paths.old_distances[:moved]
        paths.parents[nodes] = paths.old_parents[:moved]
        return nodes, distances


@lean_kernel
def _restart(layers: Layers, offers: Offers, paths: Paths) -> float:
    """Find the paths of `paths.chosen` from nothing. Gives the points' losses and gates' values."""
    total = 0.0
    for gate in range(len(offers.gate_values)):
        paths.openers[gate] = 0
        for entry in range(offers.opener_starts[gate], offers.opener_starts[gate + 1]):
            paths.openers[gate] += paths.chosen[offers.openers[entry]]
        if paths.openers[gate]:
            total += offers.gate_values[gate]
    for node in range(len(paths.distances)):
        paths.distances[node] = math.inf
        paths.parents[node] = -1
    _spread_from(layers, paths, ROOT)
    forget(paths)
    for node in range(len(paths.distances)):
        total += loss_at(layers, node, paths.distances[node])
    return total


@lean_kernel
def _switch_all(layers: Layers, offers: Offers, paths: Paths, works: Ints) -> float:
    change = 0.0
    for place in range(len(works)):
        forget(paths)
        change += switch(layers, offers, paths, works[place])
    return change


@lean_kernel
def _try_each(layers: Layers, offers: Offers, paths: Paths, works: Ints, changes: Floats) -> None:
    forget(paths)
    for place in range(len(works)):
        changes[place] = switch(layers, offers, paths, works[place])
        undo(offers, paths, 0, 0)


@lean_kernel
def _spread_from(layers: Layers, paths: Paths, start: int) -> None:
    """Put a node at its nearest, and spread from there. The journal then holds what moved."""
    forget(paths)
    paths.counts[STAMP] += 1
    _move(paths, start, layers.nearest[start], -1)
    heap_push(paths.heap_keys, paths.heap_nodes, 0, layers.nearest[start], start)
    _spread(layers, paths, 1)


@lean_subkernel
def loss_at(layers: Layers, node: int, distance: float) -> float:
    """The part of a node's loss that some plan could remove."""
    weight: float = layers.weights[node]
    if weight == 0:
        return 0.0
    if layers.stepped:
        return weight if distance > layers.limit else 0.0
    floor: float = layers.floors[node]
    return weight * max(min(distance, layers.limit) - floor, 0.0)


@lean_subkernel
def forget(paths: Paths) -> None:
    """Empty the journal, so that what was done stays."""
    paths.counts[NODES] = 0
    paths.counts[WORKS] = 0


@lean_subkernel
def has_room(paths: Paths) -> bool:
    """Whether the journal can take two more switches."""
    nodes_fit = paths.counts[NODES] + 2 * len(paths.distances) <= len(paths.nodes)
    return bool(nodes_fit and paths.counts[WORKS] + 2 <= len(paths.works))


@lean_subkernel
def switch(layers: Layers, offers: Offers, paths: Paths, work: int) -> float:
    """Buy the work, or sell it if it is chosen. Gives the change in the loss, with no price."""
    first = paths.counts[NODES]
    paths.counts[STAMP] += 1
    paths.works[paths.counts[WORKS]] = work
    paths.counts[WORKS] += 1
    buying = not paths.chosen[work]
    paths.chosen[work] = buying
    change = 0.0
    size = 0
    for entry in range(offers.gate_starts[work], offers.gate_starts[work + 1]):
        gate = offers.gates[entry]
        paths.openers[gate] += 1 if buying else -1
        if paths.openers[gate] != (1 if buying else 0):
            continue
        change += offers.gate_values[gate] if buying else -offers.gate_values[gate]
        for place in range(offers.arc_starts[gate], offers.arc_starts[gate + 1]):
            arc = offers.arcs[place]
            if buying:
                size = _relax(layers, paths, arc, size)
            elif paths.parents[layers.heads[arc]] == arc:
                _move(paths, layers.heads[arc], math.inf, -1)
    if not buying:
        size = _cut_off(layers, paths, first)
    _spread(layers, paths, size)
    for entry in range(first, paths.counts[NODES]):
        node = paths.nodes[entry]
        before = loss_at(layers, node, paths.old_distances[entry])
        change += loss_at(layers, node, paths.distances[node]) - before
    return change


@lean_subkernel
def undo(offers: Offers, paths: Paths, nodes: int, works: int) -> None:
    """Go back to when the journal had so many entries."""
    for entry in range(paths.counts[NODES] - 1, nodes - 1, -1):
        paths.distances[paths.nodes[entry]] = paths.old_distances[entry]
        paths.parents[paths.nodes[entry]] = paths.old_parents[entry]
    for entry in range(paths.counts[WORKS] - 1, works - 1, -1):
        work = paths.works[entry]
        paths.chosen[work] = not paths.chosen[work]
        for place in range(offers.gate_starts[work], offers.gate_starts[work + 1]):
            paths.openers[offers.gates[place]] += 1 if paths.chosen[work] else -1
    paths.counts[NODES] = nodes
    paths.counts[WORKS] = works


@lean_subkernel
def _cut_off(layers: Layers, paths: Paths, first: int) -> int:
    """Cut off all below the journal's nodes from `first` on, and queue each one's best way back."""
    entry = first
    while entry < paths.counts[NODES]:
        node = paths.nodes[entry]
        entry += 1
        for arc in range(layers.out_starts[node], layers.out_starts[node + 1]):
            if paths.parents[layers.heads[arc]] == arc:
                _move(paths, layers.heads[arc], math.inf, -1)
    size = 0
    for entry in range(first, paths.counts[NODES]):
        node = paths.nodes[entry]
        for place in range(layers.in_starts[node], layers.in_starts[node + 1]):
            size = _relax(layers, paths, layers.in_arcs[place], size)
    return size


@lean_subkernel
def _spread(layers: Layers, paths: Paths, size: int) -> None:
    """Dijkstra's algorithm, from a heap of so many nodes whose distances have fallen."""
    while size:
        distance = paths.heap_keys[1]
        node = np.int64(paths.heap_nodes[1])
        heap_drop_least(paths.heap_keys, paths.heap_nodes, size)
        size -= 1
        if distance == paths.distances[node]:
            for arc in range(layers.out_starts[node], layers.out_starts[node + 1]):
                size = _relax(layers, paths, arc, size)


@lean_subkernel
def _relax(layers: Layers, paths: Paths, arc: int, size: int) -> int:
    """Queue the arc's head, if the arc is open and brings it nearer. Gives the heap's new size."""
    head = layers.heads[arc]
    distance = paths.distances[layers.tails[arc]] + layers.lengths[arc]
    if distance >= paths.distances[head] or distance > layers.reach[head]:
        return size
    if not paths.openers[layers.gates[arc]]:
        return size
    _move(paths, head, distance, arc)
    if layers.out_starts[head] == layers.out_starts[head + 1]:  # as for most points: no way on
        return size
    heap_push(paths.heap_keys, paths.heap_nodes, size, distance, head)
    return size + 1


@lean_subkernel
def _move(paths: Paths, node: int, distance: float, parent: int) -> None:
    """Give a node its new place in the tree. Its first move in a switch enters the journal."""
    if paths.stamps[node] != paths.counts[STAMP]:
        paths.stamps[node] = paths.counts[STAMP]
        entry = paths.counts[NODES]
        paths.nodes[entry] = node
        paths.old_distances[entry] = paths.distances[node]
        paths.old_parents[entry] = paths.parents[node]
        paths.counts[NODES] = entry + 1
    paths.distances[node] = distance
    paths.parents[node] = parent


def tidied(design: Design, chosen: Bools) -> Bools:
    """The plan without what gains nothing: such a work is sold, or gives way to a cheaper one."""
    repairs = Repairs(design)
    repairs.reset(chosen)
    held = repairs.paths.chosen
    costs = design.offers.costs
    waiting = sorted(np.flatnonzero(held).tolist(), key=costs.__getitem__)
    while waiting:
        work = waiting.pop()
        cheaper = design.offers.lower[work]
        trials = [[work]] if cheaper < 0 or held[cheaper] else [[work], [cheaper, work]]
        for trial in map(np.array, trials):
            saving = design.on_spend * (costs[work] - costs[trial[:-1]].sum())
            if repairs.switch(trial) <= saving:
                waiting += trial[:-1].tolist()
                break
            repairs.switch(trial)
    return held
