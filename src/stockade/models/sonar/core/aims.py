"""The ways that each type of sonar can face, and the bearings that it then hears.

A way is known by its sector number, clockwise from north. There are two kinds:

1. Without `headings`, the arc divides the circle. Sector k starts k arcs from north, and holds its
   first bearing but not its last.
2. With `headings`, sector k is centred k / `headings` of a turn from north, and holds both edges.
   A sonar that the user places may face between two headings, and its number is then a fraction.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stockade.inputs import Table
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault
from stockade.schema.words import digits

SECTOR_TOLERANCE = 1e-3  # of a sector, so that a seventh of a circle may be written 51.43
_EDGE = 1e-6  # degrees by which an arc is widened, since bearings are rounded to a tenth of that
_DIGITS = 9  # of a facing, so that one that has been through a file is the same again


@dataclass(frozen=True, eq=False)
class Aims:
    """Methods take types and sector numbers, as numbers or as arrays of one shape."""

    arcs: Floats  # by type, in degrees
    sectors: Ints  # by type: how many a search chooses from
    centred: bool  # the scenario has `headings`

    @classmethod
    def of(cls, types: Table, headings: int | None) -> Aims:
        if headings is None:
            sectors = np.asarray(np.rint(360 / types["arc"]), np.int64)
            return cls(360 / sectors, sectors, centred=False)
        arcs = np.array(types["arc"])
        return cls(arcs, np.where(arcs < 360, headings, 1), centred=True)

    @property
    def column(self) -> str:
        """The column of a plan that says which way a sonar faces."""
        return "facing" if self.centred else "heading"

    def bearing(self, kind: ArrayLike, sector: ArrayLike) -> Any:
        """That column's value in degrees: the sector's centre if `centred`, and else its start."""
        degrees = np.asarray(sector) * 360 / self.sectors[np.asarray(kind)]
        return degrees.round(_DIGITS) if self.centred else degrees

    def start(self, kind: int, sector: float) -> float:
        """The first bearing that is heard."""
        is_aimed = self.centred and self.arcs[kind] < 360
        return float(self.bearing(kind, sector) - is_aimed * self.arcs[kind] / 2) % 360

    def hear(self, kind: ArrayLike, sector: ArrayLike, bearings: Floats) -> Bools:
        """Whether each of these bearings is in its sector."""
        kinds = np.asarray(kind)
        if not self.centred:
            return np.asarray(np.floor(bearings * self.sectors[kinds] / 360) == sector)
        off_centre = np.abs((bearings - self.bearing(kinds, sector) + 180) % 360 - 180)
        return np.asarray(off_centre <= self.arcs[kinds] / 2 + _EDGE)

    def holding(self, kind: int, bearings: Floats) -> tuple[Ints, Ints]:
        """Each pair of a bearing's place in `bearings`, and a sector of this type that hears it."""
        sectors = self.sectors[kind]
        if not self.centred:
            return np.arange(len(bearings)), (bearings * sectors / 360).astype(np.int64)
        heard = [np.flatnonzero(self.hear(kind, sector, bearings)) for sector in range(sectors)]
        return np.concatenate(heard), np.repeat(np.arange(sectors), list(map(len, heard)))

    def read(self, table: Table, kinds: Ints) -> tuple[Floats, list[Fault]]:
        """By row of a table of sonars: its sector number. Also the rows that have none."""
        sectors = self.sectors[kinds]
        arcs = self.arcs[kinds]
        degrees = table["heading"]
        if self.centred:
            from_heading = degrees + arcs / 2 if table.has("heading") else np.nan
            degrees = np.where(table.blank("facing"), from_heading, table["facing"])
        turns = np.where(arcs < 360, np.round(degrees % 360, _DIGITS) * sectors / 360, 0)
        askew = np.abs(turns - np.rint(turns)) > SECTOR_TOLERANCE
        faults = []
        for index in np.flatnonzero(np.isnan(turns) if self.centred else askew)[:MOST_FAULTS_SHOWN]:
            if self.centred:
                message = "This sonar does not hear all round, so it needs a facing."
                remedy = "Give the centre of its arc, in degrees clockwise from north."
            else:
                message = "No sector starts at this bearing."
                remedy = f"Use a multiple of {digits(arcs[index], 6)} degrees."
            faults.append(table.fault(index, self.column, message, remedy))
        return np.where(askew, turns, np.rint(turns) % sectors), faults
