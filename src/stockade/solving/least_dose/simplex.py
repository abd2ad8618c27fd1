"""A dense dual simplex for: minimise cost @ x, with matrix @ x >= rhs and 0 <= x <= upper.

Few rows are tight at once, so the basis is only those rows by as many columns, and its inverse is
kept whole. Rows may be added between calls. Every step raises the bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel

SOLVED, CUT_OFF, PAUSED, WORN = range(4)
FEASIBLE = 1e-9
_DRIFT = 1e-7
_LEAST_PIVOT = 1e-8
_HARRIS = 1e-11


class Lp(NamedTuple):
    matrix: Floats  # with room for more rows
    rhs: Floats
    cost: Floats
    upper: Floats
    slack: Floats  # by row, at the last look


class Basis(NamedTuple):
    """A slot holds a tight row, and a place a basic column."""

    rows: Ints  # by slot
    duals: Floats  # by slot
    basics: Ints  # by place
    inverse: Floats  # by place, then slot
    x: Floats
    reduced: Floats
    moves: Floats  # by column: 1 at its lower bound, -1 at its upper, 0 if basic or fixed
    blend: Floats  # scratch, by slot: the entering row as a sum of the tight ones
    rest: Floats  # scratch, by column: what that sum leaves over
    listed: Ints  # scratch

    @classmethod
    def empty(cls, room: int, upper: Floats) -> Basis:
        """No row is tight and x is 0, which suits any costs that are not negative."""
        (rows, basics), (duals, blend) = np.zeros((2, room), np.int64), np.zeros((2, room))
        x, reduced, rest = np.zeros((3, len(upper)))
        return cls(
            rows=rows,
            duals=duals,
            basics=basics,
            inverse=np.empty((room, room)),
            x=x,
            reduced=reduced,
            moves=np.sign(upper),
            blend=blend,
            rest=rest,
            listed=np.empty(max(room, len(upper)), np.int64),
        )


def refactor(lp: Lp, basis: Basis, size: int) -> bool:
    """Rebuild the inverse, x and the duals. False if the basis is singular or has gone astray."""
    tight, basics = lp.matrix[basis.rows[:size]], basis.basics[:size]
    try:
        basis.inverse[:size, :size] = inverse = np.linalg.inv(tight[:, basics])
    except np.linalg.LinAlgError:
        return False
    basis.x[:] = np.where(basis.moves < 0, lp.upper, 0)
    basis.x[basics] = inverse @ (lp.rhs[basis.rows[:size]] - tight @ basis.x)
    basis.duals[:size] = duals = lp.cost[basics] @ inverse
    wrong = np.append(duals, (lp.cost - duals @ tight) * basis.moves)
    return bool(wrong.min(initial=0) > -1e-6 and abs(inverse).max(initial=0) < 1e12)


@lean_subkernel
def _dot(one: Floats, other: Floats, size: int) -> float:
    a, b, c, d = 0.0, 0.0, 0.0, 0.0  # four sums, so that no addition waits for the last
    for k in range(size >> 2):
        a, b = a + one[4 * k] * other[4 * k], b + one[4 * k + 1] * other[4 * k + 1]
        c, d = c + one[4 * k + 2] * other[4 * k + 2], d + one[4 * k + 3] * other[4 * k + 3]
    for k in range(size & ~3, size):
        a += one[k] * other[k]
    return a + b + c + d


@lean_subkernel
def _subtract(target: Floats, factor: float, source: Floats, size: int) -> None:
    for index in range(size):
        target[index] -= factor * source[index]


@lean_subkernel
def _subtract_rows(target: Floats, factors: Floats, matrix: Floats, rows: Ints, size: int) -> None:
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
def _worst_column(lp: Lp, basis: Basis, size: int) -> tuple[int, float]:
    """The place furthest out of bounds, by steepest edge, and the way back; or -1."""
    worst, back, best = -1, 0.0, 0.0
    for place in range(size):
        value = basis.x[basis.basics[place]]
        change = min(max(value, 0.0), lp.upper[basis.basics[place]]) - value
        if abs(change) > FEASIBLE:
            score = change * change / _dot(basis.inverse[place], basis.inverse[place], size)
            if score > best:
                worst, back, best = place, change, score
    return worst, back


@lean_subkernel
def _worst_row(lp: Lp, basis: Basis, count: int, size: int) -> int:
    """The most violated row; -1 if there is none, and -2 if the tight rows have drifted."""
    used = 0
    for column in range(len(basis.x)):
        if basis.x[column]:
            basis.listed[used], basis.rest[used], used = column, basis.x[column], used + 1
    for row in range(count):
        line, total = lp.matrix[row], -lp.rhs[row]
        for place in range(used):
            total += line[np.uint64(basis.listed[place])] * basis.rest[place]
        lp.slack[row] = total
    for slot in range(size):
        if not abs(lp.slack[basis.rows[slot]]) <= _DRIFT:
            return -2
        lp.slack[basis.rows[slot]] = 0.0
    worst, least = -1, -FEASIBLE
    for row in range(count):
        if lp.slack[row] < least:
            worst, least = row, lp.slack[row]
    return worst


@lean_subkernel
def _express(lp: Lp, basis: Basis, size: int, row: int, place: int, sign: float) -> None:
    """Fill `blend` and `rest` for a row, or for the bound of the column in a place."""
    blend, rest = basis.blend, basis.rest
    for slot in range(size):
        blend[slot] = sign * basis.inverse[place, slot] if place >= 0 else 0.0
    for column in range(len(rest)):
        rest[column] = 0.0
    if place < 0:
        _subtract(rest, -1.0, lp.matrix[row], len(rest))
        for other in range(size):
            if rest[basis.basics[other]]:
                _subtract(blend, -rest[basis.basics[other]], basis.inverse[other], size)
    _subtract_rows(rest, blend, lp.matrix, basis.rows, size)


@lean_subkernel
def _ratio_test(basis: Basis, size: int) -> tuple[int, int, float]:
    """The slot or else the column that stops the dual step, and that step, after Harris (1973)."""
    blend, rest, moves, reduced = basis.blend, basis.rest, basis.moves, basis.reduced
    most, near = math.inf, 0
    for slot in range(size):
        if blend[slot] > _LEAST_PIVOT:
            most = min(most, (max(0.0, basis.duals[slot]) + _HARRIS) / blend[slot])
    for column in range(len(rest)):
        rate, room = moves[column] * rest[column], max(0.0, moves[column] * reduced[column])
        if (room <= most * rate) & (rate > _LEAST_PIVOT):
            most, basis.listed[near], near = min(most, (room + _HARRIS) / rate), column, near + 1
    leaving, entering, step, pivot = -1, -1, math.inf, _LEAST_PIVOT
    for slot in range(size):
        if blend[slot] > pivot and basis.duals[slot] <= most * blend[slot]:
            leaving, pivot, step = slot, blend[slot], basis.duals[slot] / blend[slot]
    for column in basis.listed[:near]:
        if abs(rest[column]) > pivot and reduced[column] / rest[column] <= most:
            entering, pivot, step = column, abs(rest[column]), reduced[column] / rest[column]
    return leaving, entering, max(0.0, step)


@lean_subkernel
def _admit(lp: Lp, basis: Basis, size: int, column: int) -> None:
    """Make a column basic, held for the moment by its own bound in a new slot."""
    inverse, last = basis.inverse, basis.inverse[size]
    for slot in range(size):
        last[slot] = lp.matrix[basis.rows[slot], column]
    for place in range(size):
        inverse[place, size] = -_dot(inverse[place], last, size)
    for slot in range(size):
        last[slot] = 0.0
    last[size], basis.blend[size] = 1.0, basis.rest[column]
    basis.basics[size], basis.moves[column] = column, 0.0


@lean_subkernel
def _replace(basis: Basis, size: int, slot: int, violation: float) -> None:
    """Update the inverse and x for the entering row in this slot."""
    for place in range(size):
        change = basis.inverse[place, slot] / basis.blend[slot]
        _subtract(basis.inverse[place], change, basis.blend, size)
        basis.inverse[place, slot] = change
        basis.x[basis.basics[place]] += change * violation


@lean_subkernel
def _retire(basis: Basis, last: int, place: int, slot: int) -> None:
    """Remove a basic column, with the slot that has become its bound."""
    for other in range(last + 1):
        basis.inverse[other, slot] = basis.inverse[other, last]
    for other in range(last + 1):
        basis.inverse[place, other] = basis.inverse[last, other]
    basis.rows[slot], basis.duals[slot] = basis.rows[last], basis.duals[last]
    basis.basics[place] = basis.basics[last]


@lean_kernel
def optimise(
    lp: Lp, basis: Basis, count: int, size: int, cutoff: float, pivots: int
) -> tuple[int, int, float, int]:
    """Pivot on the first `count` rows. Returns the ending, the size, a bound and the pivots made.

    After `CUT_OFF` only the duals are of use. After `WORN`, refactor.
    """
    bound, ending, made = _bound(lp, basis, size), PAUSED, 0
    while made < pivots:
        place, back = _worst_column(lp, basis, size)
        row = _worst_row(lp, basis, count, size) if place < 0 else 0
        if row < 0:
            ending = SOLVED if row == -1 else WORN
            break
        violation, sign = abs(back) if place >= 0 else -lp.slack[row], 1.0 if back > 0 else -1.0
        _express(lp, basis, size, row, place, sign)
        slot, entering, step = _ratio_test(basis, size)
        enough = (2 * max(0.0, cutoff - bound) + FEASIBLE) / violation
        _subtract(basis.duals, min(step, enough), basis.blend, size)
        made += 1
        if step >= enough or bound + step * violation > cutoff + FEASIBLE:
            basis.rows[size], basis.duals[size] = row, min(step, enough) if place < 0 else 0.0
            bound = _bound(lp, basis, size + 1)
            return (CUT_OFF, size + 1, bound, made) if bound > cutoff else (WORN, size, bound, made)
        _subtract(basis.reduced, step, basis.rest, len(basis.rest))
        bound += step * violation
        if entering >= 0:
            _admit(lp, basis, size, entering)
            slot, size = size, size + 1
        _replace(basis, size, slot, violation)
        basis.rows[slot], basis.duals[slot] = row, step
        if place >= 0:
            column, size = basis.basics[place], size - 1
            _retire(basis, size, place, slot)
            basis.x[column], basis.reduced[column] = (
                0.0 if back > 0 else lp.upper[column],
                sign * step,
            )
            basis.moves[column] = sign if lp.upper[column] else 0.0
    bound = _bound(lp, basis, size)
    return CUT_OFF if bound > cutoff else ending, size, bound, made


@lean_kernel
def copy_part(source: Floats, rows: Ints, columns: Ints, target: Floats) -> None:
    for row in range(len(rows)):
        line, copy = source[rows[row]], target[row]
        for column in range(len(columns)):
            copy[column] = line[np.uint64(columns[column])]
