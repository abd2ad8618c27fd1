"""Each floor of a scenario as cells, and the rows of its tables sorted onto those floors.

A scenario without `levels` has one level, whose id is blank.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from stockade.geo.floors.drawing import Drawing
from stockade.geo.floors.floor import Floor
from stockade.geo.floors.places import MOST_FAULTS
from stockade.geo.floors.raster import WALL_SHADE, lay_floor
from stockade.geo.floors.zones import Zones
from stockade.inputs import Table
from stockade.models.detectors.problem.keys import Scenario
from stockade.models.detectors.problem.level_keys import FloorKeys
from stockade.models.detectors.problem.sites import Sites
from stockade.schema.arrays import Ints
from stockade.schema.errors import Fault, InputError, too_many
from stockade.schema.words import series

MOST_SITES = 20_000_000

PartT = TypeVar("PartT")


@dataclass(frozen=True, eq=False, kw_only=True)
class Level:
    """One floor. Positions are in metres from its own top left."""

    id: str
    drawing: Drawing
    metres_per_pixel: float | None
    floor: Floor
    sites: Sites
    forbidden: Zones


def floor_keys(problem: Scenario) -> list[FloorKeys]:
    """The keys of each level, with the scenario's own where it gives none."""
    given = problem.levels.floors if problem.levels else (FloorKeys(),)
    filled = []
    for level, own in enumerate(given):
        drawn = own if own.map or own.floor else problem
        strokes = {
            name: _strokes(problem, name, level) if table is None else table
            for name, table in (("walls", own.walls), ("doors", own.doors))
        }
        filled.append(
            FloorKeys(
                id=own.id,
                map=drawn.map,
                floor=drawn.floor,
                cell_size=own.cell_size or problem.cell_size,
                metres_per_pixel=own.metres_per_pixel or problem.metres_per_pixel,
                wall_shade=own.wall_shade or problem.wall_shade,
                **strokes,
            )
        )
    return filled


def _strokes(problem: Scenario, name: str, level: int) -> Table | None:
    """The scenario's `walls` or `doors` on one level: those that name it, or that name none."""
    table: Table | None = getattr(problem, name)
    if table is None or problem.levels is None:
        return table
    levels = table.index_of("level", problem.levels.ids, "level")
    own = problem.levels.floors
    for row in np.flatnonzero(levels >= 0):
        if getattr(own[levels[row]], name) is not None:
            message = f"This level has {name} of its own, which stand in place of this table."
            raise InputError(table.fault(row, "level", message, "Move the row there."))
    return table.only((levels == level) | (levels < 0))


def map_faults(problem: Scenario) -> Iterator[Fault]:
    """Each level needs one drawing, and the keys of an image go with an image alone."""
    floors = floor_keys(problem)
    given = problem.levels.floors if problem.levels else ()
    if given and all(own.map or own.floor for own in given) and (problem.map or problem.floor):
        key = "map" if problem.map else "floor"
        yield Fault("No level uses it, since each has its own.", "Remove this key.", key=key)
    undrawn = [keys for keys in floors if (keys.map is None) == (keys.floor is None)]
    for keys in undrawn:
        message = "It cannot go with floor." if keys.map else "This key is missing."
        remedy = "Give either the walls as map, or the walkable area as floor."
        yield keys.own(Fault(message, remedy, key="map"))
    if undrawn:
        return
    images = [keys for keys in floors if keys.drawing.kind == "image"]
    for keys in (keys for keys in images if keys.metres_per_pixel is None):
        remedy = "Divide a known length in metres by its length in pixels."
        if ".pdf" in keys.drawing.source.lower():
            remedy += (
                " A PDF has 72 to the inch, so at 1:100 it is 0.03528, and at 1:200 twice that."
            )
        yield keys.own(Fault("An image needs this key.", remedy, key="metres_per_pixel"))
    # The scenario's own keys may serve another level, if any is an image.
    as_given = given if images and given else floors
    for own, keys in zip(as_given, floors, strict=True):
        of_pixels = {
            "metres_per_pixel": own.metres_per_pixel,
            "wall_shade": own.wall_shade not in (None, WALL_SHADE),
        }
        for name in filter(of_pixels.get, of_pixels if keys.drawing.kind != "image" else ()):
            yield keys.own(Fault("Only an image has pixels.", "Remove this key.", key=name))


def lay_level(keys: FloorKeys, ends: Sequence[Table], refine: int) -> Floor:
    """The level as cells, which reach to the places and shapes in `ends`."""
    assert keys.cell_size is not None
    try:
        floor = lay_floor(
            keys.drawing,
            keys.cell_size,
            metres_per_pixel=keys.metres_per_pixel,
            wall_shade=keys.wall_shade or WALL_SHADE,
            walls=keys.walls,
            doors=keys.doors,
            ends=ends,
        )
    except InputError as error:
        raise InputError(*map(keys.own, error.faults)) from None
    if (sites := floor.blocked.size * refine**2) > MOST_SITES:
        raise InputError(too_many(sites, MOST_SITES, "sites", "Lower it.", "refine"))
    return floor


def levels_of(table: Table, problem: Scenario) -> Ints:
    """By row: its level. `InputError` names each that is unknown, or blank among several."""
    if problem.levels is None:
        return np.zeros(len(table), np.int64)
    ids = problem.levels.ids
    levels = table.index_of("level", ids, "level")
    if len(ids) > 1 and len(blank := np.flatnonzero(levels < 0)[:MOST_FAULTS]):
        remedy = f"Give one of: {series(ids)}."
        if not table.has("level"):
            raise InputError(table.fault(None, None, "It needs a column 'level'.", remedy))
        raise InputError(*(table.fault(row, "level", "This is blank.", remedy) for row in blank))
    return levels.clip(0)


def by_level(
    table: Table, levels: Ints, read: Callable[[Table, int], PartT]
) -> tuple[list[PartT], Ints]:
    """What `read` makes of the rows of each level that has any. `InputError` has all its faults.

    Also returns the index that puts the parts' rows, once joined, back in the table's order.
    """
    parts = []
    faults: list[Fault] = []
    for level in sorted(set(levels.tolist())):
        try:
            parts.append(read(table.only(levels == level), level))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    return parts, np.argsort(np.argsort(levels, kind="stable"))


def level_doubts(problem: Scenario) -> Iterator[Fault]:
    """Warnings of an edge that names no level, and of levels that rows name in vain."""
    if problem.levels is not None:
        first, *others = problem.levels.ids
        if others and not problem.entrances.has("level"):
            message = f"The edge is that of the first level, '{first}'."
            row = f'{{ id = "edge", level = "{first}", edge = true }}'
            yield Fault(message, f"To choose, write entrances = [{row}].", key="entrances")
        return
    for name in ("entrances", "targets", "sites", "installed", "fixed", "barriers"):
        table: Table | None = getattr(problem, name)
        if table is not None and len(set(table["level"].tolist()) - {""}) > 1:
            message = "This column is ignored without levels, so every row is on the one map."
            remedy = "Give each floor in levels, or keep the rows of one floor."
            yield replace(table.fault(None, "level", message, remedy), table=name)
