"""The problem that a model hands to `search` or `compact`, and the answer that it gets back.

A choice is one type of sensor at one site, facing one way. A plan is an array of choices, at
different sites and within the budget. Each choice adds a dose to the edges that it sees. Each pair
of origin and destination then takes its route of least dose, and suffers a loss that falls as that
dose rises. The plan's value, which is minimised, is the largest of the losses or their sum.

A choice may also be an upgrade, which is like a sensor but for two things: it never fails, and its
dose may be `MOST_DOSE`, which shuts an edge. Where sensors can fail, each pair first disables the
one, new or installed, whose loss lowers its dose most.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose.failures import doses_after_failure
from stockade.solving.least_dose.routes import RouteGraph, RoutePairs, least_doses
from stockade.solving.run import Run
from stockade.solving.sparse import Sparse
from stockade.solving.tolerances import FEASIBILITY, ROUNDING

MOST_DOSE = 750.0  # exp(-dose) is 0 from here on
LEAST_COST = 1e-300  # stands for the largest cost where there is no choice, so that it can divide
NEVER_FAILS = -2  # stands for an upgrade's site, among those that can be disabled


class DoseMatrix(Protocol):
    """The dose of each choice on each edge. The whole matrix may be too large to hold."""

    @property
    def traits(self) -> Floats:
        """A row of a few numbers for each choice. Choices with near rows see much the same."""

    def block(self, choices: Ints | None, edges: Ints | None, run: Run, /) -> Sparse:
        """Part of the matrix: a slice for each of `choices`, indexed by position in `edges`.

        None means all. It may raise `OutOfTimeError`, by `run.check()`.
        """


@dataclass(frozen=True, eq=False, kw_only=True)
class DoseGame:
    """One instance. Choices and edges are known by their numbers, from 0."""

    graph: RouteGraph
    pairs: RoutePairs
    doses: DoseMatrix
    sites: Ints  # by choice
    costs: Floats  # by choice: money, above 0
    budget: float
    installed: Floats  # by edge: the dose from sensors that are there already
    base: Floats  # by edge: a dose that comes from no sensor. Infinity closes the edge
    committed: float = 0.0  # spent on fixed sensors, and already taken off `budget`
    budget_key: str = "budget"  # the scenario's name for the budget, for warnings
    upgrades: int = 0  # so many of the last choices are upgrades, each at a site of its own
    # If one sensor may fail: a slice for each installed one, with its part of `installed`.
    fallible: Sparse | None = None

    @property
    def sensors(self) -> int:
        """The number of choices that are no upgrades."""
        return len(self.costs) - self.upgrades

    @cached_property
    def failing_sites(self) -> Ints:
        """By choice: its site, or `NEVER_FAILS`."""
        return np.where(np.arange(len(self.costs)) < self.sensors, self.sites, NEVER_FAILS)

    @cached_property
    def given_doses(self) -> Floats:
        """By edge: the dose under the empty plan."""
        return np.asarray(self.base + self.installed, np.float64)

    @cached_property
    def spendable(self) -> float:
        """The budget, less any remainder that no plan could spend.

        If every cost is a multiple of one unit, so is every plan's. Rounding the budget down to
        such a multiple excludes no plan, and tightens the relaxations.
        """
        prices = np.unique(self.costs)
        most = min(self.budget, float(self.costs.sum())) * (1 + FEASIBILITY)
        if len(prices) == 1:
            unit = float(prices[0])
        elif len(prices) > 1 and (prices % 1 == 0).all():
            unit = float(np.gcd.reduce(prices.astype(np.int64)))
        else:
            return most
        return min(most, most // unit * unit * (1 + ROUNDING))

    def allows(self, plan: Ints) -> bool:
        """Whether these choices are at different sites, and within the budget."""
        sites_differ = len(set(self.sites[plan].tolist())) == len(plan)
        return sites_differ and self.costs[plan].sum() <= self.budget * (1 + FEASIBILITY)

    def dose(self, plan: Ints) -> Floats:
        """By edge: the dose from the plan alone."""
        return self.doses.block(plan, None, Run()).sums()

    def value(self, plan: Ints) -> float:
        """The plan's objective, against the best reply to it."""
        doses = self.doses.block(plan, None, Run())
        edge_doses = self.given_doses + doses.sums()
        return self.pairs.value(self.reply(self.graph, self.pairs, edge_doses, plan, doses))

    def reply(
        self, graph: RouteGraph, pairs: RoutePairs, edge_doses: Floats, plan: Ints, doses: Sparse
    ) -> Floats:
        """By pair: its least dose, after any failure.

        `doses` has a slice for each choice of `plan`, and `edge_doses` includes them.
        """
        if self.fallible is None:
            return least_doses(graph, pairs, edge_doses)
        new = doses.take(np.flatnonzero(plan < self.sensors))
        sensors = Sparse.stacked([new, self.fallible], len(edge_doses))
        return doses_after_failure(graph, pairs, edge_doses, sensors)[0]


@dataclass(frozen=True)
class GameOutcome:
    """The best plan that a method found, and what it proved."""

    plan: Ints
    bound: float | None  # no plan has a lower value
    details: dict[str, Any] = field(default_factory=dict)  # for the result's `details`
