"""Section 4.2: branch and bound on the convex relaxation, with the dominance rules of 3.3.

    minimise  the sum over routes r of W[r] * exp(-(the sum over sites j of a[r, j] * x[j]))
    where     the sum of x is at most M, and each x[j] is 0 or 1

Corollary 1 removes sites beforehand. Theorem 1, x[v] <= x[u] where u dominates v, is applied at
each branch. That is all it can do: a relaxation never gains by preferring v to a free u.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass

import numpy as np

from stockade.models.contract import Outcome
from stockade.models.detectors.core.choices import Choices
from stockade.models.detectors.core.dominance import undominated
from stockade.models.detectors.published.greedy import greedy
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.words import count
from stockade.solving.incumbent import Incumbent
from stockade.solving.memory import require_memory, usable_bytes
from stockade.solving.run import Run
from stockade.solving.tolerances import ROUNDING

_NEW_COLUMNS = 8
_MOST_ROUNDS = 50


@dataclass
class _Search:
    doses: Floats  # a row per site
    weights: Floats
    most: int
    run: Run
    solves: int = 0

    def risk(self, chosen: Bools) -> float:
        return float(self.weights @ np.exp(-self.doses[chosen].sum(axis=0)))

    def relax(self, ones: Bools, free: Bools, x: Floats, cutoff: float) -> tuple[float, Floats]:
        """SQP on the sites in use and the most promising others, until no other would help.

        The bound is the least value of the tangent plane, so it holds at any x.
        """
        weights = self.weights * np.exp(-self.doses[ones].sum(axis=0))
        doses, left, bound = self.doses[free], self.most - int(ones.sum()), 0.0
        x = x[free] * min(1.0, left / max(x[free].sum(), 1e-9))
        for _ in range(_MOST_ROUNDS):
            risks = weights * np.exp(-x @ doses)
            gains = doses @ risks
            order = np.argsort(-gains, kind="stable")
            bound = max(bound, risks.sum() + gains @ x - gains[order[:left]].sum())
            working = np.union1d(np.flatnonzero(x > 1e-9), order[: left + _NEW_COLUMNS])
            near = risks.sum() - bound <= 0.01 * (cutoff - bound)
            if near or bound >= cutoff or self.run.stopped:
                break
            moved = self._sqp(doses[working], weights / risks.sum(), x[working], left)
            if np.abs(moved - x[working]).max() < 1e-10:
                break
            x = np.zeros(len(x))
            x[working] = moved
        whole = ones.astype(np.float64)
        whole[free] = x
        return bound, whole

    def _sqp(self, doses: Floats, weights: Floats, x: Floats, left: int) -> Floats:
        from scipy.optimize import minimize

        def risk(x: Floats) -> tuple[float, Floats]:
            risks = weights * np.exp(-x @ doses)
            return float(risks.sum()), -doses @ risks

        def poll(_: Floats) -> None:
            if self.run.stopped:
                raise StopIteration

        self.solves += 1
        limit = {"type": "ineq", "fun": lambda x: left - x.sum(), "jac": lambda x: -np.ones(len(x))}
        found = minimize(  # type: ignore[call-overload]
            risk,
            x,
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * len(x),
            constraints=limit,
            callback=poll,
            tol=1e-12,
        )
        return np.asarray(np.clip(np.nan_to_num(found.x), 0, 1))

    def branches(self, ones: Bools, free: Bools, site: int) -> list[tuple[Bools, Bools]]:
        own, earlier = self.doses[site], np.arange(len(free)) - site
        above = (self.doses >= own * (1 - ROUNDING)).all(axis=1)
        below = (self.doses * (1 - ROUNDING) <= own).all(axis=1)
        better = free & above & (~below | (earlier <= 0))
        worse = free & below & (~above | (earlier >= 0))
        fits = (ones | better).sum() <= self.most
        return [(ones, free & ~worse), *([(ones | better, free & ~better)] if fits else [])]


def bnb(choices: Choices, run: Run, start: Ints | None) -> Outcome[Ints]:
    kept, routes = undominated(choices, run), choices.doses.shape[0]
    require_memory(
        "bnb", 32.0 * len(kept) * routes, f"{count(len(kept), 'site')} by {routes:,} routes"
    )
    search = _Search(choices.doses[:, kept].T.toarray(), choices.weights, choices.most, run)
    best, floor = Incumbent[Ints](run), choices.unavoidable
    for plan in (greedy(choices, run).plan, start):
        if plan is not None:
            best.offer(plan, choices.value(plan))
    nothing, x = np.zeros(len(kept), np.bool_), np.isin(kept, np.asarray(best.plan)).astype(float)
    waiting, nodes = [(0.0, 0, nothing, ~nothing, x)], 0
    room = usable_bytes() / (8 * len(kept) + 1000)
    best.raise_bound(floor)
    while len(waiting) < room and not best.finished:
        before, _, ones, free, x = heapq.heappop(waiting)
        bound, x = search.relax(ones, free, x, best.cutoff - floor)
        nodes += 1
        rounded = nothing.copy()
        rounded[np.argsort(-x - ones, kind="stable")[: search.most]] = True
        best.offer(kept[rounded], floor + search.risk(rounded))
        if floor + bound < best.cutoff and free.any() and ones.sum() < search.most:
            site = int(np.where(free, x * (1 - x) + 1e-9 * x, -1).argmax())
            for side, branch in enumerate(search.branches(ones, free, site)):
                heapq.heappush(waiting, (max(before, bound), -2 * nodes - side, *branch, x))
        best.raise_bound(min(best.cutoff, floor + waiting[0][0] if waiting else math.inf))
    statistics = {
        "sites": len(choices),
        "undominated_sites": len(kept),
        "nodes": nodes,
        "relaxations": search.solves,
    }
    return Outcome(best.plan, best.bound, {"statistics": statistics})
