"""The MIP over the sites and assignments that the Lagrangian bound has not ruled out."""

from __future__ import annotations

import math

import numpy as np

from stockade.models.fortify.search.siting.kernels import CLOSED, OPEN, Ranking
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.mip import solve_mip
from stockade.solving.program import Builder
from stockade.solving.run import Run


class Remainder:
    """Holds every plan that costs less than `target`."""

    def __init__(
        self, ranking: Ranking, state: Ints, price: Floats, count: int, target: float
    ) -> None:
        self._state, self._count = state, count
        worth = np.zeros(len(state))
        for sites, costs, paid in zip(*ranking, price, strict=True):
            worth[sites] += np.maximum(0, paid - costs)
        chosen = np.lexsort((-worth, -state))[:count]
        # Serving a point from beyond its price lifts the bound by the excess.
        reach = price + max(0.0, target - (price.sum() - worth[chosen].sum()))
        self._choices = []
        for sites, costs, farthest in zip(*ranking, reach, strict=True):
            near = int(np.searchsorted(costs, farthest, side="right"))
            certain = np.flatnonzero(state[sites[:near]] == OPEN)
            ranks = np.flatnonzero(state[sites[: min([near, *certain[:1] + 1])]] != CLOSED)
            self._choices.append((sites[ranks], costs[ranks]))
        self.nonzeros = 3 * sum(len(sites) for sites, _ in self._choices)

    def solve(self, run: Run, start: Bools) -> tuple[Bools | None, float | None]:
        """The best plan found here, and a bound on the plans here. None if HiGHS gave none."""
        sites, costs = (np.concatenate(part) for part in zip(*self._choices, strict=True))
        points = np.repeat(np.arange(len(self._choices)), [len(s) for s, _ in self._choices])
        builder, state = Builder(), self._state
        opened = builder.variables(
            len(state), lower=state == OPEN, upper=state != CLOSED, integer=True
        )
        serves = builder.variables(len(sites), cost=costs)
        builder.rows(points, serves, count=len(self._choices), lower=1, upper=1)
        builder.sums([(1, serves), (-1, opened[sites])], upper=0)
        builder.rows(0, opened, count=1, lower=self._count, upper=self._count)
        found = solve_mip(builder.build(), run, start=(opened, start))
        plan = None if found.values is None else found.values[opened] > 0.5
        return plan, math.inf if found.status == "infeasible" else found.bound
