"""Drops the voyages that another can replace in any schedule, at no greater cost.

One voyage dominates another if they have the same class, cargoes and period of production, and

1. it costs no more, even after allowing for the storage that a larger load could save;
2. it loads no more, if there is a plant;
3. it leaves no sooner and is back no later, as far as the fleet's rules can tell;
4. it leaves on the same day, if berths can bind or either leaves on a day with a booking.
"""

from __future__ import annotations

import numpy as np

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.task import FleetTask
from stockade.models.voyages.search.columns import Columns
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel

_MOST_GROUPS = 2**32  # group numbers are packed afresh past this, lest they overflow
_COST_DIGITS = 13  # of a usual cost, since sums in another order differ in their last digit


def undominated(task: FleetTask, pool: Columns) -> Columns:
    """The pool's undominated voyages, and one of each set of equals."""
    groups = _groups(task, pool)
    net_cost = pool.cost - task.most_saved_by_loading * pool.load
    cost = (net_cost / task.usual_cost()).round(_COST_DIGITS)
    load = pool.load if task.plant is not None else np.zeros(len(pool))
    depart, end = _spans(task, pool)
    order = np.lexsort((pool.load, pool.free - pool.depart, cost, groups))
    opens_group = np.diff(groups[order], prepend=-1) != 0
    kept = np.empty(len(pool), np.int64)
    size = mark_undominated(opens_group, depart[order], end[order], load[order], cost[order], kept)
    return pool[order[kept[:size]]]


def _spans(task: FleetTask, pool: Columns) -> tuple[Ints, Floats]:
    """By voyage, when it begins and ends; all zeros for whichever the fleet's rules ignore."""
    roster = task.roster
    if roster.docked:
        # A ship that is back at once is still not free until the next day.
        return pool.depart, np.maximum(pool.back, pool.depart + 2 * SLACK)
    if task.reuse:
        return pool.depart, np.minimum(pool.free, task.days).astype(np.float64)
    ships_join = np.diff(roster.ready).any()
    return pool.depart if ships_join else np.zeros(len(pool), np.int64), np.zeros(len(pool))


def _groups(task: FleetTask, pool: Columns) -> Ints:
    """By voyage, one number for its class, cargoes and period; or with berths, its day."""
    cargoes = np.sort(pool.stops).T[::-1] + 1
    when = pool.depart if task.orders.berths else task.orders.period[pool.depart]
    if task.roster.apart:
        on_booked_day = np.array([ship.has_booking for ship in task.ships])[
            pool.vessel, pool.depart
        ]
        when = np.where(on_booked_day, when.max(initial=0) + 1 + pool.depart, when)
    groups = np.zeros(len(pool), np.int64)
    for digit in (*cargoes, when, pool.vessel):
        if groups.max(initial=0) > _MOST_GROUPS:
            groups = np.unique(groups, return_inverse=True)[1]
        groups = groups * (digit.max(initial=0) + 1) + digit
    return groups


@lean_kernel
def mark_undominated(
    opens_group: Bools, depart: Ints, end: Floats, load: Floats, cost: Floats, kept: Ints
) -> int:
    """Writes to `kept` the voyages that no earlier one of their group dominates, and counts them.

    The other arrays are by voyage, sorted by group and then cheapest first.
    """
    total = 0
    first_of_group = 0  # as a place in `kept`
    for voyage in range(len(cost)):
        if opens_group[voyage]:
            first_of_group = total
        dominated = False
        for place in range(first_of_group, total):
            other = kept[place]
            inside = depart[other] >= depart[voyage] and end[other] <= end[voyage]
            if inside and load[other] <= load[voyage] and cost[other] <= cost[voyage]:
                dominated = True
                break
        if not dominated:
            kept[total] = voyage
            total += 1
    return total
