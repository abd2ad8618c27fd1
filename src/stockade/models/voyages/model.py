"""Joins the parts of `voyages` to the contract that every model keeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from stockade.inputs import TableSource
from stockade.models.contract import Model, Sense
from stockade.models.voyages.core.instance import Instance, Plan
from stockade.models.voyages.core.plan import read_plan
from stockade.models.voyages.core.preparing import prepare
from stockade.models.voyages.evaluate import Schedule, evaluate
from stockade.models.voyages.methods import METHODS
from stockade.models.voyages.problem import Problem
from stockade.models.voyages.view import build_view
from stockade.models.voyages.view.assumptions import assumptions
from stockade.models.voyages.view.map import input_map
from stockade.report.view import Assumption, Map, View
from stockade.solving.run import Run


class Voyages(Model[Problem, Instance, Plan, Schedule]):
    problem = Problem
    methods = METHODS
    site_noun = "route"
    site_columns = ("route",)

    def frontier(self, problem: Problem) -> Mapping[str, str]:
        """A replan in money trades cost for fewer changes, and any other plan for less risk."""
        if problem.standing is not None and problem.objective != "blend":
            return {"running_cost": "Running cost", "changes": "Number of changes"}
        return {"cost": "Distance" if problem.objective == "blend" else "Cost", "risk": "Risk"}

    def sense(self, problem: Problem) -> Sense:
        return "max" if problem.objective == "profit" else "min"

    def choices(self, rows: Sequence[Mapping[str, Any]]) -> list[list[Mapping[str, Any]]]:
        """A voyage is fixed with all its legs."""
        legs: dict[str, list[Mapping[str, Any]]] = {}
        for row in rows:
            legs.setdefault(row["voyage"], []).append(row)
        return list(legs.values())

    def assumptions(self, problem: Problem) -> Sequence[Assumption]:
        return assumptions(problem)

    def instead_of_start(self, problem: Problem) -> str:
        if problem.standing is not None:
            return "A replan starts from its standing plan, so it needs no starting plan."
        return (
            "A starting plan must keep every rule. To mend a plan that no longer does, give it as "
            "the key standing, and set today."
        )

    def prepare(self, problem: Problem, run: Run) -> Instance:
        return prepare(problem, run)

    def input_map(self, instance: Instance) -> Map | None:
        return None if instance.positions else input_map(instance)

    def read_plan(self, instance: Instance, source: TableSource) -> Plan:
        return read_plan(instance, source)

    def evaluate(self, instance: Instance, plan: Plan, run: Run) -> Schedule:
        return evaluate(instance, plan, run)

    def view(self, instance: Instance, plan: Plan, score: Schedule, bound: float | None) -> View:
        return build_view(instance, score, bound)


MODEL = Voyages()
