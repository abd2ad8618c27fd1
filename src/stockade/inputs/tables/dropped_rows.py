"""The rows that a table leaves out, and what its user is told of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stockade.inputs.formats.grid import Grid
from stockade.inputs.tables.headers import is_caption
from stockade.inputs.tables.positions import null_island_notes, separation
from stockade.inputs.tables.rows import MOST_FAULTS, Note, first_alike, unique_groups
from stockade.inputs.tables.selection import Cells
from stockade.inputs.tables.table import Table
from stockade.inputs.tables.units_and_totals import (
    MAYBE_TOTALS,
    CellColumns,
    is_total_label,
    likely_total,
    rows_of_no_data,
)
from stockade.inputs.values.cells import as_text
from stockade.schema.arrays import Bools, Ints
from stockade.schema.errors import Fault, Fix
from stockade.schema.mapping import Options
from stockade.schema.words import amount, series

_MOST_UNPLACED_SUSPECTS = 999  # the last rows with no position, which may be totals
_LABEL_COLUMNS = 4
_MOST_LABELLED_ROWS = 20_000  # a longer table is a log, and is not read twice for a total
_NAMESAKE_KM = (1.0, 25.0)  # rows nearer than the first are one place, and past the second two
_NAMESAKE_SHARE = 0.1  # of the table's radius, which decides between those, and on a plane


def leave_out(table: Table, grid: Grid, cells: Cells, options: Options) -> Table:
    """The table without units and totals, nor rows with no position if those are skipped.

    `cells` are its rows of `grid`, unconverted. Rows that stay, but are in doubt, gain a note.
    """
    unplaced = np.zeros(len(table), bool)
    if table.positions is not None:
        unplaced = np.asarray(np.isnan(table.positions).any(axis=1))
    flawed = {note.place for note in table.notes if note.refuses}
    suspects = {*flawed, *np.flatnonzero(unplaced)[-_MOST_UNPLACED_SUSPECTS:].tolist()}
    captions = [column.name for column in table.schema.columns if is_caption(column)]
    if cells.numbered:
        captions.append("id")
    telling = {name: column for name, column in cells.columns.items() if name not in captions}
    no_data = rows_of_no_data(table, telling, suspects, _labelled(grid, cells, unplaced))
    doubtful = [index for index, what in no_data.items() if what == MAYBE_TOTALS]
    no_data = {index: what for index, what in no_data.items() if what != MAYBE_TOTALS}
    if doubtful and not table.schema.plan:
        message = "This row is kept, though it is named like a total and is the sum of others."
        sums = [_sum_note(table, index, "id", message) for index in doubtful]
        table = replace(table, notes=(*table.notes, *sums))
    if table.schema.plan:  # whose sound rows are all choices, whatever their names
        no_data = {index: what for index, what in no_data.items() if index in flawed}
    is_data = np.ones(len(table), bool)
    is_data[list(no_data)] = False

    table, skipped = _skip_unplaced(table, unplaced & is_data, cells.axes, options)
    left_out = {"with no position": int(skipped.sum()), "of units or totals": len(no_data)}
    table = replace(
        table,
        skipped=int(skipped.sum()),
        left_out={why: number for why, number in left_out.items() if number},
        warnings=(*table.warnings, *_no_data_warnings(table, no_data, telling)),
    ).only(is_data & ~skipped)

    notes = [*table.notes, *null_island_notes(table)]
    if not doubtful and (total := likely_total(table)) is not None:
        message = "This row weighs as much as all the others together, and was read as a place."
        notes.append(_sum_note(table, total, "weight", message))
    return replace(table, notes=tuple(notes))


def _labelled(grid: Grid, cells: Cells, unplaced: Bools) -> list[int]:
    """The rows that have no position, and say "Total" in one of the grid's first columns."""
    suspects = np.flatnonzero(unplaced)[-_MOST_UNPLACED_SUSPECTS:].tolist()
    if not suspects or len(unplaced) > _MOST_LABELLED_ROWS:
        return []
    columns, rows = grid.take(list(range(min(len(grid.headers), _LABEL_COLUMNS))))
    places = np.searchsorted(rows, cells.rows[suspects]).tolist()
    return [
        index
        for index, place in zip(suspects, places, strict=True)
        if any(is_total_label(column[place]) for column in columns)
    ]


def _sum_note(table: Table, index: int, column: str, message: str) -> Note:
    """The warning of a row that stays, and may be a total."""
    remedy = "If it is their total, remove it, or map first_row or last_row."
    fixes: tuple[Fix, ...] = ()
    if table.files and (setting := _trimming_setting(table, int(table.rows[index]))):
        fixes = (Fix("Leave it out", {f".{setting[0]}": setting[1]}),)
    return Note(index, column, table.fault(index, "id", message, remedy, fixes))


