"""What the prices of an optimal flow say of other losses.

Let each row be worth its least charge plus price. By duality, the cost with any set of facilities
open is at least the worth of all the demand, less the *saving* of each that is open. That is the
most it can gain by taking rows at their worth, up to its capacity: a fractional knapsack. For a
facility that is open now, it is its capacity times its price, and so the bound is exact here.
"""

from __future__ import annotations

from stockade.models.fortify.core.flow.state import Flow
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel


@lean_kernel
def find_savings(flow: Flow, closed: Ints, capacities: Floats, savings: Floats) -> None:
    """Set each facility's saving. Those that are `closed` need a pass over the points."""
    price = flow.step  # as the tree gives it with no perturbation
    price[len(savings)] = 0.0
    for facility in flow.order[::-1]:
        link = flow.link[facility]
        extra = flow.own_charge[link] - flow.charges[facility, link]
        price[facility] = price[flow.parent[facility]] + extra
        savings[facility] = capacities[facility] * max(0.0, price[facility])
    points = len(flow.home) - len(savings) - 1
    worth = flow.drawn
    for row in range(points):
        worth[row] = flow.own_charge[row] + price[flow.home[row]]
    for facility in closed:
        charges = flow.charges[facility]
        found = 0
        for row in range(points):
            flow.scanned_rows[found] = row
            flow.scanned_steps[found] = worth[row] - charges[row]
            found += worth[row] > charges[row]
        savings[facility] = _knapsack(flow, found, capacities[facility])
        flow.work[0] += 2 * points + 20 * found


@lean_subkernel
def _knapsack(flow: Flow, count: int, room: float) -> float:
    """The most that so much of the scanned rows can gain, by quickselect. It reorders them."""
    rows = flow.scanned_rows
    gains = flow.scanned_steps  # per unit
    total = 0.0
    while count and room > 0:
        pivot = gains[count // 2]
        weight_above = 0.0
        gain_above = 0.0
        weight_tied = 0.0
        for place in range(count):
            weight = flow.weight[rows[place]]
            weight_above += weight * (gains[place] > pivot)
            gain_above += weight * (gains[place] > pivot) * gains[place]
            weight_tied += weight * (gains[place] == pivot)
        all_fit = weight_above <= room
        if all_fit:
            total += gain_above + pivot * min(weight_tied, room - weight_above)
            room -= weight_above + weight_tied
        kept = 0
        for place in range(count):
            gain = gains[place]
            rows[kept] = rows[place]
            gains[kept] = gain
            kept += gain < pivot if all_fit else gain > pivot
        count = kept
    return total
