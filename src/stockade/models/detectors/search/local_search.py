"""Finds good plans: greedy, then the vertex substitution of Teitz and Bart (1968), with shakes."""

from __future__ import annotations

import numpy as np

from stockade.models.detectors.search.matrix import Matrix, gains
from stockade.models.detectors.search.task import NO_NEEDS, Task
from stockade.schema.arrays import Floats, Ints
from stockade.solving.tolerances import ROUNDING

_GRACE_SECONDS = 0.3  # past the time limit, for finishing a first plan


class LocalSearch:
    """Works among `columns`, on the risk left or, with `needs`, on the weighted shortfall."""

    def __init__(self, task: Task, columns: Ints, matrix: Matrix, needs: Floats = NO_NEEDS) -> None:
        self.task, self.columns, self.matrix, self.needs = task, columns, matrix, needs
        self.weights = np.ones(len(needs)) if len(needs) else task.weights
        self.costs, self.sites = task.costs[columns], task.sites[columns]
        self._run = task.run.overtime(_GRACE_SECONDS)

    def _dose(self, plan: list[int]) -> Floats:
        return self.matrix.total(np.array(plan, np.int64), np.ones(len(plan)), len(self.weights))

    def loss(self, plan: list[int]) -> float:
        dose = self._dose(plan)
        left = np.maximum(self.needs - dose, 0) if len(self.needs) else np.exp(-dose)
        return float(self.weights @ left)

    def gains(self, plan: list[int]) -> Floats:
        """What each detector that could join the plan would remove from its loss."""
        dose, found = self._dose(plan), np.empty(len(self.columns))
        if len(self.needs):
            gains(self.matrix, self.weights, np.maximum(self.needs - dose, 0), found)
        else:
            gains(self.matrix, self.weights * np.exp(-dose), NO_NEEDS, found)
        found[plan] = 0
        if self.task.mixed:
            found[self.costs > self.task.budget - self.costs[plan].sum()] = 0
            for site in self.sites[plan]:
                found[self.sites == site] = 0
        return found

    def fill(self, plan: list[int], cost_power: float = 1.0) -> list[int]:
        """Spend what is left, by gain over cost to the power `cost_power`."""
        plan, cheapest = list(plan), self.costs.min()
        while self.costs[plan].sum() + cheapest <= self.task.budget and not self._run.stopped:
            found = self.gains(plan)
            best = int((found / self.costs**cost_power if self.task.mixed else found).argmax())
            if found[best] <= 0:
                break
            plan.append(best)
        return plan

    def descend(self, plan: list[int]) -> list[int]:
        """Replace one detector after another until none gains by it, and offer the plan."""
        plan = self.fill(plan)
        loss, settled = self.loss(plan), 0
        self.task.offer(self.columns[plan])
        while settled < len(plan) and loss > 0 and not self.task.run.stopped:
            trial = self.fill(plan[1:], cost_power=0.0)
            if trial[-1:] != plan[:1] and (value := self.loss(trial)) < loss * (1 - ROUNDING):
                plan, loss, settled = trial, value, 1
                self.task.offer(self.columns[plan])
            else:
                plan, settled = plan[1:] + plan[:1], settled + 1
        return plan

    def shake(self, plan: list[int], random: np.random.Generator) -> list[int]:
        """Drop a few detectors, force in a promising one, and descend."""
        if len(self.needs):
            self.weights += self._dose(plan) < self.needs
        kept = random.permutation(plan)[int(random.integers(1, 4)) :].tolist()
        found = self.gains(kept) * random.random(len(self.columns)) ** 4
        found[plan] = 0
        if found.max() > 0 and self.costs[kept].sum() + self.costs.min() <= self.task.budget:
            kept.append(int(found.argmax()))
        trial = self.descend(self.fill(kept, cost_power=float(random.random() * 1.5)))
        return trial if self.loss(trial) <= self.loss(plan) else plan

    def round(self, x: Floats) -> list[int]:
        """The detectors that the relaxation mostly has, as far as they fit together."""
        plan, taken, left = [], set(), self.task.budget
        for column in sorted(np.flatnonzero(x > 0.5).tolist(), key=lambda column: -x[column]):
            if self.costs[column] <= left and self.sites[column] not in taken:
                plan.append(column)
                taken.add(self.sites[column])
                left -= self.costs[column]
        return plan
