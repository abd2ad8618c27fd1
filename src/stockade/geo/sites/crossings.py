"""Which steps cross which barriers. A barrier is a set of segments, as rows of (x1, y1, x2, y2).

1. A step crosses a barrier once, however often their lines meet.
2. A cell's centre that lies on a barrier counts as just to one side, so that a route which stops
   there crosses once, and not twice.
3. Where barriers overlap, only the shorter is there.
4. A step through a point that several barriers share crosses only one of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stockade.geo.floors.raster import touched
from stockade.geo.sites.floor_steps import FloorSteps
from stockade.schema.arrays import Bools, Floats, Ints

# These are in cells. Centres move by the nudge, in a direction that no line is likely to have.
NUDGE = np.array([1.0e-7, 0.618e-7])
_TOUCH = 1e-5  # lines this close meet
_SNAP_CELLS = 0.1
_SNAP_METRES = 0.05  # a corner this near a longer barrier, and within `_SNAP_CELLS`, is on it
_NEAR = 5  # the side of a square round a barrier's cell that holds both ends of any step across it


class Crossings(NamedTuple):
    """Each array is by crossing. They are sorted by step, and then along it."""

    steps: Ints
    barriers: Ints
    shares: Floats  # of the way from the step's tail to its head


def segments_of(shape: Any) -> Floats:
    """Those of a Shapely line or of a polygon's outlines, in any collection. None has no length."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(shape))
    lines = np.append(parts[shapely.get_dimensions(parts) == 1], shapely.get_rings(parts))
    corners, owners = shapely.get_coordinates(lines, return_index=True)
    segments = np.hstack([corners[:-1], corners[1:]])[owners[1:] == owners[:-1]]
    return np.asarray(segments[lengths_of(segments) > 0])


def lengths_of(segments: Floats) -> Floats:
    return np.asarray(np.hypot(*(segments[:, 2:] - segments[:, :2]).T))


def without_overlaps(barriers: Sequence[Floats], ranks: Ints, cell_size: float) -> list[Floats]:
    """The barriers of one floor, each less the parts that lie along a shorter one.

    Of two that are equally long, that of lower rank stays. A gate that is drawn by hand is never
    quite on its fence, so corners are first moved onto any longer barrier that is very near.
    """
    import shapely

    lengths = [round(lengths_of(one).sum() / (_TOUCH * cell_size)) for one in barriers]
    longest_first = np.lexsort((ranks, lengths))[::-1].tolist()
    snap = min(_SNAP_METRES, _SNAP_CELLS * cell_size)
    placed = np.empty((0, 4))
    owners = np.empty(0, np.int64)
    for barrier in longest_first:
        own = barriers[barrier]
        if len(placed):
            index = shapely.STRtree(_as_lines(placed))
            own = _snapped(own, index, snap)
            near = index.query(_as_lines(own), "dwithin", _TOUCH * cell_size)
            placed, sources = _cut_out(placed, own, near, _TOUCH * cell_size)
            owners = owners[sources]
        placed = np.vstack([placed, own])
        owners = np.append(owners, np.full(len(own), barrier))
    return [placed[owners == barrier] for barrier in range(len(barriers))]


def _as_lines(segments: Floats) -> Any:
    import shapely

    return shapely.linestrings(segments.reshape(-1, 2, 2))


def _snapped(segments: Floats, index: Any, reach: float) -> Floats:
    """The segments, with each corner that is within `reach` of an indexed line moved onto it."""
    import shapely

    corners = segments.reshape(-1, 2).copy()
    points = np.asarray(shapely.points(corners))
    near, lines = index.query_nearest(points, max_distance=reach, all_matches=False)
    ways = shapely.shortest_line(index.geometries[lines], points[near])
    corners[near] = shapely.get_coordinates(ways)[::2]
    moved = corners.reshape(-1, 4)
    return np.asarray(moved[lengths_of(moved) > 0])


