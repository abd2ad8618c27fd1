"""The cells' side of the bound, where each cell's gain is held under a cut of its choice."""

from __future__ import annotations

import numpy as np

from stockade.models.sonar.core.placing.task import Task
from stockade.models.sonar.search.cuts import cuts_for
from stockade.models.sonar.search.floors import counted_floors, most_heard
from stockade.models.sonar.search.harm import least_harm
from stockade.models.sonar.search.pricing import (
    COVER,
    CUT,
    HEARING,
    OCCUPANCY,
    Pricing,
    set_gradient,
    set_prices,
)
from stockade.schema.arrays import Floats

_MOST_TARGETS = 1500  # cells of a period that may have a dual against the intruder


class GainDuals:
    """The duals are by the rows that `pricing` names, then by period and cell."""

    def __init__(self, task: Task) -> None:
        self._objective = objective = task.objective
        self.floor, cuts = counted_floors(task), cuts_for(task)
        self.price, self.load = np.zeros((2, *objective.weight.shape, len(objective.strength)))
        slopes = cuts.slopes
        self._pricing = Pricing(
            slopes=np.vstack([2 * slopes[0] - slopes[1], slopes, 2 * slopes[-1] - slopes[-2]]),
            top=cuts.top,
            rise=cuts.rise,
            # With an intruder, risk is all in the intruder's part.
            weight=objective.weight * (not (objective.is_risk and objective.attacks)),
            price=self.price,
            load=self.load,
        )
        targets = min(most_heard(task) + objective.attacks, _MOST_TARGETS)
        self._targets = np.ascontiguousarray(objective.by_stake[:, :targets])
        capped = objective.cover < task.instance.most_hearing
        self.upper = np.zeros((HEARING + (objective.attacks > 0), *objective.weight.shape))
        self.upper[CUT] = self._pricing.weight * cuts.top * (objective.is_risk or capped)
        self.upper[OCCUPANCY] = np.inf
        self.upper[COVER] = objective.reward * capped
        if objective.attacks:
            np.put_along_axis(self.upper[HEARING], self._targets, np.inf, axis=1)

    def first(self) -> Floats:
        duals, stake = np.zeros_like(self.upper), self._objective.stake
        if self._objective.attacks:
            stakes = np.take_along_axis(stake, self._targets, axis=1)
            duals[HEARING] = 0.5 * (stake - stakes[:, stakes.shape[1] // 3, None])
        return duals

    def positions(self, duals: Floats) -> Floats:
        """Where each cell's cut lies in its family, from 0 to 1."""
        top = self.upper[CUT]
        return np.asarray(np.divide(duals[CUT], top, out=np.zeros_like(top), where=top > 0))

    def loss(self, duals: Floats, temperature: float, gradient: Floats | None) -> float:
        objective = self._objective
        loss = set_prices(objective, self._pricing, duals)
        for period, floor in enumerate(self.floor if objective.attacks else ()):
            slopes = np.empty(0) if gradient is None else gradient[HEARING, period]
            cells = objective.stake[period], self._targets[period], duals[HEARING, period]
            loss += least_harm(*cells, objective.attacks, floor, temperature, slopes)
        return loss

    def occupancy(self, duals: Floats) -> Floats:
        return np.asarray(duals[OCCUPANCY])

    standing = occupancy

    def take_load(self, duals: Floats, gradient: Floats) -> None:
        set_gradient(self._objective, self._pricing, duals, gradient)

    def split(self, temperature: float) -> list[GainDuals]:
        return []
