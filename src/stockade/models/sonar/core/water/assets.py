"""Criticality from assets, each of which counts for one cell."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from stockade.geo.projection import Plane
from stockade.inputs import Table
from stockade.inputs.distance import great_circle_km, on_unit_sphere
from stockade.models.sonar.core.water.harbour import Harbour
from stockade.schema.arrays import Floats, Ints
from stockade.schema.words import amount, series
from stockade.solving.run import Run

SHORE_RINGS = 2  # an asset ashore counts for a cell within so many rings
_MOST_TRIED = 30  # cells around an asset
_HAIR = 0.05  # metres, so that a point on the shore is in the water
_STRAIGHT_DEGREES = 0.002  # an edge this short is as straight on the plane as in lon/lat


def asset_criticality(
    assets: Table, water: Harbour, longest_range: float | None, run: Run
) -> tuple[Floats, Ints]:
    """The assets' criticality by cell, and each asset's cell, or -1 if it is left out.

    `longest_range` is in metres, or None where the scenario goes by rings. An asset that is too
    far from any cell is left out, with a warning.
    """
    assert assets.positions is not None
    cells = water.cells_at(assets.positions, run)
    if longest_range is None:
        cells[cells < 0] = _nearest(assets.positions[cells < 0], water)
        where = f"over {SHORE_RINGS} rings from any water cell"
    else:
        limit = max(longest_range, 1000 * SHORE_RINGS * water.ring_km)
        cells = on_own_side(assets.positions, cells, water, limit, run)
        where = f"with no cell on their side of the shore within {amount(round(limit), 'm')}"
    used = cells >= 0
    if not used.all():
        rows = series([str(row) for row in assets.rows[~used]])
        run.warn(f"Assets {where} were left out: rows {rows}.")
    worth = np.bincount(cells[used], assets["criticality"][used], len(water)).astype(float)
    return worth, cells


def _nearest(positions: Floats, water: Harbour) -> Ints:
    """The cell nearest to each position, or -1 beyond `SHORE_RINGS`."""
    _, nearest = KDTree(on_unit_sphere(water.centres)).query(on_unit_sphere(positions))
    km = great_circle_km(positions, water.centres[nearest])
    return np.where(km <= SHORE_RINGS * water.ring_km, nearest, -1)


def on_own_side(positions: Floats, over: Ints, water: Harbour, limit: float, run: Run) -> Ints:
    """Each asset's cell, or -1 if there is none within `limit` metres.

    It is the cell `over` the asset, if the asset can see that cell's centre. Otherwise the asset
    is moved to the nearest water, and takes the nearest cell that is reached from there.
    """
    cells = np.full(len(positions), -1)
    placed = np.flatnonzero(over >= 0)
    seen = placed[water.edge.in_sight(positions[placed], water.centres[over[placed]], run)]
    cells[seen] = over[seen]
    if len(seen) == len(cells):
        return cells
    plane = Plane.around(water.centres)
    flat = shapely.transform(shapely.segmentize(water.edge.shape, _STRAIGHT_DEGREES), plane.flatten)
    wet = shapely.buffer(flat, _HAIR, join_style="bevel")
    shapely.prepare([flat, wet])
    centres = KDTree(plane.flatten(water.centres))
    points = plane.flatten(positions)
    for asset in np.flatnonzero(cells < 0):
        run.check()
        way_to_water = shapely.shortest_line(flat, shapely.Point(points[asset]))
        if way_to_water.length <= limit:
            cells[asset] = _reached_from(np.array(way_to_water.coords[0]), wet, centres, limit)
    return cells


def _reached_from(point: Floats, water: Any, centres: Any, limit: float) -> int:
    """The nearest cell whose centre is in sight of a point, or -1. All is in metres on a plane.

    `water` is a polygon, and `centres` a KD-tree. From a crooked dock no centre is in sight, so
    the nearest one in the same piece of water is taken.
    """
    metres, near = centres.query(point, _MOST_TRIED, distance_upper_bound=limit)
    near = near[np.isfinite(metres)]
    ends = centres.data[near]
    lines = np.stack([np.broadcast_to(point, ends.shape), ends], axis=1)
    if len(seen := near[shapely.covers(water, shapely.linestrings(lines))]):
        return int(seen[0])
    here = shapely.Point(point)
    near = np.array(centres.query_ball_point(point, limit), np.int64)
    metres = np.hypot(*(centres.data[near] - point).T)
    near = near[np.argsort(metres, kind="stable")]
    ends = centres.data[near]
    # The disc grows slowly, so that a near cell is found before one round a breakwater.
    for radius in np.geomspace(limit / 20, limit, 15):
        pieces = shapely.get_parts(water.intersection(here.buffer(radius)))
        own_piece = pieces[shapely.distance(pieces, here).argmin()]
        if len(joined := near[shapely.intersects_xy(own_piece, *ends.T)]):
            return int(joined[0])
    return -1
