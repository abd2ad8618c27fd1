"""The free cells of a line, of a polygon, or of a map's rim: the places where a route may start."""

from __future__ import annotations

from typing import Any

import numpy as np

from stockade.geo.floors.floor import Floor
from stockade.geo.floors.raster import overlapped, touched
from stockade.schema.arrays import Bools, Ints

_SAMPLES_PER_CELL = 2  # along a line that runs through blocked cells


def rim_cells(floor: Floor) -> Ints:
    """The (row, col) of each free cell on the rim of the map.

    A walkable area is ringed with blocked cells, so its rim is the cells beside that outside.
    """
    from scipy.ndimage import binary_dilation, label

    rim = np.ones_like(floor.blocked)
    rim[1:-1, 1:-1] = False
    if floor.frame is not None and floor.bounded:
        solids = label(floor.blocked)[0]
        rim = binary_dilation(solids == solids[0, 0])
    return np.argwhere(rim & ~floor.blocked)


def shape_cells(floor: Floor, shape: Any) -> Ints:
    """The (row, col) of each free cell that a line touches or a polygon overlaps.

    `shape` is in Shapely, on the floor. Where a line is clear of the walls as drawn but its cell is
    blocked, as along a shore, the nearest free cell on its own side counts.
    """
    import shapely

    height, width = floor.blocked.shape
    size = floor.cell_size
    marks: Bools = np.zeros_like(floor.blocked)
    for part in shapely.get_parts(shapely.get_parts(shape)):
        in_cells = shapely.transform(part, lambda xy: xy / size)
        if shapely.get_dimensions(part) == 2:
            inside = shapely.make_valid(in_cells) & shapely.box(0, 0, width, height)
            marks |= overlapped(inside, height, width)
            continue
        corners = shapely.get_coordinates(in_cells)
        marks |= touched(np.hstack([corners[:-1], corners[1:]]), (height, width))
        on_map = part & shapely.box(0, 0, width * size, height * size)
        samples = shapely.get_coordinates(shapely.segmentize(on_map, size / _SAMPLES_PER_CELL))
        for point in samples[floor.marked(floor.blocked, floor.cells(samples))]:
            if (cell := floor.free_cell_near(point)) is not None:
                marks[tuple(cell)] = True
    return np.argwhere(marks & ~floor.blocked)
