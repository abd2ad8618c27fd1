"""The rules that a plan must keep.

Of what is bought, which a user may waive in order to score a plan:
1. It is within the budget, even if prices overrun.
2. Enough of the units are mobile.

Of where the units are:
3. None is in a forbidden cell, and with `sites` each is at one.
4. A cell holds one sonar per period, installed ones included.
5. A static unit keeps its cell and sector. A mobile one moves no further than its type may.
6. Every fixed unit is there.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stockade.models.sonar.core.instance import Instance
from stockade.models.sonar.core.plan import Plan, first_of_each
from stockade.models.sonar.core.water.cells import spans
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import Fault
from stockade.schema.words import amount, amounts_apart, count, percent


class Breach(NamedTuple):
    """A broken rule, with the unit that breaks it and the first period in which it does."""

    unit: int
    period: int
    fault: Fault


def purchase_faults(instance: Instance, plan: Plan) -> Iterator[Fault]:
    """Rules 1 and 2."""
    fleet = instance.fleet
    counts = fleet.counts(plan.kinds)
    if fleet.worst_spend(counts) > fleet.ceiling:
        message = f"The plan costs {overspend_words(instance, counts)}."
        yield Fault(message, "Buy less, or raise the budget.", key="budget")
    if not fleet.mobile_enough(counts):
        message = (
            f"Mobile units are {counts @ fleet.mobile:,} of {counts.sum():,}, "
            f"below the least share of {percent(fleet.share)}."
        )
        yield Fault(message, "Buy more mobile units, or fewer static ones.", key="min_mobile_share")


def overspend_words(instance: Instance, counts: Ints) -> str:
    """What a whole mix costs, beside the budget that it passes, with enough digits to differ."""
    fleet = instance.fleet
    unit = instance.problem.cost_unit or ""
    quoted = float(counts @ fleet.costs)
    worst = float(fleet.worst_spend(counts))
    spend, budget = amounts_apart(worst, fleet.budget, unit)
    if worst > quoted:
        spend = f"{amount(quoted, unit)}, and {spend} if prices overrun"
    return f"{spend}, over the budget of {budget}"


def placing_breaches(instance: Instance, plan: Plan) -> Iterator[Breach]:
    """Rules 3 to 5."""
    yield from _forbidden_breaches(instance, plan)
    yield from _sharing_breaches(instance, plan)
    yield from _move_breaches(instance, plan)


def missing_fixed(instance: Instance, plan: Plan) -> Iterator[Fault]:
    """Rule 6. A unit is known by its type and its posts, whatever the plan calls it."""
    fixed = instance.fixed
    for unit in np.flatnonzero(~fixed.among(plan)).tolist():
        kind = instance.problem.types["id"][fixed.kinds[unit]]
        place = instance.water.label(fixed.cells[unit, 0])
        message = f"The plan lacks fixed unit {fixed.names[unit]}, of type {kind}, at {place}."
        remedy = "Add it with the same place and heading in every period, or take it out of fixed."
        yield Fault(message, remedy, key="fixed")


def distance_moved(instance: Instance, plan: Plan) -> Floats:
    """By unit and change of period: steps or metres through water, or -1 if no type goes so far."""
    moves = instance.moves
    origins = plan.cells[:, :-1].ravel()
    goals = plan.cells[:, 1:].ravel()
    possible, leg = spans(moves.starts[origins], moves.starts[origins + 1])
    taken = moves.cell[possible] == goals[leg]
    distances = np.full(len(origins), -1.0)
    distances[leg[taken]] = moves.length[possible[taken]]
    return distances.reshape(plan.cells[:, 1:].shape)


def travel_words(instance: Instance, kind: int) -> str:
    """The longest move of a type: `1,500 m`, or `3 steps`."""
    most = instance.travel[kind]
    return amount(most, "m") if instance.in_metres else count(int(most), "step")


def _forbidden_breaches(instance: Instance, plan: Plan) -> Iterator[Breach]:
    for unit, period in first_of_each(instance.forbidden[plan.cells]):
        place = instance.water.label(plan.cells[unit, period])
        message = f"Unit {plan.names[unit]} is at {place}, which is"
        if instance.barred[plan.cells[unit, period]]:
            fault = Fault(f"{message} forbidden.", "Move it.", key="forbidden")
        else:
            fault = Fault(f"{message} none of the sites.", "Move it to one.", key="sites")
        yield Breach(unit, period, fault)


def _sharing_breaches(instance: Instance, plan: Plan) -> Iterator[Breach]:
    installed = instance.installed
    spots = zip(installed.period.tolist(), installed.cell.tolist(), strict=True)
    holders = dict.fromkeys(spots, "an installed sonar")  # by period and cell
    for unit, cells in enumerate(plan.cells.tolist()):
        name = plan.names[unit]
        if shared := [spot for spot in enumerate(cells) if spot in holders]:
            period, cell = shared[0]
            message = (
                f"Unit {name} shares {instance.water.label(cell)} with {holders[period, cell]} in "
                f"period {instance.periods[period]}."
            )
            yield Breach(unit, period, Fault(message, "A cell holds one sonar per period."))
        holders.update(dict.fromkeys(enumerate(cells), f"unit {name}"))


def _move_breaches(instance: Instance, plan: Plan) -> Iterator[Breach]:
    allowed = instance.travel[plan.kinds, None]
    moved = distance_moved(instance, plan)
    too_far = (moved < 0) | (moved > allowed)
    turned_though_static = (np.diff(plan.sectors, axis=1) != 0) & (allowed == 0)
    for unit, before in first_of_each(too_far | turned_though_static):
        period = before + 1
        name = plan.names[unit]
        when = f"in period {instance.periods[period]}"
        origin = instance.water.label(plan.cells[unit, before])
        goal = instance.water.label(plan.cells[unit, period])
        if allowed[unit, 0]:
            message = f"Unit {name} moves too far {when}, from {origin} to {goal}."
            remedy = f"Its type may move {travel_words(instance, plan.kinds[unit])} through water."
        else:
            change = "turns" if origin == goal else f"moves from {origin} to {goal}"
            message = f"Unit {name} is static, but {change} {when}."
            remedy = "A static unit keeps its cell and its sector."
        yield Breach(unit, period, Fault(message, remedy))
