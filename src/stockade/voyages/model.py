"""Joins the parts of `voyages` to the contract that every model keeps."""

from __future__ import annotations

from types import MappingProxyType

from stockade.inputs import TableSource
from stockade.model import Model, Sense
from stockade.solving.run import Run
from stockade.view import View
from stockade.voyages.evaluate import Schedule, evaluate
from stockade.voyages.instance import Instance, Plan, prepare
from stockade.voyages.methods import METHODS
from stockade.voyages.plan import read_plan
from stockade.voyages.problem import Problem
from stockade.voyages.view import build_view


class Voyages(Model[Problem, Instance, Plan, Schedule]):
    problem = Problem
    methods = METHODS
    site_noun = "route"
    site_columns = ("route",)
    frontier = MappingProxyType({"cost": "Cost", "risk": "Risk"})

    def sense(self, problem: Problem) -> Sense:
        return "min" if problem.objective == "blend" else "max"

    def prepare(self, problem: Problem, run: Run) -> Instance:
        return prepare(problem, run)

    def read_plan(self, instance: Instance, source: TableSource) -> Plan:
        return read_plan(instance, source)

    def evaluate(self, instance: Instance, plan: Plan, run: Run) -> Schedule:
        return evaluate(instance, plan)

    def view(self, instance: Instance, plan: Plan, score: Schedule, bound: float | None) -> View:
        return build_view(instance, score)


MODEL = Voyages()
