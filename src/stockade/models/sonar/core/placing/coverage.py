"""Sonars on the grid, with each spot's loss and the gain from one more sonar kept up to date.

`task.py` defines the plain loss and the exposure. Against an intruder, most moves leave the true
loss as it was. So gains are reckoned on a steering loss: the plain loss, plus the part of each
exposure that lies above a threshold for its period.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.sonar.core.placing.routes import soft_max
from stockade.models.sonar.core.placing.task import LossTerms, PoseGraph, SonarTask
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, subkernel

# Exposure below the threshold still counts by this share, so that ties break sensibly.
_BELOW_THRESHOLD = 0.02


class CellCoverage(NamedTuple):
    """The state of a plan that is being changed. `post` updates its arrays in place."""

    counts: NDArray[np.int32]  # by period, cell and level: the sonars that hear it
    gain: Floats  # likewise: the fall in the steering loss from one more such sonar
    plain: Floats  # by period and cell: the plain loss, less any reward
    exposed: Floats  # by period and cell: the exposure
    occupancy: Floats  # by period and cell: infinite where a sonar stands, and else 0
    threshold: Floats  # by period, for the steering loss
    softness: float  # if above 0, the width over which the threshold is rounded off
    steering: Floats  # by period and cell: the steering loss
    plain_total: Floats  # one number: the running sum of `plain`
    steering_total: Floats  # one number: the running sum of `steering`


def coverage_of(
    task: SonarTask, routes: Ints, threshold: Floats | None = None, *, gains: bool = True
) -> CellCoverage:
    """The coverage by these routes and the given sonars. The threshold defaults to 0.

    The gains are most of the work. Leave them out to do no more than score a plan.
    """
    shape = task.objective.weight.shape
    levels = len(task.objective.strength)
    coverage = CellCoverage(
        counts=np.zeros((*shape, levels), np.int32),
        gain=np.zeros((*shape, levels if gains else 0)),
        plain=np.zeros(shape),
        exposed=np.zeros(shape),
        occupancy=np.zeros(shape),
        threshold=np.zeros(task.periods) if threshold is None else threshold,
        softness=0.0,
        steering=np.zeros(shape),
        plain_total=np.zeros(1),
        steering_total=np.zeros(1),
    )
    poses = np.concatenate([task.given_poses, routes.ravel()])
    periods = np.concatenate([task.given.period, np.tile(np.arange(task.periods), len(routes))])
    hearing, sonar = task.hearings(poses)
    places = (periods[sonar], task.graph.heard_cell[hearing], task.graph.heard_level[hearing])
    np.add.at(coverage.counts, places, 1)
    cells = np.concatenate([task.given.cell, routes.ravel() // task.variants])
    coverage.occupancy[periods, cells] = np.inf
    _refresh_all(task.objective, coverage)
    return coverage


def with_threshold(
    task: SonarTask, coverage: CellCoverage, threshold: Floats, softness: float = 0.0
) -> CellCoverage:
    """The same arrays, changed in place to steer by another threshold. Use only the result."""
    coverage = coverage._replace(threshold=threshold, softness=softness)
    _refresh_all(task.objective, coverage)
    return coverage


def loss_on(task: SonarTask, coverage: CellCoverage) -> float:
    """The true loss, summed afresh, and so free of the drift in the running sums."""
    return float(coverage.plain.sum() + _attacked(task, coverage).sum() + task.offset)


def loss_of(task: SonarTask, routes: Ints) -> float:
    """The true loss of these routes, with the given sonars."""
    return loss_on(task, coverage_of(task, routes, gains=False))


def thresholds_on(task: SonarTask, coverage: CellCoverage) -> Floats:
    """By period: the exposure of the last cell that the intruder picks."""
    return _attacked(task, coverage)[:, 0]


def thresholds_of(task: SonarTask, routes: Ints) -> Floats:
    """The same for these routes, with the given sonars."""
    return thresholds_on(task, coverage_of(task, routes, gains=False))


def _attacked(task: SonarTask, coverage: CellCoverage) -> Floats:
    """Each period's largest exposures, the least of them first. With no intruder, one zero."""
    attacks = task.objective.attacks
    if not attacks:
        return np.zeros((task.periods, 1))
    return np.partition(coverage.exposed, -attacks, axis=1)[:, -attacks:]


