"""Plans that line monitors up across the intruder's way.

While one route is unwatched, no single move gains anything, so local search cannot find these.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra, maximum_flow

from stockade.models.monitors.core.ground import Ground
from stockade.models.monitors.core.instance import Plan
from stockade.models.monitors.core.midpoints import MidpointInstance
from stockade.models.monitors.evaluate import nearest_lawful
from stockade.schema.arrays import Bools, Floats

_LEVELS = 24
_LEVELS_TRIED = 4
_MOST_FLOW_ARCS = 50_000  # a maximum flow cannot be interrupted
_MOST_POINTS = 1_000
_SETTLING_ROUNDS = 40


def barriers(instance: MidpointInstance) -> Iterator[Plan]:
    """For each of a few cuts between the entries and the exits, monitors that cover it evenly."""
    ground = instance.ground
    for near in _near_sides(ground):
        crossing = near[ground.tails] & ~near[ground.heads]
        points = ground.midpoints[np.unique(ground.midpoint_of[crossing])]
        if len(points):
            points = points[:: 1 + len(points) // _MOST_POINTS]
            yield nearest_lawful(instance, _cover(instance, points))


def _near_sides(ground: Ground) -> Iterator[Bools]:
    """Sets of nodes that hold every entry and no exit."""
    if ground.layered:
        xs = ground.positions[:, 0]
        yield from (xs <= share * xs[-1] for share in (0.25, 0.5, 0.75))
        return
    if len(ground.tails) <= _MOST_FLOW_ARCS:
        yield _fewest_arcs(ground)
    steps = ground.positions[ground.heads] - ground.positions[ground.tails]
    graph = ground.matrix(np.hypot(*steps.T))
    come = dijkstra(graph, indices=ground.entries, min_only=True)
    to_go = dijkstra(graph.T, indices=ground.exits, min_only=True)
    shares = (np.arange(_LEVELS) + 0.5) / _LEVELS
    sides = [come <= share * come[ground.exits].min() for share in shares]
    sides += [to_go > share * to_go[ground.entries].min() for share in shares]
    sides.sort(key=lambda near: np.count_nonzero(near[ground.tails] & ~near[ground.heads]))
    yield from sides[: 2 * _LEVELS_TRIED : 2]


def _fewest_arcs(ground: Ground) -> Bools:
    """The near side of a minimum cut."""
    source, sink = len(ground.positions), len(ground.positions) + 1
    merged = np.arange(source, dtype=np.int32)
    merged[ground.entries], merged[ground.exits] = source, sink
    ends = merged[ground.tails], merged[ground.heads]
    room = csr_array((np.ones(len(ground.tails), np.int32), ends), shape=(sink + 1, sink + 1))
    spare = (room - maximum_flow(room, source, sink).flow) > 0
    return np.isin(merged, breadth_first_order(spare, source, return_predecessors=False))


def _cover(instance: MidpointInstance, points: Floats) -> Floats:
    """Start farthest first (Gonzalez, 1985); then centre each monitor on its nearest points."""
    apart = instance.sensor.apart
    centres, nearest = np.empty((instance.monitors, 2)), apart(points, points[0])
    for index in range(len(centres)):
        centres[index] = points[nearest.argmax()]
        away = apart(points, centres[index])
        nearest = np.minimum(nearest, away) if index else away
    for _ in range(_SETTLING_ROUNDS):
        owners, before = apart(points[:, None], centres).argmin(axis=1), centres.copy()
        for owner in np.unique(owners):
            own = points[owners == owner]
            centres[owner] = (own.min(axis=0) + own.max(axis=0)) / 2
        if (centres == before).all():
            break
    return centres
