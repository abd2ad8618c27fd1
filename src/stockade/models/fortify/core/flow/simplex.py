"""The pivots, and the changes after which the method goes on: a new row, and a loss.

Each change keeps every row at its least charge plus price. It may break capacities, which
`optimise` then mends.
"""

from __future__ import annotations

import numpy as np

from stockade.models.fortify.core.flow.basis import hang, mark_subtree, refactor
from stockade.models.fortify.core.flow.ratio_test import ratio_test
from stockade.models.fortify.core.flow.state import NOWHERE, Flow, move, perturbed, relink
from stockade.solving.kernels import lean_subkernel

_SURE_STEP = 1e-12  # of the highest price: far more than rounding takes off a charge beside it
_STEP_GROWTH = 100
_FEASIBLE = -1  # in place of a facility that leaves the basis


@lean_subkernel
def optimise(flow: Flow, until: float) -> bool:
    """Pivot until the flow is optimal, or `flow.work` reaches `until`. Gives whether it is."""
    while True:
        refactor(flow)
        facility, overdrawn = _choose_leaving(flow)
        if facility == _FEASIBLE:
            flow.pivots[0] = 0
            return True
        flow.pivots[0] += 1
        if flow.pivots[0] > flow.patience[0]:
            _start_again(flow)
        else:
            _pivot(flow, facility, overdrawn)
        if flow.work[0] >= until:
            return False


@lean_subkernel
def _start_again(flow: Flow) -> None:
    """Start from no prices, with a larger perturbation and more patience.

    Beside prices that are vastly higher, the perturbation is lost in rounding, and ties come back.
    """
    idle = len(flow.home) - 1
    step = _STEP_GROWTH * flow.least_step[0]
    for facility in range(len(flow.link)):
        step = max(step, _SURE_STEP * flow.price[facility])
        flow.price[facility] = 0.0
        relink(flow, facility, idle)
    flow.least_step[0] = step
    flow.pivots[0] = 0
    flow.patience[0] *= 2
    for row in range(idle):
        if flow.home[row] != NOWHERE:
            send_to_cheapest(flow, row)


@lean_subkernel
def _choose_leaving(flow: Flow) -> tuple[int, bool]:
    """The facility with the worst fault for its subtree's size, which is the steepest edge.

    Either its subtree is overloaded, or its link is *overdrawn*: the facilities that hang on that
    row have more room than it can fill. Gives the facility, and whether it is the second.
    """
    leaving = _FEASIBLE
    overdrawn = False
    steepest = 0.0
    for facility in range(len(flow.link)):
        link = flow.link[facility]
        overload = -flow.linked_amount[facility]
        overdraft = flow.drawn[link] - flow.weight[link]
        fault = max(overload, overdraft)
        if fault > flow.tolerance[0]:
            steepness = fault / np.sqrt(flow.subtree_size[facility])
            if steepness > steepest:
                leaving = facility
                overdrawn = overdraft > overload
                steepest = steepness
    return leaving, overdrawn


@lean_subkernel
def _pivot(flow: Flow, top: int, with_link: bool) -> None:
    """Cut off this facility's subtree, balance it against the rest, and hang it on again.

    If it goes `with_link`, that row goes with it, and so do the others that hang on the row.
    """
    link = flow.link[top]
    excess = -flow.linked_amount[top]
    if with_link:
        excess = flow.weight[link] - flow.drawn[link]
    relink(flow, top, len(flow.home) - 1)
    if with_link:
        move(flow, link, top)
        if flow.links[link]:
            _adopt_siblings(flow, top, link)
    sheds = excess > -flow.tolerance[0]
    mark_subtree(flow, top, sheds)
    row, column = ratio_test(flow, abs(excess))
    if sheds:
        hang(flow, top, flow.home[row], row)
        move(flow, row, column)
    else:
        hang(flow, top, column, row)


@lean_subkernel
def _adopt_siblings(flow: Flow, top: int, link: int) -> None:
    """Put the facilities that hang on this row under `top`, in `parent` and in `order`."""
    place = 0
    while flow.order[place] != top:
        place += 1
    for later in range(place + 1, len(flow.order)):
        flow.order[later - 1] = flow.order[later]
    flow.order[len(flow.order) - 1] = top
    for facility in range(len(flow.link)):
        if flow.link[facility] == link:
            flow.parent[facility] = top


@lean_subkernel
def send_to_cheapest(flow: Flow, row: int) -> None:
    """Give a row that is no link the open column of least charge plus price as its home."""
    charges = flow.rough_charges[row]
    cheapest = len(flow.link)
    least = perturbed(flow, row, cheapest)
    for facility in range(len(flow.link)):
        if charges[facility] + flow.price[facility] < least and flow.capacity[facility] > 0:
            total = perturbed(flow, row, facility) + flow.price[facility]
            if total < least:
                cheapest = facility
                least = total
    move(flow, row, cheapest)
    flow.work[0] += 50 + len(charges)


@lean_subkernel
def vacate(flow: Flow, facility: int) -> None:
    """Move every row off a facility whose capacity has been set to 0, and make it a bare leaf."""
    row = flow.first_row[facility]
    while row != NOWHERE:
        following = flow.next_row[row]
        if not flow.links[row]:
            send_to_cheapest(flow, row)
        row = following
    while flow.first_row[facility] != NOWHERE:
        child = 0
        while flow.link[child] != flow.first_row[facility]:
            child += 1
        refactor(flow)
        _pivot(flow, child, True)
        refactor(flow)  # for the prices, by which the next facility's rows choose
    relink(flow, facility, len(flow.home) - 1)
    flow.load[facility] = 0.0
