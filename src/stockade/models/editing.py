"""What the workbench may offer for a model: its files, its drawing tools and a plan's marks.

A model's package exposes one `Editing` as `editing.EDITING`. Positions are those of the map on
which they are shown, and changes are by dotted key, as `stockade.load` takes them.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, TypeGuard

from stockade.report.view import Map, Role
from stockade.schema.errors import Fault
from stockade.schema.words import named

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stockade.geo.networks.network import Network
    from stockade.inputs import Table

Changes = dict[str, Any]
Row = Mapping[str, Any]
Point = tuple[float, float]
Paper = tuple["NDArray[Any]", Point]  # an image's grey levels, 0 to 255, and its far corner

UNNAMED_UNIT = "the unit of"  # how `Editing.units` begins a unit that only the user knows

_DETOURS = (0.9, 1.5)  # of a typical link's length, over the straight line between its ends
WORLD = Map(title="The world", space="lonlat", layers=())  # to draw on before there is any data


@dataclass(frozen=True)
class Slot:
    """How a key's file is asked for, and told from others."""

    key: str
    title: str
    about: str = ""  # in place of the key's own description
    words: tuple[str, ...] = ()  # in the name of a file or sheet, these point to this slot
    hints: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # words in users' headers
    signs: tuple[str, ...] = ()  # our columns or whole headers, which tell it from a like table
    fills: Row = field(default_factory=dict)  # for each row, where a file lacks the column
    stand_in: str = ""  # the key whose file serves until this one has its own
    sample: Row = field(default_factory=dict)  # the form of a typed row, shown in empty cells
    takes: Literal["rows", "polygons", "drawing", "network"] = "rows"
    main: bool = True  # the others are folded away, and take only a file that is plainly theirs
    anchors: tuple[
        str, ...
    ] = ()  # keys that are set or drawn on this file, and may not fit another
    refuses: tuple[str, ...] = ()  # the endings of files that are not for it, whatever their names
    listed: tuple[str, ...] = ()  # a column; then the endings of files that each get a row there
    named_in: tuple[str, ...] = ()  # as `KEY.COLUMN`: where other tables name its rows by id
    entry: Tool | None = None  # adds a row by its questions alone

    def lists(self, file: str) -> bool:
        """Whether this file is named in a row of the key's table, as a flood map is."""
        return file.lower().endswith(self.listed[1:])


@dataclass(frozen=True)
class Scale:
    """The key that says how large a picture is, and what must grow with it to stay in place."""

    key: str
    lengths: tuple[str, ...]  # other keys
    tables: tuple[str, ...]  # whose typed rows were drawn on the picture
    columns: tuple[str, ...]  # of those rows
    levels: Mapping[str, str] = field(default_factory=dict)  # by level, in place of `key`

    @staticmethod
    def is_valid(value: Any) -> TypeGuard[float]:
        return type(value) in (int, float) and 1e-6 <= value <= 1e6


@dataclass(frozen=True)
class Question:
    """A cell of a new row that only the user knows. Its unit and limits are its column's."""

    column: str
    label: str
    needed: bool = False
    choices: Mapping[str, str] = field(default_factory=dict)  # each with its label
    hint: str = ""


@dataclass(frozen=True)
class Tool:
    """A way to draw. Each use adds a row to the table `key`, unless `Editing.drawn` says else.

    A `path` has two corners or more. A `link` adds a row for each of its two points, of which the
    second is on the level that its question `level` names. A `pick` points at what its row is
    about, and gives it no place. A `press` needs no map.
    """

    key: str
    label: str
    gesture: Literal["point", "line", "path", "area", "link", "pick", "press"]
    hint: str
    row: Row = field(default_factory=dict)  # in text, {} becomes the row's number
    asks: str = ""  # the label of a number that the user then gives
    fills: str = ""  # the column that takes that number
    questions: tuple[Question, ...] = ()  # in place of `asks`, for several cells
    group: str = ""  # the heading under which it stands
    snaps: bool = False  # a click near one of the sketch's `guides` goes onto it
    level: str = ""  # the one that it draws on


