"""The cost of a plan under events, of which one happens at a time.

Event e has the probability p_e, and takes the facilities that it strikes and the plan does not
protect. Their loss *adds* a_e to the cost with no loss:

    cost = base + sum of w_e * a_e

For the expectation, w_e is p_e. For the mean of the worst `tail` of the probability (CVaR), the
costliest events fill the tail, and each has the weight of its part of it. Of all the ways to fill
the tail, that one gives the largest sum. So the weights that are right for one plan understate the
cost of every other, which lets a tangent use them.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from stockade.geo.hazards import Strikes
from stockade.models.fortify.core.oracle import Oracle, Reply
from stockade.schema.arrays import Bools, Floats, Ints


class EventOracle(Oracle):
    """What the two oracles for events share. `strikes` hold only facilities that can be lost."""

    has_tangents = True

    def __init__(self, base: float, strikes: Strikes, tail: float, facilities: int) -> None:
        super().__init__(base, np.bincount(strikes.members, minlength=facilities) > 0)
        self.strikes = strikes
        self.tail = tail

    def weights(self, added: Floats) -> Floats:
        """Each event's weight in the objective, if each adds this. The tail may split one."""
        chances = self.strikes.probabilities
        if self.tail == 1:
            return chances
        order = np.argsort(-added, kind="stable")
        chance_of_worse = np.cumsum(chances[order]) - chances[order]
        weights = np.zeros(len(added))
        weights[order] = np.clip(self.tail - chance_of_worse, 0, chances[order]) / self.tail
        return weights

    def cost(self, added: Floats) -> float:
        """A plan's cost, if each event adds this."""
        weights = self.weights(added)
        counted = weights > 0  # the others may add infinity
        return self.base + float(weights[counted] @ added[counted])

    def reply(self, plan: Bools, count: int) -> EventReply:
        return EventReply(self, plan)

    def work_afresh(self, plan: Bools) -> int:
        """The work that it has already done for this plan, which a fresh oracle would repeat."""
        return 0

    @abstractmethod
    def price(self, plan: Bools, least: Floats, most: Floats) -> Iterator[int]:
        """Close in on what each event adds under the plan, yielding the work of each step.

        At each yield, `least` and `most` have been set to bracket it. By the last, they are equal.
        """


class EventReply(Reply):
    """Works out a plan's events. Each adds between its entries of `least` and `most`."""

    def __init__(self, oracle: EventOracle, plan: Bools) -> None:
        super().__init__(oracle.base)
        events = len(oracle.strikes.probabilities)
        self.least = np.zeros(events)
        self.most = np.full(events, np.inf)
        self._strikes = oracle.strikes
        self._plan = plan
        self._steps = self._run(oracle, plan)

    @property
    def culprits(self) -> Ints:
        struck = self._strikes.of(int(self.least.argmax()))
        return np.asarray(struck[~self._plan[struck]])

    def _run(self, oracle: EventOracle, plan: Bools) -> Iterator[int]:
        """Price the events, yielding the work. At each yield, `cost` and `ceiling` hold."""
        # A plan that protects none of these is part of this one, and so costs no less.
        self.lost = np.flatnonzero(oracle.relevant & ~plan)
        self.work += oracle.work_afresh(plan)
        for work in oracle.price(plan, self.least, self.most):
            self.cost = oracle.cost(self.least)
            self.ceiling = oracle.cost(self.most)
            if self.cost == math.inf:
                self.lost = self.culprits  # that one event condemns any plan which allows it
            self.proved = self.cost == math.inf or bool((self.least == self.most).all())
            yield work + 1
