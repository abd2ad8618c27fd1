"""The model of Romich, Lan and Smith, in which a monitor gets one look at each arc's midpoint."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stockade.geo.projection import Plane
from stockade.models.monitors.core.ground import (
    field_ground,
    lattice,
    midcolumns,
    network_ground,
)
from stockade.models.monitors.core.instance import Instance, Plan
from stockade.models.monitors.core.places import places_of, plane_of
from stockade.models.monitors.core.sensor import Sensor
from stockade.models.monitors.problem import Problem
from stockade.schema.arrays import Floats, Ints
from stockade.solving.run import Run

_CHUNK_PAIRS = 20_000_000  # of an installed monitor and an arc, between looks at the clock


@dataclass(frozen=True, kw_only=True)
class MidpointInstance(Instance):
    monitors: int
    sensor: Sensor

    def exposures(self, plan: Plan) -> Floats:
        return self.sensor.exposure(self.ground.midpoints, plan)[self.ground.midpoint_of]

    def exposure_by_monitor(self, plan: Plan, route: Ints) -> Floats:
        passed = self.ground.midpoints[self.ground.midpoint_of[route]]
        apart = self.sensor.apart(passed[None], plan[:, None])
        return np.asarray(-self.sensor.log_evasion(apart).sum(axis=1))

    def in_reach(self, points: Floats) -> float:
        """About how many midpoints a monitor at one of these points has in reach."""
        sample = points[np.random.default_rng(0).integers(len(points), size=16)]
        apart = (self.sensor.apart(self.ground.midpoints, place) for place in sample)
        return float(np.mean([(distances <= self.sensor.reach).sum() for distances in apart]))


def prepare(problem: Problem, run: Run) -> MidpointInstance:
    network, plane, monitors = problem.network, plane_of(problem, run), problem.monitors or 0
    ground = field_ground(problem) if network is None else network_ground(problem, network, plane)
    if problem.sites_per_column is not None and problem.placement != "grid":
        run.warn('Key sites_per_column has no effect without placement = "grid".')
    sensor, installed = Sensor.of(problem), places_of(problem.installed, plane)
    power = monitors if problem.arc_factor == "per_monitor" else 1
    watched = np.zeros(len(ground.midpoints))
    step = min(1_000, 1 + _CHUNK_PAIRS // len(ground.tails))
    for first in range(0, len(installed), step):
        run.check()
        watched += sensor.exposure(ground.midpoints, installed[first : first + step])
    costs = watched[ground.midpoint_of] - power * np.log(ground.evasions)
    return MidpointInstance(
        problem=problem,
        plane=plane,
        ground=ground,
        installed=installed,
        sites=_sites(problem, plane),
        costs=costs,
        reach=sensor.reach,
        monitors=monitors,
        sensor=sensor,
    )


def _sites(problem: Problem, plane: Plane) -> Floats | None:
    if problem.placement == "grid":
        assert problem.height and problem.sites_per_column  # noqa: PT018
        heights = np.linspace(0, problem.height, problem.sites_per_column)
        return lattice(midcolumns(problem), heights)
    return None if problem.sites is None else places_of(problem.sites, plane)
