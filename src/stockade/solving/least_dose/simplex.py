"""A dense dual simplex for: minimise cost @ x, with matrix @ x >= rhs and 0 <= x <= upper.

Few rows are tight at once, and only their part of the basis's inverse is kept. That gives exact
steepest-edge weights (Forrest and Goldfarb, 1992). Rows may be added between calls, and every step
raises the bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel

SOLVED, CUT_OFF, PAUSED, WORN = range(4)
FEASIBLE = 1e-9
_DRIFT = 1e-8
_LEAST_PIVOT = 1e-8
_HARRIS = 1e-11


class Lp(NamedTuple):
    matrix: Floats  # with room for more rows
    rhs: Floats
    cost: Floats
    upper: Floats


class Basis(NamedTuple):
    """A slot holds a tight row. There is a place for each row, which holds a basic variable."""

    rows: Ints  # by slot
    duals: Floats  # by slot
    basics: Ints  # by place: a column, or ~row for that row's slack
    values: Floats  # by place
    inverse: Floats  # by slot, then place: how the variable rises with the tight row's slack
    x: Floats
    reduced: Floats
    moves: Floats  # by column: 1 at its lower bound, -1 at its upper, 0 if basic or fixed
    weights: Floats  # scratch, by place
    rises: Floats  # scratch, by place: with the entering variable
    blend: Floats  # scratch, by slot: how the leaving variable returns as its slack rises
    rest: Floats  # scratch, by column: the same
    listed: Ints  # scratch

    @classmethod
    def empty(cls, room: int, upper: Floats) -> Basis:
        """With no rows and x at 0, which suits any costs that are not negative."""
        rows, basics = np.zeros((2, room + 1), np.int64)
        duals, values, weights, rises, blend = np.zeros((5, room + 1))
        x, reduced, rest = np.zeros((3, len(upper)))
        return cls(
            rows=rows,
            duals=duals,
            basics=basics,
            values=values,
            inverse=np.empty((min(room, len(upper)) + 1, room)),
            x=x,
            reduced=reduced,
            moves=np.sign(upper),
            weights=weights,
            rises=rises,
            blend=blend,
            rest=rest,
            listed=np.empty(len(upper), np.int64),
        )


def extend(lp: Lp, basis: Basis, size: int, new: slice) -> None:
    """Give the last rows their places."""
    rows, places = lp.matrix[new], np.flatnonzero(basis.basics[: new.start] >= 0)
    basis.basics[new] = ~np.arange(new.start, new.stop)
    basis.values[new] = rows @ basis.x - lp.rhs[new]
    basis.inverse[:size, new] = basis.inverse[:size, places] @ rows[:, basis.basics[places]].T


def refactor(lp: Lp, basis: Basis, count: int, size: int) -> bool:
    """Rebuild the inverse, x and the duals. False if the basis is singular or has gone astray."""
    rows, basics = basis.rows[:size], basis.basics[:count]
    tight, columns, slack = lp.matrix[rows], basics[basics >= 0], ~basics[basics < 0]
    try:
        inverse = np.linalg.inv(tight[:, columns])
    except np.linalg.LinAlgError:
        return False
    basis.x[:] = np.where(basis.moves < 0, lp.upper, 0)
    basis.x[columns] = inverse @ (lp.rhs[rows] - tight @ basis.x)
    basics[:] = np.append(columns, ~slack)
    basis.values[:count] = np.append(basis.x[columns], lp.matrix[slack] @ basis.x - lp.rhs[slack])
    basis.inverse[:size, :count] = np.vstack([inverse, lp.matrix[slack][:, columns] @ inverse]).T
    basis.duals[:size] = duals = lp.cost[columns] @ inverse
    wrong = np.append(duals, (lp.cost - duals @ tight) * basis.moves)
    return bool(wrong.min(initial=0) > -1e-6 and abs(inverse).max(initial=0) < 1e12)


@lean_subkernel
def _subtract(target: Floats, factor: float, source: Floats, size: int) -> None:
    for index in range(size):
        target[index] -= factor * source[index]


@lean_subkernel
def _subtract_rows(target: Floats, factors: Floats, matrix: Floats, rows: Ints, size: int) -> None:
    """Four at a time, since this is most of a pivot's work."""
    for slot in range(0, size - 3, 4):
        a, b, c, d = factors[slot], factors[slot + 1], factors[slot + 2], factors[slot + 3]
        p, q = matrix[rows[slot]], matrix[rows[slot + 1]]
        r, s = matrix[rows[slot + 2]], matrix[rows[slot + 3]]
        for column in range(len(target)):
            target[column] -= a * p[column] + b * q[column] + (c * r[column] + d * s[column])
    for slot in range(size & ~3, size):
        _subtract(target, factors[slot], matrix[rows[slot]], len(target))


