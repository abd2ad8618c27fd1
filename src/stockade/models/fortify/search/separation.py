"""Covering cuts: sets of facilities that a plan must touch, or else cost at least a known amount.

A cut is made of one loss for each number of losses that can happen, so that fixed and
uncertain losses need only one kind of constraint.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.models.fortify.core.terms import Terms
from stockade.models.fortify.search.lifting import lift
from stockade.models.fortify.search.local_search import Loss, add, cheapen, clear, climb
from stockade.models.fortify.search.pool import Rows
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_subkernel


class Levels(NamedTuple):
    """The numbers of losses that can happen. Costs here are on top of the cost with no loss."""

    counts: Ints
    weights: Floats
    floors: Floats  # no plan under consideration has a worst loss that costs less
    starts: Ints  # where each level's loss begins in a row of `CutPool.losses`


class Draft(NamedTuple):
    """A cut in the making."""

    loss: Loss
    losses: Rows  # as a row of `CutPool.losses`
    costs: Floats  # per level
    parts: Floats  # per facility, as in `CutPool.parts`; 0 for those that are no members
    replaces: Ints  # scratch, per facility
    uses: Ints  # per facility, how many of the levels lose it
    prices: Floats  # per facility, nothing if another level has paid for it


@lean_subkernel
def separate(
    terms: Terms,
    levels: Levels,
    draft: Draft,
    mate: Rows,
    prices: Floats,
    room: float,
    target: float,
) -> float:
    """Cross the draft's losses with `mate`, and seek a cut that reaches `target` within `room`.

    Gives the cut's cost. If that reaches the target, `draft.parts` marks its members.
    """
    loss, nobody = draft.loss, len(prices)
    for facility in range(nobody):
        draft.uses[facility], draft.parts[facility] = 0, 0.0
    for level in range(len(levels.counts)):
        draft.costs[level] = levels.floors[level]
    for level in range(len(levels.counts) - 1, -1, -1):
        left = room - _reprice(draft, prices)
        _load(terms, levels, loss, level, draft.losses)
        _load(terms, levels, loss, level, mate)
        goal = _goal(levels, draft, level, target)
        climb(terms, loss, levels.counts[level], draft.prices, left, goal)
        if level == 0 and loss.cost[0] >= goal:
            cheapen(terms, loss, draft.prices, goal)
            if len(levels.counts) == 1:
                lift(terms, loss, draft.prices, goal, draft.replaces, draft.parts)
        _store(terms, levels, draft, level)
    if _cost(levels, draft) >= target:
        for level in range(1, len(levels.counts)):
            _load(terms, levels, loss, level, draft.losses)
            for place in range(loss.size[0]):
                draft.uses[loss.members[place]] -= 1
            _reprice(draft, prices)
            cheapen(terms, loss, draft.prices, _goal(levels, draft, level, target))
            _store(terms, levels, draft, level)
    cost = _cost(levels, draft)
    for facility in range(nobody):
        if draft.parts[facility]:
            cost = min(cost, target)  # a stand-in is only known to reach the target
        elif draft.uses[facility]:
            draft.parts[facility] = 1.0
    return cost


@lean_subkernel
def _cost(levels: Levels, draft: Draft) -> float:
    cost = 0.0
    for level in range(len(levels.counts)):
        cost += levels.weights[level] * draft.costs[level]
    return cost


@lean_subkernel
def _goal(levels: Levels, draft: Draft, level: int, target: float) -> float:
    """What this level's loss must cost for the cut to reach the target."""
    goal = draft.costs[level] + (target - _cost(levels, draft)) / levels.weights[level]
    return float(goal * (1 + 1e-13) if goal > levels.floors[level] else -np.inf)


@lean_subkernel
def _reprice(draft: Draft, prices: Floats) -> float:
    """Make the facilities that other levels lose free. Gives what those have paid."""
    paid = 0.0
    for facility in range(len(prices)):
        draft.prices[facility] = 0.0 if draft.uses[facility] else prices[facility]
        paid += prices[facility] if draft.uses[facility] else 0.0
    return paid


@lean_subkernel
def _load(terms: Terms, levels: Levels, loss: Loss, level: int, losses: Rows) -> None:
    for place in range(levels.starts[level], levels.starts[level + 1]):
        facility = np.int64(losses[place])
        if facility < len(loss.lost) and not loss.lost[facility]:
            add(terms, loss, int(facility))


@lean_subkernel
def _store(terms: Terms, levels: Levels, draft: Draft, level: int) -> None:
    loss, start = draft.loss, levels.starts[level]
    for place in range(levels.counts[level]):
        draft.losses[start + place] = len(loss.lost)
    for place in range(loss.size[0]):
        draft.losses[start + place] = loss.members[place]
        draft.uses[loss.members[place]] += 1
    draft.costs[level] = max(levels.floors[level], clear(terms, loss))
