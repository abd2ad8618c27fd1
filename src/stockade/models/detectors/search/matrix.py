"""The doses as a sparse matrix that kernels read by column and by route."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import kernel

# Unsigned, since Numba then skips its test for a negative index.
Indices = NDArray[np.uint32]


class Matrix(NamedTuple):
    """Line k has the entries from starts[k] to starts[k + 1]. `misses` is exp(-doses)."""

    starts: Indices
    others: Indices  # a column's routes, or a route's columns
    doses: Floats
    misses: Floats

    @classmethod
    def empty(cls, lines: int, entries: int) -> Matrix:
        starts, others = np.zeros(lines + 1, np.uint32), np.empty(entries, np.uint32)
        return cls(starts, others, np.empty(entries), np.empty(entries))

    def take(self, lines: Ints) -> Matrix:
        entries = int((self.starts[lines + 1] - self.starts[lines]).sum())
        part = Matrix.empty(len(lines), entries)
        _take(self, lines, part)
        return part

    def transposed(self, lines: int) -> Matrix:
        other = Matrix.empty(lines, len(self.doses))
        _transpose(self, other)
        return other

    def total(self, lines: Ints, shares: Floats, size: int) -> Floats:
        """The sum of these lines' doses, each times its share."""
        sums = np.zeros(size)
        _total(self, lines, shares, sums)
        return sums


@kernel
def _take(matrix: Matrix, lines: Ints, part: Matrix) -> None:
    filled = 0
    for index, line in enumerate(lines):
        for entry in range(matrix.starts[line], matrix.starts[line + 1]):
            part.others[filled] = matrix.others[entry]
            part.doses[filled], part.misses[filled] = matrix.doses[entry], matrix.misses[entry]
            filled += 1
        part.starts[index + 1] = filled


@kernel
def _transpose(matrix: Matrix, other: Matrix) -> None:
    starts = other.starts
    for line in matrix.others:
        starts[line + 1] += 1
    filled = 0
    for line in range(1, len(starts)):
        starts[line], filled = filled, filled + starts[line]
    for line in range(len(matrix.starts) - 1):
        for entry in range(matrix.starts[line], matrix.starts[line + 1]):
            slot = starts[matrix.others[entry] + 1]
            starts[matrix.others[entry] + 1] += 1
            other.others[slot] = line
            other.doses[slot], other.misses[slot] = matrix.doses[entry], matrix.misses[entry]


@kernel
def _total(matrix: Matrix, lines: Ints, shares: Floats, sums: Floats) -> None:
    for index, line in enumerate(lines):
        for entry in range(matrix.starts[line], matrix.starts[line + 1]):
            sums[matrix.others[entry]] += shares[index] * matrix.doses[entry]


@kernel
def differences(matrix: Matrix, weights: Floats, centres: Ints, lines: Ints, found: Floats) -> None:
    """How unlike each centre each column is: the weighted sum of their differences in detection."""
    starts, routes, _, misses = matrix
    own = np.zeros(len(weights))
    for row, centre in enumerate(centres):
        whole = 0.0
        for entry in range(starts[centre], starts[centre + 1]):
            own[routes[entry]] = 1 - misses[entry]
            whole += weights[routes[entry]] * (1 - misses[entry])
        for index, line in enumerate(lines):
            total = whole
            for entry in range(starts[line], starts[line + 1]):
                route = routes[entry]
                total += weights[route] * (abs(1 - misses[entry] - own[route]) - own[route])
            found[row, index] = total
        for entry in range(starts[centre], starts[centre + 1]):
            own[routes[entry]] = 0.0
