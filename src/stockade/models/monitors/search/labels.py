"""Carries partial plans across one midcolumn of a field, and drops those that cannot win.

A partial plan has settled every site that reaches the midcolumns behind it. All that it hands on
is its monitors that reach further, and its labels: the least exposure on the way to each node of
the column. Of two plans with as many monitors and the same ones still in reach, the one with no
higher label is dominated.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.models.monitors.search.routes import Indices
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel

MOST_IN_BLOCK = 2_048
_MOST_BLOCK_WORK = 100_000_000


class Partials(NamedTuple):
    labels: Floats  # by plan and row
    sites: Indices  # by plan, the last placed first; counted from 1, and then zeros


class Stage(NamedTuple):
    """One midcolumn. Sites are counted from 1, and those from `first` up to `end` are settled."""

    detours: Floats  # by the rows of tail and head
    gains: Floats  # by site and midpoint of this midcolumn
    first: int
    end: int


class Completions(NamedTuple):
    """Mixtures of routes from the stage's column onwards, along the last axis.

    No completion of a plan is worth more than a mixture's average exposure would be if each monitor
    still to be placed stood at the best site ahead.
    """

    detours: Floats
    starts: Floats  # by row: the share of the routes that start there
    worth: Floats  # by site
    best_ahead: Floats  # by site: the most worth of it and those after it


class Trail(NamedTuple):
    """Scratch space, by member of the block, or by the number of monitors added so far."""

    averages: Floats  # by member and mixture
    watched: Floats  # by member and midpoint
    alive: Ints  # by depth: the members that could still win
    alive_count: Ints
    added: Ints  # by depth: the site
    added_worth: Floats  # by depth and mixture
    added_gains: Floats  # by depth and midpoint
    needed: Floats  # by mixture: a member's average must be above it
    exposures: Floats  # by midpoint


def new_trail(monitors: int, rows: int, mixtures: int) -> Trail:
    depths, midpoints = monitors + 2, 2 * rows - 1
    return Trail(
        averages=np.zeros((MOST_IN_BLOCK, mixtures)),
        watched=np.zeros((MOST_IN_BLOCK, midpoints)),
        alive=np.zeros((depths, MOST_IN_BLOCK), np.int64),
        alive_count=np.zeros(depths, np.int64),
        added=np.zeros(depths, np.int64),
        added_worth=np.zeros((depths, mixtures)),
        added_gains=np.zeros((depths, midpoints)),
        needed=np.zeros(mixtures),
        exposures=np.zeros(midpoints),
    )


@lean_kernel
def extend(
    stage: Stage,
    bounds: Completions,
    parents: Partials,
    blocks: Ints,
    children: Partials,
    trail: Trail,
    target: float,
    budget: int,
) -> tuple[int, int, int, int]:
    """Extend blocks of parents, each with as many monitors and the same ones in reach hereafter.

    Returns the blocks done, their children, the children written, and the work. More are written
    than are kept if the last block ran out of room.
    """
    size, work = 0, 0
    for block in range(len(blocks) - 1):
        first, end = blocks[block], blocks[block + 1]
        whole, written, spent = _extend_block(
            stage, bounds, parents, first, end, children, size, trail, target
        )
        work += spent
        if not whole:
            return block, size, written, work
        size = written
        if work > budget:
            return block + 1, size, size, work
    return len(blocks) - 1, size, size, work


@lean_subkernel
def _extend_block(
    stage: Stage,
    bounds: Completions,
    parents: Partials,
    first: int,
    end: int,
    children: Partials,
    size: int,
    trail: Trail,
    target: float,
) -> tuple[bool, int, int]:
    """Add each multiset of the stage's sites, depth first, to the members that it could help."""
    left = _load(stage, bounds, parents, first, end, trail)
    depth, site, work = 0, stage.first, 200 * (end - first)
    while depth >= 0:
        if site < stage.end and depth < left:
            _add(stage, bounds, trail, depth, site)
            work += 20 * (4 + trail.alive_count[depth])
            if _sift(bounds, trail, depth, depth + 1, site, left - depth - 1, target):
                depth += 1
            else:
                site += 1
            continue
        found = _sift(bounds, trail, depth, depth, stage.end, left - depth, target)
        if size + found > len(children.labels) or work > _MOST_BLOCK_WORK:
            return False, size, work
        rivals = size
        for place in range(found):
            member = trail.alive[depth + 1, place]
            _cross(stage, parents, first, member, trail, depth, children, size)
            size = _keep_undominated(children, rivals, size)
            work += 50 + stage.detours.size + 3 * (size - rivals)
        site = trail.added[depth] + 1
        depth -= 1
    return True, size, work


