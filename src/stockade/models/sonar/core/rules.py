"""The rules that a plan must keep."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stockade.models.sonar.core.instance import Instance
from stockade.models.sonar.core.plan import Plan, first_of_each
from stockade.models.sonar.core.water.cells import spans
from stockade.schema.arrays import Floats
from stockade.schema.errors import Fault
from stockade.schema.words import amount, count, percent


def broken_rules(instance: Instance, plan: Plan) -> Iterator[Fault]:
    yield from _purchase_faults(instance, plan)
    yield from _place_faults(instance, plan)
    yield from _move_faults(instance, plan)


def distance_moved(instance: Instance, plan: Plan) -> Floats:
    """Steps or metres through water between periods, or -1 where no type can go so far."""
    moves, origin, goal = instance.moves, plan.cells[:, :-1].ravel(), plan.cells[:, 1:].ravel()
    options, move = spans(moves.starts[origin], moves.starts[origin + 1])
    taken = moves.cell[options] == goal[move]
    steps = np.full(len(origin), -1.0)
    steps[move[taken]] = moves.length[options[taken]]
    return steps.reshape(plan.cells[:, 1:].shape)


def travel_words(instance: Instance, kind: int) -> str:
    most = instance.travel[kind]
    return amount(most, "m") if instance.in_metres else count(int(most), "step")


def _purchase_faults(instance: Instance, plan: Plan) -> Iterator[Fault]:
    fleet = instance.fleet
    counts = np.bincount(plan.kinds, minlength=len(fleet.costs))
    spend, worst = float(counts @ fleet.costs), float(fleet.worst_spend(counts))
    if worst > fleet.ceiling:
        overrun = f", and {worst:,.10g} if prices overrun" if worst > spend else ""
        message = f"The plan costs {spend:,.10g}{overrun}, over the budget of {fleet.budget:,.10g}."
        yield Fault(message, "Buy less, or raise the budget.", key="budget")
    if not fleet.mobile_enough(counts):
        message = (
            f"Mobile units are {counts @ fleet.mobile:,} of {counts.sum():,}, "
            f"below the least share of {percent(fleet.share)}."
        )
        yield Fault(message, "Buy more mobile units, or fewer static ones.", key="min_mobile_share")


def _place_faults(instance: Instance, plan: Plan) -> Iterator[Fault]:
    water, installed = instance.water, instance.installed
    for unit, period in first_of_each(instance.forbidden[plan.cells]):
        place = water.name(plan.cells[unit, period])
        message = f"Unit {plan.names[unit]} is at {place}, which is forbidden."
        yield Fault(message, "Move it.", key="forbidden")
    spots = zip(installed.period.tolist(), installed.cell.tolist(), strict=True)
    holders = dict.fromkeys(spots, "an installed sonar")
    for name, cells in zip(plan.names, plan.cells.tolist(), strict=True):
        if shared := [spot for spot in enumerate(cells) if spot in holders]:
            period, cell = shared[0]
            message = (
                f"Unit {name} shares {water.name(cell)} with {holders[shared[0]]} in period "
                f"{instance.periods[period]}."
            )
            yield Fault(message, "A cell holds one sonar per period.")
        holders.update(dict.fromkeys(enumerate(cells), f"unit {name}"))


def _move_faults(instance: Instance, plan: Plan) -> Iterator[Fault]:
    travel, steps = instance.travel[plan.kinds, None], distance_moved(instance, plan)
    turned = np.diff(plan.sectors, axis=1) != 0
    for unit, period in first_of_each((steps < 0) | (steps > travel) | (turned & (travel == 0))):
        name, when = plan.names[unit], f"in period {instance.periods[period + 1]}"
        origin, goal = (instance.water.name(cell) for cell in plan.cells[unit, period : period + 2])
        if travel[unit, 0]:
            most = travel_words(instance, plan.kinds[unit])
            message = f"Unit {name} moves too far {when}, from {origin} to {goal}."
            yield Fault(message, f"Its type may move {most} through water.")
        else:
            change = "turns" if origin == goal else f"moves from {origin} to {goal}"
            message = f"Unit {name} is static, but {change} {when}."
            yield Fault(message, "A static unit keeps its cell and its sector.")
