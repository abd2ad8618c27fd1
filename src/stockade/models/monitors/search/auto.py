"""Drives the search in short slices, between which it reports, polishes and checks the clock."""

from __future__ import annotations

from dataclasses import replace
from itertools import takewhile

import numpy as np

from stockade.models.contract import Outcome
from stockade.models.monitors.evaluate import nearest_lawful
from stockade.models.monitors.incumbent import Incumbent
from stockade.models.monitors.instance import Instance, Plan, allowance
from stockade.models.monitors.search.barriers import barriers
from stockade.models.monitors.search.explorer import Explorer, Findings, Limits, Task
from stockade.models.monitors.search.frontier import Frontier
from stockade.models.monitors.search.polish import Polisher
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.threads import in_threads
from stockade.solving.tolerances import OPTIMAL_GAP

_SLICE = 25_000_000  # of work, in rough nanoseconds
_POLISH_PER_MONITOR = 0.04  # of the tree's work; the more monitors, the less a tree finds alone
_BATCH = 1_000
_ALL_THREADS_BYTES = 1_000_000_000
_LEAST_ALLOWANCE = 1e-8  # below it lies the simplex's rounding


def auto(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    best = Incumbent(instance, run, None if start is None else _filled(instance, start))
    if not instance.problem.monitors:
        best.offer(np.empty((0, 2)))
        best.limit(best.exposure)
        return best.outcome({"nodes": 0})
    try:
        search = _Search(Task.of(instance, run), best)
    except OutOfTimeError:
        best.offer(_filled(instance, np.empty((0, 2))))
        best.limit(_crude_ceiling(instance))
        return best.outcome({"nodes": 0})
    while search.advance() and not (best.closed or run.stopped):
        search.polish()
    outcome = best.outcome({"nodes": search.nodes})
    if best.closed or run.stopped:
        return outcome
    if best.ceiling - best.exposure > OPTIMAL_GAP:
        run.warn("The gap that is left turns on distances too small to tell apart.")
    return replace(outcome, stopped_by="proof")


def _filled(instance: Instance, plan: Plan) -> Plan:
    """The plan, with its spare monitors spread along the best route against it."""
    ground, route = instance.ground, instance.best_route(plan)[0]
    places = np.linspace(0, len(route), instance.problem.monitors - len(plan) + 2)[1:-1]
    along = ground.midpoints[ground.midpoint_of[route[places.astype(int)]]]
    return np.vstack([plan, nearest_lawful(instance, along)])


def _crude_ceiling(instance: Instance) -> float:
    """No plan does more than put every monitor on every arc of one route."""
    route, exposure = instance.best_route(np.empty((0, 2)))
    most = -float(instance.sensor.log_evasion(0))
    return exposure + instance.problem.monitors * len(route) * most


class _Search:
    def __init__(self, task: Task, best: Incumbent) -> None:
        self._task, self._best, self._run = task, best, best.run
        self._threads = max(1, min(best.run.threads, _ALL_THREADS_BYTES // task.thread_bytes))
        self._explorers = [Explorer(task)]
        self._frontier = Frontier(task.root([[*task.everywhere, task.monitors, 0]]))
        self._allowance = max(allowance(best.run.gap), _LEAST_ALLOWANCE)
        self._polisher = Polisher(task, self._explorers[0], self._allowance, best.run.seed)
        self._barriers = barriers(best.instance)
        self._work = 0

    @property
    def nodes(self) -> int:
        return sum(explorer.nodes for explorer in self._explorers)

    @property
    def _exposure(self) -> float:
        return self._best.exposure - self._task.base

    def advance(self) -> bool:
        """Search one slice on every thread. False once nothing is left."""
        frontier, exposure = self._frontier, self._exposure
        threads = self._threads if self._work > _SLICE else 1  # small jobs end before they start
        most = min(_BATCH, self._explorers[0].capacity // 2)
        batches = frontier.take(threads, most, exposure + self._allowance)
        self._explorers += [Explorer(self._task) for _ in batches[len(self._explorers) :]]
        limits = Limits(exposure, self._allowance, frontier.threshold, self._task.finest)
        budget = min(_SLICE, 1 + self._work // 4)

        def explore(index: int) -> Findings:
            return self._explorers[index].explore(batches[index], limits, budget)

        for found in in_threads(explore, range(len(batches)), threads):
            frontier.give_back(found)
            self._work += found.work
            self._keep(found)
        self._best.limit(max(self._task.base + frontier.bound, self._best.exposure))
        return bool(batches)

    def polish(self) -> None:
        """Search around the best plan, for as long as that has had less than its share of work."""
        polisher, budget = self._polisher, min(_SLICE, self._work // 20 + 1)
        if self._work > _SLICE:
            for plan in takewhile(lambda _: not self._run.stopped, self._barriers):
                self._best.offer(plan)
        share = min(1.0, _POLISH_PER_MONITOR * self._task.monitors)
        while polisher.work < share * self._work and not self._run.stopped:
            assert self._best.plan is not None
            self._keep(polisher.step(self._best.plan, self._exposure, budget))

    def _keep(self, found: Findings) -> None:
        if found.plan is not None:
            self._best.offer(found.plan, self._task.base + found.exposure)