@lean_subkernel
def _load(
    stage: Stage, bounds: Completions, parents: Partials, first: int, end: int, trail: Trail
) -> int:
    """Returns how many monitors the block's plans have yet to place."""
    left = 0
    for member in range(end - first):
        averages, watched, left = trail.averages[member], trail.watched[member], 0
        for mixture in range(len(averages)):
            averages[mixture] = bounds.detours[mixture]
        for row in range(parents.labels.shape[1]):
            _add_scaled(averages, parents.labels[first + member, row], bounds.starts[row])
        for midpoint in range(len(watched)):
            watched[midpoint] = 0.0
        for site in parents.sites[first + member]:
            if site:
                _add_scaled(averages, 1.0, bounds.worth[site])
                _add_scaled(watched, 1.0, stage.gains[site])
            else:
                left += 1
        trail.alive[0, member] = member
    trail.alive_count[0] = end - first
    return left


@lean_subkernel
def _add_scaled(sums: Floats, factor: float, terms: Floats) -> None:
    for index in range(len(sums)):
        sums[index] += factor * terms[index]


@lean_subkernel
def _add(stage: Stage, bounds: Completions, trail: Trail, depth: int, site: int) -> None:
    trail.added[depth + 1] = site
    before, after, worth = (
        trail.added_worth[depth],
        trail.added_worth[depth + 1],
        bounds.worth[site],
    )
    for mixture in range(len(after)):
        after[mixture] = before[mixture] + worth[mixture]
    before, after, gains = trail.added_gains[depth], trail.added_gains[depth + 1], stage.gains[site]
    for midpoint in range(len(after)):
        after[midpoint] = before[midpoint] + gains[midpoint]


@lean_subkernel
def _sift(
    bounds: Completions, trail: Trail, depth: int, added: int, site: int, left: int, target: float
) -> int:
    """Pass down the members that could beat the target, with `left` monitors from `site` on."""
    needed, worth, ahead = trail.needed, trail.added_worth[added], bounds.best_ahead[site]
    for mixture in range(len(needed)):
        needed[mixture] = target - worth[mixture] - left * ahead[mixture]
    found = 0
    for place in range(trail.alive_count[depth]):
        member = trail.alive[depth, place]
        averages, short = trail.averages[member], 0
        for mixture in range(len(needed)):  # a count, not an early exit, so that it vectorises
            short += averages[mixture] <= needed[mixture]
        trail.alive[depth + 1, found] = member
        found += short == 0
    trail.alive_count[depth + 1] = found
    return found


@lean_subkernel
def _cross(
    stage: Stage,
    parents: Partials,
    first: int,
    member: int,
    trail: Trail,
    depth: int,
    children: Partials,
    child: int,
) -> None:
    """Write the member's plan with the added monitors, and its labels on the next column."""
    exposures, labels = trail.exposures, children.labels[child]
    for midpoint in range(len(exposures)):
        exposures[midpoint] = trail.watched[member, midpoint] + trail.added_gains[depth, midpoint]
    for head in range(len(labels)):
        least = np.inf
        for tail in range(len(labels)):
            step = stage.detours[tail, head] + exposures[np.uint32(tail + head)]
            least = min(least, parents.labels[first + member, tail] + step)
        labels[head] = least
    sites = children.sites[child]
    for place in range(depth):
        sites[place] = trail.added[depth - place]
    for place in range(depth, len(sites)):
        sites[place] = parents.sites[first + member, place - depth]


@lean_subkernel
def _keep_undominated(plans: Partials, first: int, new: int) -> int:
    """Set the `new` plan against those from `first` up to it. Returns where they now end."""
    labels, rival, end = plans.labels, first, new
    while rival < end:
        higher, lower = 0, 0
        for row in range(labels.shape[1]):
            higher += labels[new, row] > labels[rival, row] + 1e-13
            lower += labels[new, row] < labels[rival, row] - 1e-13
        if not higher:
            return end
        if lower:
            rival += 1
        else:
            end -= 1
            _move(plans, end, rival)
    _move(plans, new, end)
    return end + 1


@lean_subkernel
def _move(plans: Partials, source: int, target: int) -> None:
    for row in range(plans.labels.shape[1]):
        plans.labels[target, row] = plans.labels[source, row]
    for place in range(plans.sites.shape[1]):
        plans.sites[target, place] = plans.sites[source, place]
