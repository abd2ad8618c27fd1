"""A checked table, held in memory."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.cells import as_text, blank_cells, convert
from stockade.inputs.ids import loose_matches, nearest_id
from stockade.inputs.loaded import Loaded
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.columns import Schema
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, Fix, InputError, suggest
from stockade.schema.words import count, series

MOST_FAULTS = 200  # per check: a million bad rows need not make a million messages


class Note(NamedTuple):
    """A cell's fault or warning, which counts only while its row and column are in use."""

    place: int  # the row's index
    column: str  # by our name
    fault: Fault
    refuses: bool = False
    stands_for_more: bool = False  # later rows have faults too, which were not noted


@dataclass(frozen=True)
class Unused:
    """The rows and columns of a table that a scenario never looks at."""

    rows: Bools | None = None
    columns: tuple[str, ...] = ()
    position: bool = False  # it serves only to draw the rows


_NOTHING = Unused()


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
    sources: NDArray[Any] | None = field(default=None, compare=False)  # by row, of several files
    notes: tuple[Note, ...] = field(default=(), compare=False)
    sound: bool = field(default=False, compare=False)  # it is known to have no faults
    crs: str = field(default="", compare=False)  # the name of the one stated, if any
    unit: float = field(default=1.0, compare=False)  # what x and y were multiplied by, for metres
    form: str = field(default="", compare=False)
    unread: tuple[str, ...] = field(default=(), compare=False)  # their other headers
    left_out: Mapping[str, int] = field(default_factory=dict, compare=False)  # rows, by reason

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

    def describe(self) -> dict[str, str]:
        def origin(name: str) -> str:
            header, unit = self.headers.get(name, name), self.schema.readable[name].unit
            return name + f" from '{header}'" * (header != name) + f" ({unit})" * bool(unit)

        names = [name for name in self.schema.readable if self.has(name) or name in self.headers]
        facts = {
            "Read as": self.form + ", a matrix" * self.from_matrix,
            "Rows": f"{len(self):,}",
            "Columns": ", ".join(map(origin, names)),
            "Not read": series(self.unread, 12) if self.unread else "",
            "Positions": "" if self.positions is None else space_words(self),
            "Left out": ", ".join(f"{count(n, 'row')} {why}" for why, n in self.left_out.items()),
        }
        said = {label: fact.lstrip(", ") for label, fact in facts.items() if fact}
        return {"File": super().describe()["File"], **said}

    def only(self, keep: Bools) -> Table:
        """The table of some rows."""
        if keep.all():
            return self
        places = np.cumsum(keep) - 1
        return replace(
            self,
            columns={name: values[keep] for name, values in self.columns.items()},
            positions=None if self.positions is None else self.positions[keep],
            rows=self.rows[keep],
            sources=None if self.sources is None else self.sources[keep],
            notes=tuple(
                note._replace(place=int(places[note.place]))
                for note in self.notes
                if keep[note.place] or note.stands_for_more
            ),
        )

    def _in_use(self, unused: Unused) -> Table:
        notes = tuple(note for note in self.notes if note.column not in unused.columns)
        table = replace(self, notes=notes)
        return table if unused.rows is None else table.only(~unused.rows)

    def faults(self, unused: Unused = _NOTHING) -> list[Fault]:
        """What is wrong with the rows in use. Only a lenient schema lets a table have any."""
        if self.sound:
            return []
        table = self._in_use(unused)
        notes = [note for note in table.notes if note.refuses]
        flawed = {(note.fault.file, note.fault.row) for note in notes}
        faults = [note.fault for note in notes[: 5 * MOST_FAULTS]]
        spanning = repeat_faults(table) + position_faults(table)
        faults += [one for one in spanning if (one.file, one.row) not in flawed]
        return sorted(faults, key=lambda fault: (fault.file or "", fault.row or 0))

    def doubts(self, unused: Unused = _NOTHING) -> list[Fault]:
        """Its `warnings`, and those about the rows in use, of which many alike make one."""
        alike: dict[tuple[str, str], list[Fault]] = {}
        for note in self._in_use(unused).notes:
            if not note.refuses:
                alike.setdefault((note.column, note.fault.remedy), []).append(note.fault)
        return [*self.warnings, *map(summed_up, alike.values())]

    @property
    def label(self) -> str | None:
        """The column that names a row to its user."""
        return next((name for name in ("id", "name") if self.has(name)), None)

    def fault(
        self,
        index: int | np.integer[Any] | None,
        column: str | None,
        message: str,
        remedy: str = "",
        fixes: tuple[Fix, ...] = (),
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
        source = self.source if self.sources is None or index is None else self.sources[index]
        return Fault(
            message,
            remedy.strip(),
            file=source if self.files else None,
            key=None if self.files else self.key,
            row=None if index is None else int(self.rows[index]),
            column=header,
            value=value,
            fixes=fixes,
        ).within(self.key)

    @property
    def axes(self) -> tuple[str, str]:
        """Our names for the two columns of `positions`."""
        return ("lon", "lat") if self.lonlat else ("x", "y")

    def among(self, column: str, ids: Iterable[str]) -> Bools:
        """Which cells hold one of these ids."""
        return np.fromiter(map(set(ids).__contains__, self[column].tolist()), bool, len(self))

    def index_of(self, column: str, known_ids: Iterable[str], what: str) -> Ints:
        """The place of each cell among `known_ids`; -1 for a blank cell.

        `what` is a noun such as "facility". `InputError` names each unknown id, once.
        """
        places = {str(name): place for place, name in enumerate(known_ids)}
        cells = self[column]
        found = np.fromiter(map(places.get, cells.tolist(), repeat(-1)), np.int64, len(self))
        if loose := loose_matches(cells[found < 0].tolist(), places):
            found[found < 0] = [places.get(loose.get(cell, ""), -1) for cell in cells[found < 0]]
        unknown = np.flatnonzero((found < 0) & (cells != ""))[::-1]
        if not len(unknown):
            return found
        firsts = sorted(dict(zip(cells[unknown], unknown.tolist(), strict=True)).values())
        faults = []
        for number, index in enumerate(firsts[:MOST_FAULTS]):
            remedy = nearest_id(cells[index], places) if number < MOST_FAULTS_SHOWN else ""
            faults.append(self.fault(index, column, f"There is no such {what}.", remedy))
        raise InputError(*faults)

    def with_column(self, name: str, values: Any) -> Table:
        """A copy with one column replaced, and checked. One value alone fills every row."""
        axes: tuple[str, ...] = self.axes if self.positions is not None else ()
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
        old = (
            self[name]
            if self.positions is None or name not in axes
            else self.positions[:, axes.index(name)]
        )
        # A cell that is given back as it was keeps its note.
        changed = {n.place for n in self.notes if as_text(cells[n.place]) != as_text(old[n.place])}
        if name in self.columns:
            table = replace(self, columns={**self.columns, name: array}, given=self.given | {name})
        else:
            positions = np.array(self.positions)
            positions[:, self.axes.index(name)] = array
            table = replace(self, positions=positions)
        notes = [note for note in self.notes if note.column != name or note.place not in changed]
        for index, message, remedy in flaws:
            fault = table.fault(index, name, message, remedy)
            notes.append(
                Note(index, name, replace(fault, value=as_text(cells[index]) or None), True)
            )
        table = replace(table, notes=tuple(notes), sound=False)
        if not self.schema.lenient and (faults := table.faults()):
            raise InputError(*faults)
        return table


def space_words(placed: Any) -> str:
    """The coordinate system of a table, shapes or a network."""
    if placed.lonlat:
        return "lon/lat" + f", from {placed.crs}" * (placed.crs not in ("", "WGS 84"))
    if placed.unit != 1:
        return f"on a plane, converted to metres from units of {placed.unit:.6g} m"
    return "on a plane" + (f" ({placed.crs})" if placed.crs else ", with no CRS stated")


def summed_up(faults: list[Fault]) -> Fault:
    """The first of several faults of one kind, naming the others."""
    first, *others = faults
    names = [
        f"row {one.row}" + f" ('{one.value}')" * (one.value not in (None, first.value))
        for one in others
    ]
    return replace(first, message=f"{first.message} Likewise {series(names)}.") if others else first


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
            if table.sources is not None:
                message = f"{table.sources[first[index]]}, r{message[1:]}"
            remedy = "Change or remove one of the two."
            fix = Fix("Keep the first of each", {".skip_repeats": True})
            faults.append(table.fault(index, names[0], message, remedy, (fix,)))
    return faults


def position_faults(table: Table) -> list[Fault]:
    """Positions that are missing, or off the Earth."""
    if (points := table.positions) is None:
        return []
    faults = []
    if table.schema.unplaced != "keep":
        remedy = "Fill it in, or add skip_unplaced = true to the table's mapping."
        fix = Fix("Leave out rows with no position", {".skip_unplaced": True})
        for index in np.flatnonzero(np.isnan(points).any(axis=1))[:MOST_FAULTS]:
            axis = table.axes[int(not np.isnan(points[index, 0]))]
            faults.append(table.fault(index, axis, "This row has no position.", remedy, (fix,)))
    if not table.lonlat:
        return faults
    beyond = np.abs(points) > (180, 90)
    if beyond[:, 1].any() and not (np.abs(points) > (90, 360)).any():
        message = "A lat must be from -90 to 90: lon and lat look swapped."
        remedy = "Exchange the two headers, or map each to the other's column."
        lon, lat = table.headers.get("lon"), table.headers.get("lat")
        fixes = (Fix("Exchange them", {".lon": lat, ".lat": lon}),) if lon != lat else ()
        return [*faults, table.fault(beyond[:, 1].argmax(), "lat", message, remedy, fixes)]
    remedy = 'Correct it; or, for projected coordinates, add crs = "EPSG:..." or name them x and y.'
    for index, side in np.argwhere(beyond)[:MOST_FAULTS]:
        message = ("A lon must be from -180 to 180.", "A lat must be from -90 to 90.")[side]
        wraps = side == 0 and 180 < points[index, 0] <= 360
        advice = "If it counts east from 0 to 360, subtract 360." if wraps else remedy
        faults.append(table.fault(index, table.axes[side], message, advice))
    return faults
