"""What the search is asked, as arrays, and how it weighs a plan."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from stockade.models.fortify.search.terms import Terms
from stockade.models.fortify.search.worst import LossSearch
from stockade.schema.arrays import Bools, Floats, Ints

# A spend or a cost this far over its limit, as a fraction, is rounding: 0.1 + 0.2 fits in 0.3.
LEEWAY = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    """Least cost within `budget`; or, if `limit` is given, least spend for a cost within that.

    A plan marks the newly protected facilities. Its cost is the sum over `counts` of the weight
    times the cost of the worst loss of that many.
    """

    terms: Terms
    base: float  # the cost with no loss
    lifelines: Ints  # rows padded with -1: a plan must hold a member of each
    costs: Floats
    protectable: Bools
    counts: tuple[int, ...]  # rising
    weights: tuple[float, ...]  # positive, and summing to 1
    budget: float = math.inf
    limit: float | None = None
    # Loss searches worth going on with, by plan and count. Variants of a task share it.
    memory: dict[tuple[bytes, int], LossSearch] = field(default_factory=dict)

    @cached_property
    def allowed(self) -> Bools:
        """The facilities that a plan can afford, and that some loss would make dearer."""
        matter = np.diff(self.terms.firsts) > 0
        matter[self.lifelines[self.lifelines >= 0]] = True
        return self.protectable & matter & (self.costs <= self.budget * (1 + LEEWAY))

    @cached_property
    def grain(self) -> float:
        """The largest amount of which every spend is a multiple; 0 if there is none to speak of."""
        for digits in range(7):
            scaled = self.costs[self.allowed] * 10**digits
            whole = np.round(scaled)
            if whole.max(initial=0) < 2**50 and np.allclose(scaled, whole, rtol=1e-14, atol=0):
                return float(np.gcd.reduce(whole.astype(np.int64)) / 10**digits)
        return 0.0

    def varied(self, **changes: Any) -> Task:
        """The same facilities and terms, under other odds or another goal."""
        return replace(self, **changes)

    def spend(self, plan: Bools) -> float:
        return math.fsum(self.costs[plan])

    def missed_lifelines(self, plan: Bools) -> Ints:
        return np.asarray(self.lifelines[~np.append(plan, False)[self.lifelines].any(axis=1)])

    def value(self, plan: Bools, cost: float) -> float:
        """The objective of a plan with this cost; infinite if it is over the limit."""
        if self.limit is None:
            return cost
        return self.spend(plan) if cost <= self.limit * (1 + LEEWAY) else math.inf

    def question(self, value: float) -> tuple[float, float]:
        """What a plan must keep to for an objective below `value`: a target, and a budget.

        Its cost on top of `base` must be below the target, and its spend within the budget.
        """
        most = float(self.costs[self.allowed].sum())
        if self.limit is None:
            target, budget = value - self.base, min(most, self.budget) * (1 + LEEWAY / 2)
        else:
            target = math.nextafter(self.limit * (1 + LEEWAY), math.inf) - self.base
            budget = min(most * (1 + LEEWAY), value * (1 - LEEWAY))
        if self.grain:
            budget = min(budget, math.floor(budget / self.grain) * self.grain * (1 + LEEWAY / 2))
        return target, budget


class Trial:
    """A plan, and the searches for its worst losses. They may be unfinished."""

    def __init__(self, task: Task, plan: Bools) -> None:
        self.task, self.plan = task, plan
        self._keys = [(plan.tobytes(), count) for count in task.counts]
        self.searches = [
            task.memory.get(key) or LossSearch(task.terms, task.base, plan, key[1])
            for key in self._keys
        ]

    def advance(self, work: int) -> int:
        """Search on, the fewest losses first. Even with no work allowed, each gets a ceiling."""
        done, fewer = 0, None
        for search in self.searches:
            if fewer is not None:
                search.suggest(fewer.lost, fewer.cost)
            done += search.advance(max(0, work - done))
            fewer = search
        return done

    def remember(self) -> None:
        self.task.memory.update(zip(self._keys, self.searches, strict=True))

    @property
    def proved(self) -> bool:
        return all(search.proved for search in self.searches)

    @property
    def cost(self) -> float:
        """By the worst losses found, so never above the true cost."""
        return math.fsum(w * s.cost for w, s in zip(self.task.weights, self.searches, strict=True))

    @property
    def ceiling(self) -> float:
        """Never below the true cost."""
        pairs = zip(self.task.weights, self.searches, strict=True)
        return math.fsum(weight * search.ceiling for weight, search in pairs)

    @property
    def at_best(self) -> float:
        return self.task.value(self.plan, self.cost)

    @property
    def at_worst(self) -> float:
        return self.task.value(self.plan, self.ceiling)
