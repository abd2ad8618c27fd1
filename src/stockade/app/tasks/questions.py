"""Reads what the user typed in answer to a tool's questions, as the cells of a new row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from stockade.app.values import number_or_text, shown
from stockade.models.editing import Question
from stockade.schema.columns import Column
from stockade.schema.errors import InputError

_UNITS = {"s": "seconds", "m": "metres"}


def cells_of(
    questions: Sequence[Question], answers: Mapping[str, Any], columns: Mapping[str, Column]
) -> dict[str, Any]:
    """The answers that are not blank. `InputError` names the first that will not do."""
    cells: dict[str, Any] = {}
    for question in questions:
        answer = answers.get(question.column)
        answer = answer.strip() if isinstance(answer, str) else answer
        column = columns[question.column]
        if answer is None or answer is False or answer == "":
            if question.needed:
                raise InputError(f"“{question.label}” is needed.")
        elif column.kind == "number":
            cells[column.name] = _number(question, column, str(answer))
        else:
            cells[column.name] = answer
    return cells


def _number(question: Question, column: Column, text: str) -> float:
    number = number_or_text(text, column.unit)
    low, high, above, below = column.minimum, column.maximum, column.above, column.below
    if below == 1:
        wanted = "a chance under 100%, such as 30% or 0.3"
    elif high is not None and not isinstance(number, str) and number > high:
        wanted = f"at most {shown(high)}"
    else:
        wanted = (
            f"a number of {_UNITS.get(column.unit, column.unit)}" if column.unit else "a number"
        )
        wanted += f", from {shown(low or 0)} up" if above is None else f", above {shown(above)}"
    if (
        isinstance(number, str)
        or (low is not None and number < low)
        or (high is not None and number > high)
        or (above is not None and number <= above)
        or (below is not None and number >= below)
    ):
        raise InputError(f"“{question.label}” must be {wanted}.")
    found: float = number
    return found
