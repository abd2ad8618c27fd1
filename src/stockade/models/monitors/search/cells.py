"""Cuts the lawful area into cells, and tabulates what a monitor at each cell's corners adds.

A fixed site is a cell with no extent, and a stretch of a midcolumn one with no width. A tabulated
corner is called a post. Cells share posts where the corner values are the true ones.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from stockade.models.monitors.core.ground import lattice
from stockade.models.monitors.core.midpoints import MidpointInstance
from stockade.models.monitors.search.corners import Sensing, watch_boxes
from stockade.models.monitors.search.routes import Indices
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import Fault, InputError
from stockade.solving.run import Run

MOST_PAIRS = 25_000_000  # of a fixed site and a midpoint in its reach
_USUAL_PAIRS = 4_000_000  # cells are made larger until their posts have no more than this
_MOST_POSTS = 20_000
_MOST_FOR_HALVES = 10  # monitors; with more no proof is near, and half cells only slow the plans
_CELLS_PER_REACH = 4
_BATCH = 500_000


class Cells(NamedTuple):
    """Cells sorted by the x of their centres, and the gains both by post and by midpoint."""

    xs: Floats
    ys: Floats
    boxes: Floats
    posts: Ints  # by cell and corner
    places: Floats  # by post
    post_starts: Indices
    post_midpoints: Indices
    post_gains: Floats
    midpoint_starts: Indices
    midpoint_posts: Indices
    midpoint_gains: Floats
    exact: bool  # a post's gains are those of a monitor that stands there


def build_sensing(instance: MidpointInstance) -> Sensing:
    sensor, midpoints = instance.sensor, instance.ground.midpoints
    return Sensing(
        xs=midpoints[:, 0].copy(),
        ys=midpoints[:, 1].copy(),
        distances=sensor.distances.copy(),
        evasions=sensor.evasions.copy(),
        bends=sensor.bends,
        euclidean=sensor.euclidean,
    )


def build_cells(instance: MidpointInstance, sensing: Sensing, run: Run) -> Cells:
    if instance.sites is not None:
        places = np.unique(instance.sites, axis=0)
        boxes, exact = places[:, [0, 0, 1, 1]], True
        posts: Ints = np.repeat(np.arange(len(places)), 4).reshape(-1, 4)
        _check_pairs(instance, places)
    else:
        boxes, exact = _cut(instance, sensing)
        corners = (boxes[:, [0, 1, 0, 1]] + 1j * boxes[:, [2, 2, 3, 3]]).ravel()
        posts = np.arange(len(corners))
        if exact:
            corners, posts = np.unique(corners, return_inverse=True)
        places, posts = np.column_stack([corners.real, corners.imag]), posts.reshape(-1, 4)
    by_post = gain_matrix(
        sensing, places[:, [0, 0, 1, 1]] if exact else boxes, 1 if exact else 4, run
    )
    by_midpoint, xs = by_post.tocsc(), (boxes[:, 0] + boxes[:, 1]) / 2
    halved = instance.sites is None and exact and len(np.unique(xs)) > len(np.unique(sensing.xs))
    return Cells(
        xs=_drawn_to_lines(xs, np.unique(sensing.xs)) if halved else xs,
        ys=(boxes[:, 2] + boxes[:, 3]) / 2,
        boxes=np.ascontiguousarray(boxes),
        posts=posts,
        places=np.ascontiguousarray(places),
        post_starts=by_post.indptr.astype(np.uint32),
        post_midpoints=by_post.indices.astype(np.uint32),
        post_gains=by_post.data,
        midpoint_starts=by_midpoint.indptr.astype(np.uint32),
        midpoint_posts=by_midpoint.indices.astype(np.uint32),
        midpoint_gains=by_midpoint.data,
        exact=exact,
    )


def _drawn_to_lines(xs: Floats, lines: Floats) -> Floats:
    """Good plans lie near the midcolumns, so a cut along one would meet them again on each side.

    With their centres this close, the two half cells beside a midcolumn are parted last.
    """
    nearest = lines[np.searchsorted((lines[1:] + lines[:-1]) / 2, xs)]
    return np.asarray(nearest + 0.02 * (xs - nearest))


def _check_pairs(instance: MidpointInstance, sites: Floats) -> None:
    if len(sites) * len(instance.ground.midpoints) <= MOST_PAIRS:
        return
    if (pairs := round(len(sites) * instance.in_reach(sites))) > MOST_PAIRS:
        message = (
            f"Method 'auto' would hold about {pairs:,} pairs of a site and an arc midpoint in its "
            f"reach, and the limit is {MOST_PAIRS:,}."
        )
        key = "sites_per_column" if instance.problem.sites is None else "sites"
        raise InputError(Fault(message, "Use fewer sites, or place monitors anywhere.", key=key))


def _cut(instance: MidpointInstance, sensing: Sensing) -> tuple[Floats, bool]:
    """Boxes over the midpoints' extent: a monitor outside it gains by moving to its edge."""
    on_lines = instance.problem.placement == "midcolumn"
    most = min(_MOST_POSTS, _USUAL_PAIRS / max(1, instance.in_reach(instance.ground.midpoints)))
    xs, ys = np.unique(sensing.xs), np.unique(sensing.ys)
    # Between the lines through the midpoints, every l1 distance is linear.
    exact = not (sensing.euclidean or len(sensing.bends)) and instance.ground.layered
    exact = exact and len(xs) * len(ys) <= most
    few = instance.monitors <= _MOST_FOR_HALVES
    if exact and few and not on_lines and 2 * len(xs) * len(ys) <= most:
        xs = np.union1d(xs, (xs[1:] + xs[:-1]) / 2)
    if not exact and not (instance.ground.layered and 4 * len(xs) * len(ys) <= most):
        cells, width, height = max(4, most / 4), float(np.ptp(xs)), float(np.ptp(ys))
        side = max(instance.sensor.reach / _CELLS_PER_REACH, (width * height / cells) ** 0.5)
        side = max(side, (width + height) / cells)
        if on_lines:
            side = max(side, height * len(xs) / cells)
        else:
            xs = np.linspace(xs[0], xs[-1], int(np.ceil(width / side)) + 1)
        ys = np.linspace(ys[0], ys[-1], int(np.ceil(height / side)) + 1)
    left, right = (xs, xs) if on_lines or len(xs) == 1 else (xs[:-1], xs[1:])
    bottom, top = (ys, ys) if len(ys) == 1 else (ys[:-1], ys[1:])
    return np.hstack([lattice(left, bottom), lattice(right, top)])[:, [0, 2, 1, 3]], exact


