"""Keeps the working rows of a basis, and their inverse, as rows and columns come and go."""

from __future__ import annotations

from typing import NamedTuple

from stockade.models.detectors.search.cuts import BOUND, FIELDS, ROUTE
from stockade.models.detectors.search.relaxation import Basis, Relaxation, add_row, copy_cut
from stockade.schema.arrays import Floats
from stockade.solving.kernels import kernel, subkernel

_SINGULAR = 1e-12
_WRONG_SIGN = 1e-9


class Factors(NamedTuple):
    """With `count` rows in the basis, slot `count` holds the row that is about to enter."""

    rows: Floats  # dense
    inverse: Floats  # by basic column, then by row
    row_rates: Floats  # the entering row as a sum of the working rows, on the basic columns
    column_rates: Floats  # by column: what that sum leaves over
    key_rates: Floats  # by route: how fast its key's dual falls as the entering row's rises
    directions: Floats  # by column: 1 if it may rise, -1 if it may fall, 0 if it is basic or fixed


@subkernel
def load_row(lp: Relaxation, cuts: Floats, cut: int, row: Floats) -> float:
    """Write out a working row, and return its right-hand side."""
    for column in range(len(row)):
        row[column] = 0.0
    add_row(lp, cuts, cut, 1.0, row)
    route = int(cuts[cut, ROUTE])
    if route < 0:
        return float(cuts[cut, BOUND])
    add_row(lp, cuts, route, -1.0, row)
    return float(cuts[cut, BOUND] - cuts[route, BOUND])


@kernel
def refactor(lp: Relaxation, basis: Basis, count: int, factors: Factors) -> bool:
    """Rebuild the rows, their inverse and x. False if the basis is singular."""
    cuts, _, basics, x, reduced = basis
    rows, inverse, row_rates, _, _, directions = factors
    for column in range(len(x)):
        cost = reduced[column]
        up = cost < -_WRONG_SIGN or (cost <= _WRONG_SIGN and x[column] > 0.5)
        x[column] = lp.upper[column] if up else lp.lower[column]
        directions[column] = (lp.upper[column] - lp.lower[column]) * (-1 if up else 1)
    for slot in range(count):
        x[basics[slot]] = directions[basics[slot]] = 0.0
        row_rates[slot] = load_row(lp, cuts, len(lp.weights) + slot, rows[slot])
    for column in range(len(x)):
        for slot in range(count if x[column] else 0):
            row_rates[slot] -= rows[slot, column] * x[column]
    for slot in range(count):
        for place in range(count):
            inverse[slot, place] = rows[slot, basics[place]]
    # Gauss-Jordan in place. Swapping columns only reorders the basics.
    for slot in range(count):
        best = slot
        for place in range(slot, count):
            best = place if abs(inverse[slot, place]) > abs(inverse[slot, best]) else best
        pivot = inverse[slot, best]
        if not abs(pivot) > _SINGULAR:
            return False
        basics[slot], basics[best] = basics[best], basics[slot]
        for other in range(count):
            inverse[other, slot], inverse[other, best] = inverse[other, best], inverse[other, slot]
        inverse[slot, slot] = 1.0
        for place in range(count):
            inverse[slot, place] /= pivot
        for other in range(count):
            factor = inverse[other, slot]
            if other != slot and factor:
                inverse[other, slot] = 0.0
                subtract(inverse[other], factor, inverse[slot], count)
    for place in range(count):
        for slot in range(count):
            x[basics[place]] += inverse[place, slot] * row_rates[slot]
    return True


@subkernel
def subtract(target: Floats, factor: float, source: Floats, size: int) -> None:
    for index in range(size):
        target[index] -= factor * source[index]


@subkernel
def swap_key(basis: Basis, factors: Factors, count: int, route: int, slot: int) -> None:
    """Make a working row its route's key, and the old key that working row."""
    cuts, duals = basis.cuts, basis.duals
    rows, inverse, routes = factors.rows, factors.inverse, len(factors.key_rates)
    for field in range(FIELDS):
        cuts[route, field], cuts[routes + slot, field] = (
            cuts[routes + slot, field],
            cuts[route, field],
        )
    duals[route], duals[routes + slot] = duals[routes + slot], duals[route]
    for other in range(count + 1):
        if other != slot and cuts[routes + other, ROUTE] == route:
            subtract(rows[other], 1.0, rows[slot], rows.shape[1])
            for place in range(count if other < count else 0):
                inverse[place, slot] += inverse[place, other]
    for column in range(rows.shape[1]):
        rows[slot, column] = -rows[slot, column]
    for place in range(count):
        inverse[place, slot] = -inverse[place, slot]
    factors.row_rates[slot] = factors.key_rates[route]


@subkernel
def admit_column(basis: Basis, factors: Factors, count: int, column: int) -> None:
    """Make a column basic, held for the moment by its own bound as row `count`."""
    rows, inverse, row_rates, column_rates, _, directions = factors
    for slot in range(count):
        inverse[count, slot] = rows[slot, column]
    for place in range(count):
        total = 0.0
        for slot in range(count):
            total -= inverse[place, slot] * inverse[count, slot]
        inverse[place, count] = total
    for slot in range(count):
        inverse[count, slot] = 0.0
    inverse[count, count], row_rates[count] = 1.0, column_rates[column]
    basis.basics[count], basis.reduced[column], directions[column] = column, 0.0, 0.0


@subkernel
def replace_row(basis: Basis, factors: Factors, size: int, slot: int, violation: float) -> None:
    """Update the inverse and x for the entering row in place of this one."""
    inverse, row_rates = factors.inverse, factors.row_rates
    for place in range(size):
        change = inverse[place, slot] / row_rates[slot]
        subtract(inverse[place], change, row_rates, size)
        inverse[place, slot] = change
        basis.x[basis.basics[place]] += change * violation


@subkernel
def move_row(basis: Basis, factors: Factors, source: int, slot: int) -> None:
    rows, routes = factors.rows, len(factors.key_rates)
    copy_cut(basis.cuts, routes + source, basis.cuts, routes + slot)
    basis.duals[routes + slot] = basis.duals[routes + source]
    for column in range(rows.shape[1] if source != slot else 0):
        rows[slot, column] = rows[source, column]


@subkernel
def retire_column(basis: Basis, factors: Factors, size: int, place: int, slot: int) -> None:
    """Remove a basic column, with the row that has become its bound."""
    inverse, last = factors.inverse, size - 1
    move_row(basis, factors, last, slot)
    for other in range(size):
        inverse[other, slot] = inverse[other, last]
    for other in range(size):
        inverse[place, other] = inverse[last, other]
    basis.basics[place] = basis.basics[last]
