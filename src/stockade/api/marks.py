"""A plan as marks on a map, for the workbench to move about."""

from __future__ import annotations

from collections.abc import Sequence

from stockade.api import Evaluator
from stockade.inputs import Problem
from stockade.models.editing import Calendar, Changes, Mark, Paper, Row
from stockade.models.registry import find_editing
from stockade.schema.errors import Fault


class MarkEvaluator(Evaluator):
    """An `Evaluator` that also turns plan rows into marks and back, on the site it prepared."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._editing = find_editing(problem.model)

    def kinds(self) -> Sequence[Mark]:
        """What can be added to a plan: a mark of each kind, with no position yet."""
        return self._editing.kinds(self.problem)

    def paper(self) -> Paper | None:
        """The user's own picture, to draw the plan over."""
        return self._editing.paper(self.problem)

    def without_goal(self, fault: Fault, rows: Sequence[Row]) -> Changes | None:
        """If this fault is only a missed goal, the changes under which the plan can be scored."""
        return self._editing.without_goal(fault, rows)

    def calendar(self, rows: Sequence[Row]) -> Calendar | None:
        """The days and ships of a plan that is a schedule."""
        return self._editing.calendar(self._instance, rows)

    def marks(self, rows: Sequence[Row]) -> list[Mark]:
        """The marks of a plan. Those of fixed rows are pinned."""
        return self._editing.marks(self._instance, rows)

    def rows(self, marks: Sequence[Mark]) -> list[Row]:
        """The plan of these marks, each moved to the nearest place that may take it."""
        return self._editing.rows(self._instance, marks)
