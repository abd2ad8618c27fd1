"""The best plan and the best bound so far."""

from __future__ import annotations

import math
import threading

from stockade.models.sonar.search.board import loss_of
from stockade.models.sonar.search.task import Task
from stockade.schema.arrays import Ints
from stockade.solving.run import Run
from stockade.solving.tolerances import OPTIMAL_GAP


class Incumbent:
    def __init__(self, task: Task, run: Run) -> None:
        self.task, self.run = task, run
        self.scale = float(task.worth.weight.sum())
        self._lock = threading.Lock()
        self.routes = task.no_routes
        self.loss = self.idle_loss = loss_of(task, self.routes)
        self.bound = -math.inf

    def offer(self, routes: Ints) -> None:
        # A MIP's tolerances may let through a plan that is a hair over budget.
        if self.task.instance.fleet.lawful(self.task.counts(routes)):
            loss = loss_of(self.task, routes)
            with self._lock:
                if loss < self.loss:
                    self.routes, self.loss = routes, loss
                    self._report()

    def raise_bound(self, bound: float) -> None:
        with self._lock:
            if bound > self.bound:
                self.bound = bound
                self._report()

    @property
    def proved(self) -> float:
        """The bound, or the loss if the two differ by rounding alone.

        HiGHS's tolerance is absolute, so it may pass a tiny loss, or fall short of a loss of 0.
        """
        tolerance = 1e-7 * self.scale
        short = 1e-9 * abs(self.loss) if abs(self.loss) > 1e-13 * self.scale else tolerance
        return self.loss if -short <= self.bound - self.loss <= tolerance else self.bound

    @property
    def closed(self) -> bool:
        return self.proved >= self.loss or self.run.closed(self.loss, self.bound)

    @property
    def cutoff(self) -> float:
        """Plans at or above this loss need not be looked for."""
        return self.loss - max(0.0, self.run.gap - OPTIMAL_GAP) * abs(self.loss)

    def _report(self) -> None:
        sign = self.task.instance.sign
        self.run.report(sign * self.loss, sign * self.proved)