@dataclass(frozen=True)
class Draft:
    """A scenario that may not be whole: its keys as written, and the files that could be read."""

    keys: Mapping[str, Any]
    loaded: Mapping[str, Any]
    level: str = ""  # the one that is shown, if the scenario has `levels`


@dataclass(frozen=True)
class Sketch:
    """The map to draw on, perhaps over the user's own picture."""

    map: Map
    paper: Paper | None = None
    guides: Sequence[Sequence[float]] = ()  # straight lines, each as x1, y1, x2, y2


@dataclass(frozen=True)
class Mark:
    """One choice of a plan. A unit that moves has a mark in each frame, all of one name."""

    name: str
    x: float | None = None
    y: float | None = None
    id: str = ""
    kind: str = ""
    facing: float | None = None  # degrees clockwise from the top; None if it cannot turn
    frame: int | None = None
    on: bool = True
    pinned: bool = False
    path: str = ""  # lines on which a click switches it, as "x,y x,y;x,y x,y"
    note: str = ""  # whatever else its model needs to turn it back into rows
    level: str = ""
    offer: str = ""  # for a choice that is bought or not, among marks that move: what it gives


@dataclass(frozen=True)
class Calendar:
    """What the page needs to edit a schedule. A mark is a cargo, with ship `kind` and day `x`."""

    start: dt.date | None  # of day 0
    today: int  # what leaves before this day has sailed
    ships: Sequence[str]
    passages: Mapping[str, str]  # the title of each that can be shut, by its name


@dataclass(frozen=True)
class Outage:
    """A ship or a passage that is out of use, between two days of a `Calendar`."""

    kind: Literal["ship", "passage"]
    name: str
    start: int
    end: int


class Editing:
    """`questions` are the form's sections, each with its keys, in the order that a planner thinks.

    A model that needs just one section gives its keys as `main`.
    """

    starter: Row = MappingProxyType({})  # a new study's keys: no figure that only its user knows
    slots: tuple[Slot, ...] = ()
    questions: Mapping[str, tuple[str, ...]] = MappingProxyType({})
    main: tuple[str, ...] = ()
    spending: tuple[str, ...] = ("budget",)  # the keys that buy more, which a sweep offers first
    labels: Mapping[str, str] = MappingProxyType({})  # by key, where its own name would not do
    roles: Mapping[str, Role] = MappingProxyType({})  # by key, on the map of the data
    challenge: Literal["toggle", "move", "schedule"] | None = None
    noun = "sensor"
    identity: tuple[str, ...] = ("id",)  # the plan's columns that tell one choice from another

    def tools(self, draft: Draft) -> Sequence[Tool]:
        return ()

    def previewed(self, draft: Draft) -> Sequence[str]:
        """The keys that change the sketch, whose fields stand beside the tools."""
        return ()

    def sketch(self, draft: Draft, drawn: Map | None) -> Sketch | None:
        """`drawn` has the tables, shapes and networks that could be read."""
        if drawn is None:
            return None
        layers = [replace(one, role=self.roles.get(one.name, one.role)) for one in drawn.layers]
        return Sketch(replace(drawn, layers=sorted(layers, key=lambda one: one.role != "water")))

    def drawn(
        self, draft: Draft, tool: Tool, points: Sequence[Point], answer: float | None
    ) -> Changes | None:
        """What a tool changes, if that is something other than a new row."""
        return None

    def suggested(self, draft: Draft, tool: Tool, points: Sequence[Point]) -> Row:
        """Answers to a tool's questions that follow from where it was used."""
        return {}

    def check(self, tool: Tool, answers: Row) -> None:
        """Raise `InputError` if answers that are each sound do not go together."""

    def coordinates(
        self, draft: Draft, tool: Tool, points: Sequence[Point], axes: tuple[str, str]
    ) -> tuple[Sequence[Point], tuple[str, str]]:
        """Points of the sketch as the tool's table has them, and the names of its columns."""
        return points, axes

    def complete(self, draft: Draft) -> Changes:
        """Keys that are not set, and follow from the files just brought."""
        return {}

    def choices(self, draft: Draft) -> Mapping[str, Mapping[str, str]]:
        """By key, the values that the form lists, each with its label."""
        return {}

    def unasked(self, draft: Draft) -> Sequence[str]:
        """Keys that would have no effect in this study, so that the form leaves them out."""
        return ()

    def units(self, draft: Draft) -> Mapping[str, str]:
        """The real unit, by a key or by a declared unit, where it depends on the data."""
        return {}

    def scale(self, draft: Draft) -> Scale | None:
        return None

    def faults(self, draft: Draft) -> Iterator[Fault]:
        """What a scenario may hold, but is surely a slip if it was typed or drawn on the page."""
        return iter(())

    def doubts(self, draft: Draft) -> Iterator[Fault]:
        """Warnings that a solve would give, for when a reading ends before the site is measured."""
        return iter(())

    def remedied(self, draft: Draft, warnings: Sequence[Fault], *, loads: bool) -> Sequence[Fault]:
        """A scenario's warnings, with those and their fixes that only the page can give."""
        return warnings

    def paper(self, problem: Any) -> Paper | None:
        """The user's own picture, to draw the plan over."""
        return None

    def compared(self, rows: Sequence[Row], settings: Row) -> dict[str, Row]:
        """A plan's choices by name, each with its facts by label. `settings` are its scenario's."""
        return {
            named(self.noun.capitalize(), ", ".join(str(row.get(one)) for one in self.identity)): {
                column.capitalize(): cell
                for column, cell in row.items()
                if column not in (*self.identity, "fixed")
            }
            for row in rows
        }

    def annotated(self, choices: dict[str, Row], details: Row) -> dict[str, Row]:
        """The `compared` choices, with any facts that only a result's `details` hold."""
        return choices

    def calendar(self, instance: Any, rows: Sequence[Row]) -> Calendar | None:
        """For a model whose plan is a schedule."""
        return None

    def replanned(
        self, problem: Any, rows: Sequence[Row], today: int, outages: Sequence[Outage]
    ) -> Changes:
        """What a study needs, beside the plan of these `rows`, to be planned again from `today`."""
        raise NotImplementedError

    def without_goal(self, fault: Fault, rows: Sequence[Row]) -> Changes | None:
        """If this fault is only a missed goal, the changes under which the plan can be scored."""
        return None

    def kinds(self, problem: Any) -> Sequence[Mark]:
        """What can be added to a plan: a mark of each kind, with no position yet."""
        return ()

    def marks(self, instance: Any, rows: Sequence[Row]) -> list[Mark]:
        """The marks of a plan. Those of fixed rows are pinned."""
        raise NotImplementedError

    def rows(self, instance: Any, marks: Sequence[Mark]) -> list[Row]:
        """The plan of these marks, each moved to the nearest place that may take it."""
        raise NotImplementedError


