"""The cells' side of the bound, for risk with an intruder.

The q largest risks add up to the least, over thresholds, of q thresholds plus all that lies above
the threshold (Ogryczak and Tamir, 2003). With that fixed, each cell buys the group of sonars that
suits it best, at the duals that the routes earn. The best threshold is the floor, or a risk that
some group leaves in some cell, so only those are tried, and a tree can branch on them.
"""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np

from stockade.models.sonar.core.placing.routes import soft_max
from stockade.models.sonar.core.placing.task import Task
from stockade.models.sonar.search.cuts import group_strength, small_groups
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import kernel, lean_subkernel

_MOST_GROUPS = 40
_MOST_THRESHOLDS = 128  # of a period; past that, one stands for a few
_UNLIKELY = 14.0  # temperatures behind the best
_CELL_SOFTNESS = 0.08  # one cell bends the bound far less than a route through many does


class Groups(NamedTuple):
    """The sets of sonars that each spot may buy, least risk first, and the empty set last."""

    spots: Ints  # where each period's spots start, highest stake first
    starts: Ints  # by spot
    risk: Floats
    members: Ints  # a row of duals' numbers, padded with -1


class Thresholds(NamedTuple):
    """Each stands for the thresholds from `least` to `most`, and is given the best of both."""

    starts: Ints  # by period
    least: Floats
    most: Floats
    share: Floats  # of each in the soft solution


class ThresholdDuals:
    """A dual for each spot above the floor and each level. Levels that suffice alone share one."""

    def __init__(self, task: Task, floor: Floats) -> None:
        objective, levels = task.objective, len(task.objective.strength)
        self.floor, self._attacks = floor, objective.attacks
        self.price, self.load = np.zeros((2, *objective.stake.shape, levels))
        self._no_price: Floats = np.zeros(objective.stake.shape)
        self._standing: Floats = np.zeros(objective.stake.shape)
        ranked = np.take_along_axis(objective.stake, objective.by_stake, axis=1)
        period, rank = np.nonzero(ranked > floor[:, None])
        stake, spot = (
            ranked[period, rank],
            period * ranked.shape[1] + objective.by_stake[period, rank],
        )
        alone = np.exp(-group_strength(objective, np.arange(levels)[:, None]))
        merged = np.maximum((stake[:, None] * alone <= floor[period, None]).sum(axis=1) - 1, 0)
        firsts = np.cumsum(levels - merged) - (levels - merged)
        self._dual_of = firsts[:, None] + np.maximum(np.arange(levels) - merged[:, None], 0)
        self._places = spot[:, None] * levels + np.arange(levels)
        self.upper = np.repeat(stake - floor[period], levels - merged)
        members, miss, miss_with_fewer = _groups(task)
        # No spot buys a group if a part of it is enough, nor a single sonar that has a twin.
        twin = ((members >= 0).sum(axis=1) == 1) & (members[:, 0] < merged[:, None])
        owner, group = np.nonzero((stake[:, None] * miss_with_fewer > floor[period, None]) & ~twin)
        self._groups = Groups(
            spots=np.searchsorted(period, np.arange(task.periods + 1)),
            starts=np.searchsorted(owner, np.arange(len(spot) + 1)),
            risk=stake[owner] * miss[group],
            members=np.where(members[group] < 0, -1, self._dual_of[owner[:, None], members[group]]),
        )
        ends = self._groups.starts[self._groups.spots]
        tops = ranked[:, objective.attacks - 1]
        self._candidates = [
            np.unique(np.append(risks, low).clip(low, max(low, top)))
            for risks, low, top in zip(
                np.split(self._groups.risk, ends[1:-1]), floor, tops, strict=True
            )
        ]
        self._thresholds = _thinned(self._candidates)

    def first(self) -> Floats:
        return np.zeros_like(self.upper)

    def loss(self, duals: Floats, temperature: float, gradient: Floats | None) -> float:
        self.price.ravel()[self._places] = duals[self._dual_of]
        slopes = duals[:0] if gradient is None else gradient
        return least_risk(self._groups, self._thresholds, self._attacks, duals, temperature, slopes)

    def occupancy(self, duals: Floats) -> Floats:
        """Sharing a cell is seldom worth it, so it is let pass."""
        return self._no_price

    def standing(self, gradient: Floats) -> Floats:
        return self._standing

    def take_load(self, duals: Floats, gradient: Floats) -> None:
        loads = self.load.ravel()[self._places].ravel()
        gradient -= np.bincount(self._dual_of.ravel(), loads, len(gradient))
        self.load.ravel()[self._places] = 0.0

    def quantile(self, share: float) -> Floats:
        """By period, the threshold with this share of the soft solution below it."""
        starts, _, most, shares = self._thresholds
        so_far = np.cumsum(shares)
        places = np.searchsorted(so_far, (so_far - shares)[starts[:-1]] + share)
        return np.asarray(most[np.clip(places, starts[:-1], starts[1:] - 1)])

    def split(self, temperature: float) -> list[ThresholdDuals]:
        """Parts the period whose threshold is most in doubt, as of the last gradient."""
        starts, _, most, share = self._thresholds
        means = np.add.reduceat(share * most, starts[:-1])
        spread = np.add.reduceat(share * abs(most - means.repeat(np.diff(starts))), starts[:-1])
        period = int(spread.argmax())
        if self._attacks * spread[period] < temperature or len(self._candidates[period]) < 2:
            return []
        whole = self._candidates[period]
        middle = np.clip(np.searchsorted(whole, means[period]), 1, len(whole) - 1)
        return [self._within(period, part) for part in np.split(whole, [middle])]

    def _within(self, period: int, candidates: Floats) -> ThresholdDuals:
        part = copy.copy(self)
        part._candidates = [*self._candidates]
        part._candidates[period] = candidates
        part._thresholds = _thinned(part._candidates)
        part.floor = np.array([each[0] for each in part._candidates])
        return part


