"""Drives the search in slices, between which it reports, improves plans and checks the clock."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

import numpy as np

from stockade.models.contract import Outcome
from stockade.models.monitors.core.instance import Plan
from stockade.models.monitors.core.midpoints import MidpointInstance
from stockade.models.monitors.core.outcome import new_incumbent, outcome_of
from stockade.models.monitors.evaluate import nearest_lawful
from stockade.models.monitors.search.barriers import barriers
from stockade.models.monitors.search.dynamic import MOST_SITES, Labelling, TooWideError
from stockade.models.monitors.search.frontier import Frontier
from stockade.models.monitors.search.neighbourhoods import NeighbourhoodSearch
from stockade.models.monitors.search.worker import Explored, Limits, Task, Worker
from stockade.solving.incumbent import Incumbent
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.threads import in_threads
from stockade.solving.tolerances import OPTIMAL_GAP, pruning_gap

_SLICE = 25_000_000  # of work, in rough nanoseconds
_HEURISTIC_PER_MONITOR = 0.04  # of the tree's work; the more monitors, the less a tree finds alone
_LABELLING_AFTER = 4 * _SLICE  # most trees end sooner, and need not compile it
_LABELLING_FROM = 5  # monitors; with fewer, the tree is faster
_LABELLING_SHARES = (0.3, 10)  # of one thread's work in the tree: while behind it, and once ahead
_BATCH = 1_000
_ALL_THREADS_BYTES = 1_000_000_000
_LEAST_TOLERANCE = 1e-8  # below it lies the simplex's rounding


def auto(instance: MidpointInstance, run: Run, start: Plan | None) -> Outcome[Plan]:
    best = new_incumbent(instance, run, None if start is None else _filled(instance, start))
    try:
        task = Task.of(instance, run) if instance.monitors else None
    except OutOfTimeError:
        task = None
    if task is None:
        plan = _filled(instance, np.empty((0, 2)))
        best.offer(plan, instance.log_evasion(plan))
        best.raise_bound(-_crude_ceiling(instance))
        return outcome_of(best, {"nodes": 0})
    search = _Search(instance, task, best)
    while search.advance() and not best.finished:
        search.improve()
        search.label()
    outcome = outcome_of(best, {"nodes": search.nodes, **search.labelled})
    if best.finished:
        return outcome
    if best.value - best.bound > OPTIMAL_GAP:
        run.warn("The gap that is left turns on distances too small to tell apart.")
    return replace(outcome, stopped_by="proof")


def _filled(instance: MidpointInstance, plan: Plan) -> Plan:
    """The plan, with its spare monitors spread along the best route against it."""
    ground, route = instance.ground, instance.best_route(plan)[0]
    places = np.linspace(0, len(route), instance.monitors - len(plan) + 2)[1:-1]
    along = ground.midpoints[ground.midpoint_of[route[places.astype(int)]]]
    return np.vstack([plan, nearest_lawful(instance, along)])


def _crude_ceiling(instance: MidpointInstance) -> float:
    """No plan does more than put every monitor on every arc of one route."""
    route, exposure = instance.best_route(np.empty((0, 2)))
    most = -float(instance.sensor.log_evasion(0))
    return exposure + instance.monitors * len(route) * most


class _Search:
    def __init__(self, instance: MidpointInstance, task: Task, best: Incumbent[Plan]) -> None:
        self._task, self._best, self._run = task, best, best.run
        self._instance = instance
        self._threads = max(1, min(best.run.threads, _ALL_THREADS_BYTES // task.thread_bytes))
        self._workers = [Worker(task)]
        self._frontier = Frontier(task.root([[*task.everywhere, task.monitors, 0]]))
        self._tolerance = max(-math.log1p(-pruning_gap(best.run.gap)), _LEAST_TOLERANCE)
        self._heuristic = NeighbourhoodSearch(
            task, self._workers[0], self._tolerance, best.run.seed
        )
        self._barriers = barriers(instance)
        self._passes, self.labelled = self._label_in_passes(), dict[str, int]()
        self._work, self._labelling_credit = 0, 0.0

    @property
    def nodes(self) -> int:
        return sum(worker.nodes for worker in self._workers)

    @property
    def _exposure(self) -> float:
        return -self._best.value - self._task.base

    def advance(self) -> bool:
        """Search one slice on every thread. False once nothing is left."""
        frontier, exposure = self._frontier, self._exposure
        threads = self._threads if self._work > _SLICE else 1  # small jobs end before they start
        most = min(_BATCH, self._workers[0].capacity // 2)
        batches = frontier.take(threads, most, exposure + self._tolerance)
        self._workers += [Worker(self._task) for _ in batches[len(self._workers) :]]
        limits = Limits(exposure, self._tolerance, frontier.target, self._task.finest)
        budget = min(_SLICE, 1 + self._work // 4)

        def explore(index: int) -> Explored:
            return self._workers[index].explore(batches[index], limits, budget)

        for found in in_threads(explore, range(len(batches)), threads):
            frontier.give_back(found)
            self._work += found.work
            self._keep(found)
        if self._work > _LABELLING_AFTER:
            ahead = self._best.bound > -self._task.base - frontier.bound
            self._labelling_credit += _LABELLING_SHARES[ahead] * budget
        self._best.raise_bound(-self._task.base - frontier.bound)
        return bool(batches)

    def improve(self) -> None:
        """Search around the best plan, for as long as that has had less than its share of work."""
        heuristic, budget = self._heuristic, min(_SLICE, self._work // 20 + 1)
        if self._work > _SLICE:
            for plan in takewhile(lambda _: not self._run.stopped, self._barriers):
                self._best.offer(plan, self._instance.log_evasion(plan))
        monitors = self._task.monitors
        share = min(4.0, _HEURISTIC_PER_MONITOR * monitors * max(1.0, monitors / 8))
        while heuristic.work < share * self._work and not self._run.stopped:
            assert self._best.plan is not None
            self._keep(heuristic.step(self._best.plan, self._exposure, budget))

    def label(self) -> None:
        """Give the dynamic program its share of work, if it can take this scenario."""
        while self._labelling_credit > 0 and not self._best.finished:
            self._labelling_credit -= next(self._passes, math.inf)

    def _label_in_passes(self) -> Iterator[int]:
        """Each pass aims a step past the bound, sized so that the work grows a few times."""
        task, best, ground = self._task, self._best, self._instance.ground
        suits = ground.layered and self._instance.sites is not None
        if not suits or len(task.cells.xs) > MOST_SITES or task.monitors < _LABELLING_FROM:
            return
        labelling = Labelling(task, len(ground.entries), self._run.seed)
        step, last = (best.value - best.bound) / 4, 0
        with suppress(TooWideError):
            while True:
                aim, work = min(best.bound + step, best.cutoff), 0
                for spent in labelling.search(-aim - task.base):
                    self.labelled["labels"] = labelling.labels
                    work += spent
                    yield spent
                if labelling.found is not None:
                    plan, exposure = labelling.found
                    aim = -task.base - exposure
                    best.offer(_filled(self._instance, plan), aim)
                best.raise_bound(aim)
                if last:
                    step *= 1.5 if work < 2 * last else 0.5 if work > 8 * last else 1
                last = work
                yield 0

    def _keep(self, found: Explored) -> None:
        if found.plan is not None:
            self._best.offer(found.plan, -self._task.base - found.exposure)
