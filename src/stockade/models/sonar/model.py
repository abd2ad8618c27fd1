"""Joins the parts of `sonar` to the contract that every model keeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from stockade.inputs import TableSource, read_table
from stockade.models.contract import Model, Sense
from stockade.models.sonar.core.instance import Instance
from stockade.models.sonar.core.plan import Plan, read_units
from stockade.models.sonar.core.preparing import prepare
from stockade.models.sonar.core.rules import purchase_faults
from stockade.models.sonar.core.tables import PLAN
from stockade.models.sonar.core.traffic_files import TrafficFiles
from stockade.models.sonar.evaluate import Assessment, evaluate
from stockade.models.sonar.methods import METHODS, price_of_robustness
from stockade.models.sonar.problem import Problem, unread_aim
from stockade.models.sonar.view import build_view
from stockade.models.sonar.view.assumptions import assumptions
from stockade.models.sonar.view.map import input_map
from stockade.report.view import Assumption, Map, View
from stockade.schema.errors import Fault, InputError, PlanError
from stockade.solving.run import Run


class Sonar(Model[Problem, Instance, Plan, Assessment]):
    problem = Problem
    methods = METHODS
    site_columns = ("row", "col", "lon", "lat")

    def choices(self, rows: Sequence[Mapping[str, Any]]) -> list[list[Mapping[str, Any]]]:
        """A unit is a sonar with all its periods."""
        by_unit: dict[Any, list[Mapping[str, Any]]] = {}
        for row in rows:
            by_unit.setdefault(row["unit"], []).append(row)
        return list(by_unit.values())

    def assumptions(self, problem: Problem) -> Sequence[Assumption]:
        return assumptions(problem)

    def sense(self, problem: Problem) -> Sense:
        return "min" if problem.objective == "risk" else "max"

    def default_gap(self, problem: Problem) -> float:
        return 0.01

    def prepare(self, problem: Problem, run: Run) -> Instance:
        return prepare(problem, run)

    def input_map(self, instance: Instance) -> Map | None:
        """A grid has no positions to draw, and files of traffic keep none."""
        unplaced = not instance.water.lonlat or isinstance(instance.problem.traffic, TrafficFiles)
        return input_map(instance) if unplaced else None

    def read_plan(self, instance: Instance, source: TableSource) -> Plan:
        table = read_table(source, PLAN, key="plan")
        if faults := table.faults(unread_aim(instance.problem)):
            raise InputError(*faults)
        plan, _ = read_units(table, instance.setting, PlanError)
        return plan

    def excess(self, instance: Instance, plan: Plan) -> Sequence[Fault]:
        """The budget, and the mobile share, which is a rule on counts."""
        return list(purchase_faults(instance, plan))

    def evaluate(self, instance: Instance, plan: Plan, run: Run) -> Assessment:
        return evaluate(instance, plan)

    def analyse(self, instance: Instance, plan: Plan, score: Assessment, run: Run) -> Assessment:
        if instance.problem.robust is None:
            return score
        price = price_of_robustness(instance, plan, score.objective, run)
        robust = {**score.details["robust"], **price}
        return replace(score, details={**score.details, "robust": robust})

    def view(self, instance: Instance, plan: Plan, score: Assessment, bound: float | None) -> View:
        return build_view(instance, plan, score, bound)


MODEL = Sonar()