def _groups(task: Task) -> tuple[Ints, Floats, Floats]:
    """Every small group's levels, its miss, and its miss without its weakest member.

    A larger group is taken to miss nothing, at its cheapest level's dual.
    """
    levels, most = len(task.objective.strength), task.instance.most_hearing
    sized = small_groups(levels, most, _MOST_GROUPS)
    misses = [np.exp(-group_strength(task.objective, groups)) for groups in sized]
    if len(sized) < most:
        sized.append(np.repeat(np.arange(levels)[:, None], len(sized) + 1, axis=1))
        misses.append(np.zeros(levels))
    fewer = [np.exp(-group_strength(task.objective, groups[:, :-1])) for groups in sized]
    sized.append(np.empty((1, 0), np.int64))
    widths = [((0, 0), (0, len(sized) - 1 - groups.shape[1])) for groups in sized]
    padded = [np.pad(*pair, constant_values=-1) for pair in zip(sized, widths, strict=True)]
    miss = np.concatenate([*misses, [1.0]])
    order = np.argsort(miss, kind="stable")
    return np.vstack(padded)[order], miss[order], np.concatenate([*fewer, [1e100]])[order]


def _thinned(candidates: list[Floats]) -> Thresholds:
    """Near ones are joined, on a scale that is finest at the floor."""
    least, most = [], []
    for values in candidates:
        bins = np.arange(len(values))
        if len(values) > _MOST_THRESHOLDS:
            bins = (_MOST_THRESHOLDS * np.sqrt((values - values[0]) / np.ptp(values))).astype(int)
        least.append(values[np.diff(bins, prepend=-1) > 0])
        most.append(values[np.diff(bins, append=len(values) + 1) > 0])
    starts = np.cumsum([0, *map(len, least)])
    return Thresholds(
        starts=starts,
        least=np.concatenate(least),
        most=np.concatenate(most),
        share=np.zeros(starts[-1]),
    )