@subkernel
def _spot_loss(
    objective: LossTerms, coverage: CellCoverage, period: int, cell: int, extra: int
) -> tuple[float, float]:
    """The plain loss and the exposure, with one more sonar of level `extra`, or none for -1."""
    strength = 0.0
    counted = 0
    for level in range(len(objective.strength)):
        hearing = coverage.counts[period, cell, level] + (level == extra)
        sonars = min(hearing, objective.cover - counted)
        if sonars:
            degraded = min(max(objective.gamma - counted, 0.0), sonars)
            strength += sonars * objective.strength[level] - degraded * objective.drop[level]
            counted += sonars
    weight = objective.weight[period, cell]
    reward = objective.reward * counted
    if not objective.is_risk:
        open_to_attack = objective.attacks > 0 and not counted
        exposure = objective.stake[period, cell] if open_to_attack else 0.0
        return -weight * strength - reward, exposure
    risk = weight * math.exp(-strength) if counted else weight
    return (-reward, risk) if objective.attacks else (risk - reward, 0.0)


@subkernel
def _refresh(objective: LossTerms, coverage: CellCoverage, period: int, cell: int) -> None:
    """Bring one spot's losses and gains, and the running sums, into line with its counts."""
    if not (objective.weight[period, cell] or objective.stake[period, cell] or objective.reward):
        return
    present = 0.0
    for extra in range(-1, coverage.gain.shape[2]):
        plain, exposure = _spot_loss(objective, coverage, period, cell, extra)
        steering = plain + _steering_part(exposure, coverage.threshold[period], coverage.softness)
        if extra < 0:
            coverage.plain_total[0] += plain - coverage.plain[period, cell]
            coverage.steering_total[0] += steering - coverage.steering[period, cell]
            coverage.plain[period, cell] = plain
            coverage.exposed[period, cell] = exposure
            coverage.steering[period, cell] = steering
            present = steering
        else:
            coverage.gain[period, cell, extra] = present - steering


@subkernel
def _steering_part(exposure: float, threshold: float, softness: float) -> float:
    """What an exposure adds to the steering loss: nearly, its excess over the threshold."""
    if softness:
        return soft_max(exposure - threshold, 0.0, softness)
    return exposure - (1 - _BELOW_THRESHOLD) * min(exposure, threshold)


@lean_kernel
def _refresh_all(objective: LossTerms, coverage: CellCoverage) -> None:
    for period in range(coverage.plain.shape[0]):
        for cell in range(coverage.plain.shape[1]):
            _refresh(objective, coverage, period, cell)


@lean_kernel
def post(
    graph: PoseGraph,
    objective: LossTerms,
    coverage: CellCoverage,
    route: Ints,
    first: int,
    stop: int,
    sign: int,
) -> None:
    """Add a unit to `coverage` in the periods range(first, stop). A `sign` of -1 removes it."""
    for period in range(first, stop):
        pose = route[period]
        coverage.occupancy[period, pose // len(graph.kind_of)] = np.inf if sign > 0 else 0.0
        for hearing in range(graph.heard_starts[pose], graph.heard_starts[pose + 1]):
            cell = np.int64(graph.heard_cell[hearing])
            coverage.counts[period, cell, graph.heard_level[hearing]] += sign
            _refresh(objective, coverage, period, cell)  # type: ignore[arg-type]


@subkernel
def running_loss(objective: LossTerms, coverage: CellCoverage, largest: Floats) -> float:
    """The true loss but for the offset, from the running sum.

    `largest` is scratch space, with room for one exposure per attack.
    """
    loss: float = coverage.plain_total[0]
    if not objective.attacks:
        return loss
    last = objective.attacks - 1
    for period in range(len(coverage.plain)):
        largest.fill(0.0)
        for cell in objective.by_stake[period]:
            if objective.stake[period, cell] <= largest[last]:
                break  # no exposure is above its stake, so no later cell can be picked
            exposure = coverage.exposed[period, cell]
            if exposure > largest[last]:
                place = last
                while place and largest[place - 1] < exposure:
                    largest[place] = largest[place - 1]
                    place -= 1
                largest[place] = exposure
        for exposure in largest:
            loss += exposure
    return loss
