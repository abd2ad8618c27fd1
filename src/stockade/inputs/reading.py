"""The one table reader."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.cells import as_text, convert, defaults, objects
from stockade.inputs.gis import parse_geometries
from stockade.inputs.grid import Grid
from stockade.inputs.headers import Wanted, missing_column, misspelt_columns, tidy
from stockade.inputs.numbers import Style, decimal_mark
from stockade.inputs.opening import Cells, is_matrix, open_grid, take_matrix, take_rows
from stockade.inputs.positions import choose_axes, place, position_faults
from stockade.inputs.source import TableSource, split_source
from stockade.inputs.table import Table, first_alike, repeat_faults, unique_groups
from stockade.inputs.text import unescape_cell
from stockade.schema.arrays import Bools, Ints
from stockade.schema.columns import Schema
from stockade.schema.errors import Fault, InputError
from stockade.schema.mapping import Options, Pick

_Flaw = tuple[int, str, str, str]  # row index, column, message, remedy
_GEOMETRY = "geometry"
_TOTALS = ("total", "totals", "total:", "grandtotal", "sum", "summe", "gesamt", "all")


def read_table(
    source: TableSource, schema: Schema, *, key: str, folder: Path | None = None
) -> Table:
    """Read and check a table, raising `InputError` with all its faults.

    `key` names the table in messages. Paths start from `folder`, else from the working folder.
    """
    if isinstance(source, Table) and source.schema == schema and source.key == key:
        return source
    return read_rows(source, schema, key, folder, False)[0]


def read_rows(
    source: Any, schema: Schema, key: str, folder: Path | None, shapes: bool
) -> tuple[Table, NDArray[Any] | None, Any]:
    """The table, and for `shapes` its geometry and CRS."""
    data, options, picks = split_source(source, schema, key)
    wanted, file = Wanted(schema, picks, options), None
    try:
        grid = open_grid(data, wanted, key, folder)
        file = grid.name if grid.files else None
        cells, axes = _gather(grid, wanted, key, shapes, isinstance(source, list | tuple))
        geometries = None if grid.geometries is None else grid.geometries[cells.rows - 1]
        if geometries is None and _GEOMETRY in cells.columns and not axes:
            geometries = parse_geometries(cells.columns[_GEOMETRY])
        crs = options.crs or (None if axes else grid.crs)
        table = _build(grid, wanted, key, cells, axes, geometries, crs)
        if geometries is not None:
            geometries = geometries[np.isin(cells.rows, table.rows)]
        return table, geometries, crs
    except InputError as error:
        where: dict[str, Any] = {"file": file} if file else {"key": key}
        faults = (one if one.file or one.key else replace(one, **where) for one in error.faults)
        raise InputError(*faults) from None


def _gather(
    grid: Grid, wanted: Wanted, key: str, shapes: bool, inline: bool
) -> tuple[Cells, tuple[str, ...]]:
    """The cells of our columns, and the names of those that hold the position."""
    schema, picks = wanted.schema, wanted.picks
    found, faults = wanted.match(grid.headers)
    if not any(grid.headers) and not len(grid.take([])[1]):
        return Cells({}, {}, np.empty(0, np.int64)), ()
    if schema.wide and not faults and is_matrix(found, wanted, grid):
        return take_matrix(grid, found.get(schema.wide[0], 0), wanted, schema.wide), ()
    if inline and not schema.plan:
        faults += misspelt_columns(grid.headers, found, schema)
    axes: tuple[str, ...] = ()
    if schema.position != "none":
        axes = choose_axes(found, picks, grid.geometries is not None)
    own = {column.name for column in schema.columns}
    found = {name: index for name, index in found.items() if name in own or name in axes}
    drawn = [i for i, header in enumerate(grid.headers) if tidy(header) in (_GEOMETRY, "wkt")]
    if drawn and grid.geometries is None and (shapes or (schema.position != "none" and not axes)):
        found[_GEOMETRY] = drawn[0]
    needed = [column.name for column in schema.columns if column.required] + list(axes)
    file = grid.files[0].name if grid.files else ""
    for name in needed:
        if name not in found and name not in picks:
            faults.append(missing_column(name, grid.headers, key, file))
    if schema.position == "required" and not axes and not drawn and grid.geometries is None:
        remedy = missing_column("lon", grid.headers, key, file).remedy
        faults.append(Fault("The table has no position: lon and lat, or x and y.", remedy))
    if faults:
        raise InputError(*faults)
    taken, rows = take_rows(grid, list(found.values()), wanted.options)
    columns = dict(zip(found, taken, strict=True))
    for name, pick in picks.items():
        if isinstance(pick, Pick) and pick.value is not None:
            columns[name] = [pick.value] * len(rows)
    headers = {name: grid.headers[index] or name for name, index in found.items()}
    return Cells(columns, headers, rows), axes


def _build(
    grid: Grid,
    wanted: Wanted,
    key: str,
    cells: Cells,
    axes: tuple[str, ...],
    geometries: NDArray[Any] | None,
    crs: Any,
) -> Table:
    schema, options = wanted.schema, wanted.options
    values, flaws = _convert(grid, wanted, cells)
    table = Table(
        source=grid.name or key,
        files=grid.files,
        columns={
            one.name: values[one.name] if one.name in values else defaults(one, len(cells.rows))
            for one in schema.columns
        },
        given=frozenset(column.name for column in schema.columns if column.name in values),
        schema=schema,
        key=key,
        rows=cells.rows,
        headers=cells.headers,
        from_matrix=cells.from_matrix,
    )
    if schema.position != "none":
        table = place(table, {a: values[a] for a in axes}, geometries, crs, options.west_positive)
        if table.positions is None and not len(table) and schema.position == "required":
            table = replace(table, positions=np.empty((0, 2)))
    return _sift(table, cells, flaws, axes, options)


def _sift(
    table: Table, cells: Cells, flaws: list[_Flaw], axes: tuple[str, ...], options: Options
) -> Table:
    """Leave out the rows that are to be skipped, and raise the faults of the rest."""
    schema, keep = table.schema, _placed(table, options.skip_unplaced)
    faults = [
        replace(
            table.fault(index, name, message, remedy),
            value=as_text(cells.columns[name][index])[:80] or None,
        )
        for index, name, message, remedy in flaws
        if keep[index] or (name in axes and not options.skip_unplaced)
    ]
    table = replace(_only(table, keep), skipped=int((~keep).sum()))
    for group in unique_groups(schema) if options.skip_repeats else ():
        table = _only(table, first_alike(table, group) == np.arange(len(table)))
    flawed = {fault.row for fault in faults}
    faults += [
        one for one in repeat_faults(table) + position_faults(table) if one.row not in flawed
    ]
    if not len(table) and not schema.empty and not faults:
        why = " with a position" if table.skipped else ""
        faults.append(Fault(f"The table has no rows{why}.", "Add at least one, below the header."))
    if faults:
        faults = _with_margin_hint(faults, cells.rows) if table.files else faults
        raise InputError(*sorted(faults, key=lambda fault: fault.row or 0))
    _refuse_total(table)
    return table


def _with_margin_hint(faults: list[Fault], rows: Ints) -> list[Fault]:
    """Faults in just the first or last row are often a line of units or a footnote."""
    if len(rows) < 3 or not {fault.row for fault in faults} <= {rows[0], rows[-1]}:
        return faults
    *others, last = faults
    bound = f"first_row = {rows[1]}" if last.row == rows[0] else f"last_row = {rows[-2]}"
    if not last.message.startswith(("A value is needed", "This is not a number")):
        return faults
    return [*others, replace(last, remedy=f"{last.remedy} If it is not data, map {bound}.")]


def _refuse_total(table: Table) -> None:
    """A closing row of sums would count everything twice."""
    if len(table) < 3 or not table.has("id") or tidy(str(table["id"][-1])) not in _TOTALS:
        return
    sums = [table[one.name] for one in table.schema.columns if one.kind in ("number", "integer")]
    if any(cells[-1] > 0 and np.isclose(cells[:-1].sum(), cells[-1], rtol=1e-3) for cells in sums):
        remedy = f"Remove it, or map last_row = {table.rows[-2]}."
        raise InputError(table.fault(-1, "id", "This row is the sum of the others.", remedy))


def _convert(
    grid: Grid, wanted: Wanted, cells: Cells
) -> tuple[dict[str, NDArray[Any]], list[_Flaw]]:
    """Each column's values, and what is wrong with its cells."""
    options = wanted.options
    columns = [one for name, one in wanted.schema.readable.items() if name in cells.columns]
    numeric = [cells.columns[one.name] for one in columns if one.kind in ("number", "integer")]
    seen = frozenset(filter(None, (decimal_mark(column[:10_000]) for column in numeric)))
    style = Style(options.decimal, options.date_order, seen, grid.delimiter)
    values, flaws = {}, []
    for column in columns:
        array, found = convert(cells.columns[column.name], column, style)
        if column.kind in ("id", "text") and wanted.schema.plan and grid.escaped:
            array = objects(map(unescape_cell, array))
        if column.kind in ("id", "text") and (page := grid.guessed_encoding):
            message = f"The file is not UTF-8, and its code page can only be guessed, as {page}."
            remedy = (
                f'If this value looks right, add encoding = "{page}" to the table\'s mapping. '
                'If not, save it as UTF-8, or name its code page: Western European is "cp1252".'
            )
            found += [(i, message, remedy) for i, one in enumerate(array) if not one.isascii()][:1]
        values[column.name] = array
        flaws += [(index, column.name, message, remedy) for index, message, remedy in found]
    return values, flaws


def _placed(table: Table, asked: bool) -> Bools:
    """The rows to keep: all, unless those without a position are skipped."""
    if table.positions is None or not (asked or table.schema.unplaced == "skip"):
        return np.ones(len(table), bool)
    unknown = (table.positions == (181, 91)).any(axis=1)  # how AIS says "not available"
    return np.asarray(~np.isnan(table.positions).any(axis=1) & ~(unknown & table.lonlat))


def _only(table: Table, keep: Bools) -> Table:
    if keep.all():
        return table
    return replace(
        table,
        columns={name: values[keep] for name, values in table.columns.items()},
        positions=None if table.positions is None else table.positions[keep],
        rows=table.rows[keep],
    )
