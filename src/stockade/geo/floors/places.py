"""Finds the rows of a table on the floor, however the user gave their positions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.geo.floors.floor import Floor, Frame
from stockade.inputs import Column, Table
from stockade.inputs.tables.table import ShapedTable
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault, InputError
from stockade.schema.words import amount, digits, percent, series

MOST_FAULTS = 100
_INSIDE = 1e-6  # of a cell: a point that is moved to its edge stays this far inside
_SAME_CELL = 0.51  # of a cell, along each axis: a position this near a centre is in that cell
_SAME_POINT = 0.01  # of a cell, likewise: two positions this close differ only by rounding
_SPOTS_ACROSS = 50  # places are in one spot, if so many of that size would span the walls
_SAME_SITE = 20_000.0  # metres: shapes that are this near a map if taken as lon/lat are so
CELL = (
    Column("row", "integer", "Its cell's row, from 0 at the top.", required=False),
    Column("col", "integer", "Its cell's column, from 0 at the left.", required=False),
)
LEVEL = Column(
    "level", "id", "One of `levels`, if there are any.", required=False, opt_in=True, extra=True
)
ON_MAP = (
    Column("map_x", "number", "Its x in the drawing's own coordinates.", required=False),
    Column("map_y", "number", "Its y in the drawing's own coordinates.", required=False),
)


@dataclass(frozen=True, eq=False)
class Places:
    """A table's rows on a floor. `locate` makes it, and leaves the caller to ask for faults."""

    table: Table
    noun: str  # what a row is, for messages
    points: Floats  # by row: (x, y) in metres from the top left
    cells: Ints  # by row: (row, col), which may be blocked or off the map
    doubts: tuple[Fault, ...] = ()  # warnings that a position may not be the one meant

    def faults(self, wrong: Bools, message: str, remedy: str) -> Iterator[Fault]:
        """A fault for each wrong row. `message` goes on from its name and cell."""
        for index in np.flatnonzero(wrong)[:MOST_FAULTS]:
            name = f" '{self.table['id'][index]}'" if self.table.has("id") else ""
            row, col = self.cells[index]
            text = f"The {self.noun}{name} at row {row}, col {col} {message}."
            yield self.table.fault(index, None, text, remedy)

    def off_map(self, floor: Floor, margin: float = 0.0) -> Iterator[Fault]:
        """Rows outside the map, unless they are less than `margin` metres out."""
        height, width = floor.blocked.shape
        far_corner = np.array([width, height]) * floor.cell_size + margin
        near = ((self.points > -margin) & (self.points < far_corner)).all(axis=1)
        outside = ~floor.holds(self.cells) & ~near
        return self.faults(outside, "is outside the map", self._extent_words(floor))

    def _extent_words(self, floor: Floor) -> str:
        """Where the map is, in the coordinates that this table is read in."""
        height, width = floor.blocked.shape
        across, down = (amount(side * floor.cell_size) for side in (width, height))
        remedy = (
            f"From the top left, rows run from 0 to {height - 1} and cols from 0 to {width - 1}; "
            f"x runs to {across} m and y to {down} m."
        )
        if floor.lonlat and not self.table.lonlat:
            remedy += ' For projected coordinates, give { file = "...", crs = "EPSG:..." }.'
        elif _from_top_left(self.table, floor):
            remedy += " Name the drawing's own coordinates map_x and map_y."
        elif floor.frame is not None and not floor.lonlat:
            corners = np.array([[0, height], [width, 0]]) * floor.cell_size
            xs, ys = (" to ".join(map(amount, ends)) for ends in floor.frame.from_floor(corners).T)
            remedy = f"In the drawing's own coordinates, x runs from {xs}, and y from {ys}."
        return remedy

    def walled(self, floor: Floor) -> Iterator[Fault]:
        """Rows in a blocked cell."""
        frame = floor.frame
        walkable_area_given = frame is not None and floor.bounded
        message = "is inside a wall"
        if walkable_area_given:
            message += ", or off the walkable area"
        if frame is None:
            remedy = "Move it to a free cell. Rows and cols count from 0 at the top left."
        else:
            remedy = "Move it clear of the obstacle, or lower cell_size."
            if frame.unit != 1:
                remedy += " Give its position in the drawing's own unit."
        if (share := float(floor.blocked.mean())) > 0.5 and not walkable_area_given:
            remedy += f" Walls are {percent(share)} of this map."
            if frame is None:
                remedy += " If they are the floor, invert the drawing."
            else:
                remedy += " If they are the walkable area, give them as floor."
        return self.faults(floor.marked(floor.blocked, self.cells), message, remedy)

    def cleared(self, floor: Floor) -> Places:
        """A copy in which rows that are clear of the walls as drawn are in free cells too.

        One in a blocked cell goes to the edge of the nearest free cell on its own side of the wall.
        """
        points = self.points.copy()
        cells = self.cells.copy()
        for index in np.flatnonzero(floor.marked(floor.blocked, cells)):
            if (cell := floor.free_cell_near(points[index])) is not None:
                low = (cell[::-1] + _INSIDE) * floor.cell_size
                high = (cell[::-1] + (1 - _INSIDE)) * floor.cell_size
                points[index] = points[index].clip(low, high)
                cells[index] = cell
        return replace(self, points=points, cells=cells)


