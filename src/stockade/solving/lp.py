"""A linear program that grows between solves, for cutting planes and column generation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stockade.schema.arrays import Floats
from stockade.solving.highs import Ending, Simplex
from stockade.solving.program import Program
from stockade.solving.run import Run
from stockade.solving.scaling import cost_factor


@dataclass(frozen=True)
class LpSolution:
    """The numbers hold only when `status` is `solved`. reduced = cost - A' duals."""

    status: Ending
    objective: float
    values: Floats
    duals: Floats
    reduced: Floats


class GrowingLp:
    """The program's relaxation. Costs are scaled as at the start; rows are taken as given."""

    def __init__(
        self, program: Program, run: Run, options: Mapping[str, str | float | bool] | None = None
    ) -> None:
        self._run = run
        self._factor = factor = cost_factor(program.cost)
        small = program._replace(cost=program.cost * factor, offset=program.offset * factor)
        settings = {"random_seed": run.seed, **(options or {})}
        self._simplex = Simplex(small, settings, lambda: run.stopped)

    def add_rows(self, matrix: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        """`matrix` is dense or sparse, with a line per new row."""
        from scipy.sparse import csr_array

        rows = csr_array(matrix, dtype=np.float64)
        rows.sum_duplicates()
        self._simplex.add_rows(_each(lower, rows.shape[0]), _each(upper, rows.shape[0]), rows)

    def add_columns(
        self, matrix: Any, cost: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf
    ) -> None:
        """`matrix` is dense or sparse, with a column per new variable."""
        from scipy.sparse import csc_array

        columns = csc_array(matrix, dtype=np.float64)
        columns.sum_duplicates()
        costs, lowers, uppers = (_each(x, columns.shape[1]) for x in (cost, lower, upper))
        self._simplex.add_columns(costs * self._factor, lowers, uppers, columns)

    def delete_rows(self, rows: ArrayLike) -> None:
        """Later rows move up."""
        self._simplex.delete_rows(np.asarray(rows, np.int64))

    def set_bounds(self, variables: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        indices = np.asarray(variables, np.int64)
        self._simplex.set_bounds(indices, _each(lower, len(indices)), _each(upper, len(indices)))

    def solve(self) -> LpSolution:
        status, objective, values, duals, reduced = self._simplex.run(self._run.remaining)
        factor = self._factor
        return LpSolution(status, objective / factor, values, duals / factor, reduced / factor)


def _each(value: ArrayLike, count: int) -> Floats:
    return np.array(np.broadcast_to(np.asarray(value, dtype=np.float64), count))
