"""Each point's sites in order of distance, which every step of the p-median works on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.schema.arrays import Bools, Floats
from stockade.solving.run import Run

CLOSED, FREE, OPEN = -1, 0, 1
WORK_PER_CALL = 10_000_000  # kernels count work in steps of a few nanoseconds


class Ranking(NamedTuple):
    """A row per point: its sites from the nearest outwards, and the weighted distance to each."""

    site: NDArray[np.int32]
    cost: Floats


def rank_sites(distances: Floats, weights: Floats, run: Run) -> tuple[Ranking, float]:
    """The ranking, and the cost that stands for no route: more than any plan that reaches all."""
    points = np.flatnonzero(weights > 0)
    shape = len(points), distances.shape[1]
    ranking, ceiling = Ranking(site=np.empty(shape, np.int32), cost=np.empty(shape)), 0.0
    for start in range(0, len(points), 256):
        run.check()
        rows = slice(start, start + 256)
        cost = distances[points[rows]] * weights[points[rows], None]
        ranking.site[rows] = np.argsort(cost, axis=1)
        ranking.cost[rows] = np.take_along_axis(cost, ranking.site[rows], axis=1)
        ceiling += np.where(np.isfinite(cost), cost, 0).max(axis=1).sum()
    unreachable = float(np.ceil(2 * ceiling + 1))
    np.minimum(ranking.cost, unreachable, out=ranking.cost)
    return ranking, unreachable


def among(ranking: Ranking, sites: Bools) -> Ranking:
    """The ranking of these sites alone."""
    kept, shape = sites[ranking.site], (len(ranking.site), -1)
    return Ranking(site=ranking.site[kept].reshape(shape), cost=ranking.cost[kept].reshape(shape))
