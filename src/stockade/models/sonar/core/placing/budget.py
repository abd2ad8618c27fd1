"""The fleet's rules, for a search that buys one unit at a time."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.models.sonar.core.fleet import Fleet
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel, subkernel
from stockade.solving.tolerances import FEASIBILITY


class Budget(NamedTuple):
    costs: Floats
    mobile: Bools
    dearest_first: Ints
    cheapest_mobile: int
    ceiling: float
    share: float
    deviation: float
    gamma: float


def budget_of(fleet: Fleet) -> Budget:
    return Budget(
        costs=fleet.costs,
        mobile=fleet.mobile,
        dearest_first=np.argsort(-fleet.costs),
        cheapest_mobile=int(np.where(fleet.mobile, fleet.costs, np.inf).argmin()),
        ceiling=float(fleet.ceiling),
        share=float(fleet.share),
        deviation=float(fleet.deviation),
        gamma=float(fleet.gamma),
    )


@subkernel
def mobile_shortfall(budget: Budget, counts: Ints) -> float:
    """How many more mobile units the share asks for."""
    short = -FEASIBILITY
    for kind in range(len(counts)):
        short += counts[kind] * (budget.share - budget.mobile[kind])
    if short <= 0:
        return 0.0
    return np.inf if budget.share == 1 else float(math.ceil(short / (1 - budget.share)))


@lean_kernel
def may_buy(budget: Budget, counts: Ints, bought: int) -> bool:
    """Whether one more unit leaves enough money for the mobile units that the share then needs."""
    counts[bought] += 1
    owed, spend, overruns = mobile_shortfall(budget, counts), 0.0, budget.gamma
    for kind in budget.dearest_first:
        units = counts[kind] + (owed if kind == budget.cheapest_mobile else 0.0)
        spend += budget.costs[kind] * (units + budget.deviation * min(units, overruns))
        overruns -= min(units, overruns)
    counts[bought] -= 1
    return spend <= budget.ceiling
