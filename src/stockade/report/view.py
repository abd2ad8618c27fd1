"""What a report draws, in terms that name no model.

A view is saved inside `result.json`, each part as its fields plus `kind`, its class name in
lower case. The fields are therefore part of the file format: add to them, and never rename one.
All text is plain, never markup. Numbers may be lists or arrays; NaN is saved as null.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from numpy.typing import ArrayLike

from stockade.report import saved
from stockade.report.saved import Number

Numbers = Annotated[ArrayLike, saved.NUMBERS]
Path = Annotated[ArrayLike, saved.PATH]  # a list of (x, y)

# What a mark means. The report picks its colour and shape, so that all models look alike.
Role = Literal[
    "plan",  # what the plan protects, buys or sails
    "existing",  # protection that was already there
    "threat",  # the worst case: lost sites, the intruder's route
    "affected",  # who suffers in the worst case
    "before",  # how things stand without the plan; rejected alternatives; bounds
    "asset",  # what is defended or served: facilities, targets, terminals, exits
    "entry",  # where routes begin
    "context",  # quiet background: demand points, streets, a field's outline
    "obstacle",  # walls, land
    "drawing",  # the user's own lines
    "cells",  # what a model made of them, which must not hide them
    "barrier",  # what delays an attacker: fences, doors
    "upgrade",  # a barrier that the plan improves
    "water",
    "forbidden",
]


@dataclass(frozen=True)
class Shading:
    """Colours a layer by value: one value per item, or one such row per frame of the map."""

    label: str
    values: Annotated[ArrayLike, saved.ROWS_OF_NUMBERS]
    unit: str = ""
    low: Number | None = None
    high: Number | None = None
    more_is: Literal["worse", "better"] = "worse"


@dataclass(frozen=True, kw_only=True)
class Layer:
    """`name` is the legend entry, which layers of one name share. Later layers lie on top."""

    name: str
    role: Role
    hover: Sequence[str] = ()  # one text per item; lines are parted by "\n"
    shading: Shading | None = None
    frame: int | None = None  # shown in this frame of the map alone
    hidden: bool = False  # off until its legend entry is clicked
    variant: int | None = None  # which of its role's looks it has, where maps must agree on that
    cad: str = ""  # its layer in `plan.dxf`, such as "SENSORS". Without one, it is left out


@dataclass(frozen=True, kw_only=True)
class Points(Layer):
    x: Numbers
    y: Numbers
    labels: Sequence[str] = ()  # printed beside the marks
    sizes: Numbers | None = None  # relative areas, in any unit
    tags: Sequence[str] = ()  # the labels in `plan.dxf`, which has no legend to explain them


@dataclass(frozen=True, kw_only=True)
class Lines(Layer):
    """Each path is a list of (x, y). Longitudes may jump at the date line."""

    paths: Sequence[Path]


@dataclass(frozen=True, kw_only=True)
class Areas(Layer):
    """Each ring is a list of (x, y). Unshaded rings that lie inside others are holes."""

    rings: Sequence[Path]


@dataclass(frozen=True, kw_only=True)
class Ranges(Layer):
    """Translucent reaches that may overlap, each a ring of (x, y): circles, sectors, diamonds."""

    rings: Sequence[Path]


@dataclass(frozen=True, kw_only=True)
class Paper:
    """The user's own picture of a floor, with its top left at 0, 0."""

    png: Annotated[str, saved.BASE64]
    width: Number  # in the map's unit
    height: Number


@dataclass(frozen=True, kw_only=True)
class Placement:
    """Where a map lies on the user's drawing: its (x, y) is `origin` + (x, y) * `scale` there."""

    origin: tuple[Number, Number]
    scale: tuple[Number, Number]
    metres: Number | None = None  # in one of the drawing's units, unless they are degrees
    level: str = ""  # the floor's name, if there are several


@dataclass(frozen=True, kw_only=True)
class Map:
    """Drawn to scale. `lonlat` gets coasts and borders; on a `floor`, y runs downwards."""

    title: str
    space: Literal["lonlat", "plane", "floor"]
    layers: Sequence[Annotated[Layer, saved.one_of(Points, Lines, Areas, Ranges)]]
    unit: str = ""  # of x and y, where they are not degrees
    frames: Sequence[str] = ()  # the stops of a slider
    caption: str = ""
    paper: Paper | None = None
    placement: Placement | None = None  # with one, the result also has a `plan.dxf`


