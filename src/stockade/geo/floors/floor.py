"""The map as square cells, and its place in the user's own coordinates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stockade.geo.floors.maps import MOST_CELLS, check_cells
from stockade.geo.projection import Plane
from stockade.inputs import Shapes, Table
from stockade.schema.arrays import Bools, Floats, Ints

_HAIR = 1e-9  # of a cell
_SLIVER = 1e-3  # of a cell: a polygon that overlaps it by less leaves it free
_FAR = 10  # times the span of the obstacles
_IN_METRES = 'If the polygons are in metres, give map = { file = "...", crs = "planar" }.'


@dataclass(frozen=True)
class Frame:
    """Ties a polygon map's coordinates to metres east and south of the grid's top left."""

    plane: Plane
    left: float = 0.0
    top: float = 0.0

    def to_floor(self, points: Floats) -> Floats:
        return np.asarray((self.plane.flatten(points) - (self.left, self.top)) * (1, -1) + 0.0)

    def from_floor(self, points: Floats) -> Floats:
        return self.plane.restore(points * (1, -1) + (self.left, self.top))


@dataclass(frozen=True, eq=False)
class Floor:
    """Positions are (x, y) in metres from the top left. Cells are (row, col)."""

    blocked: Bools
    cell_size: float
    frame: Frame | None = None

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
        cells = np.floor(scaled + _HAIR).astype(np.int64)
        for signs in ((-1, 1), (1, -1), (-1, -1)):
            other = np.floor(scaled + np.multiply(signs, _HAIR)).astype(np.int64)
            stuck = ~self.holds(cells) | self.marked(self.blocked, cells)
            better = stuck & self.holds(other) & ~self.marked(self.blocked, other)
            cells[better] = other[better]
        return cells


def from_image(dark: Bools, metres_per_pixel: float, cell_size: float) -> Floor:
    """One dark pixel blocks its cell, so that no route slips through a thin wall."""
    pixels = cell_size / metres_per_pixel
    shape = [max(1.0, np.ceil((side - 0.5) / pixels - _HAIR)) for side in dark.shape]
    check_cells(shape[0], shape[1])
    for axis, count in enumerate(shape):
        firsts = np.arange(count) * pixels + (min(pixels, 1) / 2 - _HAIR)
        starts = np.minimum(firsts.astype(np.int64), dark.shape[axis] - 1)
        dark = np.logical_or.reduceat(dark, starts, axis=axis)
    return Floor(np.ascontiguousarray(dark), cell_size)


def from_polygons(shapes: Shapes, ends: Sequence[Table], cell_size: float) -> Floor:
    """The grid spans the obstacles, entrances and targets, with a free cell all round."""
    import shapely

    # Polygons with no CRS that fit in degrees may be a small floor plan: the tables tell.
    lonlat = shapes.lonlat and (shapes.has_crs or any(table.lonlat for table in ends))
    lon, lat = shapely.get_coordinates(shapes.geometries[0])[0].tolist()
    frame = Frame(Plane((lon, lat) if lonlat else None, ellipsoid=True))
    walls = shapely.transform(shapes.geometries, frame.to_floor)
    placed = [t.positions for t in ends if t.positions is not None and t.lonlat == lonlat]
    corners = shapely.get_coordinates(walls)
    points = np.vstack([corners, *map(frame.to_floor, placed)])
    points = np.clip(points[~np.isnan(points).any(axis=1)], -1e15, 1e15)
    anchor = points[: len(corners)].min(axis=0)
    origin = anchor - (np.ceil((anchor - points.min(axis=0)) / cell_size - _SLIVER) + 1) * cell_size
    width, height = np.ceil((points.max(axis=0) - origin) / cell_size - _SLIVER) + 1
    advice = _IN_METRES if lonlat and not shapes.has_crs else ""
    if height * width > MOST_CELLS:
        advice = _stray(ends, frame, points[: len(corners)]) or advice
    check_cells(height, width, advice=advice)
    walls = shapely.transform(walls, lambda xy: (xy - origin) / cell_size)
    blocked = _cover(shapely.union_all(shapely.make_valid(walls)), int(height), int(width))
    return Floor(blocked, cell_size, replace(frame, left=float(origin[0]), top=-float(origin[1])))


def _stray(ends: Sequence[Table], frame: Frame, corners: Floats) -> str:
    """Names an entrance or target that stretches the grid far beyond the obstacles."""
    reach = _FAR * np.ptp(corners, axis=0).max()
    for table in ends:
        if table.positions is not None and table.lonlat == frame.plane.lonlat:
            away = np.hypot(*(frame.to_floor(table.positions) - corners[0]).T)
            if len(far := table["id"][away > reach]):
                return f"Or correct '{far[0]}' in {table.key}, which is far from every obstacle."
    return ""


def _cover(walls: Any, height: int, width: int) -> Bools:
    """The unit cells that the walls overlap. Only those near an edge need the full test."""
    import shapely
    from scipy.ndimage import binary_dilation

    shapely.prepare(walls)
    blocked: Bools = shapely.contains_xy(
        walls, np.arange(width)[None] + 0.5, np.arange(height)[:, None] + 0.5
    )
    x, y = shapely.get_coordinates(shapely.segmentize(walls, math.sqrt(0.5))).astype(np.int64).T
    near = np.zeros_like(blocked)
    near[y, x] = True
    rows, cols = np.nonzero(binary_dilation(near, np.ones((3, 3), np.bool_)) & ~blocked)
    boxes = shapely.box(cols + _SLIVER, rows + _SLIVER, cols + 1 - _SLIVER, rows + 1 - _SLIVER)
    blocked[rows, cols] = shapely.intersects(walls, boxes)
    return blocked
