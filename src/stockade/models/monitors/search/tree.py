"""The depth-first search, compiled: bound a node, round it to a plan, and split it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from stockade.models.monitors.search.bound import (
    COUNT,
    OWN,
    Scratch,
    gather,
    relax,
    route_work,
)
from stockade.models.monitors.search.branching import (
    Support,
    centre,
    choose,
    copy_node,
    fix_by_reduced_cost,
    locate,
    write_child,
)
from stockade.models.monitors.search.cells import Cells
from stockade.models.monitors.search.corners import Sensing, exposure_at, watch
from stockade.models.monitors.search.pool import RoutePool, add_post, remember
from stockade.models.monitors.search.routes import Graph, PathSearch, best_route
from stockade.models.monitors.search.simplex import Simplex
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import kernel, lean_subkernel


class Tree(NamedTuple):
    """The stack of open nodes, and the best plan."""

    nodes: Floats
    bounds: Floats
    size: Ints  # one number
    levels: Any  # a record: the fields of `Limits`, and the highest bound pruned
    plan: Floats  # the best found
    trial: Floats
    node: Floats  # the one in hand
    support: Support


@kernel
def explore(
    sensing: Sensing,
    graph: Graph,
    cells: Cells,
    paths: PathSearch,
    pool: RoutePool,
    lp: Simplex,
    scratch: Scratch,
    tree: Tree,
    budget: int,
) -> None:
    """Search until the stack is empty or full, or the budget of work is spent."""
    node, levels, size = tree.node, tree.levels, tree.size
    leave_at, room = scratch.tally.work + budget, len(tree.bounds) - len(node) - 1
    if pool.detours[0] == np.inf:
        length, detour, _ = best_route(graph, paths, np.inf)
        remember(pool, graph, cells, paths.path, length, detour)
    while 0 < size[0] < room and scratch.tally.work < leave_at:
        size[0] -= 1
        best, bound = levels.best, tree.bounds[size[0]]
        cutoff = max(best + levels.tolerance, levels.target)
        if bound > cutoff:
            copy_node(tree.nodes[size[0]], node)
            scratch.tally.nodes += 1
            groups = gather(node, sensing, cells, pool, lp, scratch)
            rows, own = relax(graph, cells, paths, pool, lp, scratch, groups, cutoff)
            bound = min(bound, own)
            if bound > cutoff:
                locate(node, rows, cells, lp, tree.support)
                _round(sensing, graph, cells, paths, pool, lp, scratch, tree, groups, rows)
                cutoff = max(levels.best + levels.tolerance, levels.target)
            if bound > cutoff:
                pruned = fix_by_reduced_cost(node, groups, cells, scratch, own, cutoff)
                levels.pruned = max(levels.pruned, pruned)
                if _branch(cells, scratch, tree, groups, rows, bound):
                    continue
                # A node that cannot be cut may yet be settled, now that it or the plan has changed.
                if levels.best > best or _had_choice(scratch, groups):
                    copy_node(node, tree.nodes[_push(tree, bound)])
                    continue
        levels.pruned = max(levels.pruned, bound)


@lean_subkernel
def _had_choice(scratch: Scratch, groups: int) -> bool:
    most = 0
    for group in range(groups):
        most = max(most, scratch.member_firsts[group + 1] - scratch.member_firsts[group])
    return most > 1


@lean_subkernel
def _push(tree: Tree, bound: float) -> int:
    """Returns the place on the stack, for the node's boxes."""
    place = int(tree.size[0])
    tree.size[0], tree.bounds[place] = place + 1, bound
    return place


