"""Where each row is: from lon/lat, from x/y, or from its geometry."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.distance import distance
from stockade.inputs.tables.rows import MOST_FAULTS, Note, position_faults
from stockade.inputs.tables.table import Table
from stockade.inputs.values.cells import as_text
from stockade.inputs.values.crs import HAIR, Located, is_degrees, locate
from stockade.inputs.values.date_line import middles
from stockade.inputs.values.numbers import MISSING
from stockade.inputs.values.wkt import AREAS, MULTIPOINT, NO_SHAPE, POINT, POLYGON
from stockade.schema.arrays import Floats
from stockade.schema.errors import Fault, Fix, InputError

OPEN_SEA_KM = 500  # no land is this near to 0, 0
_AXES = ("lon", "lat", "x", "y")
_AIS_NOT_AVAILABLE = (181, 91)
_WEIGHTY_SHARE = 0.001  # of a log's rows at 0, 0: fewer do not weigh
# On a plane, a point at 0, 0 is a stray if the others are this far off, and five times their span.
_FAR_FROM_THE_ORIGIN = 10_000


def with_positions(
    table: Table,
    axes: Mapping[str, NDArray[Any]],
    geometries: NDArray[Any] | None,
    crs: Any,
    west_positive: bool,
    keeps_shapes: bool = False,
) -> Table:
    """The table with its positions, in lon/lat or on a plane, and NaN where a row has none.

    They come from `axes`, the values of two columns by our names, or else from `geometries`.
    Either is in the coordinates of `crs`. Positions that are optional, and all blank, stay None.
    For a reader that `keeps_shapes`, a line needs no position.
    """
    if axes:
        table, found = _from_axes(table, axes, crs)
    elif geometries is not None:
        table, points = _from_geometries(table, geometries, crs, keeps_shapes)
        found = locate(points, crs)
        table = replace(
            table, warnings=(*table.warnings, *stated_crs_doubts(table, geometries, crs))
        )
    elif not len(table) and table.schema.position == "required":
        return replace(table, positions=np.empty((0, 2)))
    else:
        return table
    points = found.points * (-1 if west_positive else 1, 1)
    if found.lonlat:
        _settle_off_the_map(points, may_be_blank=table.schema.unplaced != "refuse")
    if table.schema.position == "optional" and len(table) and np.isnan(points).all():
        return table
    return replace(table, positions=points, lonlat=found.lonlat, crs=found.name, unit=found.unit)


def _from_axes(table: Table, axes: Mapping[str, NDArray[Any]], crs: Any) -> tuple[Table, Located]:
    """The points, and the table with a warning if they do not look as `crs` says.

    Columns that are called lon and lat are then believed, while x and y yield to `crs`.
    """
    points = np.column_stack(list(axes.values())).astype(np.float64)
    as_named = Located(points, lonlat="lon" in axes)
    if crs is None:
        return table, as_named
    if _degrees_after_all(as_named, crs):
        table = replace(table, warnings=(*table.warnings, _crs_doubt(table, as_named.lonlat, crs)))
        if as_named.lonlat:
            return table, as_named
    return table, locate(points, crs)


def _degrees_after_all(found: Located, crs: Any) -> bool:
    """Whether these points fit in degrees, though `crs` is a projection of the Earth."""
    if not len(found.points) or (np.abs(found.points) > (180, 90)).any():
        return False
    # A national grid has its origin far away, but a projection of one's own may have it on site.
    is_registered = re.fullmatch(r"(?i)(epsg:|esri:)?\d+", str(crs))
    if not found.lonlat and not is_registered:
        return False
    return not is_degrees(crs) and locate(found.points[:0], crs).lonlat


def stated_crs_doubts(table: Table, geometries: NDArray[Any] | None, crs: Any) -> list[Fault]:
    """A warning if shapes fit in degrees, though their file states a national grid."""
    import shapely

    if crs is None or is_degrees(crs):
        return []
    if not _degrees_after_all(Located(shapely.get_coordinates(geometries), lonlat=False), crs):
        return []
    message = f"Its coordinates look like degrees, but were read in {crs}, which puts them far off."
    remedy = 'A file may state the wrong system. If they are degrees, set crs = "EPSG:4326".'
    fix = Fix("Read them as degrees", {".crs": "EPSG:4326"})
    return [table.fault(None, None, message, remedy, (fix,))]


def _crs_doubt(table: Table, lonlat: bool, crs: Any) -> Fault:
    if lonlat:
        message = f'These are degrees, and were read so: crs = "{crs}" cannot describe them.'
        remedy = "Remove crs, or map x and y to the columns that it describes."
        return table.fault(None, "lon", message, remedy, (Fix("Remove crs", {".crs": None}),))
    message = f'x and y look like degrees, but were read as crs = "{crs}" says.'
    remedy = 'Portals often export a projected layer in degrees. If so, set crs = "EPSG:4326".'
    return table.fault(None, "x", message, remedy, (Fix("Degrees", {".crs": "EPSG:4326"}),))


def _from_geometries(
    table: Table, geometries: NDArray[Any], crs: Any, keeps_shapes: bool
) -> tuple[Table, Floats]:
    """A point's own place, and the middle of an area, still in the coordinates of `crs`.

    Any other shape is a fault. It waits among the table's notes if its row may be unused.
    """
    import shapely

    kinds = shapely.get_type_id(geometries)
    lone_multipoint = (kinds == MULTIPOINT) & (shapely.get_num_geometries(geometries) <= 1)
    placeable = np.isin(kinds, (NO_SHAPE, POINT, *AREAS)) | lone_multipoint
    if not placeable.all() and not keeps_shapes:
        message = "This shape has no one position."
        faults = {
            index: table.fault(index, None, message, "Give a point or a polygon.")
            for index in np.flatnonzero(~placeable)[:MOST_FAULTS].tolist()
        }
        if table.schema.unplaced == "skip" or not table.schema.lenient:
            raise InputError(*faults.values())
        notes = (Note(index, "lon", fault, refuses=True) for index, fault in faults.items())
        table = replace(table, notes=(*table.notes, *notes))

    may_cross_date_line = (kinds >= POLYGON).any() and crs is not None and is_degrees(crs)
    centres = middles(geometries) if may_cross_date_line else shapely.centroid(geometries)
    coordinates, rows = shapely.get_coordinates(centres, return_index=True)
    points = np.full((len(geometries), 2), np.nan)
    points[rows] = coordinates
    points[~placeable] = np.nan
    return table, points


def _settle_off_the_map(points: Floats, may_be_blank: bool) -> None:
    """In place, bring back lon/lat that is a `HAIR` off the map. What is further off is a fault.

    Where a position `may_be_blank`, the one by which AIS says "not available" becomes so.
    """
    rows = np.flatnonzero((np.abs(points[:, 0]) > 180) | (np.abs(points[:, 1]) > 90))
    outside = points[rows]
    inside = np.clip(outside, (-180, -90), (180, 90))
    points[rows] = np.where(np.abs(outside - inside) <= HAIR, inside, outside)
    if may_be_blank:
        points[rows[(outside == _AIS_NOT_AVAILABLE).any(axis=1)]] = np.nan


def with_garbled_shapes(table: Table, cells: Any, geometries: NDArray[Any]) -> Table:
    """The table with a note on each of the `cells` that should be WKT, and gave no geometry.

    It would otherwise be refused as a missing position.
    """
    if table.positions is None or table.schema.unplaced != "refuse":
        return table
    message = "This is not valid WKT."
    remedy = "Export it again: a spreadsheet cuts long cells."
    notes = []
    for index in np.flatnonzero(np.isnan(table.positions[:, 0]))[:MOST_FAULTS].tolist():
        if geometries[index] is None and (text := as_text(cells[index])).lower() not in MISSING:
            fault = replace(table.fault(index, "geometry", message, remedy), value=text[:40])
            notes.append(Note(index, table.axes[0], fault, refuses=True))
    return replace(table, notes=(*table.notes, *notes))


def separation(points: Floats, others: Floats, lonlat: bool) -> Floats:
    """`distance`, in km for lon/lat, for unchecked positions: an infinite one quietly gives NaN."""
    with np.errstate(invalid="ignore"):
        return distance(points, others, lonlat=lonlat)


def null_island_notes(table: Table) -> list[Note]:
    """A warning on each row at 0, 0, as a failed geocoder writes, unless the others are near."""
    points = table.positions
    if points is None:
        return []
    at_zero = ~points.any(axis=1)
    if not at_zero.any():
        return []
    others = points[~at_zero & np.isfinite(points).all(axis=1)]
    if not len(others):
        return []
    nearest = separation(others, np.zeros(2), table.lonlat).min()
    if not table.lonlat:
        span = np.ptp(others, axis=0).max()
        in_doubt = len(others) > 1 and nearest > max(_FAR_FROM_THE_ORIGIN, 5 * span)
    elif table.schema.unplaced == "skip":  # a log of events at sea, which may well be near
        in_doubt = at_zero.mean() >= _WEIGHTY_SHARE
    else:
        in_doubt = nearest > OPEN_SEA_KM
    if not in_doubt:
        return []
    message = "This row is at 0, 0, as a failed geocode would be."
    remedy = "Correct its position, or remove the row."
    rows = np.flatnonzero(at_zero)[: 10 * MOST_FAULTS].tolist()
    return [Note(i, table.axes[0], table.fault(i, table.label, message, remedy)) for i in rows]


def without_faulty_positions(table: Table) -> Table:
    """For positions that only a map needs: if any is at fault, all are dropped, with a warning."""
    faults = [note.fault for note in table.notes if note.column in _AXES and note.refuses]
    faults += position_faults(table)
    if not faults:
        return table
    remedy = "The plan does not depend on it, but this table is left off the map."
    return replace(
        table,
        positions=None,
        notes=tuple(note for note in table.notes if note.column not in _AXES),
        warnings=(*table.warnings, replace(faults[0], remedy=remedy, fixes=())),
    )
