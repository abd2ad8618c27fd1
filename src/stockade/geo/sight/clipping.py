"""The exact share of a segment that is in view: clipped to a disc and an arc, less the shadows.

The eye is at the origin. A leg is (x, y, dx, dy), and a span is an interval of t on its points
(x + t dx, y + t dy). Views and shadows both include their edges, to within a hair, since on a
grid a step often runs exactly along one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from stockade.geo.sight.sensors import ALL_ROUND
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_subkernel

Leg = tuple[float, float, float, float]
Span = tuple[float, float]

_SECTORS = 60  # of the full turn, each a bit of a mask


class Horizon(NamedTuple):
    """The faces that look towards one eye."""

    planes: Floats  # by face: the unit normals of its shadow's two sides and front, and its offset
    distances: Floats  # squared
    sectors: Ints  # a mask of the directions that it hides
    shadows: Floats  # scratch: spans, in order


@lean_subkernel
def nearest(leg: Leg) -> float:
    """The squared distance to a leg."""
    x, y, dx, dy = leg
    along = min(max(-(x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
    return (x + along * dx) ** 2 + (y + along * dy) ** 2


@lean_subkernel
def ends_of(leg: Leg, span: Span) -> Leg:
    x, y, dx, dy = leg
    return x + span[0] * dx, y + span[0] * dy, x + span[1] * dx, y + span[1] * dy


@lean_subkernel
def in_disc(leg: Leg, radius: float, approach: bool) -> Span:
    """With `approach`, a leg that starts in the disc extends backwards."""
    x, y, dx, dy = leg
    squared, limit = dx * dx + dy * dy, radius * radius
    starts_inside = x * x + y * y <= limit * (1 + 1e-9)
    if starts_inside and not approach and (x + dx) ** 2 + (y + dy) ** 2 <= limit * (1 + 1e-12):
        return 0.0, 1.0
    room = limit * squared - (x * dy - y * dx) ** 2
    if room <= 1e-12 * limit * squared:
        return 0.0, 0.0
    middle, half = -(x * dx + y * dy), math.sqrt(room)
    begin, end = (middle - half) / squared, min(1.0, (middle + half) / squared)
    return begin if approach and starts_inside else max(0.0, begin), end


@lean_subkernel
def _beyond(leg: Leg, span: Span, nx: float, ny: float, offset: float, hair: float) -> Span:
    """The part of a span on which the normal's product with the point is `offset` or more."""
    value, slope = nx * leg[0] + ny * leg[1] - offset, nx * leg[2] + ny * leg[3]
    first, last = value + slope * span[0], value + slope * span[1]
    if min(first, last) >= -hair:
        return span
    if max(first, last) <= hair:
        return span[0], span[0]
    return (-value / slope, span[1]) if slope > 0 else (span[0], -value / slope)


@lean_subkernel
def in_arc(leg: Leg, span: Span, sides: Floats, sensor: int, arc: float, hair: float) -> float:
    """How much of a span is inside both sides of an arc, or either side of a wide one."""
    if arc >= ALL_ROUND or span[1] <= span[0]:
        return span[1] - span[0]
    one = _beyond(leg, span, sides[sensor, 0], sides[sensor, 1], 0.0, hair)
    both = _beyond(leg, one, sides[sensor, 2], sides[sensor, 3], 0.0, hair)
    if arc <= 180:
        return both[1] - both[0]
    other = _beyond(leg, span, sides[sensor, 2], sides[sensor, 3], 0.0, hair)
    return one[1] - one[0] + other[1] - other[0] - (both[1] - both[0])


@lean_subkernel
def _turn(x: float, y: float) -> float:
    """A measure of direction, from 0 to `_SECTORS`, that rises with the angle."""
    rise = y / max(abs(x) + abs(y), 1e-300)
    return _SECTORS / 4 * (1 + rise if x >= 0 else 3 - rise)


@lean_subkernel
def _sectors(x0: float, y0: float, x1: float, y1: float) -> int:
    """The mask of the directions from the first point round to the second, and a little more."""
    first = int(_turn(x0, y0) + _SECTORS - 1e-3) % _SECTORS
    last = int(_turn(x1, y1) + 1e-3) % _SECTORS
    upto, onward = (2 << last) - 1, (1 << _SECTORS) - (1 << first)
    return upto & onward if first <= last else upto | onward


@lean_subkernel
def add_face(horizon: Horizon, count: int, face: Leg, radius: float) -> int:
    """Keep a face if it is in range and looks towards the eye. Returns the number kept."""
    x0, y0, dx, dy = face
    turn, x1, y1 = x0 * dy - y0 * dx, x0 + dx, y0 + dy
    distance = nearest(face)
    if turn <= 0 or distance > radius * radius:
        return count
    first, last = math.sqrt(x0 * x0 + y0 * y0), math.sqrt(x1 * x1 + y1 * y1)
    length, planes = math.sqrt(dx * dx + dy * dy), horizon.planes
    planes[count, 0], planes[count, 1] = -y0 / first, x0 / first
    planes[count, 2], planes[count, 3] = y1 / last, -x1 / last
    planes[count, 4], planes[count, 5], planes[count, 6] = dy / length, -dx / length, turn / length
    horizon.distances[count], horizon.sectors[count] = distance, _sectors(x0, y0, x1, y1)
    return count + 1


@lean_subkernel
def cast_shadows(horizon: Horizon, faces: int, leg: Leg, span: Span, hair: float) -> int:
    """List the shadows on a span by their starts, and count them; -1 if one hides it all."""
    planes, distances, sectors, shadows = horizon
    x0, y0, x1, y1 = ends_of(leg, span)
    turn, furthest = x0 * y1 - y0 * x1, max(x0 * x0 + y0 * y0, x1 * x1 + y1 * y1) * (1 + 1e-6)
    mask = _sectors(x0, y0, x1, y1) if turn >= 0 else _sectors(x1, y1, x0, y0)
    count = 0
    for face in range(faces):
        if not sectors[face] & mask or distances[face] > furthest:
            continue
        part = _beyond(leg, span, planes[face, 4], planes[face, 5], planes[face, 6], hair)
        part = _beyond(leg, part, planes[face, 0], planes[face, 1], 0.0, hair)
        begin, end = _beyond(leg, part, planes[face, 2], planes[face, 3], 0.0, hair)
        if begin <= span[0] and end >= span[1]:
            return -1
        if begin < end:
            slot = count
            while slot and shadows[slot - 1, 0] > begin:
                shadows[slot, 0], shadows[slot, 1] = shadows[slot - 1, 0], shadows[slot - 1, 1]
                slot -= 1
            shadows[slot, 0], shadows[slot, 1] = begin, end
            count += 1
    return count