@lean_subkernel
def _branch(
    cells: Cells, scratch: Scratch, tree: Tree, groups: int, rows: int, bound: float
) -> bool:
    """Push a node's children, the likeliest last. False if its boxes are too small to cut."""
    node, support = tree.node, tree.support
    cut = choose(node, groups, rows, cells, scratch, support, tree.levels.finest)
    group, axis, below, above = cut
    if group < 0:
        return False
    likely = 0.0
    for row in range(1, rows):
        if support.groups[row] == group and 2 * support.places[row, axis] <= below + above:
            likely += support.weights[row]
    fewest, most = 0, int(node[group, COUNT])
    while fewest <= most:
        if likely - fewest > most - likely:
            lower, fewest = fewest, fewest + 1
        else:
            lower, most = most, most - 1
        write_child(node, tree.nodes[_push(tree, bound)], groups, cut, lower)
    return True


@lean_subkernel
def _round(
    sensing: Sensing,
    graph: Graph,
    cells: Cells,
    paths: PathSearch,
    pool: RoutePool,
    lp: Simplex,
    scratch: Scratch,
    tree: Tree,
    groups: int,
    rows: int,
) -> None:
    """Round the simplex's spread to a real plan, and keep it if it is the best so far."""
    support, placed = tree.support, 0
    seen, gains = pool.seen[-1], pool.seen_gains[-1]
    for row in range(1, rows):
        support.unclaimed[row] = support.weights[row]
    for group in range(groups):
        box = tree.node[group]
        for _ in range(int(box[COUNT])):
            row = _take_heaviest(support, rows, group)
            x, y = support.places[row, 0], support.places[row, 1]
            if box[OWN]:
                for axis in range(2):
                    mean = centre(support, rows, group, axis)[0]
                    tree.trial[placed, axis] = min(max(mean, box[2 * axis]), box[2 * axis + 1])
                x, y = tree.trial[placed, 0], tree.trial[placed, 1]
            if cells.exact and not box[OWN]:
                add_post(pool, cells, lp.posts[lp.basic[row]], 1.0, paths.added)
            else:
                for entry in range(watch(sensing, x, x, y, y, seen, gains)):
                    paths.added[seen[entry]] += gains[entry, 0]
            tree.trial[placed, 0], tree.trial[placed, 1] = x, y
            placed += 1
    length, detour, exposure = best_route(graph, paths, np.inf)
    slot = remember(pool, graph, cells, paths.path, length, detour)
    _attribute_error(sensing, graph, pool, lp, scratch, tree, groups, rows, slot)
    scratch.tally.work += route_work(graph, cells)
    if exposure > tree.levels.best + 1e-12:
        tree.levels.best = exposure
        copy_node(tree.trial, tree.plan)


@lean_subkernel
def _attribute_error(
    sensing: Sensing,
    graph: Graph,
    pool: RoutePool,
    lp: Simplex,
    scratch: Scratch,
    tree: Tree,
    groups: int,
    rows: int,
    slot: int,
) -> None:
    """By how much the simplex overstates each group, on the best route against the rounded plan."""
    placed = 0
    for group in range(groups):
        error = 0.0
        for row in range(1, rows):
            if tree.support.groups[row] == group:
                error += lp.rhs[row] * pool.gains[slot, lp.posts[lp.basic[row]]]
        for _ in range(int(tree.node[group, COUNT])):
            for step in range(pool.lengths[slot]):
                midpoint = graph.midpoints[pool.paths[slot, step]]
                across = abs(sensing.xs[midpoint] - tree.trial[placed, 0])
                up = abs(sensing.ys[midpoint] - tree.trial[placed, 1])
                distance = np.sqrt(across * across + up * up) if sensing.euclidean else across + up
                error -= exposure_at(sensing.distances, sensing.evasions, distance)
            placed += 1
        scratch.errors[group] = max(error, 0.0)


@lean_subkernel
def _take_heaviest(support: Support, rows: int, group: int) -> int:
    """The group's row with the largest share that no monitor has taken yet."""
    heaviest = -1
    for row in range(1, rows):
        if support.groups[row] == group and (
            heaviest < 0 or support.unclaimed[row] > support.unclaimed[heaviest]
        ):
            heaviest = row
    support.unclaimed[heaviest] -= 1.0
    return heaviest
