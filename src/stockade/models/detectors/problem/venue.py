"""Everything in a problem that has a place, put on its floor and checked."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stockade.geo.floors.floor import Floor
from stockade.geo.floors.places import MOST_FAULTS, locate, stray_doubts
from stockade.geo.floors.raster import lay_floor
from stockade.geo.floors.zones import Zones
from stockade.geo.sensors.catalogue import Catalogue
from stockade.geo.sensors.layout import Layout, among
from stockade.geo.sensors.plans import BrokenRule
from stockade.geo.sensors.sight import Sensors
from stockade.inputs import Table
from stockade.models.detectors.problem.keys import Scenario
from stockade.models.detectors.problem.sites import SITE_RULES, Sites, read_layout, read_purchases
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault, InputError, too_many
from stockade.schema.words import amount, series

MOST_SITES = 20_000_000
_THIN_CROWD = 1e-5  # below this depth, the formula for casualties loses its digits to cancellation


@dataclass(frozen=True, eq=False)
class Threats:
    """The pairs of entrance and target that have some probability. Each array is by pair."""

    entrances: Ints
    targets: Ints
    probabilities: Floats  # they sum to 1
    given_total: float = 1.0  # what they summed to as the user gave them


@dataclass(frozen=True, eq=False, kw_only=True)
class Venue:
    """Positions are in metres from the floor's top left, and cells are (row, col)."""

    floor: Floor
    catalogue: Catalogue
    entrances: Ints  # a cell each
    targets: Ints  # likewise
    casualties: Floats  # by target
    threats: Threats
    installed: Layout
    fixed: Layout
    sites: Sites
    forbidden: Zones
    doubts: list[Fault]  # warnings from reading the tables

    @cached_property
    def _rooms(self) -> Ints:
        """By cell, a number that those of one connected area share.

        No route may touch a corner, so cells are joined only through their sides.
        """
        from scipy.ndimage import label

        return np.asarray(label(~self.floor.blocked)[0])

    @cached_property
    def walkable(self) -> Bools:
        """The cells that can be reached from an entrance."""
        return np.isin(self._rooms, self._rooms[tuple(self.entrances.T)])

    def sensors(self, layout: Layout) -> Sensors:
        return self.catalogue.sensors(layout, y_down=True)

    def broken_rules(self, plan: Layout) -> Iterator[BrokenRule]:
        """A new detector stands alone, on free floor that is allowed, and on a mount if any."""
        walled = self.floor.marked(self.floor.blocked, self.floor.cells(plan.points))
        forbidden = self.forbidden.hold(plan.points)
        mounts = self.sites.mounts
        mounted = np.ones(len(plan), np.bool_) if mounts is None else among(plan.points, mounts)
        crowded = SITE_RULES.crowded(plan.points, self.sites.sockets, self.installed.points)
        for index, (x, y) in enumerate(plan.points.tolist()):
            name = f"Detector {index + 1}, at x = {amount(x)} m and y = {amount(y)} m,"
            if walled[index]:
                yield index, Fault(f"{name} is inside a wall.", "Move it to a free cell.")
            elif forbidden[index]:
                yield index, Fault(f"{name} is in a forbidden cell.", "Move it.", key="forbidden")
            elif not mounted[index]:
                message = f"{name} is at none of the sites."
                yield index, Fault(message, "Move it to one.", key="sites")
            elif (holder := crowded.get(index)) is not None:
                other = "an installed detector" if holder < 0 else f"detector {holder + 1}"
                remedy = "The site is full: move it, remove its row, or give sites more slots."
                yield index, Fault(f"{name} shares its site with {other}.", remedy)

    def unreachable(self, problem: Scenario) -> Iterator[Fault]:
        """A fault for each target that walls cut off from an entrance that threatens it."""
        starts = self.threats.entrances
        ends = self.threats.targets
        start_rooms = self._rooms[tuple(self.entrances[starts].T)]
        apart = start_rooms != self._rooms[tuple(self.targets[ends].T)]
        remedy = (
            "Open a way in the map or with doors, or use threats to give that pair no probability."
        )
        if problem.drawing.kind != "grid":
            remedy += " A smaller cell_size keeps narrow doors open."
        for target in np.unique(ends[apart])[:MOST_FAULTS]:
            names = [f"'{n}'" for n in problem.entrances["id"][starts[apart & (ends == target)]]]
            noun = "entrances" if len(names) > 1 else "entrance"
            message = (
                f"The target '{problem.targets['id'][target]}' cannot be reached from the "
                f"{noun} {series(names)}."
            )
            yield problem.targets.fault(target, None, message, remedy)


