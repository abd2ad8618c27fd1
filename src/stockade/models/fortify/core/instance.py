"""A problem as arrays: the study of all its sites, and the instance that a method solves.

A `Study` is a prepared scenario. An `Instance` is one choice of open sites in it, and without
`open` there is just one. A `Plan` is an instance, with the facilities that are newly protected.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.geo.hazards import Strikes, find_strikes
from stockade.models.fortify.core.assembly import Hazard, by_nearest
from stockade.models.fortify.core.fixed import FixedChoices, read_fixed
from stockade.models.fortify.core.losses import Odds
from stockade.models.fortify.core.rules import allowance, protection_costs, ruled
from stockade.models.fortify.core.service import (
    NOTHING,
    Allocation,
    CapacityService,
    NearestService,
)
from stockade.models.fortify.core.task import ProtectionTask
from stockade.models.fortify.core.travel import Travel, measure_travel
from stockade.models.fortify.core.trial import TaskAnswer
from stockade.models.fortify.core.units import unit_doubts
from stockade.models.fortify.problem import Problem
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import Run
from stockade.solving.tolerances import ROUNDING


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance:
    """The facilities that are open. Every array that is by facility follows the order of `sites`.

    A method's plan is a `Bools` by facility that marks those newly protected.
    """

    problem: Problem
    travel: Travel
    sites: Ints  # each facility's row in `problem.sites`
    weights: Floats  # by demand point
    service: NearestService | CapacityService
    safe: Bools  # never lost, and never in a plan
    fixed: FixedChoices  # by facility
    odds: Odds  # as the user gave them; `task.counts` are these cut down to `most_losses`
    strikes: Strikes | None  # with events, when the odds are those of no loss
    task: ProtectionTask
    # Where capacity can fall short at no stated price: the task whose cost is the worst shortfall.
    shortfalls: ProtectionTask | None
    after_fixing: Instance | None = None  # see `remainder`
    # What `auto` learnt, for the comparisons: the answer for each number of losses, and for all.
    by_count: dict[int, TaskAnswer] = field(default_factory=dict)
    solved: list[TaskAnswer] = field(default_factory=list)

    @property
    def remainder(self) -> Instance:
        """What is left to decide once the fixed rows are taken. With none, it is this instance.

        There, the facilities that the rows protect are `safe` and paid for, and those that they
        leave unprotected cannot be protected. Its plans, joined with `fixed.protected`, are just
        this instance's plans that contain the rows, and they suffer the same losses. So methods
        solve the remainder, and need know nothing of `fixed`.
        """
        return self.after_fixing or self

    @property
    def fixed_objective(self) -> float:
        """What the fixed rows add to the remainder's objective: their spend, if that is it."""
        return 0.0 if self.task.limit is None else self.task.spend(self.fixed.protected)

    @property
    def ids(self) -> NDArray[Any]:
        return self.problem.sites["id"][self.sites]

    @property
    def most_losses(self) -> int:
        """The most losses that can happen, which is never more than the facilities at risk."""
        return min(self.odds.most, int((~self.safe).sum()))

    @cached_property
    def intact(self) -> Allocation:
        """Who is served by whom with no loss."""
        return self.service.allocate(NOTHING)

    def cost(self, lost: Ints) -> float:
        """The cost after this loss, from the weights and distances and not from the oracle."""
        return self.service.allocate(lost).cost


@dataclass(frozen=True, eq=False)
class Plan:
    """Which sites are open, and which of those are newly protected, the fixed ones included."""

    instance: Instance
    protected: Bools


