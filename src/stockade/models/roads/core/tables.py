"""The columns of the links, demand, facilities, trips, depths, options and a plan."""

from typing import Any

from stockade.inputs import Column, Schema
from stockade.models.fixed import FIXED_COLUMN

LARGEST = 1e50  # so that products of weights, distances, days and money stay finite

_AMOUNT: dict[str, Any] = {"required": False, "minimum": 0, "maximum": LARGEST}
_DEPTH: dict[str, Any] = {"required": False, "minimum": 0, "infinite": True, "unit": "m"}
_NAME = Column("name", "text", "A label for the report.", required=False)
_NODE = Column(
    "node", "id", "Its node. Blank joins the nearest link, at the nearest place.", required=False
)
_WEIGHT = Column("weight", "number", "People, calls or tonnes.", minimum=0, maximum=LARGEST)
_WITHSTANDS = "It closes in deeper water. Blank takes the key `withstands`."
_DAMAGE = "With `value`: the cost of repair after an event closes it."
_PLANNED = "It exists only once an option that lists it is chosen."

LINK_COLUMNS = (
    Column("name", "text", "The road's name, for the report.", required=False, divisible=True),
    Column(
        "bridge",
        "text",
        "Anything but no or blank: with no `withstands` of its own, no raster or shape closes it.",
        required=False,
        divisible=True,
    ),
    Column("withstands", "number", _WITHSTANDS, divisible=True, **_DEPTH),
    Column("damage", "number", _DAMAGE, divisible=True, **_AMOUNT),
    Column("planned", "flag", _PLANNED, required=False, divisible=True),
    Column(
        "km",
        "number",
        "Its length for prices. Otherwise it is measured along the line.",
        divisible=True,
        **_AMOUNT,
    ),
)
DEMAND = Schema(
    Column("id", "id", "Tells the demand points apart.", unique=True),
    _NAME,
    _NODE,
    _WEIGHT,
    Column("district", "text", "The report adds up the loss by this.", required=False),
    position="optional",
    lenient=True,
)
FACILITIES = Schema(
    Column("id", "id", "It must differ from every link's.", unique=True),
    _NAME,
    _NODE,
    Column("withstands", "number", _WITHSTANDS, **_DEPTH),
    Column("damage", "number", _DAMAGE, **_AMOUNT),
    Column("planned", "flag", _PLANNED, required=False),
    position="optional",
    lenient=True,
)
TRIPS = Schema(
    Column("origin", "id", "The node at which it starts."),
    Column("destination", "id", "The node at which it ends."),
    Column("weight", "number", "Trips a day.", minimum=0, maximum=LARGEST),
    wide=("origin", "destination", "weight"),
)
DEPTHS = Schema(
    Column("event", "id", "An event's id."),
    Column("asset", "id", "A link's or a facility's id."),
    Column(
        "depth",
        "number",
        "The water on it. Blank is dry, with a warning.",
        unit="m",
        minimum=0,
        infinite=True,
        blanks=True,
    ),
    unique=("event", "asset"),
    wide=("asset", "event", "depth"),
    empty=True,
)
OPTIONS = Schema(
    Column("id", "id", "Tells the options apart.", unique=True),
    _NAME,
    Column(
        "assets",
        "words",
        "The ids of one project, which is bought whole. Blank offers it for each link separately.",
        required=False,
    ),
    Column("cost", "number", "Its price.", **_AMOUNT),
    Column("cost_per_km", "number", "In place of `cost`: its price by length.", **_AMOUNT),
    Column("withstands", "number", "What its assets then take. Blank is unlimited.", **_DEPTH),
    empty=True,
)
PLAN = Schema(
    Column("option", "id", "An option's id."),
    Column("asset", "id", "The link that it is bought for. Blank for a project.", required=False),
    FIXED_COLUMN,
    plan=True,
)
