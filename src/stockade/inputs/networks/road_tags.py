"""The columns that road layers carry beside ours: OpenStreetMap's tags, directions and levels.

They are read with every network and have no faults, since a layer may use these names otherwise.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.formats.osm import DRIVABLE, OSM_FORM
from stockade.inputs.tables.table import Table
from stockade.inputs.values.cells import objects
from stockade.schema.columns import Column
from stockade.schema.errors import Fault, Fix
from stockade.schema.words import series


def _aside(name: str, aliases: str = "") -> Column:
    names = tuple(aliases.split())
    return Column(name, "text", required=False, aliases=names, opt_in=True, bare=True, extra=True)


def _level(name: str, *ends: str) -> Column:
    nouns = ("zlev", "zlevel", "zlvl", "level", "lvl", "elev", "gradeseparation", "z")
    return _aside(name, " ".join(end + noun for noun in nouns for end in ends))


# Headers that ask whether a road is one-way, and others that may say which way it runs.
YES_OR_NO_HEADERS = (
    *("directed", "is_oneway", "einbahn", "einbahnstr", "einbahnstrasse", "sens_unique"),
    *("senso_unico", "sentido_unico", "sentido_único", "eenrichting", "eenrichtingsverkeer"),
)
_DIRECTION_HEADERS = "dir dir_travel travel_dir travel_direction trafdir"

SPEED = _aside("speed")  # in a schema only if it is mapped
TAG_COLUMNS = (_aside("highway", "fclass"), _aside("maxspeed"), _aside("road_class"))
LAYER_COLUMNS = (
    *TAG_COLUMNS,
    _aside("junction"),
    _aside("other_tags", "all_tags"),
    _aside("direction", " ".join((*YES_OR_NO_HEADERS, _DIRECTION_HEADERS))),
    _level("from_level", "f", "from", "start", "ref"),
    _level("to_level", "t", "to", "end", "nref"),
    _aside("level", "zlevel zlev layer"),
)
ASIDE = tuple(column.name for column in (SPEED, *LAYER_COLUMNS))

_NOT_FOR_CARS = frozenset(
    ("footway", "path", "steps", "cycleway", "pedestrian", "bridleway", "corridor", "platform")
) | {"construction", "proposed", "elevator", "trail"}


def is_extract(table: Table) -> bool:
    return table.form.startswith(OSM_FORM)


def is_from_osm(table: Table) -> bool:
    """Whether the rows are OpenStreetMap's ways, which meet only at the nodes that they share."""
    return is_extract(table) or (table.has("highway") and table.has("other_tags"))


def tag(table: Table, key: str) -> NDArray[Any]:
    """A tag of each row, or "": from its own column, or else from GDAL's `other_tags`."""
    own = table[key] if table.has(key) else np.full(len(table), "", object)
    if not table.has("other_tags"):
        return own
    pattern = re.compile(rf'"{key}"\s*(?:=>|:)\s*"([^"]*)"')  # as hstore, or as JSON
    packed = objects(one[1] if one else "" for one in map(pattern.search, table["other_tags"]))
    return np.where(own.astype(bool), own, packed)


def footpath_doubts(table: Table) -> list[Fault]:
    """A layer of OpenStreetMap's lines that was not cut down to its roads."""
    if not table.has("highway") or is_extract(table):
        return []
    classes = dict.fromkeys(table["highway"].tolist())
    others = [name for name in classes if name in _NOT_FOR_CARS]
    if "" in classes and table.has("other_tags"):
        others.append("")
    roads = [name for name in classes if name in DRIVABLE]
    if not others or not roads:
        return []
    header = table.headers.get("highway", "highway")
    kinds = series([name or "no highway at all" for name in others], 4)
    message = (
        f"{table.among('highway', others).sum():,} lines that are no roads count too: {kinds}."
    )
    remedy = f"For travel by car, keep the roads with where = {{ {header} = [...] }}."
    fix = Fix("Keep only the roads for cars", {f".where.{header}": roads})
    return [table.fault(None, "highway", message, remedy, (fix,))]
