"""Hexagons or squares in rows and columns, and the criticality listed for them."""

from __future__ import annotations

import math
import re

import numpy as np

from stockade.inputs import Table
from stockade.models.sonar.core.limits import MOST_CELLS, MOST_PAIRS, require_at_most
from stockade.models.sonar.core.water.cells import Pairs, Water, find, rings_of
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import InputError
from stockade.solving.run import Run

_STRIDE = 2**32
_HEX_ROW = math.sqrt(3) / 2


class Lattice(Water):
    """Rows run north to south. Hexagons point north, and odd rows sit half a cell to the east."""

    lonlat = False

    def __init__(self, cells: Table, *, hexagonal: bool) -> None:
        self._hexagonal = hexagonal
        self._keys = np.unique(cells["row"] * _STRIDE + cells["col"])
        require_at_most(len(self._keys), MOST_CELLS, "cells", "cells")
        self._row, self._col = row, col = np.divmod(self._keys, _STRIDE)
        self.columns = {"row": row, "col": col}
        east, south = (col + row % 2 / 2, row * _HEX_ROW) if hexagonal else (col + 0.0, row + 0.0)
        self.centres = np.column_stack([east, south])

    def pairs(self, rings: int, run: Run) -> Pairs:
        down, across = np.mgrid[-rings : rings + 1, -rings : rings + 1].reshape(2, -1)
        ring = np.abs(down) + np.abs(across)
        if self._hexagonal:  # `across` is then along the slanted axis
            ring = (ring + np.abs(down + across)) // 2
        down, across, ring = (each[ring <= rings] for each in (down, across, ring))
        require_at_most(len(self) * len(ring), MOST_PAIRS, "pairs of cells in earshot", "types")
        found = np.empty((len(self), len(ring)), np.int64)
        for offset in range(len(ring)):
            run.check()
            row = self._row + down[offset]
            slant = row // 2 - self._row // 2 if self._hexagonal else 0
            found[:, offset] = find(self._keys, row * _STRIDE + self._col + across[offset] + slant)
        origin, offsets = np.nonzero(found >= 0)
        east, south = (across + down / 2, down * _HEX_ROW) if self._hexagonal else (across, down)
        # Rounded, so that a cell on a sector's edge falls on the same side everywhere.
        bearing = np.degrees(np.arctan2(east, -south)).round(7) % 360
        clear = np.ones(len(origin), bool)
        return Pairs(
            origin, found[origin, offsets], ring[offsets], ring[offsets], bearing[offsets], clear
        )

    def locate(self, table: Table) -> Ints:
        blank = np.flatnonzero(table.blank("row") | table.blank("col"))
        if len(blank):
            message = "On a grid of cells, a place is a row and a col."
            raise InputError(table.fault(blank[0], None, message, "Give both."))
        row, col = (np.clip(table[key], -1, 2**30).astype(np.int64) for key in ("row", "col"))
        return find(self._keys, row * _STRIDE + col)

    def name(self, cell: int) -> str:
        return f"row {self._row[cell]}, col {self._col[cell]}"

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
        bearings = np.linspace(heading, heading + arc, math.ceil(arc / 15) + 1)
        ways = np.column_stack([np.sin(np.radians(bearings)), -np.cos(np.radians(bearings))])
        if not self._hexagonal:
            ways /= np.abs(ways).sum(axis=1, keepdims=True)
        ways = ways if arc == 360 else np.vstack([[0, 0], ways])
        return np.asarray(self.centres[cell] + (reach + 0.5) * ways).round(3)


def listed_criticality(cells: Table, water: Lattice) -> tuple[list[str], Floats]:
    """The periods in order, and a row of criticality for each."""
    periods, period_of = ["1"], np.zeros(len(cells), np.int64)
    if cells.has("period"):
        periods = _in_order(list(dict.fromkeys(cells["period"])))
        period_of = cells.index_of("period", periods, "period")
    criticality = np.zeros((len(periods), len(water)))
    criticality[period_of, water.locate(cells)] = cells["criticality"]
    return periods, criticality


def _in_order(periods: list[str]) -> list[str]:
    """Numbers and ISO dates sort themselves. Names keep the order in which they first appear."""
    if all(re.fullmatch(r"-?\d+(\.\d+)?", period) for period in periods):
        return sorted(periods, key=float)
    if all(re.match(r"\d{4}-\d\d", period) for period in periods):
        return sorted(periods)
    return periods
