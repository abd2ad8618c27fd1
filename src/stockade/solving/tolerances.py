"""When two numbers count as the same, for every model. A simplex keeps its own pivot tolerances."""

from __future__ import annotations

import math

OPTIMAL_GAP = 1e-6  # a plan this close to its bound is called optimal
INTEGRALITY = 1e-6  # a variable of a relaxation this close to a whole number is whole
FEASIBILITY = 1e-9  # of a budget or a capacity, so that 0.1 + 0.2 fits in 0.3
TIE = 1e-9  # values this close, as a share, are equally good
ROUNDING = 1e-12  # sums this close, as a share, differ only by the order of their terms


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None or not math.isfinite(objective - bound):
        return None
    if objective == bound:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else None


def pruning_gap(gap: float) -> float:
    """The share by which a plan must beat the incumbent to be worth a search.

    It is a little under the gap asked for, since `evaluate` scores the plan afresh. Where a proof
    is asked for, it only skips ties, so that the plan is the optimum and not merely close to it.
    """
    return 0.999 * gap if gap > OPTIMAL_GAP else TIE
