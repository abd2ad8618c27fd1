"""The kernel that measures how much of each line each sensor sees.

Each segment near a sensor is clipped to its disc, then rid of the walls' shadows, then clipped to
its arc. Sensors at one point share the first two steps, which are the dear ones. What is
too near a sensor is measured likewise, and taken off.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.geo.sensors.sight.clipping import (
    Leg,
    Span,
    ends_of,
    in_arc,
    in_disc,
    misses_arc,
    squared_distance,
    too_near,
)
from stockade.geo.sensors.sight.nearby import REACH_MARGIN, Nearby, SquareGrid
from stockade.geo.sensors.sight.sensors import ALL_ROUND, Sensors
from stockade.geo.sensors.sight.shadows import (
    SECTORS,
    WHOLLY_HIDDEN,
    Horizon,
    add_face,
    cast_shadows,
)
from stockade.geo.sensors.sight.walls import Walls
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel
from stockade.solving.sparse import Sparse

_LARGEST_GROUP = 16  # of sensors that share one pass
_SKINS_OFF_A_FACE = 4
# From off its face, a sensor sees a sliver of a line that only touches its shadows. A stretch that
# is less than this many times the step off is taken to be such a sliver.
_SLIVER_STEPS = 10
_CANCELLED = 1e-6  # unit normals whose sum is shorter point opposite ways

# A hair is the rounding error of a leg: these shares of its own size, and of the sensor's position.
_HAIR_OF_LEG = 1e-11
_HAIR_OF_POSITION = 1e-14
_LEAST_HAIRS = 10  # a shorter stretch in view is rounding


class Eyes(NamedTuple):
    """Sensors as the kernel reads them. Each array is by sensor.

    A sensor on a wall's face has a viewpoint just off it, so that it sees out and not in. Only
    shadows are cast from there. Range and arc are measured from its true point, since even so small
    a move would turn a line that only touches them into one that is seen.
    """

    points: Floats
    viewpoints: Floats
    squares: Ints  # of the spatial index
    radii: Floats
    nears: Floats
    rates: Floats
    arcs: Floats
    sides: Floats  # the inward normals of the arc's two edges; no rows if all see all round

    @classmethod
    def of(cls, sensors: Sensors, grid: SquareGrid, faces: Nearby, walls: Walls | None) -> Eyes:
        squares = grid.squares(sensors.points)
        viewpoints = sensors.points
        if walls is not None:
            viewpoints = viewpoints.copy()
            _step_off_faces(viewpoints, squares, faces, walls.skin)
        sides = np.empty((0, 4))
        if (sensors.arcs < ALL_ROUND).any():
            angles = sensors.angles
            half_arcs = np.radians(sensors.arcs) / 2
            first = angles - half_arcs
            last = angles + half_arcs
            sides = np.column_stack([-np.sin(first), np.cos(first), np.sin(last), -np.cos(last)])
        return cls(
            sensors.points,
            viewpoints,
            squares,
            sensors.radii,
            sensors.nears,
            sensors.rates,
            sensors.arcs,
            sides,
        )


class Legs(NamedTuple):
    """The segments of some lines. Each array is by segment."""

    nearby: Nearby
    lines: Ints  # the line that it belongs to; rising
    lengths: Floats
    approaches: Bools  # it extends backwards for a sensor that has its start in range


class ScanScratch(NamedTuple):
    """Room for the work on one group of sensors. Each thread needs its own."""

    horizon: Horizon
    lines: Ints  # those that the group may see
    metres: Floats  # by place in `lines` and in the group: the length in view

    @classmethod
    def with_room(cls, faces: int, legs: int) -> ScanScratch:
        """For so many faces and segments near any one sensor."""
        metres = np.empty((legs, _LARGEST_GROUP))
        return cls(Horizon.with_room(faces), np.empty(legs, np.int64), metres)


@lean_subkernel
def _seen_from(segments: Floats, index: int, x: float, y: float) -> Leg:
    """A segment, with (x, y) as the origin."""
    x0, y0 = segments[index, 0], segments[index, 1]
    return x0 - x, y0 - y, segments[index, 2] - x0, segments[index, 3] - y0


@lean_kernel
def _step_off_faces(points: Floats, squares: Ints, faces: Nearby, skin: float) -> None:
    """Move each point that is on a face a few skins away from its solid, in place."""
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        out_x, out_y = 0.0, 0.0  # the sum of the outward normals of the faces that it is on
        aside_x, aside_y = 0.0, 0.0  # out from the last such face, and towards its middle
        for entry in range(faces.starts[squares[point]], faces.starts[squares[point] + 1]):
            face = _seen_from(faces.segments, faces.members[entry], x, y)
            if squared_distance(face) <= skin * skin:
                length = math.sqrt(face[2] ** 2 + face[3] ** 2)
                nx, ny = -face[3] / length, face[2] / length
                out_x += nx
                out_y += ny
                aside_x = nx + (2 * face[0] + face[2]) / length
                aside_y = ny + (2 * face[1] + face[3]) / length
        if abs(out_x) + abs(out_y) < _CANCELLED:  # on no face, or where two solids meet at a corner
            out_x, out_y = aside_x, aside_y
        size = math.sqrt(out_x * out_x + out_y * out_y)
        if size > 0:
            points[point, 0] += _SKINS_OFF_A_FACE * skin * out_x / size
            points[point, 1] += _SKINS_OFF_A_FACE * skin * out_y / size


@lean_subkernel
def _unshaded(
    leg: Leg, span: Span, shadows: Floats, sides: Floats, sensor: int, arc: float, hair: float
) -> float:
    """How much of a span, in t, is in a sensor's arc and in none of the sorted shadows."""
    share = 0.0
    reached = span[0]  # everything before it is counted or hidden
    for slot in range(len(shadows) + 1):
        end = min(span[1], shadows[slot, 0]) if slot < len(shadows) else span[1]
        if end > reached:
            share += in_arc(leg, (reached, end), sides, sensor, arc, hair)
        if slot < len(shadows):
            reached = max(reached, shadows[slot, 1])
    return share


