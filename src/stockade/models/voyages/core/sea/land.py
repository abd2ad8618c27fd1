"""How much of a leg lies over land, by the outlines that the reports draw."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import shapely

from stockade.models.voyages.core.sea.network import miles_between, pieces_of
from stockade.report.outlines import FILE, STEPS_PER_DEGREE
from stockade.schema.arrays import Bools, Floats


@cache
def _shores() -> tuple[Any, Floats]:
    """Rings and their boxes. One inside another is a sea, such as the Caspian."""
    with np.load(FILE) as file:
        lengths, points = file["land_0_lengths"], file["land_0_steps"].cumsum(axis=1).T
    owner = np.repeat(np.arange(len(lengths)), lengths)
    rings = shapely.polygons(shapely.linearrings(points / STEPS_PER_DEGREE, indices=owner))
    shapely.prepare(rings)
    return rings, shapely.bounds(rings)


def on_land(points: Floats) -> Bools:
    (rings, boxes), ashore = _shores(), np.zeros(len(points), bool)
    order = np.argsort(lon := points[:, 0].clip(-179.99, 179.99))  # the outlines are cut at 180
    firsts, ends = np.searchsorted(lon[order], boxes[:, [0, 2]].T)
    for ring in np.flatnonzero(firsts < ends).tolist():
        near = order[firsts[ring] : ends[ring]]
        near = near[(points[near, 1] >= boxes[ring, 1]) & (points[near, 1] <= boxes[ring, 3])]
        if len(near):
            ashore[near] ^= shapely.contains_xy(rings[ring], lon[near], points[near, 1])
    return ashore


def miles_ashore(starts: Floats, ends: Floats, step_nm: float = 0.5) -> Floats:
    """Along the great circle of each leg."""
    owner, points = pieces_of(starts, ends, step_nm)
    share = np.bincount(owner, on_land(points), len(starts)) / np.bincount(owner, None, len(starts))
    return np.asarray(share * miles_between(starts, ends))
