"""Drives the local search's kernel from Python, in turns that are short enough to be stopped."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose.dose_trees import NO_CAPS
from stockade.solving.least_dose.route_arrays import PairNetwork, RouteBatch
from stockade.solving.least_dose.separation import RouteFinder
from stockade.solving.least_dose.shortlist import Shortlist
from stockade.solving.least_dose.swaps import WalkGoal, take_steps
from stockade.solving.least_dose.walk_state import WalkState, change_plan, pool_routes

# A walk under way. It yields the work of each turn, and returns whether it reached its goal.
Walk = Generator[float, None, bool]

_TURN_WORK = 2e7  # between looks at the clock
_DRAWS = 509  # a prime, so that the kernel's cycle through them is long


class Walker:
    """One thread's plan, as columns of one shortlist. Its pool of routes outlasts each walk."""

    def __init__(
        self, network: PairNetwork, shortlist: Shortlist, rng: np.random.Generator
    ) -> None:
        self.shortlist = shortlist
        self._network = network
        self._rng = rng
        self._finder = RouteFinder.of(network)
        self._state = WalkState.empty(len(shortlist.choices), network)
        self._tally = self._state.tally[0]
        prices = np.unique(shortlist.costs)
        self._most_removed = min(2, len(prices))  # two cheap sensors may give way to a dear one
        self._cheapest = float(prices.min(initial=math.inf))

    @property
    def plan(self) -> Ints:
        """The plan as it stands."""
        return self._state.plan[: self._tally["sensors"]].copy()

    @property
    def best_plan(self) -> Ints:
        """The best plan since `start`."""
        return self._state.best_plan[: self._tally["best_sensors"]].copy()

    @property
    def best_value(self) -> float:
        """An estimate of the value of `best_plan`, or infinity before the first step."""
        return float(self._tally["best_value"])

    @property
    def steps(self) -> int:
        """The steps of all walks so far."""
        return int(self._tally["steps"])

    @property
    def routes(self) -> RouteBatch:
        """The pool's routes, but for very long ones, to hand on to another walker."""
        return self._state.pool.batch(self._tally["routes"])

    def learn(self, routes: RouteBatch) -> None:
        """Add these routes to the pool."""
        pool_routes(self._state, self.shortlist, self._network, routes, len(routes.pairs))

    def start(self, columns: Ints, budget: float) -> None:
        """Begin again, from each of these columns in turn that fits the budget and has a free site.

        The best plan and the routes' weights are forgotten.
        """
        state = self._state
        shortlist = self.shortlist
        for column in self.plan.tolist():
            change_plan(state, shortlist, column, -1)
        self._tally["spend"] = 0
        self._tally["best_value"] = math.inf
        self._tally["best_sensors"] = 0
        state.pool.weights[:] = 1
        for column in columns.tolist():
            fits = self._tally["spend"] + shortlist.costs[column] <= budget
            if fits and not state.site_taken[shortlist.sites[column]]:
                change_plan(state, shortlist, column, 1)

    def return_to_best(self) -> None:
        """Go back to the best plan, which stays the best, and forget the routes' weights."""
        value = self.best_value
        plan = self.best_plan
        self.start(plan, math.inf)
        self._tally["best_value"] = value
        self._tally["best_sensors"] = len(plan)

    def meet_needs(self, needs: Floats, budget: float, steps: int) -> Walk:
        """Seek a plan under which each pair has at least its need, in at most so many steps."""
        return self._walk(needs, budget, steps, descending=False, only_add=False)

    def descend(self, budget: float, steps: int, *, only_add: bool = False) -> Walk:
        """Seek a local optimum of the sum of the losses, in at most so many steps."""
        return self._walk(self._state.pair_doses, budget, steps, descending=True, only_add=only_add)

    def _walk(
        self, needs: Floats, budget: float, steps: int, *, descending: bool, only_add: bool
    ) -> Walk:
        """Take up to `steps` steps towards the goal, yielding the work. Gives whether it arrived.

        With `only_add`, no step removes a sensor.
        """
        goal = WalkGoal(
            needs=needs,
            descending=descending,
            budget=float(budget),
            cheapest=self._cheapest,
            most_removed=0 if only_add else self._most_removed,
            draws=self._rng.random(_DRAWS),
        )
        arguments = (self._state, self._network, self.shortlist, goal, NO_CAPS, self._finder)
        last_step = self.steps + steps
        arrived = False
        while not arrived and self.steps < last_step:
            arrived = take_steps(*arguments, last_step - self.steps, _TURN_WORK)
            yield float(self._tally["work"]) + 1e5
        return arrived
