"""Checks of the keys that replan a schedule, and of cargo columns that no rule can honour."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator

from stockade.models.voyages.core.tables import MOST_DAYS
from stockade.models.voyages.problem.keys import Scenario
from stockade.schema.errors import Fault
from stockade.schema.words import series

# Headers that state a rule of their own, each with what holds instead and what comes nearest.
# The first pattern that is found in a header's words counts.
_UNHONOURED = (
    (
        r"\b(load\w*|lift\w*|depart\w*|sail\w*) ?(date|day|window|from|by)|\b(laycan|etd)\b",
        "The day of loading is chosen freely",
        "To hold a cargo to its day, fix its voyage.",
    ),
    (
        r"\b(load\w*|lift\w*|export|supply) ?(port|terminal|place|point|at)"
        r"|\b(origin|source|plant|pol|port of (load\w*|origin)|from (port|terminal))\b"
        r"|^(from|loading)$",
        "Every cargo is loaded at {plant}",
        "Plan cargoes from another port in a study of their own.",
    ),
    (
        r"\b(tolerance|(min|max)\w* (quantity|volume)|(quantity|volume) (min|max)\w*)\b",
        "Each cargo delivers exactly its quantity",
        "Give the quantity that must arrive.",
    ),
    (
        r"\b(priority|penalty|demurrage|late cost|max late)\b",
        "Lateness is limited and priced alike for every cargo",
        "Widen the window of a cargo that can wait.",
    ),
    (
        r"\b(route|via|canal|passages?|barred)\b",
        "Routes are chosen freely",
        "To hold a cargo to its route, fix its voyage.",
    ),
)


def faults(problem: Scenario) -> Iterator[Fault]:
    today = problem.today
    if problem.standing is not None and today is None:
        remedy = "Set it to the day or date of replanning, so that what has sailed is known."
        yield Fault("A standing plan needs this key.", remedy, key="today")
    if isinstance(today, dt.date) and problem.start is None:
        remedy = "Set start to the date of day 0, or give today as a day's number."
        yield Fault("Dates need a start.", remedy, key="today", value=str(today))
    elif problem.first_day > MOST_DAYS:
        message = f"This is more than {MOST_DAYS:,} days from day 0."
        yield Fault(message, "Check it, and start.", key="today", value=str(today))
    for name in ("change_cost", "late_cost"):
        if getattr(problem, name) and problem.objective == "blend":
            remedy = 'Remove it, or use objective "cost" or "profit".'
            yield Fault("Objective blend does not count money.", remedy, key=name)


def doubts(problem: Scenario) -> Iterator[Fault]:
    if problem.change_cost and problem.standing is None:
        message = "There is no standing plan to change, so this has no effect."
        yield Fault(message, "Give the plan in force, or remove this.", key="change_cost")
    if problem.late_cost and not problem.max_late and problem.standing is None:
        message = "No cargo may be late, so this has no effect."
        yield Fault(message, "Set max_late, or remove this.", key="late_cost")
    if problem.max_late and not problem.late_cost:
        message = "Lateness costs nothing, so a cargo may be late where it need not be."
        yield Fault(message, 'Set late_cost, under objective "cost" or "profit".', key="max_late")
    yield from _unassigned(problem)
    yield from _cargo_columns(problem)


def _unassigned(problem: Scenario) -> Iterator[Fault]:
    """One warning, which has each name in `assigned` that is no ship's."""
    if problem.ships is None:
        return
    cargoes = problem.cargoes
    tied = problem.assignments
    rows = [row for row, name in enumerate(cargoes["assigned"]) if name and row not in tied]
    if rows:
        names = series([f"'{name}'" for name in dict.fromkeys(cargoes["assigned"][rows])])
        message = f"No ship is named {names}, so any ship may carry "
        message += f"{series(list(cargoes['id'][rows]))}."
        remedy = "To tie a cargo to a ship, write that ship's id."
        yield cargoes.fault(None, "assigned", message, remedy).within("cargoes")


def _cargo_columns(problem: Scenario) -> Iterator[Fault]:
    cargoes = problem.cargoes
    if problem.ships is None and (cargoes["assigned"] != "").any():
        message = "No ship has a name, so this column is not honoured: any ship may carry a cargo."
        yield cargoes.fault(None, "assigned", message, "Add the table ships.").within("cargoes")
    for header in cargoes.unread:
        words = " ".join(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()))
        for pattern, rule, remedy in _UNHONOURED:
            if re.search(pattern, words):
                instead = rule.format(plant=problem.plant)
                message = f"{instead}, whatever the column '{header}' says."
                yield cargoes.fault(None, None, message, remedy).within("cargoes")
                break
