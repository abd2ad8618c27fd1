"""The columns of each table of a scenario, and of a plan."""

from stockade.inputs import Column, Schema
from stockade.models.fixed import FIXED_COLUMN
from stockade.models.sonar.core.limits import MOST_SECTORS

LARGEST = 1e15  # criticality, price or weight
FARTHEST = 1_000_000  # row or column
_FARTHEST_METRES = 10_000_000  # range or move

_ROW = "The cell's row, from 0 in the north."
_COL = "The cell's column, from 0 in the west."
_CRITICALITY = Column(
    "criticality",
    "number",
    "The harm that an unheard intruder would do here.",
    minimum=0,
    maximum=LARGEST,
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
    Column(
        "facing",
        "number",
        "In place of `heading`: the centre of its arc. Read only with `headings`.",
        unit="degrees",
        required=False,
        opt_in=True,
        extra=True,
    ),
)

CELLS = Schema(
    Column("row", "integer", _ROW, minimum=0, maximum=FARTHEST),
    Column("col", "integer", _COL, minimum=0, maximum=FARTHEST),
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
        aliases=("basedatetime", "timestamp", "datetime", "date_time_utc", "tstamp"),
        day_first=("# Timestamp",),
    ),
    Column(
        "vessel_type",
        "text",
        "An AIS code or a name, for `vessel_weights`.",
        required=False,
        aliases=("vesseltype", "ship_type", "shiptype"),
    ),
    Column(
        "sender",
        "text",
        "The kind of station, or the message's number, where that tells vessels from others.",
        required=False,
        aliases=("type_of_mobile", "message_id", "message_type", "msg_type"),
        opt_in=True,
    ),
    position="required",
    unplaced="heed",
    lenient=True,
)
ASSETS = Schema(
    _CRITICALITY,
    Column("name", "text", "What the asset is called.", required=False),
    position="required",
)
TYPES = Schema(
    Column("id", "id", "The type's name.", unique=True),
    Column("cost", "number", "The price of one unit.", unit="cost_unit", above=0, maximum=LARGEST),
    Column(
        "arc",
        "number",
        "The width of the sector that it hears. Without `headings`, it must divide 360.",
        unit="degrees",
        minimum=360 / MOST_SECTORS,
        maximum=360,
    ),
    Column(
        "detection",
        "numbers",
        "The chance of detection, each below 1: by ring, its own cell first, or up to each of "
        "`ranges`. In a file: `0.99 0.78`.",
        minimum=0,
        maximum=1,
    ),
    Column(
        "hops",
        "integer",
        "By ring: how far it may move through water between periods. Above 0, it is mobile.",
        unit="cells",
        required=False,
        default=0,
        minimum=0,
    ),
    Column(
        "ranges",
        "numbers",
        "By metres: a rising distance for each chance in `detection`. In a file: `150 400`.",
        unit="metres",
        required=False,
        above=0,
        maximum=_FARTHEST_METRES,
        opt_in=True,
    ),
    Column(
        "move",
        "number",
        "By metres: how far it may move through water between periods. Above 0, it is mobile.",
        unit="metres",
        required=False,
        minimum=0,
        maximum=_FARTHEST_METRES,
        opt_in=True,
    ),
    lenient=True,
)
INSTALLED = Schema(*_UNIT, position="optional", plan=True, lenient=True)
SITES = Schema(
    Column("id", "id", "Its name.", required=False, unique=True, aliases=("name",)),
    *_PLACE,
    position="optional",
)
FORBIDDEN = Schema(*_PLACE, position="optional", empty=True)
PLAN = Schema(
    Column("unit", "id", "A name that follows one sonar through the periods.", required=False),
    *_UNIT,
    FIXED_COLUMN,
    position="optional",
    plan=True,
    lenient=True,
)
