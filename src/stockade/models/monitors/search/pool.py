"""The routes met most lately, each with what every post would add to its exposure.

After the tabulated posts come four for each group of a node: the corners of its own box, once that
is smaller than a cell.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.models.monitors.search.cells import Cells
from stockade.models.monitors.search.corners import BOTTOM, LEFT, RIGHT, TOP, Sensing, watch
from stockade.models.monitors.search.routes import Graph, Indices
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_subkernel


class RoutePool(NamedTuple):
    detours: Floats  # by route; infinite for an empty slot
    gains: Floats  # by route and post
    passes: Floats  # by midpoint and route
    used_at: Ints  # by route, and then the clock
    paths: Indices  # by route: its arcs, from the exit backwards
    lengths: Ints
    boxes: Floats  # by group, as last tabulated
    seen_count: Ints
    seen: Indices
    seen_gains: Floats


def new_pool(routes: int, posts: int, groups: int, midpoints: int, longest: int) -> RoutePool:
    return RoutePool(
        detours=np.full(routes, np.inf),
        gains=np.zeros((routes, posts + 4 * groups)),
        passes=np.zeros((midpoints, routes)),
        used_at=np.zeros(routes + 1, np.int64),
        paths=np.zeros((routes, longest), np.uint32),
        lengths=np.zeros(routes, np.int64),
        boxes=np.full((groups, 4), np.nan),
        seen_count=np.zeros(groups, np.int64),
        seen=np.empty((groups + 1, midpoints), np.uint32),  # the last is scratch space
        seen_gains=np.empty((groups + 1, midpoints, 4)),
    )


@lean_subkernel
def remember(
    pool: RoutePool, graph: Graph, cells: Cells, path: Indices, length: int, detour: float
) -> int:
    """Put a route in the slot that has gone unused longest."""
    slot = 0
    for other in range(len(pool.detours)):
        if pool.used_at[other] < pool.used_at[slot]:
            slot = other
    pool.used_at[-1] += 1
    pool.used_at[slot] = pool.used_at[-1]
    for step in range(pool.lengths[slot]):
        pool.passes[graph.midpoints[pool.paths[slot, step]], slot] = 0.0
    pool.detours[slot], pool.lengths[slot] = detour, length
    gains = pool.gains[slot]
    for post in range(len(gains)):
        gains[post] = 0.0
    for step in range(length):
        midpoint = graph.midpoints[path[step]]
        pool.paths[slot, step] = path[step]
        pool.passes[midpoint, slot] += 1.0
        for entry in range(cells.midpoint_starts[midpoint], cells.midpoint_starts[midpoint + 1]):
            gains[cells.midpoint_posts[entry]] += cells.midpoint_gains[entry]
    for group in range(len(pool.boxes)):
        first = len(cells.places) + 4 * group
        for entry in range(pool.seen_count[group]):
            passes = pool.passes[pool.seen[group, entry], slot]
            if passes:
                for corner in range(4):
                    gains[first + corner] += passes * pool.seen_gains[group, entry, corner]
    return slot


@lean_subkernel
def tabulate(pool: RoutePool, sensing: Sensing, group: int, box: Floats, sums: Floats) -> None:
    """Make a group's own four posts the corners of this box. `sums` is scratch space."""
    same = True
    for side in range(4):
        same = same and pool.boxes[group, side] == box[side]
        pool.boxes[group, side] = box[side]
    if same:
        return
    seen, gains = pool.seen[group], pool.seen_gains[group]
    found = watch(sensing, box[LEFT], box[RIGHT], box[BOTTOM], box[TOP], seen, gains)
    pool.seen_count[group] = found
    first = pool.gains.shape[1] - 4 * (len(pool.boxes) - group)
    for corner in range(4):
        for slot in range(len(sums)):
            sums[slot] = 0.0
        for entry in range(found):
            gain, midpoint = gains[entry, corner], seen[entry]
            for slot in range(len(sums)):
                sums[slot] += gain * pool.passes[midpoint, slot]
        for slot in range(len(sums)):
            pool.gains[slot, first + corner] = sums[slot]


@lean_subkernel
def add_post(pool: RoutePool, cells: Cells, post: int, weight: float, added: Floats) -> None:
    """Add `weight` monitors at a post to the exposure by midpoint."""
    own = post - len(cells.places)
    if own < 0:
        for entry in range(cells.post_starts[post], cells.post_starts[post + 1]):
            added[cells.post_midpoints[entry]] += weight * cells.post_gains[entry]
    else:
        group, corner = own >> 2, own & 3
        for entry in range(pool.seen_count[group]):
            added[pool.seen[group, entry]] += weight * pool.seen_gains[group, entry, corner]
