"""What a monitor anywhere in a box can add at a midpoint, as four values at the box's corners.

Distance is convex, so it is at least a linear function of the monitor's position. Where the curve
is log-concave, exposure is a convex, falling function of distance. Its value at any point of the
box is then at most the bilinear blend of the four corner values, with the same weights for every
midpoint. So one monitor cannot sit on all the arcs in its box at once.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from stockade.models.monitors.search.routes import Indices
from stockade.schema.arrays import Floats, Ints
from stockade.solving.bisection import first_from
from stockade.solving.kernels import kernel, lean_subkernel

# A box is a row that starts with these. Corner c is at (box[c & 1], box[2 + c // 2]).
LEFT, RIGHT, BOTTOM, TOP = range(4)


class Sensing(NamedTuple):
    """The sensor's curve, and the midpoints that it watches, sorted by x."""

    xs: Floats
    ys: Floats
    distances: Floats
    evasions: Floats
    bends: Floats
    euclidean: bool


@lean_subkernel
def exposure_at(distances: Floats, evasions: Floats, distance: float) -> float:
    """Below distance 0 it follows its tangent, and so stays convex."""
    if distance > distances[-1]:
        return 0.0
    knot = max(1, first_from(distances, distance))
    slope = (evasions[knot] - evasions[knot - 1]) / (distances[knot] - distances[knot - 1])
    evasion = evasions[knot - 1] + slope * (max(distance, 0.0) - distances[knot - 1])
    return float(-math.log(evasion) - min(distance, 0.0) * slope / evasion)


@lean_subkernel
def watch(
    sensing: Sensing,
    left: float,
    right: float,
    bottom: float,
    top: float,
    seen: Indices,
    gains: Floats,
) -> int:
    """List the midpoints in reach of a box in `seen`, and their corner values in `gains`."""
    reach, found = sensing.distances[-1], 0
    for midpoint in range(first_from(sensing.xs, left - 1.001 * reach), len(sensing.xs)):
        x, y = sensing.xs[midpoint], sensing.ys[midpoint]
        if x > right + 1.001 * reach:
            break
        across, up = max(left - x, x - right, 0.0), max(bottom - y, y - top, 0.0)
        if across > reach or up > reach:
            continue
        nearest = math.sqrt(across * across + up * up) if sensing.euclidean else across + up
        if nearest <= reach:
            flat = exposure_at(sensing.distances, sensing.evasions, nearest)
            sides = left - x, right - x, bottom - y, top - y
            if (left == right and bottom == top) or not _tilt(sensing, sides, flat, gains, found):
                for corner in range(4):
                    gains[found, corner] = flat
            seen[found] = midpoint
            found += 1
    return found


@lean_subkernel
def _tilt(
    sensing: Sensing, sides: tuple[float, float, float, float], flat: float, gains: Floats, row: int
) -> bool:
    """Write corner values from a plane under the distance; `sides` are seen from the midpoint.

    False if they would not hold, or would be worse than the `flat` value of the nearest point.
    """
    left, right, bottom, top = sides
    x, y, width, height = left + right, bottom + top, right - left, top - bottom
    # Any slopes of dual norm 1 or less will do. They flatten as the midpoint enters the box.
    if sensing.euclidean:
        length = math.sqrt(max(x * x + y * y, width * width + height * height, 1e-300))
        slope_x, slope_y = x / length, y / length
    else:
        slope_x, slope_y = x / max(abs(x), width, 1e-300), y / max(abs(y), height, 1e-300)
    least = min(slope_x * left, slope_x * right) + min(slope_y * bottom, slope_y * top)
    most = max(slope_x * left, slope_x * right) + max(slope_y * bottom, slope_y * top)
    for bend in sensing.bends:
        if least <= bend <= most:
            return False
    lowest, highest = flat, flat
    for corner in range(4):
        distance = slope_x * sides[corner & 1] + slope_y * sides[2 + (corner >> 1)]
        gains[row, corner] = exposure_at(sensing.distances, sensing.evasions, distance)
        lowest, highest = min(lowest, gains[row, corner]), max(highest, gains[row, corner])
    return highest - flat <= flat - lowest


@kernel
def watch_boxes(sensing: Sensing, boxes: Floats, starts: Ints, seen: Indices, gains: Floats) -> int:
    """`watch` each box in turn while there is room for another. Returns how many were done."""
    for index in range(len(boxes)):
        start, box = starts[index], boxes[index]
        if start + len(sensing.xs) > len(seen):
            return index
        found = watch(
            sensing, box[LEFT], box[RIGHT], box[BOTTOM], box[TOP], seen[start:], gains[start:]
        )
        starts[index + 1] = start + found
    return len(boxes)
