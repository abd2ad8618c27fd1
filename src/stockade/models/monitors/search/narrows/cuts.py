"""The places where the routes narrow: successive minimum cuts between the entries and the exits.

Each arc carries one unit of flow, or any amount if it is not to be cut. A cut of k arcs is found
after k augmenting paths, so a narrow one is quick to find in any network.

A round labels each node with its distance to an exit in the residual graph. It then sends flow
along many paths, depth first, each time to the neighbour of least label. The paths need not be
shortest, so a few rounds are enough.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.monitors.core.ground import Ground
from stockade.schema.arrays import Bools, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel
from stockade.solving.run import Run
from stockade.solving.shortest_paths import Arcs

_UNCUTTABLE = 1 << 30  # a capacity that no flow fills
_NO_LABEL = 1 << 30  # of a node from which no exit can be reached, or that a path has entered


class _Residual(NamedTuple):
    """The flow, and the room in which to augment it. The edges of both graphs are ground's arcs."""

    out: Arcs
    into: Arcs  # every arc reversed
    capacity: NDArray[np.int32]  # by arc
    flow: NDArray[np.int32]  # by arc
    labels: NDArray[np.int32]  # by node: the fewest residual arcs to an exit
    nodes: NDArray[np.int32]  # scratch: the queue of the labelling, or the nodes of a path
    path: NDArray[np.int32]  # scratch: by node of a path, the arc that left it, or ~arc if against
    path_labels: NDArray[np.int32]  # scratch: by node of a path, its label


class NarrowCuts:
    """One flow, which grows as the arcs about each cut are ruled out of the next."""

    def __init__(self, ground: Ground, open_arcs: Bools, cuttable: Bools) -> None:
        """Routes keep to the `open_arcs`. Both masks are by arc."""
        self._ground = ground
        self._size = 0  # of the flow
        nodes = len(ground.positions)
        arcs = np.arange(len(ground.tails))
        capacity = np.where(cuttable, np.int32(1), np.int32(_UNCUTTABLE))
        self._residual = _Residual(
            out=Arcs.of(nodes, ground.tails, ground.heads, arcs),
            into=Arcs.of(nodes, ground.heads, ground.tails, arcs),
            capacity=capacity * open_arcs,
            flow=np.zeros(len(arcs), np.int32),
            labels=np.empty(nodes, np.int32),
            nodes=np.empty(nodes, np.int32),
            path=np.empty(nodes, np.int32),
            path_labels=np.empty(nodes, np.int32),
        )

    def narrowest(self, most: int, run: Run) -> Ints | None:
        """The arcs of a minimum cut. None if it has more than `most`, or the run stops first."""
        ground = self._ground
        residual = self._residual
        while self._size <= most and not run.stopped:
            sent = _augment(residual, ground.entries, ground.exits, most + 1 - self._size)
            if not sent:
                beyond = residual.labels < _NO_LABEL
                full = np.flatnonzero(residual.flow)
                return full[~beyond[ground.tails[full]] & beyond[ground.heads[full]]]
            self._size += sent
        return None

    def rule_out(self, arcs: Ints) -> None:
        """No later cut has any of these arcs."""
        capacity = self._residual.capacity
        capacity[arcs[capacity[arcs] > 0]] = _UNCUTTABLE


@lean_kernel
def _augment(residual: _Residual, entries: Ints, exits: Ints, most: int) -> int:
    """One round, which sends at most so many units. Returns how many it sent.

    If that is none, the flow is a maximum, and the nodes with a label are beyond a minimum cut.
    """
    _label(residual, exits)
    sent = 0
    for entry in entries:
        while sent < most and residual.labels[entry] < _NO_LABEL and _send(residual, entry):
            sent += 1
    return sent


@lean_subkernel
def _label(residual: _Residual, exits: Ints) -> None:
    """Set the labels, by breadth-first search backwards from the exits."""
    out, into, capacity, flow, labels, queue, _, _ = residual
    for node in range(len(labels)):
        labels[node] = _NO_LABEL
    queued = 0
    for node in exits:
        labels[node] = 0
        queue[queued] = node
        queued += 1
    done = 0
    while done < queued:
        node = queue[done]
        done += 1
        for place in range(into.starts[node], into.starts[node + 1]):
            other = into.heads[place]
            if labels[other] == _NO_LABEL and flow[into.edges[place]] < capacity[into.edges[place]]:
                labels[other] = labels[node] + 1
                queue[queued] = other
                queued += 1
        for place in range(out.starts[node], out.starts[node + 1]):
            other = out.heads[place]
            if labels[other] == _NO_LABEL and flow[out.edges[place]] > 0:
                labels[other] = labels[node] + 1
                queue[queued] = other
                queued += 1


@lean_subkernel
def _send(residual: _Residual, entry: int) -> bool:
    """Send one unit from an entry to an exit, if a path is found. Dead ends lose their labels."""
    _, _, _, flow, labels, nodes, path, path_labels = residual
    depth = 0
    nodes[0] = entry
    path_labels[0] = labels[entry]
    while depth >= 0 and path_labels[depth] > 0:
        labels[nodes[depth]] = _NO_LABEL
        onward, arc = _best_step(residual, nodes[depth])
        if onward < 0:
            depth -= 1
            continue
        path[depth] = arc
        depth += 1
        nodes[depth] = onward
        path_labels[depth] = labels[onward]
    for step in range(depth):
        labels[nodes[step]] = path_labels[step]
        if path[step] >= 0:
            flow[path[step]] += 1
        else:
            flow[~path[step]] -= 1
    return depth >= 0


@lean_subkernel
def _best_step(residual: _Residual, node: int) -> tuple[int, int]:
    """The residual neighbour of least label, or -1; and the arc to it, as `path` holds arcs."""
    out, into, capacity, flow, labels, _, _, _ = residual
    least = _NO_LABEL
    onward = -1
    arc = 0
    for place in range(out.starts[node], out.starts[node + 1]):
        if labels[out.heads[place]] < least and flow[out.edges[place]] < capacity[out.edges[place]]:
            onward = np.int64(out.heads[place])  # type: ignore[assignment]
            least = labels[onward]
            arc = np.int64(out.edges[place])  # type: ignore[assignment]
    for place in range(into.starts[node], into.starts[node + 1]):
        if labels[into.heads[place]] < least and flow[into.edges[place]] > 0:
            onward = np.int64(into.heads[place])  # type: ignore[assignment]
            least = labels[onward]
            arc = ~np.int64(into.edges[place])  # type: ignore[assignment]
    return onward, arc