def locate(table: Table, floor: Floor, noun: str) -> Places:
    """Find each row on the floor, and refuse one that has no position.

    A position wins over `row` and `col`, which stand for the centre of their cell.
    """
    points = _positions(table, floor)
    by_cell = np.isnan(points).any(axis=1)
    points[by_cell] = floor.centres(_pair(table, "row", "col"))[by_cell]
    if len(missing := np.flatnonzero(np.isnan(points).any(axis=1))):
        remedy = f"Give row and col, or {'lon and lat' if floor.lonlat else 'x and y'}."
        message = f"This {noun} has no position."
        raise InputError(*(table.fault(i, None, message, remedy) for i in missing[:MOST_FAULTS]))
    doubts = tuple(map(Fault, _doubts(table, floor, points)))
    return Places(table, noun, points, floor.cells(points), doubts)


def place_in_words(floor: Floor, point: Floats) -> str:
    """A position on the floor, in the coordinates that the user gives targets in."""
    x, y = point if floor.frame is None else floor.frame.from_floor(point[None])[0]
    if floor.lonlat:
        return f"lon {x:.6f}, lat {y:.6f}"
    return f"x = {digits(round(x, 1), 10)}, y = {digits(round(y, 1), 10)}"


def stray_doubts(floor: Floor, ends: Ints) -> Iterator[Fault]:
    """A warning if `ends`, the cells of entrances and targets, suggest another unit or origin."""
    if floor.frame is None or not floor.blocked.any():
        return
    walls = np.argwhere(floor.blocked)
    low, high = walls.min(axis=0), walls.max(axis=0)
    remedy = "Give their positions in the drawing's own coordinates and unit."
    to_one_side = ((ends > high).all(axis=0) | (ends < low).all(axis=0)).any()
    in_one_spot = np.ptp(ends, axis=0).max() <= max(1, (high - low).max() / _SPOTS_ACROSS)
    if to_one_side:
        yield Fault("All the entrances and targets lie to one side of all the walls.", remedy)
    elif floor.frame.unit != 1 and in_one_spot:
        message = "All the entrances and targets lie in one spot, as if they were given in metres."
        yield Fault(message, f"{remedy} One unit is {amount(floor.frame.unit, 'm')}.")


def _doubts(table: Table, floor: Floor, points: Floats) -> Iterator[str]:
    """Warnings that `points` may not be where the table's owner meant.

    A saved plan gives each position in several ways, and an edit may change just one.
    """
    size = floor.cell_size
    planar = _from_top_left(table, floor)
    centres = floor.centres(_pair(table, "row", "col"))
    apart = (np.abs(centres - points) > _SAME_CELL * size).any(axis=1)
    if planar and table.positions is not None:
        apart |= (np.abs(table.positions - points) > _SAME_POINT * size).any(axis=1)
    if apart.any():
        used = "map_x and map_y" if table.has("map_x") else " and ".join(table.axes)
        rows = series([str(row) for row in table.rows[apart]], 5)
        where = f"rows {rows}" if apart.sum() > 1 else f"row {rows}"
        yield (
            f"In {table.source}, the columns disagree on the position in {where}; {used} were used."
        )
    if planar and not table.has("map_x") and not table.has("row"):
        yield (
            f"In {table.source}, x and y were read as metres across and down from the top left. "
            "If they are the drawing's own coordinates, name them map_x and map_y."
        )