@lean_subkernel
def _bound(lp: Lp, basis: Basis, size: int) -> float:
    """Renew the reduced costs. By weak duality this holds for any duals, however inexact."""
    bound = 0.0
    for slot in range(size):
        basis.duals[slot] = max(0.0, basis.duals[slot])
        bound += basis.duals[slot] * lp.rhs[basis.rows[slot]]
    for column in range(len(lp.cost)):
        basis.reduced[column] = lp.cost[column]
    _subtract_rows(basis.reduced, basis.duals, lp.matrix, basis.rows, size)
    for column in range(len(lp.cost)):
        bound += min(0.0, basis.reduced[column]) * lp.upper[column]
    return bound


@lean_subkernel
def _settle(lp: Lp, basis: Basis, count: int, size: int) -> bool:
    """Bring x up to date, and say whether the tight rows still are tight."""
    for place in range(count):
        if basis.basics[place] >= 0:
            basis.x[basis.basics[place]] = basis.values[place]
    used = 0
    for column in range(len(basis.x)):
        basis.listed[used] = column
        used += basis.x[column] != 0
    for row in basis.rows[:size]:
        slack = -lp.rhs[row]
        for column in basis.listed[:used]:
            slack += lp.matrix[row, column] * basis.x[column]
        if not abs(slack) <= _DRIFT:
            return False
    return True


@lean_subkernel
def _leaving(lp: Lp, basis: Basis, count: int) -> tuple[int, float]:
    """The place furthest out of bounds, by steepest edge, and the way back; or -1."""
    worst, back, best = -1, 0.0, 0.0
    for place in range(count):
        value, variable = basis.values[place], basis.basics[place]
        change = min(max(value, 0.0), lp.upper[variable] if variable >= 0 else math.inf) - value
        weight = basis.weights[place] + (variable < 0)
        if abs(change) > FEASIBLE and change * change > best * weight:
            worst, back, best = place, change, change * change / weight
    return worst, back


@lean_subkernel
def _ratio_test(basis: Basis, size: int) -> tuple[int, int, float]:
    """The column, or else the slot, that stops the dual step, and that step (Harris, 1973)."""
    blend, rest, moves, reduced = basis.blend, basis.rest, basis.moves, basis.reduced
    most, near = math.inf, 0
    for slot in range(size):
        if blend[slot] > _LEAST_PIVOT:
            most = min(most, (max(0.0, basis.duals[slot]) + _HARRIS) / blend[slot])
    for column in range(len(rest)):
        rate, room = moves[column] * rest[column], max(0.0, moves[column] * reduced[column])
        if room <= most * rate and rate > _LEAST_PIVOT:
            most, basis.listed[near], near = min(most, (room + _HARRIS) / rate), column, near + 1
    loosened, entering, step, pivot = -1, -1, math.inf, _LEAST_PIVOT
    for slot in range(size):
        if blend[slot] > pivot and basis.duals[slot] <= most * blend[slot]:
            loosened, pivot, step = slot, blend[slot], basis.duals[slot] / blend[slot]
    for column in basis.listed[:near]:
        if abs(rest[column]) > pivot and reduced[column] / rest[column] <= most:
            entering, pivot, step = column, abs(rest[column]), reduced[column] / rest[column]
    return entering, loosened, max(0.0, step)


@lean_subkernel
def _enter(lp: Lp, basis: Basis, count: int, size: int, column: int, slot: int) -> int:
    """Fill `rises` for a column, or else for a slot's row, which leaves it. Returns the size."""
    rises, inverse = basis.rises, basis.inverse
    if column < 0:
        for place in range(count):
            rises[place], inverse[slot, place] = inverse[slot, place], inverse[size - 1, place]
        basis.rows[slot], basis.duals[slot] = basis.rows[size - 1], basis.duals[size - 1]
        return size - 1
    for place in range(count):
        rises[place] = lp.matrix[~basis.basics[place], column] if basis.basics[place] < 0 else 0.0
    for other in range(size):
        if lp.matrix[basis.rows[other], column]:
            _subtract(rises, lp.matrix[basis.rows[other], column], inverse[other], count)
    basis.moves[column] = 0.0
    return size


