"""The depth-first search, compiled: bound a node, round it to a plan, and split it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.models.monitors.search.bound import (
    COUNT,
    NODES,
    OWN,
    WORK,
    Scratch,
    gather,
    relax,
    route_work,
)
from stockade.models.monitors.search.branching import (
    centre,
    choose,
    copy_node,
    locate,
    narrow,
    write_child,
)
from stockade.models.monitors.search.cells import Cells
from stockade.models.monitors.search.corners import Sight, exposure_at, watch
from stockade.models.monitors.search.pool import Pool, add_post, remember
from stockade.models.monitors.search.routes import Graph, Walk, best_route
from stockade.models.monitors.search.simplex import Simplex
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import kernel, lean_subkernel

BEST, ALLOWANCE, THRESHOLD, FINEST, GIVEN_UP = range(5)  # places in `Tree.levels`
OPEN, DEFERRED = range(2)  # places in `Tree.sizes`


class Tree(NamedTuple):
    """Open nodes fill `nodes` from the front, and deferred ones from the back."""

    nodes: Floats
    bounds: Floats
    sizes: Ints
    levels: Floats
    plan: Floats  # the best found
    trial: Floats
    node: Floats  # the one in hand
    shares: Floats


@kernel
def explore(
    sight: Sight,
    graph: Graph,
    cells: Cells,
    walk: Walk,
    pool: Pool,
    lp: Simplex,
    pad: Scratch,
    tree: Tree,
    budget: int,
) -> None:
    """Search until the stack is empty or full, or the budget of work is spent.

    A node that cannot beat the best plan by the allowance is given up. One whose bound is at most
    the threshold is deferred.
    """
    node, levels, sizes = tree.node, tree.levels, tree.sizes
    leave_at, room = pad.tally[WORK] + budget, len(tree.bounds) - len(node) - 1
    if pool.detours[0] == np.inf:
        length, detour, _ = best_route(graph, walk, np.inf)
        remember(pool, cells, walk.path, length, detour)
    while sizes[OPEN] and pad.tally[WORK] < leave_at and sizes[OPEN] + sizes[DEFERRED] < room:
        sizes[OPEN] -= 1
        bound, cutoff = tree.bounds[sizes[OPEN]], levels[BEST] + levels[ALLOWANCE]
        if bound > cutoff:
            best = levels[BEST]
            copy_node(tree.nodes[sizes[OPEN]], node)
            pad.tally[NODES] += 1
            groups = gather(node, sight, cells, pool, lp, pad)
            threshold = max(cutoff, levels[THRESHOLD])
            rows, own = relax(graph, cells, walk, pool, lp, pad, groups, cutoff, threshold)
            bound = min(bound, own)
            if bound > cutoff:
                locate(node, rows, cells, lp, tree.shares)
                _try_plan(sight, graph, cells, walk, pool, lp, pad, tree, groups, rows)
                cutoff = levels[BEST] + levels[ALLOWANCE]
            if bound > cutoff:
                given_up = narrow(node, groups, cells, pad, own, cutoff)
                levels[GIVEN_UP] = max(levels[GIVEN_UP], given_up)
                if _branch(cells, pad, tree, groups, rows, bound):
                    continue
                if levels[BEST] > best or _had_choice(pad, groups):
                    _revisit(tree, bound)
                    continue
        levels[GIVEN_UP] = max(levels[GIVEN_UP], bound)


@lean_subkernel
def _had_choice(pad: Scratch, groups: int) -> bool:
    most = 0
    for group in range(groups):
        most = max(most, pad.member_firsts[group + 1] - pad.member_firsts[group])
    return most > 1


@lean_subkernel
def _revisit(tree: Tree, bound: float) -> None:
    """A node that cannot be cut may yet be settled, now that it or the best plan has changed."""
    copy_node(tree.node, tree.nodes[tree.sizes[OPEN]])
    tree.bounds[tree.sizes[OPEN]] = bound
    tree.sizes[OPEN] += 1


@lean_subkernel
def _branch(cells: Cells, pad: Scratch, tree: Tree, groups: int, rows: int, bound: float) -> bool:
    """Push a node's children, the likeliest last. False if its boxes are too small to cut."""
    node, sizes, shares = tree.node, tree.sizes, tree.shares
    cut = choose(node, groups, rows, cells, pad, shares, tree.levels[FINEST])
    group, axis, below, above = cut
    if group < 0:
        return False
    likely = 0.0
    for row in range(1, rows):
        if shares[row, 3] == group and 2 * shares[row, axis] <= below + above:
            likely += shares[row, 2]
    fewest, most = 0, int(node[group, COUNT])
    while fewest <= most:
        if likely - fewest > most - likely:
            lower, fewest = fewest, fewest + 1
        else:
            lower, most = most, most - 1
        kind = DEFERRED if bound <= tree.levels[THRESHOLD] else OPEN
        place = len(tree.bounds) - 1 - sizes[kind] if kind == DEFERRED else sizes[kind]
        write_child(node, tree.nodes[place], groups, cut, lower)
        tree.bounds[place] = bound
        sizes[kind] += 1
    return True


