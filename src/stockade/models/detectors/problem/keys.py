"""The keys of a `detectors` scenario, and the columns of its tables."""

from __future__ import annotations

from functools import partial
from typing import ClassVar, Literal

from stockade.geo.floors.drawing import Drawing, MapOptions
from stockade.geo.floors.maps import read_floor, read_map
from stockade.geo.floors.places import CELL, ON_MAP
from stockade.geo.floors.raster import STROKES, WALL_SHADE
from stockade.geo.floors.zones import ZONES, read_zones
from stockade.geo.sensors import keys as sensor
from stockade.inputs import Column, FromFile, Given, Schema, Table, key
from stockade.models.fixed import FIXED_COLUMN, fixed_key
from stockade.schema.mapping import Options

_LARGEST = 1e12
_LONGEST = 1e6  # metres
_SHORTEST = 1e-6

_ID = Column("id", "id", "Its name.", unique=True)
_amount = partial(Column, minimum=0, maximum=_LARGEST)
_placed = partial(Schema, position="optional", unplaced="keep")
ENTRANCES = _placed(_ID, *CELL)
TARGETS = _placed(
    _ID,
    *CELL,
    _amount("casualties", "number", "The harm of an attack here.", unit="people", required=False),
    _amount("density", "number", "Or its crowd.", unit="people per m²", required=False),
)
THREATS = Schema(
    Column("entrance", "id", "Where the attacker comes in."),
    Column("target", "id", "Where the attacker goes."),
    _amount("probability", "number", "How likely this pair is. They are scaled to sum to 1."),
    unique=("entrance", "target"),
)
_RADIUS = sensor.radius_column("m", above=0, maximum=_LONGEST)
_RATE = sensor.rate_column("per m")
_DETECTOR = (*CELL, *ON_MAP, sensor.TYPE, sensor.FACING)
INSTALLED = _placed(*_DETECTOR, plan=True, lenient=True)
PLAN = _placed(*_DETECTOR, FIXED_COLUMN, plan=True, lenient=True)
_SITE = Column("site", "id", "Its mount's name, held against its position.", required=False)
FIXED = _placed(*_DETECTOR, _SITE, FIXED_COLUMN, plan=True, lenient=True)
SITES = _placed(
    Column("id", "id", "Its name.", required=False, unique=True), *CELL, *ON_MAP, sensor.SLOTS
)


class Scenario(sensor.SensorScenario):
    """The keys, before they are checked against each other."""

    noun: ClassVar[str] = "detector"
    north: ClassVar[str] = "the top of the floor"
    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (
        ("detectors", "budget"),
        ("detectors", "types"),
        ("rate", "chance"),
        ("map", "floor"),
    )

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
    cell_size: float = key(
        "The side of a cell. Keep it under half the narrowest door.",
        unit="m",
        ge=_SHORTEST,
        le=_LONGEST,
    )
    metres_per_pixel: float | None = key(
        "The scale of an image. A PDF has 72 pixels to the inch.",
        default=None,
        unit="m",
        ge=_SHORTEST,
        le=_LONGEST,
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
    entrances: Given[Table] = key("The ways in, each with a position.", reads=ENTRANCES)
    targets: Given[Table] = key(
        "The crowded places, each with a position, and casualties or a density.", reads=TARGETS
    )
    threats: Given[Table | None] = key(
        "How likely each pair of entrance and target is. A pair that is left out has no route. "
        "Without this table, all pairs are alike.",
        default=None,
        reads=THREATS,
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
    body_width: float = key(
        "A person's width, which turns a density into casualties.",
        default=0.5,
        unit="m",
        ge=_SHORTEST,
        le=_LONGEST,
        rare=True,
    )
    target_radius: float = key(
        "How far round a target people are hurt, likewise.",
        default=10.0,
        unit="m",
        gt=0,
        le=_LONGEST,
        rare=True,
    )
    sites: Given[Table | None] = key(
        "The only mounts that can take a new detector. Without it, every free cell can.",
        default=None,
        reads=SITES,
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
        reads=INSTALLED,
    )
    fixed: Given[Table | None] = fixed_key(FIXED, "Detectors")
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

    @property
    def drawing(self) -> Drawing:
        """Whichever of `map` and `floor` is given."""
        drawing = self.map or self.floor
        assert drawing is not None
        return drawing
