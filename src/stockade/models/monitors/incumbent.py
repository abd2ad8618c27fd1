"""The best plan and the best bound so far, as every method keeps and reports them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from stockade.models.contract import Outcome
from stockade.models.monitors.instance import MOST_EXPOSURE, Instance, Plan, probability
from stockade.solving.run import Run


class Incumbent:
    """`exposure` is the plan's. No plan has more than `ceiling`."""

    def __init__(self, instance: Instance, run: Run, start: Plan | None) -> None:
        self.instance, self.run = instance, run
        self.plan: Plan | None = None
        self.exposure, self.ceiling = -math.inf, math.inf
        if start is not None:
            self.offer(start)

    def offer(self, plan: Plan, exposure: float | None = None) -> None:
        if exposure is None:
            exposure = self.instance.best_route(plan)[1]
        if exposure > self.exposure:
            self.plan, self.exposure = plan[np.lexsort(plan.T[::-1])], exposure
            self._report()

    def limit(self, ceiling: float) -> None:
        if ceiling < self.ceiling:
            self.ceiling = ceiling
            self._report()

    @property
    def closed(self) -> bool:
        """Judged by the ratio, which holds where the probabilities themselves underflow."""
        return self.run.closed(1.0, probability(max(0.0, self.ceiling - self.exposure)))

    def outcome(self, details: dict[str, Any]) -> Outcome[Plan]:
        if self.exposure > MOST_EXPOSURE:
            # The objective and the bound would both read 0, which would pass for a proof.
            details = {**details, "log_bound": -self.ceiling}
            return Outcome(self.plan, None, details, stopped_by="gap" if self.closed else None)
        return Outcome(self.plan, self._bound, details)

    @property
    def _bound(self) -> float | None:
        return None if self.ceiling == math.inf else probability(self.ceiling)

    def _report(self) -> None:
        self.run.report(None if self.plan is None else probability(self.exposure), self._bound)
