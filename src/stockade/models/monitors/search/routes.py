"""The intruder's best route, compiled. Exposure is counted from that of the unwatched best."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from stockade.models.monitors.core.ground import TIE_BREAK
from stockade.models.monitors.core.midpoints import MidpointInstance
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_subkernel
from stockade.solving.run import Run

# Unsigned, so that Numba does not test each index for a negative value.
Indices = NDArray[np.uint32]


class Graph(NamedTuple):
    """An arc's `detour` is what it adds to the best way onwards. A node's arcs are sorted by it."""

    starts: Indices
    tails: Indices
    heads: Indices
    midpoints: Indices
    detours: Floats
    openings: Floats  # by node: the detour of entering there, or infinity
    is_exit: Bools
    layered: bool


class PathSearch(NamedTuple):
    """Scratch space. `added` is the new monitors' exposure by midpoint; `path` lists arcs."""

    added: Floats
    labels: Floats
    via: Ints
    path: Indices
    heap_keys: Floats
    heap_nodes: Ints


def build_graph(instance: MidpointInstance, run: Run) -> tuple[Graph, float]:
    """The graph, and the exposure of the best route with no new monitor."""
    ground, nodes = instance.ground, len(instance.ground.positions)
    run.check()
    onwards = dijkstra(ground.matrix(instance.costs).T, indices=ground.exits, min_only=True)
    run.check()
    arcs = np.flatnonzero(np.isfinite(onwards[ground.heads]))
    tails, heads = ground.tails[arcs], ground.heads[arcs]
    detours = np.maximum(0, instance.costs[arcs] + onwards[heads] - onwards[tails])
    run.check()
    if ground.layered:
        rows = len(ground.entries)
        order = (np.argsort(detours.reshape(-1, rows), kind="stable").T + arcs[::rows]).T.ravel()
    else:
        order = np.lexsort((detours, tails))
    run.check()
    base, openings = float(onwards[ground.entries].min()), np.full(nodes, np.inf)
    openings[ground.entries] = onwards[ground.entries] - base
    return Graph(
        starts=np.searchsorted(tails, np.arange(nodes + 1)).astype(np.uint32),
        tails=tails.astype(np.uint32),
        heads=heads[order].astype(np.uint32),
        midpoints=ground.midpoint_of[arcs[order]].astype(np.uint32),
        detours=detours[order],
        openings=openings,
        is_exit=np.isin(np.arange(nodes), ground.exits),
        layered=ground.layered,
    ), base


def new_path_search(graph: Graph, midpoints: int) -> PathSearch:
    nodes = len(graph.openings)
    heap = 1 if graph.layered else nodes + len(graph.heads) + 1
    return PathSearch(
        added=np.zeros(midpoints),
        labels=np.empty(nodes),
        via=np.empty(nodes, np.int64),
        path=np.empty(nodes, np.uint32),
        heap_keys=np.empty(heap),
        heap_nodes=np.empty(heap, np.int64),
    )


@lean_subkernel
def best_route(graph: Graph, paths: PathSearch, limit: float) -> tuple[int, float, float]:
    """Fill `paths.path`, and clear `paths.added`. Returns its length, its detour and its exposure.

    If no route has less exposure than `limit`, the length is 0 and the exposure is `limit`.
    """
    for node in range(len(paths.labels)):
        paths.labels[node] = min(graph.openings[node], limit)
        paths.via[node] = -1
    node = _sweep(graph, paths, limit) if graph.layered else _dijkstra(graph, paths, limit)
    length, detour, added = 0, limit, 0.0
    if node >= 0:
        detour = 0.0
        while paths.via[node] >= 0:
            arc = paths.via[node]
            paths.path[length] = arc
            length += 1
            detour += graph.detours[arc]
            added += paths.added[graph.midpoints[arc]]
            node = int(graph.tails[arc])
        detour += graph.openings[node]
    for midpoint in range(len(paths.added)):
        paths.added[midpoint] = 0.0
    return length, detour, detour + added


@lean_subkernel
def _sweep(graph: Graph, paths: PathSearch, limit: float) -> int:
    """A field's nodes come in the order of travel, so one pass settles them."""
    labels, end, least = paths.labels, -1, limit
    for node in range(len(labels)):
        label = labels[node]
        if graph.is_exit[node] and label < least:
            end, least = node, label
        for arc in range(graph.starts[node], graph.starts[node + 1]):
            reached = label + graph.detours[arc]
            if reached >= limit:
                break
            reached += paths.added[graph.midpoints[arc]]
            head = graph.heads[arc]
            if reached < labels[head]:
                labels[head] = reached
                paths.via[head] = arc
    return end


@lean_subkernel
def _dijkstra(graph: Graph, paths: PathSearch, limit: float) -> int:
    labels, keys, nodes, size = paths.labels, paths.heap_keys, paths.heap_nodes, 0
    for node in range(len(labels)):
        if labels[node] < limit:
            _push(keys, nodes, size, labels[node], node)
            size += 1
    while size:
        label, node = keys[0], int(nodes[0])
        size -= 1
        _pop(keys, nodes, size)
        if label > labels[node]:
            continue
        if graph.is_exit[node]:
            return node
        for arc in range(graph.starts[node], graph.starts[node + 1]):
            reached = label + graph.detours[arc] + paths.added[graph.midpoints[arc]] + TIE_BREAK
            head = graph.heads[arc]
            if reached < labels[head]:
                labels[head] = reached
                paths.via[head] = arc
                _push(keys, nodes, size, reached, head)
                size += 1
    return -1


@lean_subkernel
def _push(keys: Floats, nodes: Ints, place: int, key: float, node: int) -> None:
    while place and keys[(place - 1) >> 1] > key:
        parent = (place - 1) >> 1
        keys[place], nodes[place] = keys[parent], nodes[parent]
        place = parent
    keys[place], nodes[place] = key, node


@lean_subkernel
def _pop(keys: Floats, nodes: Ints, size: int) -> None:
    """Drop the root. The entry at `size` was the last, and sinks from there."""
    key, node, place = keys[size], nodes[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[place], nodes[place] = keys[child], nodes[child]
        place = child
    keys[place], nodes[place] = key, node
