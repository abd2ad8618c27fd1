"""Cuts a drawing into cells. However thin a wall is, no route slips through it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stockade.geo.floors.drawing import MOST_CELLS, Drawing, check_cells
from stockade.geo.floors.floor import HAIR, Floor, Frame
from stockade.geo.floors.places import drawn_positions
from stockade.geo.projection import Plane
from stockade.inputs import Column, Schema, Table
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import InputError

WALL_SHADE = 0.5
_ENDS = ("x1", "y1", "x2", "y2")
STROKES = Schema(
    *(
        Column(name, "number", f"The {name[0]} of {end} end.", minimum=-1e12, maximum=1e12)
        for name, end in zip(_ENDS, ("one", "that", "the other", "that"), strict=True)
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
    empty=True,
)
_SLIVER = 1e-3  # of a cell: a polygon that overlaps it by less leaves it free
_FAR = 10  # times the span of the obstacles
_CROSSINGS_AT_ONCE = 1_000_000
_IN_METRES = 'If the shapes are in metres, map them with crs = "planar".'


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
    """An image needs `metres_per_pixel`. `ends` are tables of places that the grid must hold."""
    if drawing.dark is not None:
        floor = Floor(drawing.dark, cell_size)
    elif drawing.greys is not None:
        assert metres_per_pixel is not None
        pixels = cell_size / metres_per_pixel * drawing.zoom
        floor = Floor(_pooled(drawing.greys < 255 * wall_shade, pixels), cell_size)
    else:
        floor = _of_shapes(drawing, ends, cell_size)
    if walls:
        lines, marks = _painted(floor, walls)
        lines = lines if floor.lines is None else np.vstack([floor.lines, lines])
        floor = replace(floor, blocked=floor.blocked | marks, lines=lines if floor.frame else None)
    if doors:
        floor = replace(floor, blocked=floor.blocked & ~_painted(floor, doors)[1])
    return floor


def _pooled(dark: Bools, pixels: float) -> Bools:
    """One dark pixel blocks its cell, which is `pixels` wide."""
    shape = [max(1.0, np.ceil((side - 0.5) / pixels - HAIR)) for side in dark.shape]
    check_cells(shape[0], shape[1])
    for axis, count in enumerate(shape):
        firsts = np.arange(count) * pixels + (min(pixels, 1) / 2 - HAIR)
        starts = np.minimum(firsts.astype(np.int64), dark.shape[axis] - 1)
        dark = np.logical_or.reduceat(dark, starts, axis=axis)
    return np.ascontiguousarray(dark)


def _of_shapes(drawing: Drawing, ends: Sequence[Table], size: float) -> Floor:
    """The grid spans the shapes, and around walls the `ends` too, with one more cell all round."""
    import shapely

    polygons, bounded = np.array(drawing.polygons, object), drawing.kind == "floor"
    corners = np.vstack([shapely.get_coordinates(polygons), drawing.lines.reshape(-1, 2)])
    # Shapes with no CRS that fit in degrees may be a small floor plan: the tables tell.
    lonlat = drawing.lonlat and (drawing.has_crs or any(table.lonlat for table in ends))
    frame = Frame(Plane((corners[0, 0], corners[0, 1]) if lonlat else None, ellipsoid=True))
    own, corners = replace(frame, unit=drawing.unit), frame.to_floor(corners)
    placed = [] if bounded else [(table, drawn_positions(table, own)) for table in ends]
    points = np.vstack([corners, *(positions for _, positions in placed)])
    points = np.clip(points[~np.isnan(points).any(axis=1)], -1e15, 1e15)
    # Lines at round coordinates then run through the middles of cells, and not between them.
    anchor = corners.min(axis=0) - (0 if len(polygons) else size / 2)
    origin = anchor - (np.ceil((anchor - points.min(axis=0)).clip(0) / size - _SLIVER) + 1) * size
    width, height = np.ceil((points.max(axis=0) - origin) / size - _SLIVER) + 1
    if height * width > MOST_CELLS:
        advice = _stray(placed, corners) or _IN_METRES * (lonlat and not drawing.has_crs)
        if not advice and "Walls" in drawing.facts:
            advice = f"It was read as {drawing.facts['Read as']}: check its unit and layers."
        check_cells(height, width, advice=advice)
    frame = replace(frame, left=float(origin[0]), top=-float(origin[1]))
    lines = frame.to_floor(drawing.lines.reshape(-1, 2)).reshape(-1, 4)
    blocked, solids = touched(lines / size, (int(height), int(width))), None
    if len(polygons):
        solids = shapely.union_all(shapely.make_valid(shapely.transform(polygons, frame.to_floor)))
        solids = shapely.box(0, 0, width * size, height * size) - solids if bounded else solids
        blocked |= _cover(shapely.transform(solids, lambda xy: xy / size), *blocked.shape)
    return Floor(blocked, size, replace(frame, unit=drawing.unit), solids, lines, bounded)


def _stray(placed: list[tuple[Table, Floats]], corners: Floats) -> str:
    """Names an entrance or target that stretches the grid far beyond the obstacles."""
    reach = _FAR * np.ptp(corners, axis=0).max()
    for table, points in placed:
        if len(far := table["id"][np.hypot(*(points - corners[0]).T) > reach]):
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
    near[y.clip(0, height - 1), x.clip(0, width - 1)] = True
    rows, cols = np.nonzero(binary_dilation(near, np.ones((3, 3), np.bool_)) & ~blocked)
    boxes = shapely.box(cols + _SLIVER, rows + _SLIVER, cols + 1 - _SLIVER, rows + 1 - _SLIVER)
    blocked[rows, cols] = shapely.intersects(walls, boxes)
    return blocked


def _painted(floor: Floor, strokes: Table) -> tuple[Floats, Bools]:
    """The lines of a table in metres on the floor, and the cells that they touch."""
    points = np.column_stack([strokes[name] for name in _ENDS]).reshape(-1, 2)
    lines = (points if floor.frame is None else floor.frame.to_floor(points)).reshape(-1, 4)
    shape, cells = floor.blocked.shape, lines / floor.cell_size
    if len(off := np.flatnonzero(np.isnan(_clipped(cells, shape)).any(axis=1))):
        remedy = "Give its ends in the same coordinates as the entrances."
        message = "This line is outside the map."
        raise InputError(*(strokes.fault(row, None, message, remedy) for row in off[:20]))
    copies = []
    for line, width in zip(cells, strokes["width"] / floor.cell_size, strict=True):
        aside = np.array([line[1] - line[3], line[2] - line[0]] * 2)
        aside /= math.hypot(*aside[:2]) or 1
        reach = min(max(0, width / 2 - _SLIVER), sum(shape))
        copies.append(line + np.linspace(-reach, reach, math.ceil(4 * reach) + 1)[:, None] * aside)
    return lines, touched(np.concatenate(copies), shape)


def touched(lines: Floats, shape: tuple[int, ...]) -> Bools:
    """The unit cells that lines of (x1, y1, x2, y2) pass through, each a chain joined by sides."""
    marks, lines = np.zeros(shape, np.bool_), _clipped(lines + 1e-7, shape)
    lines = lines[~np.isnan(lines).any(axis=1)]
    cells = np.minimum(lines.astype(np.int64), np.tile(shape[::-1], 2) - 1)
    marks[cells[:, 1], cells[:, 0]] = True
    work = np.cumsum(np.abs(cells[:, 2:] - cells[:, :2]).sum(axis=1)) // _CROSSINGS_AT_ONCE
    for batch in np.split(np.arange(len(lines)), np.flatnonzero(np.diff(work)) + 1):
        cols, rows = _entered(lines[batch], cells[batch]).T
        marks[rows, cols] = True
    return marks


def _entered(lines: Floats, cells: Ints) -> Ints:
    """The (col, row) that each line enters at each grid line (Amanatides and Woo 1987)."""
    moves = cells[:, 2:] - cells[:, :2]
    counts = np.abs(moves).ravel()
    owners, axes = np.divmod(np.repeat(np.arange(len(counts)), counts), 2)
    nth = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
    signs, starts = np.sign(moves[owners, axes]), lines[owners, axes]
    times = (cells[owners, axes] + (signs > 0) + signs * nth - starts) / (
        lines[owners, axes + 2] - starts
    )
    steps = (np.eye(2, dtype=np.int64)[axes] * signs[:, None])[np.lexsort((times, owners))]
    return np.asarray((cells[:, 2:] - np.cumsum(moves, axis=0))[owners] + np.cumsum(steps, axis=0))


def _clipped(lines: Floats, shape: tuple[int, ...]) -> Floats:
    """The part of each line that is on the grid, or NaN (Liang and Barsky 1984)."""
    starts, steps, size = lines[:, :2], lines[:, 2:] - lines[:, :2], np.array(shape[::-1])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        times = np.array([-1e-6 - starts, size + 1e-6 - starts]) / steps
        first, last = (
            times.min(axis=0).max(axis=1, initial=0),
            times.max(axis=0).min(axis=1, initial=1),
        )
        ends = [(starts + time[:, None] * steps).clip(0, size) for time in (first, last)]
    return np.where((first <= last)[:, None], np.hstack(ends), np.nan)
