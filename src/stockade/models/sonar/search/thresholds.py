"""The cells' side of the Lagrangian bound, for risk with an intruder.

A period's q largest risks add up to the least, over thresholds t, of q * t plus each risk's excess
over t (Ogryczak and Tamir, 2003). In the relaxation, each spot buys any group of sonars, and pays
a dual for each. The routes earn those duals for their hearings.

That is valid for any duals of 0 or more. Under a true plan, each spot could buy the sonars that
hear it, or a group that stands for them, and would pay no more than the routes earn from it.

Whatever the groups, the best t is the floor or a risk that one of them leaves. So only those
candidates are tried, and a tree can branch by parting them.
"""

from __future__ import annotations

import copy

import numpy as np

from stockade.models.sonar.core.placing.task import SonarTask
from stockade.models.sonar.search.cuts import group_strength, small_groups
from stockade.models.sonar.search.least_risk import SonarGroups, ThresholdRanges, least_risk
from stockade.schema.arrays import Floats, Ints

_MOST_GROUPS = 40  # for a spot
_MOST_THRESHOLDS = 128  # of a period; past that, near ones are joined into ranges
_NEVER_ENOUGH = 1e100  # a miss that leaves any stake above any floor


class ThresholdDuals:
    """A `CellSide`, as `lagrangian.py` describes it.

    There is a dual for each spot above the floor and each level. The levels at which one sonar
    alone takes a spot down to the floor are all alike to it, and share one.
    """

    def __init__(self, task: SonarTask, floors: Floats) -> None:
        objective = task.objective
        levels = len(objective.strength)
        self.floors = floors
        self._attacks = objective.attacks
        self.price = np.zeros((*objective.stake.shape, levels))
        self.load = np.zeros_like(self.price)
        self._no_price: Floats = np.zeros(objective.stake.shape)
        self._unread: Floats = np.zeros(objective.stake.shape)

        # From here on, arrays have an entry for each spot above the floor.
        ranked = np.take_along_axis(objective.stake, objective.by_stake, axis=1)
        period, rank = np.nonzero(ranked > floors[:, None])
        stake = ranked[period, rank]
        floor = floors[period]
        miss_alone = np.exp(-group_strength(objective, np.arange(levels)[:, None]))
        sufficient = (stake[:, None] * miss_alone <= floor[:, None]).sum(axis=1)
        last_shared = np.maximum(sufficient - 1, 0)  # the levels up to this one share a dual
        own_duals = levels - last_shared
        first_dual = np.cumsum(own_duals) - own_duals
        self.upper = np.repeat(stake - floor, own_duals)

        # By spot and level: the number of its dual, and its place in the flat array of prices.
        dual_offset = np.maximum(np.arange(levels) - last_shared[:, None], 0)
        self._dual_of = first_dual[:, None] + dual_offset
        spot = period * ranked.shape[1] + objective.by_stake[period, rank]
        self._places = spot[:, None] * levels + np.arange(levels)

        self._groups = self._groups_of(task, period, stake, last_shared)
        self._candidates = _candidates(self._groups, floors, ranked[:, objective.attacks - 1])
        self._ranges = _joined(self._candidates)

    def _groups_of(
        self, task: SonarTask, period: Ints, stake: Floats, last_shared: Ints
    ) -> SonarGroups:
        """Each spot's groups, less two kinds that are never better than one that is kept.

        1. A group that would take the spot to the floor without its weakest member.
        2. A single sonar that shares its dual with a weaker level.
        """
        members, miss, miss_without_weakest = _all_groups(task)
        needs_all = stake[:, None] * miss_without_weakest > self.floors[period, None]
        single = (members >= 0).sum(axis=1) == 1
        has_twin = single & (members[:, 0] < last_shared[:, None])
        spot, group = np.nonzero(needs_all & ~has_twin)
        return SonarGroups(
            spots=np.searchsorted(period, np.arange(task.periods + 1)),
            starts=np.searchsorted(spot, np.arange(len(stake) + 1)),
            risk=stake[spot] * miss[group],
            members=np.where(members[group] < 0, -1, self._dual_of[spot[:, None], members[group]]),
        )

    def first(self) -> Floats:
        return np.zeros_like(self.upper)

    def loss(self, duals: Floats, temperature: float, gradient: Floats | None) -> float:
        self.price.ravel()[self._places] = duals[self._dual_of]
        slopes = duals[:0] if gradient is None else gradient
        return least_risk(self._groups, self._ranges, self._attacks, duals, temperature, slopes)

    def occupancy(self, duals: Floats) -> Floats:
        """Zero. Two sonars in one cell are seldom worth it, so the relaxation lets them pass."""
        return self._no_price

    def occupancy_gradient(self, gradient: Floats) -> Floats:
        return self._unread

    def take_load(self, duals: Floats, gradient: Floats) -> None:
        loads = self.load.ravel()[self._places].ravel()
        gradient -= np.bincount(self._dual_of.ravel(), loads, len(gradient))
        self.load.fill(0)

    def quantile(self, share: float) -> Floats:
        """By period: the threshold with this share of the last gradient's soft minimum below it."""
        ranges = self._ranges
        firsts = ranges.starts[:-1]
        so_far = np.cumsum(ranges.share)
        before_period = (so_far - ranges.share)[firsts]
        places = np.searchsorted(so_far, before_period + share)
        return np.asarray(ranges.highest[np.clip(places, firsts, ranges.starts[1:] - 1)])

    def branch(self, temperature: float) -> list[ThresholdDuals]:
        """Part the candidates of the period whose threshold is most in doubt, at their mean.

        Doubt is the mean deviation in the last gradient's soft minimum. Too little gives no parts.
        """
        ranges = self._ranges
        firsts = ranges.starts[:-1]
        means = np.add.reduceat(ranges.share * ranges.highest, firsts)
        deviations = abs(ranges.highest - means.repeat(np.diff(ranges.starts)))
        doubt = np.add.reduceat(ranges.share * deviations, firsts)
        period = int(doubt.argmax())
        candidates = self._candidates[period]
        if self._attacks * doubt[period] < temperature or len(candidates) < 2:
            return []
        middle = np.clip(np.searchsorted(candidates, means[period]), 1, len(candidates) - 1)
        return [self._within(period, part) for part in np.split(candidates, [middle])]

    def writing_to(self, price: Floats, load: Floats) -> ThresholdDuals:
        """A copy that shares nothing that changes, but for these two arrays."""
        twin = copy.copy(self)
        twin.price = price
        twin.load = load
        twin._unread = np.zeros_like(self._unread)
        twin._ranges = self._ranges._replace(share=self._ranges.share.copy())
        return twin

    def _within(self, period: int, candidates: Floats) -> ThresholdDuals:
        """A copy that tries only these thresholds in one period. It shares the prices' arrays."""
        part = copy.copy(self)
        part._candidates = [*self._candidates]
        part._candidates[period] = candidates
        part._ranges = _joined(part._candidates)
        part.floors = np.array([thresholds[0] for thresholds in part._candidates])
        return part


