"""The keys of a `sonar` scenario, and the checks that span them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from stockade import inputs
from stockade.inputs import Column, Schema, Shapes, Table, shapes_key
from stockade.models.sonar.limits import MOST_RINGS, MOST_SECTORS
from stockade.models.sonar.robust import Robust
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault

_LARGEST = 1e15
_FARTHEST = 1_000_000  # row or column

_CRITICALITY = Column("criticality", "number", minimum=0, maximum=_LARGEST)
_PERIOD = Column("period", "id", required=False)
_PLACE = (
    Column("row", "integer", required=False),
    Column("col", "integer", required=False),
    Column("cell", "id", required=False),
)
_UNIT = (
    Column("type", "id"),
    *_PLACE,
    _PERIOD,
    Column("heading", "number", required=False, default=0.0),
)

CELLS = Schema(
    Column("row", "integer", minimum=0, maximum=_FARTHEST),
    Column("col", "integer", minimum=0, maximum=_FARTHEST),
    _CRITICALITY,
    Column("period", "id", required=False, blanks=False),
    unique=("row", "col", "period"),
)
TRAFFIC = Schema(
    Column("vessel", "id", aliases=("mmsi",)),
    Column("time", "date", required=False, aliases=("basedatetime", "timestamp", "datetime")),
    Column("vessel_type", "text", required=False, aliases=("vesseltype", "ship_type", "shiptype")),
    position="required",
    unplaced="skip",
)
ASSETS = Schema(_CRITICALITY, Column("name", "text", required=False), position="required")
TYPES = Schema(
    Column("id", "id", unique=True),
    Column("cost", "number", above=0, maximum=_LARGEST),
    Column("arc", "number", minimum=360 / MOST_SECTORS, maximum=360),
    Column("detection", "numbers", minimum=0, maximum=1),
    Column("hops", "integer", required=False, default=0, minimum=0),
)
INSTALLED = Schema(*_UNIT, position="optional", plan=True)
FORBIDDEN = Schema(*_PLACE, position="optional", empty=True)
PLAN = Schema(Column("unit", "id", required=False), *_UNIT, position="optional", plan=True)

_Chance = Annotated[float, Field(ge=0, lt=1)]
_AREA_KEYS = ("resolution", "traffic", "assets", "vessel_weights", "periods")


class Problem(inputs.Problem):
    """Buy sonars within a budget and place them on a harbour's cells, period by period.

    A cell's risk is its criticality times the chance that every sonar misses an intruder there.
    docs/sonar.md describes every key.
    """

    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (("cells", "area"),)

    model: Literal["sonar"] = "sonar"
    cells: Annotated[Table | None, CELLS] = None
    grid: Literal["hex", "square"] | None = None
    area: Annotated[Shapes | None, shapes_key()] = None
    resolution: int | None = Field(None, ge=0, le=15)
    traffic: Annotated[Table | None, TRAFFIC] = None
    assets: Annotated[Table | None, ASSETS] = None
    vessel_weights: dict[str, Annotated[float, Field(ge=0, le=_LARGEST)]] | None = None
    periods: Literal["month"] | None = None
    types: Annotated[Table, TYPES]
    budget: float = Field(ge=0, le=1e18)
    cost_unit: str | None = None
    min_mobile_share: float = Field(0.0, ge=0, le=1)
    objective: Literal["risk", "log"] = "risk"
    max_cover: int | None = Field(None, ge=1)
    coverage_tradeoff: float | None = Field(None, ge=0, le=_LARGEST)
    attacks: int = Field(0, ge=0)
    attack_success: _Chance | tuple[_Chance, ...] | None = None
    robust: Robust | None = None
    installed: Annotated[Table | None, INSTALLED] = None
    forbidden: Annotated[Table | None, FORBIDDEN] = None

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
        for key in _AREA_KEYS:
            if getattr(self, key) is not None:
                yield Fault("It goes with area, not with cells.", "Remove it.", key=key)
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
        for key, placed in (("area", area), ("traffic", self.traffic), ("assets", self.assets)):
            if placed is not None and not placed.lonlat:
                remedy = 'Give lon and lat, or add crs = "EPSG:..." to its mapping.'
                yield Fault("H3 cells need positions on the globe.", remedy, key=key)

    def _traffic_faults(self) -> Iterator[Fault]:
        traffic = self.traffic
        for key, column in (("vessel_weights", "vessel_type"), ("periods", "time")):
            if getattr(self, key) is not None and (traffic is None or not traffic.has(column)):
                message = f"It needs traffic with a '{column}' column."
                yield Fault(message, "Add or map that column, or remove this key.", key=key)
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
        for key in ("max_cover", "attack_success"):
            if self.objective == "risk" and getattr(self, key) is not None:
                remedy = 'Set objective = "log", or remove this key.'
                yield Fault("It applies to the log objective only.", remedy, key=key)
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
