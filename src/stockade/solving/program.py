"""A mixed-integer program as sparse arrays, and a builder that fills it in bulk."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stockade.arrays import Bools, Floats, Ints


class Program(NamedTuple):
    """Optimise cost @ x + offset, with row_lower <= A x <= row_upper. A is stored by rows."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    starts: Ints
    columns: Ints
    values: Floats
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
    maximise: bool = False

    @property
    def size(self) -> dict[str, int]:
        return {
            "variables": len(self.cost),
            "rows": len(self.row_lower),
            "nonzeros": len(self.values),
        }


@dataclass(frozen=True)
class _Block:
    rows: Ints
    columns: Ints
    values: Floats
    lower: Floats
    upper: Floats


def _spread(value: ArrayLike, shape: int | tuple[int, ...]) -> Floats:
    return np.broadcast_to(np.asarray(value, dtype=np.float64), shape).ravel()


class Builder:
    """Adds whole families of variables and rows. Scalars stand for a whole family."""

    def __init__(self) -> None:
        self._variables: list[Floats] = [np.empty((4, 0))]
        self._blocks: list[_Block] = []
        self._variable_count = 0
        self._row_count = 0
        self.rows([], [], [], count=0)

    def variables(
        self,
        count: int,
        *,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        integer: bool = False,
    ) -> Ints:
        """New variables, between 0 and 1 unless told otherwise. Returns their indices."""
        self._variables.append(np.stack([_spread(x, count) for x in (cost, lower, upper, integer)]))
        self._variable_count += count
        return np.arange(self._variable_count - count, self._variable_count)

    def rows(
        self,
        row: ArrayLike,
        variable: ArrayLike,
        value: ArrayLike = 1.0,
        *,
        count: int,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> Ints:
        """`count` rows from (row, variable, value) entries, `row` from 0. Repeats add up."""
        shape = np.shape(variable)
        rows = np.broadcast_to(np.asarray(row, dtype=np.int64), shape).ravel() + self._row_count
        columns = np.asarray(variable, dtype=np.int64).ravel()
        bounds = _spread(lower, count), _spread(upper, count)
        self._blocks.append(_Block(rows, columns, _spread(value, shape), *bounds))
        self._row_count += count
        return np.arange(self._row_count - count, self._row_count)

    def sums(
        self,
        terms: Sequence[tuple[ArrayLike, ArrayLike]],
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> Ints:
        """Rows of one shape. A term is (values, variables), with one entry or one line per row.

        `sums([(1, y), (-1, z[members])], upper=0)` is y[h] <= the sum of z over members[h].
        """
        count = len(np.asarray(terms[0][1]))
        rows, variables, values = [], [], []
        for value, variable in terms:
            indices = np.asarray(variable, dtype=np.int64)
            width = indices.shape[1] if indices.ndim == 2 else 1
            rows.append(np.repeat(np.arange(count), width))
            variables.append(indices.ravel())
            values.append(_spread(value, indices.shape))
        entries = np.concatenate(rows), np.concatenate(variables), np.concatenate(values)
        return self.rows(*entries, count=count, lower=lower, upper=upper)

    def build(self, *, offset: float = 0.0, maximise: bool = False) -> Program:
        from scipy.sparse import csr_array

        def joined(part: str) -> Floats:
            return np.concatenate([getattr(block, part) for block in self._blocks])

        cost, lower, upper, integer = np.concatenate(self._variables, axis=1)
        matrix = csr_array(
            (joined("values"), (joined("rows").astype(int), joined("columns").astype(int))),
            shape=(self._row_count, self._variable_count),
        )
        matrix.eliminate_zeros()
        return Program(
            cost,
            lower,
            upper,
            integer > 0,
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int64),
            matrix.data,
            joined("lower"),
            joined("upper"),
            float(offset),
            maximise,
        )