class _Costs(NamedTuple):
    """What each group would cost one spot. The last two are negated, for `soft_max`."""

    price: Floats
    before: Floats  # the least among the earlier groups, which pay only their price
    after: Floats  # the least from this group on, which pay their risk too


@kernel
def least_risk(
    groups: Groups,
    thresholds: Thresholds,
    attacks: int,
    duals: Floats,
    temperature: float,
    gradient: Floats,
) -> float:
    """The least risk plus duals. Unless `gradient` is empty, it and the shares are filled in."""
    size, softness, loss = len(groups.risk) + 1, temperature * _CELL_SOFTNESS, 0.0
    costs = _Costs(price=np.empty(size), before=np.empty(size), after=np.empty(size))
    totals = np.empty(len(thresholds.least))
    for period in range(len(groups.spots) - 1):
        first, stop = thresholds.starts[period], thresholds.starts[period + 1]
        for step in range(first, stop):
            totals[step] = attacks * thresholds.least[step]
        for spot in range(groups.spots[period], groups.spots[period + 1]):
            _price_groups(groups, spot, duals, softness, costs)
            _add_costs(
                groups, spot, thresholds.most[first:stop], softness, costs, totals[first:stop]
            )
        best = -np.inf
        for step in range(first, stop):
            best = soft_max(best, -totals[step], temperature)
        loss -= best
        for step in range(first, stop if len(gradient) else first):
            behind = (totals[step] + best) / temperature
            thresholds.share[step] = math.exp(-behind)
            if behind < _UNLIKELY:
                terms = thresholds.most[step], thresholds.share[step], softness
                for spot in range(groups.spots[period], groups.spots[period + 1]):
                    _add_gradient(groups, spot, terms, costs, gradient)
    return loss


@lean_subkernel
def _price_groups(groups: Groups, spot: int, duals: Floats, softness: float, costs: _Costs) -> None:
    first, stop, least = groups.starts[spot], groups.starts[spot + 1], -np.inf
    for group in range(first, stop):
        costs.price[group], costs.before[group] = 0.0, least
        for place in range(groups.members.shape[1]):
            if groups.members[group, place] >= 0:
                costs.price[group] += duals[groups.members[group, place]]
        least = soft_max(least, -costs.price[group], softness)
    least = -np.inf
    for group in range(stop - 1, first - 1, -1):
        least = soft_max(least, -costs.price[group] - groups.risk[group], softness)
        costs.after[group] = least


@lean_subkernel
def _add_costs(
    groups: Groups, spot: int, thresholds: Floats, softness: float, costs: _Costs, totals: Floats
) -> None:
    """Add the spot's least cost at each threshold."""
    enough, stake = groups.starts[spot], groups.risk[groups.starts[spot + 1] - 1]
    for step, threshold in enumerate(thresholds):
        if threshold >= stake:
            break
        while groups.risk[enough] <= threshold:
            enough += 1
        totals[step] -= soft_max(costs.before[enough], costs.after[enough] + threshold, softness)


@lean_subkernel
def _add_gradient(
    groups: Groups, spot: int, terms: tuple[float, float, float], costs: _Costs, gradient: Floats
) -> None:
    """Add the sonars that a spot buys at one threshold, times that threshold's share."""
    (threshold, share, softness), enough, stop = terms, groups.starts[spot], groups.starts[spot + 1]
    if groups.risk[stop - 1] <= threshold:
        return
    while groups.risk[enough] <= threshold:
        enough += 1
    least = -soft_max(costs.before[enough], costs.after[enough] + threshold, softness)
    for group in range(groups.starts[spot], stop - 1):
        behind = costs.price[group] + max(groups.risk[group] - threshold, 0.0) - least
        if behind < _UNLIKELY * softness:
            odds = share * math.exp(-behind / softness)
            for place in range(groups.members.shape[1]):
                if groups.members[group, place] >= 0:
                    gradient[groups.members[group, place]] += odds
