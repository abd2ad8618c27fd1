"""Least-cost trees, by Dijkstra (1959)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel

# Unsigned, since Numba then skips its test for a negative index.
Indices = NDArray[np.uint32]


class Arcs(NamedTuple):
    """Those of node k are from starts[k] to starts[k + 1]."""

    starts: Indices
    heads: Indices
    edges: Indices

    @classmethod
    def of(cls, nodes: int, tails: Ints, heads: Ints, edges: Ints) -> Arcs:
        order = np.argsort(tails, kind="stable")
        starts = np.searchsorted(tails[order], np.arange(nodes + 1))
        return cls(*(part.astype(np.uint32) for part in (starts, heads[order], edges[order])))


class Tree(NamedTuple):
    distances: Floats
    parents: Ints  # -1 at a root
    edges: Ints  # from the parent
    order: Ints  # the nodes, as they were settled
    keys: Floats  # of the heap
    heap: Indices

    @classmethod
    def over(cls, arcs: Arcs) -> Tree:
        nodes = len(arcs.starts) - 1
        parents, edges, order = np.empty((3, nodes), np.int64)
        room = nodes + len(arcs.heads) + 2
        keys, heap = np.empty(room), np.empty(room, np.uint32)
        return cls(np.empty(nodes), parents=parents, edges=edges, order=order, keys=keys, heap=heap)


class Caps(NamedTuple):
    """Sensors that charge a route `shares` of their dose, up to `cap` each. There may be none.

    A node keeps only its best label, so with these the tree is a heuristic one.
    """

    starts: Ints  # by edge, into the next two
    sensors: NDArray[np.int32]
    doses: Floats
    shares: Floats
    cap: float
    left: NDArray[np.float32]  # by node and sensor: how much of the cap is yet to be charged


NO_CAPS = Caps(
    starts=np.empty(0, np.int64),
    sensors=np.empty(0, np.int32),
    doses=np.empty(0),
    shares=np.empty(0),
    cap=0.0,
    left=np.empty((0, 0), np.float32),
)


@lean_subkernel
def _push(keys: Floats, heap: Indices, size: int, key: float, node: int) -> None:
    slot = size + 1
    while slot > 1 and keys[slot >> 1] > key:
        keys[slot], heap[slot] = keys[slot >> 1], heap[slot >> 1]
        slot >>= 1
    keys[slot], heap[slot] = key, node


@lean_subkernel
def _drop_first(keys: Floats, heap: Indices, size: int) -> None:
    """The hole sinks to a leaf, with no branch to foresee, and the last item rises from there."""
    slot = 1
    while 2 * slot + 1 < size:
        child = 2 * slot + (keys[2 * slot + 1] < keys[2 * slot])
        keys[slot], heap[slot], slot = keys[child], heap[child], child
    if 2 * slot < size:
        keys[slot], heap[slot], slot = keys[2 * slot], heap[2 * slot], 2 * slot
    _push(keys, heap, slot - 1, keys[size], heap[size])


@lean_subkernel
def _inherit(caps: Caps, node: int, parent: int, edge: int) -> None:
    left = caps.left[node]
    if parent < 0:
        for sensor in range(len(left)):
            left[sensor] = caps.cap
        return
    before = caps.left[parent]
    for sensor in range(len(left)):
        left[sensor] = before[sensor]
    for entry in range(caps.starts[edge], caps.starts[edge + 1]):
        left[caps.sensors[entry]] = max(0.0, left[caps.sensors[entry]] - caps.doses[entry])


@lean_kernel
def grow(arcs: Arcs, costs: Floats, caps: Caps, ahead: Floats, limit: float, tree: Tree) -> int:
    """Grow a tree from the nodes whose distance is set, and return the number settled.

    A node is left out if its distance, plus any that is `ahead` of it, would reach `limit`.
    """
    distances, parents, edges, order, keys, heap = tree
    size, settled = 0, 0
    for root in range(len(distances)):
        if distances[root] < math.inf:
            _push(keys, heap, size, distances[root], root)
            parents[root], size = -1, size + 1
    while size:
        distance, node = keys[1], heap[1]
        _drop_first(keys, heap, size)
        size -= 1
        if distance > distances[node]:
            continue
        order[settled], settled = node, settled + 1
        if len(caps.shares):
            _inherit(caps, node, parents[node], edges[node])
        for arc in range(arcs.starts[node], arcs.starts[node + 1]):
            head, edge = arcs.heads[arc], arcs.edges[arc]
            reached = distance + costs[edge]
            if reached >= distances[head]:
                continue
            if len(caps.shares):
                for entry in range(caps.starts[edge], caps.starts[edge + 1]):
                    sensor = np.uint32(caps.sensors[entry])
                    reached += caps.shares[sensor] * min(caps.doses[entry], caps.left[node, sensor])
            if reached < distances[head] and reached + (ahead[head] if len(ahead) else 0) < limit:
                distances[head], parents[head], edges[head] = reached, node, edge
                _push(keys, heap, size, reached, head)
                size += 1
    return settled