def _all_groups(task: SonarTask) -> tuple[Ints, Floats, Floats]:
    """Every small group's levels, padded with -1; its miss; and its miss without its weakest.

    They are sorted by miss, with the empty group last. Groups that are too large to list are stood
    for by one for each level: it has one member more than any listed, all of that level, and misses
    nothing. The one for a large group's cheapest level costs no more than the group does.
    """
    objective = task.objective
    levels = len(objective.strength)
    most = task.instance.most_hearing
    by_size = small_groups(levels, most, _MOST_GROUPS)
    misses = [np.exp(-group_strength(objective, groups)) for groups in by_size]
    if len(by_size) < most:
        by_size.append(np.repeat(np.arange(levels)[:, None], len(by_size) + 1, axis=1))
        misses.append(np.zeros(levels))
    without_weakest = [np.exp(-group_strength(objective, groups[:, :-1])) for groups in by_size]
    width = len(by_size)
    padded = [
        np.pad(groups, ((0, 0), (0, width - groups.shape[1])), constant_values=-1)
        for groups in by_size
    ]
    members = np.vstack([*padded, np.full((1, width), -1)])
    miss = np.concatenate([*misses, [1.0]])
    miss_without_weakest = np.concatenate([*without_weakest, [_NEVER_ENOUGH]])
    order = np.argsort(miss, kind="stable")
    return members[order], miss[order], miss_without_weakest[order]


def _candidates(groups: SonarGroups, floors: Floats, ceilings: Floats) -> list[Floats]:
    """By period, sorted: the floor, and each risk that a group leaves, up to the ceiling.

    The ceiling is the threshold with no sonars at all, which no plan's can pass.
    """
    risks_by_period = np.split(groups.risk, groups.starts[groups.spots][1:-1])
    return [
        np.unique(np.append(risks, floor).clip(floor, max(floor, ceiling)))
        for risks, floor, ceiling in zip(risks_by_period, floors, ceilings, strict=True)
    ]


def _joined(candidates: list[Floats]) -> ThresholdRanges:
    """A range for each candidate. Of too many, near ones are joined, most finely at the floor."""
    lowest = []
    highest = []
    for values in candidates:
        bins = np.arange(len(values))
        if len(values) > _MOST_THRESHOLDS:
            bins = (_MOST_THRESHOLDS * np.sqrt((values - values[0]) / np.ptp(values))).astype(int)
        lowest.append(values[np.diff(bins, prepend=-1) > 0])
        highest.append(values[np.diff(bins, append=len(values) + 1) > 0])
    starts = np.cumsum([0, *map(len, lowest)])
    return ThresholdRanges(
        starts=starts,
        lowest=np.concatenate(lowest),
        highest=np.concatenate(highest),
        share=np.zeros(starts[-1]),
    )
