"""Reads a plan, holds it to the rules, and finds the best route that remains."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stockade.inputs import Column, Schema, Table, TableSource, read_table
from stockade.models.contract import Score
from stockade.models.monitors.core.ground import midcolumns
from stockade.models.monitors.core.instance import MOST_EXPOSURE, Instance, Plan
from stockade.models.monitors.core.places import places_of
from stockade.models.monitors.core.theorems import worst_case_gaps
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import Fault, InputError, PlanError
from stockade.schema.words import count
from stockade.solving.run import Run

PLAN = Schema(position="required", plan=True)
LONLAT_PLAN = Schema(
    Column("x", "number", "The longitude again.", unit="degrees", required=False),
    Column("y", "number", "The latitude again.", unit="degrees", required=False),
    position="required",
    plan=True,
)

_ROUNDING = 1e-3  # of the reach, or of the area's size if that is less


@dataclass(frozen=True, kw_only=True)
class Assessment(Score):
    """The arcs of the intruder's best route with the plan, and without it."""

    route: Ints
    route_before: Ints
    exposure: float
    exposure_before: float


def read_plan(instance: Instance, source: TableSource) -> Plan:
    """A position that is within rounding of a lawful one is taken to mean it."""
    table = read_table(source, LONLAT_PLAN if instance.plane.lonlat else PLAN, key="plan")
    plan, size = places_of(table, instance.plane), np.ptp(instance.ground.positions, axis=0).max()
    _check_count(instance, plan)
    rounding = _ROUNDING * min(instance.sensor.reach, size)
    if tuple(table.axes) == ("lon", "lat") and len(plan):
        _check_both_pairs(instance, table, plan, rounding)
    lawful = nearest_lawful(instance, plan)
    return np.where((np.hypot(*(lawful - plan).T) <= rounding)[:, None], lawful, plan)


def _check_both_pairs(instance: Instance, table: Table, plan: Plan, rounding: float) -> None:
    """We write each position twice, so an edit to x and y alone would otherwise go unread."""
    other = np.column_stack([table["x"], table["y"]])
    degrees = np.flatnonzero((np.abs(other) <= (360, 90)).all(axis=1))
    apart = np.hypot(*(instance.plane.flatten(other[degrees]) - plan[degrees]).T)
    if len(differing := degrees[apart > rounding]):
        message = "Its x and y are another place than its lon and lat."
        remedy = "Make them agree, or remove one pair of columns."
        raise InputError(*(table.fault(index, "x", message, remedy) for index in differing))


def nearest_lawful(instance: Instance, plan: Plan) -> Plan:
    problem = instance.problem
    if instance.sites is not None:
        return instance.sites[_nearest(instance.sites, plan)]
    if problem.width is None or problem.height is None:
        return plan
    inside = np.clip(plan, 0, (problem.width, problem.height))
    if problem.placement == "midcolumn":
        lines = midcolumns(problem)
        inside[:, 0] = lines[_nearest(lines[:, None], inside[:, :1])]
    return np.asarray(inside)


def _nearest(choices: Floats, points: Floats) -> Ints:
    return np.array([((choices - point) ** 2).sum(axis=1).argmin() for point in points], np.int64)


def _check_count(instance: Instance, plan: Plan) -> None:
    if len(plan) > (allowed := instance.problem.monitors):
        message = f"The plan has {count(len(plan), 'monitor')}, and the scenario {allowed:,}."
        raise PlanError(Fault(message, "Remove rows, or raise monitors.", key="monitors"))


def _misplaced(instance: Instance, plan: Plan) -> Iterator[Fault]:
    problem, lawful = instance.problem, nearest_lawful(instance, plan)
    key = "placement" if problem.sites is None else "sites"
    rule = {
        "anywhere": "outside the field" if problem.sites is None else "not at one of the sites",
        "midcolumn": "not on a midcolumn of the field",
        "grid": "not at a site of the grid",
    }[problem.placement]
    for index in np.flatnonzero((lawful != plan).any(axis=1)):
        pair = instance.plane.restore(np.array([plan[index], lawful[index]]))
        given, nearest = (f"({x:.9g}, {y:.9g})" for x, y in pair)
        message = f"Monitor {index + 1}, at {given}, is {rule}."
        yield Fault(message, f"The nearest place allowed is {nearest}.", key=key)


def evaluate(instance: Instance, plan: Plan, run: Run) -> Assessment:
    _check_count(instance, plan)
    if faults := list(_misplaced(instance, plan)):
        raise PlanError(*faults)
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
    if gaps := worst_case_gaps(instance):
        total = sum(gaps.values())
        lost = -objective * math.expm1(-total)
        details["worst_case_gap"] = {"probability": lost, "log": total, **gaps}
    columns, rows = _rows(instance, plan)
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


def _rows(instance: Instance, plan: Plan) -> tuple[list[str], list[dict[str, Any]]]:
    table, places = instance.problem.sites, instance.plane.restore(plan)
    named: dict[str, Any] = {}
    if table is not None and table.positions is not None and instance.sites is not None:
        chosen = _nearest(instance.sites, plan)
        places = table.positions[chosen]  # the user's own digits, not a projection undone
        named = {"id": table["id"][chosen]} if table.has("id") else {}
    axes = ["x", "y", "lon", "lat"] if instance.plane.lonlat else ["x", "y"]
    cells = {axis: places[:, place % 2].tolist() for place, axis in enumerate(axes)} | named
    return list(cells), [
        dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)
    ]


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
