"""The exact search: a hunt for a better plan, a proof of the best one, and a rising bound."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from stockade.models.fortify.search.hunt import SLICE, Hunt, Standings
from stockade.models.fortify.search.polish import Polish
from stockade.models.fortify.search.starts import hold_lifelines, most_critical
from stockade.models.fortify.search.task import Task, Trial
from stockade.schema.arrays import Bools, Floats
from stockade.solving.run import Run
from stockade.solving.tolerances import OPTIMAL_GAP

ROUND = 10 * SLICE
_ROUNDS_PER_PROBE, _MOST_PROBES_IN_A_ROW = 10, 5
_FIRST_POLISH, _LAST_RESTART = 5, 10  # in rounds
_STARTS_ALWAYS_TRIED = 3  # the caller's, and the most critical facilities
_LAST_CHANCE_SECONDS = 0.25  # past the time limit, to prove the leader's worst loss


@dataclass(frozen=True)
class Answer:
    """An infinite bound proves that there is no plan."""

    best: Trial | None
    bound: float
    nodes: int = 0
    by_count: Mapping[int, Answer] = field(default_factory=dict)  # had the count been certain

    @property
    def proved(self) -> bool:
        return self.best is not None and self.bound >= self.best.at_worst * (1 - OPTIMAL_GAP)


def search(
    task: Task, run: Run, starts: Iterable[Bools] = (), known: Mapping[int, Answer] | None = None
) -> Answer:
    """Solve the task. `starts` are plans within the budget; `known` is an earlier `by_count`."""
    plans, by_count = list(starts), dict(known or {})
    if (held := hold_lifelines(task)) is not None:
        plans.append(most_critical(task, held))
    floors = np.full(len(task.counts), task.base)
    if len(task.counts) > 1 and task.limit is None:
        for level, count in enumerate(task.counts):
            if count not in by_count and not run.stopped:
                share = run.step(run.remaining / (len(task.counts) - level + 1))
                by_count[count] = search(certain(task, count), share, plans[-2:])
            if answer := by_count.get(count):
                # More losses never cost less.
                floors[level:] = np.maximum(floors[level:], answer.bound)
                plans += [answer.best.plan] if answer.best else []
        if floors[-1] == math.inf:
            return Answer(None, math.inf)
    answer = _Search(task, floors, run).solve(plans)
    nodes = answer.nodes + sum(one.nodes for one in by_count.values())
    return replace(answer, nodes=nodes, by_count=by_count)


def certain(task: Task, count: int) -> Task:
    """The same task, if exactly this many losses were to be feared."""
    return task.varied(counts=(count,), weights=(1.0,))


def prove(trial: Trial, run: Run) -> Trial:
    """Follow the trial's searches until they end or time does, and remember them."""
    trial.advance(SLICE)
    while not trial.proved and not run.stopped:
        trial.advance(ROUND)
    trial.remember()
    return trial


class _Search:
    def __init__(self, task: Task, floors: Floats, run: Run) -> None:
        self._task, self._run, self._standings = task, run, Standings()
        self._hunt = Hunt(task, floors, self._standings, run)
        self._probe = Hunt(task, floors, self._standings, run)
        self._polish = Polish(task, floors, self._standings, run)
        self._bound = float(np.dot(task.weights, floors)) if task.limit is None else 0.0

    def solve(self, plans: list[Bools]) -> Answer:
        standings, run = self._standings, self._run
        for place, plan in enumerate({plan.tobytes(): plan for plan in plans}.values()):
            if run.stopped and place >= _STARTS_ALWAYS_TRIED:
                break
            if not len(self._task.missed_lifelines(plan)):
                trial = Trial(self._task, plan)
                trial.advance(SLICE)
                standings.enter(trial)
        self._hunt.begin(math.inf)
        for step in self._steps():
            if self._settled() or run.stopped:
                break
            if self._bound < standings.to_beat(run.gap):
                step()
            self._check_leader()
        if standings.leader and standings.surest is not standings.leader and run.stopped:
            standings.enter(prove(standings.leader, run.overtime(_LAST_CHANCE_SECONDS)))
        if standings.surest:
            standings.surest.remember()
        return Answer(standings.surest, self._bound, self._hunt.nodes + self._probe.nodes)

    def _steps(self) -> Iterator[Callable[[], None]]:
        """The schedule. It counts rounds and not seconds, so that one thread repeats itself."""
        standings, polish_at, begun_for = self._standings, _FIRST_POLISH, None
        for rounds in itertools.count(1):
            yield lambda: self._advance(self._hunt)
            if rounds % _ROUNDS_PER_PROBE == 0:
                for _ in range(_MOST_PROBES_IN_A_ROW):
                    yield self._raise_bound
                    if not self._probe.over:
                        break
            if rounds == polish_at:
                polish_at, idle = 2 * rounds, 0
                while idle < 1 + rounds // 12:
                    leader = standings.leader
                    yield lambda: self._polish.advance(ROUND)
                    idle = idle + 1 if standings.leader is leader else 0
                if rounds <= _LAST_RESTART and standings.leader is not begun_for:
                    # The first branches were chosen blindly, and against a far higher target.
                    begun_for = standings.leader
                    self._hunt.begin(standings.to_beat(self._run.gap))

    def _settled(self) -> bool:
        """Report progress, and say whether the gap is closed."""
        surest = self._standings.surest
        value = surest.at_worst if surest else math.inf
        if value * (1 - 1e-10) <= self._bound:  # they differ by rounding alone
            self._bound = value
        self._run.report(value, self._bound)
        return self._bound == value or self._run.closed(value, self._bound)

    def _advance(self, hunt: Hunt) -> None:
        hunt.advance(ROUND)
        if hunt.over:
            bound, grain = hunt.value, self._task.grain
            if self._task.limit is not None and grain and bound < math.inf:
                bound = max(bound, math.ceil(bound / grain * (1 - 1e-9)) * grain)
            self._bound = max(self._bound, bound)

    def _raise_bound(self) -> None:
        """Hunt below a value between the bound and the leader, where a proof comes far sooner."""
        to_beat = self._standings.to_beat(self._run.gap)
        if not self._bound < to_beat < math.inf:
            return
        if self._probe.over or self._probe.value >= to_beat:
            self._probe.begin(self._bound + (to_beat - self._bound) / 3, self._hunt.pool)
        self._advance(self._probe)

    def _check_leader(self) -> None:
        """Go on with the leader's worst loss. If a worse one turns up, the hunt aimed too low."""
        if (leader := self._standings.leader) is None or leader.proved:
            return
        leader.advance(ROUND)
        leader.remember()
        self._standings.enter(leader)
        if (to_beat := self._standings.to_beat(self._run.gap)) > self._hunt.value:
            self._hunt.begin(to_beat)
            self._hunt.learn(leader)
