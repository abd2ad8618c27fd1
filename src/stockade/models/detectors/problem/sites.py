"""The sites that can take a detector, and tables of detectors put on the floor."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stockade.geo.floors.floor import Floor
from stockade.geo.floors.places import Places, locate
from stockade.geo.sensors.catalogue import Catalogue
from stockade.geo.sensors.layout import Layout, SiteRules
from stockade.geo.sensors.plans import read_sensors
from stockade.inputs import Table
from stockade.models.detectors.problem.keys import Scenario
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault, InputError
from stockade.schema.words import amount, count

SITE_RULES = SiteRules(repeats_are_sites=False, installed_take_sites=True)

# A position this near a site means that site: after arithmetic, or after being typed or projected.
_ROUNDING_METRES = 1e-7
TYPING_METRES = 0.01
_JUST_INSIDE = 2e-6  # of a cell: `Places.cleared` leaves a point less than this inside its edge
_MOST_REPEATS_NAMED = 3


@dataclass(frozen=True, eq=False)
class Sites:
    """The user's `mounts`, or else the centres of `refine` by `refine` parts of each cell."""

    floor: Floor
    refine: int
    mounts: Floats | None = None  # a row of (x, y) each, all different
    names: tuple[str, ...] = ()  # by mount, if they have ids
    doubts: tuple[Fault, ...] = ()
    slots: Ints | None = None  # by mount: how many detectors it takes

    @classmethod
    def of(cls, table: Table | None, floor: Floor, catalogue: Catalogue, refine: int) -> Sites:
        if table is None:
            return cls(floor, refine)
        if not len(table):  # a level with no mounts
            return cls(floor, refine, np.empty((0, 2)))
        places = _mounted(table, floor, catalogue, "mount")
        if faults := list(places.walled(floor)):
            raise InputError(*faults)
        distinct = SITE_RULES.distinct(places.points)
        repeats = ~np.isin(np.arange(len(table)), distinct)
        remedy = "Only the first counts. To mount two detectors there, give it slots = 2."
        repeated = list(places.faults(repeats, "is where an earlier one is", remedy))
        doubts = (*places.doubts, *repeated[:_MOST_REPEATS_NAMED])
        names = tuple(table["id"][distinct]) if table.has("id") else ()
        return cls(floor, refine, places.points[distinct], names, doubts, table["slots"][distinct])

    @property
    def sockets(self) -> Floats | None:
        """The position of each mount, once for each of its slots. To a search, each is a site."""
        if self.mounts is None or self.slots is None:
            return self.mounts
        return self.mounts.repeat(self.slots, axis=0)

    def count(self, cells: Bools) -> int:
        """How many sites the free ones of these cells hold; or how many slots the mounts have."""
        if (sockets := self.sockets) is not None:
            return len(sockets)
        return int((cells & ~self.floor.blocked).sum()) * self.refine**2

    def listed(self, cells: Bools) -> tuple[Ints, Floats]:
        """The number and position of each site in these cells; or of every mount's slots."""
        if (sockets := self.sockets) is not None:
            return np.arange(len(sockets)), sockets
        parts = cells.repeat(self.refine, 0).repeat(self.refine, 1)
        return np.flatnonzero(parts), self._centres(np.argwhere(parts)[:, ::-1])

    def nearest(self, points: Floats) -> Floats:
        """The position of the site nearest to each point, whether or not its cell is free."""
        if self.mounts is None:
            return self._centres(np.floor(points * self.refine / self.floor.cell_size))
        return self.mounts[self.mount_of(points)] if len(self.mounts) else points

    def mount_of(self, points: Floats) -> list[int]:
        """The mount nearest to each point."""
        assert self.mounts is not None
        return [int(np.hypot(*(self.mounts - point).T).argmin()) for point in points]

    def _centres(self, parts: Ints | Floats) -> Floats:
        return (parts + 0.5) * self.floor.cell_size / self.refine


def read_layout(
    table: Table, problem: Scenario, catalogue: Catalogue, sites: Sites, *, new: bool
) -> tuple[Layout, Places]:
    """A table's detectors, and its rows' places, by which a fault can name them.

    A position that is within rounding of a site is moved onto it.
    """
    places = _mounted(table, sites.floor, catalogue, "detector")
    typed = sites.mounts is not None or (table.lonlat and sites.floor.lonlat)
    slack = TYPING_METRES if typed else _ROUNDING_METRES
    nearest = sites.nearest(places.points)
    on_site = np.hypot(*(nearest - places.points).T) <= slack
    points = np.where(on_site[:, None], nearest, places.points)
    layout = read_sensors(table, points, problem, catalogue, new=new)
    return replace(layout, doubts=places.doubts), places


def _mounted(table: Table, floor: Floor, catalogue: Catalogue, noun: str) -> Places:
    """Each row's place. One that is free as drawn, in a blocked cell, goes to a free one's edge."""
    given = locate(table, floor, noun)
    margin = 0.0 if floor.bounded else float(catalogue.radii.max())
    if faults := list(given.off_map(floor, margin)):
        raise InputError(*faults)
    places = _onto_edges(given.cleared(floor), given, floor)
    moves = np.hypot(*(places.points - given.points).T)
    if not (moved := int((moves > TYPING_METRES).sum())):
        return places
    message = (
        f"Cells are coarser than the walls, so {count(moved, noun)} moved to the edge of a free "
        f"cell, by {amount(moves.max(), 'm')} at most."
    )
    doubt = table.fault(moves.argmax(), table.label, message, "Lower cell_size if that matters.")
    return replace(places, doubts=(*places.doubts, doubt))


def _onto_edges(cleared: Places, given: Places, floor: Floor) -> Places:
    """Put each moved place exactly on its cell's edge, wherever it still counts as in that cell.

    From just inside the edge, a detector would be credited with a route that grazes its range.
    """
    in_cells = cleared.points / floor.cell_size
    edges = np.round(in_cells)
    at_edge = (cleared.points != given.points) & (np.abs(in_cells - edges) < _JUST_INSIDE)
    points = np.where(at_edge, edges * floor.cell_size, cleared.points)
    same_cell = (floor.cells(points) == cleared.cells).all(axis=1)
    return replace(cleared, points=np.where(same_cell[:, None], points, cleared.points))
