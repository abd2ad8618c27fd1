"""The intruder's part of the bound, where a cell that any sonar hears is safe."""

from __future__ import annotations

import math

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import kernel, subkernel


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
            gradient[cell] += share * _soft_min(duals[cell], excess, temperature)[1]
    return least - heat * math.log(odds)
