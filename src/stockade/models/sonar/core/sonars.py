"""The types of sonar: how far each hears and moves, by rings of cells or in metres."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from stockade.inputs import Table
from stockade.models.sonar.core.aims import SECTOR_TOLERANCE
from stockade.models.sonar.core.limits import MOST_RINGS
from stockade.schema.arrays import Floats
from stockade.schema.errors import Fault
from stockade.schema.words import count

_SPACING_AT_ZERO = 2_243_000  # metres between H3's centres. Each step divides it by the root of 7
_CELLS_PER_RANGE = 5
_FINEST_RESOLUTION = 15


def longest_range(types: Table) -> float:
    """In metres, over all types."""
    return float(max(ranges[-1] for ranges in types["ranges"]))


def resolution_for(types: Table) -> int:
    """The H3 resolution at which the longest range comes nearest to spanning five cells."""
    steps = math.log(_CELLS_PER_RANGE * _SPACING_AT_ZERO / longest_range(types), math.sqrt(7))
    return min(max(round(steps), 0), _FINEST_RESOLUTION)


def bands(types: Table, *, metres: bool, rings: int) -> tuple[Floats, Floats]:
    """The outer edge of each band of distance, and each type's chance of detection in each.

    By rings, a band is a ring, and there are at least `rings` of them. In metres, a band lies
    between two neighbouring ranges of any types, and the last is all that no type hears.
    """
    if not metres:
        size = max(rings, *map(len, types["detection"]))
        chances = [[*row, *[0.0] * (size - len(row))] for row in types["detection"]]
        return np.arange(size, dtype=float), np.array(chances)
    edges = np.unique([math.inf, *np.concatenate(types["ranges"].tolist())])
    by_band = [
        np.append(by_range, 0)[np.searchsorted(ranges, edges)]
        for by_range, ranges in zip(types["detection"], types["ranges"], strict=True)
    ]
    return edges, np.array(by_band)


def type_faults(types: Table, headings: int | None) -> Iterator[Fault]:
    """What is wrong with the arcs and the chances of detection."""
    for index, (arc, chances) in enumerate(zip(types["arc"], types["detection"], strict=True)):
        if headings is None and abs(360 / arc - round(360 / arc)) > SECTOR_TOLERANCE:
            message = "The arc must divide 360 degrees into whole sectors."
            remedy = "Use one such as 360, 180, 120, 90 or 60; or for any arc, add headings."
            yield types.fault(index, "arc", message, remedy)
        if 1 in chances:
            message = "A detection probability must be below 1: no sonar is certain."
            yield types.fault(index, "detection", message, "Use a value such as 0.99.")
        elif not chances or not chances[0]:
            message = "A sonar always hears its own cell, which comes first."
            yield types.fault(index, "detection", message, "Start with a value above 0.")
        elif len(chances) > MOST_RINGS:
            message = f"There are {len(chances):,} rings, and the limit is {MOST_RINGS}."
            yield types.fault(index, "detection", message, "Use larger cells.")


def metre_faults(types: Table) -> Iterator[Fault]:
    """What is wrong with the ranges and moves, for a scenario that goes by metres."""
    example = "Give a distance in metres for each chance in detection, such as 150 400."
    if not types.has("ranges"):
        yield types.fault(None, "ranges", 'detection_by = "metres" needs this column.', example)
        return
    for index, (ranges, chances) in enumerate(
        zip(types["ranges"], types["detection"], strict=True)
    ):
        if len(ranges) != len(chances):
            message = (
                f"The ranges do not match detection: {count(len(ranges), 'range')} for "
                f"{count(len(chances), 'chance')}."
            )
            yield types.fault(index, "ranges", message, example)
        elif (np.diff(ranges) <= 0).any():
            remedy = "List them from the nearest, each measured from the sonar."
            yield types.fault(index, "ranges", "The ranges must rise.", remedy)
    for index in np.flatnonzero((types["hops"] > 0) & types.blank("move")).tolist():
        message = 'It counts cells, and detection_by = "metres" takes move in its place.'
        yield types.fault(index, "hops", message, "Give move in metres, or 0 for a static type.")
