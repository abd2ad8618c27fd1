"""The intruder's part of the Lagrangian bound."""

from __future__ import annotations

import numpy as np

from stockade.models.sonar.core.placing.coverage import coverage_of
from stockade.models.sonar.core.placing.task import Task
from stockade.models.sonar.search.cuts import group_strength, small_groups
from stockade.models.sonar.search.harm import Groups, least_harm, least_risk
from stockade.schema.arrays import Floats

_MOST_TARGETS = 1500  # cells of a period that may have a dual
_MOST_GROUPS = 40
_SOFT_THRESHOLDS, _EXACT_THRESHOLDS = 64, 1500


class Intruder:
    """Each period's harm, if every cell may buy its hearings at the duals that the routes earn."""

    def __init__(self, task: Task) -> None:
        self.objective = objective = task.objective
        self.floor = _least_thresholds(task)
        targets = (
            min(most_heard(task) + objective.attacks, _MOST_TARGETS) if objective.attacks else 0
        )
        self.targets = np.ascontiguousarray(objective.by_stake[:, :targets])
        # The log objective asks only whether a cell is heard, so one dual serves every level.
        self.dual_rows = (len(objective.strength) if objective.is_risk else 1) * (
            objective.attacks > 0
        )
        self.groups = _groups(task)

    def first_duals(self) -> Floats:
        stakes = np.take_along_axis(self.objective.stake, self.targets, axis=1)
        return np.asarray(0.5 * (self.objective.stake - stakes[:, stakes.shape[1] // 3, None]))

    def harm(self, duals: Floats, temperature: float, gradient: Floats | None) -> float:
        """`duals` are by row, period and cell. Their slopes are added to `gradient`."""
        objective, total = self.objective, 0.0
        for period in range(len(self.floor) if objective.attacks else 0):
            stake, cells, floor = objective.stake[period], self.targets[period], self.floor[period]
            own = np.ascontiguousarray(duals[:, period])
            slopes = np.zeros((0, 0) if gradient is None else own.shape)
            if objective.is_risk:
                top = max(floor, stake[objective.by_stake[period, objective.attacks - 1]])
                steps = _SOFT_THRESHOLDS if temperature else _EXACT_THRESHOLDS
                rest = np.linspace(floor, top, steps), self.groups, temperature, slopes
                total += least_risk(stake, cells, own, objective.attacks, *rest)
            else:
                total += least_harm(
                    stake, cells, own[0], objective.attacks, floor, temperature, slopes
                )
            if gradient is not None:
                gradient[:, period] += slopes
        return total


def _groups(task: Task) -> Groups:
    """Every small group. A larger one is taken to miss nothing, at its cheapest level's dual."""
    levels, most = len(task.objective.strength), task.instance.most_hearing
    sized = small_groups(levels, most, _MOST_GROUPS)
    misses = [np.exp(-group_strength(task.objective, groups)) for groups in sized]
    if len(sized) < most:
        sized.append(np.repeat(np.arange(levels)[:, None], len(sized) + 1, axis=1))
        misses.append(np.zeros(levels))
    fewer = [np.exp(-group_strength(task.objective, groups[:, :-1])) for groups in sized]
    sized.append(np.empty((1, 0), np.int64))
    widths = [((0, 0), (0, len(sized) - groups.shape[1])) for groups in sized]
    padded = [np.pad(*pair, constant_values=-1) for pair in zip(sized, widths, strict=True)]
    miss = np.concatenate([*misses, [1.0]])
    order = np.argsort(miss, kind="stable")
    return Groups(
        levels=np.vstack(padded)[order],
        miss=miss[order],
        miss_with_fewer=np.concatenate([*fewer, [np.inf]])[order],
    )


def most_heard(task: Task) -> int:
    """No plan's sonars hear more cells than this in one period."""
    fleet = task.instance.fleet
    sizes = np.diff(task.net.heard_starts).reshape(-1, task.variants).max(axis=0)
    by_money = (sizes / fleet.costs[task.net.kind_of]).max() * fleet.ceiling
    return int(min(by_money, sizes.max() * task.instance.most_units) + 1e-6)


def _least_thresholds(task: Task) -> Floats:
    """By period: whatever the plan, every attacked cell is at least this exposed."""
    stake, rank = task.objective.stake, most_heard(task) + task.objective.attacks
    if rank > stake.shape[1] or not task.objective.attacks:
        return np.zeros(task.periods)
    heard = coverage_of(task, task.no_routes, gains=False).counts.any(axis=2)
    return np.partition(np.where(heard, 0, stake), -rank, axis=1)[:, -rank]
