"""Opens `count` sites so that the weighted distance to the nearest is least.

Rounds of growing effort climb the root's bound and search a tree. Many sites with a few points each
make many small, separate choices, which multiply in a tree. There, annealing finds the plans, and
HiGHS, whose cuts suit such problems, takes a turn at the bound.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stockade.models.fortify.search.siting.plans import Plans
from stockade.models.fortify.search.siting.ranking import FREE, OPEN, Ranking, rank_sites
from stockade.models.fortify.search.siting.remainder import solve_remainder
from stockade.models.fortify.search.siting.tree import Effort, Node, Tree, best_by
from stockade.models.fortify.search.siting.volume import Rules
from stockade.schema.arrays import Floats, Ints
from stockade.solving.run import Run
from stockade.solving.tolerances import OPTIMAL_GAP

_ROUGH = Effort(patience=10, first_step=0.1, last_step=1e-3, steps=600)
_FINE = Effort(patience=40, first_step=0.1, last_step=1e-4, steps=3000)
_FIRST_WORK = 1e8
_FEW_POINTS_PER_SITE = 40
_MIP_SECONDS_PER_WORK = 3e-8
_PROMISING = 1 / 3  # of the gap


class Siting(NamedTuple):
    """`cost` is infinite if some point is out of reach. `bound` equals it once proved."""

    sites: Ints
    cost: float
    bound: float


def open_sites(
    distances: Floats, weights: Floats, count: int, run: Run, forced: Sequence[int] | Ints = ()
) -> Siting:
    """`distances` has a row per point, with infinity where a site cannot reach it."""
    sites = distances.shape[1]
    state = np.full(sites, FREE)
    state[np.asarray(forced, dtype=np.int64)] = OPEN
    ranking, unreachable = rank_sites(distances, weights, run)
    rules = Rules(ranking=ranking, state=state, ball=np.full(sites, -1), to_open=count)
    plans = Plans(ranking, count, state == OPEN, run.step(gap=OPTIMAL_GAP))
    plans.improve(best_by(np.random.default_rng(run.seed).random((sites,)), rules))
    price = ranking.cost[:, min(sites - 1, sites // (2 * count))].copy()
    plans.raise_bound(0.0)
    _search(plans, ranking, Tree(plans, Node(rules, price, 0.0)))
    assert plans.plan is not None
    found = plans.value, plans.value if plans.closed else plans.bound
    cost, bound = (math.inf if value >= unreachable else value for value in found)
    return Siting(np.flatnonzero(plans.plan), cost, bound)


def _search(plans: Plans, ranking: Ranking, tree: Tree) -> None:
    points, work, climbed_at, before_mip = len(ranking.site), _FIRST_WORK, math.inf, -math.inf
    many_sites = points < _FEW_POINTS_PER_SITE * tree.root.rules.to_open
    tree.renew(_ROUGH)
    while not plans.finished:
        if plans.value < climbed_at:  # a better plan fixes more sites
            tree.renew(_FINE)
            climbed_at = plans.value
        # A MIP that left much of the gap sits out the next round, so that annealing has it all.
        resting = plans.cutoff - plans.bound > _PROMISING * (plans.cutoff - before_mip)
        before_mip = -math.inf
        if many_sites and work > _FIRST_WORK and not resting and not plans.finished:
            before_mip = plans.bound
            solve_remainder(plans, ranking, tree.root, plans.run.step(work * _MIP_SECONDS_PER_WORK))
        tree.advance(work)
        if many_sites:
            plans.anneal(4 * work, each=min(work, 15.0 * points**2))
        work *= 3
