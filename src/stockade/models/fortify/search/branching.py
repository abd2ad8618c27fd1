"""The path from the tree's root to the node in hand, and branching by pseudocosts.

Pseudocosts are from Bénichou et al. (1971), and their product from Achterberg (2007).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.models.fortify.search.simplex import CoveringLp
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_subkernel
from stockade.solving.tolerances import INTEGRALITY


class Trail(NamedTuple):
    """The facilities fixed so far, in order. Each branch protects first, and bans second."""

    facility: Ints
    pending: Bools  # the ban is still to be explored
    bound: Floats  # of the node that branched
    share: Floats  # of the facility, at that node
    depth: Ints  # one number
    fresh: Ints  # one number: the depth of a branch whose effect is yet to be noted, else -1
    gains: Floats  # [protected?, facility]: the sum of the rises in the bound, per unit of share
    trials: Floats  # likewise, how many rises were summed


def empty_pseudocosts(facilities: int) -> Floats:
    """`gains` and `trials`. Threads share them without a lock, since they only guide choices."""
    return np.ones((2, 2, facilities))


def empty_trail(pseudocosts: Floats) -> Trail:
    facilities = pseudocosts.shape[-1]
    return Trail(
        facility=np.zeros(facilities, np.int64),
        pending=np.zeros(facilities, np.bool_),
        bound=np.zeros(facilities),
        share=np.zeros(facilities),
        depth=np.zeros(1, np.int64),
        fresh=np.full(1, -1),
        gains=pseudocosts[0],
        trials=pseudocosts[1],
    )


@lean_subkernel
def choose(lp: CoveringLp, trail: Trail) -> int:
    """The fractional facility whose two branches have raised the bound most; -1 if none."""
    best, most = -1, 0.0
    for facility in range(len(lp.costs)):
        share = lp.share[facility]
        if INTEGRALITY < share < 1 - INTEGRALITY and lp.lower[facility] < lp.upper[facility]:
            banned = share * trail.gains[0, facility] / trail.trials[0, facility]
            protected = (1 - share) * trail.gains[1, facility] / trail.trials[1, facility]
            score = (banned + 1e-3) * (protected + 1e-3)
            if score > most:
                best, most = facility, score
    return best


@lean_subkernel
def branch(lp: CoveringLp, trail: Trail, facility: int, bound: float) -> None:
    depth = trail.depth[0]
    trail.facility[depth], trail.pending[depth] = facility, True
    trail.bound[depth], trail.share[depth] = bound, lp.share[facility]
    trail.fresh[0], trail.depth[0] = depth, depth + 1
    lp.lower[facility] = 1.0


@lean_subkernel
def backtrack(lp: CoveringLp, trail: Trail) -> bool:
    """Move to the deepest branch still to be explored. False if there is none."""
    while trail.depth[0]:
        depth = trail.depth[0] - 1
        facility = trail.facility[depth]
        lp.lower[facility] = 0.0
        if trail.pending[depth]:
            lp.upper[facility], trail.pending[depth], trail.fresh[0] = 0.0, False, depth
            return True
        lp.upper[facility], trail.depth[0] = 1.0, depth
    return False


@lean_subkernel
def update_pseudocosts(lp: CoveringLp, trail: Trail, bound: float) -> None:
    """Learn from the bound that the last branch led to."""
    depth, trail.fresh[0] = trail.fresh[0], -1
    if depth >= 0:
        facility = trail.facility[depth]
        side = int(lp.lower[facility])
        moved = max(0.01, abs(side - trail.share[depth]))
        trail.gains[side, facility] += max(0.0, bound - trail.bound[depth]) / moved
        trail.trials[side, facility] += 1


@lean_subkernel
def fix_by_reduced_cost(lp: CoveringLp, trail: Trail, room: float) -> None:
    """Fix each facility whose other choice would add more than `room` to the certified bound."""
    for facility in range(len(lp.costs)):
        reduced = lp.reduced[facility]
        if abs(reduced) > room and lp.lower[facility] < lp.upper[facility]:
            share = 0.0 if reduced > 0 else 1.0
            if lp.share[facility] == share:
                trail.facility[trail.depth[0]], trail.pending[trail.depth[0]] = facility, False
                trail.depth[0] += 1
                lp.lower[facility] = lp.upper[facility] = share
