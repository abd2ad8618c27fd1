"""Opening any source as grids."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from stockade.inputs.delimited import open_delimited
from stockade.inputs.files import Member, find_files, members, names_files
from stockade.inputs.gis import GIS_FILES, open_gis, open_wkt
from stockade.inputs.grid import Grid, from_columns, from_frame, from_records
from stockade.inputs.headers import Wanted
from stockade.inputs.loaded import unreadable
from stockade.inputs.table import Table
from stockade.schema.errors import Fault, InputError

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_ENDINGS = (".csv", ".tsv", ".txt", ".geojson", ".json", ".kml", ".wkt", *GIS_FILES, *WORKBOOKS)


def open_grids(data: Any, wanted: Wanted, key: str, folder: Path | None) -> Iterator[Grid]:
    """The grid of each file in turn; or that of a frame, inline rows or a table read before."""
    if not names_files(data):
        frames = isinstance(data, list | tuple) and data and all(map(_is_frame, data))
        yield from (_in_memory(one, wanted) for one in (data if frames else [data]))
        return
    for file in find_files(data, key=key, folder=folder):
        for member in members(file, _ENDINGS, wanted.options.member, key):
            yield _open_member(member, wanted, key)


def _is_frame(data: Any) -> bool:
    return hasattr(data, "iloc") and hasattr(data, "columns")


def _in_memory(data: Any, wanted: Wanted) -> Grid:
    if isinstance(data, Table):
        columns = {name: data[name] for name in data.columns if data.has(name)}
        if data.positions is not None:
            columns |= dict(zip(data.axes, data.positions.T, strict=True))
        grid = from_columns(list(columns), list(columns.values()), len(data))
        return replace(grid, name=data.source, files=data.files)
    if hasattr(data, "crs") and hasattr(data, "to_frame"):  # a GeoSeries
        data = data.to_frame("geometry")
    if _is_frame(data):
        return from_frame(data, wanted.schema.wide is not None)
    items = data if isinstance(data, list | tuple) else [data]
    if items and all(isinstance(getattr(item, "geom_type", None), str) for item in items):
        data = [{"geometry": item} for item in items]
    if isinstance(data, list | tuple):
        return from_records(data)
    remedy = 'Give a file name, { file = "...", ... }, a list of rows or a DataFrame.'
    raise InputError(Fault("This is not a table.", remedy, value=str(data)[:40]))


def _open_member(member: Member, wanted: Wanted, key: str) -> Grid:
    try:
        grid = _open_file(member.path, wanted, key)
    except InputError as error:
        raise InputError(*(replace(fault, file=member.name) for fault in error.faults)) from None
    except OSError as error:
        raise unreadable(member.file, error) from None
    if member.path == member.file:
        return grid
    name = member.name + grid.name.removeprefix(member.path.name)
    return replace(grid, name=name, files=(member.file,))


def _open_file(path: Path, wanted: Wanted, key: str) -> Grid:
    """Each format's reader is loaded on first use, since a short run is mostly imports."""
    ending = path.suffix.lower()
    if ending in GIS_FILES:
        return open_gis(path, wanted.options, key)
    if ending in (".geojson", ".json"):
        from stockade.inputs.geojson import open_geojson

        return open_geojson(path, wanted.options.encoding)
    if ending == ".kml":
        from stockade.inputs.kml import open_kml

        return open_kml(path, wanted.options)
    if ending == ".wkt" and (grid := open_wkt(path, wanted.options.encoding)):
        return grid
    with path.open("rb") as stream:
        start = stream.read(4)
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0") or ending in set(WORKBOOKS) - {".xls"}:
        from stockade.inputs.workbook import open_workbook

        return open_workbook(path, wanted, key)
    return open_delimited(path, wanted)  # many an exported .xls is text
