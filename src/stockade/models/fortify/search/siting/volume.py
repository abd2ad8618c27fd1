"""Bounds for the p-median: a Lagrangian relaxation, climbed by the volume algorithm.

With the duty to serve each point priced instead of enforced, the best sites are simply those that
save the most. That relaxes the problem, so every set of prices gives a valid bound. The climb is
that of Barahona and Anbil (2000), with each point's step in proportion to its price.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.models.fortify.search.siting.ranking import FREE, OPEN, WORK_PER_CALL, Ranking
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel

_PACE = np.dtype([("bound", "f8"), ("step", "f8"), ("idle", "i8"), ("patience", "i8")])


class Rules(NamedTuple):
    """What a node of the tree demands: so many sites, one at least from each of some balls."""

    ranking: Ranking  # it may leave out closed sites
    state: Ints  # by site: open, free or closed
    ball: Ints  # by site; -1 for none. Balls are disjoint, and hold free sites only
    to_open: int


class Ascent(NamedTuple):
    price: Floats  # by point: the best multipliers so far
    worth: Floats  # by site: what it saves at those prices
    usage: Floats  # by site: a running mean of being chosen, close to the LP's solution
    direction: Floats
    pace: np.ndarray  # one record of `_PACE`
    # The trial prices, and what follows from them.
    trial: Floats
    scale: Floats
    slack: Floats
    saving: Floats
    chosen: Floats
    heap: Ints


def new_ascent(price: Floats, sites: int, step: float, patience: int) -> Ascent:
    return Ascent(
        price=price.copy(),
        trial=price.copy(),
        pace=np.array([(-np.inf, step, 0, patience)], _PACE),
        heap=np.empty(sites, np.int64),
        **{name: np.zeros(sites) for name in ("worth", "usage", "saving", "chosen")},
        **{name: np.zeros(len(price)) for name in ("direction", "scale", "slack")},
    )


@lean_kernel
def ascend(rules: Rules, ascent: Ascent, target: float, steps: int) -> tuple[int, int]:
    """Take up to `steps` steps towards a bound of `target`. Returns how many, and their work."""
    pace, work, total = ascent.pace[0], 0, 0.0
    for price in ascent.price:
        total += abs(price)
    for point in range(len(ascent.price)):
        ascent.scale[point] = 0.05 + abs(ascent.price[point]) * len(ascent.price) / (total + 1e-300)
    for step in range(1, steps + 1):
        work += _price_sites(rules, ascent)
        bound = _serve(rules.ranking, ascent, _choose(rules, ascent))
        along, length = _turn(ascent, pace["bound"] == -np.inf)
        if bound > pace["bound"]:
            _keep(ascent, bound, along)
        elif pace["idle"] + 1 < pace["patience"]:
            pace["idle"] += 1
        else:
            pace["step"], pace["idle"] = pace["step"] * 0.66, 0
        if pace["bound"] >= target or length < 1e-18:
            pace["step"] = 0.0
            return step, work
        size = pace["step"] * (target - pace["bound"] + 1e-4 * abs(target)) / length
        for point in range(len(ascent.price)):
            move = size * ascent.direction[point] * ascent.scale[point]
            ascent.trial[point] = ascent.price[point] + move
        if work > WORK_PER_CALL:
            return step, work
    return steps, work


@lean_subkernel
def _price_sites(rules: Rules, ascent: Ascent) -> int:
    for site in range(len(ascent.saving)):
        ascent.saving[site] = 0.0
    work = 10 * len(ascent.saving)
    for point in range(len(ascent.trial)):
        sites, costs, rank = rules.ranking.site[point], rules.ranking.cost[point], 0
        price = ascent.trial[point]
        while rank < len(costs) and costs[rank] < price:
            ascent.saving[np.uint32(sites[rank])] += price - costs[rank]
            rank += 1
        work += 30 + 2 * rank
    return work


@lean_subkernel
def _choose(rules: Rules, ascent: Ascent) -> float:
    """Mark the open sites, each ball's best, and then the best others. Returns their saving."""
    saving, chosen, heap = ascent.saving, ascent.chosen, ascent.heap
    balls, left = 0, rules.to_open
    for site in range(len(saving)):
        chosen[site] = rules.state[site] == OPEN
        left -= rules.state[site] == OPEN
        while balls <= rules.ball[site]:
            heap[balls], balls = -1, balls + 1
        ball = rules.ball[site]
        if ball >= 0 and (heap[ball] < 0 or saving[site] > saving[heap[ball]]):
            heap[ball] = site
    for ball in range(balls):
        if heap[ball] >= 0:
            chosen[heap[ball]], left = 1.0, left - 1
    size = 0
    for site in range(len(saving) if left else 0):
        if rules.state[site] != FREE or chosen[site]:
            continue
        if size < left:
            at, size = size, size + 1
            while at and saving[heap[(at - 1) // 2]] > saving[site]:
                heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
            heap[at] = site
        elif saving[site] > saving[heap[0]]:
            _replace_least(heap, size, saving, site)
    for at in range(size):
        chosen[heap[at]] = 1.0
    total = 0.0
    for site in range(len(saving)):
        total += chosen[site] * saving[site]
    return total


@lean_subkernel
def _replace_least(heap: Ints, size: int, saving: Floats, site: int) -> None:
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and saving[heap[child + 1]] < saving[heap[child]]:
            child += 1
        if saving[heap[child]] >= saving[site]:
            break
        heap[at], at = heap[child], child
    heap[at] = site


@lean_subkernel
def _serve(ranking: Ranking, ascent: Ascent, saving: float) -> float:
    """The bound. Each point's slack, 1 less its number of servers, is the subgradient."""
    bound = -saving
    for point in range(len(ascent.trial)):
        sites, costs, rank = ranking.site[point], ranking.cost[point], 0
        price, servers = ascent.trial[point], 0.0
        while rank < len(costs) and costs[rank] < price:
            servers += ascent.chosen[np.uint32(sites[rank])]
            rank += 1
        ascent.slack[point], bound = 1.0 - servers, bound + price
    return bound


@lean_subkernel
def _turn(ascent: Ascent, fresh: bool) -> tuple[float, float]:
    """Blend the subgradient into the direction, by the share that leaves that shortest."""
    direction, slack, scale = ascent.direction, ascent.slack, ascent.scale
    old = along = new = length = 0.0
    for point in range(len(slack)):
        old += scale[point] * direction[point] ** 2
        along += scale[point] * direction[point] * slack[point]
        new += scale[point] * slack[point] ** 2
    most = 2.0 / ascent.pace[0]["patience"]
    share = (
        1.0 if fresh else min(max((old - along) / (old + new - 2 * along + 1e-30), most / 10), most)
    )
    for point in range(len(slack)):
        direction[point] += share * (slack[point] - direction[point])
        length += scale[point] * direction[point] ** 2
    for site in range(len(ascent.usage)):
        ascent.usage[site] += share * (ascent.chosen[site] - ascent.usage[site])
    return along, length


@lean_subkernel
def _keep(ascent: Ascent, bound: float, along: float) -> None:
    for point in range(len(ascent.price)):
        ascent.price[point] = ascent.trial[point]
    for site in range(len(ascent.worth)):
        ascent.worth[site] = ascent.saving[site]
    pace = ascent.pace[0]
    pace["bound"], pace["idle"] = bound, 0
    if along > 0:
        pace["step"] = min(2.0, pace["step"] * 1.1)


@lean_kernel
def find_ball(rules: Rules, usage: Floats) -> tuple[int, int]:
    """The point whose distance to service is most in doubt, and the rank that halves the doubt."""
    best, centre, edge = 0.0, -1, 0
    for point in range(len(rules.ranking.site)):
        doubt, _ = _doubt(rules.ranking, usage, point, np.inf)
        if doubt > best:
            best, centre, edge = doubt, point, _doubt(rules.ranking, usage, point, doubt / 2)[1]
    return centre, edge


@lean_subkernel
def _doubt(ranking: Ranking, usage: Floats, point: int, enough: float) -> tuple[float, int]:
    sites, costs = ranking.site[point], ranking.cost[point]
    served = doubt = 0.0
    rank = 0
    while rank + 1 < len(sites) and served < 0.95 and doubt < enough:
        served += usage[sites[rank]]
        doubt += max(0.0, min(served, 1 - served) - 0.1) * (costs[rank + 1] - costs[rank])
        rank += 1
    return doubt, rank
