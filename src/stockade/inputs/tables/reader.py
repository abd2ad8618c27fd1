"""The one table reader. Each file of a source goes through these steps:

1. `open_grids` finds its sheet and header.
2. `choose_cells` finds our columns, in the rows that the mapping leaves.
3. `build_table` converts the cells, and notes those that are wrong.
4. `with_positions` places the rows.
5. `leave_out` drops units, totals and rows with no position.

Then `join` makes one table of the files, and `finish` drops repeats and raises the faults. Those
wait until then, since a bad cell may be in a row that is dropped.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.formats.grid import Grid, check_size
from stockade.inputs.paths import names_files
from stockade.inputs.tables.column_choice import GEOMETRY, choose_cells
from stockade.inputs.tables.conversion import build_table
from stockade.inputs.tables.dropped_rows import drop_repeats, leave_out, with_margin_hint
from stockade.inputs.tables.headers import Wanted
from stockade.inputs.tables.joins import join
from stockade.inputs.tables.positions import with_garbled_shapes, with_positions
from stockade.inputs.tables.source import TableSource, Watched, split_source
from stockade.inputs.tables.source_grids import open_grids
from stockade.inputs.tables.table import ShapedTable, Table
from stockade.inputs.values.crs import locate
from stockade.inputs.values.names import tidy
from stockade.inputs.values.wkt import parse_geometries, stated_crs
from stockade.schema.arrays import Bools
from stockade.schema.columns import Schema
from stockade.schema.errors import Fault, InputError
from stockade.schema.mapping import Options


class Part(NamedTuple):
    """One file's table, with the geometry of its rows, if any, in the coordinates of `crs`."""

    table: Table
    geometries: NDArray[Any] | None
    crs: Any


def read_table(
    source: TableSource, schema: Schema, *, key: str, folder: Path | None = None
) -> Table:
    """Read and check a table, raising `InputError` with all its faults.

    `key` names the table in messages. Paths start from `folder`, else from the working folder.
    Under a lenient schema, the faults of rows wait in `Table.faults` instead.
    """
    if isinstance(source, Watched):
        table = read_table(source.source, schema, key=key, folder=folder)
        source.notice(table)
        return table
    if isinstance(source, Table) and source.schema == schema and source.key == key:
        return source
    if isinstance(source, str) and source == schema.shorthand:
        source = [{"id": source, source: True}]
    tables: list[Table] = []
    shaped: list[Part] = []
    for part in read_rows(source, schema, key, folder, schema.shapes):
        tables.append(part.table)
        shaped += [part] if schema.shapes else []
        check_size(sum(map(len, tables)))
    table, kept = finish(join(tables), split_source(source, schema, key).options)
    if any(part.geometries is not None for part in shaped):
        table = _with_shapes(table, shaped, kept)
    return _carried_over(source, table) if isinstance(source, Table) else table


def _with_shapes(table: Table, parts: list[Part], kept: Bools | slice) -> Table:
    """The table with its rows' lines and polygons, if any, which are moved as its points were.

    A table with no points takes its coordinate system from them. They are in lon/lat only if that
    is stated, since a small site in metres would fit in degrees too.
    """
    import shapely

    by_part = []
    for part in parts:
        shapes = np.full(len(part.table), None, object)
        if part.geometries is not None:
            shapes = np.array(shapely.force_2d(part.geometries), object)
            shapes[shapely.is_empty(shapes) | (shapely.get_dimensions(shapes) < 1)] = None
            found = locate(shapely.get_coordinates(shapes), part.crs)
            shapes = shapely.set_coordinates(shapes, found.points)
            if table.positions is None:
                lonlat = found.lonlat and part.crs is not None
                table = replace(table, lonlat=lonlat, crs=found.name, unit=found.unit)
        by_part.append(shapes)
    geometries = np.concatenate(by_part)[kept]
    return table if shapely.is_missing(geometries).all() else ShapedTable.of(table, geometries)


def read_parts(
    source: TableSource, schema: Schema, *, key: str, folder: Path | None = None
) -> Iterator[Table]:
    """As `read_table`, but a table for each file in turn, which may be empty.

    Nothing is kept of the earlier ones, so that a year of logs needs the memory of one day.
    """
    options = split_source(source, schema, key).options
    for part in read_rows(source, schema, key, folder):
        yield finish(part.table, options, may_be_empty=True)[0]
        del part  # before the next is read


