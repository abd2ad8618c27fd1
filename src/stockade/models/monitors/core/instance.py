"""A scenario as arrays.

Costs are minus the logarithms of evasion probabilities, and are called exposure. The intruder takes
the route of least exposure, and the plan makes that least exposure as large as it can.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stockade.geo.projection import Plane
from stockade.models.monitors.core.ground import (
    Ground,
    field_ground,
    lattice,
    midcolumns,
    network_ground,
)
from stockade.models.monitors.core.places import places_of
from stockade.models.monitors.core.sensor import Sensor
from stockade.models.monitors.problem import Problem
from stockade.schema.arrays import Floats, Ints
from stockade.solving.run import Run

Plan = Floats  # a row (x, y) for each monitor, in the instance's plane

MOST_EXPOSURE = 700.0  # beyond it, a probability is too small for a float
_CHUNK_PAIRS = 20_000_000  # of an installed monitor and an arc, between looks at the clock
_TRUE_TO_SCALE_M = 1_000_000  # this far from its centre, the plane stretches distances by 0.4%


@dataclass(frozen=True)
class Instance:
    problem: Problem
    plane: Plane
    ground: Ground
    sensor: Sensor
    installed: Floats
    sites: Floats | None  # where the placement is on fixed sites
    costs: Floats  # each arc's exposure with no new monitor

    def costs_with(self, plan: Plan) -> Floats:
        added = self.sensor.exposure(self.ground.midpoints, plan)
        return np.asarray(self.costs + added[self.ground.midpoint_of])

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

    def in_reach(self, points: Floats) -> float:
        """About how many midpoints a monitor at one of these points has in reach."""
        sample = points[np.random.default_rng(0).integers(len(points), size=16)]
        apart = (self.sensor.apart(self.ground.midpoints, place) for place in sample)
        return float(np.mean([(distances <= self.sensor.reach).sum() for distances in apart]))


def prepare(problem: Problem, run: Run) -> Instance:
    network, plane = problem.network, Plane()
    if network is None:
        ground = field_ground(problem)
    else:
        if network.lonlat and network.positions is not None:
            plane = Plane.around(network.positions)
        ground = network_ground(problem, network, plane)
    if plane.lonlat and np.hypot(*ground.positions.T).max() > _TRUE_TO_SCALE_M:
        run.warn("The network is over 1,000 km across, so distances at its rim are stretched.")
    if problem.sites_per_column is not None and problem.placement != "grid":
        run.warn('Key sites_per_column has no effect without placement = "grid".')
    sensor, installed = Sensor.of(problem), places_of(problem.installed, plane)
    power = problem.monitors if problem.arc_factor == "per_monitor" else 1
    watched = np.zeros(len(ground.midpoints))
    step = min(1_000, 1 + _CHUNK_PAIRS // len(ground.tails))
    for first in range(0, len(installed), step):
        run.check()
        watched += sensor.exposure(ground.midpoints, installed[first : first + step])
    costs = watched[ground.midpoint_of] - power * np.log(ground.evasions)
    return Instance(problem, plane, ground, sensor, installed, _sites(problem, plane), costs)


def _sites(problem: Problem, plane: Plane) -> Floats | None:
    if problem.placement == "grid":
        assert problem.height and problem.sites_per_column  # noqa: PT018
        heights = np.linspace(0, problem.height, problem.sites_per_column)
        return lattice(midcolumns(problem), heights)
    return None if problem.sites is None else places_of(problem.sites, plane)
