"""A first schedule, one cargo to a voyage, for when there is no time to do better."""

from __future__ import annotations

import math

import numpy as np

from stockade.models.voyages.core.task import Task
from stockade.models.voyages.search.columns import Columns
from stockade.solving.run import Run


def first_fit(task: Task, seeds: Columns, run: Run) -> Columns | None:
    """Give each cargo in turn its cheapest voyage that fits, or failing that, its briefest."""
    singles = seeds[(seeds.stops[:, 1:] < 0).all(axis=1)]
    for merit in (singles.cost, singles.free - singles.depart):
        found = _fit(task, singles[np.lexsort((singles.cost, merit, singles.stops[:, 0]))], run)
        if found is not None:
            return found
    return None


def _fit(task: Task, singles: Columns, run: Run) -> Columns | None:
    firsts = np.searchsorted(singles.stops[:, 0], np.arange(len(task.reward) + 1)).tolist()
    idle = np.repeat(task.counts[:, None], task.days, axis=1)
    facts, chosen = singles.rows[:, :3].tolist(), list[int]()
    for cargo in np.lexsort((task.orders.closes, ~task.required)).tolist():
        worth = math.inf if task.required[cargo] else task.reward[cargo]
        for row in range(firsts[cargo], firsts[cargo + 1]):
            vessel, depart, free = facts[row]
            away = idle[vessel, depart:free] if task.reuse else idle[vessel]
            if singles.cost[row] >= worth or not away.all() or run.stopped:
                continue
            tried = [*chosen, row]
            if (
                task.plant
                and task.plant.supply(singles.depart[tried], singles.load[tried]).short.any()
            ):
                continue
            away -= 1
            chosen.append(row)
            break
        else:
            if task.may_hire and firsts[cargo] < firsts[cargo + 1]:
                vessel, depart, free = facts[firsts[cargo]]
                chosen.append(firsts[cargo])
                idle[vessel] += 1
                idle[vessel, slice(depart, free) if task.reuse else slice(None)] -= 1
            elif task.required[cargo]:
                return None
    return singles[np.array(chosen, np.int64)]
