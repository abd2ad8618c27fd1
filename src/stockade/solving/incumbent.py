"""The best plan and the best bound so far, which a search's threads share."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from stockade.solving.run import Run
from stockade.solving.tolerances import ROUNDING, pruning_gap

PlanT = TypeVar("PlanT")


class Incumbent(Generic[PlanT]):
    """Searches minimise `value`. No plan is worth less than `bound`, which is never clipped.

    `shown` turns a value into the user's objective, for progress. With `logarithmic`, values are
    logarithms, and the gap is their difference, which holds where the objective would underflow.
    """

    def __init__(
        self, run: Run, shown: Callable[[float], float] = float, *, logarithmic: bool = False
    ) -> None:
        self.run, self._shown, self._logarithmic = run, shown, logarithmic
        self.plan: PlanT | None = None
        self.value, self.bound = math.inf, -math.inf
        self._lock = threading.Lock()

    def offer(self, plan: PlanT, value: float) -> bool:
        """Keep a lawful plan if it is the best so far, and say whether it was."""
        with self._lock:
            if not value < self._below(ROUNDING):
                return False
            self.plan, self.value = plan, value
            self._report()
            return True

    def raise_bound(self, bound: float) -> None:
        """`bound` must hold for every plan, the incumbent included."""
        with self._lock:
            if bound > self.bound:
                self.bound = bound
                self._report()

    @property
    def cutoff(self) -> float:
        """Plans of this value or more need not be looked for."""
        return self._below(pruning_gap(self.run.gap))

    @property
    def closed(self) -> bool:
        """Whether the plan is proved as good as was asked, or no plan is proved to exist."""
        return self.bound >= self.cutoff

    @property
    def finished(self) -> bool:
        return self.closed or self.run.stopped

    def _below(self, share: float) -> float:
        if not math.isfinite(self.value):
            return self.value
        if self._logarithmic:
            return self.value + math.log1p(-share)
        return self.value - share * abs(self.value)

    def _report(self) -> None:
        known = (self._shown(x) if math.isfinite(x) else None for x in (self.value, self.bound))
        self.run.report(*known)
