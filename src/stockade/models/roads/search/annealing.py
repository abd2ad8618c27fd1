"""Simulated annealing in cycles, guided by the relaxation. `moves.py` has the walk itself.

On a large design a move takes too long for a cycle ever to cool. So once the relaxation has been
solved, every other cycle keeps to a core: the links that it favours, and those of the best plan.
The core has a design of its own, with shortcuts. The cycles between are short and cool, and look
through the whole design for what the core lacks.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

import numpy as np

from stockade.models.roads.core.design import Design
from stockade.models.roads.core.repairs import Repairs
from stockade.models.roads.search.moves import BEST, Walk, anneal
from stockade.models.roads.search.routes import Router
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.incumbent import Incumbent
from stockade.solving.run import OutOfTimeError

_HOTTEST = 0.5  # temperatures, as shares of what a middling work must save
_WARM = 0.1
_COLDEST = 0.02
_DRIFT = 0.1  # the price changes by about this share in one move for each point
_FIRST_CYCLE = 20  # moves for each point. Each cycle is longer than the last
_GROWTH = 1.3
_LONGEST_CYCLE = 200
_LEAST_ITEMS = 100
_MOST_ITEMS = 1000  # points that count towards a cycle's length, so that a county cools too
_SLICE_NODE_MOVES = 3_000_000  # moves times nodes, since a move in a large graph takes longer
_LEAST_SLICE, _MOST_SLICE = 20, 250  # moves
_SHORT = 0.1  # of a cycle's length, for one between cores
_MEMORY = 0.8  # what is left of a work's favour after a round in which it is not bought
_LEAST_FAVOUR = 0.02  # for a place in the core

# From the works that are favoured, a core: its works, by their places in the whole, and its design.
Narrowing = Callable[[Bools], tuple[Ints, Design]]


class Annealer:
    """One walk. With `narrowing`, it turns to cores as soon as it is guided."""

    def __init__(
        self,
        design: Design,
        incumbent: Incumbent[Bools],
        seed: int,
        narrowing: Narrowing | None = None,
    ) -> None:
        self._whole = design
        self._incumbent = incumbent
        self._narrowing = narrowing
        self._rng = np.random.default_rng(seed)
        self._items = min(max(len(design.points), _LEAST_ITEMS), _MOST_ITEMS)
        self._length = float(_FIRST_CYCLE * self._items)  # of a full cycle, in moves
        self._cycles = 0
        self._left = 0.0  # the share of this cycle that is still to come
        self._moves = self._length  # in this cycle
        self._hottest = _HOTTEST
        self._shares: Floats | None = None  # the relaxation's, by work of the whole design
        self._favour = np.zeros(len(design.offers.costs))  # a fading maximum of those
        self._eager = False  # to end this cycle, and start the next from the relaxation
        self._whole_walk = _first_walk(design, self._items)
        self._adopt(np.arange(len(design.offers.costs)), design)

    def _adopt(self, places: Ints, design: Design) -> None:
        """Walk on this design from now on. `places` are those of its works in the whole one."""
        self._places = places
        self._design = design
        self._repairs = Repairs(design)
        self._judge = Repairs(design)
        self._router = Router.over(design)
        self._walk = self._whole_walk
        if design is not self._whole:  # a core may not use the budget up, which ruins its price
            best = np.zeros(len(places), np.bool_)
            figures = self._walk.figures.copy()
            self._walk = self._walk._replace(points=design.points, best=best, figures=figures)
        moves = _SLICE_NODE_MOVES // len(design.layers.nearest)
        self._slice = min(max(moves, _LEAST_SLICE), _MOST_SLICE)

    def follow(self, shares: Floats, *, at_once: bool = False) -> None:
        """Favour what a relaxation buys; `at_once`, start from it. Any thread may call this."""
        if not shares.any():
            return
        is_first = self._shares is None
        self._favour = np.maximum(_MEMORY * self._favour, shares)
        self._shares = shares
        self._eager |= at_once or (is_first and self._narrowing is not None)

    def advance(self) -> None:
        """Make a few moves, and offer any better plan."""
        if self._left <= 0 or self._eager:
            self._begin_cycle()
        if self._shares is not None:
            self._router.guide[:] = self._shares[self._places]
        design = self._design
        walk = self._walk
        heat = _COLDEST * (self._hottest / _COLDEST) ** self._left
        walk.figures[BEST] = self._incumbent.value - design.constant
        arguments = design.layers, design.offers, self._repairs.paths, self._router, walk
        if anneal(*arguments, heat, self._slice, int(self._rng.integers(2**31))):
            value = self._judge.reset(walk.best)
            if self._judge.spend <= design.budget:
                chosen = np.zeros(len(self._favour), np.bool_)
                chosen[self._places] = walk.best
                self._incumbent.offer(chosen, value)
        self._left -= self._slice / self._moves

    def _begin_cycle(self) -> None:
        """From the best plan; or every other time, and less hot, from the relaxation's, rounded."""
        if self._eager:
            self._eager = False
            self._cycles = 1
            self._length = _FIRST_CYCLE * self._items
        elif self._cycles:
            self._length = min(_GROWTH * self._length, _LONGEST_CYCLE * self._items)
        chosen = self._incumbent.plan
        assert chosen is not None
        self._hottest = _HOTTEST
        self._moves = self._length
        if self._shares is not None and self._cycles % 2:
            if self._narrowing is not None:
                with contextlib.suppress(OutOfTimeError):
                    self._adopt(*self._narrowing(chosen | (self._favour > _LEAST_FAVOUR)))
            chosen = self._shares > self._rng.uniform(0.3, 0.7)
            self._hottest = _WARM
        elif self._design is not self._whole:
            self._adopt(np.arange(len(chosen)), self._whole)
            self._hottest = _WARM
            self._moves = _SHORT * self._length
        design = self._design
        value = self._repairs.reset(chosen[self._places])
        spend = self._repairs.spend
        self._router.totals[:] = value - design.constant - design.on_spend * spend, spend
        self._cycles += 1
        self._left = 1.0


def _first_walk(design: Design, items: int) -> Walk:
    """Under a budget, the first price is half of all that can be gained, over the budget."""
    costs = design.offers.costs
    cost = float(np.median(costs[costs > 0])) if costs.any() else 1.0
    lengths = design.layers.lengths[design.layers.gates >= 0]
    length = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
    price = 1.0
    if not design.on_spend:
        judge = Repairs(design)
        nothing = judge.reset(np.zeros(len(costs), np.bool_))
        most_gain = abs(nothing - judge.reset(np.ones(len(costs), np.bool_)))
        price = (most_gain or 1.0) / max(design.budget, cost) / 2
    return Walk(
        points=design.points,
        best=np.zeros(len(costs), np.bool_),
        figures=np.array([price, math.inf]),
        budget=design.budget,
        drift=0.0 if design.on_spend else _DRIFT / items,
        first_price=price,
        haste=cost / length,
        cost=cost,
    )
