"""A quicker `value_routes` for a roaming type at a temperature: the forward-backward algorithm.

A route's odds are the product of exp(score / temperature) over its options. Sums of such products
need no logarithm at each move, if each layer is rescaled to add up to 1. Odds that
underflow are lost, so this only steers the duals. No bound is claimed from it.
"""

from __future__ import annotations

import math

import numpy as np

from stockade.models.sonar.core.placing.options import PoseOptions
from stockade.models.sonar.core.placing.routes import RouteScratch, pose_score
from stockade.models.sonar.core.placing.task import PoseGraph
from stockade.schema.arrays import Floats
from stockade.solving.kernels import lean_kernel, lean_subkernel

_UNDERFLOW = 1e-280  # a layer whose odds add up to less has lost its digits


@lean_kernel
def soft_routes(
    graph: PoseGraph,
    options: PoseOptions,
    scratch: RouteScratch,
    price: Floats,
    kind: int,
    temperature: float,
    through: Floats,
) -> float:
    """As `value_routes`, where standing in a cell is free. Gives NaN if the odds underflow.

    Meanwhile, at a cell's first option in a layer, `scratch.value` holds the odds of all its
    options, and `through` those of arriving there.
    """
    starts = options.starts[kind]
    layers = len(price)
    best = 0.0
    for layer in range(layers):
        start, stop = starts[layer], starts[layer + 1]
        top = _weigh(graph, options, scratch, price, layer, start, stop, temperature)
        for option in range(start, stop):
            if _opens_cell(options, start, option):
                cell = options.cell[option]
                through[option] = _inflow(graph, kind, cell, scratch.odds) if layer else 1.0
        _clear(options, scratch, starts[max(layer - 1, 0)], start)
        total = _hand_on(options, scratch, start, stop, through)
        if not total > _UNDERFLOW:
            _clear(options, scratch, start, stop)
            return math.nan
        best += top + temperature * math.log(total)
    _clear(options, scratch, starts[layers - 1], starts[layers])

    onward = scratch.reach[0]  # by cell: the odds of going on from there
    sound = True
    for layer in range(layers - 1, -1, -1):
        start, stop = starts[layer], starts[layer + 1]
        total = 0.0
        scale = 0.0
        for option in range(start, stop):
            if _opens_cell(options, start, option):
                cell = options.cell[option]
                odds = _inflow(graph, kind, cell, scratch.odds) if layer < layers - 1 else 1.0
                through[option] *= odds
                total += through[option] * scratch.value[option]
                onward[cell] = odds * scratch.value[option]
                scale += onward[cell]
        _clear(options, scratch, stop, starts[min(layer + 2, layers)])
        for option in range(start, stop):
            if _opens_cell(options, start, option):
                scratch.odds[options.cell[option]] = onward[options.cell[option]] / scale
                onward[options.cell[option]] = -math.inf
        sound &= total > _UNDERFLOW
        rest = 0.0  # what the routes through an option earn beside its own score
        for option in range(start, stop):
            if _opens_cell(options, start, option):
                rest = best + temperature * math.log(through[option] / total)
            through[option] = rest + scratch.score[option]
    _clear(options, scratch, starts[0], starts[1])
    return best if sound else math.nan


@lean_subkernel
def _opens_cell(options: PoseOptions, start: int, option: int) -> bool:
    """Whether it is the first of its cell, in the layer that begins at `start`."""
    return bool(option == start or options.cell[option] != options.cell[option - 1])


@lean_subkernel
def _weigh(
    graph: PoseGraph,
    options: PoseOptions,
    scratch: RouteScratch,
    price: Floats,
    layer: int,
    start: int,
    stop: int,
    temperature: float,
) -> float:
    """Return a layer's top score. Set each option's score less that, and each cell's odds."""
    top = 0.0
    for option in range(start, stop):
        scratch.score[option] = pose_score(graph, price, layer, options.pose[option])
        top = max(top, scratch.score[option])
    idle = math.exp(-top / temperature)  # most options earn nothing
    first = start
    for option in range(start, stop):
        if _opens_cell(options, start, option):
            first = option
            scratch.value[first] = 0.0
        earns = scratch.score[option] != 0
        scratch.score[option] -= top
        scratch.value[first] += math.exp(scratch.score[option] / temperature) if earns else idle
    return top


@lean_subkernel
def _inflow(graph: PoseGraph, kind: int, cell: int, odds: Floats) -> float:
    """The sum of `odds` over the cells within one move. Two sums run side by side, for speed."""
    cells = graph.move_cell[graph.move_starts[cell] : graph.move_ends[kind, cell]]
    even = odds[cells[-1]] if len(cells) % 2 else 0.0
    odd = 0.0
    for pair in range(len(cells) // 2):
        even += odds[np.uint32(cells[2 * pair])]
        odd += odds[np.uint32(cells[2 * pair + 1])]
    return float(even + odd)


@lean_subkernel
def _hand_on(
    options: PoseOptions, scratch: RouteScratch, start: int, stop: int, arrivals: Floats
) -> float:
    """Set `scratch.odds` to each cell's share of the routes so far. Returns their total odds."""
    total = 0.0
    for option in range(start, stop):
        if _opens_cell(options, start, option):
            total += arrivals[option] * scratch.value[option]
    for option in range(start, stop):
        if _opens_cell(options, start, option):
            scratch.odds[options.cell[option]] = arrivals[option] * scratch.value[option] / total
    return total


@lean_subkernel
def _clear(options: PoseOptions, scratch: RouteScratch, start: int, stop: int) -> None:
    for option in range(start, stop):
        scratch.odds[options.cell[option]] = 0.0
