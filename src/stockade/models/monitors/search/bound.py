"""Bounds a node by a mixture of routes.

A node has a row for each group of monitors: a box, how many stand in it, and whether the box is its
own or only selects the cells whose centres it holds. Rows with no monitors come last.

The best route is no more exposed than the average of any mixture of routes. That average is a sum
over monitors, so each group may take its best post alone. The simplex only finds a good mixture:
the bound is worked out afresh from it, and holds whatever rounding the simplex suffered.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from stockade.models.monitors.search.cells import Cells
from stockade.models.monitors.search.corners import BOTTOM, LEFT, RIGHT, TOP, Sensing
from stockade.models.monitors.search.pool import RoutePool, add_post, remember, tabulate
from stockade.models.monitors.search.routes import Graph, PathSearch, best_route
from stockade.models.monitors.search.simplex import Simplex, add_route, begin, restore
from stockade.schema.arrays import Floats, Ints
from stockade.solving.bisection import first_from
from stockade.solving.kernels import lean_subkernel

COUNT, OWN = 4, 5

_MOST_WORK = 40_000_000  # on one node, in rough nanoseconds
_MOST_ROUNDS = 2_000
_VIOLATED = 1e-8


class Scratch(NamedTuple):
    members: Ints  # the cells of each group in turn
    member_firsts: Ints
    stamps: Ints  # by post
    worth: Floats  # by post: what it adds to the mixture's exposure
    best_worth: Floats  # by group
    counts: Floats  # by group
    sums: Floats  # by route
    tally: Any  # a record: nodes, work, stamp, and the lead route of the last mixture
    errors: Floats  # by group: how far the simplex overstates it


@lean_subkernel
def gather(
    node: Floats, sensing: Sensing, cells: Cells, pool: RoutePool, lp: Simplex, scratch: Scratch
) -> int:
    """List each group's cells and posts. Returns the number of groups."""
    groups, options, members = 0, 0, 0
    while groups < len(node) and node[groups, COUNT]:
        box = node[groups]
        scratch.counts[groups] = box[COUNT]
        if box[OWN]:
            tabulate(pool, sensing, groups, box, scratch.sums)
            for corner in range(4):
                repeat_x = corner & 1 and box[LEFT] == box[RIGHT]
                if not (repeat_x or (corner & 2 and box[BOTTOM] == box[TOP])):
                    lp.posts[options] = len(cells.places) + 4 * groups + corner
                    options += 1
        else:
            scratch.tally.stamp += 1
            for cell in range(first_from(cells.xs, box[LEFT]), len(cells.xs)):
                if cells.xs[cell] > box[RIGHT]:
                    break
                if box[BOTTOM] <= cells.ys[cell] <= box[TOP]:
                    scratch.members[members] = cell
                    members += 1
                    for corner in range(4):
                        post = cells.posts[cell, corner]
                        if scratch.stamps[post] != scratch.tally.stamp:
                            scratch.stamps[post] = scratch.tally.stamp
                            lp.posts[options] = post
                            options += 1
        groups += 1
        lp.firsts[groups], scratch.member_firsts[groups] = options, members
    return groups


@lean_subkernel
def relax(
    graph: Graph,
    cells: Cells,
    paths: PathSearch,
    pool: RoutePool,
    lp: Simplex,
    scratch: Scratch,
    groups: int,
    cutoff: float,
) -> tuple[int, float]:
    """Add routes until it is known whether the node's value is above `cutoff`.

    Returns the number of rows in the simplex, and the bound.
    """
    slot, tally = scratch.tally.lead, scratch.tally
    width = begin(lp, scratch.counts, groups, slot, pool.detours[slot], pool.gains[slot])
    rows, leave_at = groups + 1, tally.work + _MOST_WORK
    for _ in range(_MOST_ROUNDS):
        value = lp.rhs[0]
        if value <= cutoff or rows == len(lp.rhs) or tally.work > leave_at:
            break
        slot = _most_violated(pool, lp, scratch.sums, rows, value)
        tally.work += rows * (len(scratch.sums) + width)
        if slot < 0:
            for row in range(1, rows):
                if lp.rhs[row] > 0:
                    add_post(pool, cells, lp.posts[lp.basic[row]], lp.rhs[row], paths.added)
            enough = 0.7 * cutoff + 0.3 * value  # the nearer the value, the more cells are fixed
            length, detour, _ = best_route(graph, paths, min(value - _VIOLATED, enough))
            tally.work += route_work(graph, cells)
            if not length:
                break
            _keep_binding(pool, lp, width)
            slot = remember(pool, graph, cells, paths.path, length, detour)
        pool.used_at[slot] = pool.used_at[-1]
        add_route(lp, rows, width, slot, pool.detours[slot], pool.gains[slot])
        most = min(5 * rows, 1 + _MOST_WORK // (rows * width))
        rows, pivots = restore(lp, rows + 1, width, cutoff, most)
        tally.work += pivots * (rows + 6) * (width + 30) // 4
        if not pivots:
            break
    return rows, _mixture_bound(pool, lp, scratch, groups, width)


@lean_subkernel
def route_work(graph: Graph, cells: Cells) -> int:
    search = len(graph.heads) * (1 if graph.layered else 15)
    return 500 + search + len(cells.places)


@lean_subkernel
def _most_violated(pool: RoutePool, lp: Simplex, sums: Floats, rows: int, value: float) -> int:
    for slot in range(len(sums)):
        sums[slot] = pool.detours[slot]
    for row in range(1, rows):
        post, weight = np.uint32(lp.posts[lp.basic[row]]), lp.rhs[row]
        for slot in range(len(sums)):
            sums[slot] += weight * pool.gains[slot, post]
    found, least = -1, value - _VIOLATED
    for slot in range(len(sums)):
        if sums[slot] < least:
            found, least = slot, sums[slot]
    return found


@lean_subkernel
def _keep_binding(pool: RoutePool, lp: Simplex, width: int) -> None:
    """Mark the routes of the mixture as just used, so that no new route takes their slots."""
    pool.used_at[-1] += 1
    for column in range(width):
        if lp.nonbasic[column] < 0:
            pool.used_at[-1 - lp.nonbasic[column]] = pool.used_at[-1]


@lean_subkernel
def _mixture_bound(
    pool: RoutePool, lp: Simplex, scratch: Scratch, groups: int, width: int
) -> float:
    options, total, bound, heaviest = lp.firsts[groups], 0.0, 0.0, 0.0
    for column in range(width):
        if lp.nonbasic[column] < 0 and lp.table[0, column] < 0:
            total -= lp.table[0, column]
    if not 0 < total < np.inf:
        return np.inf
    sums = lp.table[1]  # the table is no longer needed below its first row
    for option in range(options):
        sums[option] = 0.0
    for column in range(width):
        if lp.nonbasic[column] < 0 and lp.table[0, column] < 0:
            slot, weight = -1 - lp.nonbasic[column], -lp.table[0, column] / total
            bound += weight * pool.detours[slot]
            for option in range(options):
                sums[option] += weight * pool.gains[slot, lp.posts[option]]
            if weight > heaviest:
                scratch.tally.lead, heaviest = slot, weight
    for group in range(groups):
        best = 0.0
        for option in range(lp.firsts[group], lp.firsts[group + 1]):
            scratch.worth[lp.posts[option]] = sums[option]
            best = max(best, sums[option])
        scratch.best_worth[group] = best
        bound += scratch.counts[group] * best
    return bound
