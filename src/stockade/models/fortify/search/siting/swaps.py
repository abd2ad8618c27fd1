"""Plans for the p-median: descent and simulated annealing over exchanges of two sites.

It is the fast swap of Resende and Werneck (2007). Three tables give any exchange's saving at once,
and an exchange updates them only for the points whose two nearest sites it changes.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.fortify.search.siting.ranking import WORK_PER_CALL, Ranking
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel
from stockade.solving.run import Run

# Temperatures, in units of a site's mean cost over the root of its mean number of points.
# Runs start from each of the hot ones in turn, since maps differ in which suits them.
_HOT, _COLD = (0.13, 0.18, 0.1), 0.02
_STAGES = 40


class Tables(NamedTuple):
    """The open sites sit in slots. Putting site j in slot s saves gain + extra - loss."""

    ranking: Ranking
    rank: NDArray[np.int32]  # by site and point
    opened: Ints  # by slot; the first `fixed` never change
    slot: Ints  # by site; -1 if closed
    first: NDArray[np.int32]  # by point: the rank of its nearest open site
    second: NDArray[np.int32]
    gain: Floats  # by site
    loss: Floats  # by slot
    extra: Floats  # by slot and site
    changed: Ints  # room for the points that an exchange touches
    random: NDArray[np.uint64]
    fixed: int


class Swaps:
    def __init__(self, ranking: Ranking, count: int, forced: Bools, run: Run) -> None:
        points, sites = ranking.site.shape
        rank = np.empty((sites, points), np.int32)
        np.put_along_axis(rank.T, ranking.site, np.arange(sites, dtype=np.int32)[None], axis=1)
        self._forced, self._run, self._hot = forced, run, itertools.cycle(_HOT)
        self._tables = Tables(
            ranking=ranking,
            rank=rank,
            opened=np.empty(count, np.int64),
            slot=np.empty(sites, np.int64),
            first=np.empty(points, np.int32),
            second=np.empty(points, np.int32),
            gain=np.empty(sites),
            loss=np.empty(count),
            extra=np.empty((count, sites)),
            changed=np.empty(points, np.int64),
            random=np.random.default_rng(run.seed).integers(1, 2**63, 1, np.uint64),
            fixed=int(forced.sum()),
        )

    def service(self, plan: Bools) -> tuple[NDArray[np.int32], Floats]:
        """Each point's nearest open site, and what it pays there."""
        first, ranking = self._tables.rank[plan].min(axis=0), self._tables.ranking
        nearest = np.arange(len(first)), first
        return ranking.site[nearest], ranking.cost[nearest]

    def cost(self, plan: Bools) -> float:
        return float(self.service(plan)[1].sum())

    def descend(self, plan: Bools) -> Bools:
        """A plan that no exchange improves, if time allows."""
        self._load(plan)
        least = 1e-10 * self.cost(plan)
        while not self._run.stopped:
            if _descend(self._tables, least) < WORK_PER_CALL:
                break
        return self._tables.slot >= 0

    def anneal(self, plan: Bools, work: float) -> Bools:
        """Heat the plan and cool it again, in about so much work."""
        self._load(plan)
        unit = self.cost(plan) / math.sqrt(len(self._tables.first) * plan.sum())
        stages = max(_STAGES, int(work / WORK_PER_CALL))
        for heat in np.geomspace(next(self._hot), _COLD, stages) * unit:
            if self._run.stopped:
                return plan
            _anneal(self._tables, heat, int(work / stages))
        return self.descend(self._tables.slot >= 0)

    def _load(self, plan: Bools) -> None:
        tables = self._tables
        tables.opened[:] = np.r_[np.flatnonzero(self._forced), np.flatnonzero(plan & ~self._forced)]
        tables.slot[:], tables.slot[tables.opened] = -1, np.arange(len(tables.opened))
        tables.gain[:], tables.loss[:], tables.extra[:] = 0, 0, 0
        _fill(tables)


@lean_kernel
def _fill(tables: Tables) -> None:
    for point in range(len(tables.first)):
        _enter(tables, point)


@lean_subkernel
def _enter(tables: Tables, point: int) -> int:
    """With no second site open, the farthest stands in: whichever site joins is no farther."""
    sites, rank = tables.ranking.site[point], 0
    while tables.slot[sites[rank]] < 0:
        rank += 1
    tables.first[point], rank = rank, min(rank + 1, len(sites) - 1)
    while rank < len(sites) - 1 and tables.slot[sites[rank]] < 0:
        rank += 1
    tables.second[point] = rank
    _tally(tables, point, 1.0)
    return 30 + 5 * rank


@lean_subkernel
def _tally(tables: Tables, point: int, sign: float) -> None:
    sites, costs = tables.ranking.site[point], tables.ranking.cost[point]
    nearest, next_nearest = tables.first[point], tables.second[point]
    first, second = costs[nearest], costs[next_nearest]
    slot = tables.slot[sites[nearest]]
    tables.loss[slot] += sign * (second - first)
    for rank in range(nearest):
        tables.gain[sites[rank]] += sign * (first - costs[rank])
    for rank in range(next_nearest):
        tables.extra[slot, sites[rank]] += sign * (second - max(costs[rank], first))


@lean_subkernel
def _exchange(tables: Tables, slot: int, joiner: int) -> int:
    leaver, touched = tables.opened[slot], 0
    leaving, joining, second = tables.rank[leaver], tables.rank[joiner], tables.second
    for point in range(len(second)):
        if min(leaving[point], joining[point]) <= second[point]:
            tables.changed[touched], touched = point, touched + 1
            _tally(tables, point, -1.0)
    tables.slot[leaver], tables.slot[joiner], tables.opened[slot] = -1, slot, joiner
    work = len(second)
    for at in range(touched):
        work += _enter(tables, tables.changed[at])
    return work


@lean_kernel
def _descend(tables: Tables, least: float) -> int:
    """Make each slot's best exchange in turn, while one saves more than `least`."""
    work, idle, slot = 0, 0, tables.fixed
    while idle < len(tables.opened) - tables.fixed and work < WORK_PER_CALL:
        best, joiner = tables.loss[slot] + least, -1
        for site in range(len(tables.gain)):
            saving = tables.gain[site] + tables.extra[slot, site]
            if saving > best and tables.slot[site] < 0:
                best, joiner = saving, site
        idle += 1
        if joiner >= 0:
            work, idle = work + _exchange(tables, slot, joiner), 0
        slot = slot + 1 if slot + 1 < len(tables.opened) else tables.fixed
    return work


@lean_kernel
def _anneal(tables: Tables, heat: float, work: int) -> None:
    """Half the tries move a site within a point's neighbourhood, and half move one from afar."""
    while work > 0:
        work -= 12
        point = int(_uniform(tables) * len(tables.first))
        sites = tables.ranking.site[point]
        joiner = sites[int(_uniform(tables) * (tables.second[point] + 1))]
        slot = int(_uniform(tables) * 2 * len(tables.opened))
        if slot >= len(tables.opened):
            slot = tables.slot[sites[tables.first[point]]]
        if slot < tables.fixed or tables.slot[joiner] >= 0:
            continue
        rise = tables.loss[slot] - tables.gain[joiner] - tables.extra[slot, joiner]
        if rise < 12 * heat and _uniform(tables) < math.exp(-rise / heat):
            work -= _exchange(tables, slot, joiner)


@lean_subkernel
def _uniform(tables: Tables) -> float:
    """Knuth's linear congruential generator, whose high bits are random enough."""
    state = tables.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    tables.random[0] = state
    return float(state >> np.uint64(32)) / 2.0**32