@lean_subkernel
def _try_plan(
    sight: Sight,
    graph: Graph,
    cells: Cells,
    walk: Walk,
    pool: Pool,
    lp: Simplex,
    pad: Scratch,
    tree: Tree,
    groups: int,
    rows: int,
) -> None:
    """Round the simplex's spread to a real plan, and keep it if it is the best so far."""
    shares, placed = tree.shares, 0
    seen, gains = pool.seen[-1], pool.seen_gains[-1]
    for row in range(1, rows):
        shares[row, 4] = shares[row, 2]
    for group in range(groups):
        box = tree.node[group]
        for _ in range(int(box[COUNT])):
            row = _take_heaviest(shares, rows, group)
            x, y = shares[row, 0], shares[row, 1]
            if box[OWN]:
                for axis in range(2):
                    mean = centre(shares, rows, group, axis)[0]
                    tree.trial[placed, axis] = min(max(mean, box[2 * axis]), box[2 * axis + 1])
                x, y = tree.trial[placed, 0], tree.trial[placed, 1]
            if cells.exact and not box[OWN]:
                add_post(pool, cells, lp.posts[lp.basic[row]], 1.0, walk.added)
            else:
                for entry in range(watch(sight, x, x, y, y, seen, gains)):
                    walk.added[seen[entry]] += gains[entry, 0]
            tree.trial[placed, 0], tree.trial[placed, 1] = x, y
            placed += 1
    length, detour, exposure = best_route(graph, walk, np.inf)
    slot = remember(pool, cells, walk.path, length, detour)
    _blame(sight, pool, lp, pad, tree, groups, rows, slot)
    pad.tally[WORK] += route_work(graph, cells)
    if exposure > tree.levels[BEST] + 1e-12:
        tree.levels[BEST] = exposure
        copy_node(tree.trial, tree.plan)


@lean_subkernel
def _blame(
    sight: Sight,
    pool: Pool,
    lp: Simplex,
    pad: Scratch,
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
            if tree.shares[row, 3] == group:
                error += lp.rhs[row] * pool.gains[slot, lp.posts[lp.basic[row]]]
        for _ in range(int(tree.node[group, COUNT])):
            for step in range(pool.lengths[slot]):
                across = abs(sight.xs[pool.paths[slot, step]] - tree.trial[placed, 0])
                up = abs(sight.ys[pool.paths[slot, step]] - tree.trial[placed, 1])
                distance = np.sqrt(across * across + up * up) if sight.euclidean else across + up
                error -= exposure_at(sight.distances, sight.evasions, distance)
            placed += 1
        pad.errors[group] = max(error, 0.0)


@lean_subkernel
def _take_heaviest(shares: Floats, rows: int, group: int) -> int:
    """The group's row with the largest share that no monitor has taken yet."""
    heaviest = -1
    for row in range(1, rows):
        if shares[row, 3] == group and (heaviest < 0 or shares[row, 4] > shares[heaviest, 4]):
            heaviest = row
    shares[heaviest, 4] -= 1.0
    return heaviest
