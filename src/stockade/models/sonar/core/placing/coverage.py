"""Sonars on the grid, with each cell's loss and the gain from one more sonar kept up to date."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.sonar.core.placing.routes import soft_max
from stockade.models.sonar.core.placing.task import Network, Objective, Task
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, subkernel

# Below the intruder's threshold a cell still counts a little, so that ties break sensibly.
_BELOW_THRESHOLD = 0.02


class Coverage(NamedTuple):
    """Grids are by period and cell, and then by level."""

    counts: NDArray[np.int32]  # of the sonars that hear the cell
    gain: Floats  # from one more
    plain: Floats  # the loss that adds up over cells
    exposed: Floats  # the loss if the intruder picks the cell
    occupancy: Floats  # infinite where a sonar stands
    threshold: Floats  # by period: `gain` treats exposure above this as attacked
    softness: float  # if above 0, the width over which the threshold is rounded off
    felt: Floats  # the loss as `gain` sees it
    total: Floats  # one number: the sum of `plain`
    felt_total: Floats  # likewise


def coverage_of(
    task: Task,
    routes: Ints,
    threshold: Floats | None = None,
    *,
    gains: bool = True,
) -> Coverage:
    """The gains are most of the work, and are not needed only to score a plan."""
    shape, levels = task.objective.weight.shape, len(task.objective.strength)
    coverage = Coverage(
        counts=np.zeros((*shape, levels), np.int32),
        gain=np.zeros((*shape, levels * gains)),
        plain=np.zeros(shape),
        exposed=np.zeros(shape),
        occupancy=np.zeros(shape),
        threshold=np.zeros(task.periods) if threshold is None else threshold,
        softness=0.0,
        felt=np.zeros(shape),
        total=np.zeros(1),
        felt_total=np.zeros(1),
    )
    installed = task.instance.installed
    poses = np.concatenate([task.poses(installed), routes.ravel()])
    periods = np.concatenate([installed.period, np.tile(np.arange(task.periods), len(routes))])
    heard, sonar = task.hearings(poses)
    net = task.net
    np.add.at(coverage.counts, (periods[sonar], net.heard_cell[heard], net.heard_level[heard]), 1)
    coverage.occupancy[periods, poses // task.variants] = np.inf
    _refresh_all(task.objective, coverage)
    return coverage


def aimed(task: Task, coverage: Coverage, threshold: Floats, softness: float = 0.0) -> Coverage:
    """The same arrays, with the gains reckoned against another threshold."""
    coverage = coverage._replace(threshold=threshold, softness=softness)
    _refresh_all(task.objective, coverage)
    return coverage


def loss_on(task: Task, coverage: Coverage) -> float:
    """Summed afresh, free of the drift in `coverage.total`."""
    return float(coverage.plain.sum() + attacked(task, coverage).sum() + task.offset)


def loss_of(task: Task, routes: Ints) -> float:
    return loss_on(task, coverage_of(task, routes, gains=False))


def attacked(task: Task, coverage: Coverage) -> Floats:
    """Each period's largest exposures, the least of them first."""
    attacks = task.objective.attacks
    if not attacks:
        return np.zeros((task.periods, 1))
    return np.partition(coverage.exposed, -attacks, axis=1)[:, -attacks:]


@subkernel
def _cell_loss(
    objective: Objective, coverage: Coverage, period: int, cell: int, extra: int
) -> tuple[float, float]:
    """The plain and the exposed loss, with one more sonar of level `extra`."""
    strength, rank = 0.0, 0
    for level in range(len(objective.strength)):
        sonars = min(
            coverage.counts[period, cell, level] + (level == extra), objective.cover - rank
        )
        if sonars:
            degraded = min(max(objective.gamma - rank, 0.0), sonars)
            strength += sonars * objective.strength[level] - degraded * objective.drop[level]
            rank += sonars
    weight, reward = objective.weight[period, cell], objective.reward * rank
    if not objective.is_risk:
        return -weight * strength - reward, objective.stake[period, cell] * (
            objective.attacks > 0 and not rank
        )
    risk = weight * math.exp(-strength) if rank else weight
    return (-reward, risk) if objective.attacks else (risk - reward, 0.0)


@subkernel
def _refresh(objective: Objective, coverage: Coverage, period: int, cell: int) -> None:
    if not (objective.weight[period, cell] or objective.stake[period, cell] or objective.reward):
        return
    felt = 0.0
    for level in range(-1, coverage.gain.shape[2]):
        plain, exposed = _cell_loss(objective, coverage, period, cell, level)
        loss = plain + _felt(exposed, coverage.threshold[period], coverage.softness)
        if level < 0:
            coverage.total[0] += plain - coverage.plain[period, cell]
            coverage.felt_total[0] += loss - coverage.felt[period, cell]
            coverage.plain[period, cell], coverage.exposed[period, cell] = plain, exposed
            felt = coverage.felt[period, cell] = loss
        else:
            coverage.gain[period, cell, level] = felt - loss


@subkernel
def _felt(exposed: float, threshold: float, softness: float) -> float:
    if softness:
        return soft_max(exposed - threshold, 0.0, softness)
    return exposed - (1 - _BELOW_THRESHOLD) * min(exposed, threshold)


@lean_kernel
def _refresh_all(objective: Objective, coverage: Coverage) -> None:
    for period in range(coverage.plain.shape[0]):
        for cell in range(coverage.plain.shape[1]):
            _refresh(objective, coverage, period, cell)


@lean_kernel
def post(
    net: Network,
    objective: Objective,
    coverage: Coverage,
    route: Ints,
    first: int,
    stop: int,
    sign: int,
) -> None:
    """Add a unit in these periods, or with a sign of -1 remove it."""
    for period in range(first, stop):
        pose = route[period]
        coverage.occupancy[period, pose // len(net.kind_of)] = np.inf if sign > 0 else 0.0
        for heard in range(net.heard_starts[pose], net.heard_starts[pose + 1]):
            cell = np.int64(net.heard_cell[heard])
            coverage.counts[period, cell, net.heard_level[heard]] += sign
            _refresh(objective, coverage, period, cell)  # type: ignore[arg-type]


@subkernel
def running_loss(objective: Objective, coverage: Coverage, largest: Floats) -> float:
    """`largest` is room for one exposure per attack."""
    loss: float = coverage.total[0]
    last = objective.attacks - 1
    for period in range(len(coverage.plain) if objective.attacks else 0):
        largest.fill(0.0)
        for cell in objective.by_stake[period]:
            if objective.stake[period, cell] <= largest[last]:
                break
            exposed, place = coverage.exposed[period, cell], last
            if exposed > largest[last]:
                while place and largest[place - 1] < exposed:
                    largest[place] = largest[place - 1]
                    place -= 1
                largest[place] = exposed
        for exposed in largest:
            loss += exposed
    return loss
