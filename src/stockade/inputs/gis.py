"""GIS files and coordinate systems."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.grid import Grid, check_size, from_columns
from stockade.inputs.text import decode_unmarked
from stockade.schema.arrays import Floats
from stockade.schema.errors import Fault, InputError, suggest
from stockade.schema.mapping import Options

if TYPE_CHECKING:
    from stockade.inputs.table import Table

GIS_FILES = {".gpkg": b"SQLite", ".shp": b"\0\0\x27\x0a", ".fgb": b"fgb"}  # and how each starts
_EXPORT = "Export it again as GeoPackage or GeoJSON; a shapefile needs its .shx and .dbf."
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".gpkg-wal", ".gpkg-shm")


def open_gis(path: Path, options: Options, key: str) -> Grid:
    """Read one layer's attributes and geometry."""
    import shapely
    from pyogrio import list_layers, raw, read_info

    with path.open("rb") as stream:
        # GDAL picks its driver by content, and some drivers follow links to other servers.
        if not stream.read(8).startswith(GIS_FILES[path.suffix.lower()]):
            raise InputError(Fault(f"This is not a {path.suffix} file.", _EXPORT))
    if "!" in str(path) or ";" in path.name:  # pyogrio parses a path as a URL, and cuts it there
        message = "A GIS file cannot be opened with '!' in its path, or ';' in its name."
        raise InputError(Fault(message, "Rename the file or its folder."))
    try:
        with warnings.catch_warnings(action="ignore"):
            layer = _choose_layer([str(name) for name, _ in list_layers(path)], options, key)
            info = read_info(path, layer=layer)
            check_size(info["features"])
            meta, ids, shapes, columns = raw.read(
                path,
                layer=layer,
                encoding=options.encoding,
                return_fids=True,
                datetime_as_string=True,
            )
            geometries = None if shapes is None else shapely.from_wkb(shapes, on_invalid="fix")
    except InputError:
        raise
    except Exception as error:  # GDAL's drivers fail in many ways
        reason = str(error).split(";")[0].rstrip(".")
        raise InputError(Fault(f"The GIS file cannot be read: {reason}.", _EXPORT)) from None
    headers, columns = [str(name) for name in meta["fields"]], list(columns)
    if (own_id := info.get("fid_column")) and own_id not in headers:
        headers, columns = [*headers, own_id], [*columns, ids]
    beside = [path.with_suffix(end) for ending in _SIDECARS for end in (ending, ending.upper())]
    beside = [file for file in beside if path.suffix.lower() in (".shp", ".gpkg") and file.exists()]
    declared = options.encoding or any(file.suffix.lower() == ".cpg" for file in beside)
    guess = _recode(headers, columns) if path.suffix.lower() == ".shp" and not declared else None
    return from_columns(
        headers,
        columns,
        len(ids),
        name=path.name,
        files=(path, *beside),
        geometries=geometries,
        crs=meta["crs"],
        guessed_encoding=guess,
    )


def _recode(headers: list[str], columns: list[Any]) -> str | None:
    """Without its .cpg, a shapefile is read as Latin-1. Decode it as a CSV would be, in place."""
    places = [
        (cells, index)
        for cells in (headers, *(column for column in columns if column.dtype == object))
        for index, cell in enumerate(cells)
        if isinstance(cell, str) and not cell.isascii()
    ]
    try:
        data = "\0\n".join(cells[index] for cells, index in places).encode("latin-1")
    except UnicodeEncodeError:
        return None  # the .dbf named its own code page
    text, guess = decode_unmarked(data)
    for (cells, index), cell in zip(places, text.split("\0\n"), strict=False):
        cells[index] = cell
    return guess


def _choose_layer(names: list[str], options: Options, key: str) -> str | None:
    names = [name for name in names if name != "layer_styles"]  # QGIS keeps its colours there
    asked = options.layer or key
    if matches := [name for name in names if name.casefold() == asked.casefold()]:
        return matches[0]
    if options.layer is not None:
        raise InputError(Fault(f"There is no layer '{asked}'.", suggest(asked, names)))
    if len(names) > 1:
        message = f"The file has several layers: {', '.join(names)}."
        raise InputError(Fault(message, f'Choose in the mapping, as in layer = "{names[0]}".'))
    return names[0] if names else None


def parse_geometries(cells: Any) -> NDArray[Any]:
    """Shapely geometry from cells that hold it, or its WKT; None where they hold neither."""
    import shapely

    texts = np.array([cell if isinstance(cell, str) else None for cell in cells], object)
    with warnings.catch_warnings(action="ignore"):
        geometries = np.asarray(shapely.from_wkt(texts, on_invalid="ignore"))
    for index, cell in enumerate(cells):
        if isinstance(cell, shapely.Geometry):
            geometries[index] = cell
    return geometries


def to_lonlat(points: Floats, crs: Any, table: Table | None = None) -> tuple[Floats, bool]:
    """Points in lon/lat and True; or as they are and False, if they are on no map of the Earth."""
    if crs is None:
        sizes = np.abs(points)
        swapped = (sizes[:, 1] > 90).all() and (sizes <= (90, 180)).all()  # the caller refuses it
        return points, bool(swapped or not (sizes > (180, 90)).any())
    if str(crs).lower() == "planar":
        return points, False
    if str(crs).upper() in ("EPSG:4326", "OGC:CRS84"):
        return points, True
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        with warnings.catch_warnings(action="ignore"):
            system = CRS.from_user_input(crs)
            if system.is_engineering:
                return points, False
            if system.name.startswith("Undefined"):  # how GeoPackage says it has none
                return to_lonlat(points, None)
            transformer = Transformer.from_crs(system, "EPSG:4326", always_xy=True)
            return np.column_stack(transformer.transform(points[:, 0], points[:, 1])), True
    except (ProjError, ValueError):
        message = f"The coordinate system '{str(crs)[:60]}' is not known."
        remedy = 'Name it by its code, as in crs = "EPSG:32610".'
        fault = (
            Fault(message, remedy) if table is None else table.fault(None, None, message, remedy)
        )
        raise InputError(fault) from None
