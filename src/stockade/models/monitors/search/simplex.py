"""A node's linear program: spread each group's monitors over its posts, against the known routes.

It is a dense dual simplex (Lemke, 1954) that takes routes one at a time. Its value only falls, and
is a bound at every step, so it can stop the moment that the node is settled. In the table, each row
gives a basic variable, and row 0 the value, as `rhs` plus a sum over the others. A variable is an
option (a post of one group), numbered from 0, or the slack of the route in slot s, -1 - s.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_subkernel

_NEGLIGIBLE = 1e-9


class Simplex(NamedTuple):
    posts: Ints  # by option
    firsts: Ints  # each group's first option
    table: Floats
    rhs: Floats
    basic: Ints  # by row
    nonbasic: Ints  # by column


def new_simplex(options: int, groups: int, routes: int) -> Simplex:
    rows = groups + routes + 2
    return Simplex(
        posts=np.zeros(options, np.int64),
        firsts=np.zeros(groups + 1, np.int64),
        table=np.zeros((rows, options + 1)),
        rhs=np.zeros(rows),
        basic=np.zeros(rows, np.int64),
        nonbasic=np.zeros(options + 1, np.int64),
    )


@lean_subkernel
def begin(lp: Simplex, counts: Floats, groups: int, slot: int, detour: float, gains: Floats) -> int:
    """Solve for one route: each group takes its best post. Returns the number of columns."""
    width, column = lp.firsts[groups] - groups + 1, 1
    lp.nonbasic[0], lp.table[0, 0], lp.rhs[0] = -1 - slot, -1.0, detour
    for group in range(groups):
        best, row = lp.firsts[group], group + 1
        for option in range(lp.firsts[group], lp.firsts[group + 1]):
            if gains[lp.posts[option]] > gains[lp.posts[best]]:
                best = option
        for other in range(width):
            lp.table[row, other] = 0.0
        lp.basic[row], lp.rhs[row] = best, counts[group]
        lp.rhs[0] += counts[group] * gains[lp.posts[best]]
        for option in range(lp.firsts[group], lp.firsts[group + 1]):
            if option != best:
                lp.nonbasic[column], lp.table[row, column] = option, -1.0
                lp.table[0, column] = gains[lp.posts[option]] - gains[lp.posts[best]]
                column += 1
    return int(width)


@lean_subkernel
def add_route(lp: Simplex, rows: int, width: int, slot: int, detour: float, gains: Floats) -> None:
    """Write a route's slack as row number `rows`. Every other basic variable is an option."""
    new = lp.table[rows]
    for column in range(width):
        option = lp.nonbasic[column]
        new[column] = (gains[lp.posts[option]] if option >= 0 else 0.0) - lp.table[0, column]
    lp.basic[rows], lp.rhs[rows] = -1 - slot, detour - lp.rhs[0]
    for row in range(1, rows):
        gain = gains[lp.posts[lp.basic[row]]]
        if gain:
            lp.rhs[rows] += gain * lp.rhs[row]
            old = lp.table[row]
            for column in range(width):
                new[column] += gain * old[column]


@lean_subkernel
def restore(lp: Simplex, rows: int, width: int, cutoff: float, most: int) -> tuple[int, int]:
    """Pivot until feasible or below `cutoff`, and drop slack routes. Returns rows and pivots."""
    pivots = 0
    while lp.rhs[0] > cutoff and pivots < most:
        leaving = 1
        for row in range(2, rows):
            if lp.rhs[row] < lp.rhs[leaving]:
                leaving = row
        if lp.rhs[leaving] > -_NEGLIGIBLE or not _pivot(lp, rows, width, leaving):
            break
        pivots += 1
    for row in range(rows - 1, 0, -1):
        if lp.basic[row] < 0:
            rows -= 1
            lp.basic[row], lp.rhs[row] = lp.basic[rows], lp.rhs[rows]
            for column in range(width):
                lp.table[row, column] = lp.table[rows, column]
    return rows, pivots


@lean_subkernel
def _pivot(lp: Simplex, rows: int, width: int, leaving: int) -> bool:
    line, costs = lp.table[leaving], lp.table[0]
    entering, most = -1, 0.0
    for column in range(width):
        # The small term breaks ties towards a large pivot. No branch, since none would be foreseen.
        rate = (line[column] > _NEGLIGIBLE) * line[column] / (1e-11 + abs(costs[column]))
        entering = max(entering, (rate > most) * (column + 1) - 1)
        most = max(most, rate)
    if entering < 0:
        return False
    scale = -1.0 / line[entering]
    for column in range(width):
        line[column] *= scale
    line[entering] = -scale
    lp.rhs[leaving] *= scale
    for row in range(rows):
        factor = lp.table[row, entering]
        if row != leaving and factor:
            lp.table[row, entering] = 0.0
            lp.rhs[row] += factor * lp.rhs[leaving]
            other = lp.table[row]
            for column in range(width):
                other[column] += factor * line[column]
    lp.basic[leaving], lp.nonbasic[entering] = lp.nonbasic[entering], lp.basic[leaving]
    return True
