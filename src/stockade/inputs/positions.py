"""Where each row is: from lon/lat, from x/y, or from its geometry."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.gis import to_lonlat
from stockade.inputs.table import MOST_FAULTS, Table
from stockade.schema.arrays import Floats
from stockade.schema.errors import Fault, InputError

PAIRS = (("lon", "lat"), ("x", "y"))


def choose_axes(found: Collection[str], mapped: Collection[str], shapes: bool) -> tuple[str, ...]:
    """The position's columns: a mapped pair, else none beside a geometry, else lon/lat, else x/y.

    A lone lon or lat is still chosen, so that its other half is missed. A lone x may be anything.
    """
    for pair in PAIRS:
        if any(axis in mapped for axis in pair):
            return pair
    if shapes:
        return ()
    whole = [pair for pair in PAIRS if all(axis in found for axis in pair)]
    half = [pair for pair in PAIRS[:1] if any(axis in found for axis in pair)]
    return next(iter(whole + half), ())


def place(
    table: Table,
    axes: Mapping[str, NDArray[Any]],
    geometries: NDArray[Any] | None,
    crs: Any,
    west_positive: bool,
) -> Table:
    """The table with its positions, which are NaN where a row has none."""
    if axes:
        points, lonlat = np.column_stack(list(axes.values())).astype(np.float64), "lon" in axes
        if crs is not None:
            points, lonlat = _project(points, crs, table)
    elif geometries is not None:
        points, lonlat = _project(_points(geometries, table), crs, table)
    else:
        return table
    if west_positive:
        points[:, 0] *= -1
    if np.isnan(points).all() and table.schema.position == "optional" and len(table):
        return table
    return replace(table, positions=points, lonlat=lonlat)


def _project(points: Floats, crs: Any, table: Table) -> tuple[Floats, bool]:
    moved, lonlat = to_lonlat(points, crs, table)
    return np.where(np.isnan(points), np.nan, moved), lonlat


def _points(geometries: NDArray[Any], table: Table) -> Floats:
    """A point's own place, and the middle of an area."""
    import shapely

    kinds = shapely.get_type_id(geometries)
    single = (kinds == 4) & (shapely.get_num_geometries(geometries) <= 1)
    if len(others := np.flatnonzero(~np.isin(kinds, (-1, 0, 3, 6)) & ~single)):
        message, remedy = "This shape has no one position.", "Give a point or a polygon."
        raise InputError(*(table.fault(i, None, message, remedy) for i in others[:MOST_FAULTS]))
    points = np.full((len(geometries), 2), np.nan)
    middles, rows = shapely.get_coordinates(shapely.centroid(geometries), return_index=True)
    points[rows] = middles
    return points


def position_faults(table: Table) -> list[Fault]:
    """Positions that are missing, or off the Earth."""
    if (points := table.positions) is None:
        return []
    faults = []
    if table.schema.unplaced != "keep":
        remedy = "Fill it in, or add skip_unplaced = true to the table's mapping."
        for index in np.flatnonzero(np.isnan(points).any(axis=1))[:MOST_FAULTS]:
            axis = table.axes[int(not np.isnan(points[index, 0]))]
            faults.append(table.fault(index, axis, "This row has no position.", remedy))
    if not table.lonlat:
        return faults
    beyond = np.abs(points) > (180, 90)
    if beyond[:, 1].any() and not (np.abs(points) > (90, 360)).any():
        message = "A lat must be from -90 to 90: lon and lat look swapped."
        remedy = "Exchange the two headers, or map each to the other's column."
        return [*faults, table.fault(beyond[:, 1].argmax(), "lat", message, remedy)]
    remedy = 'Correct it; or, for projected coordinates, add crs = "EPSG:..." or name them x and y.'
    for index, side in np.argwhere(beyond)[:MOST_FAULTS]:
        message = ("A lon must be from -180 to 180.", "A lat must be from -90 to 90.")[side]
        wraps = side == 0 and 180 < points[index, 0] <= 360
        advice = "If it counts east from 0 to 360, subtract 360." if wraps else remedy
        faults.append(table.fault(index, table.axes[side], message, advice))
    return faults
