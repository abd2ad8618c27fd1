"""Holds a plan to the rules, and finds the best route that remains."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from stockade.models.contract import Score
from stockade.models.monitors.core.catalogue import types_of
from stockade.models.monitors.core.doses import DoseInstance
from stockade.models.monitors.core.instance import MOST_EXPOSURE, Instance, Plan
from stockade.models.monitors.core.midpoints import MidpointInstance
from stockade.models.monitors.core.theorems import worst_case_gaps
from stockade.models.monitors.evaluate.plans import (
    check_rules,
    nearest_lawful,
    plan_rows,
    read_plan,
)
from stockade.schema.arrays import Ints
from stockade.solving.run import Run

__all__ = ["Assessment", "evaluate", "nearest_lawful", "read_plan"]


@dataclass(frozen=True, kw_only=True)
class Assessment(Score):
    """The arcs of the intruder's best route with the plan, and without it."""

    route: Ints
    route_before: Ints
    exposure: float
    exposure_before: float


def evaluate(instance: Instance, plan: Plan, run: Run) -> Assessment:
    check_rules(instance, plan)
    route, exposure = instance.best_route(plan)
    route_before, exposure_before = instance.best_route(plan[:0])
    if exposure > MOST_EXPOSURE:
        run.warn("The chance of crossing unseen is below 1e-304: see log_evasion in the details.")
    objective = math.exp(-exposure)
    details: dict[str, Any] = {
        "log_evasion": 0.0 - exposure,
        "route": _describe(instance, route),
        "baseline_route": _describe(instance, route_before),
    }
    if isinstance(instance, DoseInstance):
        details["cost"] = float(instance.catalogue.costs[types_of(plan)].sum())
    elif isinstance(instance, MidpointInstance) and (gaps := worst_case_gaps(instance)):
        total = sum(gaps.values())
        lost = -objective * math.expm1(-total)
        details["worst_case_gap"] = {"probability": lost, "log": total, **gaps}
    columns, rows = plan_rows(instance, plan)
    return Assessment(
        objective=objective,
        baseline=math.exp(-exposure_before),
        rows=rows,
        columns=columns,
        details=details,
        route=route,
        route_before=route_before,
        exposure=exposure,
        exposure_before=exposure_before,
    )


def _describe(instance: Instance, route: Ints) -> list[dict[str, Any]]:
    problem, nodes = instance.problem, instance.ground.nodes_of(route).tolist()
    network = problem.network
    if network is None or network.positions is None:
        places, rows = instance.ground.positions, problem.rows or 1
        names: list[dict[str, Any]] = [{"column": n // rows, "row": n % rows} for n in nodes]
    else:
        places, names = network.positions, [{"node": network.ids[node]} for node in nodes]
    stops = zip(names, places[nodes].tolist(), strict=True)
    return [{**name, "x": x, "y": y} for name, (x, y) in stops]
