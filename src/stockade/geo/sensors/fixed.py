"""Sensors that a plan must contain: the rows of the key `fixed`.

No search knows of them. A model hands its search the remainder of the problem, in which they watch
like installed sensors, hold their sites, and have spent their part of the budget. Every lawful plan
of the remainder, joined with them, is a lawful plan of the same value, and the other way round. So
the remainder's bound holds for all plans that contain them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from stockade.geo.sensors.keys import SensorScenario
from stockade.geo.sensors.layout import Layout
from stockade.geo.sensors.plans import BrokenRule
from stockade.geo.sensors.spending import spend_in_words
from stockade.inputs import Table
from stockade.schema.arrays import Bools, Floats
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, InputError, PlanError
from stockade.solving.tolerances import FEASIBILITY

_SAME_FACING = 1e-3  # degrees; a spreadsheet may round a seventh of a turn


def check_fixed(
    table: Table, scenario: SensorScenario, costs: Floats, broken: Iterable[BrokenRule]
) -> None:
    """`InputError` names each row that breaks a rule, and the first that passes the budget.

    `costs` is by row, and `broken` is what the model's rules make of these rows as a plan.
    """
    faults = [table.fault(row, None, fault.message, fault.remedy) for row, fault in broken]
    past = np.cumsum(costs) > scenario.spending_limit * (1 + FEASIBILITY)
    if past.any():
        total = spend_in_words(scenario, float(costs.sum()))
        message = f"From this row on, more is fixed than a plan may have: {total}."
        remedy = f"Fix fewer {scenario.noun}s, or raise {scenario.spending_key}."
        faults.append(table.fault(past.argmax(), None, message, remedy))
    if faults:
        raise InputError(*faults)


def misnamed(
    table: Table, column: str, points: Floats, names: Sequence[str], sites: Floats, slack: float
) -> Iterator[Fault]:
    """A warning for each row whose `column` names one site, while its position is another's.

    A row goes by its position in `points`, so an edit to the name alone would pass in silence.
    `names` and `sites` are by site. A name that no site has is the user's own label.
    """
    known = np.array(names, dtype=object)
    for row, name in enumerate(table[column]):
        distances = np.hypot(*(sites[known == name] - points[row]).T)
        if name and len(distances) and distances.min() > slack:
            message = "This site is not at the row's position, and the position is what counts."
            remedy = "Give that site's position, or correct the name."
            yield table.fault(row, column, message, remedy).within("fixed")


def fixed_in(
    plan: Layout, fixed: Layout, scenario: SensorScenario, table: Table | None, slack: float
) -> Bools:
    """Which of a plan's sensors are the fixed ones. `PlanError` names the rows that it lacks.

    Each row of `table`, as read into `fixed`, claims the nearest unclaimed sensor of its type and
    facing. That may be `slack` away, since a position that has been through a file is a little off.
    """
    claimed = np.zeros(len(plan), np.bool_)
    lacking = []
    for row in range(len(fixed)):
        distances = np.hypot(*(plan.points - fixed.points[row]).T)
        turns = np.abs((plan.facings - fixed.facings[row] + 180) % 360 - 180)
        alike = (plan.types == fixed.types[row]) & (turns <= _SAME_FACING) & (distances <= slack)
        candidates = np.flatnonzero(alike & ~claimed & (plan.levels == fixed.levels[row]))
        if len(candidates):
            claimed[candidates[distances[candidates].argmin()]] = True
        else:
            lacking.append(row)
    if lacking:
        assert table is not None
        message = f"The plan lacks this fixed {scenario.noun}."
        remedy = "Add it with the same position, type and facing, or remove this row."
        rows = lacking[:MOST_FAULTS_SHOWN]
        raise PlanError(*(table.fault(row, None, message, remedy) for row in rows))
    return claimed
