"""A scenario as arrays, whichever way its monitors watch.

Costs are minus the logarithms of evasion probabilities, and are called exposure. The intruder takes
the route of least exposure, and the plan makes that least exposure as large as it can.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stockade.geo.projection import Plane
from stockade.models.monitors.core.ground import Ground
from stockade.models.monitors.problem import Problem
from stockade.schema.arrays import Floats, Ints

Plan = Floats  # a row for each monitor, which starts with its x and y in the instance's plane

MOST_EXPOSURE = 700.0  # beyond it, a probability is too small for a float


@dataclass(frozen=True, kw_only=True)
class Instance(ABC):
    problem: Problem
    plane: Plane
    ground: Ground
    installed: Plan
    sites: Floats | None  # where the placement is on fixed sites
    costs: Floats  # each arc's exposure with no new monitor
    reach: float  # the longest

    @abstractmethod
    def exposures(self, plan: Plan) -> Floats:
        """What these monitors add to each arc."""

    @abstractmethod
    def exposure_by_monitor(self, plan: Plan, route: Ints) -> Floats:
        """What each of them adds to a route."""

    def lengths(self, arcs: Ints) -> Floats:
        positions, ground = self.ground.positions, self.ground
        return np.asarray(
            np.hypot(*(positions[ground.heads[arcs]] - positions[ground.tails[arcs]]).T)
        )

    def costs_with(self, plan: Plan) -> Floats:
        return self.costs + self.exposures(plan)

    def best_route(self, plan: Plan) -> tuple[Ints, float]:
        """The intruder's answer to a plan: its arcs, and their exposure."""
        return self._answer(self.costs_with(plan)) if len(plan) else self._unwatched

    def log_evasion(self, plan: Plan) -> float:
        return -self.best_route(plan)[1]

    @cached_property
    def _unwatched(self) -> tuple[Ints, float]:
        return self._answer(self.costs)

    def _answer(self, costs: Floats) -> tuple[Ints, float]:
        route = self.ground.best_route(costs)
        return route, math.fsum(costs[route])
