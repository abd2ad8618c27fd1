"""Joins the parts of `detectors` to the contract that every model keeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from stockade.geo.sensors.spending import excess_faults
from stockade.inputs import TableSource
from stockade.models.contract import Model
from stockade.models.detectors.core.instance import Instance, prepare
from stockade.models.detectors.core.plan import Plan
from stockade.models.detectors.core.sides import on_opaque
from stockade.models.detectors.evaluate import Assessment, compare, evaluate, read_plan
from stockade.models.detectors.methods import METHODS
from stockade.models.detectors.problem import Problem
from stockade.models.detectors.view import build_view
from stockade.models.detectors.view.assumptions import assumptions
from stockade.models.detectors.view.map import draw_inputs
from stockade.models.detectors.view.names import choice_name
from stockade.report.view import Assumption, Map, View
from stockade.schema.errors import Fault
from stockade.solving.run import Run


class Detectors(Model[Problem, Instance, Plan, Assessment]):
    problem = Problem
    methods = METHODS
    site_columns = ("upgrade", "level", "x", "y")

    def sites(self, problem: Problem, rows: Sequence[Mapping[str, Any]]) -> list[str]:
        return list(dict.fromkeys(map(choice_name, rows)))

    def assumptions(self, problem: Problem) -> Sequence[Assumption]:
        return assumptions(problem)

    def prepare(self, problem: Problem, run: Run) -> Instance:
        return prepare(problem, run)

    def read_plan(self, instance: Instance, source: TableSource) -> Plan:
        return read_plan(instance, source)

    def excess(self, instance: Instance, plan: Plan) -> Sequence[Fault]:
        return excess_faults(instance.problem, instance.venue.spend(plan))

    def evaluate(self, instance: Instance, plan: Plan, run: Run) -> Assessment:
        for doubt in (*plan.detectors.doubts, *on_opaque(instance.venue, plan.detectors)):
            run.warn(str(doubt))
        return evaluate(instance, plan, run)

    def analyse(self, instance: Instance, plan: Plan, score: Assessment, run: Run) -> Assessment:
        return compare(instance, plan, score, run)

    def input_map(self, instance: Instance) -> Map:
        return draw_inputs(instance)

    def view(self, instance: Instance, plan: Plan, score: Assessment, bound: float | None) -> View:
        return build_view(score.attack.routed, plan.detectors, score, bound)


MODEL = Detectors()
