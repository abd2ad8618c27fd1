"""The map as square cells, and its place in the user's own coordinates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from stockade.geo.projection import Plane
from stockade.schema.arrays import Bools, Floats, Ints

HAIR = 1e-9  # of a cell
_AROUND = np.indices((5, 5)).reshape(2, -1).T - 2


@dataclass(frozen=True)
class Frame:
    """Ties a drawing's coordinates to metres east and south of the grid's top left."""

    plane: Plane
    left: float = 0.0
    top: float = 0.0
    unit: float = 1.0  # the metres in one of its own

    def to_floor(self, points: Floats) -> Floats:
        return np.asarray(
            (self.plane.flatten(points) * self.unit - (self.left, self.top)) * (1, -1) + 0.0
        )

    def from_floor(self, points: Floats) -> Floats:
        return self.plane.restore((points * (1, -1) + (self.left, self.top)) / self.unit)


@dataclass(frozen=True, eq=False)
class Floor:
    """Positions are (x, y) in metres from the top left. Cells are (row, col)."""

    blocked: Bools
    cell_size: float
    frame: Frame | None = None
    solids: Any = None  # the obstacles as drawn, in Shapely
    lines: Floats | None = None  # the wall lines as drawn
    bounded: bool = True  # False if the ground goes on past the edge of the map

    @property
    def lonlat(self) -> bool:
        return self.frame is not None and self.frame.plane.lonlat

    def centres(self, cells: Ints | Floats) -> Floats:
        return (cells[:, ::-1] + 0.5) * self.cell_size

    def holds(self, cells: Ints) -> Bools:
        return np.asarray(((cells >= 0) & (cells < self.blocked.shape)).all(axis=1))

    def marked(self, marks: Bools, cells: Ints) -> Bools:
        """`marks` at these cells, and False beyond the map."""
        inside = self.holds(cells)
        return np.asarray(inside & marks[tuple((cells * inside[:, None]).T)])

    def cells(self, points: Floats) -> Ints:
        """The cell of each point. One on the face of a wall, or the map's edge, is on the floor."""
        scaled = np.clip(points[:, ::-1] / self.cell_size, -1e15, 1e15)
        cells = np.floor(scaled + HAIR).astype(np.int64)
        for signs in ((-1, 1), (1, -1), (-1, -1)):
            other = np.floor(scaled + np.multiply(signs, HAIR)).astype(np.int64)
            stuck = ~self.holds(cells) | self.marked(self.blocked, cells)
            better = stuck & self.holds(other) & ~self.marked(self.blocked, other)
            cells[better] = other[better]
        return cells

    def free_cell_near(self, point: Floats) -> Ints | None:
        """For a point whose cell is blocked: the nearest free one that no drawn wall cuts off."""
        import shapely

        if self.lines is None:
            return None
        size = self.cell_size
        cells = self.cells(point[None]) + _AROUND
        cells = cells[self.marked(~self.blocked, cells)]
        gaps = np.maximum(np.abs(self.centres(cells) - point) - size / 2, 0)
        cells = cells[np.argsort(np.hypot(*gaps.T), kind="stable")]
        ends = self.lines.reshape(-1, 2, 2)
        near = (ends.min(axis=1) < point + 3 * size) & (ends.max(axis=1) > point - 3 * size)
        lines = shapely.multilinestrings(ends[near.all(axis=1)]) if near.all(axis=1).any() else None
        for cell, centre in zip(cells, self.centres(cells), strict=True):
            # A point on an obstacle's face is outside it. One on a line has no side.
            way = shapely.linestrings([[point, centre], [point + 1e-3 * (centre - point), centre]])
            if not shapely.dwithin(lines, way[0], 1e-6 * size) | shapely.intersects(
                self.solids, way[1]
            ):
                return np.asarray(cell)
        return None

    def rectangles(self, marks: Bools) -> Floats:
        """The four corners of each run of marked cells in a row, joined with equal runs below."""
        edges = np.diff(marks.astype(np.int8), axis=1, prepend=0, append=0)
        runs = np.array([*np.nonzero(edges > 0), np.nonzero(edges < 0)[1]])
        rows, lefts, rights = runs[:, np.lexsort(runs[[0, 2, 1]])]
        first = np.ones(len(rows), np.bool_)
        first[1:] = (np.diff(rows) != 1) | (np.diff(lefts) != 0) | (np.diff(rights) != 0)
        left, right, top, bottom = (
            lefts[first],
            rights[first],
            rows[first],
            rows[np.roll(first, -1)] + 1,
        )
        corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
        return np.asarray(corners.transpose(2, 0, 1) * self.cell_size)

    def rings(self, marks: Bools) -> list[Floats]:
        """The outlines of the marked cells. A point inside an odd number of them is marked."""
        padded = np.pad(marks, 1)
        ys, xs = np.nonzero(padded[1:, 1:] ^ padded[1:, :-1] ^ padded[:-1, 1:] ^ padded[:-1, :-1])
        # Along each row, and each column, corners are joined in pairs.
        by_column, partners = np.lexsort((ys, xs)), np.empty(len(xs), np.int64)
        partners[by_column] = by_column[np.arange(len(xs)) ^ 1]
        left, rings = dict(enumerate(partners.tolist())), []
        corners = np.asarray(np.column_stack([xs, ys]) * self.cell_size, np.float64)
        for corner in range(len(xs)):
            ring = []
            while left.pop(corner, None) is not None:
                ring += [corner, corner ^ 1]
                corner = left.pop(corner ^ 1)
            rings += [corners[ring]] if ring else []
        return rings
