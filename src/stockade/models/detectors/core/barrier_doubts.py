"""Warnings of barriers that do less than their owner thinks, or more, once laid on steps."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from stockade.geo.floors.places import place_in_words
from stockade.geo.floors.raster import touched
from stockade.geo.sites.crossings import lengths_of
from stockade.inputs import Table
from stockade.models.detectors.core.ground import Ground
from stockade.models.detectors.core.sides import moved_across
from stockade.models.detectors.problem import Problem
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import Fault
from stockade.schema.words import amount, series

_MOST_OF_A_KIND = 20
_GAP_REACH = 2.5  # cells: a barrier's end this near the way round it is the edge of a gap
_BESIDE = 1.0  # metres: a gate this near a fence was likely meant to be in it
_PARALLEL = 0.8  # the least cosine of the angle between two such
_SAME_POINT = 1e-3  # metres


def barrier_doubts(problem: Problem, ground: Ground) -> Iterator[Fault]:
    table = problem.barriers
    if not table:
        return
    yield from _uncrossed(table, ground)
    yield from _walked_round(table, ground)
    yield from _doubled(table, ground)
    yield from (behind := list(_started_behind(problem, ground)))
    told = {(fault.key, fault.row) for fault in behind}
    yield from (fault for fault in moved_across(problem) if (fault.key, fault.row) not in told)


def _uncrossed(table: Table, ground: Ground) -> Iterator[Fault]:
    barriers = ground.venue.barriers
    idle = np.setdiff1d(np.arange(len(barriers)), ground.crossings.barriers)
    for row in idle[:_MOST_OF_A_KIND].tolist():
        floor = ground.venue.levels[barriers.levels[row]].floor
        lines = barriers.lines[row]
        remedy = "Draw it across a way that can be walked. A door needs an opening in the wall too."
        if not len(lines):
            remedy = (
                "Other barriers lie along all of it, and they count. To add to one, use upgrades."
            )
        elif not touched(lines / floor.cell_size, floor.blocked.shape).any():
            remedy = "It is off the map. Give it in the same coordinates as the targets."
        message = f"The barrier '{barriers.ids[row]}' crosses no step, so it has no effect."
        yield table.fault(row, None, message, remedy)


def _walked_round(table: Table, ground: Ground) -> Iterator[Fault]:
    """A warning for each gap by which most of some barriers can be passed without crossing any."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    steps, crossings, barriers = ground.steps, ground.crossings, ground.venue.barriers
    clear = np.setdiff1d(np.arange(len(steps)), crossings.steps)
    links = (np.ones(len(clear)), (steps.tails[clear], steps.heads[clear]))
    _, areas = connected_components(csr_array(links, (len(steps.cells),) * 2), directed=False)
    in_vain = areas[steps.tails[crossings.steps]] == areas[steps.heads[crossings.steps]]
    crossed = np.bincount(crossings.barriers, minlength=len(barriers))
    useless = np.flatnonzero(2 * np.bincount(crossings.barriers, in_vain, len(barriers)) > crossed)
    efforts = steps.spans.copy()
    efforts[crossings.steps] = math.inf
    by_gap: dict[str, list[int]] = {}
    for row in useless[np.argsort(-crossed[useless])][:_MOST_OF_A_KIND].tolist():
        own = crossings.steps[in_vain & (crossings.barriers == row)]
        by_gap.setdefault(_gap_near(ground, int(own[len(own) // 2]), efforts), []).append(row)
    for gap, rows in by_gap.items():
        names = series([f"'{barriers.ids[row]}'" for row in rows])
        noun, them = ("barriers", "them") if len(rows) > 1 else ("barrier", "it")
        message = (
            f"The {noun} {names} can be walked round, by a gap near {gap}, so no attacker need "
            f"cross {them}."
        )
        yield table.fault(rows[0], None, message, "Close the gap, unless it is real.")


def _gap_near(ground: Ground, step: int, efforts: Floats) -> str:
    """In words: where the shortest way round from one end of a step to the other turns back.

    That is its middle, or the loose end of a barrier that it passes nearest to there.
    """
    steps, barriers = ground.steps, ground.venue.barriers
    goal = int(steps.heads[step])
    way, _ = ground.way_to_goal(int(steps.tails[step]), goal, ground.reach(goal, efforts, math.inf))
    middle = way[len(way) // 2]
    levels = steps.levels_of(way)
    number = int(levels[len(way) // 2])
    level = ground.venue.levels[number]
    point = steps.positions[middle]
    loose = _loose_ends([barriers.lines[row] for row in np.flatnonzero(barriers.levels == number)])
    passed = steps.positions[way[levels == number]]
    reach = _GAP_REACH * level.floor.cell_size
    edges = [end for end in loose if np.hypot(*(passed - end).T).min() <= reach]
    point = min(edges, key=lambda end: math.dist(end, point), default=point)
    return place_in_words(level.floor, point) + (f" on level '{level.id}'" if level.id else "")


def _loose_ends(lines: list[Floats]) -> Floats:
    """The corners of these barriers that only one segment has."""
    corners = np.vstack([np.empty((0, 4)), *lines]).reshape(-1, 2).round(4)
    distinct, counts = np.unique(corners, axis=0, return_counts=True)
    return np.asarray(distinct[counts == 1])


def _doubled(table: Table, ground: Ground) -> Iterator[Fault]:
    """A warning for each barrier that runs beside a longer one, and was likely meant in it."""
    import shapely

    barriers = ground.venue.barriers
    drawn = np.flatnonzero([len(lines) for lines in barriers.lines])
    shapes = np.array(
        [shapely.multilinestrings(barriers.lines[k].reshape(-1, 2, 2)) for k in drawn]
    )
    if not len(drawn):
        return
    lengths = np.array([lengths_of(barriers.lines[row]).sum() for row in drawn])
    short, long = shapely.STRtree(shapes).query(shapes, "dwithin", _BESIDE)
    apt = (lengths[short] < lengths[long]) & (
        barriers.levels[drawn[short]] == barriers.levels[drawn[long]]
    )
    for one, other in zip(short[apt], long[apt], strict=True):
        # A gate that is in its fence, or meets it, is nearest to it at a loose end.
        samples = shapely.line_interpolate_point(shapes[one], [0.25, 0.5, 0.75], normalized=True)
        ways = shapely.shortest_line(shapes[other], samples)
        feet = shapely.get_coordinates(ways)[::2]
        spread = np.hypot(*(feet[2] - feet[0])) / math.dist(*shapely.get_coordinates(samples[::2]))
        ends = _loose_ends([barriers.lines[drawn[other]]])
        at_an_end = (np.abs(feet[:, None] - ends).max(axis=2) < _SAME_POINT).any()
        if shapely.length(ways).max() <= _BESIDE and spread > _PARALLEL and not at_an_end:
            message = (
                f"The barrier '{barriers.ids[drawn[one]]}' runs beside "
                f"'{barriers.ids[drawn[other]]}', {amount(shapely.length(ways).max(), 'm')} away, "
                "so an attacker there must cross both."
            )
            yield table.fault(drawn[one], None, message, "If it is a gate in it, draw it on it.")


def _started_behind(problem: Problem, ground: Ground) -> Iterator[Fault]:
    """A warning for each entrance that is on a barrier or astride it, and starts behind it."""
    venue, steps, crossings = ground.venue, ground.steps, ground.crossings
    tails, heads = steps.tails[crossings.steps], steps.heads[crossings.steps]
    from_ends = np.array([crossings.shares, 1 - crossings.shares])
    cell_sizes = np.array([level.floor.cell_size for level in venue.levels])
    away = from_ends * steps.spans[crossings.steps] * steps.cell_size
    on_barrier = away <= math.sqrt(0.5) * cell_sizes[steps.levels_of(tails)]  # by end and crossing
    counts = None
    for row, cells in enumerate(venue.entrance_cells):
        starts = steps.nodes_at(venue.entrance_levels[row], cells)
        is_start = np.isin([tails, heads], starts)
        astride = is_start.all(axis=0)  # by crossing
        ends, met = np.nonzero(is_start & (on_barrier | astride))
        if not len(met):
            continue
        counts = _barriers_to_go(ground) if counts is None else counts
        near, far = np.where(ends, [heads[met], tails[met]], [tails[met], heads[met]])
        if len(behind := met[counts[near] < counts[far]]):
            entrance = f"The entrance '{problem.entrances['id'][row]}'"
            barrier = f"the barrier '{venue.barriers.ids[crossings.barriers[behind[0]]]}'"
            message = f"{entrance} is on {barrier}, and he starts behind it."
            remedy = "If he must cross it, move the entrance a cell or two outside."
            if problem.entrances["edge"][row]:
                message = f"The map's edge lies on both sides of {barrier}, so he starts behind it."
                remedy = (
                    "If he must cross it, close it with free ground all round, or draw the "
                    "entrance as a line outside it."
                )
            yield problem.entrances.fault(row, None, message, remedy)


def _barriers_to_go(ground: Ground) -> Ints:
    """By node: the fewest barriers between it and the first target that is threatened."""
    venue, steps = ground.venue, ground.steps
    target = venue.threats.targets[0]
    (goal,) = steps.nodes_at(venue.target_levels[target], venue.targets[[target]])
    crossed = np.bincount(ground.crossings.steps, minlength=len(steps)).astype(np.float64)
    reach = ground.reach(goal, crossed, math.inf)
    counts = np.zeros(len(steps.cells), np.int64)
    counts[reach.nodes] = reach.efforts
    return counts
