"""The bilevel model (1)-(10) of the 2008 paper, by implicit enumeration.

A better plan must protect a member of one of the current worst losses, so the tree tries each in
turn. Every worst loss comes from the r-interdiction MIP.
"""

from __future__ import annotations

import math

import numpy as np

from stockade.models.contract import Outcome
from stockade.models.fortify.core.instance import Instance
from stockade.models.fortify.published.formulation import affordable, merge_customers
from stockade.schema.arrays import Bools, Ints
from stockade.solving.memory import require_mip_memory
from stockade.solving.mip import solve_mip
from stockade.solving.program import Builder
from stockade.solving.run import Run


class _Interdiction:
    """Model (4)-(10) for one number of losses, on each point's `losses + 1` nearest facilities."""

    def __init__(self, instance: Instance, losses: int) -> None:
        nearest, costs = merge_customers(instance, losses)
        size = nearest.size
        require_mip_memory("bilevel", variables=size, rows=size, nonzeros=size * (losses + 4) // 2)
        builder = Builder()
        self._lost = builder.variables(len(instance.safe), upper=~instance.safe, integer=True)
        served = builder.variables(size, cost=costs.ravel()).reshape(nearest.shape)
        builder.sums([(1, served)], lower=1, upper=1)
        builder.rows(0, self._lost, count=1, upper=losses)
        for rank in range(losses):
            # Going past a facility takes its loss. Past the last that reaches, there is no further.
            lost = -1.0 * (nearest[:, rank] >= 0), self._lost[nearest[:, rank]]
            builder.sums([(1, served[:, rank + 1 :]), lost], upper=0)
        self._program = builder.build(maximise=True)
        self._last = np.zeros(len(self._lost), np.bool_)

    def worst(self, plan: Bools, run: Run) -> Ints | None:
        """The worst loss that the plan allows, or None if it was not proved in time."""
        upper = self._program.upper.copy()
        upper[self._lost[plan]] = 0
        start = self._lost, self._last & ~plan
        found = solve_mip(self._program._replace(upper=upper), run.step(gap=0), start=start)
        if found.status != "solved" or found.values is None:
            return None
        self._last = found.values[self._lost] > 0.5
        return np.flatnonzero(self._last)


def solve(instance: Instance, run: Run, start: Bools | None) -> Outcome[Bools]:
    task = instance.task
    models = [_Interdiction(instance, losses) for losses in task.counts]
    stack = [(np.zeros_like(task.protectable), task.protectable.copy())]
    if start is not None:
        stack.append((start, np.zeros_like(start)))
    best, least, nodes = start, math.inf, 0
    while stack and (reply := _reply(instance, models, stack[-1][0], run)):
        (plan, allowed), (cost, targets) = stack.pop(), reply
        nodes += 1
        if cost < least:
            best, least = plan, cost
            run.report(least, task.base)
        for facility in targets[allowed[targets]]:
            child = plan.copy()
            # Later siblings leave this facility out, so that no plan is met twice.
            child[facility], allowed[facility] = True, False
            if affordable(task, child):
                stack.append((child, allowed.copy()))
    return Outcome(best, task.base if stack else least, {"nodes": nodes})


def _reply(
    instance: Instance, models: list[_Interdiction], plan: Bools, run: Run
) -> tuple[float, Ints] | None:
    """The plan's cost, and the facilities in its worst losses."""
    for lifeline in instance.task.missed_lifelines(plan):
        return None if run.stopped else (math.inf, lifeline[lifeline >= 0])
    losses = []
    for model in models:
        if (lost := model.worst(plan, run)) is None:
            return None
        losses.append(lost)
    cost = np.dot(instance.task.weights, [instance.cost(lost) for lost in losses])
    return float(cost), np.unique(np.concatenate(losses))
