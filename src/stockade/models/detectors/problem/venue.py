"""Everything in a problem that has a place, put on its level and checked."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from stockade.geo.floors.floor import Floor
from stockade.geo.floors.places import MOST_FAULTS, stray_doubts
from stockade.geo.floors.zones import Zones
from stockade.geo.sensors.catalogue import Catalogue
from stockade.geo.sensors.layout import Layout, among
from stockade.geo.sensors.plans import BrokenRule
from stockade.geo.sensors.sight import Sensors
from stockade.inputs import Table
from stockade.models.detectors.core.plan import Plan
from stockade.models.detectors.problem import ends
from stockade.models.detectors.problem.barriers import (
    Barriers,
    Upgrades,
    barrier_shapes,
    place_barriers,
    read_upgrades,
)
from stockade.models.detectors.problem.ends import Harm, Stairs, Threats
from stockade.models.detectors.problem.keys import Scenario
from stockade.models.detectors.problem.levels import Level, floor_keys, lay_level, levels_of
from stockade.models.detectors.problem.purchases import read_detectors, read_purchases
from stockade.models.detectors.problem.sites import SITE_RULES, Sites
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault, InputError
from stockade.schema.words import amount, series


@dataclass(frozen=True, eq=False, kw_only=True)
class Venue:
    """Positions are in metres from their own level's top left, and cells are (row, col).

    `floor`, `sites`, `forbidden` and `walkable` are those of the first level, which is the only
    one that a direct attacker has.
    """

    levels: tuple[Level, ...]
    catalogue: Catalogue
    entrance_cells: list[Ints]  # by entrance: all that he may start from
    entrance_levels: Ints
    targets: Ints  # a cell each
    target_levels: Ints
    tasks: Floats  # by target: the seconds that he needs there
    casualties: Floats  # by target: the harm of an attack that is not stopped
    harm: Harm  # what that counts
    harm_unit: str
    threats: Threats
    stairs: Stairs
    barriers: Barriers
    upgrades: Upgrades
    installed: Layout
    installed_upgrades: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    fixed: Layout
    fixed_upgrades: Ints
    doubts: list[Fault]  # warnings from reading the tables

    @property
    def floor(self) -> Floor:
        return self.levels[0].floor

    @property
    def sites(self) -> Sites:
        return self.levels[0].sites

    @property
    def forbidden(self) -> Zones:
        return self.levels[0].forbidden

    @property
    def walkable(self) -> Bools:
        return self.walkable_by_level[0]

    @cached_property
    def entrances(self) -> Ints:
        """A cell each. For a wide one, it is near the middle."""
        return np.array([ends.middle_cell(cells) for cells in self.entrance_cells])

    @cached_property
    def _rooms(self) -> list[Ints]:
        """By level, row and col: a number that the cells of one connected area share; 0 if blocked.

        No route may touch a corner, so cells are joined only through their sides, and by stairs.
        """
        from scipy.ndimage import label

        rooms: list[Any] = []
        count = 0
        for level in self.levels:
            numbers, found = label(~level.floor.blocked)
            rooms.append(np.where(numbers > 0, numbers + count, 0) if count else numbers)
            count += found
        if not len(self.stairs.flights):
            return rooms
        landings = zip(self.stairs.levels, self.stairs.cells, strict=True)
        stair_rooms = np.array([rooms[level][tuple(cell)] for level, cell in landings])
        joined = np.arange(count + 1)
        for one, other in stair_rooms[self.stairs.flights]:
            joined[joined == joined[other]] = joined[one]
        return [joined[numbers] for numbers in rooms]

    @cached_property
    def _entrance_rooms(self) -> list[set[int]]:
        starts = zip(self.entrance_levels, self.entrance_cells, strict=True)
        return [set(self._rooms[level][tuple(cells.T)].tolist()) for level, cells in starts]

    @cached_property
    def walkable_by_level(self) -> list[Bools]:
        """The cells that can be reached from an entrance."""
        entered = list(set.union(*self._entrance_rooms))
        return [np.isin(rooms, entered) for rooms in self._rooms]

    @property
    def walkable_cells(self) -> int:
        """Their number, on all levels."""
        return sum(int(cells.sum()) for cells in self.walkable_by_level)

    def sensors(self, layout: Layout) -> Sensors:
        return self.catalogue.sensors(layout, y_down=True)

    def spend(self, plan: Plan) -> float:
        return self.catalogue.spend(plan.detectors) + float(
            self.upgrades.costs[plan.upgrades].sum()
        )

    def broken_rules(self, plan: Layout) -> list[BrokenRule]:
        """A new detector stands alone, on free floor that is allowed, and on a mount if any."""
        broken = [rule for level in range(len(self.levels)) for rule in self._broken(plan, level)]
        return sorted(broken, key=lambda rule: rule[0])

    def _broken(self, plan: Layout, number: int) -> Iterator[BrokenRule]:
        """The rules that the plan's detectors on one level break."""
        level = self.levels[number]
        indices = np.flatnonzero(plan.levels == number).tolist()
        points = plan.points[indices]
        walled = level.floor.marked(level.floor.blocked, level.floor.cells(points))
        forbidden = level.forbidden.hold(points)
        mounts = level.sites.mounts
        mounted = np.ones(len(points), np.bool_) if mounts is None else among(points, mounts)
        crowded = SITE_RULES.crowded(points, level.sites.sockets, self.installed.on(number).points)
        on_level = f" on level '{level.id}'" if level.id else ""
        for place, (index, (x, y)) in enumerate(zip(indices, points.tolist(), strict=True)):
            name = f"Detector {index + 1}, at x = {amount(x)} m and y = {amount(y)} m{on_level},"
            if walled[place]:
                yield index, Fault(f"{name} is inside a wall.", "Move it to a free cell.")
            elif forbidden[place]:
                yield index, Fault(f"{name} is in a forbidden cell.", "Move it.", key="forbidden")
            elif not mounted[place]:
                message = f"{name} is at none of the sites."
                yield index, Fault(message, "Move it to one.", key="sites")
            elif (holder := crowded.get(place)) is not None:
                other = "an installed detector" if holder < 0 else f"detector {indices[holder] + 1}"
                remedy = "The site is full: move it, remove its row, or give sites more slots."
                yield index, Fault(f"{name} shares its site with {other}.", remedy)

    def unreachable(self, problem: Scenario) -> Iterator[Fault]:
        """A fault for each target that is cut off from an entrance that threatens it."""
        places = zip(self.target_levels, self.targets, strict=True)
        rooms = [int(self._rooms[level][tuple(cell)]) for level, cell in places]
        cut_off: dict[int, list[str]] = {}  # by target: the entrances
        pairs = zip(self.threats.entrances.tolist(), self.threats.targets.tolist(), strict=True)
        for entrance, target in pairs:
            if rooms[target] not in self._entrance_rooms[entrance]:
                cut_off.setdefault(target, []).append(f"'{problem.entrances['id'][entrance]}'")
        for target in sorted(cut_off)[:MOST_FAULTS]:
            noun = "entrances" if len(cut_off[target]) > 1 else "entrance"
            message = (
                f"The target '{problem.targets['id'][target]}' cannot be reached from the "
                f"{noun} {series(cut_off[target])}."
            )
            remedy = self._way_to(int(self.target_levels[target]))
            yield problem.targets.fault(target, None, message, remedy)

    def _way_to(self, number: int) -> str:
        """How to open a way to a place on this level."""
        level = self.levels[number]
        if number not in self.stairs.levels and number not in self.entrance_levels:
            return f"No stair reaches its level, '{level.id}'. Add one to stairs."
        ways = "doors or stairs" if len(self.levels) > 1 else "doors"
        remedy = f"Open a way in the map or with {ways}, "
        remedy += "or use threats to give that pair no probability."
        if level.drawing.kind != "grid":
            remedy += " A smaller cell_size keeps narrow doors open."
        return remedy

    def unreached_levels(self) -> Iterator[Fault]:
        """A warning for each level on which no attacker can set foot."""
        for level, walkable in zip(self.levels, self.walkable_by_level, strict=True):
            if not walkable.any():
                message = f"No stair from an entrance reaches the level '{level.id}'."
                yield Fault(message, "Add one to stairs, or remove the level.", key="levels")


