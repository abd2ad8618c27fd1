"""How long a stretch of a route each detector has in range, and in sight if walls count."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import kernel, subkernel

_HAIR = 1e-9
Point = tuple[float, float]


class Walls(NamedTuple):
    """Runs of blocked cells, row by row. There are none if walls do not block detection."""

    starts: Ints  # by row, into the next two
    lefts: Ints
    rights: Ints  # one past the run
    shadows: Floats  # scratch

    @classmethod
    def of(cls, blocked: Bools) -> Walls:
        edges = np.diff(blocked.astype(np.int8), axis=1, prepend=0, append=0)
        rows, lefts = np.nonzero(edges > 0)
        starts = np.searchsorted(rows, np.arange(len(blocked) + 1))
        rights = np.nonzero(edges < 0)[1]
        return cls(starts, lefts.copy(), rights.copy(), np.empty((len(rows) + 1, 2)))


def watched_part(cells: Ints, standoff: float) -> Floats:
    """The route as (x, y), without its last `standoff`. It is empty if nothing is left."""
    points = cells[:, ::-1] + 0.5
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    if (end := along[-1] - standoff) <= _HAIR:
        return np.empty((0, 2))
    last = int(np.searchsorted(along, end - _HAIR))
    share = (end - along[last - 1]) / (along[last] - along[last - 1])
    points[last] = points[last - 1] + share * (points[last] - points[last - 1])
    return np.ascontiguousarray(points[: last + 1])


@subkernel
def _where_positive(span: Point, value: float, slope: float) -> Point:
    """The part of a span in which value + slope * t is not negative."""
    if abs(slope) < 1e-12:
        return span if value > -1e-12 else (math.inf, -math.inf)
    root = -value / slope
    return (max(span[0], root), span[1]) if slope > 0 else (span[0], min(span[1], root))


@subkernel
def _shadow(span: Point, start: Point, heading: Point, xs: Point, ys: Point) -> Point:
    """The part of start + t * heading that the box xs by ys hides from the origin.

    That is the cone between the box's outermost corners, beyond the sides that face the origin.
    """
    (x, y), (dx, dy), (left, right), (top, bottom) = start, heading, xs, ys
    if left > 0:
        span = _where_positive(span, x - left, dx)
    if right < 0:
        span = _where_positive(span, right - x, -dx)
    if top > 0:
        span = _where_positive(span, y - top, dy)
    if bottom < 0:
        span = _where_positive(span, bottom - y, -dy)
    first_x = right if top > 0 or (bottom >= 0 and right < 0) else left
    first_y = top if left > 0 or (right >= 0 and top > 0) else bottom
    last_x = left if top > 0 or (bottom >= 0 and left > 0) else right
    last_y = bottom if left > 0 or (right >= 0 and bottom < 0) else top
    span = _where_positive(span, first_x * y - first_y * x, first_x * dy - first_y * dx)
    return _where_positive(span, last_y * x - last_x * y, last_y * dx - last_x * dy)


@subkernel
def _hidden(walls: Walls, eye: Point, start: Point, heading: Point, span: Point) -> float:
    """The length of the union of the walls' shadows on a span."""
    starts, lefts, rights, shadows = walls
    xs = (start[0] + span[0] * heading[0], start[0] + span[1] * heading[0], 0.0)
    ys = (start[1] + span[0] * heading[1], start[1] + span[1] * heading[1], 0.0)
    least, most, count = eye[0] + min(xs), eye[0] + max(xs), 0
    top, bottom = max(0, int(eye[1] + min(ys))), min(len(starts) - 1, int(eye[1] + max(ys)) + 1)
    for row in range(top, bottom):
        for wall in range(starts[row], starts[row + 1]):
            if rights[wall] < least or lefts[wall] > most:
                continue
            sides = (lefts[wall] - eye[0], rights[wall] - eye[0])
            begin, end = _shadow(span, start, heading, sides, (row - eye[1], row + 1 - eye[1]))
            if begin < end:
                slot = count
                while slot and shadows[slot - 1, 0] > begin:
                    shadows[slot, 0], shadows[slot, 1] = shadows[slot - 1, 0], shadows[slot - 1, 1]
                    slot -= 1
                shadows[slot, 0], shadows[slot, 1] = begin, end
                count += 1
    hidden, reached = 0.0, span[0]
    for slot in range(count):
        hidden += max(0.0, shadows[slot, 1] - max(reached, shadows[slot, 0]))
        reached = max(reached, shadows[slot, 1])
    return hidden


@kernel
def exposures(path: Floats, eyes: Floats, radius: float, walls: Walls, lengths: Floats) -> None:
    """Add to `lengths` how much of the path each of `eyes` watches."""
    for leg in range(len(path) - 1):
        dx, dy = path[leg + 1, 0] - path[leg, 0], path[leg + 1, 1] - path[leg, 1]
        length = math.sqrt(dx * dx + dy * dy)
        dx, dy = dx / length, dy / length
        for index in range(len(eyes)):
            x, y = path[leg, 0] - eyes[index, 0], path[leg, 1] - eyes[index, 1]
            squared = radius * radius - (x * dy - y * dx) ** 2
            if squared <= 1e-12 * radius * radius:
                continue
            middle, half = -(x * dx + y * dy), math.sqrt(squared)
            at_door = leg == 0 and x * x + y * y <= radius * radius * (1 + _HAIR)
            span = (
                middle - half if at_door else max(0.0, middle - half),
                min(length, middle + half),
            )
            seen = span[1] - span[0]
            if seen > _HAIR and len(walls.lefts):
                seen -= _hidden(walls, (eyes[index, 0], eyes[index, 1]), (x, y), (dx, dy), span)
            if seen > _HAIR:
                lengths[index] += seen


@kernel
def sites_near(path: Floats, radius: float, refine: int, open_sites: Bools, found: Ints) -> int:
    """Fill `found` with the flat numbers of the open sites that may have the path in range."""
    height, width = open_sites.shape
    reach, count = radius * refine + 1e-6, 0
    for leg in range(len(path) - 1):
        x, y = path[leg, 0] * refine - 0.5, path[leg, 1] * refine - 0.5
        dx, dy = path[leg + 1, 0] * refine - 0.5 - x, path[leg + 1, 1] * refine - 0.5 - y
        top, bottom = min(y, y + dy) - reach, max(y, y + dy) + reach
        for row in range(max(0, math.ceil(top)), min(height, math.floor(bottom) + 1)):
            span = _where_positive((0.0, 1.0), y - row + reach, dy)
            span = _where_positive(span, row + reach - y, -dy)
            if span[0] > span[1]:
                continue
            ends = (x + span[0] * dx, x + span[1] * dx)
            left, right = math.ceil(min(ends) - reach), math.floor(max(ends) + reach)
            for col in range(max(0, left), min(width, right + 1)):
                if open_sites[row, col]:
                    open_sites[row, col] = False  # until the end, so that none is listed twice
                    found[count] = row * width + col
                    count += 1
    for index in range(count):
        open_sites[found[index] // width, found[index] % width] = True
    return count
