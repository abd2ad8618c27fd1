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
) -> tuple[Floats, dict[str, int]]:
    """By cell, with the counts of assets used and left out. A range is given in metres mode."""
    assert assets.positions is not None
    cells = water.cells_at(assets.positions, run)
    if longest_range is None:
        cells[cells < 0] = _nearest(assets.positions[cells < 0], water)
        where = f"over {SHORE_RINGS} rings from any water cell"
    else:
        limit = max(longest_range, 1000 * SHORE_RINGS * water.ring_km)
        cells = _on_own_side(assets.positions, cells, water, limit, run)
        where = f"with no cell on their side of the shore within {amount(round(limit), 'm')}"
    used = cells >= 0
    if not used.all():
        rows = series([str(row) for row in assets.rows[~used]])
        run.warn(f"Assets {where} were left out: rows {rows}.")
    worth = np.bincount(cells[used], assets["criticality"][used], len(water)).astype(float)
    return worth, {"used": int(used.sum()), "outside_water": int((~used).sum())}


def _nearest(positions: Floats, water: Harbour) -> Ints:
    _, nearest = KDTree(on_unit_sphere(water.centres)).query(on_unit_sphere(positions))
    km = great_circle_km(positions, water.centres[nearest])
    return np.where(km <= SHORE_RINGS * water.ring_km, nearest, -1)


def _on_own_side(positions: Floats, over: Ints, water: Harbour, limit: float, run: Run) -> Ints:
    """The cell `over` each asset, if it is in sight; else the nearest that is, from the shore."""
    cells = np.full(len(positions), -1)
    placed = np.flatnonzero(over >= 0)
    seen = placed[water.in_sight(positions[placed], water.centres[over[placed]], run)]
    cells[seen] = over[seen]
    if len(seen) == len(cells):
        return cells
    plane = Plane.around(water.centres)
    flat = shapely.transform(shapely.segmentize(water.shape, _STRAIGHT_DEGREES), plane.flatten)
    wet = shapely.buffer(flat, _HAIR, join_style="bevel")
    shapely.prepare([flat, wet])
    centres, points = KDTree(plane.flatten(water.centres)), plane.flatten(positions)
    for asset in np.flatnonzero(cells < 0):
        run.check()
        way = shapely.shortest_line(flat, shapely.Point(points[asset]))
        if way.length <= limit:
            cells[asset] = _reached_from(np.array(way.coords[0]), wet, centres, limit)
    return cells


def _reached_from(point: Floats, water: Any, centres: Any, limit: float) -> int:
    """The nearest centre in sight. From a crooked dock, the nearest in the same piece of water."""
    metres, near = centres.query(point, _MOST_TRIED, distance_upper_bound=limit)
    near = near[np.isfinite(metres)]
    ends = centres.data[near]
    lines = np.stack([np.broadcast_to(point, ends.shape), ends], axis=1)
    if len(seen := near[shapely.covers(water, shapely.linestrings(lines))]):
        return int(seen[0])
    here, near = shapely.Point(point), np.array(centres.query_ball_point(point, limit), np.int64)
    near = near[np.argsort(np.hypot(*(centres.data[near] - point).T), kind="stable")]
    ends = centres.data[near]
    for radius in np.geomspace(limit / 20, limit, 15):  # so as not to reach round a breakwater
        pieces = shapely.get_parts(water.intersection(here.buffer(radius)))
        own = pieces[shapely.distance(pieces, here).argmin()]
        if len(joined := near[shapely.intersects_xy(own, *ends.T)]):
            return int(joined[0])
    return -1
