"""The ratio test, with long steps.

The tree has been cut in two, and one side must shed an excess. Its prices rise together against the
other's. A row's *breakpoint* is the rise at which it would as soon cross the cut. Rows cross whole
in that order while the excess lasts, and the one at which it ends enters the basis.

Few of the rows are near the cut. `Flow.rates` bound the breakpoints of each pair of columns, and
pairs are scanned in that order. A queue holds just the earliest rows that make up the excess, so
the search ends at the first pair whose bound is past them all.
"""

from __future__ import annotations

import numpy as np

from stockade.models.fortify.core.flow.state import NOWHERE, ROUGH_MARGIN, Flow, move, perturbed
from stockade.solving.kernels import lean_subkernel
from stockade.solving.shortest_paths import heap_drop_least, heap_push

_FEW_TARGETS = 8  # with under one column in so many, `rates` are best read column by column
_LEAST_EXCESS = 1e-300  # so that an empty queue never makes it up


@lean_subkernel
def ratio_test(flow: Flow, excess: float) -> tuple[int, int]:
    """Move whole rows across the cut, and give the row that enters and the column that it joins.

    There always is one: any row can go unserved, and the idle row can go to any open facility.
    """
    needed = max(excess - flow.tolerance[0], _LEAST_EXCESS)
    sources, targets = _list_sides(flow)
    _bound_steps(flow, sources, targets)
    opened = 0
    queued = 0
    gathered = 0.0
    last_step = np.inf  # the latest breakpoint in the queue, once that makes up the excess
    while True:
        place, targets = _soonest(flow, targets, last_step)
        if not targets:
            break
        source = _take_nearest_source(flow, sources, place)
        target = flow.targets[place]
        found, rate = _scan(flow, source, target, last_step)
        flow.opened_pairs[opened] = source * flow.rates.shape[1] + target
        flow.opened_rates[opened] = rate
        flow.rates[source, target] = np.inf  # so that the pair is not taken again
        opened += 1
        for scanned in range(found):
            step = flow.scanned_steps[scanned]
            row = flow.scanned_rows[scanned]
            if step < min(last_step, flow.breakpoint[row]):
                flow.destination[row] = target
                queued, gathered = _queue(flow, row, step, needed, queued, gathered)
                last_step = -flow.heap_keys[1] if gathered >= needed else np.inf
        flow.work[0] += 100 + 2 * (sources + targets)
    _close_pairs(flow, opened)
    entering = np.int64(flow.heap_rows[1])
    flow.breakpoint[entering] = np.inf
    for slot in range(2, queued + 1):
        row = int(np.int64(flow.heap_rows[slot]))
        if flow.breakpoint[row] < np.inf:  # a row may stand in the queue twice
            flow.breakpoint[row] = np.inf
            move(flow, row, flow.destination[row])
    return int(entering), flow.destination[entering]


@lean_subkernel
def _queue(
    flow: Flow, row: int, step: float, needed: float, queued: int, gathered: float
) -> tuple[int, float]:
    """Queue a breakpoint, and drop the latest while the others make up what is `needed`.

    Takes and gives the queue's length, and what its rows count for.
    """
    if flow.breakpoint[row] == np.inf:
        gathered += _counts_for(flow, row, needed)
    flow.breakpoint[row] = step
    heap_push(flow.heap_keys, flow.heap_rows, queued, -step, row)
    queued += 1
    while True:
        latest = flow.heap_rows[1]
        if -flow.heap_keys[1] == flow.breakpoint[latest]:  # or else it has an earlier one
            others = gathered - _counts_for(flow, latest, needed)
            if others < needed:
                break
            gathered = others
            flow.breakpoint[latest] = np.inf
        heap_drop_least(flow.heap_keys, flow.heap_rows, queued)
        queued -= 1
    flow.work[0] += 100
    return queued, gathered