def _cut_out(placed: Floats, own: Floats, near: Ints, touch: float) -> tuple[Floats, Ints]:
    """What is left of the `placed` segments beside `own`, and the segment that each piece is of.

    `near` has a column for each segment of `own` and of `placed` that touch.
    """
    cuts: dict[int, list[tuple[float, float]]] = {}  # by placed segment: shares of its length
    for mine, theirs in near.T.tolist():
        start = placed[theirs, :2]
        along = placed[theirs, 2:] - start
        length = float(np.hypot(*along))
        ends = own[mine].reshape(2, 2) - start
        low, high = np.sort(ends @ along / length**2).clip(0, 1).tolist()
        in_line = np.abs(_cross(along[None], ends)).max() <= touch * length
        if in_line and (high - low) * length > touch:
            cuts.setdefault(theirs, []).append((low, high))
    whole = np.setdiff1d(np.arange(len(placed)), list(cuts))
    pieces = [placed[whole]]
    sources = whole.tolist()
    for theirs, spans in cuts.items():
        start, end = placed[theirs].reshape(2, 2)
        reached = 0.0
        for low, high in [*sorted(spans), (1.0, 1.0)]:
            if (low - reached) * np.hypot(*(end - start)) > touch:
                corners = [(1 - share) * start + share * end for share in (reached, low)]
                pieces.append(np.reshape(corners, (1, 4)))
                sources.append(theirs)
            reached = max(reached, high)
    return np.vstack(pieces), np.array(sources, np.int64)


def find_crossings(steps: FloorSteps, barriers: Sequence[Floats], ranks: Ints) -> Crossings:
    """The crossings of one floor's steps. At a joint, the barrier of lowest rank is crossed."""
    import shapely
    from scipy.ndimage import maximum_filter

    segments = np.vstack([np.empty((0, 4)), *barriers]) / steps.cell_size
    owners = np.repeat(np.arange(len(barriers)), list(map(len, barriers)))
    near_cells = maximum_filter(touched(segments, steps.nodes.shape), size=_NEAR)
    near_steps = np.flatnonzero(near_cells[tuple(steps.cells[steps.tails].T)])
    centres = steps.cells[:, ::-1] + 0.5 + NUDGE
    walked = np.hstack([centres[steps.tails[near_steps]], centres[steps.heads[near_steps]]])
    index = shapely.STRtree(_as_lines(segments))
    step_of, segment_of = index.query(_as_lines(walked), "dwithin", _TOUCH)
    meets, shares, through = _meetings(walked[step_of], segments[segment_of])
    found = Crossings(near_steps[step_of[meets]], owners[segment_of[meets]], shares[meets])
    return _once_each(found, through[meets], ranks)


def _cross(one: Floats, other: Floats) -> Floats:
    return np.asarray(one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0])


def _meetings(walked: Floats, segments: Floats) -> tuple[Bools, Floats, Bools]:
    """For steps and the segments that they touch, row by row:

    - whether the step passes from one side of the segment's line to the other, at the segment;
    - the share of the step at which it does;
    - whether it passes between the segment's ends, and does not merely graze one.
    """
    start, end = walked[:, :2], walked[:, 2:]
    first, last = segments[:, :2], segments[:, 2:]
    start_side = _cross(last - first, start - first)
    end_side = _cross(last - first, end - first)
    first_side = _cross(end - start, first - start)
    last_side = _cross(end - start, last - start)
    through = (first_side > 0) != (last_side > 0)
    grazes = np.minimum(np.abs(first_side), np.abs(last_side)) <= _TOUCH * lengths_of(walked)
    changes_side = (start_side > 0) != (end_side > 0)
    shares = start_side / np.where(changes_side, start_side - end_side, 1)
    return changes_side & (through | grazes), shares, through


def _once_each(found: Crossings, through: Bools, ranks: Ints) -> Crossings:
    """One meeting for each point of a step, and then one for each barrier of a step.

    A barrier's end that is grazed at a cell's very centre is not crossed: the centre is beside it.
    """
    order = np.lexsort((found.shares, found.steps))
    steps, barriers, shares = found.steps[order], found.barriers[order], found.shares[order]
    new_point = (np.diff(steps, prepend=-1) > 0) | (np.diff(shares, prepend=0) > 2 * _TOUCH)
    points = np.cumsum(new_point) - 1
    counts = through[order] | (np.abs(shares - 0.5) < 0.5 - 2 * _TOUCH)
    by_rank = np.lexsort((ranks[barriers], points))
    weakest = by_rank[np.unique(points[by_rank], return_index=True)[1]]
    kept = weakest[np.bincount(points, counts) > 0]
    firsts = np.unique(steps[kept] * len(ranks) + barriers[kept], return_index=True)[1]
    kept = kept[np.sort(firsts)]
    return Crossings(steps[kept], barriers[kept], shares[kept])