def length_unit_of(network: Network) -> str:
    """The unit of a network's lengths: as stated, or metres if they fit the map; else empty."""
    if network.length_unit or not network.lonlat or network.positions is None:
        return network.length_unit
    import numpy as np

    from stockade.inputs.distance import metres

    ends = network.positions[network.tails], network.positions[network.heads]
    straight = metres(*ends, lonlat=True)
    detours = network.lengths[straight > 0] / straight[straight > 0]
    return "m" if len(detours) and _DETOURS[0] < np.median(detours) < _DETOURS[1] else ""


def rows_of(table: Table | None) -> list[dict[str, Any]]:
    """A table that has been read, as rows that a scenario can hold."""
    if table is None:
        return []
    columns = {name: table[name].tolist() for name in table.columns if table.has(name)}
    shapes = getattr(table, "geometries", ())
    if table.positions is not None:
        positions = table.positions.copy()
        if not {"x", "lon"} & table.headers.keys():  # a shape's position is then only its middle
            positions[[row for row, shape in enumerate(shapes) if shape is not None]] = float("nan")
        columns |= dict(zip(table.axes, positions.T.tolist(), strict=True))
    if len(shapes):
        columns["geometry"] = [None if shape is None else shape.wkt for shape in shapes]
    return [
        {name: _plain(cell) for name, cells in columns.items() if _is_filled(cell := cells[index])}
        for index in range(len(table))
    ]


def _is_filled(cell: Any) -> bool:
    return cell == cell and cell not in (None, "", ())


def _plain(cell: Any) -> Any:
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date()
    return list(cell) if isinstance(cell, tuple) else cell