@lean_subkernel
def _counts_for(flow: Flow, row: int, needed: float) -> float:
    """Its weight; or, if it cannot cross whole, so much that no rounding lets a later row in.

    A link cannot, since it holds the tree together.
    """
    weight = flow.weight[row]
    return float(2 * needed if flow.links[row] or weight >= needed else weight)


@lean_subkernel
def _list_sides(flow: Flow) -> tuple[int, int]:
    """Fill in `sources` and `targets`, and give how many there are of each."""
    sources = 0
    targets = 0
    for column in range(len(flow.shedding)):
        flow.sources[sources] = column
        flow.targets[targets] = column
        sources += flow.shedding[column]
        targets += (not flow.shedding[column]) & (flow.capacity[column] > 0)
    return sources, targets


@lean_subkernel
def _bound_steps(flow: Flow, sources: int, targets: int) -> None:
    """Set each target's `step` to the least of its pairs' bounds."""
    step = flow.step
    for column in range(len(step)):
        step[column] = np.inf
    by_column = _FEW_TARGETS * targets < len(step)
    for source in flow.sources[:sources]:
        rates = flow.rates[source]
        price = flow.price[source]
        if by_column:
            for column in flow.targets[:targets]:
                bound = rates[column] - price
                step[column] = bound if bound < step[column] else step[column]
        else:
            for column in range(len(step)):
                bound = rates[column] - price
                step[column] = bound if bound < step[column] else step[column]
    for place in range(targets):  # no target comes before its place, so none is overwritten
        target = flow.targets[place]
        step[place] = step[target] + flow.price[target]
    flow.work[0] += sources * (10 + 2 * min(targets, len(step) // _FEW_TARGETS)) + 6 * len(step)


@lean_subkernel
def _soonest(flow: Flow, targets: int, last_step: float) -> tuple[int, int]:
    """Keep the targets whose `step` is before this. Gives the soonest's place, and how many."""
    kept = 0
    soonest = 0
    least = np.inf
    for place in range(targets):
        step = flow.step[place]
        flow.step[kept] = step
        flow.targets[kept] = flow.targets[place]
        if step < least:
            soonest = kept
            least = step
        kept += step < last_step
    return soonest, kept


@lean_subkernel
def _take_nearest_source(flow: Flow, sources: int, place: int) -> int:
    """The source that sets this target's `step`, which is then set by the next."""
    target = flow.targets[place]
    nearest = flow.sources[0]
    least = np.inf
    second = np.inf
    for source in flow.sources[:sources]:
        bound = flow.rates[source, target] - flow.price[source]
        if bound < second:
            second = max(bound, least)
            if bound < least:
                nearest = source
                least = bound
    flow.step[place] = second + flow.price[target]
    return int(nearest)


@lean_subkernel
def _scan(flow: Flow, source: int, target: int, last_step: float) -> tuple[int, float]:
    """List the pair's breakpoints before `last_step`. Gives how many, and the pair's true rate.

    The loop has no branch, so that its reads from memory overlap.
    """
    price_gap = flow.price[target] - flow.price[source]
    found = 0
    scanned = 0
    least_rate = np.inf
    row = flow.first_row[source]
    while row != NOWHERE:
        rate = perturbed(flow, row, target) - flow.seen_charge[row]
        least_rate = rate if rate < least_rate else least_rate
        flow.scanned_rows[found] = row
        flow.scanned_steps[found] = rate + price_gap
        found += rate + price_gap < last_step
        scanned += 1
        row = flow.next_row[row]
    flow.work[0] += 8 * scanned
    return found, least_rate


@lean_subkernel
def _close_pairs(flow: Flow, opened: int) -> None:
    """Give the pairs that were scanned their `rates` again, which are now tighter."""
    for place in range(opened):
        source, target = divmod(flow.opened_pairs[place], flow.rates.shape[1])
        rate = flow.opened_rates[place]
        flow.rates[source, target] = rate * (1 - ROUGH_MARGIN if rate > 0 else 1 + ROUGH_MARGIN)
