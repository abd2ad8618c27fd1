"""Of the schedules that are as good as the incumbent, finds one that changes the fewest cargoes.

This is the second step of a lexicographic optimisation. It is the master MIP, with the value held
to the incumbent's by a row, and with the cargoes that keep their ship and day as its objective.
Each voyage that is kept whole, routes and speeds too, breaks the remaining ties.

The value cannot rise, so the bound and the gap stand. The answer has the fewest changes of all if
the pool holds every voyage that an equal schedule could use, and the MIP ends.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stockade.models.voyages.core.roster import NO_SQUADRON
from stockade.models.voyages.core.task import FleetTask
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.master import Master, capped, excluding, with_squadrons
from stockade.models.voyages.search.walk import COST, VESSEL
from stockade.solving.mip import solve_mip
from stockade.solving.run import Run
from stockade.solving.tolerances import TIE

_MOST_NODES = 200  # of the MIP's tree
_MOST_EXCLUDED = 5  # solutions that only HiGHS's tolerance let pass


def on_sister_ships(task: FleetTask, voyages: Columns) -> Columns:
    """Each voyage on every ship of its class that is set apart, or on the rest, if lawful there."""
    stops = voyages.stops
    change_cost = np.where(stops >= 0, task.orders.change_cost[stops], 0.0).max(axis=1)
    as_if_all_changed = voyages.cost + change_cost * voyages.unchanged(task)
    pools = []
    for ship in task.ships:
        lawful = task.classes[voyages.vessel] == task.classes[ship.number]
        lawful &= voyages.back <= ship.due[voyages.depart]
        lawful &= (ship.may_carry[stops] | (stops < 0)).all(axis=1)
        moved = voyages[lawful]
        moved.rows[:, VESSEL] = ship.number
        refund = change_cost[lawful] * moved.unchanged(task)
        moved.figures[:, COST] = as_if_all_changed[lawful] - refund
        pools.append(moved)
    return Columns.joined(pools)


def steadiest(
    task: FleetTask, schedule: Columns, standing: Columns, others: Columns, run: Run
) -> Columns:
    """The `schedule`, or an equal with fewer changes from the `standing` voyages and `others`."""
    pool = Columns.joined([schedule, standing, others])
    pool = pool[np.sort(np.unique(pool.rows, axis=0, return_index=True)[1])]
    whole = set(standing.signatures())
    kept_whole = np.array([key in whole for key in pool.signatures()], bool)
    merit = (len(standing) + 1) * pool.unchanged(task) + kept_whole
    value = schedule.value(task)
    most = value + TIE * abs(value)

    master = Master(task, pool)
    program = master.program()
    if task.roster.docked:
        program, choices = with_squadrons(program, task, pool)
    voyages = master.size + np.arange(len(pool))
    cost = np.zeros(len(program.cost))
    cost[voyages] = -merit
    program = capped(program, most, task.usual_cost(), cost)
    start = (voyages, np.arange(len(pool)) < len(schedule))
    options = {"mip_max_nodes": _MOST_NODES}
    for _ in range(_MOST_EXCLUDED):
        values = solve_mip(program, run.step(gap=0.0), start=start, options=options).values
        if values is None:
            break
        sailed = values[voyages] > 0.5
        if merit[sailed].sum() <= merit[: len(schedule)].sum():
            break
        squadrons = choices.read(values, len(pool))[sailed] if task.roster.docked else None
        has_ships = squadrons is None or (squadrons != NO_SQUADRON).all()
        if has_ships and pool[sailed].value(task) <= most:
            return replace(pool[sailed], squadrons=squadrons)
        program = excluding(program, voyages[sailed])
    return schedule
