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
from stockade.inputs import Table
from stockade.models.detectors.problem.keys import Scenario
from stockade.models.detectors.problem.layout import Catalogue, Layout, Sites, read_layout
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault, InputError, too_many
from stockade.schema.words import series

MOST_SITES = 20_000_000


@dataclass(frozen=True, eq=False)
class Threats:
    """The pairs of entrance and target that have some probability."""

    entrances: Ints
    targets: Ints
    probabilities: Floats  # they sum to 1
    given_total: float = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Venue:
    floor: Floor
    catalogue: Catalogue
    entrances: Ints  # cells
    targets: Ints
    casualties: Floats  # by target
    threats: Threats
    installed: Layout
    sites: Sites
    forbidden: Zones
    doubts: list[Fault]  # warnings from reading the tables

    @cached_property
    def _rooms(self) -> Ints:
        """No route may touch a corner, so cells are joined only through their sides."""
        from scipy.ndimage import label

        return np.asarray(label(~self.floor.blocked)[0])

    @cached_property
    def walkable(self) -> Bools:
        """The cells that can be reached from an entrance."""
        return np.isin(self._rooms, self._rooms[tuple(self.entrances.T)])

    def unreachable(self, problem: Scenario) -> Iterator[Fault]:
        rooms = self._rooms
        starts, ends = self.threats.entrances, self.threats.targets
        apart = rooms[tuple(self.entrances[starts].T)] != rooms[tuple(self.targets[ends].T)]
        remedy = (
            "Open a way in the map or with doors, or use threats to give that pair no probability."
        )
        if problem.drawing.kind != "grid":
            remedy += " A smaller cell_size keeps narrow doors open."
        for target in np.unique(ends[apart])[:MOST_FAULTS]:
            names = [f"'{n}'" for n in problem.entrances["id"][starts[apart & (ends == target)]]]
            message = (
                f"The target '{problem.targets['id'][target]}' cannot be reached from the "
                f"entrance{'s' * (len(names) > 1)} {series(names)}."
            )
            yield problem.targets.fault(target, None, message, remedy)


def survey(problem: Scenario) -> Venue:
    """Raises `InputError` with the faults of all the tables."""
    floor, catalogue = _floor(problem), Catalogue.of(problem)
    grid, parts = Sites(floor, problem.refine), dict[str, Any]()
    doubts, faults = list[Fault](), list[Fault]()
    steps: dict[str, Callable[[], Any]] = {
        "entrances": lambda: _free_cells(problem.entrances, floor, "entrance", doubts),
        "targets": lambda: _free_cells(problem.targets, floor, "target", doubts),
        "casualties": lambda: _casualties(problem),
        "threats": lambda: _threats(problem),
        "sites": lambda: Sites.of(problem.sites, floor, catalogue, problem.refine),
        "installed": lambda: _installed(problem.installed, catalogue, parts.get("sites", grid)),
        "forbidden": lambda: Zones.of(problem.forbidden, floor, "forbidden cell"),
    }
    for name, step in steps.items():
        try:
            parts[name] = step()
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    doubts += [one for name in ("sites", "installed", "forbidden") for one in parts[name].doubts]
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
    places = locate(table, floor, noun).cleared(floor)
    if faults := [*places.off_map(floor), *places.walled(floor)]:
        raise InputError(*faults)
    doubts += places.doubts
    return places.cells


def _casualties(problem: Scenario) -> Floats:
    """From a density, by equation 2 of Kaplan and Kress: people shield those behind them."""
    targets, width = problem.targets, problem.body_width
    counted, density = targets["casualties"], targets["density"]
    faults = []
    for index in np.flatnonzero(np.isnan(counted) == np.isnan(density))[:MOST_FAULTS]:
        has = "neither casualties nor" if np.isnan(counted[index]) else "both casualties and"
        message = f"The target '{targets['id'][index]}' has {has} density."
        faults.append(targets.fault(index, None, message, "Give just one of the two."))
    if faults:
        raise InputError(*faults)
    depth = density * width * problem.target_radius
    with np.errstate(invalid="ignore", divide="ignore"):
        exposed = (-np.expm1(-depth) - depth * np.exp(-depth)) / depth**2
    exposed = np.where(depth < 1e-5, 0.5 - depth / 3, exposed)
    crowd = 2 * np.pi * density * problem.target_radius**2 * exposed
    return np.where(np.isnan(counted), crowd, counted)


def _threats(problem: Scenario) -> Threats:
    if (table := problem.threats) is None:
        starts, ends = np.indices((len(problem.entrances), len(problem.targets))).reshape(2, -1)
        return Threats(starts, ends, np.full(len(starts), 1 / len(starts)))
    found, faults = [], list[Fault]()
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


def _installed(table: Table | None, catalogue: Catalogue, sites: Sites) -> Layout:
    if table is None:
        return Layout.joined()
    layout, places = read_layout(table, catalogue, sites, new=False)
    if faults := list(places.walled(sites.floor)):
        raise InputError(*faults)
    return layout
