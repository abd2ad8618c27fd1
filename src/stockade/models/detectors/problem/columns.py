"""The columns of the tables of a `detectors` scenario."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from stockade.geo.floors.places import CELL, LEVEL, ON_MAP
from stockade.geo.floors.raster import ENDS, STROKES
from stockade.geo.sensors import keys as sensor
from stockade.inputs import Column, Schema
from stockade.models.fixed import FIXED_COLUMN

LARGEST = 1e12
LONGEST = 1e6  # metres
SHORTEST = 1e-6
MOST_SECONDS = 1e7

_ID = Column("id", "id", "Its name.", unique=True)
_amount = partial(Column, minimum=0, maximum=LARGEST)
_placed = partial(Schema, position="optional", unplaced="keep")
_seconds = partial(Column, unit="s", required=False, default=0.0, minimum=0, maximum=MOST_SECONDS)
# A column that only some scenarios read. Where a table lacks it, the fingerprint does too.
_later = partial(replace, required=False, opt_in=True, extra=True)

ENTRANCES = _placed(
    _ID,
    *CELL,
    LEVEL,
    _later(Column("edge", "flag", "It is every free cell on the rim of its level's map.")),
    shapes=True,
    shorthand="edge",
)
TARGETS = _placed(
    _ID,
    *CELL,
    _amount("casualties", "number", "The harm of an attack here.", unit="people", required=False),
    _amount("density", "number", "Or its crowd.", unit="people per m²", required=False),
    _later(_amount("value", "number", "Or the loss, in `harm_unit`.")),
    _later(
        _seconds(
            "task",
            "number",
            "With `response`: how long the attacker needs here.",
            akin=("task", "duration", "sabotage time"),
        )
    ),
    LEVEL,
    lenient=True,
)
THREATS = Schema(
    Column("entrance", "id", "Where the attacker comes in."),
    Column("target", "id", "Where the attacker goes."),
    _amount("probability", "number", "How likely this pair is. They are scaled to sum to 1."),
    unique=("entrance", "target"),
)

_delay = partial(
    _seconds, "delay", "number", akin=("time", "seconds", "minutes", "penetration", "resistance")
)
_detection = partial(
    Column,
    "detection",
    "number",
    required=False,
    default=0.0,
    minimum=0,
    below=1,
    akin=("pd", "pod", "probability", "chance"),
)
_ALARM = Column(
    "alarm",
    "text",
    "Whether its alarm comes before the delay, as on a fence, or after it, as from a door contact.",
    required=False,
    default="after",
    choices=("before", "after"),
)
BARRIERS = Schema(
    _ID,
    *(replace(STROKES.readable[name], required=False) for name in ENDS),
    Column("layer", "text", "Or a layer of the map's DXF. `*` matches any text.", required=False),
    _delay("How long it takes to get through."),
    _detection("The chance of an alarm at each crossing."),
    _ALARM,
    Column("opaque", "flag", "Whether it blocks the view.", required=False),
    LEVEL,
    empty=True,
    shapes=True,
)
UPGRADES = Schema(
    _ID,
    Column("barrier", "id", "The barrier that it improves."),
    Column("cost", "number", "Its price.", above=0, maximum=LARGEST),
    _delay("The delay that it adds."),
    _detection("The chance of an alarm of its own."),
    _ALARM,
    empty=True,
)
STAIRS = _placed(
    Column("id", "id", "Its name. Rows that share one are joined in order, both ways."),
    LEVEL,
    *CELL,
    Column(
        "length",
        "number",
        "The walk from here to its next row.",
        unit="m",
        blanks=True,
        minimum=0,
        maximum=LONGEST,
    ),
    empty=True,
)

_DETECTOR = (*CELL, *ON_MAP, sensor.TYPE, sensor.FACING, LEVEL)
_UPGRADE = _later(Column("upgrade", "id", "In place of a detector: one of `upgrades`."))
_SITE = Column("site", "id", "Its mount's name, held against its position.", required=False)
INSTALLED = _placed(*_DETECTOR, plan=True, lenient=True)
PLAN = _placed(*_DETECTOR, _UPGRADE, FIXED_COLUMN, plan=True, lenient=True)
FIXED = _placed(*_DETECTOR, _SITE, _UPGRADE, FIXED_COLUMN, plan=True, lenient=True)
SITES = _placed(replace(_ID, required=False), *CELL, *ON_MAP, sensor.SLOTS, LEVEL)
