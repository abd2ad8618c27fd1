"""GeoJSON, read directly: GDAL would turn ids into dates, and follow links to other servers."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.formats.grid import Grid, from_records
from stockade.inputs.formats.text import decode_file
from stockade.inputs.values.cells import objects
from stockade.inputs.values.wkt import POINT
from stockade.schema.errors import Fault, InputError

_EXPORT = "Export it again as GeoJSON."


def open_geojson(path: Path, encoding: str | None) -> Grid:
    """A row for each feature, of a feature collection, one feature or a bare geometry."""
    text, guess = decode_file(path, encoding)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(Fault(f"This is not valid JSON: {error}.", _EXPORT)) from None
    parsed = [_parse_feature(feature, row) for row, feature in enumerate(_features(document), 1)]
    geometries = objects(geometry for _, geometry in parsed)
    crs = _named_crs(document.get("crs"))
    if crs is None and _are_points_in_degrees(geometries):
        crs = "EPSG:4326"  # the standard's own, so that swapped axes are not taken for a plane
    return from_records(
        [record for record, _ in parsed],
        geometries=geometries,
        crs=crs,
        name=path.name,
        files=(path,),
        guessed_encoding=guess,
    )


def _features(document: Any) -> list[Any]:
    """The features of a collection. A lone feature or geometry is a list of one."""
    if isinstance(document, dict) and {"stopped_by", "plan"} <= document.keys():
        remedy = "For its plan, name the plan.csv that was saved beside it."
        raise InputError(Fault("This is a saved result, and no table.", remedy))
    if not isinstance(document, dict) or "type" not in document:
        raise InputError(Fault("This JSON file is not GeoJSON.", _EXPORT))
    if document["type"] == "Feature":
        return [document]
    if document["type"] != "FeatureCollection":
        return [{"geometry": document}]
    features = document.get("features")
    if not isinstance(features, list):
        raise InputError(Fault("The collection has no list of features.", _EXPORT))
    return features


def _parse_feature(feature: Any, row: int) -> tuple[dict[str, Any], Any]:
    """Its properties, with its own id if they have none; and its Shapely geometry, or None."""
    from shapely.errors import ShapelyError
    from shapely.geometry import shape

    try:
        record = dict(feature.get("properties") or {})
        if "id" in feature and "id" not in map(str.lower, record):
            record["id"] = feature["id"]
        with np.errstate(invalid="ignore"):
            geometry = (
                shape(_with_whole_rings(feature["geometry"])) if feature.get("geometry") else None
            )
    except (AttributeError, LookupError, TypeError, ValueError, ArithmeticError, ShapelyError):
        raise InputError(Fault("This feature is damaged.", _EXPORT, row=row)) from None
    return record, geometry


def _with_whole_rings(geometry: Any) -> Any:
    """Simplifying leaves rings of one or two corners. They repeat, and are left to be repaired."""
    kind = geometry.get("type")
    if kind not in ("Polygon", "MultiPolygon") or not geometry["coordinates"]:
        return geometry
    polygons = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
    whole = [
        [ring if len(ring) > 3 else (ring * 4)[:4] for ring in rings if ring]
        if any(len(ring) < 3 for ring in rings)
        else rings
        for rings in polygons
    ]
    return {"type": kind, "coordinates": whole[0] if kind == "Polygon" else whole}


def _named_crs(member: Any) -> str | None:
    """The name in an old file's `crs`. Any other form is passed on as JSON, for pyproj to judge."""
    if member is None:
        return None
    properties = member.get("properties") if isinstance(member, dict) else None
    name = properties.get("name") if isinstance(properties, dict) else None
    return name if isinstance(name, str) else json.dumps(member)


def _are_points_in_degrees(geometries: NDArray[Any]) -> bool:
    """Whether each is a point or missing, and fits in degrees with its axes in either order."""
    import shapely

    if not len(geometries) or (shapely.get_type_id(geometries) > POINT).any():
        return False
    return bool((np.abs(shapely.get_coordinates(geometries)) <= 180).all())
