"""Hexagons or squares in rows and columns, and the criticality listed for them."""

from __future__ import annotations

import math
import re

import numpy as np

from stockade.inputs import Table
from stockade.models.sonar.core.limits import MOST_CELLS, MOST_PAIRS, require_at_most
from stockade.models.sonar.core.water.cells import Pairs, Survey, Water, find, rings_of
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import InputError
from stockade.solving.run import Run

_STRIDE = 2**32  # a cell's key is its row times this, plus its column
_BEYOND = 2**30  # a row or column that no grid has, and whose key does not overflow
_HEX_ROW = math.sqrt(3) / 2  # between rows of hexagons, in cell widths


class Lattice(Water):
    """Rows run north to south. Hexagons point north, and odd rows sit half a cell to the east."""

    lonlat = False

    def __init__(self, cells: Table, *, hexagonal: bool) -> None:
        self._hexagonal = hexagonal
        self._keys = np.unique(cells["row"] * _STRIDE + cells["col"])
        require_at_most(len(self._keys), MOST_CELLS, "cells", "cells")
        self._row, self._col = np.divmod(self._keys, _STRIDE)
        self.columns = {"row": self._row, "col": self._col}
        if hexagonal:
            self.centres = np.column_stack([self._col + self._row % 2 / 2, self._row * _HEX_ROW])
        else:
            self.centres = np.column_stack([self._col, self._row]).astype(float)

    def pairs(self, rings: int, run: Run) -> Pairs:
        """Each cell is tried at the same offsets. Land does not block sound on a grid."""
        down, across = np.mgrid[-rings : rings + 1, -rings : rings + 1].reshape(2, -1)
        ring = np.abs(down) + np.abs(across)
        if self._hexagonal:  # `across` is then along the slanted axis
            ring = (ring + np.abs(down + across)) // 2
        down, across, ring = (each[ring <= rings] for each in (down, across, ring))
        require_at_most(len(self) * len(ring), MOST_PAIRS, "pairs of cells in earshot", "types")
        found = np.empty((len(self), len(ring)), np.int64)  # by cell and offset; -1 for land
        for offset in range(len(ring)):
            run.check()
            row = self._row + down[offset]
            slant = row // 2 - self._row // 2 if self._hexagonal else 0
            found[:, offset] = find(self._keys, row * _STRIDE + self._col + across[offset] + slant)
        origin, offsets = np.nonzero(found >= 0)
        east, south = (across + down / 2, down * _HEX_ROW) if self._hexagonal else (across, down)
        # Rounded, so that a cell on a sector's edge falls on the same side everywhere.
        bearing = np.degrees(np.arctan2(east, -south)).round(7) % 360
        return Pairs(
            origin=origin,
            cell=found[origin, offsets],
            ring=ring[offsets],
            band=ring[offsets],
            bearing=bearing[offsets],
            clear=np.ones(len(origin), bool),
        )

    def locate(self, table: Table) -> Ints:
        blank = np.flatnonzero(table.blank("row") | table.blank("col"))
        if len(blank):
            message = "On a grid of cells, a place is a row and a col."
            raise InputError(table.fault(blank[0], None, message, "Give both."))
        row, col = (np.clip(table[key], -1, _BEYOND).astype(np.int64) for key in ("row", "col"))
        return find(self._keys, row * _STRIDE + col)

    def name(self, cell: int) -> str:
        place = f"row {self._row[cell]}, col {self._col[cell]}"
        return f"{site}, in {place}" if (site := self.site_name(cell)) else place

    def outlines(self, cells: Ints) -> Floats:
        angles = np.radians(np.arange(0, 360, 60) if self._hexagonal else np.arange(45, 360, 90))
        radius = 1 / math.sqrt(3 if self._hexagonal else 2)
        corners = radius * np.column_stack([np.sin(angles), np.cos(angles)])
        return np.asarray(self.centres[cells, None] + corners).round(3)

    def shore(self) -> list[Floats]:
        """Each run of cells in a row is a box, a little larger than they are."""
        import shapely

        firsts = np.flatnonzero(np.diff(self._keys, prepend=-2) > 1)
        lasts = np.append(firsts[1:], len(self)) - 1
        boxes = shapely.box(*(self.centres[firsts] - 0.3).T, *(self.centres[lasts] + 0.3).T)
        water = shapely.union_all(shapely.buffer(boxes, 0.35, quad_segs=2))
        return [ring.round(3) for ring in rings_of(water)]

    def sector(self, cell: int, heading: float, arc: float, reach: float) -> Floats:
        """A sector's outline on the map: `arc` degrees on from `heading`, out to ring `reach`."""
        bearings = np.linspace(heading, heading + arc, math.ceil(arc / 15) + 1)
        corners = np.column_stack([np.sin(np.radians(bearings)), -np.cos(np.radians(bearings))])
        if not self._hexagonal:  # a ring of squares is a diamond
            corners /= np.abs(corners).sum(axis=1, keepdims=True)
        if arc < 360:
            corners = np.vstack([[0, 0], corners])
        return np.asarray(self.centres[cell] + (reach + 0.5) * corners).round(3)


def listed_criticality(cells: Table, water: Lattice) -> Survey:
    """The criticality that the table `cells` lists. With no column of periods, there is one."""
    periods = ["1"]
    period_of = np.zeros(len(cells), np.int64)
    if cells.has("period"):
        periods = _in_order(list(dict.fromkeys(cells["period"])))
        period_of = cells.index_of("period", periods, "period")
    criticality = np.zeros((len(periods), len(water)))
    criticality[period_of, water.locate(cells)] = cells["criticality"]
    return Survey(periods, criticality, {})


def _in_order(periods: list[str]) -> list[str]:
    """Numbers and ISO dates sort themselves. Names keep the order in which they first appear."""
    if all(re.fullmatch(r"-?\d+(\.\d+)?", period) for period in periods):
        return sorted(periods, key=float)
    if all(re.match(r"\d{4}-\d\d", period) for period in periods):
        return sorted(periods)
    return periods