@lean_subkernel
def _build_horizon(
    horizon: Horizon, faces: Nearby, square: int, x: float, y: float, reach: float
) -> int:
    """Fill the horizon of the viewpoint (x, y), and return its number of faces."""
    for sector in range(SECTORS):
        horizon.counts[sector] = 0
    count = 0
    for entry in range(faces.starts[square], faces.starts[square + 1]):
        face = _seen_from(faces.segments, faces.members[entry], x, y)
        count = add_face(horizon, count, face, reach)
    return count


@lean_subkernel
def _look(eyes: Eyes, group: Ints, legs: Legs, faces: Nearby, scratch: ScanScratch) -> int:
    """Fill `scratch` for a group of sensors at one point, and return its number of lines."""
    horizon, lines, metres = scratch
    points, viewpoints, squares, radii, nears, _, arcs, sides = eyes
    first = group[0]
    x, y = points[first, 0], points[first, 1]
    view_x, view_y = viewpoints[first, 0], viewpoints[first, 1]
    sliver = _SLIVER_STEPS * (abs(view_x - x) + abs(view_y - y))
    square = squares[first]
    reach = 0.0
    for sensor in group:
        reach = max(reach, radii[sensor])
    count = 0
    walls = -1  # the horizon's faces; it is built only once some segment is in range
    for entry in range(legs.nearby.starts[square], legs.nearby.starts[square + 1]):
        index = legs.nearby.members[entry]
        leg = _seen_from(legs.nearby.segments, index, x, y)
        length = legs.lengths[index]
        approach = legs.approaches[index]
        if leg[0] * leg[0] + leg[1] * leg[1] > (reach + length) ** 2 * (1 + REACH_MARGIN):
            continue
        hair = _HAIR_OF_LEG * (abs(leg[0]) + abs(leg[1]) + length)
        hair += _HAIR_OF_POSITION * (abs(x) + abs(y))
        quick = len(group) == 1 and not approach
        if quick and misses_arc(ends_of(leg, (0.0, 1.0)), sides, first, arcs[first], hair):
            continue
        widest = in_disc(leg, reach, approach)
        if widest[1] <= widest[0]:
            continue
        if walls < 0:
            walls = _build_horizon(horizon, faces, square, view_x, view_y, reach)
        shadows = 0
        if walls:
            viewed = _seen_from(legs.nearby.segments, index, view_x, view_y)
            shadows = cast_shadows(horizon, viewed, widest, hair)
        if shadows == WHOLLY_HIDDEN:
            continue
        if not count or lines[count - 1] != legs.lines[index]:
            lines[count] = legs.lines[index]
            for place in range(_LARGEST_GROUP):
                metres[count, place] = 0.0
            count += 1
        ends = ends_of(leg, widest)
        least = _LEAST_HAIRS * hair + (sliver if shadows else 0.0)
        for place in range(len(group)):
            sensor = group[place]
            if misses_arc(ends, sides, sensor, arcs[sensor], hair):
                continue
            span = widest if radii[sensor] == reach else in_disc(leg, radii[sensor], approach)
            if shadows:
                cast = horizon.shadows[:shadows]
                share = _unshaded(leg, span, cast, sides, sensor, arcs[sensor], hair)
            else:
                share = in_arc(leg, span, sides, sensor, arcs[sensor], hair)
            if nears[sensor] > 0:
                blind = too_near(leg, span, nears[sensor])
                cast = horizon.shadows[:shadows]
                share -= _unshaded(leg, blind, cast, sides, sensor, arcs[sensor], hair)
            if share * length > least:
                metres[count - 1, place] += share * length
    return count


@lean_kernel
def scan(
    eyes: Eyes, chosen: Ints, legs: Legs, faces: Nearby, scratch: ScanScratch, found: Sparse
) -> None:
    """Fill `found` with a slice for each chosen sensor: its positive doses, by line.

    `found` needs room for an entry for each segment near each sensor, and one more.
    """
    points = eyes.points
    filled = 0
    first = 0
    while first < len(chosen):
        x, y = points[chosen[first], 0], points[chosen[first], 1]
        end = first + 1
        latest_end = min(len(chosen), first + _LARGEST_GROUP)
        while end < latest_end and points[chosen[end], 0] == x and points[chosen[end], 1] == y:
            end += 1
        count = _look(eyes, chosen[first:end], legs, faces, scratch)
        for place in range(first, end):
            rate = eyes.rates[chosen[place]]
            for slot in range(count):
                # A dose of 0 is written too, and then overwritten: that is faster than a branch.
                dose = rate * scratch.metres[slot, place - first]
                found.indices[filled] = scratch.lines[slot]
                found.values[filled] = dose
                filled += dose > 0
            found.starts[place + 1] = filled
        first = end
