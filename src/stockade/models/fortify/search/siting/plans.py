"""The p-median's incumbent, which scores and improves what it is offered."""

from __future__ import annotations

import math

import numpy as np

from stockade.models.fortify.search.siting.crossover import crossover
from stockade.models.fortify.search.siting.ranking import Ranking
from stockade.models.fortify.search.siting.swaps import Swaps
from stockade.schema.arrays import Bools
from stockade.solving.incumbent import Incumbent
from stockade.solving.run import Run


class Plans(Incumbent[Bools]):
    def __init__(self, ranking: Ranking, count: int, forced: Bools, run: Run) -> None:
        super().__init__(run)
        self.swaps = Swaps(ranking, count, forced, run)
        self._whole = all((row == np.rint(row)).all() for row in ranking.cost)
        self._tried: set[bytes] = set()

    @property
    def cutoff(self) -> float:
        """With whole costs, a better plan costs 1 less."""
        return min(super().cutoff, self.value - 0.999 if self._whole else math.inf)

    def consider(self, plan: Bools) -> None:
        if self.offer(plan, self.swaps.cost(plan)):
            self.improve(plan)

    def improve(self, plan: Bools) -> None:
        if (name := np.packbits(plan).tobytes()) not in self._tried:
            self._tried.add(name)
            plan = self.swaps.descend(plan)
            if (cost := self.swaps.cost(plan)) == self.value:
                self.plan = plan  # drifting among ties leads to better plans
            self.offer(plan, cost)

    def anneal(self, work: float, each: float) -> None:
        """Anneal in runs of `each`, and take from every run the parts that it did better."""
        for _ in range(math.ceil(work / each)):
            if self.plan is not None and not self.finished:
                self.improve(crossover(self.swaps, self.plan, self.swaps.anneal(self.plan, each)))
