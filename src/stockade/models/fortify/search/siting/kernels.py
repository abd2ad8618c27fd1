"""The p-median's inner loops: swaps for plans, and a Lagrangian relaxation for bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import kernel, subkernel

CLOSED, FREE, OPEN = -1, 0, 1
_WORK_PER_CALL = 20_000_000


class Ranking(NamedTuple):
    """Each point's sites from the nearest outwards, and the weighted distance to each."""

    site: NDArray[np.int32]
    cost: Floats


class Ascent(NamedTuple):
    """The state of the volume algorithm, which climbs the Lagrangian bound."""

    price: Floats  # per point: the best multipliers so far
    worth: Floats  # per site: what it saves at those prices
    usage: Floats  # per site: a running mean of being chosen, close to the LP's solution
    direction: Floats
    scalars: Floats  # the bound, the step size, and the steps since the last gain


@kernel
def best_swap(ranking: Ranking, is_open: Bools, state: Ints) -> tuple[float, float, int, int]:
    """The plan's cost, and the saving, leaver and joiner of its best exchange of two sites."""
    points, sites = ranking.site.shape
    gain, first, second = np.zeros(sites), np.zeros(points), np.zeros(points)
    head, following = np.full(sites, -1), np.full(points, -1)
    total = 0.0
    for point in range(points):
        rank = _next_open(ranking, is_open, point, 0)
        first[point] = ranking.cost[point, rank]
        second[point] = ranking.cost[point, _next_open(ranking, is_open, point, rank + 1)]
        total += first[point]
        for nearer in range(rank):
            gain[ranking.site[point, nearer]] += first[point] - ranking.cost[point, nearer]
        server = ranking.site[point, rank]
        following[point], head[server] = head[server], point
    best, leaver, joiner = 0.0, -1, -1
    for site in range(sites):
        if not is_open[site] or state[site] == OPEN:
            continue
        saving, loss, point = gain.copy(), 0.0, head[site]
        while point >= 0:
            loss += second[point] - first[point]
            for rank in range(sites):
                cost = ranking.cost[point, rank]
                if cost >= second[point]:
                    break
                saving[ranking.site[point, rank]] += second[point] - max(cost, first[point])
            point = following[point]
        for other in range(sites):
            if not is_open[other] and saving[other] - loss > best:
                best, leaver, joiner = saving[other] - loss, site, other
    return total, best, leaver, joiner


@subkernel
def _next_open(ranking: Ranking, is_open: Bools, point: int, rank: int) -> int:
    """With none left, the farthest site stands in: whichever site joins is no farther."""
    last = len(is_open) - 1
    while rank < last and not is_open[ranking.site[point, rank]]:
        rank += 1
    return min(rank, last)


@kernel
def ascend(
    ranking: Ranking, state: Ints, count: int, ascent: Ascent, target: float, steps: int
) -> int:
    """Take up to `steps` steps towards a bound of `target`, and return how many were taken.

    With the duty to serve each point priced instead of enforced, the best sites are simply those
    that save the most. That relaxes the problem, so every set of prices gives a valid bound.
    """
    points, sites = ranking.site.shape
    price, worth, slack = ascent.price.copy(), np.zeros(sites), np.zeros(points)
    chosen, scalars, work = np.zeros(sites), ascent.scalars, 0
    for step in range(steps):
        fresh = scalars[0] == -np.inf
        work += _price_sites(ranking, price, worth)
        bound = price.sum() - _choose(worth, state, count, chosen)
        _count_servers(ranking, price, chosen, slack)
        share, along, length = 1.0 if fresh else 0.1, 0.0, 0.0
        for point in range(points):
            along += slack[point] * ascent.direction[point]
            ascent.direction[point] += share * (slack[point] - ascent.direction[point])
            length += ascent.direction[point] ** 2
        for site in range(sites):
            ascent.usage[site] += share * (chosen[site] - ascent.usage[site])
        if bound > scalars[0]:
            _keep(ascent, price, worth, bound, along)
        else:
            scalars[2] += 1
            if scalars[2] >= 8:
                scalars[1], scalars[2] = scalars[1] * 0.66, 0
        if scalars[0] >= target or length < 1e-18:
            scalars[1] = 0.0
            return step + 1
        size = scalars[1] * (target - scalars[0] + 1e-4 * abs(target)) / length
        for point in range(points):
            price[point] = ascent.price[point] + size * ascent.direction[point]
        if work > _WORK_PER_CALL and step:
            return step + 1
    return steps


@subkernel
def _keep(ascent: Ascent, price: Floats, worth: Floats, bound: float, along: float) -> None:
    for point in range(len(price)):
        ascent.price[point] = price[point]
    for site in range(len(worth)):
        ascent.worth[site] = worth[site]
    ascent.scalars[0], ascent.scalars[2] = bound, 0
    if along > 0:
        ascent.scalars[1] = min(2.0, ascent.scalars[1] * 1.1)


@subkernel
def _price_sites(ranking: Ranking, price: Floats, worth: Floats) -> int:
    worth[:] = 0.0
    work = len(price) + len(worth)
    for point in range(len(price)):
        for rank in range(len(worth)):
            saving = price[point] - ranking.cost[point, rank]
            if saving <= 0:
                break
            worth[ranking.site[point, rank]] += saving
            work += 1
    return work


@subkernel
def _choose(worth: Floats, state: Ints, count: int, chosen: Floats) -> float:
    """Mark the open sites and the free ones worth most. Returns their joint worth."""
    total, left = 0.0, count
    for site in range(len(worth)):
        chosen[site] = state[site] == OPEN
        left -= state[site] == OPEN
    heap, size = np.empty(max(left, 1), np.int64), 0
    for site in range(len(worth) if left else 0):
        if state[site] != FREE:
            continue
        if size < left:
            at, size = size, size + 1
            while at and worth[heap[(at - 1) // 2]] > worth[site]:
                heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
            heap[at] = site
        elif worth[site] > worth[heap[0]]:
            _replace_least(heap, size, worth, site)
    for at in range(size):
        chosen[heap[at]] = 1.0
    for site in range(len(worth)):
        total += chosen[site] * worth[site]
    return total


@subkernel
def _replace_least(heap: Ints, size: int, worth: Floats, site: int) -> None:
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and worth[heap[child + 1]] < worth[heap[child]]:
            child += 1
        if worth[heap[child]] >= worth[site]:
            break
        heap[at], at = heap[child], child
    heap[at] = site


@subkernel
def _count_servers(ranking: Ranking, price: Floats, chosen: Floats, slack: Floats) -> None:
    for point in range(len(price)):
        servers = 0.0
        for rank in range(len(chosen)):
            if ranking.cost[point, rank] >= price[point]:
                break
            servers += chosen[ranking.site[point, rank]]
        slack[point] = 1.0 - servers
