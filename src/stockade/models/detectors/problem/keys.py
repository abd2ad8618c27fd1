"""The keys of a `detectors` scenario."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import model_validator

from stockade.geo.floors.drawing import Drawing, MapOptions
from stockade.geo.floors.maps import read_floor, read_map
from stockade.geo.floors.raster import STROKES, WALL_SHADE
from stockade.geo.floors.zones import ZONES, read_zones
from stockade.geo.sensors import keys as sensor
from stockade.inputs import FromFile, Given, Table, key
from stockade.inputs.tables.table import ShapedTable
from stockade.models.detectors.problem import columns
from stockade.models.detectors.problem.columns import LONGEST, MOST_SECONDS, SHORTEST
from stockade.models.detectors.problem.level_keys import LEVELS, Levels
from stockade.models.fixed import fixed_key
from stockade.schema.arrays import Bools
from stockade.schema.mapping import Options

WALKING_SPEED = 1.5  # metres a second

_RADIUS = sensor.radius_column("m", above=0, maximum=LONGEST)
_RATE = sensor.rate_column("per m")


class Scenario(sensor.SensorScenario):
    """The keys, before they are checked against each other."""

    noun: ClassVar[str] = "detector"
    north: ClassVar[str] = "the top of the floor"
    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (
        ("detectors", "budget"),
        ("detectors", "types"),
        ("rate", "chance"),
        ("map", "floor"),
        ("response", "standoff"),
    )
    references: ClassVar[Mapping[str, tuple[str, ...]]] = {"upgrades.barrier": ("barriers.id",)}

    model: Literal["detectors"] = "detectors"
    map: Given[Drawing | None] = key(
        "The walls: a text grid, an image, a PDF page, a DXF, or lines and polygons.",
        default=None,
        reads=FromFile(read_map, options=(Options, MapOptions)),
    )
    floor: Given[Drawing | None] = key(
        "In place of `map`: the walkable area as polygons, with obstacles as holes.",
        default=None,
        reads=FromFile(read_floor, options=(Options,)),
    )
    levels: Given[Levels | None] = key(
        "In place of `map`: several floors. Everything with a position then has a `level`, and a "
        "detector sees only its own.",
        default=None,
        reads=LEVELS,
        rare=True,
    )
    stairs: Given[Table | None] = key(
        "The ways between levels. No detector sees a flight.",
        default=None,
        reads=columns.STAIRS,
        rare=True,
    )
    cell_size: float = key(
        "The side of a cell. Keep it under half the narrowest door.",
        unit="m",
        ge=SHORTEST,
        le=LONGEST,
    )
    metres_per_pixel: float | None = key(
        "The scale of an image. A PDF has 72 pixels to the inch.",
        default=None,
        unit="m",
        ge=SHORTEST,
        le=LONGEST,
    )
    wall_shade: float = key(
        "Pixels of an image that are darker than this are walls. Black is 0, and white 1.",
        default=WALL_SHADE,
        gt=0,
        le=1,
    )
    walls: Given[Table | None] = key(
        "More walls: lines in the entrances' coordinates, which block the cells that they touch.",
        default=None,
        reads=STROKES,
        rare=True,
    )
    doors: Given[Table | None] = key(
        "Lines, as for `walls`, that free the cells they touch. Draw each through its wall.",
        default=None,
        reads=STROKES,
        rare=True,
    )
    entrances: Given[Table] = key(
        "The ways in, each a position, a line or a polygon; or `edge`, for all the rim of the map. "
        "The attacker starts from whichever of an entrance's cells suits him.",
        reads=columns.ENTRANCES,
    )
    targets: Given[Table] = key(
        "The places to protect, each with a position, and casualties, a density or a value. With "
        "none of these, the objective is the chance that an evasive attack succeeds.",
        reads=columns.TARGETS,
    )
    harm_unit: str | None = key(
        "What the targets' `value` is counted in, such as euros.", default=None, rare=True
    )
    threats: Given[Table | None] = key(
        "How likely each pair of entrance and target is. A pair that is left out has no route. "
        "Without this table, all pairs are alike.",
        default=None,
        reads=columns.THREATS,
        rare=True,
    )
    detectors: int | None = key("The most new detectors.", default=None, unit="detectors", ge=0)
    types: Given[Table | None] = sensor.types_key(noun, _RADIUS, _RATE)
    budget: float | None = sensor.budget_key()
    radius: float = sensor.standard_key(_RADIUS, 10.0)
    rate: float = sensor.standard_key(_RATE, 0.06)
    arc: float | None = sensor.arc_key()
    headings: int | None = sensor.headings_key(north)
    chance: float | None = sensor.chance_key()
    walk: float | None = sensor.walk_key("m")
    pixel_density: float | sensor.DensityName | None = sensor.pixel_density_key()
    lens: sensor.Lens | None = sensor.lens_key()
    attacker: Literal["direct", "evasive"] = key(
        "A `direct` attacker takes the shortest route. An `evasive` one knows where the "
        "detectors are, and takes the route that they watch least.",
        default="direct",
    )
    neutralize: float = key("The chance that an alarm stops the attack.", default=0.6, ge=0, le=1)
    standoff: float = key(
        "An alarm in this last stretch of a route comes too late. It is the attacker's speed "
        "times your response time: 1.5 m/s and 20 s make 30 m.",
        default=10.0,
        unit="m",
        ge=0,
    )
    response: float | None = key(
        "In place of `standoff`: the time from an alarm until guards can stop the attack.",
        default=None,
        unit="s",
        ge=0,
        le=MOST_SECONDS,
    )
    speed: float | None = key(
        f"With `response`: how fast the attacker moves. Without it, {WALKING_SPEED}.",
        default=None,
        unit="m/s",
        ge=1e-3,
        le=1e3,
    )
    barriers: Given[Table | None] = key(
        "Fences, gates and doors: lines that can be crossed, each as a `geometry`, two ends or a "
        "layer, in the targets' coordinates. Where two overlap, the shorter counts.",
        default=None,
        reads=columns.BARRIERS,
    )
    upgrades: Given[Table | None] = key(
        "Improvements to barriers. Any of them may be bought, from the same `budget` as `types`.",
        default=None,
        reads=columns.UPGRADES,
    )
    failures: int | None = key(
        "With 1, the attacker first disables the detector, new or installed, whose loss helps him "
        "most. The alarms of barriers still work.",
        default=None,
        ge=0,
        le=1,
    )
    body_width: float = key(
        "A person's width, which turns a density into casualties.",
        default=0.5,
        unit="m",
        ge=SHORTEST,
        le=LONGEST,
        rare=True,
    )
    target_radius: float = key(
        "How far round a target people are hurt, likewise.",
        default=10.0,
        unit="m",
        gt=0,
        le=LONGEST,
        rare=True,
    )
    sites: Given[Table | None] = key(
        "The only mounts that can take a new detector. Without it, every free cell can.",
        default=None,
        reads=columns.SITES,
    )
    refine: int = key(
        "Puts this many sites, each way, in every free cell. Routes do not change.",
        default=1,
        ge=1,
        rare=True,
    )
    installed: Given[Table | None] = key(
        "Detectors that are already there, each with a position. They cost nothing.",
        default=None,
        reads=columns.INSTALLED,
    )
    fixed: Given[Table | None] = fixed_key(columns.FIXED, "Detectors and upgrades")
    forbidden: Given[Table | None] = key(
        "Cells, or polygons, that cannot take a new detector.",
        default=None,
        reads=FromFile(read_zones, ZONES, (Options,)),
        rare=True,
    )
    line_of_sight: bool = key("Whether walls block detection.", default=False)
    objective: Literal["expected", "worst"] = key(
        "Lower the casualties of the average attack, or those of the worst route.",
        default="expected",
    )

    @model_validator(mode="before")
    @classmethod
    def _cell_size_of_levels(cls, keys: Any) -> Any:
        """Where every level has a `cell_size`, the scenario needs none."""
        levels = keys.get("levels") if isinstance(keys, dict) else None
        if isinstance(levels, Levels) and all(own.cell_size for own in levels.floors):
            return {"cell_size": levels.floors[0].cell_size, **keys}
        return keys

    @property
    def drawing(self) -> Drawing:
        """Whichever of `map` and `floor` is given; with `levels`, that of the first."""
        own = self.levels.floors[0] if self.levels else self
        drawing = own.map or own.floor or self.map or self.floor
        assert drawing is not None
        return drawing

    @property
    def pace(self) -> float:
        """The attacker's metres a second."""
        return self.speed or WALKING_SPEED

    @property
    def timely_keys(self) -> list[str]:
        """Those in use that only an evasive attacker can take."""
        names = ("response", "speed", "barriers", "upgrades", "levels", "stairs")
        used = [name for name in names if getattr(self, name) is not None]
        used += ["failures"] if self.failures else []
        return used + (["entrances"] if self.wide_entrances.any() else [])

    @property
    def is_timely(self) -> bool:
        """Whether it has any such key, so that no direct attacker can be set beside its own."""
        return bool(self.timely_keys)

    @property
    def wide_entrances(self) -> Bools:
        """Which entrances are an edge, a line or a polygon, and no single place.

        A row's own x and y win over its shape. To a direct attacker, a polygon is its middle.
        """
        table = self.entrances
        wide: Bools = table["edge"].copy()
        if isinstance(table, ShapedTable):
            has_shape = np.array([shape is not None for shape in table.geometries])
            points_win = self.attacker == "direct" or {"x", "lon"} & table.headers.keys()
            if points_win and table.positions is not None:
                has_shape &= np.isnan(table.positions[:, 0])
            wide |= has_shape
        return wide
