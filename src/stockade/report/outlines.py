"""Coasts, lakes and borders from Natural Earth (public domain), cut to a map's box.

The file holds each feature at several levels of detail, as paths: their lengths, their boxes,
and the steps from point to point in whole numbers. `tools/make_outlines.py` writes it.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from stockade.schema.arrays import Floats

FILE = Path(__file__).with_name("outlines.npz")
STEPS_PER_DEGREE = 500
LEVELS = (0.002, 0.015, 0.06)  # how far each level strays from the source, in degrees
AREAS = ("land", "lakes")
LINES = ("states", "borders")
_SOFTEN_BELOW = 4  # degrees; on a box this small, the source's corners would show
_DEEPEST_CUT = 0.006

Box = tuple[float, float, float, float]  # west, south, east, north


def outlines(box: Box, tolerance: float) -> dict[str, list[Floats]]:
    """Each feature's paths in `box`, true to `tolerance` degrees. The box may pass 180 degrees."""
    level = max(0, int(np.searchsorted(LEVELS, tolerance, side="right")) - 1)
    found = {}
    with np.load(FILE) as file:
        for name in AREAS + LINES:
            lengths, boxes, steps = (
                file[f"{name}_{level}_{part}"] for part in ("lengths", "boxes", "steps")
            )
            points = np.cumsum(steps, axis=1, dtype=np.int32).T
            ends = np.cumsum(lengths)
            found[name] = [
                piece
                for i, turn in _touching(boxes, box, smallest=3 * tolerance)
                for piece in _cut(
                    points[ends[i] - lengths[i] : ends[i]] / STEPS_PER_DEGREE + (turn, 0),
                    box,
                    tolerance if tolerance > 1.5 * LEVELS[level] else 0,
                    closed=name in AREAS,
                )
            ]
    return found


def _touching(boxes: Floats, box: Box, smallest: float) -> Iterator[tuple[int, int]]:
    """The paths that reach into the box, each with the whole turns that bring it there."""
    west, south, east, north = boxes.T
    seen = (north >= box[1]) & (south <= box[3]) & (east - west + north - south > smallest)
    for turn in (-360, 0, 360):
        for i in np.flatnonzero(seen & (east + turn > box[0]) & (west + turn < box[2])):
            yield int(i), turn


def _cut(path: Floats, box: Box, tolerance: float, *, closed: bool) -> list[Floats]:
    if closed:
        path = _pressed(path, box)
        if not tolerance and len(path) > 3 and box[2] - box[0] < _SOFTEN_BELOW:
            path = _softened(_softened(path, box), box)
    if len(path) < 8:
        return [path] if len(path) > (3 if closed else 1) else []
    line: shapely.Geometry = shapely.LineString(path)
    if not closed:
        line = shapely.clip_by_rect(line, *box)
    if tolerance:
        line = shapely.simplify(line, tolerance, preserve_topology=False)
    return [shapely.get_coordinates(part) for part in shapely.get_parts(line) if part]


def _pressed(ring: Floats, box: Box) -> Floats:
    """Press a ring's outer points onto the box. Unlike clipping, this needs no valid polygon."""
    pressed: Floats = np.clip(ring, box[:2], box[2:])
    pressed = pressed[np.r_[True, np.diff(pressed, axis=0).any(axis=1)]]
    if len(pressed) < 3:
        return pressed
    on_edge = (pressed == box[:2]) | (pressed == box[2:])
    level = (pressed[:-2] == pressed[1:-1]) & (pressed[2:] == pressed[1:-1])
    needed = np.r_[True, ~(on_edge[1:-1] & level).any(axis=1), True]
    return pressed[needed]


def _softened(ring: Floats, box: Box) -> Floats:
    """Cut a ring's corners (Chaikin), but for those made by the box or the date line."""
    corners = ring[:-1]
    made = ((corners == box[:2]) | (corners == box[2:])).any(axis=1) | (corners[:, 0] % 360 == 180)
    cuts = []
    for side in (1, -1):
        towards = np.roll(corners, side, axis=0) - corners
        share = np.minimum(0.25, _DEEPEST_CUT / np.hypot(*towards.T).clip(1e-9)) * ~made
        cuts.append(corners + towards * share[:, None])
    soft = np.stack(cuts, axis=1).reshape(-1, 2)
    return np.vstack([soft, soft[:1]])
