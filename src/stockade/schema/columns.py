"""What a model expects of a table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

Kind = Literal["id", "text", "number", "integer", "flag", "numbers", "words", "date", "day"]

USUAL_ALIASES = {
    "lon": ("longitude", "lng", "long"),
    "lat": ("latitude",),
    "x": ("easting",),
    "y": ("northing",),
    "weight": ("population",),
    "col": ("column",),
}


@dataclass(frozen=True)
class Column:
    """One column. By `kind`, a `Table` gives it as:

    id, text   object array of `str`, blank ""; text with `choices` matches in any letter case
    number     float64, blank NaN; finite unless `infinite`
    integer    int64; float64 with NaN only if a cell is blank and there is no default
    flag       bool, blank False
    numbers    object array of tuples of float, blank (); the limits hold for each item
    words      object array of tuples of str, blank (); `choices` hold for each item
    date       datetime64[s], blank NaT
    day        float64 if the user gave numbers, datetime64[s] if dates: see `Table.is_dates`

    `required` is about the header. `blanks` says whether a cell may be empty and take `default`;
    left out, it may in optional columns only. Earlier `aliases` win over later ones.
    `minimum` and `maximum` are allowed values; `above` and `below` are not.
    Under the headers in `day_first`, a date is known to start with its day.
    An `opt_in` column counts only where a key turns it on, so a name like it is no slip.
    A `divisible` column of a network lets a line be cut at its junctions all the same.

    `usual` are other people's names for it. They are read, as is any name with a unit after it,
    unless the column is `bare`. A header with a word of `akin` is only offered, with a warning.
    An `extra` column is in `Table.columns` only if it is given, and so changes no fingerprint.
    """

    name: str
    kind: Kind
    meaning: str = ""
    _: KW_ONLY
    unit: str = ""
    required: bool = True
    default: Any = None
    aliases: tuple[str, ...] = ()
    unique: bool = False
    minimum: float | None = None
    maximum: float | None = None
    above: float | None = None
    below: float | None = None
    choices: tuple[str, ...] = ()
    blanks: bool | None = None
    infinite: bool = False
    day_first: tuple[str, ...] = ()
    opt_in: bool = False
    divisible: bool = False
    usual: tuple[str, ...] = ()
    akin: tuple[str, ...] = ()
    bare: bool = False
    extra: bool = False

    @property
    def may_be_blank(self) -> bool:
        return not self.required if self.blanks is None else self.blanks

    @property
    def names(self) -> tuple[str, ...]:
        """The headers that mean this column, best first."""
        return (self.name, *self.aliases, *USUAL_ALIASES.get(self.name, ()))


AXES = (
    Column("lon", "number", "Longitude, east positive.", unit="degrees", required=False),
    Column("lat", "number", "Latitude, north positive.", unit="degrees", required=False),
    Column("x", "number", "The position to the east, on a plane.", required=False),
    Column("y", "number", "The position to the north, on a plane.", required=False),
)


@dataclass(frozen=True, init=False)
class Schema:
    """The columns of a table. A key of a `Problem` names it as `key(..., reads=schema)`.

    position   whether rows have lon/lat, x/y or a point geometry: see `Table.positions`
    unplaced   a row whose position is blank is refused, skipped (`Table.skipped` counts them),
               or kept with NaN. "heed" keeps it even under `skip_unplaced`, for its other cells
    empty      the table may have no rows
    unique     columns whose values may not repeat together, such as ("row", "col", "period")
    wide       (row, column, value) names of a long table that may also come as a matrix. It is
               always delivered long, without the matrix's blank cells
    span       (middle, length, first, last) names of a span of days that may come by its two
               ends. It is always delivered as its middle and length
    register   other tables refer to its rows, perhaps by name: see `Table.titles`
    plan       the table may be a plan that we wrote: `escape_cell` is undone, and it may be empty
    lenient    the faults of rows wait in `Table.faults`, until `Problem.unused` has had its say
    shapes     rows may be lines and polygons. If any is, the table is a `ShapedTable`
    shorthand  a flag column whose name may stand for the table: one row of that id, with it set
    """

    columns: tuple[Column, ...]
    position: Literal["none", "optional", "required"]
    unplaced: Literal["refuse", "skip", "keep", "heed"]
    empty: bool
    unique: tuple[str, ...]
    wide: tuple[str, str, str] | None
    span: tuple[str, str, str, str] | None
    register: bool
    plan: bool
    lenient: bool
    shapes: bool
    shorthand: str | None

    def __init__(
        self,
        *columns: Column,
        position: Literal["none", "optional", "required"] = "none",
        unplaced: Literal["refuse", "skip", "keep", "heed"] = "refuse",
        empty: bool = False,
        unique: tuple[str, ...] = (),
        wide: tuple[str, str, str] | None = None,
        span: tuple[str, str, str, str] | None = None,
        register: bool = False,
        plan: bool = False,
        lenient: bool = False,
        shapes: bool = False,
        shorthand: str | None = None,
    ) -> None:
        vars(self).update(columns=columns, position=position, unplaced=unplaced, lenient=lenient)
        vars(self).update(empty=empty or plan, unique=unique, wide=wide, plan=plan)
        vars(self).update(span=span, register=register, shapes=shapes, shorthand=shorthand)

    @property
    def readable(self) -> dict[str, Column]:
        """Every column that a file may supply, the position's included."""
        axes = AXES if self.position != "none" else ()
        own = {column.name: column for column in self.columns}
        return own | {axis.name: axis for axis in axes if axis.name not in own}


@dataclass(frozen=True)
class FromFile:
    """How a key that is no plain table is read: `key(..., reads=FromFile(read_map))`.

    It calls `reader(value, key=key, folder=folder)` with whatever the user gave, unless that is
    None or already `Loaded` for this key. The reader resolves paths with `find_file`, and raises
    `InputError`. `schema` describes the columns that it takes, and `options` are the groups of
    `Keys` that its mapping may hold besides. The keys in `needs` are passed as keywords too,
    unchecked unless they are files declared earlier, and a change in one has the file read again.
    """

    reader: Callable[..., Any]
    schema: Schema | None = None
    options: tuple[type[Any], ...] = ()
    needs: tuple[str, ...] = ()
