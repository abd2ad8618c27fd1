"""What `Transport` and `FlowStack` call. Those that pivot return to Python after a while."""

from __future__ import annotations

import numpy as np

from stockade.models.fortify.core.flow.basis import totals
from stockade.models.fortify.core.flow.simplex import optimise, send_to_cheapest, vacate
from stockade.models.fortify.core.flow.state import Flow, Levels, restore, save
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel

_WORK_AT_ONCE = 5_000_000


@lean_kernel
def place(flow: Flow, points: int) -> None:
    """Send every point to its cheapest column, whatever the capacities."""
    for point in range(points):
        send_to_cheapest(flow, point)


@lean_kernel
def lose_all(
    flow: Flow, levels: Levels, level: int, facilities: Ints, starting: bool, out: Floats
) -> bool:
    """Start or go on with `FlowStack.lose`, for a while. Gives whether it is done."""
    until = float(flow.work[0] + _WORK_AT_ONCE)
    if starting:
        restore(flow, levels, level)
        for facility in facilities:  # first, so that nothing moves to one that is about to go
            flow.capacity[facility] = 0.0
        for facility in facilities:
            vacate(flow, facility)
    if not optimise(flow, until):
        return False
    save(flow, levels, level + 1)
    out[level + 1, 0], out[level + 1, 1] = totals(flow)
    return True


@lean_kernel
def try_each(
    flow: Flow,
    levels: Levels,
    level: int,
    candidates: Ints,
    copies: int,
    roomy: Ints,
    most_room: Floats,
    out: Floats,
    done: int,
) -> int:
    """See `FlowStack.try_each`."""
    until = flow.work[0] + _WORK_AT_ONCE
    idle = len(flow.home) - 1
    first_transfer_row = idle - len(flow.link)
    while done < len(candidates) and flow.work[0] < until:
        began = flow.work[0]
        restore(flow, levels, level)
        facility = candidates[done]
        if copies > 1:
            for other in roomy:
                if flow.link[other] == idle:
                    flow.capacity[other] -= max(0.0, flow.linked_amount[other] - most_room[other])
        capacity = flow.capacity[facility]
        flow.capacity[facility] = 0.0
        vacate(flow, facility)
        if copies > 1:
            # A capacity below 0 is demand of the facility's own, which it must transfer.
            flow.weight[first_transfer_row + facility] = (copies - 1) * capacity
            send_to_cheapest(flow, first_transfer_row + facility)
        optimise(flow, np.inf)
        out[0, done], out[1, done] = totals(flow)
        out[2, done] = flow.work[0] - began
        done += 1
    return done


@lean_kernel
def least_harm(flow: Flow, levels: Levels, level: int, harm: Floats) -> None:
    """Add `FlowStack.least_harm` to `harm`."""
    root = len(harm)
    price = flow.step
    for column in range(root + 1):
        price[column] = (
            levels.price[level, column] if levels.capacity[level, column] > 0 else np.inf
        )
    for row in range(len(flow.home) - root - 1):
        facility = levels.home[level, row]
        if facility < root:
            charges = flow.rough_charges[row]
            next_best = np.inf
            for other in range(root + 1):
                if charges[other] + price[other] < next_best and other != facility:
                    next_best = charges[other] + price[other]
            harm[facility] += flow.weight[row] * (next_best - charges[facility])
    flow.work[0] += flow.rough_charges.size


@lean_kernel
def price_transfers(rows: Floats, facility: int, shortfall_price: float, transfers: Floats) -> None:
    """Set the facility's row of transfers: the most that any point pays extra to use each other.

    A point that the other does not reach would go unserved instead. No transfer is then cheaper
    than moving real demand, so allowing them changes the cost of no real loss.
    """
    points, facilities = rows.shape
    for point in range(points):
        charges = rows[point]
        own_charge = charges[facility]
        if own_charge < np.inf:
            for other in range(facilities):
                extra = min(charges[other], shortfall_price) - own_charge
                transfers[other] = max(transfers[other], extra)
