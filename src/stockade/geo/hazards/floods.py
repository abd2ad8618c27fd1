"""Events that have a depth of water: from a raster, over a shape, or on a list of assets."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from stockade.geo.hazards.covered_lines import covered_lines
from stockade.geo.hazards.events import Events, EventsInParts, coordinate_faults, read_events
from stockade.geo.hazards.odds import PROBABILITY, RETURN_PERIOD, odds_faults
from stockade.geo.hazards.rasters import METRES_IN, UNIT_NAMES, Raster
from stockade.geo.networks.snapping import Courses
from stockade.inputs import Column, FromFile, Schema, Table, find_file
from stockade.schema.arrays import Floats
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, InputError, suggest
from stockade.schema.mapping import Options
from stockade.schema.words import amount

_OPTIONAL: dict[str, Any] = {"required": False}
_SCHEMA = Schema(
    Column("id", "id", "Tells the events apart. Rows with one id are one event.", unique=True),
    Column("name", "text", "A label for the report.", **_OPTIONAL),
    replace(PROBABILITY, meaning="Its chance in a year. They sum to at most 1."),
    RETURN_PERIOD,
    Column("days", "number", "How long it lasts.", default=1.0, minimum=0, **_OPTIONAL),
    Column(
        "depth",
        "text",
        "A GeoTIFF of water depths. Or a number: the depth over its shape, which is otherwise "
        "deeper than any `withstands`.",
        **_OPTIONAL,
    ),
    Column(
        "unit",
        "text",
        "Of `depth`. Otherwise the one that its raster declares, or m.",
        choices=tuple(METRES_IN),
        **_OPTIONAL,
    ),
    Column("band", "integer", "The raster's band.", default=1, minimum=1, **_OPTIONAL),
    Column(
        "raster_crs", "text", "The raster's coordinate system, in place of its own.", **_OPTIONAL
    ),
    Column("assets", "words", "Or: the ids that it closes, parted by semicolons.", **_OPTIONAL),
    Column(
        "radius",
        "number",
        "Or: it covers all within this straight line of its position, in km or the unit of x "
        "and y. Or it has a polygon.",
        minimum=0,
        **_OPTIONAL,
    ),
    position="optional",
    unplaced="keep",
)
_DEPTH_KEYS = {"file": "depth", "unit": "unit", "band": "band", "crs": "raster_crs"}
_MOST_DESCRIBED = 20


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Floods(EventsInParts):
    """The events, with each raster that they name, by its file, band and coordinate system."""

    rasters: Mapping[tuple[str, int, str], Raster]

    def raster(self, row: int) -> Raster | None:
        """That of a row of `parts`, if it names one."""
        return self.rasters.get(_raster_key(self.parts, row))

    def _unit(self, row: int) -> str:
        raster = self.raster(row)
        return str(self.parts["unit"][row] or (raster and raster.unit) or "m")

    def metres(self, row: int) -> float:
        """In one unit of that row's depth."""
        return METRES_IN[self._unit(row)]

    def _row_reading(self, row: int, raster: Raster) -> str:
        why = "as the file declares" if raster.unit else "since the file names no unit"
        return f"{UNIT_NAMES[self._unit(row)]}, {'as given' if self.parts['unit'][row] else why}"

    def reading(self, event: int) -> str:
        """The unit of the event's first raster, and why: "feet, as given". Blank if it has none."""
        for row in np.flatnonzero(self.owners == event).tolist() if self.rasters else ():
            if (raster := self.raster(row)) is not None:
                return self._row_reading(row, raster)
        return ""

    @property
    def _table(self) -> Table:
        """The table alone. Its `files` lack the rasters, so that it is not taken for one."""
        parts = {one.name: getattr(self, one.name) for one in fields(Table)}
        rasters = {raster.path for raster in self.rasters.values()}
        parts["files"] = tuple(one for one in self.files if one not in rasters)
        return Table(**parts)

    def fault(self, *place: Any, **words: Any) -> Fault:
        return self._table.fault(*place, **words)

    def summary(self) -> dict[str, Any]:
        names = [raster.path.name for raster in self.rasters.values()]
        return self._table.summary() | ({"rasters": names} if names else {})

    def describe(self) -> dict[str, str]:
        """With a line for each raster: its unit, and its deepest water on the roads and places."""
        lines = self._table.describe()
        rasters = ((row, raster) for row in range(len(self.parts)) if (raster := self.raster(row)))
        for number, (row, raster) in enumerate(islice(rasters, _MOST_DESCRIBED), 1):
            band = f", band {raster.band}" if raster.bands > 1 else ""
            line = f"{raster.path.name}{band}: in {self._row_reading(row, raster)}"
            if (greatest := raster.greatest) is not None:
                metres = round(greatest * self.metres(row), 3)
                line += f"; at most {amount(metres)} m on a link or place"
            lines[f"Map {number}"] = line
        if more := sum(1 for _ in rasters):
            lines["Other maps"] = f"{more:,}"
        return lines


def _raster_key(parts: Events, row: int) -> tuple[str, int, str]:
    return parts["depth"][row], int(parts["band"][row]), parts["raster_crs"][row]


