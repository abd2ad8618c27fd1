"""The model in which a monitor's dose on an edge is its rate times the metres walked in its view.

An arc's exposure is then -log(evasion) plus the doses of all the monitors. They stand on sites.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stockade.geo.projection import Plane
from stockade.geo.sensors.catalogue import Catalogue
from stockade.geo.sensors.layout import Layout, SiteRules, own_sites
from stockade.geo.sensors.plans import read_sensors
from stockade.geo.sensors.sight import Coverage, Sensors, Walls
from stockade.geo.sites import Steps, network_steps
from stockade.inputs import Table
from stockade.models.monitors.core.ground import network_ground
from stockade.models.monitors.core.instance import Instance, Plan, layout_of, plan_of
from stockade.models.monitors.core.places import places_of, plane_of, walls_of
from stockade.models.monitors.problem import Problem
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, InputError
from stockade.solving.run import Run

SITE_RULES = SiteRules(repeats_are_sites=True, installed_take_sites=False)


@dataclass(frozen=True, kw_only=True)
class DoseInstance(Instance):
    """A step is an arc, or two that run both ways along one shape with the same evasion."""

    sites: Floats
    site_rows: Ints  # by site: its row in the table of sites, or else its node
    catalogue: Catalogue
    walls: Walls | None
    steps: Steps
    step_of: Ints  # by arc

    def sensors(self, plan: Plan) -> Sensors:
        return self.catalogue.sensors(layout_of(plan))

    def doses(self, plan: Plan, run: Run | None = None) -> Floats:
        """By step, from all these monitors."""
        if not len(plan):
            return np.zeros(len(self.steps))
        return Coverage(self.steps.lines, self.sensors(plan), self.walls, run=run).total()

    def exposures(self, plan: Plan) -> Floats:
        return self.doses(plan)[self.step_of]

    def exposure_by_monitor(self, plan: Plan, route: Ints) -> Floats:
        lines = self.steps.lines.take(self.step_of[route])
        return Coverage(lines, self.sensors(plan), self.walls).by_line().sums()

    def prices(self, plan: Plan) -> Floats:
        return self.catalogue.costs[layout_of(plan).types]

    def remainder(self) -> DoseInstance:
        """What is left to choose: the fixed monitors are in `costs` there, and paid for."""
        if not len(self.fixed):
            return self
        free = SITE_RULES.free(self.sites, self.installed[:, :2], self.fixed[:, :2])
        return replace(
            self,
            fixed=self.fixed[:0],
            costs=self.costs_with(self.fixed),
            sites=self.sites[free],
            site_rows=self.site_rows[free],
            catalogue=self.catalogue.after_buying(layout_of(self.fixed)),
        )

    def sites_of(self, plan: Plan) -> Ints:
        """A site of its own at each monitor's position; -1 where none is left."""
        return own_sites(self.sites, plan[:, :2])

    def lengths(self, arcs: Ints) -> Floats:
        return self.steps.metres[self.step_of[arcs]]


def prepare(problem: Problem, run: Run) -> DoseInstance:
    """The instance, with nothing fixed yet: those rows are read as a plan is."""
    network = problem.network
    assert network is not None
    plane = plane_of(problem, run)
    catalogue = Catalogue.of(problem)
    ground = network_ground(problem, network, plane)
    walls = walls_of(problem.obstacles, plane)
    installed = _installed(problem, catalogue, plane)
    sites = ground.positions if problem.sites is None else places_of(problem.sites, plane)
    faults = _enclosed(problem.sites, sites, walls, "site")
    faults += _enclosed(problem.installed, installed[:, :2], walls, "monitor")
    if faults:
        raise InputError(*faults)
    site_rows = SITE_RULES.distinct(sites)
    if problem.sites is not None:
        site_rows = site_rows.repeat(problem.sites["slots"][site_rows])
    if walls is not None:  # only nodes can still be inside an obstacle, and they are passed over
        site_rows = site_rows[~walls.encloses(sites[site_rows])]
    if not len(site_rows):
        message = "Every node of the network is inside an obstacle."
        remedy = "Give the buildings, not the site's outline."
        raise InputError(Fault(message, remedy, key="obstacles"))
    assert ground.originals is not None
    steps, step_of = network_steps(network, ground.originals, ground.evasions, plane, run)
    instance = DoseInstance(
        problem=problem,
        plane=plane,
        ground=ground.preferring_short(steps.metres, step_of),
        installed=installed,
        fixed=installed[:0],
        sites=sites[site_rows],
        costs=-np.log(ground.evasions),
        reach=float(catalogue.radii.max()),
        site_rows=site_rows,
        catalogue=catalogue,
        walls=walls,
        steps=steps,
        step_of=step_of,
    )
    _doubt_walls(instance, run)
    return replace(instance, costs=instance.costs + instance.doses(installed, run)[step_of])


def _installed(problem: Problem, catalogue: Catalogue, plane: Plane) -> Plan:
    if (table := problem.installed) is None:
        return plan_of(Layout.joined())
    return plan_of(read_sensors(table, places_of(table, plane), problem, catalogue, new=False))


def _enclosed(table: Table | None, points: Floats, walls: Walls | None, noun: str) -> list[Fault]:
    """A fault for each row whose point is inside an obstacle."""
    if table is None or walls is None or not len(points):
        return []
    column = "id" if table.has("id") else None
    message = f"This {noun} is inside one of the obstacles, where it could see nothing."
    rows = np.flatnonzero(walls.encloses(points))[:MOST_FAULTS_SHOWN]
    return [
        table.fault(row, column, message, "Move it onto the wall or outside it.") for row in rows
    ]


def _doubt_walls(instance: DoseInstance, run: Run) -> None:
    """Warn if the box round the obstacles is out of reach of the box round the network."""
    if instance.walls is None or not len(instance.steps.lines.segments):
        return
    corners = instance.walls.faces.reshape(-1, 2)
    bends = instance.steps.lines.segments.reshape(-1, 2)
    beyond = corners.min(axis=0) - bends.max(axis=0)
    before = bends.min(axis=0) - corners.max(axis=0)
    if np.maximum(beyond, before).max() > instance.reach:
        run.warn("The obstacles lie away from the network, and block nothing. Check their CRS.")
