"""The columns and mapping keys of a network."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field

from stockade.schema.columns import Column, Schema
from stockade.schema.keys import Keys, key

NODES = Schema(
    Column("id", "id", "The node's name.", unique=True, aliases=("node", "osmid")),
    position="required",
)
_NEEDED: dict[str, Any] = {"required": False, "blanks": False}  # unless the geometry tells
EDGES = (
    Column(
        "from",
        "id",
        "The node at which the edge starts. Road lines need none.",
        aliases=("source", "u", "from_node"),
        bare=True,
        **_NEEDED,
    ),
    Column(
        "to",
        "id",
        "The node at which it ends.",
        aliases=("target", "v", "to_node"),
        bare=True,
        **_NEEDED,
    ),
    Column(
        "length",
        "number",
        "Its length or travel time. Otherwise it is measured, in metres for lon/lat.",
        minimum=0,
        aliases=("distance",),
        bare=True,
        **_NEEDED,
    ),
    Column(
        "oneway",
        "text",
        "Yes, F or FT for one-way as drawn; -1, T or TF for the reverse; no, B or blank for both.",
        required=False,
        akin=("oneway", "one way", "einbahn", "einbahnstrasse", "fahrtrichtung", "sens unique"),
    ),
)
# No answer turns on it, so nothing in this column is a fault.
EDGE_ID = Column(
    "id", "text", "Names the edge. Otherwise it is FROM-TO.", required=False, opt_in=True
)


class EdgeOptions(Keys):
    """The keys of a network's mapping, besides those of any table."""

    nodes: Any = key("A table of the nodes, with `id` and a position.", default=None)
    oneway_codes: Literal["direction", "boolean"] | None = key(
        "Whether F and T are forwards and backwards, or false and true. Otherwise they are "
        "directions if any row has B.",
        default=None,
    )
    join: Literal["ids", "lines", "touching"] | None = key(
        "Whether lines meet by `from` and `to`; at the points that they share; or also where one "
        "ends on or just beside another. Otherwise by those columns, if both are there.",
        default=None,
    )
    oneway_along: Literal["ids", "lines"] | None = key(
        "Whether a one-way line that is drawn from `to` to `from` runs by those, or as drawn. "
        "Otherwise whichever cuts fewer nodes off.",
        default=None,
    )
    overpasses: bool | None = key(
        "Whether lines that share a point stay apart if their levels or heights differ. Otherwise "
        "they do, with a warning unless each end has a level.",
        default=None,
    )
    speed: Any = key(
        "Your column of speeds, or one speed for all. Distances are then minutes.", default=None
    )
    speeds: Literal["osm"] | dict[str, Annotated[float, Field(gt=0, le=1e6)]] | None = key(
        'Speeds by class of road, as { primary = 60 }; or "osm" for its speed limits and usual '
        "speeds. Distances are then minutes.",
        default=None,
    )
    road_class: str | None = key(
        "Your column of classes, for `speeds`. Otherwise `highway` or `fclass`.", default=None
    )
    speed_unit: Literal["km/h", "mph"] | None = key(
        "The unit of your speeds. Otherwise their header's, or km/h.", default=None
    )
    length_unit: Literal["m", "km", "ft", "mi"] | None = key(
        "With speeds: the unit of `length`, or of x and y. Otherwise its header's, or the one "
        "that fits the map.",
        default=None,
    )