def _number(text: str) -> float | None:
    """The depth in a cell, or None if it names a file. A blank is deeper than anything."""
    try:
        return float(text.replace(",", ".")) if text else math.inf
    except ValueError:
        return None


def _read_floods(source: Any, *, key: str, folder: Path | None = None) -> Floods:
    """A raster's path starts from the scenario's folder, or else from that of the events' file."""
    if isinstance(source, Floods):
        return source
    events = read_events(_flattened(source, key), key=key, folder=folder, schema=_SCHEMA)
    rasters = {}
    for row in range(len(events.parts)):
        name, band, crs = raster_key = _raster_key(events.parts, row)
        if _number(name) is None and raster_key not in rasters:
            start = folder
            if events.files and not ((folder or Path.cwd()) / name).exists():
                start = events.files[0].parent
            rasters[raster_key] = Raster.open(find_file(name, key=key, folder=start), band, crs)
    parts = {one.name: getattr(events, one.name) for one in fields(Table)}
    parts["files"] = tuple(dict.fromkeys([*events.files, *(one.path for one in rasters.values())]))
    return Floods(**parts, given_rows=events.parts, rasters=rasters)


def _flattened(source: Any, key: str) -> Any:
    """The source, with a row's `depth = { file, unit, band, crs }` spread over its columns.

    In the table's own mapping, a `unit` or a `band` that is no header holds for every row.
    """
    if isinstance(source, list | tuple):
        return [_flat_row(row, key) if isinstance(row, Mapping) else row for row in source]
    if not isinstance(source, Mapping):
        return source
    source = dict(source)
    if "data" in source:
        source["data"] = _flattened(source["data"], key)
    if isinstance(source.get("unit"), str) and source["unit"] in METRES_IN:
        source["unit"] = {"value": source["unit"]}
    if isinstance(source.get("band"), int):
        source["band"] = {"value": source["band"]}
    return source


def _flat_row(row: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    depth = row.get("depth")
    if not isinstance(depth, Mapping):
        return row
    for name in depth.keys() - _DEPTH_KEYS.keys():
        remedy = suggest(str(name), _DEPTH_KEYS)
        raise InputError(Fault("There is no such key.", remedy, key=f"{key}.depth.{name}"))
    return {**row, "depth": None} | {_DEPTH_KEYS[name]: value for name, value in depth.items()}


FLOODS = FromFile(_read_floods, _SCHEMA, (Options,))


def flood_faults(floods: Floods, lonlat: bool | None, tabled: bool) -> Iterator[Fault]:
    """`lonlat` is None if the network has no positions. `tabled` says that `depths` is given."""
    yield from odds_faults(floods)
    parts = floods.parts
    placed = np.zeros(len(parts), np.bool_)
    if parts.positions is not None:
        placed = np.isfinite(parts.positions.sum(axis=1))
    numbers = [_number(text) for text in parts["depth"]]
    named = np.array([number is None for number in numbers])
    unread = named & [floods.raster(row) is None for row in range(len(parts))]
    negative = np.array([number is not None and not number >= 0 for number in numbers])
    shaped = parts.by_position
    ways = np.sum([named, ~parts.blank("radius"), parts.polygons, ~parts.blank("assets")], axis=0)
    # A blank list says that it closes nothing, unless a place suggests a forgotten radius.
    silent = (ways == 0) & (placed | parts.lines | (not tabled and not parts.has("assets")))
    one_way = (
        "Give one of: a raster as depth, a polygon, a position and a radius, a list of assets."
    )
    for wrong, column, message, remedy in (
        (ways > 1, "id", "This event says in two ways where it strikes.", one_way),
        (silent, "id", "This event does not say where it strikes.", f"{one_way} Or give depths."),
        (parts.circles & ~placed, "radius", "This radius has no position.", "Add one."),
        (negative, "depth", "A depth cannot be negative.", "Correct the value."),
        (unread, "depth", "This raster has not been read.", "Give the events again as a whole."),
        (
            ~named & ~shaped & ~parts.blank("depth"),
            "depth",
            "A number here is the depth over a shape, and this event has none.",
            "Give it a shape, or give each asset's depth in the table depths.",
        ),
    ):
        for row in np.flatnonzero(wrong)[:MOST_FAULTS_SHOWN]:
            yield parts.fault(row, column, message, remedy)
    if lonlat is None and (named | shaped).any():
        message = "Rasters and shapes need to know where the roads lie."
        remedy = "Give the network as lines, or with nodes; or list the assets of each event."
        yield floods.fault(None, None, message, remedy)
    elif lonlat is not None:
        yield from coordinate_faults(parts, placed, lonlat)


def ground_depths(floods: Floods, courses: Courses) -> Floats:
    """By event and line: the deepest water that its rasters and shapes put there, in metres."""
    depths = np.zeros((len(floods), len(courses)))
    for row, event in enumerate(floods.owners):
        if (raster := floods.raster(row)) is not None:
            depths[event] = np.fmax(
                depths[event], raster.overlay(courses).depths * floods.metres(row)
            )
    for row, lines in covered_lines(floods.parts, courses):
        depth = _number(floods.parts["depth"][row])
        assert depth is not None
        event = floods.owners[row]
        depths[event, lines] = np.maximum(depths[event, lines], depth * floods.metres(row))
    return depths
