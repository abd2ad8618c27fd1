"""The keys of a `sonar` scenario, and the checks that span them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from stockade import inputs
from stockade.inputs import Column, Given, Schema, Shapes, Table, key, shapes_key
from stockade.models.sonar.core.limits import MOST_RINGS, MOST_SECTORS
from stockade.models.sonar.core.robust import Robust
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault

_LARGEST = 1e15
_FARTHEST = 1_000_000  # row or column

_ROW, _COL = "The cell's row, from 0 in the north.", "The cell's column, from 0 in the west."
_CRITICALITY = Column(
    "criticality",
    "number",
    "The harm that an unheard intruder would do here.",
    minimum=0,
    maximum=_LARGEST,
)
_PLACE = (
    Column("row", "integer", _ROW, required=False),
    Column("col", "integer", _COL, required=False),
    Column("cell", "id", "In an area: the H3 cell, in place of lon and lat.", required=False),
)
_UNIT = (
    Column("type", "id", "The id of the sonar's type."),
    *_PLACE,
    Column("period", "id", "When it is there. Blank means always.", required=False),
    Column(
        "heading",
        "number",
        "The first bearing of its sector, clockwise from north.",
        unit="degrees",
        required=False,
        default=0.0,
    ),
)

CELLS = Schema(
    Column("row", "integer", _ROW, minimum=0, maximum=_FARTHEST),
    Column("col", "integer", _COL, minimum=0, maximum=_FARTHEST),
    _CRITICALITY,
    Column("period", "id", "Every period lists the same cells.", required=False, blanks=False),
    unique=("row", "col", "period"),
)
TRAFFIC = Schema(
    Column("vessel", "id", "What tells vessels apart, such as the MMSI.", aliases=("mmsi",)),
    Column(
        "time",
        "date",
        "When the vessel was there, for `periods`.",
        required=False,
        aliases=("basedatetime", "timestamp", "datetime"),
    ),
    Column(
        "vessel_type",
        "text",
        "An AIS code or a name, for `vessel_weights`.",
        required=False,
        aliases=("vesseltype", "ship_type", "shiptype"),
    ),
    position="required",
    unplaced="skip",
)
ASSETS = Schema(
    _CRITICALITY,
    Column("name", "text", "What the asset is called.", required=False),
    position="required",
)
TYPES = Schema(
    Column("id", "id", "The type's name.", unique=True),
    Column("cost", "number", "The price of one unit.", unit="cost_unit", above=0, maximum=_LARGEST),
    Column(
        "arc",
        "number",
        "The width of the sector that it hears. It must divide 360.",
        unit="degrees",
        minimum=360 / MOST_SECTORS,
        maximum=360,
    ),
    Column(
        "detection",
        "numbers",
        "The chance of detection by ring, its own cell first, each below 1. In a file: `0.99 "
        "0.78`.",
        minimum=0,
        maximum=1,
    ),
    Column(
        "hops",
        "integer",
        "How far it may move through water between periods. Above 0, it is mobile.",
        unit="cells",
        required=False,
        default=0,
        minimum=0,
    ),
)
INSTALLED = Schema(*_UNIT, position="optional", plan=True)
FORBIDDEN = Schema(*_PLACE, position="optional", empty=True)
PLAN = Schema(
    Column("unit", "id", "A name that follows one sonar through the periods.", required=False),
    *_UNIT,
    position="optional",
    plan=True,
)

_Chance = Annotated[float, Field(ge=0, lt=1)]
_Weight = Annotated[float, Field(ge=0, le=_LARGEST)]
_AREA_KEYS = ("resolution", "traffic", "assets", "vessel_weights", "periods")


class Problem(inputs.Problem):
    """Buy sonars within a budget and place them on a harbour's cells, period by period.

    A cell's risk is its criticality times the chance that every sonar misses an intruder there.
    """

    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (("cells", "area"),)

    model: Literal["sonar"] = "sonar"
    cells: Given[Table | None] = key(
        "The water as a grid, in place of `area`. A cell that is not listed is land, which bars "
        "placing and moving, but not sound.",
        default=None,
        reads=CELLS,
    )
    grid: Literal["hex", "square"] | None = key("The shape of the `cells`.", default=None)
    area: Given[Shapes | None] = key(
        "The water as polygons, which are cut into H3 hexagons. Land blocks sound and moves.",
        default=None,
        reads=shapes_key(),
    )
    resolution: int | None = key(
        "H3's, for an `area`. Cells are about 900 m apart at 8, 350 m at 9 and 130 m at 10.",
        default=None,
        ge=0,
        le=15,
    )
    traffic: Given[Table | None] = key(
        "Vessel positions, as AIS files have them. A cell's criticality is its distinct vessels.",
        default=None,
        reads=TRAFFIC,
    )
    assets: Given[Table | None] = key(
        "Points in or beside the `area`, whose criticality is added in every period.",
        default=None,
        reads=ASSETS,
    )
    vessel_weights: Given[dict[str, _Weight] | None] = key(
        "What a vessel counts for, by its type, a range of AIS codes, or `other` (1 if left out): "
        '`{ "80-89" = 5, "60" = 2, other = 0.5 }`.',
        default=None,
    )
    periods: Literal["month"] | None = key(
        "Makes a period of each month that has traffic. Without it, there is one period.",
        default=None,
    )
    types: Given[Table] = key("The sonars that can be bought.", reads=TYPES)
    budget: float = key(
        "The most to spend. Each unit is paid for once.", unit="cost_unit", ge=0, le=1e18
    )
    cost_unit: str | None = key("A label for money.", default=None)
    min_mobile_share: float = key(
        "The least share of the units bought that are mobile.", default=0.0, ge=0, le=1
    )
    objective: Literal["risk", "log"] = key(
        "Least risk, or the dissertation's greatest detection score.", default="risk"
    )
    max_cover: int | None = key(
        "With `log`: only so many of the strongest count for a cell. Without it, all do.",
        default=None,
        unit="sonars",
        rare=True,
        ge=1,
    )
    coverage_tradeoff: float | None = key(
        "Adds a second stage, which maximises the coverings less this times what the objective "
        "gives up.",
        default=None,
        rare=True,
        ge=0,
        le=_LARGEST,
    )
    attacks: int = key(
        "An intruder who knows the plan picks so many in each period.",
        default=0,
        unit="cells",
        ge=0,
    )
    attack_success: Given[_Chance | tuple[_Chance, ...] | None] = key(
        "With `log`: the chance that an attack succeeds, 0.99 if left out. A list by ring makes "
        "it harm the cells around it too, heard or not.",
        default=None,
        rare=True,
    )
    robust: Given[Robust | None] = key(
        "Guards against prices and detection that turn out worse than quoted.",
        default=None,
        rare=True,
    )
    installed: Given[Table | None] = key(
        "Sonars already there. They cost nothing, stay as listed, and count in the baseline.",
        default=None,
        reads=INSTALLED,
    )
    forbidden: Given[Table | None] = key(
        "Places that cannot take a sonar. A mobile unit may pass through.",
        default=None,
        reads=FORBIDDEN,
    )

    @property
    def success_by_ring(self) -> tuple[float, ...]:
        given = 0.99 if self.attack_success is None else self.attack_success
        return given if isinstance(given, tuple) else (given,)

    def faults(self) -> Iterator[Fault]:
        if (self.cells is None) == (self.area is None):
            message = "This key is missing." if self.area is None else "It cannot go with area."
            yield Fault(message, "Give either cells and grid, or area and resolution.", key="cells")
        elif self.area is None:
            yield from self._grid_faults()
        else:
            yield from self._area_faults(self.area)
            yield from self._traffic_faults()
        yield from self._type_faults()
        yield from self._objective_faults()
        if self.robust is not None:
            yield from self.robust.faults()

    def _grid_faults(self) -> Iterator[Fault]:
        if self.grid is None:
            yield Fault("This key is missing.", 'Add grid = "hex" or "square".', key="grid")
        for name in _AREA_KEYS:
            if getattr(self, name) is not None:
                yield Fault("It goes with area, not with cells.", "Remove it.", key=name)
        if self.cells is not None and self.cells.has("period"):
            yield from _missing_cells(self.cells)

    def _area_faults(self, area: Shapes) -> Iterator[Fault]:
        if self.grid == "square":
            yield Fault("An area is cut into H3 hexagons.", "Remove this key.", key="grid")
        if self.resolution is None:
            remedy = "Add an H3 resolution: at 9, cells are about 350 m apart."
            yield Fault("This key is missing.", remedy, key="resolution")
        if self.traffic is None and self.assets is None:
            remedy = "Add traffic, assets or both."
            yield Fault("No cell of the area has any criticality.", remedy, key="traffic")
        for name, placed in (("area", area), ("traffic", self.traffic), ("assets", self.assets)):
            if placed is not None and not placed.lonlat:
                remedy = 'Give lon and lat, or add crs = "EPSG:..." to its mapping.'
                yield Fault("H3 cells need positions on the globe.", remedy, key=name)

    def _traffic_faults(self) -> Iterator[Fault]:
        traffic = self.traffic
        for name, column in (("vessel_weights", "vessel_type"), ("periods", "time")):
            if getattr(self, name) is not None and (traffic is None or not traffic.has(column)):
                message = f"It needs traffic with a '{column}' column."
                yield Fault(message, "Add or map that column, or remove this key.", key=name)
        if self.periods and traffic is not None and traffic.has("time"):
            for index in np.flatnonzero(traffic.blank("time"))[:MOST_FAULTS_SHOWN]:
                remedy = "Fill it in, or remove the row."
                yield traffic.fault(index, "time", "Periods by month need a time.", remedy)

    def _type_faults(self) -> Iterator[Fault]:
        types = self.types
        for index, (arc, chances) in enumerate(zip(types["arc"], types["detection"], strict=True)):
            if abs(360 / arc - round(360 / arc)) > 1e-3:
                message = "The arc must divide 360 degrees into whole sectors."
                yield types.fault(index, "arc", message, "Use one such as 360, 180, 120, 90 or 60.")
            if 1 in chances:
                message = "A detection probability must be below 1: no sonar is certain."
                yield types.fault(index, "detection", message, "Use a value such as 0.99.")
            elif not chances or not chances[0]:
                message = "A sonar always hears its own cell, which comes first."
                yield types.fault(index, "detection", message, "Start with a value above 0.")
            elif len(chances) > MOST_RINGS:
                message = f"There are {len(chances):,} rings, and the limit is {MOST_RINGS}."
                yield types.fault(index, "detection", message, "Use larger cells.")
        if self.min_mobile_share and not types["hops"].any():
            remedy = "Give a type hops above 0, or remove this key."
            yield Fault("No sonar type is mobile.", remedy, key="min_mobile_share")

    def _objective_faults(self) -> Iterator[Fault]:
        for name in ("max_cover", "attack_success"):
            if self.objective == "risk" and getattr(self, name) is not None:
                remedy = 'Set objective = "log", or remove this key.'
                yield Fault("It applies to the log objective only.", remedy, key=name)
        if not 1 <= len(self.success_by_ring) <= MOST_RINGS:
            message = f"The list must have from 1 to {MOST_RINGS} rings."
            yield Fault(message, "Start with the attacked cell's own.", key="attack_success")


def _missing_cells(cells: Table) -> Iterator[Fault]:
    """The coast does not move, so every period lists the same cells."""
    places = cells["row"] * (_FARTHEST + 1) + cells["col"]
    water = np.unique(places)
    periods, period_of, sizes = np.unique(
        cells["period"].astype(str), return_inverse=True, return_counts=True
    )
    for short in np.flatnonzero(sizes < len(water))[:MOST_FAULTS_SHOWN]:
        row, col = divmod(np.setdiff1d(water, places[period_of == short])[0], _FARTHEST + 1)
        message = (
            f"Period {periods[short]} is missing {len(water) - sizes[short]:,} of the "
            f"{len(water):,} cells, such as row {row}, col {col}."
        )
        remedy = "List every water cell in every period, with criticality 0 if it has none."
        yield cells.fault(None, "period", message, remedy)
