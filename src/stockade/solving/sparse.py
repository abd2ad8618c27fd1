"""A sparse matrix that kernels can read, without the wait for SciPy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel


class Sparse(NamedTuple):
    """Slice k has the entries from starts[k] to starts[k + 1], at indices below `width`."""

    starts: Ints
    indices: NDArray[np.int32]
    values: Floats
    width: int

    @classmethod
    def stacked(cls, parts: Sequence[Sparse], width: int) -> Sparse:
        sizes = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        indices = np.concatenate([np.empty(0, np.int32), *(part.indices for part in parts)])
        values = np.concatenate([np.empty(0), *(part.values for part in parts)])
        return cls(np.cumsum(sizes), indices, values, width)

    @property
    def slices(self) -> int:
        return len(self.starts) - 1

    def take(self, slices: Ints) -> Sparse:
        starts, entries = gathered(self.starts, slices)
        return Sparse(starts, self.indices[entries], self.values[entries], self.width)

    def transposed(self) -> Sparse:
        starts = np.zeros(self.width + 1, np.int64)
        other = Sparse(starts, np.empty_like(self.indices), np.empty_like(self.values), self.slices)
        _transpose(self, other)
        return other

    def dense(self) -> Floats:
        table = np.zeros((self.slices, self.width))
        table[np.repeat(np.arange(self.slices), np.diff(self.starts)), self.indices] = self.values
        return table

    def sums(self) -> Floats:
        """By index, over all slices."""
        return np.bincount(self.indices, self.values, self.width).astype(np.float64)


def gathered(starts: Ints, slices: Ints) -> tuple[Ints, Ints]:
    """Of a ragged array: the starts that these slices would have alone, and their entries."""
    sizes = starts[slices + 1] - starts[slices]
    new = np.append(0, np.cumsum(sizes))
    return new, np.arange(new[-1]) + np.repeat(starts[slices] - new[:-1], sizes)


@lean_kernel
def _transpose(matrix: Sparse, other: Sparse) -> None:
    starts = other.starts
    for index in matrix.indices:
        starts[index + 1] += 1
    filled = 0
    for index in range(1, len(starts)):
        starts[index], filled = filled, filled + starts[index]
    for line in range(len(matrix.starts) - 1):
        for entry in range(matrix.starts[line], matrix.starts[line + 1]):
            slot = starts[matrix.indices[entry] + 1]
            starts[matrix.indices[entry] + 1] += 1
            other.indices[slot], other.values[slot] = line, matrix.values[entry]