def survey(problem: Scenario) -> Venue:
    """Put each table on the floor. `InputError` has the faults of them all."""
    floor = _floor(problem)
    catalogue = Catalogue.of(problem)
    parts: dict[str, Any] = {"sites": Sites(floor, problem.refine)}  # serves if `sites` is faulty
    doubts: list[Fault] = []
    faults: list[Fault] = []
    readers: dict[str, Callable[[], Any]] = {
        "entrances": lambda: _free_cells(problem.entrances, floor, "entrance", doubts),
        "targets": lambda: _free_cells(problem.targets, floor, "target", doubts),
        "casualties": lambda: _casualties(problem),
        "threats": lambda: _threats(problem),
        "sites": lambda: Sites.of(problem.sites, floor, catalogue, problem.refine),
        "installed": lambda: _installed(problem, catalogue, parts["sites"]),
        "fixed": lambda: read_purchases(problem.fixed, problem, catalogue, parts["sites"]),
        "forbidden": lambda: Zones.of(problem.forbidden, floor, "forbidden cell"),
    }
    for name, read in readers.items():
        try:
            parts[name] = read()
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    for name in ("sites", "installed", "fixed", "forbidden"):
        doubts += parts[name].doubts
    doubts += stray_doubts(floor, np.vstack([parts["entrances"], parts["targets"]]))
    return Venue(floor=floor, catalogue=catalogue, doubts=doubts, **parts)


def _floor(problem: Scenario) -> Floor:
    floor = lay_floor(
        problem.drawing,
        problem.cell_size,
        metres_per_pixel=problem.metres_per_pixel,
        wall_shade=problem.wall_shade,
        walls=problem.walls,
        doors=problem.doors,
        ends=(problem.entrances, problem.targets),
    )
    if (sites := floor.blocked.size * problem.refine**2) > MOST_SITES:
        raise InputError(too_many(sites, MOST_SITES, "sites", "Lower it.", "refine"))
    return floor


def _free_cells(table: Table, floor: Floor, noun: str, doubts: list[Fault]) -> Ints:
    """The cell of each row, which must be on the free floor. Warnings are added to `doubts`."""
    places = locate(table, floor, noun).cleared(floor)
    if faults := [*places.off_map(floor), *places.walled(floor)]:
        raise InputError(*faults)
    doubts += places.doubts
    return places.cells


def _casualties(problem: Scenario) -> Floats:
    """By target: as given, or from its density, in which people shield those behind them.

    The formula is that of Kaplan and Kress, as Nie, Batta, Drury and Lin give it. With the depth
    t = density * body_width * target_radius, a share 2 (1 - (1 + t) exp(-t)) / t² of the people
    within the radius are hurt.
    """
    targets = problem.targets
    counted = targets["casualties"]
    density = targets["density"]
    faults = []
    for index in np.flatnonzero(np.isnan(counted) == np.isnan(density))[:MOST_FAULTS]:
        has = "neither casualties nor" if np.isnan(counted[index]) else "both casualties and"
        message = f"The target '{targets['id'][index]}' has {has} density."
        faults.append(targets.fault(index, None, message, "Give just one of the two."))
    if faults:
        raise InputError(*faults)
    depth = density * problem.body_width * problem.target_radius
    with np.errstate(invalid="ignore", divide="ignore"):
        exposed = (-np.expm1(-depth) - depth * np.exp(-depth)) / depth**2
    exposed = np.where(depth < _THIN_CROWD, 0.5 - depth / 3, exposed)
    crowd = 2 * np.pi * density * problem.target_radius**2 * exposed
    return np.where(np.isnan(counted), crowd, counted)


def _threats(problem: Scenario) -> Threats:
    if (table := problem.threats) is None:
        starts, ends = np.indices((len(problem.entrances), len(problem.targets))).reshape(2, -1)
        return Threats(starts, ends, np.full(len(starts), 1 / len(starts)))
    found = []
    faults: list[Fault] = []
    for column, known in (("entrance", problem.entrances), ("target", problem.targets)):
        try:
            found.append(table.index_of(column, known["id"], column))
        except InputError as error:
            faults += error.faults
    if not (total := float(table["probability"].sum())):
        message = "Every probability is 0."
        faults.append(table.fault(None, "probability", message, "Give some pair more."))
    if faults:
        raise InputError(*faults)
    some = table["probability"] > 0
    return Threats(found[0][some], found[1][some], table["probability"][some] / total, total)


def _installed(problem: Scenario, catalogue: Catalogue, sites: Sites) -> Layout:
    if problem.installed is None:
        return Layout.joined()
    layout, places = read_layout(problem.installed, problem, catalogue, sites, new=False)
    if faults := list(places.walled(sites.floor)):
        raise InputError(*faults)
    return layout