@lean_subkernel
def _exchange(basis: Basis, count: int, size: int, leaving: int, back: float) -> None:
    """Update the values, the inverse and the weights, for the entering variable in this place."""
    rises, weights, pivot = basis.rises, basis.weights, basis.rises[leaving]
    basis.values[leaving], rises[leaving] = 0.0, 1.0
    _subtract(basis.values, -back / pivot, rises, count)
    for place in range(count):
        weights[place] = 0.0
    for slot in range(size):
        line = basis.inverse[slot]
        factor, line[leaving] = line[leaving] / pivot, 0.0
        for place in range(count):
            line[place] -= factor * rises[place]
            weights[place] += line[place] * line[place]


@lean_subkernel
def _pivot(
    lp: Lp, basis: Basis, count: int, size: int, place: int, back: float, column: int, slot: int
) -> int:
    """Returns the new size. The leaving variable's dual is in slot `size`."""
    leaving, dual = basis.basics[place], basis.duals[size]
    entering = column if column >= 0 else ~basis.rows[slot]
    size = _enter(lp, basis, count, size, column, slot)
    if leaving < 0:
        for other in range(count):
            basis.inverse[size, other] = 0.0
        basis.inverse[size, place], basis.rows[size], basis.duals[size] = -1.0, ~leaving, dual
        size += 1
    else:
        basis.x[leaving] = 0.0 if back > 0 else lp.upper[leaving]
        basis.reduced[leaving] = dual if back > 0 else -dual
        basis.moves[leaving] = (1.0 if back > 0 else -1.0) if lp.upper[leaving] else 0.0
    _exchange(basis, count, size, place, back)
    basis.basics[place] = entering
    basis.values[place] += basis.x[column] if column >= 0 else 0.0
    return size


@lean_kernel
def optimise(
    lp: Lp, basis: Basis, count: int, size: int, cutoff: float, pivots: int
) -> tuple[int, int, float, int]:
    """Pivot on the first `count` rows. Returns the ending, the size, a bound and the pivots made.

    After `CUT_OFF` only the duals are of use. After `WORN`, refactor.
    """
    bound, ending, made = _bound(lp, basis, size), PAUSED, 0
    for place in range(count):
        basis.weights[place] = 0.0
    for slot in range(size):
        for place in range(count):
            basis.weights[place] += basis.inverse[slot, place] ** 2
    while made < pivots:
        place, back = _leaving(lp, basis, count)
        if place < 0:
            ending = SOLVED
            break
        leaving, made = basis.basics[place], made + 1
        for slot in range(size):
            basis.blend[slot] = basis.inverse[slot, place] * (1.0 if back > 0 else -1.0)
        line, own = lp.matrix[max(0, ~leaving)], 1.0 if leaving < 0 else 0.0
        for column in range(len(line)):
            basis.rest[column] = own * line[column]
        _subtract_rows(basis.rest, basis.blend, lp.matrix, basis.rows, size)
        column, slot, step = _ratio_test(basis, size)
        enough = (2 * max(0.0, cutoff - bound) + FEASIBLE) / abs(back)
        _subtract(basis.duals, min(step, enough), basis.blend, size)
        basis.rows[size], basis.duals[size] = ~leaving, min(step, enough)
        bound += step * abs(back)
        if step >= enough or bound > cutoff + FEASIBLE:
            bound = _bound(lp, basis, size + (leaving < 0))
            if bound > cutoff:
                return CUT_OFF, size + (leaving < 0), bound, made
            return WORN, size, bound, made
        _subtract(basis.reduced, step, basis.rest, len(basis.rest))
        size = _pivot(lp, basis, count, size, place, back, column, slot)
    ending = ending if _settle(lp, basis, count, size) else WORN
    bound = _bound(lp, basis, size)
    return CUT_OFF if bound > cutoff else ending, size, bound, made


@lean_kernel
def copy_part(source: Floats, rows: Ints, columns: Ints, target: Floats) -> None:
    for row in range(len(rows)):
        line, copy = source[rows[row]], target[row]
        for column in range(len(columns)):
            copy[column] = line[np.uint64(columns[column])]
