"""Cuts a drawing into cells. However thin a wall is, no route slips through it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stockade.geo.floors.drawing import MOST_CELLS, Drawing, check_cells
from stockade.geo.floors.floor import FARTHEST, HAIR, Floor, Frame
from stockade.geo.floors.places import LEVEL, drawn_positions, shapes_in_frame
from stockade.geo.projection import Plane
from stockade.inputs import Column, Schema, Table
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import InputError

WALL_SHADE = 0.5
ENDS = ("x1", "y1", "x2", "y2")
STROKES = Schema(
    *(
        Column(name, "number", f"The {name[0]} of {end} end.", minimum=-1e12, maximum=1e12)
        for name, end in zip(ENDS, ("one", "that", "the other", "that"), strict=True)
    ),
    Column(
        "width",
        "number",
        "Across the line.",
        unit="m",
        required=False,
        default=0.0,
        minimum=0,
        maximum=100,
    ),
    LEVEL,
    empty=True,
)
_SLIVER = 1e-3  # of a cell: a polygon that overlaps it by less leaves it free
_NUDGE = 1e-7  # of a cell: a line along a grid line falls to one side, whatever the rounding
_EDGE_MARGIN = 1e-6  # of a cell: a line so far outside the grid is still on its edge
_FAR = 10  # times the span of the obstacles
_CROSSINGS_AT_ONCE = 1_000_000
_MOST_STROKE_FAULTS = 20


def lay_floor(
    drawing: Drawing,
    cell_size: float,
    *,
    metres_per_pixel: float | None = None,
    wall_shade: float = WALL_SHADE,
    walls: Table | None = None,
    doors: Table | None = None,
    ends: Sequence[Table] = (),
) -> Floor:
    """The drawing as cells of `cell_size` metres. Refuses one that would have too many.

    An image needs `metres_per_pixel`, and its walls are the pixels darker than `wall_shade`.
    `walls` and `doors` are tables of `STROKES`, and doors are cut last. `ends` are tables of places
    and shapes that the grid must hold, if the ground goes on past the walls.
    """
    if drawing.dark is not None:
        floor = Floor(drawing.dark, cell_size)
    elif drawing.greys is not None:
        assert metres_per_pixel is not None
        pixels = cell_size / metres_per_pixel * drawing.zoom
        floor = Floor(_pooled(drawing.walls(wall_shade, metres_per_pixel), pixels), cell_size)
    else:
        floor = _floor_of_shapes(drawing, ends, cell_size)
    if walls:
        lines, painted = _painted(floor, walls)
        all_lines = None if floor.lines is None else np.vstack([floor.lines, lines])
        floor = replace(floor, blocked=floor.blocked | painted, lines=all_lines)
    if doors:
        _, painted = _painted(floor, doors)
        floor = replace(floor, blocked=floor.blocked & ~painted)
    return floor


def _pooled(dark: Bools, pixels: float) -> Bools:
    """An image as cells that are `pixels` wide. One dark pixel blocks the cell of its centre.

    Where cells are smaller than pixels, each takes the pixel at its own centre.
    """
    height, width = (max(1.0, np.ceil((side - 0.5) / pixels - HAIR)) for side in dark.shape)
    check_cells(height, width)
    for axis, count in enumerate((height, width)):
        firsts = np.arange(count) * pixels + (min(pixels, 1) / 2 - HAIR)
        starts = np.minimum(firsts.astype(np.int64), dark.shape[axis] - 1)
        dark = np.logical_or.reduceat(dark, starts, axis=axis)
    return np.ascontiguousarray(dark)


def _floor_of_shapes(drawing: Drawing, ends: Sequence[Table], size: float) -> Floor:
    """Lines block the cells that they cross, and polygons those that they overlap."""
    import shapely

    frame, height, width = _grid_about(drawing, ends, size)
    bounded = drawing.kind == "floor"
    lines = frame.to_floor(drawing.lines.reshape(-1, 2)).reshape(-1, 4)
    blocked = touched(lines / size, (height, width))
    solids = None
    if drawing.polygons:
        polygons = shapely.transform(np.array(drawing.polygons, object), frame.to_floor)
        solids = shapely.union_all(shapely.make_valid(polygons))
        if bounded:  # the polygons are the walkable area
            solids = shapely.box(0, 0, width * size, height * size) - solids
        blocked |= overlapped(shapely.transform(solids, lambda xy: xy / size), height, width)
    return Floor(blocked, size, replace(frame, unit=drawing.unit), solids, lines, bounded)


def _grid_about(drawing: Drawing, ends: Sequence[Table], size: float) -> tuple[Frame, int, int]:
    """The frame, rows and cols of a grid over the shapes, with one more cell all round.

    Around walls, it spans the `ends` too. The frame takes metres, as the drawing's shapes are.
    """
    import shapely

    polygon_corners = shapely.get_coordinates(np.array(drawing.polygons, object))
    given = np.vstack([polygon_corners, drawing.lines.reshape(-1, 2)])
    # Shapes with no CRS that fit in degrees may be a small floor plan: the tables tell.
    lonlat = drawing.lonlat and (drawing.has_crs or any(table.lonlat for table in ends))
    frame = Frame(Plane((given[0, 0], given[0, 1]) if lonlat else None, ellipsoid=True))
    corners = frame.to_floor(given)
    placed = []
    outlines = []
    if drawing.kind != "floor":
        in_own_unit = replace(frame, unit=drawing.unit)
        placed = [(table, drawn_positions(table, in_own_unit)) for table in ends]
        outlines = [shapely.get_coordinates(shapes_in_frame(one, in_own_unit)) for one in ends]
    points = np.vstack([corners, *(positions for _, positions in placed), *outlines])
    points = np.clip(points[~np.isnan(points).any(axis=1)], -FARTHEST, FARTHEST)
    # Polygons start on a grid line. Lines start in the middle of a cell, so that those at round
    # coordinates run through the middles of cells, and not between them.
    anchor = corners.min(axis=0) - (0 if drawing.polygons else size / 2)
    cells_before = np.ceil((anchor - points.min(axis=0)).clip(0) / size - _SLIVER) + 1
    origin = anchor - cells_before * size
    width, height = np.ceil((points.max(axis=0) - origin) / size - _SLIVER) + 1
    if height * width > MOST_CELLS:
        check_cells(height, width, advice=_why_so_large(drawing, lonlat, placed, corners))
    return replace(frame, left=float(origin[0]), top=-float(origin[1])), int(height), int(width)


def _why_so_large(
    drawing: Drawing, lonlat: bool, placed: list[tuple[Table, Floats]], corners: Floats
) -> str:
    """Advice on the likeliest slip behind a grid of too many cells, if there is one."""
    reach = _FAR * np.ptp(corners, axis=0).max()
    for table, points in placed:
        if len(far := table["id"][np.hypot(*(points - corners[0]).T) > reach]):
            return f"Or correct '{far[0]}' in {table.key}, which is far from every obstacle."
    if lonlat and not drawing.has_crs:
        return 'If the shapes are in metres, map them with crs = "planar".'
    if "Walls" in drawing.facts:  # a DXF
        return f"It was read as {drawing.facts['Read as']}: check its unit and layers."
    return ""


def overlapped(solids: Any, height: int, width: int) -> Bools:
    """The unit cells that a geometry overlaps. Only those near its outline need the full test."""
    import shapely
    from scipy.ndimage import binary_dilation

    shapely.prepare(solids)
    centre_xs = np.arange(width)[None] + 0.5
    centre_ys = np.arange(height)[:, None] + 0.5
    blocked: Bools = shapely.contains_xy(solids, centre_xs, centre_ys)
    # With points this close, every cell on the outline holds one, or is next to a cell that does.
    outline = shapely.get_coordinates(shapely.segmentize(solids, math.sqrt(0.5)))
    x, y = outline.astype(np.int64).T
    near = np.zeros_like(blocked)
    near[y.clip(0, height - 1), x.clip(0, width - 1)] = True
    rows, cols = np.nonzero(binary_dilation(near, np.ones((3, 3), np.bool_)) & ~blocked)
    boxes = shapely.box(cols + _SLIVER, rows + _SLIVER, cols + 1 - _SLIVER, rows + 1 - _SLIVER)
    blocked[rows, cols] = shapely.intersects(solids, boxes)
    return blocked


def _painted(floor: Floor, strokes: Table) -> tuple[Floats, Bools]:
    """The lines of a table in metres on the floor, and the cells that they touch.

    A line with a width is drawn as parallel copies, at most half a cell apart.
    """
    points = np.column_stack([strokes[name] for name in ENDS]).reshape(-1, 2)
    lines = (points if floor.frame is None else floor.frame.to_floor(points)).reshape(-1, 4)
    shape = floor.blocked.shape
    in_cells = lines / floor.cell_size
    if len(off := np.flatnonzero(np.isnan(_clipped(in_cells, shape)).any(axis=1))):
        message = "This line is outside the map."
        remedy = "Give its ends in the same coordinates as the entrances."
        faults = (strokes.fault(row, None, message, remedy) for row in off[:_MOST_STROKE_FAULTS])
        raise InputError(*faults)
    copies = []
    for line, width in zip(in_cells, strokes["width"] / floor.cell_size, strict=True):
        x1, y1, x2, y2 = line
        normal = np.array([y1 - y2, x2 - x1]) / (math.hypot(y1 - y2, x2 - x1) or 1)
        reach = min(max(0, width / 2 - _SLIVER), sum(shape))
        offsets = np.linspace(-reach, reach, math.ceil(4 * reach) + 1)
        copies.append(line + offsets[:, None] * np.tile(normal, 2))
    return lines, touched(np.concatenate(copies), shape)


def touched(lines: Floats, shape: tuple[int, ...]) -> Bools:
    """The unit cells that lines of (x1, y1, x2, y2) pass through, on a grid of (rows, cols).

    Each line's cells are joined by their sides, so that nothing passes between them at a corner.
    """
    lines = _clipped(lines + _NUDGE, shape)
    lines = lines[~np.isnan(lines).any(axis=1)]
    end_cells = np.minimum(lines.astype(np.int64), np.tile(shape[::-1], 2) - 1)
    marks = np.zeros(shape, np.bool_)
    marks[end_cells[:, 1], end_cells[:, 0]] = True
    crossings = np.abs(end_cells[:, 2:] - end_cells[:, :2]).sum(axis=1)
    batch_of = np.cumsum(crossings) // _CROSSINGS_AT_ONCE
    for batch in np.split(np.arange(len(lines)), np.flatnonzero(np.diff(batch_of)) + 1):
        cols, rows = _entered(lines[batch], end_cells[batch]).T
        marks[rows, cols] = True
    return marks


def _entered(lines: Floats, end_cells: Ints) -> Ints:
    """The (col, row) that each line enters at each grid line (Amanatides and Woo, 1987).

    `end_cells` has the col and row of each line's start, and those of its end.
    """
    moves = end_cells[:, 2:] - end_cells[:, :2]
    # List every crossing of a grid line: by which line, along which axis, and the how-manieth.
    counts = np.abs(moves).ravel()
    owners, axes = np.divmod(np.repeat(np.arange(len(counts)), counts), 2)
    nth = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
    signs = np.sign(moves[owners, axes])
    grid_lines = end_cells[owners, axes] + (signs > 0) + signs * nth
    starts = lines[owners, axes]
    times = (grid_lines - starts) / (lines[owners, axes + 2] - starts)
    # Each crossing is a step to the next cell. One running sum serves all lines, once each line's
    # origin is moved back by the steps of those before it.
    steps = np.eye(2, dtype=np.int64)[axes] * signs[:, None]
    walked = np.cumsum(steps[np.lexsort((times, owners))], axis=0)
    origins = end_cells[:, 2:] - np.cumsum(moves, axis=0)
    return np.asarray(origins[owners] + walked)


def _clipped(lines: Floats, shape: tuple[int, ...]) -> Floats:
    """The part of each line that is on the grid, or NaN (Liang and Barsky, 1984)."""
    starts = lines[:, :2]
    spans = lines[:, 2:] - starts
    size = np.array(shape[::-1])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # By the grid's low and high edge, line and axis: the share of the way at which they meet.
        times = np.array([-_EDGE_MARGIN - starts, size + _EDGE_MARGIN - starts]) / spans
        enters = times.min(axis=0).max(axis=1, initial=0)
        leaves = times.max(axis=0).min(axis=1, initial=1)
        ends = [(starts + time[:, None] * spans).clip(0, size) for time in (enters, leaves)]
    return np.where((enters <= leaves)[:, None], np.hstack(ends), np.nan)
