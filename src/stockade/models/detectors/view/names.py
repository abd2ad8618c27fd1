"""Routes, detectors and positions as a planner writes them.

A report gives each position in one system: its drawing's own coordinates if it has any, and
otherwise metres across and down from the top left.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stockade.geo.floors.floor import Floor
from stockade.geo.sensors.layout import Layout
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.problem.venue import Venue
from stockade.report.view import Listing
from stockade.schema.words import digits, named

_DEGREE_DECIMALS = 6  # about 0.1 m
_LENGTH_DECIMALS = 2


def route_name(instance: Instance, route: int) -> str:
    entrance, target = instance.ends(instance.pairs[route])
    start = "the edge" if entrance == "edge" else named("entrance", entrance)
    return f"{start} to {named('target', target)}"


def detector_name(index: int, new: int) -> str:
    """By its place among a plan's `new` detectors and then the installed ones."""
    return f"detector {index + 1}" if index < new else f"installed detector {index - new + 1}"


def choice_name(row: Mapping[str, Any]) -> str:
    """A row of a plan: its upgrade, or its mount, or else its position as the report gives it."""
    if row.get("upgrade"):
        return str(row["upgrade"])
    if row.get("site"):
        parts = [named("mount", row["site"])]
    elif row.get("lon") is not None:
        parts = [f"{axis} {_trimmed(row[axis], _DEGREE_DECIMALS)}" for axis in ("lon", "lat")]
    elif row.get("map_x") is not None:
        parts = [f"{axis} {_trimmed(row[f'map_{axis}'], _LENGTH_DECIMALS)}" for axis in "xy"]
    else:
        parts = [f"{axis} {digits(row[axis])}" for axis in "xy"]
    return ", ".join([row["level"], *parts] if row.get("level") else parts)


def _trimmed(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}".rstrip("0").rstrip(".")


def _system(floor: Floor) -> tuple[str, str, str]:
    """What follows "in", and the titles of the two axes."""
    if floor.frame is None:
        return "metres across and down from the top left", "x (m)", "y (m)"
    if floor.lonlat:
        return "longitude and latitude", "Longitude", "Latitude"
    return "the drawing's own coordinates", "x on the drawing", "y on the drawing"


def system_of(venue: Venue) -> tuple[str, str, str]:
    """The same for all the levels, which may differ."""
    first, *others = {_system(level.floor) for level in venue.levels}
    return ("the coordinates of each level's own map", "x", "y") if others else first


def coordinates(venue: Venue, layout: Layout) -> list[list[str]]:
    """Both coordinates of each detector, as text: a table would round numbers to too few digits."""
    texts: list[list[str]] = [[] for _ in range(len(layout))]
    for number, level in enumerate(venue.levels):
        floor = level.floor
        indices = np.flatnonzero(layout.levels == number)
        points = layout.points[indices]
        own = points if floor.frame is None else floor.frame.from_floor(points)
        decimals = _DEGREE_DECIMALS if floor.lonlat else _LENGTH_DECIMALS
        for index, point in zip(indices, own.tolist(), strict=True):
            texts[index] = [_trimmed(value, decimals) for value in point]
    return texts


def listing(title: str, columns: Mapping[str, Sequence[Any]], caption: str) -> Listing:
    """A table, from the cells of each column by its header."""
    rows = list(zip(*columns.values(), strict=True))
    return Listing(title=title, columns=list(columns), rows=rows, caption=caption)
