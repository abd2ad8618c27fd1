"""GIS files and coordinate systems."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.grid import Grid, check_size, from_columns
from stockade.inputs.text import decode_file, decode_unmarked
from stockade.schema.arrays import Floats
from stockade.schema.errors import Fault, Fix, InputError, suggest
from stockade.schema.mapping import Options

GIS_FILES = {".gpkg": b"SQLite", ".shp": b"\0\0\x27\x0a", ".fgb": b"fgb"}  # and how each starts
_EXPORT = "Export it again as GeoPackage or GeoJSON; a shapefile needs its .shx and .dbf."
_WKT = re.compile(
    r"(?i)\s*(?:srid=\d+;)?(?:multi|point|linestring|polygon|geometrycollection)[a-z ]*\("
)
_SRID = re.compile(r"(?i)\s*srid=(\d+);")
_HEX = re.compile("0[01][0-9A-Fa-f]{40,}")
HAIR = 1e-5  # degrees by which rounding may carry a point off the globe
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
            layers = [str(name) for name, _ in list_layers(path)]
            layer = _choose_layer(layers, options, key)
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
        form=f"layer '{layer}'",
        sheets=layers,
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
        remedy = f'Choose in the mapping, as in layer = "{names[0]}".'
        fixes = tuple(Fix(f"Read the layer {name}", {".layer": name}) for name in names)
        raise InputError(Fault(message, remedy, fixes=fixes))
    return names[0] if names else None


def open_wkt(path: Path, encoding: str | None) -> Grid | None:
    """A file of bare WKT, with each geometry starting a line. None if it is a table instead."""
    text = decode_file(path, encoding)[0].strip()
    if not _WKT.match(text):
        return None
    texts = [""]
    depth = 0
    for line in text.split("\n"):
        if not depth and ")" in texts[-1] and line.strip():
            texts.append("")
        texts[-1] += f"{line} "
        depth += line.count("(") - line.count(")")
    geometries = parse_geometries(texts)
    for row in (row for row, shape in enumerate(geometries, 1) if shape is None):
        raise InputError(Fault("This is not valid WKT.", "Export it again.", row=row))
    where: dict[str, Any] = {"name": path.name, "files": (path,), "crs": stated_crs(texts)}
    return from_columns([], [], len(texts), geometries=geometries, **where)


def parse_geometries(cells: Any) -> NDArray[Any]:
    """Shapely geometry from cells that hold it, its WKT or its WKB in hex; else None."""
    import shapely

    texts = np.array([cell if isinstance(cell, str) else None for cell in cells], object)
    with warnings.catch_warnings(action="ignore"):
        geometries = np.asarray(shapely.from_wkt(texts, on_invalid="ignore"))
        for index in np.flatnonzero(shapely.is_missing(geometries)):
            if isinstance(cell := cells[index], shapely.Geometry):
                geometries[index] = cell
            elif isinstance(cell, str) and (srid := _SRID.match(cell)):  # as PostGIS writes it
                geometries[index] = shapely.from_wkt(cell[srid.end() :], on_invalid="ignore")
            elif isinstance(cell, str) and "\xa0" in cell:
                geometries[index] = shapely.from_wkt(" ".join(cell.split()), on_invalid="ignore")
            elif isinstance(cell, bytes) or (isinstance(cell, str) and _HEX.fullmatch(cell)):
                geometries[index] = shapely.from_wkb(cell, on_invalid="ignore")
    return geometries


def stated_crs(cells: Any) -> str | None:
    """The coordinate system that a column of PostGIS's WKT or WKB names."""
    import shapely

    first = next((cell for cell in cells if isinstance(cell, str) and cell), "")
    srid = _SRID.match(first)
    code = int(srid[1]) if srid else shapely.get_srid(parse_geometries([first])[0])
    return f"EPSG:{code}" if code > 0 else None


class Located(NamedTuple):
    """Points in lon/lat, or on a plane. `unit` is the metres in one of the file's own units."""

    points: Floats
    lonlat: bool
    name: str = ""  # of the coordinate system, if one is stated
    unit: float = 1.0


def is_degrees(crs: Any) -> bool:
    return _is_wgs84(crs) or (str(crs).lower() != "planar" and _system(crs).is_geographic)


def _is_wgs84(crs: Any) -> bool:
    return str(crs).upper().endswith(("EPSG:4326", "EPSG::4326", ":CRS84"))


def _system(crs: Any) -> Any:
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        with warnings.catch_warnings(action="ignore"):
            return CRS.from_user_input(crs)
    except (ProjError, ValueError):
        raise _unknown(crs) from None


def _unknown(crs: Any) -> InputError:
    message = f"The coordinate system '{str(crs)[:60]}' is not known."
    return InputError(Fault(message, 'Name it by its code, as in crs = "EPSG:32610".'))


def locate(points: Floats, crs: Any) -> Located:
    """Points in lon/lat; or, if they are on no map of the Earth, on a plane and in metres."""
    if crs is None:
        sizes = np.abs(points)
        swapped = (sizes[:, 1] > 90 + HAIR).all() and (sizes <= (90, 180)).all()  # it is refused
        return Located(points, bool(swapped or not (sizes - HAIR > (180, 90)).any()))
    if str(crs).lower() == "planar":
        return Located(points, False, "planar")
    if _is_wgs84(crs):
        return Located(points, True, "WGS 84")
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    system = _system(crs)
    if system.is_engineering:
        unit = float(system.axis_info[0].unit_conversion_factor) if system.axis_info else 1.0
        return Located(points * unit, False, system.name, unit)
    if system.name.startswith("Undefined"):  # how GeoPackage says it has none
        return locate(points, None)
    try:
        with warnings.catch_warnings(action="ignore"):
            transformer = Transformer.from_crs(system, "EPSG:4326", always_xy=True)
            moved = np.column_stack(transformer.transform(points[:, 0], points[:, 1]))
    except (ProjError, ValueError):
        raise _unknown(crs) from None
    return Located(np.where(np.isnan(points), np.nan, moved), True, system.name)
