"""A checked table, held in memory."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from itertools import repeat
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.tables.rows import MOST_FAULTS, Note, Rows, position_faults, repeat_faults
from stockade.inputs.values.cells import as_text, convert
from stockade.inputs.values.ids import loose_matches, nearest_id
from stockade.schema.arrays import Bools, Ints
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, InputError, suggest
from stockade.schema.words import count, digits, series


@dataclass(frozen=True)
class Unused:
    """The rows and columns of a lenient table that a scenario never looks at.

    Their faults do not count, and the answer lists the `ignored` columns as not used.
    """

    rows: Bools | None = None
    columns: tuple[str, ...] = ()
    position: bool = False  # it serves only to draw the rows
    consulted: tuple[str, ...] = ()  # those of `columns` whose sound cells count all the same

    @property
    def ignored(self) -> set[str]:
        """The columns that have no bearing on the answer."""
        return set(self.columns).difference(self.consulted)


_ALL_USED = Unused()


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Table(Rows):
    """Read-only columns by our names, as `Column` describes them. `read_table` makes one.

    `table[name]` works for every column of the schema: one that was not given holds its default.
    """

    def summary(self) -> dict[str, Any]:
        """What a saved result says of the table, as JSON: its file, and its count of rows."""
        summary = super().summary()
        if self.sources is not None:
            summary["file"] = self.source
        summary["rows"] = len(self)
        if self.skipped:
            summary["skipped"] = self.skipped
        return summary

    def describe(self) -> dict[str, str]:
        """How it was read, as labelled lines for `stockade check`."""
        names = [name for name in self.schema.readable if self.has(name) or name in self.headers]
        if self.schema.span and self.schema.span[2] in names:  # it was given by its ends
            names = [name for name in names if name not in self.schema.span[:2]]
        facts = {
            "Read as": ", ".join(filter(None, (self.form, "a matrix" if self.from_matrix else ""))),
            "Rows": f"{len(self):,}",
            "Columns": ", ".join(map(self._column_words, names)),
            "Not read": series(self.unread, 12) if self.unread else "",
            "Positions": "" if self.positions is None else space_words(self),
            "Left out": ", ".join(f"{count(n, 'row')} {why}" for why, n in self.left_out.items()),
        }
        said = {label: fact for label, fact in facts.items() if fact}
        return {"File": super().describe()["File"], **said}

    def _column_words(self, name: str) -> str:
        """Such as "weight from 'POP' (people)"."""
        words = name
        if (header := self.headers.get(name, name)) != name:
            words += f" from '{header}'"
        if name == "id" and self.numbered:
            words += " from the row's number"
        if name in self.scales:
            words += f" times {digits(self.scales[name], 6)}"
        if unit := self.schema.readable[name].unit:
            words += f" ({unit})"
        return words

    def _in_use(self, unused: Unused) -> Table:
        notes = tuple(note for note in self.notes if note.column not in unused.columns)
        table = replace(self, notes=notes)
        return table if unused.rows is None else table.only(~unused.rows)

    def faults(self, unused: Unused = _ALL_USED) -> list[Fault]:
        """What is wrong with the rows in use, by file and row. Only a lenient table can have any.

        A row with a bad cell is not also blamed for a repeat or for its position.
        """
        if self.sound:
            return []
        table = self._in_use(unused)
        of_cells = [note.fault for note in table.notes if note.refuses]
        flawed = {(fault.file, fault.row) for fault in of_cells}
        of_rows = repeat_faults(table) + position_faults(table)
        faults = of_cells[: 5 * MOST_FAULTS]
        faults += [fault for fault in of_rows if (fault.file, fault.row) not in flawed]
        return sorted(faults, key=lambda fault: (fault.file or "", fault.row or 0))

    def doubts(self, unused: Unused = _ALL_USED) -> list[Fault]:
        """Its `warnings`, and those about the rows in use, of which many alike make one."""
        alike: dict[tuple[str, str], list[Fault]] = {}
        for note in self._in_use(unused).notes:
            if not note.refuses:
                alike.setdefault((note.column, note.fault.remedy), []).append(note.fault)
        return [*self.warnings, *map(summed_up, alike.values())]

    def among(self, column: str, ids: Iterable[str]) -> Bools:
        """Which cells hold one of these ids, exactly."""
        return np.fromiter(map(set(ids).__contains__, self[column].tolist()), bool, len(self))

    def index_of(self, column: str, known_ids: Iterable[str], what: str) -> Ints:
        """The place of each cell among `known_ids`, exactly or else loosely; -1 for a blank cell.

        `what` is a noun such as "facility". `InputError` names each unknown id, once.
        """
        places = {str(name): place for place, name in enumerate(known_ids)}
        cells = self[column]
        found = np.fromiter(map(places.get, cells.tolist(), repeat(-1)), np.int64, len(self))
        inexact = found < 0
        if loose := loose_matches(cells[inexact].tolist(), places):
            found[inexact] = [places.get(loose.get(cell, ""), -1) for cell in cells[inexact]]
        first_rows: dict[str, int] = {}  # of each unknown id
        for index in np.flatnonzero((found < 0) & (cells != "")).tolist():
            first_rows.setdefault(cells[index], index)
        faults = []
        for number, (name, index) in enumerate(list(first_rows.items())[:MOST_FAULTS]):
            remedy = nearest_id(name, places) if number < MOST_FAULTS_SHOWN else ""
            faults.append(self.fault(index, column, f"There is no such {what}.", remedy))
        if faults:
            raise InputError(*faults)
        return found

    def with_column(self, name: str, values: Any) -> Table:
        """A copy with one column or axis replaced. One value alone fills every row.

        Its faults are raised, unless it is lenient and not known to be sound: then they wait for
        its problem, which knows what rows count.
        """
        old = self.values_of(name)
        cells = self._cells_for(name, values)
        array, flaws = convert(cells, self.schema.readable[name])
        if self._is_column(name):
            table = replace(self, columns={**self.columns, name: array}, given=self.given | {name})
        else:
            positions = np.array(self.positions)
            positions[:, self.axes.index(name)] = array
            table = replace(self, positions=positions)

        # A cell that is given back as it was keeps its note.
        notes = [
            note
            for note in self.notes
            if note.column != name or as_text(cells[note.place]) == as_text(old[note.place])
        ]
        for index, message, remedy in flaws:
            fault = table.fault(index, name, message, remedy)
            fault = replace(fault, value=as_text(cells[index]) or None)
            notes.append(Note(index, name, fault, refuses=True))
        table = replace(table, notes=tuple(notes), sound=False)
        if self.schema.lenient and not self.sound:
            return table
        if faults := table.faults():
            raise InputError(*faults)
        return replace(table, sound=True)

    def _is_column(self, name: str) -> bool:
        """An `extra` one that was not given counts too, if its cells may be blank."""
        column = self.schema.readable.get(name)
        return name in self.columns or bool(column and column.extra and column.may_be_blank)

    def values_of(self, name: str) -> NDArray[Any]:
        """A column, or one axis of the positions. Any other name raises `InputError`."""
        if self._is_column(name):
            return self[name]
        if self.positions is not None and name in self.axes:
            return self.positions[:, self.axes.index(name)]
        axes = () if self.positions is None else self.axes
        remedy = suggest(name, [*self.columns, *axes])
        raise InputError(self.fault(None, name, "The table has no such column.", remedy))

    def _cells_for(self, name: str, values: Any) -> list[Any]:
        """A cell for each row. In a column of lists, a flat list is one value."""
        if not isinstance(values, Iterable) or isinstance(values, str | Mapping):
            return [values] * len(self)
        cells = list(values)
        holds_lists = self.schema.readable[name].kind in ("numbers", "words")
        if holds_lists and all(map(np.isscalar, cells)):
            return [cells] * len(self)
        if len(cells) != len(self):
            message = f"There are {len(cells):,} values for {len(self):,} rows."
            raise InputError(self.fault(None, name, message, "Give one for each row."))
        return cells


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ShapedTable(Table):
    """A table that keeps its rows' shapes, in the coordinates of its positions."""

    geometries: NDArray[Any]  # by row, in Shapely; None where a row has none

    @classmethod
    def of(cls, table: Table, geometries: NDArray[Any]) -> Self:
        own = {field.name: getattr(table, field.name) for field in fields(Table)}
        return cls(**own, geometries=geometries)

    def only(self, keep: Bools) -> Self:
        return replace(super().only(keep), geometries=self.geometries[keep])


def space_words(placed: Any) -> str:
    """The coordinate system, in words, of anything with `lonlat`, `crs` and `unit`."""
    if placed.lonlat:
        return "lon/lat" if placed.crs in ("", "WGS 84") else f"lon/lat, from {placed.crs}"
    if placed.unit != 1:
        return f"on a plane, converted to metres from units of {placed.unit:.6g} m"
    return f"on a plane ({placed.crs})" if placed.crs else "on a plane, with no CRS stated"


def summed_up(faults: list[Fault]) -> Fault:
    """The first of one or more faults of a kind, with the rows of the others in its message."""
    first, *others = faults
    if not others:
        return first
    names = [
        f"row {one.row}" if one.value in (None, first.value) else f"row {one.row} ('{one.value}')"
        for one in others
    ]
    return replace(first, message=f"{first.message} Likewise {series(names)}.")
