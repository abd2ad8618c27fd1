"""Linear programs with their duals, for column generation."""

from __future__ import annotations

from dataclasses import dataclass

from stockade.schema.arrays import Floats
from stockade.solving.highs import Ending, Options, relax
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


def solve_lp(program: Program, run: Run, options: Options | None = None) -> LpSolution:
    """The program's relaxation. Costs are scaled; rows are taken as given."""
    factor = cost_factor(program.cost)
    small = program._replace(cost=program.cost * factor, offset=program.offset * factor)
    settings = {"random_seed": run.seed, "time_limit": run.remaining, **(options or {})}
    status, objective, values, duals, reduced = relax(small, settings, lambda: run.stopped)
    return LpSolution(status, objective / factor, values, duals / factor, reduced / factor)
