"""The kernels of the Lagrangian bound: from multipliers to prices, routes and a gradient."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.models.sonar.core.placing.routes import (
    Options,
    Scratch,
    option_score,
    soft_max,
    sweep,
)
from stockade.models.sonar.core.placing.task import Network, Objective
from stockade.schema.arrays import Floats
from stockade.solving.kernels import lean_kernel, subkernel

# The multipliers of each period and cell, all in the units of the loss.
CUT = 0  # the cell's weight times the position of its cut
OCCUPANCY = 1  # for standing in the cell, which holds one sonar
COVER = 2  # the part of a covering's reward that is paid whether or not the cell is heard
HEARING = 3  # what a hearing is worth against the intruder
_FAINT = 1e-7  # of a unit


class Pricing(NamedTuple):
    slopes: Floats  # the cuts, with one more extrapolated at each end
    top: float
    rise: float
    weight: Floats  # by period and cell: on the gain that the cuts cover
    price: Floats  # by period, cell and level: what hearing the cell pays
    load: Floats  # likewise: the sonars that hear it, in the soft plan


class SoftPlan(NamedTuple):
    """By type: the units bought, which spread over the routes that come near the best value."""

    units: Floats
    value: Floats
    temperature: Floats


@subkernel
def _blend(pricing: Pricing, weight: float, cut: float) -> tuple[float, int, float]:
    """The position of a cell's cut, the nearest stored cut, and how far past that it lies."""
    position = min(max(cut / weight, 0.0), pricing.top) if weight > 0 else 0.0
    knot = position / pricing.top * (len(pricing.slopes) - 3)
    return position, int(knot + 0.5) + 1, knot - int(knot + 0.5)


@subkernel
def _slope(pricing: Pricing, knot: int, past: float, level: int) -> tuple[float, float]:
    """A quadratic B-spline and its derivative. It averages three cuts, so it is a cut too."""
    before, here = pricing.slopes[knot - 1, level], pricing.slopes[knot, level]
    after = pricing.slopes[knot + 1, level]
    tilt, bend = (after - before) / 2, after - 2 * here + before
    return here + past * tilt + (past * past + 0.25) / 2 * bend, tilt + past * bend


@lean_kernel
def set_prices(objective: Objective, pricing: Pricing, duals: Floats) -> float:
    """Fill `pricing.price`. Returns the loss that is left if no sonar earns anything."""
    loss = 0.0
    for period in range(duals.shape[1]):
        for cell in range(duals.shape[2]):
            weight, spare = pricing.weight[period, cell], duals[COVER, period, cell]
            position, knot, past = _blend(pricing, weight, duals[CUT, period, cell])
            loss += weight * (objective.is_risk - pricing.rise * position)
            loss -= duals[OCCUPANCY, period, cell] + pricing.rise * spare
            for level in range(pricing.slopes.shape[1]):
                price = weight * _slope(pricing, knot, past, level)[0] + objective.reward - spare
                if objective.attacks:
                    price += duals[HEARING, period, cell]
                pricing.price[period, cell, level] = price
    return loss


@lean_kernel
def value_routes(
    net: Network,
    options: Options,
    scratch: Scratch,
    price: Floats,
    occupancy: Floats,
    kind: int,
    temperature: float,
    through: Floats,
) -> float:
    """The type's best route. Unless `through` is empty, it gets the best through each option."""
    layers = len(price) if net.roams[kind] else 1
    for layer in range(layers):
        for option in range(options.starts[kind, layer], options.starts[kind, layer + 1]):
            scratch.score[option] = option_score(
                net, options, kind, layer, option, price, occupancy
            )
    best = -np.inf
    for direction in range(2 if len(through) else 1):
        order = (layers - 1, -1, -1) if direction else (0, layers, 1)
        sweep(net, options, kind, order, min(-1, layers), temperature, scratch)
        if not direction:
            for option in range(options.starts[kind, layers - 1], options.starts[kind, layers]):
                best = soft_max(best, scratch.ahead[option], temperature)
        if len(through):
            for option in range(options.starts[kind, 0], options.starts[kind, layers]):
                so_far = through[option] - scratch.score[option] if direction else 0.0
                through[option] = so_far + scratch.ahead[option]
    return best


@lean_kernel
def spread_units(
    net: Network, options: Options, through: Floats, plan: SoftPlan, load: Floats, standing: Floats
) -> None:
    """Add the soft plan's sonars to `load` and `standing`."""
    for kind in range(len(plan.units)):
        units, best, temperature = plan.units[kind], plan.value[kind], plan.temperature[kind]
        if units < _FAINT:
            continue
        least = best + temperature * math.log(_FAINT / units)
        for layer in range(len(load)):
            for option in range(options.starts[kind, layer], options.starts[kind, layer + 1]):
                if through[option] < least:
                    continue
                share = units * math.exp((through[option] - best) / temperature)
                pose = options.pose[option]
                for period in range(layer, layer + 1 if net.roams[kind] else len(load)):
                    standing[period, options.cell[option]] += share
                    for heard in range(net.heard_starts[pose], net.heard_starts[pose + 1]):
                        load[period, net.heard_cell[heard], net.heard_level[heard]] += share


@lean_kernel
def set_gradient(objective: Objective, pricing: Pricing, duals: Floats, gradient: Floats) -> None:
    """Complete the gradient, which so far has the sonars standing and the intruder's part."""
    spacing = pricing.top / (len(pricing.slopes) - 3)
    for period in range(duals.shape[1]):
        for cell in range(duals.shape[2]):
            _, knot, past = _blend(pricing, pricing.weight[period, cell], duals[CUT, period, cell])
            sonars, change = 0.0, pricing.rise
            for level in range(pricing.slopes.shape[1]):
                load = pricing.load[period, cell, level]
                if load:
                    pricing.load[period, cell, level] = 0.0
                    sonars += load
                    change += load * _slope(pricing, knot, past, level)[1] / spacing
                    if objective.attacks:
                        gradient[HEARING, period, cell] -= load
            gradient[CUT, period, cell] = -change
            gradient[OCCUPANCY, period, cell] -= 1
            gradient[COVER, period, cell] = sonars - pricing.rise