def read_rows(
    source: Any, schema: Schema, key: str, folder: Path | None, shapes: bool = False
) -> Iterator[Part]:
    """Each file's rows, with the faults of their cells noted and not yet raised.

    With `shapes`, a column of WKT is parsed even if the table needs no position from it. After the
    last file, a value of `where` that none of them has is refused.
    """
    data, options, picks = split_source(source, schema, key)
    wanted = Wanted(schema, picks, options)
    inline = isinstance(source, list | tuple) and not names_files(source)
    file = None
    unmatched: dict[tuple[str, str], Fault] | None = None  # by every file so far
    try:
        for grid in open_grids(data, wanted, key, folder):
            file = grid.name if grid.files else None
            part = _read_grid(grid, wanted, key, shapes, inline)
            if isinstance(data, Table):  # whose headers are our names, and not its file's
                inventories = data.inventories_without(part.table.unread)
                part = part._replace(table=replace(part.table, inventories=inventories))
            earlier = grid.unmatched if unmatched is None else unmatched
            unmatched = {value: one for value, one in grid.unmatched.items() if value in earlier}
            del grid  # so that no two files are in memory at once
            yield part
            del part
        if unmatched:
            raise InputError(*unmatched.values())
    except InputError as error:
        raise InputError(*(_placed(fault, file, key) for fault in error.faults)) from None


def _placed(fault: Fault, file: str | None, key: str) -> Fault:
    """A fault that names no place yet names the file, or the key if there is none."""
    if not fault.file and not fault.key:
        fault = replace(fault, file=file) if file else replace(fault, key=key)
    return fault.within(key)


def _read_grid(grid: Grid, wanted: Wanted, key: str, shapes: bool, inline: bool) -> Part:
    """A grid's table, placed and without the rows that its mapping leaves out, and their shapes.

    `shapes` says that the caller keeps the geometries, so that a line needs no position.
    """
    options = wanted.options
    may_be_placed = wanted.schema.position != "none"
    cells = choose_cells(grid, wanted, key, shapes=shapes, inline=inline)
    geometries = None if grid.geometries is None else grid.geometries[cells.rows - 1]
    crs = options.crs or (None if cells.axes else grid.crs)  # a file's own describes no columns
    wkt = cells.columns.get(GEOMETRY) if shapes or may_be_placed else None
    if wkt is not None and (geometries is None or options.geometry):
        geometries = parse_geometries(wkt)
        crs = crs or stated_crs(wkt)

    table, axes = build_table(grid, wanted, key, cells)
    if may_be_placed:
        table = with_positions(table, axes, geometries, crs, options.west_positive, shapes)
        if wkt is not None and geometries is not None and not axes:
            table = with_garbled_shapes(table, wkt, geometries)
    table = leave_out(table, grid, cells, options)
    if geometries is not None:
        geometries = geometries[np.isin(cells.rows, table.rows)]
    return Part(table, geometries, crs)


def finish(
    table: Table, options: Options, may_be_empty: bool = False
) -> tuple[Table, Bools | slice]:
    """The table without its repeats, if so asked, and an index of the rows that stay.

    Its faults are raised, unless its schema is lenient.
    """
    kept: Bools | slice = slice(None)
    if options.skip_repeats:
        table, kept = drop_repeats(table)
    faults = table.faults()
    if faults and not table.schema.lenient:
        raise InputError(*with_margin_hint(faults, table))
    if not len(table) and not table.schema.empty and not may_be_empty:
        message = f"The table has no rows{' with a position' if table.skipped else ''}."
        raise InputError(table.fault(None, None, message, "Add at least one, below the header."))
    return replace(table, sound=not faults), kept


def _carried_over(old: Table, table: Table) -> Table:
    """`table`, which was read from `old`, with what `old` knew of its file.

    `old` kept only the columns that its own key takes. One that this key would have taken from the
    file is warned of.
    """
    unread = {tidy(header): header for header in old.unread}
    message = f"This table was read as '{old.key}', which left this column out."
    lost = [
        table.fault(None, unread[tidy(name)], message, f"Give '{table.key}' the file itself.")
        for column in table.schema.columns
        for name in column.names
        if not table.has(column.name) and tidy(name) in unread
    ]
    warnings = dict.fromkeys((*table.warnings, *old.warnings, *lost))
    return replace(table, warnings=tuple(warnings), crs=old.crs, unit=old.unit, unread=old.unread)
