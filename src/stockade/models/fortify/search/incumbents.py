"""The best plans so far, where a plan's own cost takes a search to prove."""

from __future__ import annotations

import math
import threading

from stockade.models.fortify.core.trial import Trial
from stockade.solving.incumbent import Incumbent
from stockade.solving.run import Run
from stockade.solving.tolerances import pruning_gap


class Incumbents(Incumbent[Trial]):
    """`plan` is the best by its proved ceiling, and `leader` by the worst losses found.

    They differ only while the leader's worst loss is unproved. Searches add to `work`.
    """

    def __init__(self, run: Run, most_work: float = math.inf) -> None:
        super().__init__(run)
        self.work, self._most_work = 0, most_work
        self.leader: Trial | None = None
        self._ranking = threading.Lock()

    def enter(self, trial: Trial) -> None:
        """Rank a new trial, or one whose search has moved on."""
        with self._ranking:
            self.offer(trial, trial.at_worst)
            known = (self.leader, self.plan, trial)
            hopeful = [one for one in known if one is not None and one.at_best < math.inf]
            self.leader = min(hopeful, key=lambda one: (one.at_best, one.at_worst), default=None)

    @property
    def stopped(self) -> bool:
        return self.work >= self._most_work or self.run.stopped

    @property
    def to_beat(self) -> float:
        """The cutoff, if the leader turns out as good as it seems."""
        if (leader := self.leader) is None:
            return math.inf
        value = self.value if leader.proved else leader.at_best
        return value - pruning_gap(self.run.gap) * value
