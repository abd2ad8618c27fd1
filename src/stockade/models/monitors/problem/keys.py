"""The keys of a `monitors` scenario, and the columns of its tables."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal

from pydantic import field_validator

from stockade.geo.networks import Network, network_key
from stockade.geo.sensors import keys as sensor
from stockade.inputs import Column, Given, Schema, Shapes, Table, key, shapes_key
from stockade.models.fixed import FIXED_COLUMN, fixed_key

MOST_MONITORS = 100
SHORTEST = 1e-9
_LONGEST = 1e12
_LENGTH = "m, or the unit of x and y"

_NAME = Column("id", "id", "Its name, for the report.", required=False, aliases=("name",))


def _evasion(meaning: str, **more: Any) -> Column:
    return Column("evasion", "number", meaning, above=0, maximum=1, **more)


ARCS = Schema(
    Column("column", "integer", "The column that the arc leaves, counted from 0."),
    Column("from_row", "integer", "The row that it leaves, counted from 0."),
    Column("to_row", "integer", "The row that it reaches in the next column."),
    _evasion("The chance of passing it unseen with no monitor."),
    unique=("column", "from_row", "to_row"),
    empty=True,
)
CURVE = Schema(
    Column(
        "distance",
        "number",
        "From the monitor.",
        unit=_LENGTH,
        minimum=0,
        maximum=_LONGEST,
        unique=True,
    ),
    _evasion("The chance of passing unseen at that distance. It never falls with distance."),
)
_SLOTS = replace(sensor.SLOTS, meaning="With a rate: how many monitors it takes.", opt_in=True)
SITES = Schema(_NAME, _SLOTS, position="required", lenient=True)
_RADIUS = sensor.radius_column(_LENGTH, minimum=SHORTEST, maximum=_LONGEST)
_RATE = sensor.rate_column("per m, or per unit of x and y")
TYPE = replace(sensor.TYPE, opt_in=True)  # monitors without a rate have none
# A plan in lon/lat gives each position twice.
SECOND_POSITION = (
    Column("x", "number", "Its x; or beside `lon`, the longitude again.", required=False),
    Column("y", "number", "Its y; or beside `lat`, the latitude again.", required=False),
)
_monitors = partial(Schema, position="required", plan=True, lenient=True)
INSTALLED = _monitors(_NAME, TYPE, sensor.FACING)
_SITE = Column("id", "id", "Its site's name, held against its position.", required=False)
FIXED = _monitors(_SITE, *SECOND_POSITION, TYPE, sensor.FACING, FIXED_COLUMN)
NETWORK = network_key(
    _evasion("The chance of passing the edge unseen with no monitor.", required=False, default=1),
    parallel=True,
)


class Scenario(sensor.SensorScenario):
    """The keys, before they are checked against each other."""

    noun: ClassVar[str] = "monitor"
    north: ClassVar[str] = "north or +y"
    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (
        ("curve", "radius"),
        ("curve", "min_evasion"),
        ("monitors", "budget"),
        ("monitors", "types"),
        ("rate", "chance"),
    )

    references: ClassVar[dict[str, tuple[str, ...]]] = {
        "entries": ("network.ids",),
        "exits": ("network.ids",),
        "installed.type": ("types.id",),
        "fixed.type": ("types.id",),
    }

    model: Literal["monitors"] = "monitors"
    network: Given[Network | None] = key(
        "The streets or paths, with node positions. One-way edges bind the intruder too.",
        default=None,
        reads=NETWORK,
    )
    entries: Given[tuple[str, ...] | None] = key(
        "The nodes where an intruder may start.", default=None
    )
    exits: Given[tuple[str, ...] | None] = key(
        "The nodes that he must not reach unseen.", default=None
    )
    monitors: int | None = key(
        "The most new monitors.", default=None, unit="monitors", ge=0, le=MOST_MONITORS
    )
    radius: float | None = sensor.standard_key(_RADIUS, None)
    rate: float | None = sensor.standard_key(_RATE, None)
    arc: float | None = sensor.arc_key()
    headings: int | None = sensor.headings_key(north)
    chance: float | None = sensor.chance_key()
    walk: float | None = sensor.walk_key(_LENGTH)
    pixel_density: float | sensor.DensityName | None = sensor.pixel_density_key()
    lens: sensor.Lens | None = sensor.lens_key()
    types: Given[Table | None] = sensor.types_key(noun, _RADIUS, _RATE)
    budget: float | None = sensor.budget_key()
    obstacles: Given[Shapes | None] = key(
        "Polygons that block the view, such as buildings. They close no edge.",
        default=None,
        reads=shapes_key(),
    )
    sites: Given[Table | None] = key(
        "The only places that can take a new monitor. The default is the nodes with `rate` or "
        "`types`, and otherwise anywhere.",
        default=None,
        reads=SITES,
    )
    installed: Given[Table | None] = key(
        "Monitors already there. They do not count in `monitors`.", default=None, reads=INSTALLED
    )
    fixed: Given[Table | None] = fixed_key(FIXED, "Monitors")
    min_evasion: float | None = key(
        "In place of `rate`: the chance of passing an edge unseen when a monitor stands at its "
        "midpoint. It rises in a straight line to 1 at `radius`.",
        default=None,
        rare=True,
        gt=0,
        lt=1,
    )
    curve: Given[Table | None] = key(
        "Replaces `radius` and `min_evasion`. Its points are joined by straight lines. "
        "It is flat before the first, and 1 past the last.",
        default=None,
        reads=CURVE,
        rare=True,
    )
    norm: Literal["l1", "l2"] = key(
        "For `min_evasion` or `curve`: `l1` is the distance along x plus that along y, "
        "and `l2` the straight line.",
        default="l1",
        rare=True,
    )
    width: float | None = key(
        "In place of a network: the extent of a field along x, the way it is crossed.",
        default=None,
        unit=_LENGTH,
        rare=True,
        ge=SHORTEST,
        le=_LONGEST,
    )
    height: float | None = key(
        "The field's extent along y.",
        default=None,
        unit=_LENGTH,
        rare=True,
        ge=SHORTEST,
        le=_LONGEST,
    )
    columns: int | None = key("The field's nodes along x.", default=None, rare=True, ge=2)
    rows: int | None = key("The field's nodes along y.", default=None, rare=True, ge=2)
    arcs: Given[Table | None] = key(
        "The field's arcs that are watched already. The others have an evasion of 1.",
        default=None,
        reads=ARCS,
        rare=True,
    )
    placement: Literal["anywhere", "midcolumn", "grid"] = key(
        "Where monitors may stand in a field. A midcolumn lies halfway between two columns.",
        default="anywhere",
        rare=True,
    )
    sites_per_column: int | None = key(
        "For `grid`: the evenly spaced sites, from 0 to `height`, on each midcolumn.",
        default=None,
        rare=True,
        ge=2,
    )
    arc_factor: Literal["once", "per_monitor"] = key(
        "`per_monitor` raises each arc's own evasion to the power `monitors`.",
        default="once",
        rare=True,
    )
    improve: bool = key(
        "Whether method `exact` uses the paper's improvement step, MLIM.", default=True, rare=True
    )
    absolute_gap: float | None = key(
        "Method `exact` also stops once its plan and bound differ by less than this chance, "
        "as in the paper, which takes 0.01.",
        default=None,
        rare=True,
        gt=0,
        lt=1,
    )
    max_snap: float | None = key(
        "Refuses a site or an installed monitor this far from every node of the `network`. "
        "Otherwise one far out of reach draws a warning.",
        default=None,
        unit="m, or that of x and y",
        rare=True,
        ge=0,
    )
    distance_unit: str | None = key("A label for x/y distances.", default=None, rare=True)

    @field_validator("entries", "exits", mode="before")
    @classmethod
    def _name_nodes(cls, given: Any) -> Any:
        """A NetworkX node may be a pair, whose id is its text."""
        if isinstance(given, list | tuple):
            return [str(node) if isinstance(node, tuple) else node for node in given]
        return given
