"""The shared incumbent, for plans that are routes."""

from __future__ import annotations

from collections.abc import Iterable

from stockade.models.sonar.core.placing.coverage import loss_of
from stockade.models.sonar.core.placing.task import Task
from stockade.schema.arrays import Ints
from stockade.solving.incumbent import Incumbent
from stockade.solving.run import Run
from stockade.solving.tolerances import OPTIMAL_GAP

_MIP_TOLERANCE = 1e-7  # HiGHS's, as a share of all criticality


class BestRoutes(Incumbent[Ints]):
    """It starts from the plan that buys nothing, which is always lawful."""

    plan: Ints

    def __init__(self, task: Task, run: Run, starts: Iterable[Ints] = ()) -> None:
        super().__init__(run, lambda loss: task.instance.sign * loss)
        self.task, self.plan = task, task.no_routes
        self.value = self.idle_loss = loss_of(task, self.plan)
        for routes in starts:
            self.consider(routes)

    def consider(self, routes: Ints) -> None:
        # A MIP's tolerances may let through a plan that is a hair over budget.
        if self.task.instance.fleet.lawful(self.task.counts(routes)):
            self.offer(routes, loss_of(self.task, routes))

    def from_mip(self, bound: float) -> float:
        """HiGHS's tolerance is absolute. Where it shows beside a tiny loss, it is taken off."""
        shows = bound - self.value > OPTIMAL_GAP / 2 * abs(self.value) > 0
        return bound - shows * _MIP_TOLERANCE * float(self.task.objective.weight.sum())
