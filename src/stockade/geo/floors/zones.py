"""Parts of a floor that a table marks: single cells, and whole polygons."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stockade.geo.floors.floor import Floor
from stockade.geo.floors.places import CELL, LEVEL, MOST_FAULTS, ON_MAP, locate, on_floor
from stockade.inputs import Schema, Table, read_table
from stockade.inputs.tables.shapes import read_features
from stockade.inputs.tables.table import ShapedTable
from stockade.schema.arrays import Bools, Floats
from stockade.schema.errors import Fault, InputError

ZONES = Schema(*CELL, *ON_MAP, LEVEL, position="optional", unplaced="keep", empty=True)
_SPECK = 0.01  # square metres
_MOST_SPECKS_NAMED = 3


def read_zones(source: Any, *, key: str, folder: Path | None = None) -> Table:
    """A table of places that keeps its rows' shapes, if that is how it gives them."""
    bare = source if isinstance(source, list | tuple) else [source]
    if bare and all(isinstance(getattr(one, "geom_type", None), str) for one in bare):
        source = [{"geometry": one} for one in bare]
    table = read_table(source, ZONES, key=key, folder=folder)
    if isinstance(source, Table) or table.positions is None or {"x", "lon"} & table.headers.keys():
        return table
    shapes = read_features(source, ZONES, key=key, folder=folder)
    return ShapedTable.of(table, shapes.geometries)


@dataclass(frozen=True, eq=False)
class Zones:
    """The part of a floor that a table from `read_zones` marks."""

    floor: Floor
    cells: Bools  # by row and col: those in which a row of the table has its position
    area: Any = None  # the union of its polygons on the floor, in Shapely; None if it has none
    doubts: tuple[Fault, ...] = ()  # warnings

    @classmethod
    def of(cls, table: Table | None, floor: Floor, noun: str) -> Zones:
        """Refuses a row that is off the map. `noun` says in messages what a row is."""
        cells = np.zeros_like(floor.blocked)
        if table is None:
            return cls(floor, cells)
        area = None
        doubts: list[Fault] = []
        if isinstance(table, ShapedTable):
            table, area, doubts = _take_out_polygons(table, floor)
        places = locate(table, floor, noun)
        if faults := list(places.off_map(floor)):
            raise InputError(*faults)
        cells[tuple(places.cells.T)] = True
        return cls(floor, cells, area, (*doubts, *places.doubts))

    def hold(self, points: Floats) -> Bools:
        """Which of these positions lie in a marked cell, or in or on a polygon."""
        held = self.floor.marked(self.cells, self.floor.cells(points))
        if self.area is not None:
            import shapely

            held |= shapely.intersects_xy(self.area, *points.T)
        return held

    def rings(self) -> list[Floats]:
        """The outlines of the polygons, and of their holes."""
        if self.area is None:
            return []
        import shapely

        return [np.array(ring.coords) for ring in shapely.get_rings(shapely.get_parts(self.area))]


def _take_out_polygons(table: ShapedTable, floor: Floor) -> tuple[Table, Any, list[Fault]]:
    """The rows that are single places, the union of the others, and what is in doubt."""
    import shapely

    is_area = shapely.get_dimensions(table.geometries) == 2
    if not floor.lonlat and not table.crs and is_area.all():
        table = replace(table, lonlat=False)  # if they are degrees after all, that shows below
    areas = shapely.transform(table.geometries[is_area], lambda xy: on_floor(xy, table, floor))
    height, width = np.multiply(floor.blocked.shape, floor.cell_size)
    areas = shapely.intersection(shapely.make_valid(areas), shapely.box(0, 0, width, height))
    if len(off := np.flatnonzero(is_area)[shapely.area(areas) == 0][:MOST_FAULTS]):
        remedy = "Draw it in the same coordinates as the entrances."
        message = "This polygon is outside the map."
        raise InputError(*(table.fault(row, None, message, remedy) for row in off))
    specks = np.flatnonzero(is_area)[shapely.area(areas) < _SPECK][:_MOST_SPECKS_NAMED]
    message = "This polygon is under a hand's size, so it covers next to nothing."
    remedy = "If it is in degrees, draw it in the same coordinates as the entrances."
    doubts = [table.fault(row, None, message, remedy) for row in specks]
    return table.only(~is_area), shapely.union_all(areas) if is_area.any() else None, doubts
