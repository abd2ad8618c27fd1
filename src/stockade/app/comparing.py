"""How two runs differ, in words: their values, their inputs and their plans."""

from __future__ import annotations

from collections.abc import Mapping

from stockade.app.edits import Setup, differences
from stockade.app.folder import Folder
from stockade.app.messages import Answer, Description
from stockade.app.runs import Run, keys_of
from stockade.app.scenario_text import changed_keys
from stockade.schema.words import amount, percent

_SAME = 1e-9  # a relative difference that is only rounding
_MANY_TIMES = 10
_POINTS = "percentage points"


def difference(value: float, other: float, sense: str, unit: str = "") -> str:
    """How a value stands beside another: `12 km (3%) worse`."""
    if abs(value - other) <= _SAME * abs(other):
        return "just as good"
    by = amount(abs(value - other) * (100 if unit == _POINTS else 1), unit)
    if other > 0 and value > _MANY_TIMES * other:
        by += f" ({amount(round(value / other))} times)"
    elif other:
        by += f" ({percent(abs(value / other - 1))})"
    return f"{by} {'worse' if (value > other) == (sense == 'min') else 'better'}"


def unit_of_changes(answer: Answer) -> str:
    """That in which two values of this kind differ. A chance is shown as a percentage."""
    return _POINTS if not answer.unit and answer.value.endswith("%") else answer.unit


def verdict(first: Answer, second: Answer, numbers: tuple[int, int]) -> str:
    if first.objective is None or second.objective is None:
        return "One of these runs has no plan."
    if (first.measure, first.unit) != (second.measure, second.unit):
        return "These runs measure different things, so their values cannot be compared."
    if "over_budget" in (first.status, second.status):
        return "One of these plans is past its budget, so their values do not compare."
    change = difference(second.objective, first.objective, first.sense, unit_of_changes(first))
    return (
        f"{first.measure[:1].upper()}{first.measure[1:]}: {first.value} in run {numbers[0]}, "
        f"and {second.value} in run {numbers[1]}, which is {change}."
    )


def input_changes(folder: Folder, first: Run, second: Run, model: Description) -> list[str]:
    """A line for each key that differs, pins and swept values included."""
    before, after = (
        Setup(changed_keys(keys_of(folder, run), run.changes, model), {}) for run in (first, second)
    )
    lines = list(differences(before, after, model).values())
    prints = {first.fingerprint, second.fingerprint}
    if not lines and len(prints) > 1 and "" not in prints:
        return ["The content of a file has changed"]
    return lines


def plan_changes(first: Answer, second: Answer) -> list[tuple[str, str, str]]:
    """Each choice that the second plan adds, removes or changes: which of these, its name, how."""
    rows = []
    for name in {**first.choices, **second.choices}:
        old = first.choices.get(name)
        new = second.choices.get(name)
        if old is None or new is None:
            rows.append(("Added" if old is None else "Removed", name, _facts(old or new or {})))
        elif old != new:
            labels = [label for label in {**old, **new} if old.get(label) != new.get(label)]
            told = {one: f"{new.get(one, 'none')} (was {old.get(one, 'none')})" for one in labels}
            rows.append(("Changed", name, _facts(told)))
    return sorted(rows, key=lambda row: row[0])


def _facts(facts: Mapping[str, str]) -> str:
    return "; ".join(f"{label}: {fact}" for label, fact in facts.items())
