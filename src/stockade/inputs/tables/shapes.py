"""Polygons and other shapes, from a GIS file, a GeoDataFrame or Shapely."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.file_backed import Loaded
from stockade.inputs.tables.joins import join
from stockade.inputs.tables.positions import stated_crs_doubts
from stockade.inputs.tables.reader import Part, finish, read_rows
from stockade.inputs.tables.rows import MOST_FAULTS
from stockade.inputs.tables.source import split_source
from stockade.inputs.tables.table import Table, space_words
from stockade.inputs.values.crs import HAIR, Located, locate
from stockade.inputs.values.date_line import on_the_map, unwrapped
from stockade.inputs.values.wkt import AREAS, POLYGON
from stockade.schema.columns import FromFile, Schema
from stockade.schema.errors import Fault, InputError
from stockade.schema.mapping import Options
from stockade.schema.words import count

_WIDEST_SURE = 90  # degrees: a wider polygon across the date line may be meant the long way
_MOST_WARNINGS = 3
_COLLECTION = 7  # Shapely's number for a mix of kinds


@dataclass(frozen=True, eq=False, kw_only=True)
class Shapes(Loaded):
    """Shapely geometry, with a row of `table` for each.

    With a CRS they are in lon/lat, or in metres if it is a local one. Without one they are lon/lat
    if they fit, else planar; `has_crs` tells a model when `lonlat` is only that guess.
    """

    geometries: NDArray[Any]
    lonlat: bool
    has_crs: bool
    table: Table
    crs: str = field(default="", compare=False)  # the name of the one stated, if any
    unit: float = field(default=1.0, compare=False)  # what x and y were multiplied by, for metres

    def __len__(self) -> int:
        return len(self.geometries)

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "shapes": len(self)}

    def describe(self) -> dict[str, str]:
        return self.table.describe() | {"Positions": space_words(self)}


def shapes_key(schema: Schema | None = None, *, globe: bool = False) -> FromFile:
    """Declares a key of polygons: `key(..., reads=shapes_key(schema))`."""
    return FromFile(partial(read_shapes, schema=schema, globe=globe), schema, (Options,))


def read_shapes(
    source: Any,
    schema: Schema | None = None,
    *,
    key: str,
    folder: Path | None = None,
    globe: bool = False,
) -> Shapes:
    """Read valid polygons, and the attribute columns of `schema`.

    `source` is a GIS file, a mapping as for tables, a GeoDataFrame, Shapely geometry or a list of
    it, or rows with WKT in `geometry`. Polygons known to be in lon/lat, by their CRS or because the
    key is always on the `globe`, are cut at the date line. Invalid ones are repaired, and a row
    whose polygon has no area is left out.
    """
    shapes = read_features(source, schema, key=key, folder=folder, globe=globe)
    shapes = valid_polygons(shapes, globe)
    kept = np.array([not shape.is_empty for shape in shapes.geometries], np.bool_)
    if len(kept) and not kept.any():
        remedy = "Give a polygon with at least three corners that are not in line."
        raise InputError(shapes.table.fault(0, None, "This polygon has no area.", remedy))
    return replace(shapes, geometries=shapes.geometries[kept], table=shapes.table.only(kept))


def valid_polygons(shapes: Shapes, globe: bool) -> Shapes:
    """The same rows, repaired and cut as `read_shapes` says. One with no area becomes empty."""
    surely_lonlat = shapes.lonlat and (globe or shapes.has_crs)
    areas = _areas_of_collections(shapes.geometries)
    if faults := _polygon_faults(shapes.table, areas):
        raise InputError(*faults)
    whole = unwrapped(areas) if surely_lonlat else areas
    valid, repairs = repaired(shapes.table, whole)
    wraps = _wrap_warnings(shapes.table, areas, whole) if surely_lonlat else []
    geometries = on_the_map(valid) if surely_lonlat else valid
    return replace(shapes, geometries=geometries, warnings=(*shapes.warnings, *repairs, *wraps))


def repaired(
    table: Table, geometries: NDArray[Any], keep_collapsed: bool = False
) -> tuple[NDArray[Any], list[Fault]]:
    """The shapes of a table's rows with every polygon valid, and a warning that counts repairs.

    Parts that touch or overlap are united, and both loops of a ring that crosses itself are inside.
    A polygon with no area becomes empty, or a line under `keep_collapsed`. Corners must be finite.
    """
    import shapely

    flawed = ~shapely.is_valid(geometries) | shapely.is_empty(geometries)
    invalid = np.flatnonzero(flawed & (shapely.get_dimensions(geometries) == 2))
    if not len(invalid):
        return geometries, []
    valid = geometries.copy()
    valid[invalid] = shapely.make_valid(
        geometries[invalid], method="structure", keep_collapsed=keep_collapsed
    )
    first = invalid[0]
    reason = "No corners"
    if not geometries[first].is_empty:
        reason = shapely.is_valid_reason(geometries[first])
        reason = re.sub(r"\[(\S+) (\S+)\]", _at_place, reason)
    message = f"Repaired {count(len(invalid), 'polygon')} with a flaw (here: {reason.lower()})."
    if vanished := int(shapely.is_empty(valid[invalid]).sum()):
        message += f" Of those, {vanished:,} had no area, and count for nothing."
    return valid, [table.fault(first, None, message, "Check the outlines on the map.")]


def _at_place(place: re.Match[str]) -> str:
    return f" at {round(float(place[1]), 6)}, {round(float(place[2]), 6)}"


def _areas_of_collections(geometries: NDArray[Any]) -> NDArray[Any]:
    """Each collection that has polygons as those alone. A GIS's own repair leaves lines in it."""
    import shapely

    areas = geometries.copy()
    is_collection = shapely.get_type_id(geometries) == _COLLECTION
    for index in np.flatnonzero(is_collection & (shapely.get_dimensions(geometries) == 2)):
        parts = shapely.get_parts(shapely.get_parts(geometries[index]))
        areas[index] = shapely.multipolygons(parts[shapely.get_type_id(parts) == POLYGON])
    return areas


