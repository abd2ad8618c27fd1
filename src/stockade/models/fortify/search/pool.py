"""The cuts that one thread knows. They are few, since scanning them is a main cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel

Rows = NDArray[np.uint16]


class CutPool(NamedTuple):
    """Rows are padded with the number of facilities, which is no facility's index."""

    members: Rows
    parts: NDArray[np.float32]  # per member, 1 or a half: those that a plan protects must add to 1
    losses: Rows  # the loss of each level in turn, from which to breed further cuts
    cost: Floats  # of any plan that falls short of that; infinite for a lifeline
    used: Ints  # when it last mattered, counted in solves of the LP
    size: Ints  # one number


def empty_pool(facilities: int, most_members: int, most_losses: int) -> CutPool:
    # Up to one cut per facility can be tight, and those cannot make way.
    capacity = 200 + 10 * min(facilities, 100) + max(0, facilities - 100) * 2
    return CutPool(
        members=np.full((capacity, most_members), facilities, np.uint16),
        parts=np.ones((capacity, most_members), np.float32),
        losses=np.full((capacity, most_losses), facilities, np.uint16),
        cost=np.zeros(capacity),
        used=np.zeros(capacity, np.int64),
        size=np.zeros(1, np.int64),
    )


def copy_pool(source: CutPool, copy: CutPool, target: float) -> None:
    """Fill `copy` with the cuts that cost at least `target`."""
    kept = np.flatnonzero(source.cost[: source.size[0]] >= target)
    copy.members[: len(kept)] = source.members[kept]
    copy.parts[: len(kept)] = source.parts[kept]
    copy.losses[: len(kept)] = source.losses[kept]
    copy.cost[: len(kept)] = source.cost[kept]
    copy.used[:] = 0
    copy.size[0] = len(kept)


@lean_kernel
def store(pool: CutPool, parts: Floats, losses: Rows, cost: float, holders: Ints, now: int) -> None:
    """Add the cut with these parts by facility, in place of the stalest if the pool is full.

    `holders` is the basis of the LP, whose cuts must stay.
    """
    slot = pool.size[0]
    if slot < len(pool.cost):
        pool.size[0] += 1
    else:
        for holder in holders:
            if holder < 0:
                pool.used[~holder] = now + 1
        slot, oldest = 0, pool.used[0]
        for cut in range(len(pool.used)):
            if pool.used[cut] < oldest:
                slot, oldest = cut, pool.used[cut]
    size = 0
    for facility in range(len(parts)):
        if parts[facility]:
            pool.members[slot, size], pool.parts[slot, size] = facility, parts[facility]
            size += 1
    for place in range(size, pool.members.shape[1]):
        pool.members[slot, place] = len(parts)
    for place in range(len(losses)):
        pool.losses[slot, place] = losses[place]
    pool.cost[slot], pool.used[slot] = cost, now
