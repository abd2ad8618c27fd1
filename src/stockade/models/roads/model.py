"""Joins the parts of `roads` to the contract that every model keeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from stockade.inputs import TableSource
from stockade.models.contract import Model
from stockade.models.roads.core.instance import Instance, Plan, prepare
from stockade.models.roads.evaluate import Appraisal, evaluate, excess, read_plan, row_name
from stockade.models.roads.methods import METHODS
from stockade.models.roads.problem import Problem
from stockade.models.roads.published.analyses import analyse
from stockade.models.roads.view import build_view
from stockade.models.roads.view.assumptions import assumptions
from stockade.models.roads.view.map import input_map
from stockade.report.view import Assumption, Map, View
from stockade.schema.errors import Fault
from stockade.solving.run import Run
from stockade.solving.tolerances import OPTIMAL_GAP

_MANY_LINKS = 200
_GAP_AMONG_MANY = 0.01  # no price or flood map is known better, and the rest takes longest


class RoadUpgrades(Model[Problem, Instance, Plan, Appraisal]):
    problem = Problem
    methods = METHODS
    site_columns = ("option", "asset")
    site_noun = "work"

    def sites(self, problem: Problem, rows: Sequence[Mapping[str, Any]]) -> list[str]:
        return list(map(row_name, rows))

    def assumptions(self, problem: Problem) -> Sequence[Assumption]:
        return assumptions(problem)

    def default_gap(self, problem: Problem) -> float:
        by_link = problem.options is not None and problem.options.blank("assets").any()
        many = by_link and len(problem.network.road_ids) > _MANY_LINKS
        return _GAP_AMONG_MANY if many else OPTIMAL_GAP

    def prepare(self, problem: Problem, run: Run) -> Instance:
        return prepare(problem, run)

    def input_map(self, instance: Instance) -> Map | None:
        return input_map(instance)

    def read_plan(self, instance: Instance, source: TableSource) -> Plan:
        return read_plan(instance, source)

    def excess(self, instance: Instance, plan: Plan) -> Sequence[Fault]:
        return excess(instance, plan)

    def evaluate(self, instance: Instance, plan: Plan, run: Run) -> Appraisal:
        return evaluate(instance, plan)

    def analyse(self, instance: Instance, plan: Plan, score: Appraisal, run: Run) -> Appraisal:
        return analyse(instance, plan, score, run)

    def view(self, instance: Instance, plan: Plan, score: Appraisal, bound: float | None) -> View:
        return build_view(instance, plan, score, bound)


MODEL = RoadUpgrades()