def _from_top_left(table: Table, floor: Floor) -> bool:
    """Whether its x and y count from the top left of a drawing that has an x and y of its own."""
    planar = floor.frame is not None and not floor.lonlat
    return planar and "x" in table.headers and "map_x" in table.schema.readable


def _pair(table: Table, first: str, second: str) -> Floats:
    """Two columns side by side; NaN unless the table has both."""
    if table.has(first) and table.has(second):
        return np.column_stack([table[first], table[second]]).astype(np.float64)
    return np.full((len(table), 2), np.nan)


def _positions(table: Table, floor: Floor) -> Floats:
    """Each row's position on the floor, or NaN if its `row` and `col` must serve.

    1. Lon/lat beside `row` and `col` are ignored, on a map that has no place on the Earth.
    2. On a planar drawing, a table that may have `map_x` counts its x and y from the top left, and
       `map_x` and `map_y` win over them.
    3. Any other position is in the drawing's coordinates, and `map_x` and `map_y` fill its gaps.
    """
    given = np.full((len(table), 2), np.nan) if table.positions is None else table.positions.copy()
    if table.lonlat and not floor.lonlat and table.has("row") and table.has("col"):
        return np.full_like(given, np.nan)
    counted = _from_top_left(table, floor)
    points = given if counted and not table.lonlat else on_floor(given, table, floor)
    if floor.frame is None or floor.lonlat:
        return points
    drawn = floor.frame.to_floor(_pair(table, "map_x", "map_y"))
    drawn_wins = ~np.isnan(drawn) & (counted | np.isnan(points))
    return np.where(drawn_wins, drawn, points)


def on_floor(points: Floats, table: Table, floor: Floor) -> Floats:
    """Points in a table's coordinates, which are the drawing's if it has any, on the floor."""
    if _in_degrees(table) and not floor.lonlat:
        message = "This table is in lon/lat, but the map has no place on the Earth."
        remedy = 'Give row and col, or x and y. If these are metres, map it with crs = "planar".'
        raise InputError(table.fault(None, None, message, remedy))
    if floor.frame is None or (floor.lonlat and not table.lonlat):
        return points
    return _through(floor.frame, points, table)


def drawn_positions(table: Table, frame: Frame) -> Floats:
    """Each row's place, if the table is in the drawing's coordinates; else NaN."""
    fits = table.lonlat if frame.plane.lonlat else not _in_degrees(table)
    if table.positions is None or not fits:
        return np.full((len(table), 2), np.nan)
    return _through(frame, table.positions, table)


def shapes_on_floor(table: Table, floor: Floor) -> NDArray[Any]:
    """Each row's line or polygon on the floor, in Shapely; or None if it has neither."""
    if not isinstance(table, ShapedTable):
        return np.full(len(table), None, object)
    on_floor(np.empty((0, 2)), table, floor)  # which refuses lon/lat on a map that has none
    return table.geometries if floor.frame is None else shapes_in_frame(table, floor.frame)


def shapes_in_frame(table: Table, frame: Frame) -> NDArray[Any]:
    """As `shapes_on_floor`, for a map with coordinates of its own.

    On a map of the Earth, shapes that state no system are lon/lat if that puts them near it, and
    otherwise metres from its top left.
    """
    import shapely

    if not isinstance(table, ShapedTable) or (_in_degrees(table) and not frame.plane.lonlat):
        return np.full(len(table), None, object)
    shapes = table.geometries
    if frame.plane.lonlat and not table.lonlat:
        corners = shapely.get_coordinates(shapes)
        fits = not table.crs and (np.abs(corners) <= (180, 90)).all()
        if not (fits and (np.abs(frame.to_floor(corners)) < _SAME_SITE).all()):
            return shapes
    return np.asarray(shapely.transform(shapes, lambda xy: _through(frame, xy, table)))


def _through(frame: Frame, points: Floats, table: Table) -> Floats:
    """A table's points on the floor. With a CRS of its own, it is in metres already."""
    return frame.to_floor(points if table.crs in ("", "planar") else points / frame.unit)


def _in_degrees(table: Table) -> bool:
    """Whether it is surely in lon/lat, as GeoJSON is. WKT with no CRS may only happen to fit."""
    guessed = not table.crs and "lon" not in table.headers
    return table.lonlat and not (guessed and not table.source.lower().endswith("json"))
