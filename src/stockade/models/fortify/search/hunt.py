"""A hunt for a plan below some value, shared out among threads, a round at a time."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass, field

import numpy as np

from stockade.models.fortify.search.branching import empty_history
from stockade.models.fortify.search.explorer import Explorer, Subtree
from stockade.models.fortify.search.pool import Pool
from stockade.models.fortify.search.task import Task, Trial
from stockade.models.fortify.search.threats import Levels
from stockade.schema.arrays import Bools, Floats
from stockade.solving.run import Run
from stockade.solving.threads import in_threads
from stockade.solving.tolerances import OPTIMAL_GAP

# Kernels count their work in units of about a nanosecond, so that one thread is deterministic.
SLICE = 3_000_000
_GLANCE = 1_000_000  # at a new plan's worst loss; only the best plan's is followed to its proof
_LIFELINES_AT_ONCE = 50
_TIE = 1e-11


@dataclass
class Standings:
    """The best plans so far. They differ only while the leader's worst loss is unproved."""

    leader: Trial | None = None  # by the worst losses found
    surest: Trial | None = None  # by the ceilings
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def enter(self, trial: Trial) -> None:
        """Rank a new trial, or one whose search has moved on."""
        with self._lock:
            known = [one for one in (self.leader, self.surest, trial) if one is not None]
            hopeful = [one for one in known if one.at_best < math.inf]
            self.leader = min(hopeful, key=lambda one: (one.at_best, one.at_worst), default=None)
            sure = [one for one in known if one.at_worst < math.inf]
            self.surest = min(sure, key=lambda one: (one.at_worst, one.at_best), default=None)

    def to_beat(self, gap: float) -> float:
        """The value below which a plan would be worth having."""
        leader = self.leader
        margin = gap * (1 - 1e-6) if gap > OPTIMAL_GAP else _TIE
        return math.inf if leader is None else leader.at_best * max(0.0, 1 - margin)


class Hunt:
    """Once `over`, no plan has an objective below `value`, which falls as plans are found."""

    def __init__(self, task: Task, floors: Floats, standings: Standings, run: Run) -> None:
        self._task, self._standings, self._run = task, standings, run
        counts = np.array(task.counts)
        starts = np.append(0, np.cumsum(counts))
        self._levels = Levels(counts, np.array(task.weights), floors - task.base, starts)
        self._history = empty_history(len(task.costs))
        self._explorers: list[Explorer] = []
        self._waiting: list[Subtree] = []
        self._lock = threading.Condition()
        self._work_left = 0
        self.value = math.inf

    def begin(self, value: float, pool: Pool | None = None) -> None:
        """Start again from the root."""
        for explorer in self._explorers:
            explorer.busy = False
        upper = self._task.allowed.astype(np.float64)
        self.value, self._waiting = value, [Subtree(np.zeros_like(upper), upper, pool)]

    def learn(self, trial: Trial) -> None:
        """Keep in mind a plan that is no better than `value`, just after beginning."""
        for explorer in self._explorers:
            explorer.learn(trial)

    @property
    def over(self) -> bool:
        return not self._waiting and not any(explorer.busy for explorer in self._explorers)

    @property
    def pool(self) -> Pool | None:
        return self._explorers[0].pool if self._explorers else None

    @property
    def nodes(self) -> int:
        return sum(explorer.nodes for explorer in self._explorers)

    def advance(self, work: int) -> None:
        """One round, of about this much work in all, so that more threads keep the same schedule.

        Most problems end within their first round, which therefore starts no thread.
        """
        busy = [explorer for explorer in self._explorers if explorer.busy]
        wanted = min(self._run.threads, max(1, 2 * len(self._explorers)))
        while len(self._explorers) < wanted:
            seed = self._run.seed + len(self._explorers)
            self._explorers.append(Explorer(self._task, self._levels, self._history, seed))
        idle = [explorer for explorer in self._explorers if not explorer.busy]
        self._work_left = max(work, 4 * SLICE * wanted)
        in_threads(self._explore, busy + idle, wanted)

    def _explore(self, explorer: Explorer) -> None:
        try:
            while question := self._assign(explorer):
                plan, work = explorer.advance(*question, SLICE)
                if plan is not None:
                    work += self._examine(explorer, plan)
                with self._lock:
                    self._work_left -= work + 50_000
                    self._after_slice(explorer)
                    self._lock.notify_all()
        finally:  # the round is over, or has failed: no thread may be left waiting
            with self._lock:
                self._work_left = 0
                self._lock.notify_all()

    def _assign(self, explorer: Explorer) -> tuple[float, float] | None:
        """Wait until the explorer has a subtree. Gives the target and budget; None at the end."""
        with self._lock:
            while self._work_left > 0 and not self._run.stopped:
                self.value = min(self.value, self._standings.to_beat(self._run.gap))
                target, budget = self._task.question(self.value)
                if not explorer.busy and (subtree := self._next_subtree(explorer)):
                    explorer.begin(subtree, target)
                if explorer.busy:
                    return target, budget
                if self.over:
                    break
                self._lock.wait()
        return None

    def _next_subtree(self, explorer: Explorer) -> Subtree | None:
        return self._waiting.pop() if self._waiting else None

    def _after_slice(self, explorer: Explorer) -> None:
        """Keep a subtree ready for each other thread."""
        if len(self._waiting) < len(self._explorers) - 1 and (subtree := explorer.give_away()):
            self._waiting.append(subtree)

    def _examine(self, explorer: Explorer, plan: Bools) -> int:
        """Either the plan becomes the leader, or the explorer learns why not; or both."""
        missed = self._task.missed_lifelines(plan)
        for lifeline in missed[:_LIFELINES_AT_ONCE]:
            explorer.learn_lifeline(lifeline)
        if len(missed):
            return self._task.lifelines.size
        trial = Trial(self._task, plan)
        work = trial.advance(_GLANCE)
        self._standings.enter(trial)
        with self._lock:  # at once, since the threat below holds for no higher value
            self.value = min(self.value, self._standings.to_beat(self._run.gap))
        if self._task.limit is None or trial.at_best == math.inf:
            explorer.learn(trial)
        return work