def survey(problem: Scenario) -> Venue:
    """Put each table on its level. `InputError` has the faults of them all."""
    keys = floor_keys(problem)
    entrances = ends.entrance_table(problem)
    barriers = barrier_shapes(problem, keys)
    spanned = [one for one in (entrances, problem.targets, problem.stairs, barriers) if one]
    numbers = range(len(keys))

    def on(level: int, table: Table | None) -> Any:
        return None if table is None else table.only(levels_of(table, problem) == level)

    floors = [lay_level(keys[k], [on(k, one) for one in spanned], problem.refine) for k in numbers]
    catalogue = Catalogue.of(problem)
    target_levels = levels_of(problem.targets, problem)
    doubts: list[Fault] = []
    parts: dict[str, Any] = {"sites": [Sites(floor, problem.refine) for floor in floors]}
    readers: dict[str, Callable[[], Any]] = {
        "entrance_cells": lambda: ends.entrance_cells(problem, floors, doubts),
        "targets": lambda: ends.free_cells(
            problem.targets, target_levels, floors, "target", doubts
        ),
        "casualties": lambda: ends.harms(problem),
        "threats": lambda: ends.read_threats(problem),
        "stairs": lambda: ends.read_stairs(problem, floors, doubts),
        "barriers": lambda: place_barriers(barriers, problem, floors),
        "upgrades": lambda: read_upgrades(problem),
        "sites": lambda: [
            Sites.of(on(k, problem.sites), floors[k], catalogue, problem.refine) for k in numbers
        ],
        "installed": lambda: read_detectors(
            problem.installed, problem, catalogue, parts["sites"], new=False
        ),
        "fixed": lambda: read_purchases(problem.fixed, problem, catalogue, parts["sites"]),
        "forbidden": lambda: [
            Zones.of(on(k, problem.forbidden), floors[k], "forbidden cell") for k in numbers
        ],
    }
    _read_all(readers, parts)
    fixed: Plan = parts.pop("fixed")
    sites, forbidden = parts.pop("sites"), parts.pop("forbidden")
    for part in (*sites, parts["installed"], fixed.detectors, *forbidden):
        doubts += part.doubts
    if len(floors) == 1:
        doubts += stray_doubts(floors[0], np.vstack([*parts["entrance_cells"], parts["targets"]]))
    harm = ends.harm_kind(problem)
    return Venue(
        levels=tuple(
            Level(
                id=own.id,
                drawing=own.drawing,
                metres_per_pixel=own.metres_per_pixel,
                floor=floors[k],
                sites=sites[k],
                forbidden=forbidden[k],
            )
            for k, own in enumerate(keys)
        ),
        catalogue=catalogue,
        entrance_levels=levels_of(entrances, problem),
        target_levels=target_levels,
        tasks=np.zeros(len(target_levels)) if problem.response is None else problem.targets["task"],
        harm=harm,
        harm_unit="people" if harm == "people" else problem.harm_unit or "",
        fixed=fixed.detectors,
        fixed_upgrades=fixed.upgrades,
        doubts=doubts,
        **parts,
    )


def _read_all(readers: dict[str, Callable[[], Any]], parts: dict[str, Any]) -> None:
    """Put what each reader gives into `parts`. If any fails, the rest run before that is raised."""
    faults: list[Fault] = []
    for name, read in readers.items():
        try:
            parts[name] = read()
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