@dataclass(frozen=True, kw_only=True)
class Series:
    name: str
    x: Annotated[ArrayLike | Sequence[str], saved.NUMBERS_OR_TEXTS]
    y: Numbers
    style: Literal["line", "steps", "bars", "dots"] = "line"
    role: Role | None = None  # without one, each series takes the next colour
    hover: Sequence[str] = ()
    marked: bool = True  # a short line has a mark at each of its points


@dataclass(frozen=True, kw_only=True)
class Band:
    """A labelled stretch of a chart's x axis. One with no width is a line across the chart."""

    start: Number
    end: Number
    label: str
    role: Role
    hover: str = ""


@dataclass(frozen=True, kw_only=True)
class Chart:
    """Axis labels include their units."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_y: bool = False
    caption: str = ""
    bands: Sequence[Band] = ()  # only where x is a number
    y_range: Sequence[Number] = ()  # values that the y axis spans, besides those of the series


@dataclass(frozen=True, kw_only=True)
class Span:
    lane: str
    start: Number
    end: Number
    activity: str  # the legend entry
    label: str = ""
    hover: str = ""


@dataclass(frozen=True, kw_only=True)
class Gantt:
    title: str
    x_label: str
    spans: Sequence[Span]
    caption: str = ""
    start: str = ""  # the ISO date of 0, if spans are in days and the axis should show dates
    activities: Sequence[str] = ()  # all that there could be, so that each keeps its colour
    lanes: Sequence[str] = ()  # those that come first, in order, even if they have no span
    today: Number | None = None  # where a line is drawn across the lanes
    reach: Sequence[Number] = ()  # times that the axis must hold, so that two charts can share it


@dataclass(frozen=True, kw_only=True)
class HeatMap:
    """`shading.values` has one row per entry of `y`."""

    title: str
    x_label: str
    y_label: str
    x: Sequence[str]
    y: Sequence[str]
    shading: Shading
    caption: str = ""


@dataclass(frozen=True, kw_only=True)
class Listing:
    """A sortable table. Headers include their units: `Detour (km)`. Numbers stay numbers."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Annotated[str | float | None, saved.ANY_CELL]]]
    caption: str = ""
    exact: bool = False  # its numbers are prices, which must not be rounded for reading


Block = Map | Chart | Gantt | HeatMap | Listing


def geojson_points(positions: Iterable[Iterable[float]]) -> list[dict[str, Any]]:
    """`View.geometries` for a plan whose rows are places, from (lon, lat) pairs."""
    return [{"type": "Point", "coordinates": list(position)} for position in positions]


@dataclass(frozen=True)
class Figure:
    """A key number at the top of the report, already put into words."""

    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Assumption:
    """One thing that the answer takes for granted. Where no setting lifts it, it has only text."""

    text: str  # one plain sentence: "Every facility can serve any number of people."
    remedy: str = ""  # a plain phrase with no key in it: "give each facility a capacity"
    setting: str = ""  # the same in a scenario's syntax: 'service = "capacity"'

    def line(self, *, with_setting: bool = True) -> str:
        """The assumption and how to lift it. The workbench shows no scenario syntax."""
        if not self.remedy:
            return f"{self.text} No setting lifts this."
        setting = f" ({self.setting})" if with_setting and self.setting else ""
        return f"{self.text} To lift this, {self.remedy}{setting}."


@dataclass(frozen=True)
class Claim:
    """What the bound proves, in the reader's unit. The parts have no full stops."""

    achieved: str  # "This plan detects 99.99%"
    limit: str  # "no plan detects over 99.996%"
    margin: str  # the most that a better plan could gain: "0.006 percentage points"


@dataclass(frozen=True, kw_only=True)
class View:
    headline: str  # the answer, in one plain sentence
    summary: Sequence[str] = ()  # a few more sentences, which the terminal prints too
    measure: str = "objective"  # the objective in the user's words: "worst-case cost"
    unit: str = ""  # of the objective
    figures: Sequence[Figure] = ()
    claim: Claim | None = None  # given whenever there is a bound
    assumptions: Sequence[Assumption] = ()  # filled in from `Model.assumptions`
    unused: Sequence[str] = ()  # the files, sheets and columns that played no part; filled in too
    blocks: Sequence[Annotated[Block, saved.one_of(Map, Chart, Gantt, HeatMap, Listing)]] = ()
    credits: Sequence[str] = ()
    geometries: Sequence[Mapping[str, Any]] | None = None  # GeoJSON, one per plan row
