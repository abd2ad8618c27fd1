"""Trees of least dose: exact ones, and heuristic ones in which each sensor's dose is capped.

A covering cut credits a sensor with no more than the route needs, however long the route stays in
its view. The most violated cut therefore comes from the route of least capped dose, which is not a
sum over edges. Each node here keeps only its best path, and what that path has left of each cap.
So a capped tree may miss the best route, which can only weaken a bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel
from stockade.solving.shortest_paths import Arcs, PathTree, dijkstra


class CappedSensors(NamedTuple):
    """Fractions of sensors. Each adds to a route its share of min(its dose on the route, `cap`).

    With `halved`, a capped dose d counts as d * cap / (cap + d), as in the cut of the strongest.
    """

    starts: Ints  # by edge: where its entries begin
    sensors: NDArray[np.int32]  # by entry: a sensor that sees the edge
    doses: Floats  # by entry: that sensor's dose on the edge
    shares: Floats  # by sensor
    cap: float
    halved: bool
    left: NDArray[np.float32]  # scratch, by node and sensor: the part of the cap not yet used


NO_CAPS = CappedSensors(
    starts=np.empty(0, np.int64),
    sensors=np.empty(0, np.int32),
    doses=np.empty(0),
    shares=np.empty(0),
    cap=0.0,
    halved=False,
    left=np.empty((0, 0), np.float32),
)


class _Growth(NamedTuple):
    """The arguments of `grow_dose_tree`, as its subkernels receive them."""

    edge_doses: Floats
    caps: CappedSensors
    ahead: Floats
    limit: float
    tree: PathTree


@lean_kernel
def grow_dose_tree(
    arcs: Arcs, edge_doses: Floats, caps: CappedSensors, ahead: Floats, limit: float, tree: PathTree
) -> int:
    """Grow `tree` from the nodes whose distance is finite, and return the number of nodes settled.

    A path's dose is the sum of its `edge_doses`, plus whatever `caps` adds. A node is left out if
    its dose would reach `limit`. `ahead` is empty, or gives by node the dose of the rest of the
    route, which then counts towards the limit too.
    """
    growth = _Growth(edge_doses, caps, ahead, limit, tree)
    return dijkstra(arcs, tree, limit, growth, _extend, _settle)


@lean_subkernel
def _extend(growth: _Growth, dose: float, tail: int, head: int, edge: int) -> float:
    """The dose of a path after one more edge, or infinity if the path is of no use."""
    caps = growth.caps
    reached: float = dose + growth.edge_doses[edge]
    if reached >= growth.tree.distances[head]:
        return math.inf
    if caps.halved:
        for entry in range(caps.starts[edge], caps.starts[edge + 1]):
            sensor = np.uint32(caps.sensors[entry])
            more = min(caps.doses[entry], caps.left[tail, sensor])
            before = 2 * caps.cap - caps.left[tail, sensor]  # the cap, plus the dose so far
            reached += caps.shares[sensor] * more * caps.cap**2 / (before * (before + more))
    elif len(caps.shares):
        for entry in range(caps.starts[edge], caps.starts[edge + 1]):
            sensor = np.uint32(caps.sensors[entry])
            reached += caps.shares[sensor] * min(caps.doses[entry], caps.left[tail, sensor])
    if len(growth.ahead) and reached + growth.ahead[head] >= growth.limit:
        return math.inf
    return reached


@lean_subkernel
def _settle(growth: _Growth, node: int) -> bool:
    """Record what the path to a node has left of each cap. It never stops the search."""
    caps = growth.caps
    if not len(caps.shares):
        return False
    left = caps.left[node]
    parent = growth.tree.parents[node]
    if parent < 0:
        for sensor in range(len(left)):
            left[sensor] = caps.cap
        return False
    left_before = caps.left[parent]
    for sensor in range(len(left)):
        left[sensor] = left_before[sensor]
    edge = growth.tree.edges[node]
    for entry in range(caps.starts[edge], caps.starts[edge + 1]):
        left[caps.sensors[entry]] = max(0.0, left[caps.sensors[entry]] - caps.doses[entry])
    return False
