"""Branch and cut for one question: can a plan within the budget touch every cut?

A cut counts if it costs at least the target. Cuts are separated as they are needed, against
the fractional plan of each node.
"""

from __future__ import annotations

from typing import NamedTuple

from stockade.models.fortify.core.terms import Terms
from stockade.models.fortify.search.branching import (
    Trail,
    backtrack,
    branch,
    choose,
    fix_by_reduced_cost,
    update_pseudocosts,
)
from stockade.models.fortify.search.pool import CutPool, store
from stockade.models.fortify.search.separation import Draft, Levels, separate
from stockade.models.fortify.search.simplex import (
    CoveringLp,
    certify,
    infeasible,
    optimise,
    restart,
)
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel

PAUSED, EXHAUSTED, FOUND, RELAXED = 0, 1, 2, 3
# Whether the caller is to see each node's fractional plan; then what it says of the node in hand.
NEVER_ASK, ASK, BRANCH, PRUNE = 0, 1, 2, 3

_SOLVES_PER_RESTART = 500
_TRIES, _TRIES_AT_A_PLAN = 8, 24
_NEARLY_CLOSED = 0.3  # of a facility's mean cost: such a node is quicker to branch than to cut
_ROOM = 0.98  # a cut that is touched less than this is worth adding


class Tree(NamedTuple):
    """All that one thread changes as it explores."""

    pool: CutPool
    draft: Draft
    lp: CoveringLp
    trail: Trail
    prices: Floats  # scratch, per facility
    tight: Ints  # scratch, per facility
    nodes: Ints  # one number, as are the rest
    solves: Ints
    rounds: Ints  # of new cuts at this node
    verdict: Ints
    random: Ints  # the generator's state


@lean_kernel
def explore(
    terms: Terms, levels: Levels, tree: Tree, target: float, budget: float, allowed: int
) -> int:
    """Go on for about `allowed` work. On FOUND, `lp.share` is a plan with no known cut.

    The caller then stores a cut to that plan, or lowers the budget, and calls again. On RELAXED,
    it is the node's fractional plan, and the caller stores a cut or gives its `verdict`.
    """
    lp, trail = tree.lp, tree.trail
    lp.work[0] = tree.draft.loss.work[0] = 0
    while lp.work[0] + tree.draft.loss.work[0] < allowed:
        bound, solved = _bound(lp, tree.pool, tree.solves, budget)
        update_pseudocosts(lp, trail, min(bound, budget + 0.3))
        facility = -1
        if bound <= budget and tree.verdict[0] != PRUNE:
            fix_by_reduced_cost(lp, trail, budget - bound)
            if solved and tree.verdict[0] == ASK:
                return RELAXED
            facility = choose(lp, trail) if solved else -1
            whole = solved and facility < 0
            if whole or (solved and tree.rounds[0] == 0 and budget - bound > _NEARLY_CLOSED):
                tree.rounds[0] += 1
                if len(terms.extra) and _add_cuts(terms, levels, tree, target, whole):
                    continue
            if facility < 0:
                facility = _first_free(lp)
                if (whole or facility < 0) and _affordable(lp, budget):
                    return FOUND
        tree.rounds[0], tree.verdict[0] = 0, min(tree.verdict[0], ASK)
        if facility >= 0:
            tree.nodes[0] += 1
            branch(lp, trail, facility, bound)
        elif not backtrack(lp, trail):
            return EXHAUSTED
    return PAUSED


@lean_subkernel
def _bound(lp: CoveringLp, pool: CutPool, solves: Ints, budget: float) -> tuple[float, bool]:
    """The least spend at this node, and whether `lp.share` touches every cut."""
    solves[0] += 1
    if solves[0] % _SOLVES_PER_RESTART == 0:
        restart(lp)
    for _ in range(2):
        if optimise(lp, pool, budget, solves[0]):
            return certify(lp, pool), True
        if infeasible(lp, pool):
            return budget + 1, False
        restart(lp)
    # The simplex method failed twice. Branching needs no more than the trivial bound.
    for facility in range(len(lp.costs)):
        lp.share[facility] = lp.lower[facility]
    return certify(lp, pool), False


@lean_subkernel
def _first_free(lp: CoveringLp) -> int:
    for facility in range(len(lp.costs)):
        if lp.lower[facility] < lp.upper[facility]:
            return facility
    return -1


@lean_subkernel
def _affordable(lp: CoveringLp, budget: float) -> bool:
    spend = 0.0
    for facility in range(len(lp.costs)):
        if lp.share[facility] > 0.5:
            spend += lp.costs[facility]
    return spend <= budget


@lean_subkernel
def _add_cuts(terms: Terms, levels: Levels, tree: Tree, target: float, whole: bool) -> bool:
    """Breed cuts that the node's plan misses from those that it only just touches."""
    lp, pool, draft, tight, found = tree.lp, tree.pool, tree.draft, 0, False
    for facility in range(len(lp.costs)):
        # A banned member is free, and makes the cut stronger in the whole subtree.
        tree.prices[facility] = max(0.0, lp.share[facility]) + 1e-3 * lp.upper[facility]
        if lp.holder[facility] < 0:
            tree.tight[tight] = ~lp.holder[facility]
            tight += 1
    for _ in range(0 if tight == 0 else _TRIES_AT_A_PLAN if whole else _TRIES):
        first, second = (
            tree.tight[_draw(tree.random, tight)],
            tree.tight[_draw(tree.random, tight)],
        )
        for place in range(len(draft.losses)):
            draft.losses[place] = pool.losses[first, place]
        cost = separate(terms, levels, draft, pool.losses[second], tree.prices, _ROOM, target)
        if cost >= target:
            store(pool, draft.parts, draft.losses, cost, lp.holder, tree.solves[0])
            found = True
            if whole:
                break
    return found


@lean_subkernel
def _draw(random: Ints, below: int) -> int:
    """A linear congruential generator whose state belongs to the tree, and so to its seed."""
    random[0] = random[0] * 6364136223846793005 + 1442695040888963407
    return int(((random[0] >> 33) & 0x7FFFFFFF) % below)
