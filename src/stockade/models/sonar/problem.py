"""The keys of a `sonar` scenario, and the checks that span them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from stockade import inputs
from stockade.inputs import FromFile, Given, Shapes, Table, Unused, key, shapes_key
from stockade.models.fixed import fixed_key
from stockade.models.sonar.core.forbidden import read_forbidden
from stockade.models.sonar.core.limits import MOST_RINGS, MOST_SECTORS
from stockade.models.sonar.core.robust import Robust
from stockade.models.sonar.core.sonars import metre_faults, resolution_for, type_faults
from stockade.models.sonar.core.tables import (
    ASSETS,
    CELLS,
    FARTHEST,
    FORBIDDEN,
    INSTALLED,
    LARGEST,
    PLAN,
    SITES,
    TRAFFIC,
    TYPES,
)
from stockade.models.sonar.core.traffic_files import (
    OFF_THE_GLOBE,
    TrafficFiles,
    TrafficUse,
    needs_column,
    read_traffic,
)
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, Fix
from stockade.schema.mapping import Options

_Chance = Annotated[float, Field(ge=0, lt=1)]
_Weight = Annotated[float, Field(ge=0, le=LARGEST)]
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
        reads=shapes_key(globe=True),
    )
    resolution: int | None = key(
        "H3's, for an `area`. Cells are about 900 m apart at 8, 350 m at 9 and 130 m at 10. By "
        "metres, it may be left out, and the longest range then spans about five cells.",
        default=None,
        ge=0,
        le=15,
    )
    detection_by: Literal["ring", "metres"] = key(
        "How far sonars hear and move: by rings of cells, or in an `area` by their `ranges` and "
        "`move`.",
        default="ring",
    )
    traffic: Given[Table | TrafficFiles | None] = key(
        "Vessel positions, as AIS files have them, in one file or many. A cell's criticality is "
        "its distinct vessels.",
        default=None,
        reads=FromFile(read_traffic, TRAFFIC, (Options,)),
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
    headings: int | None = key(
        "How many equally spaced ways a sonar may face, clockwise from north, whatever its arc. "
        "Without it, the arc cuts the circle into sectors.",
        default=None,
        ge=1,
        le=MOST_SECTORS,
    )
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
        le=LARGEST,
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
    sites: Given[Table | None] = key(
        "The only places that can take a new sonar, such as mounts along a quay. Without it, "
        "every cell can.",
        default=None,
        reads=SITES,
    )
    installed: Given[Table | None] = key(
        "Sonars already there. They cost nothing, stay as listed, and count in the baseline.",
        default=None,
        reads=INSTALLED,
    )
    forbidden: Given[Table | None] = key(
        "Places, or in an `area` polygons, that cannot take a sonar. A mobile unit may pass "
        "through.",
        default=None,
        reads=FromFile(read_forbidden, FORBIDDEN, (Options,)),
    )
    fixed: Given[Table | None] = fixed_key(PLAN, "Sonars, each with all its periods,")

    @property
    def success_by_ring(self) -> tuple[float, ...]:
        given = 0.99 if self.attack_success is None else self.attack_success
        return given if isinstance(given, tuple) else (given,)

    def unused(self) -> dict[str, Unused]:
        in_metres = ("ranges", "move") if self.detection_by == "ring" else ()
        aim = unread_aim(self)
        unused = {"types": Unused(columns=in_metres), "installed": aim, "fixed": aim}
        if isinstance(self.traffic, Table) and self.area is not None:
            unused["traffic"] = traffic_use(self).unused(self.traffic)
        elif self.area is not None:
            unused["traffic"] = traffic_use(self).unused_columns
        return unused

    def faults(self) -> Iterator[Fault]:
        faults = [*self._water_faults(), *self._type_faults(), *self._objective_faults()]
        yield from faults
        if self.robust is not None:
            yield from self.robust.faults()
        if self.area is not None and not (faults and isinstance(self.traffic, TrafficFiles)):
            yield from self._traffic_faults()

    def doubts(self) -> Iterator[Fault]:
        if self.area is not None and self.detection_by == "ring" and self.types.has("ranges"):
            message = "This column is not used."
            fix = Fix("Use it", {"detection_by": "metres"})
            remedy = 'For ranges in metres, set detection_by = "metres".'
            yield self.types.fault(None, "ranges", message, remedy, (fix,))
        if self.headings is not None and (self.types["arc"] == 360).all():
            message = "It has no effect, since every sonar hears all round."
            yield Fault(message, "Remove it, or give a type an arc.", key="headings")
        if isinstance(self.traffic, TrafficFiles):
            yield from self.traffic.read(traffic_use(self), resolution_of(self)).warnings

    def _water_faults(self) -> Iterator[Fault]:
        if (self.cells is None) == (self.area is None):
            message = "This key is missing." if self.area is None else "It cannot go with area."
            yield Fault(message, "Give either cells and grid, or area and resolution.", key="cells")
        else:
            yield from self._grid_faults() if self.area is None else self._area_faults(self.area)

    def _grid_faults(self) -> Iterator[Fault]:
        if self.grid is None:
            yield Fault("This key is missing.", 'Add grid = "hex" or "square".', key="grid")
        for name in _AREA_KEYS:
            if getattr(self, name) is not None:
                yield Fault("It goes with area, not with cells.", "Remove it.", key=name)
        if self.detection_by == "metres":
            message = "Metres need an area: a grid of cells has no scale."
            yield Fault(
                message, "Give the water as polygons, or remove this key.", key="detection_by"
            )
        if self.cells is not None and self.cells.has("period"):
            yield from _missing_cells(self.cells)

    def _area_faults(self, area: Shapes) -> Iterator[Fault]:
        if self.grid == "square":
            yield Fault("An area is cut into H3 hexagons.", "Remove this key.", key="grid")
        if self.resolution is None and self.detection_by == "ring":
            remedy = (
                "Add an H3 resolution: at 9, cells are about 350 m apart. "
                'Or give ranges, with detection_by = "metres".'
            )
            yield Fault("This key is missing.", remedy, key="resolution")
        if self.traffic is None and self.assets is None:
            remedy = "Add traffic, assets or both."
            yield Fault("No cell of the area has any criticality.", remedy, key="traffic")
        for name, placed in (("area", area), ("assets", self.assets)):
            if placed is not None and not placed.lonlat:
                yield Fault(*OFF_THE_GLOBE, key=name)

    def _traffic_faults(self) -> Iterator[Fault]:
        traffic = self.traffic
        columns = frozenset[str]()
        if isinstance(traffic, Table):
            yield from traffic_use(self).faults(traffic)
            columns = traffic.given
        elif traffic is not None:
            columns = traffic.read(traffic_use(self), resolution_of(self)).columns
        elif self.periods:
            yield needs_column("periods", "time")
        if self.vessel_weights is not None and "vessel_type" not in columns:
            yield needs_column("vessel_weights", "vessel_type")

    def _type_faults(self) -> Iterator[Fault]:
        types = self.types
        travel = "hops" if self.detection_by == "ring" else "move"
        yield from type_faults(types, self.headings)
        if self.detection_by == "metres":
            yield from metre_faults(types)
        if self.min_mobile_share and not (types[travel] > 0).any():
            remedy = f"Give a type {travel} above 0, or remove this key."
            yield Fault("No sonar type is mobile.", remedy, key="min_mobile_share")

    def _objective_faults(self) -> Iterator[Fault]:
        for name in ("max_cover", "attack_success"):
            if self.objective == "risk" and getattr(self, name) is not None:
                remedy = 'Set objective = "log", or remove this key.'
                yield Fault("It applies to the log objective only.", remedy, key=name)
        if not 1 <= len(self.success_by_ring) <= MOST_RINGS:
            message = f"The list must have from 1 to {MOST_RINGS} rings."
            yield Fault(message, "Start with the attacked cell's own.", key="attack_success")


def unread_aim(problem: Problem) -> Unused:
    """In a table of sonars, `facing` is read only with `headings`."""
    return Unused(columns=() if problem.headings else ("facing",))


def resolution_of(problem: Problem) -> int:
    return resolution_for(problem.types) if problem.resolution is None else problem.resolution


def traffic_use(problem: Problem) -> TrafficUse:
    assert problem.area is not None
    return TrafficUse(problem.area, bool(problem.periods), problem.vessel_weights is not None)


def _missing_cells(cells: Table) -> Iterator[Fault]:
    """The coast does not move, so every period lists the same cells."""
    places = cells["row"] * (FARTHEST + 1) + cells["col"]
    water = np.unique(places)
    periods, period_of, sizes = np.unique(
        cells["period"].astype(str), return_inverse=True, return_counts=True
    )
    for short in np.flatnonzero(sizes < len(water))[:MOST_FAULTS_SHOWN]:
        row, col = divmod(np.setdiff1d(water, places[period_of == short])[0], FARTHEST + 1)
        message = (
            f"Period {periods[short]} is missing {len(water) - sizes[short]:,} of the "
            f"{len(water):,} cells, such as row {row}, col {col}."
        )
        remedy = "List every water cell in every period, with criticality 0 if it has none."
        yield cells.fault(None, "period", message, remedy)
