"""`ranked`: score each work alone, and buy down the list by benefit over cost.

A work that does not fit what is left of the budget is passed over, as is one for a link that has
one already. Without a budget, each work whose benefit exceeds its cost is bought.
"""

from __future__ import annotations

import numpy as np

from stockade.models.contract import Outcome
from stockade.models.roads.core.design import build_design
from stockade.models.roads.core.gates import useful_works
from stockade.models.roads.core.instance import Instance, Plan
from stockade.models.roads.core.repairs import Repairs
from stockade.solving.run import Run

_WORKS_AT_ONCE = 200


def ranked(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    return Outcome(ranked_plan(instance, run, instance.most_spend))


def ranked_plan(instance: Instance, run: Run, budget: float) -> Plan:
    """The fixed works, and what the ranking adds within this budget."""
    design = build_design(instance, useful_works(instance), instance.fixed, run)
    repairs = Repairs(design)
    costs = design.offers.costs
    benefits = np.zeros(len(costs))
    for first in range(0, len(costs), _WORKS_AT_ONCE):
        run.check()
        some = np.arange(first, min(first + _WORKS_AT_ONCE, len(costs)))
        benefits[some] = -repairs.changes(some)
    paying = np.flatnonzero(benefits > design.on_spend * costs)
    with np.errstate(divide="ignore"):
        order = paying[np.argsort(-benefits[paying] / costs[paying], kind="stable")]
    links = instance.works.links[design.gates.works]
    left = budget - instance.spend(instance.fixed)
    chosen = np.zeros(len(costs), np.bool_)
    upgraded = set()
    for work in order.tolist():
        if costs[work] <= left and (links[work] < 0 or links[work] not in upgraded):
            chosen[work] = True
            left -= costs[work]
            upgraded.add(links[work])
    return design.plan(chosen)