def read_features(
    source: Any,
    schema: Schema | None = None,
    *,
    key: str,
    folder: Path | None = None,
    globe: bool = False,
) -> Shapes:
    """As `read_shapes`, but geometry of any kind, unchecked, and None where a row has none."""
    if isinstance(source, Shapes):
        return source
    schema = schema or Schema()
    parts = list(read_rows(source, schema, key, folder, shapes=True))
    return shapes_of(parts, split_source(source, schema, key).options, globe)


def shapes_of(parts: list[Part], options: Options, globe: bool = False) -> Shapes:
    """The rows of one or more files, joined and finished, in lon/lat or on one plane.

    `globe` says that coordinates with no CRS are lon/lat, even where they pass 180.
    """
    table, kept = finish(join([part.table for part in parts]), options)
    filled = [part for part in parts if len(part.table)] or parts[:1]
    geometries, systems = zip(*(_reprojected(part, globe) for part in filled), strict=True)
    system = systems[0]
    if any(other.lonlat != system.lonlat for other in systems):
        message = "Some of these files are in lon/lat, and others on a plane."
        raise InputError(table.fault(None, None, message, "Give them all a CRS."))
    doubts = [stated_crs_doubts(part.table, part.geometries, part.crs) for part in filled]
    table = replace(table, warnings=tuple(dict.fromkeys(chain(table.warnings, *doubts))))
    return Shapes(
        source=table.source,
        files=table.files,
        inventories=table.inventories,
        warnings=tuple(table.doubts()),
        geometries=np.concatenate(geometries)[kept],
        lonlat=system.lonlat,
        has_crs=parts[0].crs is not None,
        table=table,
        crs=system.name,
        unit=system.unit,
    )


def _reprojected(part: Part, globe: bool) -> tuple[NDArray[Any], Located]:
    """One file's geometry without heights, moved as `locate` moves points; and where it now is."""
    import shapely

    table = part.table
    if part.geometries is None:
        remedy = "Give a GeoJSON, GeoPackage, shapefile or KML; or map geometry to a column of WKT."
        raise InputError(table.fault(None, None, "There are no shapes here.", remedy))
    geometries = shapely.force_2d(part.geometries)
    points = shapely.get_coordinates(geometries)
    try:
        found = locate(points, part.crs)
    except InputError as error:
        (fault,) = error.faults
        raise InputError(table.fault(None, None, fault.message, fault.remedy)) from None
    fits_in_degrees = (np.abs(found.points) <= (360, 90 + HAIR)).all()
    if found.lonlat and not fits_in_degrees:
        remedy = 'Lon comes before lat. For other units, add crs = "EPSG:..." or crs = "planar".'
        raise InputError(table.fault(None, None, "The coordinates are not lon/lat.", remedy))
    if globe and fits_in_degrees and not found.name:
        found = found._replace(lonlat=True)
    return shapely.set_coordinates(geometries, found.points), found


def _wrap_warnings(table: Table, areas: NDArray[Any], whole: NDArray[Any]) -> list[Fault]:
    """Polygons that `unwrapped` took across the date line, and that are wide even so."""
    warnings = []
    for index, (given, read) in enumerate(zip(areas, whole, strict=True)):
        if read is given:
            continue
        west, _, east, _ = read.bounds
        if (width := east - west) > _WIDEST_SURE:
            message = f"This polygon was read across the date line, {width:.0f} degrees wide."
            remedy = "If it goes the other way, add corners so that no edge spans 180 degrees."
            warnings.append(table.fault(index, None, message, remedy))
    return warnings[:_MOST_WARNINGS]


def _polygon_faults(table: Table, geometries: NDArray[Any]) -> list[Fault]:
    """A fault for each row whose shape is no polygon, or is beyond repair."""
    import shapely

    faults = []
    polygons = np.isin(shapely.get_type_id(geometries), AREAS)
    corners, owners = shapely.get_coordinates(geometries, return_index=True)
    faulty = ~polygons
    faulty[owners[~np.isfinite(corners).all(axis=1)]] = True
    for index in np.flatnonzero(faulty)[:MOST_FAULTS]:
        shape = geometries[index]
        if polygons[index]:
            message = "A corner of this polygon is not a number."
            remedy = "Correct that corner, or remove the row."
        else:
            found = "no shape" if shape is None or shape.is_empty else f"a {shape.geom_type}"
            message = f"This row has {found}."
            remedy = "Give a polygon, or remove the row."
        faults.append(replace(table.fault(index, None, message, remedy), column="geometry"))
    return faults
