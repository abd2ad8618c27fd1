"""Straight lines that lie above a cell's gain, whichever sonars hear it.

A cut says: gain <= intercept + the sum of `slopes[level]` over the sonars that hear the cell.
The gain is 1 - miss for the risk objective, and -ln(miss) for the log objective.
"""

from __future__ import annotations

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from stockade.models.sonar.core.placing.task import Objective, Task
from stockade.schema.arrays import Floats, Ints

_MOST_GROUPS = 1000
_LARGEST_GROUP = 5


class Cuts(NamedTuple):
    """A family of cuts, evenly spaced from position 0 to `top`."""

    slopes: Floats  # by cut and level
    top: float
    rise: float  # intercept = rise * position

    @property
    def intercepts(self) -> Floats:
        return self.rise * np.linspace(0, self.top, len(self.slopes))


def cuts_for(task: Task) -> Cuts:
    objective, most = task.objective, max(1, task.instance.most_hearing)
    if objective.is_risk:
        return Cuts(_risk_slopes(objective, np.linspace(0, 1, 65), most), 1.0, 1.0)
    # The strongest m sonars add up to at most m * x, plus what each has above x.
    strength = counted_strength(task)
    thresholds = np.linspace(0, strength[0], 257)[:, None]
    slopes = np.maximum(strength - thresholds, 0)
    return Cuts(slopes, float(strength[0]) or 1.0, float(min(objective.cover, most)))


def counted_strength(task: Task) -> Floats:
    """With m sonars counted at most, the gamma largest drops are at least gamma / m of them all."""
    objective = task.objective
    counted = max(1, min(objective.cover, task.instance.most_hearing))
    return objective.strength - min(1, objective.gamma / counted) * objective.drop


def tangent(strength: Floats, at: Floats) -> tuple[Floats, Floats]:
    """The intercept and slopes of the tangent to 1 - exp(-s), with s = `at`.

    A sonar that is stronger than `at` is capped at what it achieves alone. From there on the curve
    is flatter than the tangent, so the cut still holds.
    """
    miss = np.exp(-at)
    intercept = 1 - miss * (1 + at)
    return intercept, np.where(strength > at, -np.expm1(-strength) - intercept, miss * strength)


def small_groups(levels: int, most: int, limit: int) -> list[Ints]:
    """For each size from 1, every group of sonars, for as long as there are within `limit`."""
    largest = min(_LARGEST_GROUP, most)
    while largest > 1 and math.comb(levels + largest, largest) > limit:
        largest -= 1
    sizes = range(1, max(1, largest) + 1)
    return [np.array(list(combinations_with_replacement(range(levels), size))) for size in sizes]


def group_strength(objective: Objective, groups: Ints) -> Floats:
    """Each group is a row of levels, strongest first."""
    degraded = np.clip(objective.gamma - np.arange(groups.shape[1]), 0, 1)
    return np.asarray((objective.strength[groups] - degraded * objective.drop[groups]).sum(axis=1))


def _risk_slopes(objective: Objective, intercepts: Floats, most: int) -> Floats:
    """Tangents, lowered as far as every small group of sonars allows.

    A larger group is its strongest few, plus weaker sonars. Each of those keeps a slope that is
    either the tangent's, or the most it can add after so many as strong as itself.
    """
    levels = len(objective.strength)
    sized = small_groups(levels, most, _MOST_GROUPS)
    largest = len(sized)
    grid = np.linspace(0, 30, 6001)
    at = np.interp(intercepts, 1 - np.exp(-grid) * (1 + grid), grid)[:, None]
    touching, slopes = tangent(objective.strength, at)
    alike = np.repeat(np.arange(levels)[:, None], largest, axis=1)
    after_others = -np.expm1(-objective.strength) * np.exp(-group_strength(objective, alike))
    floor = np.minimum(np.exp(-at) * objective.strength, after_others) * (largest < most)
    members, needs = [], []
    for size, groups in enumerate(sized, 1):
        strength = group_strength(objective, groups)
        need = np.tile(-np.expm1(-strength), (len(at), 1))
        if size == largest < most:
            need = np.where(strength < at, touching + np.exp(-at) * strength, need)
        members.append((groups[:, :, None] == np.arange(levels)).sum(axis=1))
        needs.append(need - intercepts[:, None])
    return _lowered(np.maximum(slopes, floor), floor, np.vstack(members), np.hstack(needs))


def _lowered(slopes: Floats, floor: Floats, members: Ints, needs: Floats) -> Floats:
    """Share each group's slack among its members. Any one round leaves every need met."""
    sizes, inside = members.sum(axis=1), [np.flatnonzero(column) for column in members.T]
    counts = members.T.astype(float)
    for _ in range(20):
        slack = (np.einsum("cl,lg->cg", slopes, counts) - needs) / sizes
        spare = np.column_stack([slack[:, groups].min(axis=1) for groups in inside])
        slopes = np.maximum(slopes - spare, floor)
    return slopes
