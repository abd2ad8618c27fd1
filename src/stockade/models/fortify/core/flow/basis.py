"""The basis: the tree that the links make, and the amounts and prices that follow from it."""

from __future__ import annotations

from stockade.models.fortify.core.flow.state import NOWHERE, Flow, move, perturbed, relink
from stockade.solving.kernels import lean_subkernel


@lean_subkernel
def refactor(flow: Flow) -> None:
    """Work out the tree's order, amounts and prices afresh, so that no rounding gathers.

    Every facility is exactly full, if idle room is counted. So what it serves of its link is its
    subtree's capacity less its subtree's load. A link pays the same at both of its ends.
    """
    root = len(flow.link)
    idle = len(flow.home) - 1
    parent = flow.parent
    order = flow.order
    amount = flow.linked_amount
    for column in range(root + 1):
        flow.children_left[column] = 0
        flow.subtree_size[column] = 1
        amount[column] = flow.capacity[column] - flow.load[column]
    for facility in range(root):
        parent[facility] = flow.home[flow.link[facility]]
        flow.children_left[parent[facility]] += 1
        flow.drawn[flow.link[facility]] = 0.0
    placed = 0
    for leaf in range(root):
        facility = leaf
        while facility != root and flow.children_left[facility] == 0:
            flow.children_left[facility] = -1
            order[placed] = facility
            placed += 1
            above = parent[facility]
            amount[above] += amount[facility]
            flow.drawn[flow.link[facility]] += amount[facility]
            flow.subtree_size[above] += flow.subtree_size[facility]
            flow.children_left[above] -= 1
            facility = above
    for place in range(root - 1, -1, -1):
        facility = order[place]
        link = flow.link[facility]
        flow.price[facility] = 0.0
        if link != idle:
            extra = flow.seen_charge[link] - perturbed(flow, link, facility)
            flow.price[facility] = flow.price[parent[facility]] + extra
    flow.work[0] += 20 * root


@lean_subkernel
def mark_subtree(flow: Flow, top: int, shedding: bool) -> None:
    """Set `flow.shedding` to this value in the subtree of `top`, and to the other elsewhere."""
    root = len(flow.link)
    flow.shedding[root] = not shedding
    for place in range(root - 1, -1, -1):
        facility = flow.order[place]
        flow.shedding[facility] = (
            shedding if facility == top else flow.shedding[flow.parent[facility]]
        )


@lean_subkernel
def hang(flow: Flow, top: int, facility: int, row: int) -> None:
    """Cut off the subtree of `top`, and hang it on `row` by this facility, which is in it.

    The path from the facility up to `top` turns over, and so each link on it changes its home.
    """
    while facility != top:
        old_link = flow.link[facility]
        above = flow.home[old_link]
        relink(flow, facility, row)
        move(flow, old_link, facility)
        facility = above
        row = old_link
    relink(flow, top, row)


@lean_subkernel
def settled_amount(flow: Flow, facility: int) -> float:
    """What the facility serves of its link in a feasible flow, cleared of rounding."""
    amount = flow.linked_amount[facility]
    weight = flow.weight[flow.link[facility]]
    if amount <= flow.tolerance[0]:
        return 0.0
    return float(weight if amount >= weight - flow.tolerance[0] else amount)


@lean_subkernel
def totals(flow: Flow) -> tuple[float, float]:
    """What the served demand costs, and the amount that is not served."""
    root = len(flow.link)
    idle = len(flow.home) - 1
    kept = flow.drawn  # by row: what its home serves of it
    for row in range(idle):
        kept[row] = flow.weight[row]
    travel = 0.0
    for facility in range(root):
        link = flow.link[facility]
        if link != idle:
            amount = settled_amount(flow, facility)
            kept[link] -= amount
            travel += amount * flow.charges[facility, link]
    unserved = 0.0
    row = flow.first_row[root]
    while row != NOWHERE:
        if row != idle:
            unserved += kept[row]
            kept[row] = 0.0
        row = flow.next_row[row]
    for row in range(idle):
        travel += kept[row] * flow.own_charge[row]
    flow.work[0] += 2 * idle
    return travel, unserved
