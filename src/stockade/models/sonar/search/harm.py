"""The kernels of the intruder's bound.

The q largest exposures add up to the least, over thresholds, of q thresholds plus all that lies
above the threshold (Ogryczak and Tamir, 2003). With that fixed, each cell chooses for itself.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.models.sonar.core.placing.routes import soft_max
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import kernel, lean_subkernel, subkernel

_UNLIKELY = 14.0  # temperatures behind the best
_CELL_SOFTNESS = 0.08  # one cell bends the bound far less than a route through many does


class Groups(NamedTuple):
    """The sets of sonars that may hear a cell, least miss first, and the empty set last."""

    levels: Ints  # a row each, padded with -1
    miss: Floats
    miss_with_fewer: Floats  # without the weakest member


class _Costs(NamedTuple):
    """What each group would cost one cell. The last two are negated, for `soft_max`."""

    price: Floats
    before: Floats  # the least among the earlier groups, which pay only their price
    after: Floats  # the least from this group on, which pay their risk too


@subkernel
def _soft_min(dual: float, excess: float, temperature: float) -> tuple[float, float]:
    """The lesser of the two, with its corner rounded off from below, and its slope in `dual`."""
    width = min(temperature, excess)
    if dual >= excess + width:
        return excess, 0.0
    if dual <= excess - width:
        return dual, 1.0
    into = dual - excess + width
    return dual - into * into / (4 * width), 1 - into / (2 * width)


@kernel
def least_harm(
    stake: Floats,
    cells: Ints,
    duals: Floats,
    attacks: int,
    floor: float,
    temperature: float,
    gradient: Floats,
) -> float:
    """One period's least harm plus duals, if paying a cell's dual keeps the intruder out of it.

    `cells` are those with a dual, highest stake first. The sum is concave in the threshold between
    their stakes, so only those and the floor are tried. Each dual's slope is added to `gradient`.
    """
    thresholds, totals = np.empty(len(cells) + 1), np.empty(len(cells) + 1)
    paid, size, least = np.empty(len(cells), np.int64), 0, np.inf
    for rank in range(len(totals)):
        threshold = max(stake[cells[rank]], floor) if rank < len(cells) else floor
        total = attacks * threshold
        for cell in paid[:size]:
            total += _soft_min(duals[cell], max(stake[cell] - threshold, 0.0), temperature)[0]
        repeated = rank > 0 and threshold == thresholds[rank - 1]
        thresholds[rank], totals[rank] = threshold, np.inf if repeated else total
        least = min(least, total)
        if rank < len(cells) and duals[cells[rank]] > 0:
            paid[size], size = cells[rank], size + 1
    if temperature == 0:
        return least
    heat, odds = temperature * math.sqrt(attacks), 0.0
    for total in totals:
        odds += math.exp((least - total) / heat)
    for rank in range(len(totals)):
        share = math.exp((least - totals[rank]) / heat) / odds
        for cell in cells[: rank if share > 1e-7 and gradient.size else 0]:
            excess = max(stake[cell] - thresholds[rank], 0.0)
            gradient[0, cell] += share * _soft_min(duals[cell], excess, temperature)[1]
    return least - heat * math.log(odds)


@kernel
def least_risk(
    stake: Floats,
    cells: Ints,
    duals: Floats,
    attacks: int,
    thresholds: Floats,
    groups: Groups,
    temperature: float,
    gradient: Floats,
) -> float:
    """One period's least risk plus duals, if a cell may buy any group of sonars at the duals.

    At temperature 0 this holds for every threshold from the first given to the last, since each
    interval is charged at its lower end and relieved at its upper. Above 0, each dual's slope is
    added to `gradient`.
    """
    totals, heat = np.empty(len(thresholds)), temperature
    temperature *= _CELL_SOFTNESS
    for step in range(len(totals)):
        totals[step] = attacks * thresholds[step if temperature else max(step - 1, 0)]
    size = len(groups.miss) + 1
    work = _Costs(price=np.empty(size), before=np.empty(size), after=np.empty(size))
    for cell in cells:
        if stake[cell] <= thresholds[0]:
            break
        _price_groups(stake[cell], thresholds[0], duals[:, cell], groups, temperature, work)
        enough = 0
        for step in range(len(totals)):
            if thresholds[step] >= stake[cell]:
                break
            while stake[cell] * groups.miss[enough] <= thresholds[step]:
                enough += 1
            over = work.after[enough] + thresholds[step]
            totals[step] -= soft_max(work.before[enough], over, temperature)
    best = -np.inf
    for total in totals:
        best = soft_max(best, -total, heat)
    for cell in cells[: len(cells) if temperature and gradient.size else 0]:
        if stake[cell] <= thresholds[0]:
            break
        _price_groups(stake[cell], thresholds[0], duals[:, cell], groups, temperature, work)
        for step in range(len(totals)):
            behind = (totals[step] + best) / heat
            if behind < _UNLIKELY and thresholds[step] < stake[cell]:
                terms = stake[cell], thresholds[step], math.exp(-behind), temperature
                _add_gradient(terms, groups, work, gradient[:, cell])
    return -best


@lean_subkernel
def _price_groups(
    stake: float, floor: float, duals: Floats, groups: Groups, temperature: float, work: _Costs
) -> None:
    """No cell takes a group if a part of it already brings the cell down to the `floor`."""
    size = len(groups.miss)
    work.before[0] = work.after[size] = -np.inf
    for group in range(size):
        work.price[group] = np.inf if stake * groups.miss_with_fewer[group] <= floor else 0.0
        for level in groups.levels[group]:
            work.price[group] += duals[level] if level >= 0 else 0.0
        work.before[group + 1] = soft_max(work.before[group], -work.price[group], temperature)
    for group in range(size - 1, -1, -1):
        cost = work.price[group] + stake * groups.miss[group]
        work.after[group] = soft_max(work.after[group + 1], -cost, temperature)


@lean_subkernel
def _add_gradient(
    terms: tuple[float, float, float, float], groups: Groups, work: _Costs, gradient: Floats
) -> None:
    """Add the sonars that a cell buys at one threshold, times that threshold's share."""
    stake, threshold, share, temperature = terms
    enough = 0
    while stake * groups.miss[enough] <= threshold:
        enough += 1
    least = -soft_max(work.before[enough], work.after[enough] + threshold, temperature)
    for group in range(len(groups.miss)):
        cost = work.price[group] + max(stake * groups.miss[group] - threshold, 0.0)
        if cost - least < _UNLIKELY * temperature:
            odds = share * math.exp((least - cost) / temperature)
            for level in groups.levels[group]:
                if level >= 0:
                    gradient[level] += odds