def _skip_unplaced(
    table: Table, unplaced: Bools, axes: tuple[str, ...], options: Options
) -> tuple[Table, Bools]:
    """The table, still with all its rows, and which of the `unplaced` ones to leave out.

    1. Under the user's `skip_unplaced`, all go. But a schema that says "heed" keeps them for their
       other cells, and only the faults of their positions go.
    2. Otherwise a schema that says "skip" drops those whose position is blank, and not garbled.
    """
    skipped = np.zeros_like(unplaced)
    if options.skip_unplaced and table.schema.unplaced == "heed":
        axes = (*axes, *table.axes)
        notes = (note for note in table.notes if not (unplaced[note.place] and note.column in axes))
        table = replace(table, notes=tuple(notes))
    elif options.skip_unplaced:
        skipped = unplaced
    elif table.schema.unplaced == "skip":
        garbled = [note.place for note in table.notes if note.refuses and note.column in axes]
        skipped = unplaced.copy()
        skipped[garbled] = False
    return table, skipped


def _no_data_warnings(table: Table, no_data: Mapping[int, str], cells: CellColumns) -> list[Fault]:
    """One warning for each kind of row that was left out."""
    warnings = []
    for what in dict.fromkeys(no_data.values()):
        first, *others = (index for index, kind in no_data.items() if kind == what)
        texts = filter(None, (as_text(column[first]) for column in cells.values()))
        message = f"This row holds {what} ({', '.join(texts)[:60]}), and was left out."
        remedy = ""
        fixes: tuple[Fix, ...] = ()
        if others:
            message += f" So were these: {series([str(row) for row in table.rows[others]])}."
        elif table.files and (setting := _trimming_setting(table, int(table.rows[first]))):
            option, row = setting
            remedy = f"Map {option} = {row} to confirm it."
            fixes = (Fix("Leave it out", {f".{option}": row}),)
        warnings.append(table.fault(first, None, message, remedy, fixes))
    return warnings


def _trimming_setting(table: Table, row: int | None) -> tuple[str, int] | None:
    """The mapping's key and value that leave out the row of this number, if it is first or last."""
    if row == table.rows[0]:
        return "first_row", int(table.rows[1])
    if row == table.rows[-1]:
        return "last_row", int(table.rows[-2])
    return None


def with_margin_hint(faults: list[Fault], table: Table) -> list[Fault]:
    """The faults, of which there must be some. If they look like a footnote's, the last says so.

    They do if all are in the first or last row of one file, and the last is of a missing number.
    """
    if len(table) < 3 or not table.files or table.sources is not None:
        return faults
    *others, last = faults
    if not last.message.startswith(("A value is needed", "This is not a number")):
        return faults
    setting = _trimming_setting(table, last.row)
    if not setting or not all(_trimming_setting(table, fault.row) for fault in others):
        return faults
    option, row = setting
    remedy = f"{last.remedy} If it is not data, map {option} = {row}."
    fix = Fix("Leave this row out", {f"{table.key}.{option}": row})
    return [*others, replace(last, remedy=remedy, fixes=(fix,))]


def drop_repeats(table: Table) -> tuple[Table, Bools]:
    """The table with only the first of the rows that share an id, and which of its rows stayed."""
    kept = np.ones(len(table), bool)
    for group in unique_groups(table.schema):
        first = first_alike(table, group)
        is_first = first == np.arange(len(table))
        notes = (*table.notes, *_namesake_notes(table, first, group[0]))
        table = replace(table, notes=notes).only(is_first)
        kept[kept] = is_first
    left_out = dict(table.left_out)
    if not kept.all():
        left_out["repeating an id"] = int((~kept).sum())
    return replace(table, left_out=left_out), kept


def _namesake_notes(table: Table, first: Ints, column: str) -> list[Note]:
    """A warning on each kept row with a dropped one far away: another place of the same name.

    `first` gives, for each row, the one that is kept in its stead.
    """
    points = table.positions
    if points is None or not np.isfinite(points).all(axis=1).any():
        return []
    apart = separation(points, points[first], table.lonlat)
    placed = points[np.isfinite(points).all(axis=1)]
    radius = separation(placed, np.median(placed, axis=0), table.lonlat).max()
    same_place = _NAMESAKE_SHARE * radius
    if table.lonlat:
        same_place = np.clip(same_place, *_NAMESAKE_KM)
    far = np.flatnonzero(apart > same_place)
    farthest = {int(first[dropped]): dropped for dropped in far[np.argsort(apart[far])]}
    notes = []
    for kept, dropped in list(farthest.items())[: 100 * MOST_FAULTS]:
        away = amount(apart[dropped], "km" if table.lonlat else "")
        message = f"skip_repeats kept this row, and dropped row {table.rows[dropped]}, {away} away."
        remedy = "If the other is meant, choose it with where, or map a column of unique ids."
        notes.append(Note(kept, column, table.fault(kept, column, message, remedy)))
    return notes
