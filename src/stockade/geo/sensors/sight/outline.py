"""The shape of a view as the walls cut it, for drawing. No value depends on it.

Rays are cast every few degrees, and just to either side of each end of a face. Their hits, in
order, are the corners of the shape.
"""

from __future__ import annotations

import numpy as np

from stockade.geo.sensors.sight.coverage import Coverage, Lines
from stockade.geo.sensors.sight.sensors import ALL_ROUND, Sensors
from stockade.geo.sensors.sight.walls import Walls
from stockade.schema.arrays import Floats

_RIM_STEP = np.radians(5)
_ASIDE = 1e-7  # radians to either side of a face's end
_RAYS_AT_ONCE = 256  # each is tried against every face, so this caps the memory
_SAME_CORNER = 1e-5  # of the radius
_STRAIGHT_ON = 1e-4  # radians


def outlines(sensors: Sensors, walls: Walls | None = None) -> list[Floats]:
    """The corners of each view, as a ring whose first point is not repeated."""
    faces = np.empty((0, 4)) if walls is None else walls.faces
    viewpoints = Coverage(Lines.of([]), sensors, walls).eyes.viewpoints
    views = zip(viewpoints, sensors.radii, sensors.arcs, sensors.angles, sensors.nears, strict=True)
    return [
        point + outline(faces - np.tile(point, 2), radius, arc, angle, near)
        for point, radius, arc, angle, near in views
    ]


def outline(faces: Floats, radius: float, arc: float, angle: float, near: float = 0.0) -> Floats:
    """The view from the origin, which is on no face. `angle` is as `Sensors.angles` has it.

    With `near`, the ring comes back along the rim of the blind patch, so it needs no hole.
    """
    starts, ends = _in_unit_disc(faces[:, :2] / radius, faces[:, 2:] / radius)
    width = np.radians(arc)
    # A turn is an angle from the arc's first edge.
    face_ends = np.concatenate([starts, ends])
    end_turns = (np.arctan2(face_ends[:, 1], face_ends[:, 0]) - angle + width / 2) % (2 * np.pi)
    rim_turns = np.linspace(0, width, int(np.ceil(width / _RIM_STEP)) + 1)
    turns = np.concatenate([rim_turns, end_turns - _ASIDE, end_turns + _ASIDE])
    turns = np.unique(turns.clip(0, width))
    hits = _hits(turns + angle - width / 2, starts, ends)
    if near > 0:
        inner = hits * np.minimum(1, near / radius / np.hypot(*hits.T))[:, None]
        ring = np.vstack([hits, inner[::-1]])
    else:
        ring = np.vstack([hits, [0, 0]]) if arc < ALL_ROUND else hits[:-1]
    return radius * _corners(ring)


def _cross(one: Floats, other: Floats) -> Floats:
    return np.asarray(one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0])


def _in_unit_disc(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Of the faces that look towards the origin: the starts and ends of their parts in the disc."""
    steps = ends - starts
    turns = _cross(starts, ends)
    squared = (steps**2).sum(axis=1)
    middles = -(starts * steps).sum(axis=1)
    half_chords = np.sqrt(np.maximum(squared - turns**2, 0))
    first = ((middles - half_chords) / squared).clip(0, 1)
    last = ((middles + half_chords) / squared).clip(0, 1)
    kept = (turns > 0) & (first < last)
    return (starts + first[:, None] * steps)[kept], (starts + last[:, None] * steps)[kept]


def _hits(angles: Floats, starts: Floats, ends: Floats) -> Floats:
    """Where the ray at each angle meets its first face, or the unit circle."""
    hits = np.column_stack([np.cos(angles), np.sin(angles)])
    for first in range(0, len(hits), _RAYS_AT_ONCE):
        rays = hits[first : first + _RAYS_AT_ONCE, None]  # a view, which is shortened in place
        past_start = _cross(starts, rays)
        before_end = _cross(rays, ends)
        across = past_start + before_end
        meets = (past_start >= 0) & (before_end >= 0) & (across > 0)
        distances = np.divide(_cross(starts, ends), across, np.ones(meets.shape), where=meets)
        rays *= distances.min(axis=1, initial=1)[:, None, None]
    return hits


def _corners(ring: Floats) -> Floats:
    """Without the points that repeat the one before, or lie on a straight stretch."""
    apart = np.hypot(*(ring - np.roll(ring, 1, axis=0)).T) > _SAME_CORNER
    if apart.sum() >= 3:
        ring = ring[apart]
    before = ring - np.roll(ring, 1, axis=0)
    after = np.roll(ring, -1, axis=0) - ring
    turns = np.arctan2(_cross(before, after), (before * after).sum(axis=1))
    bends = np.abs(turns) > _STRAIGHT_ON
    return ring[bends] if bends.sum() >= 3 else ring
