"""Opening any source as a grid, and taking the wanted cells out of it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from stockade.inputs.cells import as_text, objects
from stockade.inputs.delimited import open_delimited
from stockade.inputs.geojson import open_geojson
from stockade.inputs.gis import GIS_FILES, open_gis
from stockade.inputs.grid import Grid, from_columns, from_frame, from_records
from stockade.inputs.headers import Wanted, find_column
from stockade.inputs.loaded import find_file, unreadable
from stockade.inputs.numbers import MISSING
from stockade.inputs.table import Table
from stockade.inputs.workbook import WORKBOOKS, open_workbook
from stockade.schema.arrays import Bools, Ints
from stockade.schema.errors import Fault, InputError, suggest
from stockade.schema.mapping import Options


@dataclass(frozen=True)
class Cells:
    """Unchecked columns by our names, with the user's headers and row numbers."""

    columns: dict[str, Any]
    headers: dict[str, str]
    rows: Ints
    from_matrix: bool = False

    def only(self, keep: Bools) -> Cells:
        if keep.all():
            return self
        columns = {name: _kept(cells, keep) for name, cells in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[keep])


def _kept(cells: Any, keep: Bools) -> Any:
    return cells[keep] if isinstance(cells, np.ndarray) else list(compress(cells, keep))


def open_grid(data: Any, wanted: Wanted, key: str, folder: Path | None) -> Grid:
    """The grid of a file, a frame, inline rows or a table read before."""
    if isinstance(data, str | os.PathLike):
        path = find_file(data, key=key, folder=folder)
        try:
            return _open_file(path, wanted, key)
        except InputError as error:
            raise InputError(*(replace(fault, file=path.name) for fault in error.faults)) from None
        except OSError as error:
            raise unreadable(path, error) from None
    if isinstance(data, Table):
        columns = {name: data[name] for name in data.columns if data.has(name)}
        if data.positions is not None:
            columns |= dict(zip(data.axes, data.positions.T, strict=True))
        grid = from_columns(list(columns), list(columns.values()), len(data))
        return replace(grid, name=data.source, files=data.files)
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        return from_frame(data, wanted.schema.wide is not None)
    if isinstance(data, list | tuple):
        return from_records(data)
    remedy = 'Give a file name, { file = "...", ... }, a list of rows or a DataFrame.'
    raise InputError(Fault("This is not a table.", remedy, value=str(data)[:40]))


def _open_file(path: Path, wanted: Wanted, key: str) -> Grid:
    ending = path.suffix.lower()
    if ending in GIS_FILES:
        return open_gis(path, wanted.options, key)
    if ending in (".geojson", ".json"):
        return open_geojson(path, wanted.options.encoding)
    if ending in (".zip", ".gz", ".7z"):
        raise InputError(Fault("This is an archive.", "Unpack it, and name the file inside."))
    with path.open("rb") as stream:
        start = stream.read(4)
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0") or ending in set(WORKBOOKS) - {".xls"}:
        return open_workbook(path, wanted, key)
    return open_delimited(path, wanted)  # many an exported .xls is text


def take_rows(grid: Grid, indices: Sequence[int], options: Options) -> tuple[list[Any], Ints]:
    """Some columns, in the rows that `first_row`, `last_row` and `where` leave."""
    tests = [find_column(name, grid.headers, "which 'where' names") for name in options.where]
    columns, rows = grid.take([*indices, *tests])
    keep = (rows >= (options.first_row or 0)) & (rows <= (options.last_row or np.inf))
    for (name, value), cells in zip(options.where.items(), columns[len(indices) :], strict=True):
        texts = [as_text(cell) for cell in cells]
        present = {text.casefold() for text in texts}
        allowed = [as_text(one) for one in (value if isinstance(value, list | tuple) else [value])]
        for one in allowed:
            if one.casefold() not in present:
                remedy = suggest(one, list(dict.fromkeys(texts))[:5000])
                raise InputError(Fault("No row has this value.", remedy, column=name, value=one))
        folded = {one.casefold() for one in allowed}
        keep &= np.array([text.casefold() in folded for text in texts], bool)
    if keep.all():
        return columns[: len(indices)], rows
    return [_kept(cells, keep) for cells in columns[: len(indices)]], rows[keep]


def is_matrix(found: Mapping[str, int], wanted: Wanted, grid: Grid) -> bool:
    """Whether a table that may be wide is so: past its first column, it has none of our names."""
    if (wide := wanted.schema.wide) is None or len(grid.headers) < 2:
        return False
    return not any(name in wanted.picks or found.get(name, 0) > 0 for name in wide[1:])


def take_matrix(grid: Grid, label: int, wanted: Wanted, names: tuple[str, str, str]) -> Cells:
    """A matrix as a long table of its cells that are not blank."""
    others = [index for index in range(len(grid.headers)) if index != label]
    (labels, *columns), rows = take_rows(grid, [label, *others], wanted.options)
    values = np.empty((len(rows), len(others)), object)
    for place, cells in enumerate(columns):
        values[:, place] = objects(cells)
    flat = values.ravel().tolist()
    filled = (
        cell.strip().lower() not in MISSING if isinstance(cell, str) else cell is not None
        for cell in flat
    )
    across = objects(grid.headers[index] for index in others)
    long = (np.repeat(objects(labels), len(others)), np.tile(across, len(rows)), flat)
    keep = np.fromiter(filled, bool, len(flat)) & (values == values).ravel()
    headers = {names[0]: grid.headers[label] or names[0]}
    columns_by_name = dict(zip(names, long, strict=True))
    return Cells(columns_by_name, headers, np.repeat(rows, len(others)), True).only(keep)
