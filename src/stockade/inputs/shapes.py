"""Polygons, from a GIS file, a GeoDataFrame or Shapely."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.loaded import Loaded
from stockade.inputs.reading import read_rows
from stockade.inputs.table import MOST_FAULTS, Table
from stockade.schema.columns import FromFile, Schema
from stockade.schema.errors import Fault, InputError
from stockade.schema.mapping import Options


@dataclass(frozen=True, eq=False, kw_only=True)
class Shapes(Loaded):
    """Valid Shapely polygons or multipolygons, with a row of `table` for each.

    With a CRS they are in lon/lat. Without one they are lon/lat if they fit, else planar;
    `has_crs` tells a model when `lonlat` is only that guess.
    """

    geometries: NDArray[Any]
    lonlat: bool
    has_crs: bool
    table: Table

    def __len__(self) -> int:
        return len(self.geometries)

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "shapes": len(self)}


def shapes_key(schema: Schema | None = None) -> FromFile:
    """Declares a key of polygons: `key(..., reads=shapes_key(schema))`."""
    return FromFile(partial(read_shapes, schema=schema), schema, (Options,))


def read_shapes(
    source: Any, schema: Schema | None = None, *, key: str, folder: Path | None = None
) -> Shapes:
    """Read polygons, and the attribute columns of `schema`.

    `source` is a GIS file, a mapping as for tables, a GeoDataFrame, Shapely geometry or a list of
    it, or rows with WKT in `geometry`.
    """
    import shapely

    from stockade.inputs.gis import to_lonlat

    if isinstance(source, Shapes):
        return source
    if isinstance(source, Mapping) and "data" in source:
        source = {**source, "data": _as_rows(source["data"])}
    table, geometries, crs = read_rows(_as_rows(source), schema or Schema(), key, folder, True)
    if geometries is None:
        remedy = "Give a GeoJSON, GeoPackage or shapefile of polygons."
        raise InputError(table.fault(None, None, "There are no shapes here.", remedy))
    geometries = shapely.force_2d(geometries)
    if faults := _polygon_faults(table, geometries):
        raise InputError(*faults)
    points, lonlat = to_lonlat(shapely.get_coordinates(geometries), crs, table)
    if lonlat and not (np.abs(points) <= (360, 90)).all():
        remedy = 'Lon comes before lat. For other units, add crs = "EPSG:..." or crs = "planar".'
        raise InputError(table.fault(None, None, "The coordinates are not lon/lat.", remedy))
    return Shapes(
        source=table.source,
        files=table.files,
        geometries=shapely.set_coordinates(geometries, points),
        lonlat=lonlat,
        has_crs=crs is not None,
        table=table,
    )


def _as_rows(source: Any) -> Any:
    if hasattr(source, "crs") and not hasattr(source, "columns"):  # a GeoSeries
        return source.to_frame("geometry")
    items = source if isinstance(source, list | tuple) else [source]
    if items and all(isinstance(getattr(item, "geom_type", None), str) for item in items):
        return [{"geometry": item} for item in items]
    return source


def _polygon_faults(table: Table, geometries: NDArray[Any]) -> list[Fault]:
    import shapely

    faults = []
    polygons = np.isin(shapely.get_type_id(geometries), (3, 6)) & ~shapely.is_empty(geometries)
    for index in np.flatnonzero(~polygons | ~shapely.is_valid(geometries))[:MOST_FAULTS]:
        shape = geometries[index]
        if polygons[index]:
            message = f"The polygon is not valid: {shapely.is_valid_reason(shape)}."
            remedy = "Repair it at that place, as with Fix Geometries in QGIS."
        else:
            found = "no shape" if shape is None or shape.is_empty else f"a {shape.geom_type}"
            message, remedy = f"This row has {found}.", "Give a polygon, or remove the row."
        faults.append(replace(table.fault(index, None, message, remedy), column="geometry"))
    return faults
