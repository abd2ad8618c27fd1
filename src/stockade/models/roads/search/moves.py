"""The annealing's walk, over whole routes.

A move sells a run of works, or buys routes to a few neighbouring points, or both, and then sells
what has fallen idle. It is judged by loss + price * spend. Under a budget, the price rises while
the plan is over it and falls while it is under, so that the walk keeps near it from both sides.
Only plans within it are offered.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.models.roads.core.design import Layers, Offers
from stockade.models.roads.core.repairs import (
    NODES,
    Paths,
    forget,
    has_room,
    loss_at,
    undo,
)
from stockade.models.roads.search.routes import (
    LOSS,
    SPEND,
    Router,
    Taste,
    buy_route,
    gate_above,
    held_opener,
    sell_unused,
    trade,
)
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel
from stockade.solving.tolerances import ROUNDING

PRICE, BEST = range(2)  # `Walk.figures`
_KINK = 0.3  # the price is so much higher over the budget, and lower under it
_DRAWS = 30  # tries to draw a point that suffers, or a work that is chosen
_PRICE_RANGE = 1e7  # it stays within this factor of the first price, so that it can recover
# Moves by kind, as rising shares: one work; a ruin alone; a ruin and repair. The rest only buy.
_SINGLE, _RUIN, _REPAIR = 0.05, 0.15, 0.55
_ONE_MORE_ROUTE = 0.5  # chances
_ONE_MORE_SOLD = 0.6
_GUIDED = 0.5
_MOST_TRUST = 0.9
_MOST_NOISE = 0.6
_LEAST_HASTE, _MOST_HASTE = 0.02, 2.0  # as shares of `Walk.haste`


class Walk(NamedTuple):
    points: Ints
    best: Bools  # by work: the best plan within the budget
    figures: Floats  # the price; and that plan's value, less the design's constant
    budget: float  # infinite if there is none, and then the price stays 1
    drift: float  # the price's change in a move; 0 where there is no budget
    first_price: float
    haste: float  # a middling work's price for a unit of its length
    cost: float  # a middling work's


@lean_kernel
def anneal(
    layers: Layers,
    offers: Offers,
    paths: Paths,
    router: Router,
    walk: Walk,
    heat: float,
    moves: int,
    seed: int,
) -> bool:
    """Make so many moves. Returns whether `walk.best` was bettered."""
    np.random.seed(seed)
    totals = router.totals
    bettered = False
    for _ in range(moves):
        forget(paths)
        loss = totals[LOSS]
        spend = totals[SPEND]
        price = walk.figures[PRICE]
        _move(layers, offers, paths, router, walk)
        sell_unused(layers, offers, paths, router, price * (1 - _KINK) if walk.drift else price)

        value = totals[LOSS] + (0.0 if walk.drift else totals[SPEND])
        if totals[SPEND] <= walk.budget and value < walk.figures[BEST] - ROUNDING * abs(value):
            walk.figures[BEST] = value
            for work in range(len(walk.best)):
                walk.best[work] = paths.chosen[work]
            bettered = True
        extra = totals[SPEND] - spend
        if walk.drift:
            extra += _KINK * (abs(totals[SPEND] - walk.budget) - abs(spend - walk.budget))
        allowed = -heat * price * walk.cost * math.log(1 - np.random.random())
        if totals[LOSS] - loss + price * extra > allowed:
            undo(offers, paths, 0, 0)
            totals[LOSS] = loss
            totals[SPEND] = spend
        step = walk.drift if totals[SPEND] > walk.budget else -walk.drift
        price = max(price * (1 + step), walk.first_price / _PRICE_RANGE)
        walk.figures[PRICE] = min(price, walk.first_price * _PRICE_RANGE)
    return bettered


@lean_subkernel
def _move(layers: Layers, offers: Offers, paths: Paths, router: Router, walk: Walk) -> None:
    """Change the plan by one move of a random kind. The journal can undo it."""
    kind = np.random.random()
    if kind < _SINGLE or not len(walk.points):  # a work may pay by the damage that it saves alone
        trade(layers, offers, paths, router, np.random.randint(len(offers.costs)))
        return
    routes = 1
    while np.random.random() < _ONE_MORE_ROUTE:
        routes += 1
    point = -1
    if kind < _REPAIR:
        _ruin(layers, offers, paths, router)
        if kind < _RUIN:
            return
        point = _harmed_point(layers, paths)
    else:
        for _ in range(_DRAWS):
            point = walk.points[np.random.randint(len(walk.points))]
            if loss_at(layers, point, paths.distances[point]) > 0:
                break
    trust = _MOST_TRUST * np.random.random() if np.random.random() < _GUIDED else 0.0
    for _ in range(routes):
        if point < 0 or loss_at(layers, point, paths.distances[point]) == 0:
            return
        haste = walk.haste * _LEAST_HASTE * (_MOST_HASTE / _LEAST_HASTE) ** np.random.random()
        taste = Taste(haste, _MOST_NOISE * np.random.random(), np.random.randint(2**20), trust)
        buy_route(layers, offers, paths, router, point, taste)
        harmed = _harmed_point(layers, paths) if kind < _REPAIR else -1
        point = harmed if harmed >= 0 else _sufferer_near(layers, paths, point)


@lean_subkernel
def _ruin(layers: Layers, offers: Offers, paths: Paths, router: Router) -> None:
    """Sell a work at random, and a few of those that lie before it on a route."""
    work = np.random.randint(len(offers.costs))
    for _ in range(_DRAWS * _DRAWS):
        if paths.chosen[work]:
            break
        work = np.random.randint(len(offers.costs))
    above = -1  # one of the arcs in use that this work opens, at random
    draws = 0
    for entry in range(offers.gate_starts[work], offers.gate_starts[work + 1]):
        gate = offers.gates[entry]
        for place in range(offers.arc_starts[gate], offers.arc_starts[gate + 1]):
            arc = offers.arcs[place]
            if paths.parents[layers.heads[arc]] == arc:
                draws += 1
                if np.random.random() * draws < 1:
                    above = arc
    while work >= 0 and paths.chosen[work] and has_room(paths):
        if above >= 0:
            above = gate_above(layers, paths, layers.tails[above])
        following = -1 if above < 0 else held_opener(offers, paths, layers.gates[above])
        trade(layers, offers, paths, router, work)
        work = following if np.random.random() < _ONE_MORE_SOLD else -1


@lean_subkernel
def _harmed_point(layers: Layers, paths: Paths) -> int:
    """A random one of the points that this move has left worse off so far, or -1."""
    point = -1
    draws = 0
    for entry in range(paths.counts[NODES]):
        node = paths.nodes[entry]
        before = loss_at(layers, node, paths.old_distances[entry])
        if loss_at(layers, node, paths.distances[node]) > before:
            draws += 1
            if np.random.random() * draws < 1:
                point = node
    return point


@lean_subkernel
def _sufferer_near(layers: Layers, paths: Paths, node: int) -> int:
    """The first point with a loss on a short random walk from this node, or -1."""
    for _ in range(_DRAWS):
        ways_out = layers.out_starts[node + 1] - layers.out_starts[node]
        ways_in = layers.in_starts[node + 1] - layers.in_starts[node]
        way = np.random.randint(ways_out + ways_in)
        if way < ways_out:
            node = layers.heads[layers.out_starts[node] + way]
        else:
            node = layers.tails[layers.in_arcs[layers.in_starts[node] + way - ways_out]]
        if loss_at(layers, node, paths.distances[node]) > 0:
            return node  # type: ignore[no-any-return]
    return -1
