"""Detectors at their positions, and the types that they come in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stockade.geo.floors.floor import Floor
from stockade.geo.floors.places import Places, locate
from stockade.inputs import Table
from stockade.models.detectors.problem.keys import Scenario
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import InputError

STANDARD = "standard"  # the type that the keys `radius` and `rate` describe
_SNAP_METRES, _SNAP_METRES_LONLAT = 1e-7, 0.01


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Only the first `on_sale` types can be bought. With `detectors`, each costs 1."""

    ids: list[str]
    costs: Floats
    radii: Floats
    rates: Floats
    on_sale: int
    budget: float

    @classmethod
    def of(cls, problem: Scenario) -> Catalogue:
        rows = [(STANDARD, 1.0, problem.radius, problem.rate)]
        if (types := problem.types) is not None:
            rows[:0] = zip(types["id"], types["cost"], types["radius"], types["rate"], strict=True)
        ids, *numbers = zip(*rows, strict=True)
        costs, radii, rates = np.array(numbers)
        budget = float(problem.detectors or problem.budget or 0)
        return cls(list(ids), costs, radii, rates, max(1, len(rows) - 1), budget)


@dataclass(frozen=True, eq=False)
class Layout:
    points: Floats  # a row of (x, y) in metres each
    types: Ints  # places in the catalogue
    doubts: tuple[str, ...] = ()  # warnings from reading it

    def __len__(self) -> int:
        return len(self.types)

    def __add__(self, other: Layout) -> Layout:
        return Layout(np.vstack([self.points, other.points]), np.append(self.types, other.types))


def site_centres(parts: Ints | Floats, floor: Floor, refine: int) -> Floats:
    """The position of each site, from its (col, row) on the refined grid."""
    return (parts + 0.5) * floor.cell_size / refine


def read_layout(
    table: Table, floor: Floor, catalogue: Catalogue, refine: int
) -> tuple[Layout, Places]:
    """A row with no type has the standard one. Around polygons, the ground goes on off the map."""
    places = locate(table, floor, "detector")
    margin = 0.0 if floor.frame is None else float(catalogue.radii.max())
    if faults := list(places.off_map(floor, margin)):
        raise InputError(*faults)
    standard = len(catalogue.ids) - 1
    names = catalogue.ids[:standard] if STANDARD in catalogue.ids[:standard] else catalogue.ids
    types = table.index_of("type", names, "type")
    # A site that has been through a file, or through degrees, comes back a little off.
    sites = site_centres(np.floor(places.points * refine / floor.cell_size), floor, refine)
    near = np.hypot(*(sites - places.points).T) <= (
        _SNAP_METRES_LONLAT if table.lonlat and floor.lonlat else _SNAP_METRES
    )
    points = np.where(near[:, None], sites, places.points)
    return Layout(points, np.where(types < 0, standard, types), places.doubts), places
