"""Warnings of places whose side of a barrier is not the one drawn, or is not drawn at all."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from stockade.geo.floors.places import MOST_FAULTS, locate, place_in_words
from stockade.geo.sensors.layout import Layout
from stockade.geo.sites.crossings import NUDGE
from stockade.inputs import Table
from stockade.models.detectors.problem import Problem
from stockade.models.detectors.problem.ends import entrance_table
from stockade.models.detectors.problem.levels import levels_of
from stockade.models.detectors.problem.venue import Venue
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault
from stockade.schema.words import series

_ON_LINE = 1e-6  # of a cell: a point this near a barrier is on it
_MOST_NAMED = 4


def moved_across(problem: Problem) -> Iterator[Fault]:
    """A warning for each end of a route that has a barrier between it and its cell's centre."""
    places = {
        "entrance": entrance_table(problem).only(~problem.wide_entrances),
        "target": problem.targets,
        "stair": problem.stairs,
    }
    for noun, table in places.items():
        if not table:
            continue
        levels = levels_of(table, problem)
        for level in np.unique(levels).tolist():
            yield from _moved_on_level(problem._venue, table.only(levels == level), level, noun)


def _moved_on_level(venue: Venue, table: Table, level: int, noun: str) -> Iterator[Fault]:
    import shapely

    floor = venue.levels[level].floor
    given = locate(table, floor, noun)
    centres = floor.centres(given.cleared(floor).cells) + NUDGE * floor.cell_size
    moves = shapely.linestrings(np.stack([given.points, centres], axis=1))
    barriers, lines = _lines(venue, venue.barriers.levels == level)
    rows, met = shapely.STRtree(lines).query(moves, "intersects")
    apart = shapely.distance(shapely.points(given.points[rows]), lines[met])
    off_line = apart > _ON_LINE * floor.cell_size
    for row, barrier in np.column_stack([rows, barriers[met]])[off_line][:MOST_FAULTS].tolist():
        message = (
            f"The {noun} '{table['id'][row]}' counts as at the centre of its cell, "
            f"{place_in_words(floor, centres[row])}, which is on the other side of the barrier "
            f"'{venue.barriers.ids[barrier]}'."
        )
        yield table.fault(row, None, message, "Move it away from the barrier, or lower cell_size.")


def on_opaque(venue: Venue, new: Layout) -> Iterator[Fault]:
    """A warning for each opaque barrier that has a mount or a detector on its very line."""
    if not venue.barriers.opaque.any():
        return
    import shapely

    standing = Layout.joined(new, venue.installed)
    for number, level in enumerate(venue.levels):
        mounts = [] if level.sites.mounts is None else [level.sites.mounts]
        points: Floats = np.unique(np.vstack([standing.on(number).points, *mounts]), axis=0)
        barriers, lines = _lines(venue, venue.barriers.opaque & (venue.barriers.levels == number))
        reach = _ON_LINE * level.floor.cell_size
        rows, met = shapely.STRtree(lines).query(shapely.points(points), "dwithin", reach)
        for line in np.unique(met)[:MOST_FAULTS]:
            places = [f"({place_in_words(level.floor, one)})" for one in points[rows[met == line]]]
            message = (
                f"A detector at {series(places, _MOST_NAMED)} is on the line of the opaque barrier "
                f"'{venue.barriers.ids[barriers[line]]}', and sees one side only, which may not be "
                "the side that it faces."
            )
            yield Fault(message, "Put it a few centimetres to the side that it is to watch.")


def _lines(venue: Venue, wanted: Bools) -> tuple[Ints, Any]:
    """The wanted barriers that have some length left, and a Shapely shape for each."""
    import shapely

    segments = venue.barriers.lines
    rows = np.array([row for row in np.flatnonzero(wanted) if len(segments[row])], np.int64)
    shapes = [shapely.multilinestrings(segments[row].reshape(-1, 2, 2)) for row in rows]
    return rows, np.array(shapes, object)
