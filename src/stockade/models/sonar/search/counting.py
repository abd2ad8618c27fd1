"""Bounds that only count how many cells the sonars can hear. They are weak, and take no time."""

from __future__ import annotations

import numpy as np

from stockade.models.sonar.core.placing.coverage import coverage_of
from stockade.models.sonar.core.placing.task import SonarTask
from stockade.schema.arrays import Floats
from stockade.solving.tolerances import INTEGRALITY


def most_heard(task: SonarTask) -> int:
    """The routes of no lawful plan hear more cells than this in one period.

    The money buys no more than the best rate of cells for a price, and no unit hears more than the
    widest pose. The given sonars are not counted.
    """
    fleet = task.fleet
    widest = np.diff(task.graph.heard_starts).reshape(-1, task.variants).max(axis=0)  # by variant
    by_money = (widest / fleet.costs[task.graph.kind_of]).max() * fleet.unspent
    by_units = widest.max() * task.most_units
    return int(min(by_money, by_units) + INTEGRALITY)


def counted_floors(task: SonarTask) -> Floats:
    """By period: whatever the plan, every cell that the intruder picks is at least this exposed.

    Rank by stake the cells that no given sonar hears. Of the first `most_heard` + `attacks`, at
    least `attacks` stay unheard, so the last one's stake is such a floor. With no intruder it is 0.
    """
    stake = task.objective.stake
    rank = most_heard(task) + task.objective.attacks
    if rank > stake.shape[1] or not task.objective.attacks:
        return np.zeros(task.periods)
    heard_already = coverage_of(task, task.no_routes, gains=False).counts.any(axis=2)
    return np.partition(np.where(heard_already, 0, stake), -rank, axis=1)[:, -rank]


def counting_bound(task: SonarTask, floors: Floats | None = None) -> float:
    """A bound on the loss of every plan.

    It grants each spot all the credit and reward that the strongest sonars could give it, and the
    intruder only the `floors`. Without floors, it counts the risk that must stay out of earshot.
    """
    objective = task.objective
    if floors is not None:
        harm = objective.attacks * floors.sum()
    else:
        harm = _risk_out_of_earshot(task) if objective.is_risk else 0
    sonars = min(objective.cover, task.instance.most_hearing)  # that count for one spot
    credit = 0 if objective.is_risk else objective.weight.sum() * objective.strength[0]
    reward = objective.reward * objective.weight.size
    return float(task.offset + harm - sonars * (credit + reward))


def _risk_out_of_earshot(task: SonarTask) -> float:
    """The sonars hear only so many cells, at best the most critical ones. The rest keep theirs."""
    _, sonar = task.hearings(task.given_poses)
    heard = most_heard(task) + np.bincount(task.given.period[sonar], minlength=1).max()
    heaviest_first = np.sort(task.objective.weight)[:, ::-1]
    unheard = heaviest_first[:, heard:]
    return float(unheard[:, : task.objective.attacks or None].sum())
