"""A problem as arrays: the study of all its sites, and the instance that a method solves."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.models.fortify.core.losses import Odds
from stockade.models.fortify.core.task import Task
from stockade.models.fortify.core.terms import build_terms
from stockade.models.fortify.core.travel import Travel, measure_travel
from stockade.models.fortify.core.trial import Answer
from stockade.models.fortify.problem import Problem
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import MOST_FAULTS_SHOWN, InputError
from stockade.schema.words import amount
from stockade.solving.run import Run


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance:
    """The facilities that are open. Every array that is by facility follows the order of `sites`.

    A method's plan is a `Bools` by facility that marks those newly protected.
    """

    problem: Problem
    travel: Travel
    sites: Ints  # each facility's row in `problem.sites`
    weights: Floats  # by demand point
    # Each point's `most_losses + 1` nearest facilities in order, then -1 once no more reach it.
    nearest: Ints
    # Their distances. Beside -1 stands `unserved_distance`, or infinity if that is not set.
    distances: Floats
    safe: Bools  # by the rule `protected`: never lost, and never in a plan
    odds: Odds  # as the user gave them; `task.counts` are these cut down to `most_losses`
    # What is asked: `costs` (1 each under `protect`), `protectable`, `budget`, `limit` (under
    # `max_increase`), `base`, `counts`, `weights` and `lifelines`.
    task: Task
    by_count: dict[int, Answer] = field(default_factory=dict)  # from `auto`, for the analyses

    @property
    def ids(self) -> NDArray[Any]:
        return self.problem.sites["id"][self.sites]

    @property
    def most_losses(self) -> int:
        """The most losses that can happen, which is never more than the facilities at risk."""
        return int(self.nearest.shape[1]) - 1

    def serve(self, lost: Ints) -> tuple[Ints, Floats]:
        """Each point's facility (or -1) and distance, after at most `most_losses` are lost."""
        standing = np.ones(len(self.sites) + 1, np.bool_)
        standing[lost] = False
        cells = np.arange(len(self.weights)), standing[self.nearest].argmax(axis=1)
        return self.nearest[cells], self.distances[cells]

    def reassigned(self, lost: Ints) -> tuple[Ints, Ints, Floats]:
        """The points that lose their facility, hardest hit first; their new ones; the detours."""
        facilities, distances = self.serve(lost)
        points = np.flatnonzero((facilities != self.nearest[:, 0]) & (self.weights > 0))
        extras = distances[points] - self.distances[points, 0]
        order = np.argsort(-extras * self.weights[points], kind="stable")
        return points[order], facilities[points[order]], extras[order]

    def cost(self, lost: Ints) -> float:
        """The sum of weight times distance after this loss."""
        return _total(self.weights, self.serve(lost)[1])


@dataclass(frozen=True, eq=False)
class Plan:
    """Which sites are open, and which of those are newly protected."""

    instance: Instance
    protected: Bools


@dataclass(frozen=True, eq=False)
class Study:
    """A prepared problem. Without `open` it has just one instance, of all the facilities."""

    problem: Problem
    travel: Travel
    _instances: dict[bytes, Instance] = field(default_factory=dict)

    def instance(self, sites: Ints, run: Run) -> Instance:
        """The instance in which these rows of `problem.sites` are open."""
        sites = np.sort(sites)
        if (key := sites.tobytes()) not in self._instances:
            self._instances[key] = _build(self.problem, self.travel, sites, run)
        return self._instances[key]

    def whole(self, run: Run) -> Instance:
        return self.instance(np.arange(len(self.problem.sites)), run)


def prepare(problem: Problem, run: Run) -> Study:
    study = Study(problem, measure_travel(problem, run))
    if problem.open is None:
        study.whole(run)
    return study


def ruled(problem: Problem, rule: str) -> Bools:
    """Which of `problem.sites` have this rule."""
    if not problem.sites.has("rule"):
        return np.zeros(len(problem.sites), np.bool_)
    return np.asarray(problem.sites["rule"] == rule)


def weighted_counts(odds: Odds, most: int) -> dict[str, Any]:
    """The `counts` and `weights` of a task, where no more than `most` facilities can be lost."""
    merged: dict[int, float] = defaultdict(float)
    for count, weight in odds.weights.items():
        if weight:
            merged[min(count, most)] += weight
    return {"counts": tuple(merged), "weights": tuple(merged.values())}


def _build(problem: Problem, travel: Travel, sites: Ints, run: Run) -> Instance:
    safe, weights = ruled(problem, "protected")[sites], problem.demand["weight"]
    odds = Odds.of(problem.losses, problem.tail)
    most = min(odds.most, int((~safe).sum()))
    nearest, distances = _rank(problem, travel, sites, most, run)
    terms, lifelines = build_terms(nearest, distances, weights, safe, run)
    base = _total(weights, distances[:, 0])
    priced = problem.protect is None and problem.sites.has("cost")
    budget = problem.budget if problem.protect is None else problem.protect
    task = Task(
        terms=terms,
        base=base,
        lifelines=lifelines,
        costs=np.nan_to_num(problem.sites["cost"][sites]) if priced else np.ones(len(sites)),
        protectable=~safe & ~ruled(problem, "unprotectable")[sites],
        budget=math.inf if budget is None else float(budget),
        limit=None if problem.max_increase is None else base * (1 + problem.max_increase),
        **weighted_counts(odds, most),
    )
    return Instance(
        problem=problem,
        travel=travel,
        sites=sites,
        weights=weights,
        nearest=nearest,
        distances=distances,
        safe=safe,
        odds=odds,
        task=task,
    )


def _rank(
    problem: Problem, travel: Travel, sites: Ints, most: int, run: Run
) -> tuple[Ints, Floats]:
    nearest, distances = travel.nearest(sites, min(most + 1, len(sites)), run)
    if most == len(sites):
        nearest = np.pad(nearest, ((0, 0), (0, 1)))
        distances = np.pad(distances, ((0, 0), (0, 1)), constant_values=np.inf)
    beyond, counted = np.isinf(distances), problem.demand["weight"] > 0
    nearest[beyond] = -1
    if problem.unserved_distance is None:
        refuse_unreachable(problem, beyond[:, 0] & counted)
    elif beyond.any():
        longest = distances[(beyond[:, -1] & counted)[:, None] & ~beyond].max(initial=0)
        if longest > problem.unserved_distance:
            run.warn(
                f"unserved_distance is less than a real distance of {amount(longest)}, "
                "so some points cost less when cut off than when served."
            )
        distances[beyond] = problem.unserved_distance
    return nearest, distances


def refuse_unreachable(problem: Problem, unreachable: Bools) -> None:
    if unreachable.any():
        message = "No facility can reach this point, even with none lost."
        remedy = "Mend the network or the distances, remove the point, or set unserved_distance."
        points = np.flatnonzero(unreachable)[: 5 * MOST_FAULTS_SHOWN]
        raise InputError(*(problem.demand.fault(point, "id", message, remedy) for point in points))


def _total(weights: Floats, distances: Floats) -> float:
    counted = weights > 0  # a point of no weight may be out of reach
    return float((weights[counted] * distances[counted]).sum())
