"""The exact part of a segment that is within a sensor's range and arc.

The sensor is at the origin. A leg is (x, y, dx, dy), and a span is an interval of t on its points
(x + t dx, y + t dy). A span whose end is not past its start is empty. A `hair` is the rounding
error of the leg's coordinates. An arc includes its edges to within a hair, since on a grid a step
often runs exactly along one.
"""

from __future__ import annotations

import math

from stockade.geo.sensors.sight.sensors import ALL_ROUND
from stockade.schema.arrays import Floats
from stockade.solving.kernels import lean_subkernel
from stockade.solving.tolerances import ROUNDING, TIE

Leg = tuple[float, float, float, float]
Ends = tuple[float, float, float, float]  # (x0, y0, x1, y1)
Span = tuple[float, float]

NEAR_ZERO = 1e-300  # takes the place of a divisor of 0, where the dividend is 0 too


@lean_subkernel
def squared_distance(leg: Leg) -> float:
    """From the origin to the nearest point of a leg."""
    x, y, dx, dy = leg
    foot = -(x * dx + y * dy) / max(dx * dx + dy * dy, NEAR_ZERO)
    along = min(max(foot, 0.0), 1.0)
    return (x + along * dx) ** 2 + (y + along * dy) ** 2


@lean_subkernel
def ends_of(leg: Leg, span: Span) -> Ends:
    x, y, dx, dy = leg
    return x + span[0] * dx, y + span[0] * dy, x + span[1] * dx, y + span[1] * dy


@lean_subkernel
def in_disc(leg: Leg, radius: float, approach: bool) -> Span:
    """The span of a leg within the radius. It is empty if the leg only touches the rim.

    With `approach`, a leg that starts in the disc, rim included, extends backwards to the rim.
    """
    x, y, dx, dy = leg
    length_squared = dx * dx + dy * dy
    radius_squared = radius * radius
    starts_inside = x * x + y * y <= radius_squared * (1 + TIE)
    ends_inside = (x + dx) ** 2 + (y + dy) ** 2 <= radius_squared * (1 + ROUNDING)
    if starts_inside and ends_inside and not approach:
        return 0.0, 1.0
    # The line meets the rim at t = (middle ± sqrt(discriminant)) / length_squared.
    discriminant = radius_squared * length_squared - (x * dy - y * dx) ** 2
    if discriminant <= ROUNDING * radius_squared * length_squared:
        return 0.0, 0.0
    middle = -(x * dx + y * dy)
    half_chord = math.sqrt(discriminant)
    begin = (middle - half_chord) / length_squared
    end = min(1.0, (middle + half_chord) / length_squared)
    if approach and starts_inside:
        return begin, end
    return max(0.0, begin), end


@lean_subkernel
def too_near(leg: Leg, span: Span, near: float) -> Span:
    """The part of a span that is closer than `near`. The span may reach back beyond its leg."""
    x, y, dx, dy = leg
    length_squared = dx * dx + dy * dy
    if length_squared == 0:
        return span if x * x + y * y < near * near else (0.0, 0.0)
    discriminant = near * near * length_squared - (x * dy - y * dx) ** 2
    if discriminant <= ROUNDING * near * near * length_squared:
        return 0.0, 0.0
    middle = -(x * dx + y * dy)
    half_chord = math.sqrt(discriminant)
    begin = (middle - half_chord) / length_squared
    end = (middle + half_chord) / length_squared
    return max(span[0], begin), min(span[1], end)


@lean_subkernel
def in_half_plane(leg: Leg, span: Span, nx: float, ny: float, offset: float, hair: float) -> Span:
    """The part of a span whose points have nx * x + ny * y >= offset, for a unit normal."""
    height = nx * leg[0] + ny * leg[1] - offset
    slope = nx * leg[2] + ny * leg[3]
    at_start = height + slope * span[0]
    at_end = height + slope * span[1]
    if min(at_start, at_end) >= -hair:
        return span
    if max(at_start, at_end) <= hair:
        return span[0], span[0]
    crossing = -height / slope
    return (crossing, span[1]) if slope > 0 else (span[0], crossing)


@lean_subkernel
def in_arc(leg: Leg, span: Span, sides: Floats, sensor: int, arc: float, hair: float) -> float:
    """How much of a span, in t, lies within an arc.

    sides[sensor] holds the inward normals of the arc's two edges. An arc of up to 180 degrees is
    the intersection of those half-planes, and a wider one is their union.
    """
    if arc >= ALL_ROUND or span[1] <= span[0]:
        return span[1] - span[0]
    one = in_half_plane(leg, span, sides[sensor, 0], sides[sensor, 1], 0.0, hair)
    both = in_half_plane(leg, one, sides[sensor, 2], sides[sensor, 3], 0.0, hair)
    if arc <= 180:
        return both[1] - both[0]
    other = in_half_plane(leg, span, sides[sensor, 2], sides[sensor, 3], 0.0, hair)
    return one[1] - one[0] + other[1] - other[0] - (both[1] - both[0])


@lean_subkernel
def misses_arc(ends: Ends, sides: Floats, sensor: int, arc: float, hair: float) -> bool:
    """A quick test: True only if both ends are behind one edge of an arc of up to 180 degrees."""
    if arc > 180:
        return False
    x0, y0, x1, y1 = ends
    nx, ny = sides[sensor, 0], sides[sensor, 1]
    past_first_edge = max(nx * x0 + ny * y0, nx * x1 + ny * y1)
    nx, ny = sides[sensor, 2], sides[sensor, 3]
    past_second_edge = max(nx * x0 + ny * y0, nx * x1 + ny * y1)
    return bool(min(past_first_edge, past_second_edge) < -hair)
