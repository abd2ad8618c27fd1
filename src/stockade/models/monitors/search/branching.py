"""Narrows a node's boxes, and splits one of them.

A group of n monitors has n + 1 children, by how many stand on each side of the cut. Boxes therefore
never overlap, and no plan is met twice with its monitors in another order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.models.monitors.search.bound import COUNT, OWN, Scratch
from stockade.models.monitors.search.cells import Cells
from stockade.models.monitors.search.corners import BOTTOM, LEFT, RIGHT, TOP
from stockade.models.monitors.search.simplex import Simplex
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_subkernel

_MARGIN = 0.3  # each side of a cut has at least this share of the box


class Support(NamedTuple):
    """The relaxation's solution, by row of the simplex from 1: a weight of monitors at a place."""

    places: Floats
    weights: Floats
    groups: Ints
    unclaimed: Floats  # the weight that rounding has yet to give a monitor


@lean_subkernel
def fix_by_reduced_cost(
    node: Floats, groups: int, cells: Cells, scratch: Scratch, bound: float, cutoff: float
) -> float:
    """Shrink each box to the cells in which a monitor could beat `cutoff`.

    Returns the highest bound of what was pruned.
    """
    pruned = -np.inf
    for group in range(groups):
        box = node[group]
        if box[OWN]:
            continue
        box[LEFT], box[RIGHT], box[BOTTOM], box[TOP] = np.inf, -np.inf, np.inf, -np.inf
        for member in range(scratch.member_firsts[group], scratch.member_firsts[group + 1]):
            cell, worth = scratch.members[member], 0.0
            for corner in range(4):
                worth = max(worth, scratch.worth[cells.posts[cell, corner]])
            there = bound - (scratch.best_worth[group] - worth)
            if there <= cutoff:
                pruned = max(pruned, there)
                scratch.members[member] = -1
            else:
                x, y = cells.xs[cell], cells.ys[cell]
                box[LEFT], box[RIGHT] = min(box[LEFT], x), max(box[RIGHT], x)
                box[BOTTOM], box[TOP] = min(box[BOTTOM], y), max(box[TOP], y)
    return pruned


@lean_subkernel
def locate(node: Floats, rows: int, cells: Cells, lp: Simplex, support: Support) -> None:
    for row in range(1, rows):
        option, group = lp.basic[row], 0
        while lp.firsts[group + 1] <= option:
            group += 1
        post = lp.posts[option]
        if node[group, OWN]:
            corner = (post - len(cells.places)) & 3
            x, y = node[group, corner & 1], node[group, 2 + (corner >> 1)]
        else:
            x, y = cells.places[post, 0], cells.places[post, 1]
        support.places[row, 0], support.places[row, 1] = x, y
        support.weights[row], support.groups[row] = max(lp.rhs[row], 1e-12), group


@lean_subkernel
def centre(support: Support, rows: int, group: int, axis: int) -> tuple[float, float]:
    """The mean position of a group's monitors along an axis, and their total distance from it."""
    total, moment, spread = 0.0, 0.0, 0.0
    for row in range(1, rows):
        if support.groups[row] == group:
            total += support.weights[row]
            moment += support.weights[row] * support.places[row, axis]
    for row in range(1, rows):
        if support.groups[row] == group:
            spread += support.weights[row] * abs(support.places[row, axis] - moment / total)
    return moment / total, spread


@lean_subkernel
def choose(
    node: Floats,
    groups: int,
    rows: int,
    cells: Cells,
    scratch: Scratch,
    support: Support,
    finest: float,
) -> tuple[int, int, float, float]:
    """Cut a group that the simplex overstates and spreads widely, near the middle of its spread.

    Returns the group (-1 if none can be cut), the axis, and the two new edges.
    """
    chosen, chosen_axis, cut, most = -1, 0, 0.0, 0.0
    for group in range(groups):
        box = node[group]
        if not box[OWN] and box[LEFT] == box[RIGHT] and box[BOTTOM] == box[TOP]:
            _enter_cell(box, cells, scratch, group)
        for axis in range(2):
            low, high = box[2 * axis], box[2 * axis + 1]
            if high - low > (finest if box[OWN] else 0.0):
                mean, spread = centre(support, rows, group, axis)
                score = (spread + (high - low) / 10) * (scratch.errors[group] + 1e-6)
                if score > most:
                    margin = _MARGIN * (high - low)
                    chosen, chosen_axis, most = group, axis, score
                    cut = min(max(mean, low + margin), high - margin)
    if chosen < 0 or node[chosen, OWN]:
        return chosen, chosen_axis, cut, cut
    below, above = node[chosen, 2 * chosen_axis], node[chosen, 2 * chosen_axis + 1]
    last = above
    for member in range(scratch.member_firsts[chosen], scratch.member_firsts[chosen + 1]):
        cell = scratch.members[member]
        if cell >= 0:
            at = cells.ys[cell] if chosen_axis else cells.xs[cell]
            if at <= cut and at < last:
                below = max(below, at)
            else:
                above = min(above, at)
    return chosen, chosen_axis, below, above


@lean_subkernel
def _enter_cell(box: Floats, cells: Cells, scratch: Scratch, group: int) -> None:
    """A group with one cell left takes that cell's box as its own, unless it is a fixed site."""
    for member in range(scratch.member_firsts[group], scratch.member_firsts[group + 1]):
        cell = scratch.members[member]
        if cell >= 0:
            own = cells.boxes[cell]
            if own[LEFT] < own[RIGHT] or own[BOTTOM] < own[TOP]:
                for side in range(4):
                    box[side] = own[side]
                box[OWN] = 1.0


@lean_subkernel
def write_child(
    node: Floats, child: Floats, groups: int, cut: tuple[int, int, float, float], lower: int
) -> None:
    """The child in which `lower` of the cut group's monitors stand below the cut."""
    group, axis, below, above = cut
    copy_node(node, child)
    upper = node[group, COUNT] - lower
    if lower and upper:
        for field in range(node.shape[1]):
            child[groups, field] = node[group, field]
        child[groups, 2 * axis], child[groups, COUNT] = above, upper
    if lower:
        child[group, 2 * axis + 1], child[group, COUNT] = below, lower
    else:
        child[group, 2 * axis] = above


@lean_subkernel
def copy_node(source: Floats, target: Floats) -> None:
    for group in range(len(source)):
        for field in range(source.shape[1]):
            target[group, field] = source[group, field]
