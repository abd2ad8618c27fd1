"""A checked table, held in memory."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.cells import as_text, blank_cells, convert
from stockade.inputs.loaded import Loaded
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.columns import Schema
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, InputError, suggest

MOST_FAULTS = 200  # per check: a million bad rows need not make a million messages


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Table(Loaded):
    """Read-only columns by our names, as `Column` describes them. `read_table` makes one.

    `table[name]` works for every column of the schema: one that was not given holds its default.
    """

    columns: Mapping[str, NDArray[Any]]
    given: frozenset[str]
    positions: Floats | None = None  # a row of (lon, lat) or (x, y) each
    lonlat: bool = False
    skipped: int = field(default=0, compare=False)  # rows left out for want of a position
    schema: Schema = field(compare=False)
    key: str = field(compare=False)
    rows: Ints = field(compare=False)  # as the user's editor counts them
    headers: Mapping[str, str] = field(compare=False)  # theirs, by our names
    from_matrix: bool = field(default=False, compare=False)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.columns[column]

    def __repr__(self) -> str:
        return f"Table({self.source}: {len(self):,} rows of {', '.join(sorted(self.given))})"

    def has(self, column: str) -> bool:
        """Whether the user gave this column."""
        return column in self.given

    def blank(self, column: str) -> Bools:
        """Which cells are empty, and have no default to stand in."""
        return blank_cells(self[column])

    def is_dates(self, column: str) -> bool:
        """Whether a `day` column holds dates rather than numbers."""
        return self[column].dtype.kind == "M"

    def summary(self) -> dict[str, Any]:
        skipped = {"skipped": self.skipped} if self.skipped else {}
        return {**super().summary(), "rows": len(self), **skipped}

    def fault(
        self,
        index: int | np.integer[Any] | None,
        column: str | None,
        message: str,
        remedy: str = "",
    ) -> Fault:
        """A fault at row `index`, from 0. Either that or `column` may be None, for all of them."""
        header = self.headers.get(column, column) if column else None
        value = None
        if index is not None and column and column in self.columns:
            value = as_text(self.columns[column][index])[:80] or None
            if self.from_matrix and self.schema.wide and column == self.schema.wide[2]:
                header = self[self.schema.wide[1]][index]
        elif index is not None and column in self.axes and self.positions is not None:
            value = as_text(self.positions[index, self.axes.index(column)]) or None
        if self.from_matrix and self.schema.wide and column:
            row, across, cell = self.schema.wide
            remedy += f" (With no '{across}' or '{cell}' column, it is a matrix: a row per {row}.)"
        return Fault(
            message,
            remedy.strip(),
            file=self.source if self.files else None,
            key=None if self.files else self.key,
            row=None if index is None else int(self.rows[index]),
            column=header,
            value=value,
        )

    @property
    def axes(self) -> tuple[str, str]:
        """Our names for the two columns of `positions`."""
        return ("lon", "lat") if self.lonlat else ("x", "y")

    def index_of(self, column: str, known_ids: Iterable[str], what: str) -> Ints:
        """The place of each cell among `known_ids`; -1 for a blank cell.

        `what` is a noun such as "facility". `InputError` names each unknown id, once.
        """
        places = {str(name): place for place, name in enumerate(known_ids)}
        cells = self[column]
        found = np.fromiter(map(places.get, cells.tolist(), repeat(-1)), np.int64, len(self))
        unknown = np.flatnonzero((found < 0) & (cells != ""))[::-1]
        if not len(unknown):
            return found
        firsts = sorted(dict(zip(cells[unknown], unknown.tolist(), strict=True)).values())
        faults = []
        for count, index in enumerate(firsts[:MOST_FAULTS]):
            remedy = _nearest_id(cells[index], places) if count < MOST_FAULTS_SHOWN else ""
            faults.append(self.fault(index, column, f"There is no such {what}.", remedy))
        raise InputError(*faults)

    def with_column(self, name: str, values: Any) -> Table:
        """A copy with one column replaced, and checked. One value alone fills every row."""
        from stockade.inputs.positions import position_faults

        axes = self.axes if self.positions is not None else ()
        if name not in self.columns and name not in axes:
            remedy = suggest(name, [*self.columns, *axes])
            raise InputError(self.fault(None, name, "The table has no such column.", remedy))
        column = self.schema.readable[name]
        listed = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        cells = list(values) if listed else [values] * len(self)
        if column.kind in ("numbers", "words") and listed and all(map(np.isscalar, cells)):
            cells = [cells] * len(self)
        if len(cells) != len(self):
            message = f"There are {len(cells):,} values for {len(self):,} rows."
            raise InputError(self.fault(None, name, message, "Give one for each row."))
        array, flaws = convert(cells, column)
        if name in self.columns:
            table = replace(self, columns={**self.columns, name: array}, given=self.given | {name})
        else:
            positions = np.array(self.positions)
            positions[:, self.axes.index(name)] = array
            table = replace(self, positions=positions)
        faults = [
            replace(table.fault(i, name, message, remedy), value=as_text(cells[i]) or None)
            for i, message, remedy in flaws
        ]
        if faults := faults or [*repeat_faults(table), *position_faults(table)]:
            raise InputError(*faults)
        return table


def _nearest_id(name: str, known: Mapping[str, int]) -> str:
    bare = name.removesuffix(".0").lstrip("0")
    plain = normalize("NFKC", name)
    for other in known:
        if normalize("NFKC", other) == plain:
            return f"It only looks like '{other}': a space or an accent differs. Type both again."
        if other.removesuffix(".0").lstrip("0") == bare:
            return (
                f"Did you mean '{other}'? Ids are text, and a spreadsheet may change their zeros."
            )
    if len(known) > 20_000:  # too many to compare in good time
        return "Check its spelling."
    return suggest(name, known) if known else "Remove the row."


def unique_groups(schema: Schema) -> list[tuple[str, ...]]:
    """The sets of columns whose values may not repeat."""
    groups: list[tuple[str, ...]] = [(column.name,) for column in schema.columns if column.unique]
    return [*groups, schema.unique] if schema.unique else groups


def first_alike(table: Table, names: Iterable[str]) -> Ints:
    """For each row, the first row with the same values in these columns."""
    first = np.zeros(len(table), np.int64)
    for name in names:
        seen: dict[Any, int] = {}
        cells = table[name].tolist()
        codes = np.fromiter(map(seen.setdefault, cells, range(len(cells))), np.int64, len(cells))
        pairs = first * len(cells) + codes
        _, starts, groups = np.unique(pairs, return_index=True, return_inverse=True)
        first = starts[groups]
    return first


def repeat_faults(table: Table) -> list[Fault]:
    """A fault for each row that repeats what must be unique."""
    faults = []
    for group in unique_groups(table.schema):
        if not (names := [name for name in group if table.has(name)]):
            continue
        first = first_alike(table, names)
        repeats = first != np.arange(len(table))
        if len(group) == 1:
            repeats &= ~table.blank(group[0])
        for index in np.flatnonzero(repeats)[:MOST_FAULTS]:
            what = " and ".join(f"{name} '{as_text(table[name][index])}'" for name in names)
            message = f"Row {table.rows[first[index]]} already has {what}."
            faults.append(table.fault(index, names[0], message, "Change or remove one of the two."))
    return faults
