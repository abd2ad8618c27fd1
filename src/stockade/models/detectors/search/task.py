"""What the search works on: the reduced choices as arrays, and the best plan so far."""

from __future__ import annotations

import math

import numpy as np

from stockade.models.detectors.choices import Choices
from stockade.models.detectors.plan import LEEWAY
from stockade.models.detectors.search.matrix import Matrix
from stockade.schema.arrays import Floats, Ints
from stockade.solving.run import Run
from stockade.solving.tolerances import OPTIMAL_GAP

NO_NEEDS = np.empty(0)


class Task:
    """Costs are scaled so that the dearest detector costs 1."""

    def __init__(self, choices: Choices, run: Run) -> None:
        doses, self.instance, self.run = choices.doses, choices.instance, run
        starts, routes = doses.indptr.astype(np.uint32), doses.indices.astype(np.uint32)
        self.matrix = Matrix(starts, routes, doses.data, np.exp(-doses.data))
        self.sites, self.types, self.given = choices.sites, choices.types, choices.given
        self.weights, self.unavoidable = choices.weights, choices.unavoidable
        self.costs = choices.costs / choices.costs.max()
        self.budget = choices.budget * (1 + LEEWAY / 2) / float(choices.costs.max())
        self.mixed = bool(self.types.min() != self.types.max())
        if self.costs.min() == 1:
            self.budget = float(choices.most)
        self.worst = self.instance.problem.objective == "worst"
        # A little under the gap asked for, since the plan is scored again from its positions.
        self.gap = run.gap * 0.999 if run.gap > OPTIMAL_GAP else max(run.gap / 10, 1e-9)
        self.plan, self.value = np.empty(0, np.int64), math.inf
        self.offer(self.plan)

    @property
    def cutoff(self) -> float:
        """Plans no better than this are not worth finding."""
        return self.value * (1 - self.gap)

    def dose(self, plan: Ints) -> Floats:
        return self.matrix.total(plan, np.ones(len(plan)), len(self.weights))

    def value_of(self, dose: Floats) -> float:
        if self.worst:
            return self.instance.value(np.exp(-self.given - dose))
        return self.unavoidable + float(self.weights @ np.exp(-dose))

    def offer(self, plan: Ints) -> bool:
        """Keep a lawful plan if it is the best so far."""
        value = self.value_of(self.dose(plan))
        if value >= self.value * (1 - 1e-13) or self.costs[plan].sum() > self.budget:
            return False
        if len(set(self.sites[plan].tolist())) < len(plan):
            return False
        self.plan, self.value = plan, value
        return True

    def needs(self, harm: float) -> Floats:
        """The dose that each route needs, for no attack to do more harm than this."""
        casualties, neutralize = self.instance.casualties, self.instance.problem.neutralize
        with np.errstate(divide="ignore", over="ignore"):
            miss = (max(harm, 1e-300) / casualties - (1 - neutralize)) / neutralize
        return np.maximum(-np.log(np.clip(miss, 1e-300, 1)) - self.given, 0)