def gain_matrix(sensing: Sensing, boxes: Floats, corners: int, run: Run) -> Any:
    """A sparse row by midpoint for each of the first `corners` corners of each box."""
    blocks = []
    for starts, seen, gains in _batches(sensing, np.ascontiguousarray(boxes), run):
        count, shape = len(starts) - 1, (len(starts) - 1, len(sensing.xs))
        indices = seen.astype(np.int32), starts.astype(np.int32)
        block = vstack([csr_array((gains[:, c], *indices), shape) for c in range(corners)], "csr")
        blocks.append(block[np.arange(corners * count).reshape(corners, count).T.ravel()])
    matrix = vstack(blocks, "csr")
    matrix.eliminate_zeros()
    return matrix


def _batches(sensing: Sensing, boxes: Floats, run: Run) -> Iterator[tuple[Ints, Indices, Floats]]:
    room = _BATCH + len(sensing.xs)
    seen, gains = np.empty(room, np.uint32), np.empty((room, 4))
    most = max(1, 20 * _BATCH // len(sensing.xs))
    while len(boxes):
        run.check()
        starts = np.zeros(min(most, len(boxes)) + 1, np.int64)
        done = watch_boxes(sensing, boxes[:most], starts, seen, gains)
        yield starts[: done + 1], seen[: starts[done]], gains[: starts[done]]
        boxes = boxes[done:]
