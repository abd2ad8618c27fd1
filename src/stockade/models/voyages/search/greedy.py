"""A first schedule, one cargo to a voyage, for when there is no time to do better."""

from __future__ import annotations

import math
from dataclasses import replace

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
    roster, berths = task.roster, task.orders.berths or len(task.reward)
    idle, leaving = roster.ready.copy(), [0] * task.days
    facts, chosen, squadrons = singles.rows[:, :3].tolist(), list[int](), list[int]()

    def squadron_for(row: int) -> int | None:
        vessel, depart, free = facts[row]
        for squadron in range(roster.firsts[vessel], roster.firsts[vessel + 1]):
            in_time = singles.back[row] <= roster.due[squadron, depart]
            if in_time and idle[squadron, roster.away(depart, free)].all():
                return squadron
        return None

    def stocked(tried: list[int]) -> bool:
        plant = task.plant
        return not plant or not plant.supply(singles.depart[tried], singles.load[tried]).short.any()

    for cargo in np.lexsort((task.orders.closes, ~task.required)).tolist():
        worth = math.inf if task.required[cargo] else task.reward[cargo]
        for row in range(firsts[cargo], firsts[cargo + 1]):
            if singles.cost[row] >= worth or leaving[facts[row][1]] >= berths or run.stopped:
                continue
            if (squadron := squadron_for(row)) is not None and stocked([*chosen, row]):
                break
        else:
            if task.may_hire and firsts[cargo] < firsts[cargo + 1]:
                row = firsts[cargo]
                squadron = roster.firsts[facts[row][0]]
                idle[squadron] += 1
            elif task.required[cargo]:
                return None
            else:
                continue
        _, depart, free = facts[row]
        idle[squadron, roster.away(depart, free)] -= 1
        leaving[depart] += 1
        chosen.append(row)
        squadrons.append(squadron)
    return replace(singles[np.array(chosen, np.int64)], squadrons=np.array(squadrons, np.int64))
