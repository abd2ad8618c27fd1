"""The fleet's rules, for a search that buys one unit at a time."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.models.sonar.fleet import LEEWAY, Fleet
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel, subkernel


class Purse(NamedTuple):
    costs: Floats
    mobile: Bools
    dearest_first: Ints
    cheapest_mobile: int
    ceiling: float
    share: float
    deviation: float
    gamma: float


def purse_of(fleet: Fleet) -> Purse:
    return Purse(
        fleet.costs,
        fleet.mobile,
        np.argsort(-fleet.costs),
        int(np.where(fleet.mobile, fleet.costs, np.inf).argmin()),
        *map(float, (fleet.ceiling, fleet.share, fleet.deviation, fleet.gamma)),
    )


@subkernel
def mobile_shortfall(purse: Purse, counts: Ints) -> float:
    """How many more mobile units the share asks for."""
    short = -LEEWAY
    for kind in range(len(counts)):
        short += counts[kind] * (purse.share - purse.mobile[kind])
    if short <= 0:
        return 0.0
    return np.inf if purse.share == 1 else float(math.ceil(short / (1 - purse.share)))


@lean_kernel
def may_buy(purse: Purse, counts: Ints, bought: int) -> bool:
    """Whether one more unit leaves enough money for the mobile units that the share then needs."""
    counts[bought] += 1
    owed, spend, overruns = mobile_shortfall(purse, counts), 0.0, purse.gamma
    for kind in purse.dearest_first:
        units = counts[kind] + (owed if kind == purse.cheapest_mobile else 0.0)
        spend += purse.costs[kind] * (units + purse.deviation * min(units, overruns))
        overruns -= min(units, overruns)
    counts[bought] -= 1
    return spend <= purse.ceiling