@dataclass(frozen=True, eq=False)
class Study:
    """A prepared problem. `strikes` and `fixed` go by the rows of `problem.sites`."""

    problem: Problem
    travel: Travel
    strikes: Strikes | None
    fixed: FixedChoices
    _instances: dict[bytes, Instance] = field(default_factory=dict)

    def instance(self, sites: Ints, run: Run) -> Instance:
        """The instance in which these rows of `problem.sites` are open. It is built only once."""
        sites = np.sort(sites)
        key = sites.tobytes()
        if key not in self._instances:
            built = _build(self, sites, run, take_fixed=False)
            if built.fixed.protected.any() or built.fixed.unprotected.any():
                built = replace(built, after_fixing=_build(self, sites, run, take_fixed=True))
            self._instances[key] = built
            for doubt in unit_doubts(self.problem, self.travel, self.strikes, built.intact):
                run.warn(doubt)
        return self._instances[key]

    def whole(self, run: Run) -> Instance:
        """The instance in which every site is open."""
        return self.instance(np.arange(len(self.problem.sites)), run)


def prepare(problem: Problem, run: Run) -> Study:
    """Check the fixed rows, measure the distances, and find what each event strikes."""
    fixed = read_fixed(problem)
    travel = measure_travel(problem, run)
    strikes = None
    if problem.events is not None:
        ids = problem.sites["id"].tolist()
        strikes = find_strikes(problem.events, ids, travel.site_positions, travel.lonlat, run)
    study = Study(problem, travel, strikes, fixed)
    if problem.open is None:
        study.whole(run)  # so that its faults show in a check, too
    return study


def weighted_counts(odds: Odds, most: int) -> dict[str, Any]:
    """The `counts` and `weights` of a task, where no more than `most` facilities can be lost."""
    merged: dict[int, float] = defaultdict(float)
    for count, weight in odds.weights.items():
        if weight:
            merged[min(count, most)] += weight
    return {"counts": tuple(merged), "weights": tuple(merged.values())}


def _build(study: Study, sites: Ints, run: Run, *, take_fixed: bool) -> Instance:
    """The instance of these open sites; or with `take_fixed`, its remainder."""
    problem = study.problem
    fixed = study.fixed.among(sites)
    costs = protection_costs(problem)[sites]
    safe = ruled(problem, "protected")[sites]
    barred = ruled(problem, "unprotectable")[sites]
    budget = allowance(problem)
    if take_fixed:
        safe = safe | fixed.protected
        barred = barred | fixed.unprotected
        # The subtraction rounds at the scale of the whole budget, and must not cost a facility.
        slack = 0.0 if problem.budget is None else ROUNDING * problem.budget
        budget = max(0.0, budget - float(costs[fixed.protected].sum()) + slack)
    odds = Odds.of(problem.losses or 0, problem.tail)
    hazard = _hazard(study, sites, safe, odds)
    assemble = by_nearest
    if problem.service == "capacity":  # its many modules would slow every other scenario's start
        from stockade.models.fortify.core.sharing import under_capacities

        assemble = under_capacities
    service, oracle, shortfall_oracle = assemble(problem, study.travel, sites, hazard, run)
    task = ProtectionTask(
        oracle=oracle,
        costs=costs,
        protectable=~safe & ~barred,
        budget=budget,
        limit=None if problem.max_increase is None else oracle.base * (1 + problem.max_increase),
        **weighted_counts(odds, hazard.most),
    )
    shortfalls = None
    if shortfall_oracle is not None:
        shortfalls = task.varied(
            oracle=shortfall_oracle, counts=(hazard.most,), weights=(1.0,), limit=None, memory={}
        )
    return Instance(
        problem=problem,
        travel=study.travel,
        sites=sites,
        weights=problem.demand["weight"],
        service=service,
        safe=safe,
        fixed=fixed,
        odds=odds,
        strikes=hazard.strikes,
        task=task,
        shortfalls=shortfalls,
    )


def _hazard(study: Study, sites: Ints, safe: Bools, odds: Odds) -> Hazard:
    """What can befall these open sites. Its events strike only those that are open and unsafe."""
    strikes = study.strikes
    if strikes is not None:
        facility_of_site = np.full(len(study.problem.sites), -1)
        facility_of_site[sites[~safe]] = np.flatnonzero(~safe)
        strikes = strikes.among(facility_of_site)
    return Hazard(safe, min(odds.most, int((~safe).sum())), strikes)
