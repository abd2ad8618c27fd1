"""Branch and cut for one question: can a plan within the budget touch every threat?

A threat counts if it costs at least the target. Threats are devised as they are needed, against
the fractional plan of each node.
"""

from __future__ import annotations

from typing import NamedTuple

from stockade.models.fortify.search.branching import (
    Trail,
    backtrack,
    branch,
    choose,
    fix_by_slack,
    note_rise,
)
from stockade.models.fortify.search.cover import WORK, Cover, certify, hopeless, optimise, restart
from stockade.models.fortify.search.pool import Pool, store
from stockade.models.fortify.search.terms import Terms
from stockade.models.fortify.search.threats import Draft, Levels, devise
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import kernel, subkernel

PAUSED, EXHAUSTED, FOUND = 0, 1, 2
NODES, SOLVES, ROUNDS, RANDOM = 0, 1, 2, 3

_SOLVES_PER_RESTART = 500
_TRIES, _TRIES_AT_A_PLAN = 8, 24
_NEARLY_CLOSED = 0.3  # of a facility's mean cost: such a node is quicker to branch than to cut
_ROOM = 0.98  # a threat that is touched less than this is worth adding


class Tree(NamedTuple):
    """All that one thread changes as it explores."""

    pool: Pool
    draft: Draft
    cover: Cover
    trail: Trail
    prices: Floats  # scratch, per facility
    tight: Ints  # scratch, per facility
    counters: Ints  # by NODES, SOLVES, ROUNDS (of new threats at this node) and RANDOM


@kernel
def explore(
    terms: Terms, levels: Levels, tree: Tree, target: float, budget: float, allowed: int
) -> int:
    """Go on for about `allowed` work. On FOUND, `cover.share` is a plan with no known threat.

    The caller then stores a threat to that plan, or lowers the budget, and calls again.
    """
    cover, trail, counters = tree.cover, tree.trail, tree.counters
    cover.sizes[WORK] = tree.draft.loss.work[0] = 0
    while cover.sizes[WORK] + tree.draft.loss.work[0] < allowed:
        bound, solved = _bound(cover, tree.pool, counters, budget)
        note_rise(cover, trail, min(bound, budget + 0.3))
        facility = -1
        if bound <= budget:
            fix_by_slack(cover, trail, budget - bound)
            facility = choose(cover, trail) if solved else -1
            whole = solved and facility < 0
            if whole or (solved and counters[ROUNDS] == 0 and budget - bound > _NEARLY_CLOSED):
                counters[ROUNDS] += 1
                if _add_threats(terms, levels, tree, target, whole):
                    continue
            if facility < 0:
                facility = _first_free(cover)
                if (whole or facility < 0) and _affordable(cover, budget):
                    return FOUND
        counters[ROUNDS] = 0
        if facility >= 0:
            counters[NODES] += 1
            branch(cover, trail, facility, bound)
        elif not backtrack(cover, trail):
            return EXHAUSTED
    return PAUSED


@subkernel
def _bound(cover: Cover, pool: Pool, counters: Ints, budget: float) -> tuple[float, bool]:
    """The least spend at this node, and whether `cover.share` touches every threat."""
    counters[SOLVES] += 1
    if counters[SOLVES] % _SOLVES_PER_RESTART == 0:
        restart(cover)
    for _ in range(2):
        if optimise(cover, pool, budget, counters[SOLVES]):
            return certify(cover, pool), True
        if hopeless(cover, pool):
            return budget + 1, False
        restart(cover)
    # The simplex method failed twice. Branching needs no more than the trivial bound.
    for facility in range(len(cover.costs)):
        cover.share[facility] = cover.lower[facility]
    return certify(cover, pool), False


@subkernel
def _first_free(cover: Cover) -> int:
    for facility in range(len(cover.costs)):
        if cover.lower[facility] < cover.upper[facility]:
            return facility
    return -1


@subkernel
def _affordable(cover: Cover, budget: float) -> bool:
    spend = 0.0
    for facility in range(len(cover.costs)):
        if cover.share[facility] > 0.5:
            spend += cover.costs[facility]
    return spend <= budget


@subkernel
def _add_threats(terms: Terms, levels: Levels, tree: Tree, target: float, whole: bool) -> bool:
    """Breed threats that the node's plan misses from those that it only just touches."""
    cover, pool, draft, tight, found = tree.cover, tree.pool, tree.draft, 0, False
    for facility in range(len(cover.costs)):
        # A banned member is free, and makes the threat stronger in the whole subtree.
        tree.prices[facility] = max(0.0, cover.share[facility]) + 1e-3 * cover.upper[facility]
        if cover.holder[facility] < 0:
            tree.tight[tight] = ~cover.holder[facility]
            tight += 1
    for _ in range(0 if tight == 0 else _TRIES_AT_A_PLAN if whole else _TRIES):
        first, second = (
            tree.tight[_draw(tree.counters, tight)],
            tree.tight[_draw(tree.counters, tight)],
        )
        for place in range(len(draft.losses)):
            draft.losses[place] = pool.losses[first, place]
        cost = devise(terms, levels, draft, pool.losses[second], tree.prices, _ROOM, target)
        if cost >= target:
            store(pool, draft.parts, draft.losses, cost, cover.holder, tree.counters[SOLVES])
            found = True
            if whole:
                break
    return found


@subkernel
def _draw(counters: Ints, below: int) -> int:
    """A linear congruential generator whose state belongs to the tree, and so to its seed."""
    counters[RANDOM] = counters[RANDOM] * 6364136223846793005 + 1442695040888963407
    return int(((counters[RANDOM] >> 33) & 0x7FFFFFFF) % below)
