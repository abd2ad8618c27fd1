"""The columns of a scenario's tables, and of a plan."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from stockade.models.fixed import FIXED_COLUMN
from stockade.schema.columns import Column, Schema

MOST_DAYS = 36_500  # either side of day 0
LARGEST = 1e15  # of any volume or sum of money
SHIP_FIGURES = ("capacity", "speed", "daily_cost", "min_fill", "barred")  # of a fleet on one sheet
_CLASS = ("class", "vessel class", "ship class")


def _amount(name: str, meaning: str, unit: str, **options: Any) -> Column:
    """A column of numbers from 0 to `LARGEST`, unless the options give other limits."""
    limits: dict[str, Any] = {"maximum": LARGEST}
    if "above" not in options:
        limits["minimum"] = 0
    return Column(name, "number", meaning, unit=unit, **limits | options)


def _window_end(name: str, meaning: str, *words: str) -> Column:
    """One end of a window. Its usual names are made of its own, or of one of these `words`."""
    usual = [f"{name} {noun}" for noun in ("day", "arrival", "delivery")]
    usual += [f"{noun} {word}" for noun in ("window", "delivery", "day") for word in words]
    return Column(
        name, "day", meaning, required=False, blanks=False, usual=(*usual, *words), extra=True
    )


def _fee(name: str, meaning: str, *akin: str) -> Column:
    usual = (f"{name} fee", f"{name} cost")
    return _amount(name, meaning, "money", required=False, default=0.0, usual=usual, akin=akin)


VESSELS = Schema(
    Column("id", "id", "The name of the class.", unique=True),
    Column(
        "count",
        "integer",
        "How many ships it has, unless they are named.",
        required=False,
        minimum=0,
        maximum=1_000_000,
        usual=("number of ships", "ship count"),
        akin=("ships", "number", "fleet"),
    ),
    _amount("capacity", "The most that a ship can load.", "m³", above=0, usual=("cargo capacity",)),
    _amount(
        "speed", "Its service speed.", "knots", minimum=0.1, maximum=1000, usual=("service speed",)
    ),
    _amount(
        "daily_cost",
        "What a ship costs, from leaving to return.",
        "money per day",
        usual=(
            "cost per day",
            "day rate",
            "daily rate",
            "daily hire",
            "hire",
            "hire rate",
            "charter rate",
        ),
    ),
    _amount(
        "min_fill",
        "The least load on a laden leg.",
        "share of capacity",
        required=False,
        default=0.0,
        maximum=1,
    ),
    Column(
        "barred",
        "words",
        "Passages that this class may not use.",
        required=False,
        akin=("banned", "forbidden", "excluded", "restrictions"),
    ),
)
CARGOES = Schema(
    Column("id", "id", "The name of the cargo.", unique=True),
    Column(
        "terminal",
        "id",
        "The port that receives it.",
        usual=("destination", "discharge port", "port"),
    ),
    _amount("quantity", "How much must arrive.", "m³", above=0),
    Column(
        "day",
        "day",
        "The middle of its window: a number or a date.",
        aliases=("date",),
        usual=("delivery day", "arrival day"),
    ),
    _amount("window", "The length of its window.", "days", maximum=2 * MOST_DAYS),
    _window_end(
        "earliest",
        "In place of `day` and `window`: when its window opens.",
        "start",
        "from",
        "open",
    ),
    _window_end("latest", "With `earliest`: when its window closes.", "end", "to"),
    Column(
        "spot",
        "flag",
        "Whether it may be declined; for profit only.",
        required=False,
        akin=("optional",),
    ),
    _amount("price", "Its own price, in place of the key.", "money per m³", required=False),
    Column(
        "assigned",
        "text",  # an id would be refused for a failed formula, even where the column is not used
        "The only ship that may carry it, from `ships`; any if blank.",
        required=False,
        akin=("ship", "vessel", "nominated", "carrier"),
        extra=True,
    ),
    span=("day", "window", "earliest", "latest"),
)
ROUTES = Schema(
    Column("id", "id", "The name of the route.", unique=True),
    Column("from", "id", "The port at one end."),
    Column("to", "id", "The port at the other."),
    _amount("distance", "Its length.", "nm", maximum=1e6),
    _amount("risk", "The expected loss on it.", "share of the load", maximum=1),
    Column(
        "passages",
        "words",
        "The canals and straits on it, by any names.",
        required=False,
        akin=("canal", "canals", "straits", "via"),
    ),
)
PORTS = Schema(
    Column("id", "id", "The name of the port.", unique=True),
    position="required",
    unplaced="keep",
    register=True,
    lenient=True,
)
INCIDENTS = Schema(
    Column("date", "date", "When it happened.", required=False),
    position="required",
    unplaced="skip",
    lenient=True,
)
ZONES = Schema(
    _amount(
        "weight",
        "Added to the vulnerability inside: 1 is as bad as the worst zone of incidents.",
        "",
        maximum=100,
    ),
    Column("name", "text", "A label for the map.", required=False),
)
FEES = Schema(
    Column("place", "id", "A passage, charged at each transit, or a port, at each arrival."),
    Column(
        "vessel",
        "id",
        "The class that pays; every class if blank.",
        required=False,
        akin=("class", "ship", "type"),
    ),
    _fee(
        "laden", "The fee on a leg with cargo.", "fee", "toll", "dues", "amount", "cost", "charge"
    ),
    _fee("ballast", "The fee on the way home.", "empty", "return"),
)
SPEEDS = Schema(
    Column("vessel", "id", "The class.", usual=_CLASS),
    _amount("speed", "A speed that it may sail a leg at.", "knots", minimum=0.1, maximum=1000),
    _amount("laden_fuel", "What it burns with cargo.", "tonnes per day", maximum=1e6),
    _amount("ballast_fuel", "What it burns on the way home.", "tonnes per day", maximum=1e6),
    unique=("vessel", "speed"),
)
SHIPS = Schema(
    Column("id", "id", "The name of the ship.", unique=True),
    Column(
        "vessel",
        "id",
        "Its class. Needed with `vessels`.",
        required=False,
        blanks=False,
        usual=_CLASS,
        akin=("type",),
    ),
    Column(
        "open_day",
        "day",
        "The day or date when it is free; day 0 if blank.",
        required=False,
        usual=("open from", "open on", "open from day"),
        akin=("open", "available", "free", "ready"),
    ),
    Column(
        "open_port",
        "id",
        "Where it is then; the plant if blank.",
        required=False,
        akin=("position", "location", "open at"),
    ),
    *(
        replace(
            column,
            meaning=f"Without `vessels`: its own `{column.name}`.",
            required=False,
            blanks=column.may_be_blank,
            extra=True,
        )
        for column in VESSELS.columns
        if column.name in SHIP_FIGURES
    ),
    lenient=True,
)
_FROM_HEADERS = ("start", "start day", "from day")
_TO_HEADERS = ("end", "end day", "to day", "until")
OFF_HIRE = Schema(
    Column("ship", "id", "The ship."),
    Column(
        "from",
        "day",
        "The day or date by which it must be back at the plant.",
        usual=_FROM_HEADERS,
    ),
    Column(
        "to",
        "day",
        "The day or date on which it may leave again.",
        usual=_TO_HEADERS,
    ),
    empty=True,
)
CLOSURES = Schema(
    Column("passage", "id", "The canal or strait, such as suez.", usual=("canal", "strait")),
    Column(
        "from",
        "day",
        "The day or date on which it shuts.",
        usual=_FROM_HEADERS,
    ),
    Column(
        "to",
        "day",
        "The day or date on which it opens again.",
        usual=_TO_HEADERS,
    ),
    empty=True,
)
PRODUCTION = Schema(
    Column("day", "day", "The period's first day or date.", aliases=("date",), unique=True),
    _amount("capacity", "The most that can be made in the period.", "m³"),
    _amount("cost", "The cost of making it.", "money per m³", required=False, default=0.0),
    _amount(
        "storage_cost",
        "The cost of the stock at the period's end.",
        "money per m³",
        required=False,
        default=0.0,
    ),
)
PLAN_COLUMNS = (
    Column("voyage", "id", "The voyage that the leg belongs to.", required=False),
    Column("vessel", "id", "The ship's class.", required=False, blanks=True),
    Column("cargo", "id", "What the leg delivers; blank on the way home.", blanks=True),
    Column("depart", "day", "The day or date of leaving, on a voyage's first leg.", blanks=True),
    Column("ship", "id", "The ship. Name one for every voyage, or for none.", required=False),
    Column("route", "id", "The route; the shortest open one if blank.", required=False),
    Column("from", "id", "The port that the leg leaves.", required=False),
    Column("to", "id", "The port that it reaches.", required=False),
    Column("arrive", "text", "The day of arrival, as it was saved.", required=False, opt_in=True),
    Column("speed", "number", "The class's own if blank.", unit="knots", required=False, above=0),
    FIXED_COLUMN,
)
_WORKED_OUT = tuple(
    Column(name, "text", "Written by a solve, and worked out afresh.", required=False, opt_in=True)
    for name in ("wait", "load")
)
PLAN = Schema(*PLAN_COLUMNS, *_WORKED_OUT, plan=True)
