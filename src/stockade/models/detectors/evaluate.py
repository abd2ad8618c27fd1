"""Reads a layout, holds it to the rules, and scores it from its positions alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stockade.geo.floors.routes import is_exact
from stockade.inputs import TableSource, read_table
from stockade.models.contract import Score
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.problem.keys import LAYOUT
from stockade.models.detectors.problem.layout import Layout, read_layout
from stockade.schema.arrays import Floats
from stockade.schema.errors import Fault, InputError, PlanError
from stockade.schema.frozen import FrozenDict, FrozenList
from stockade.schema.words import amount, count, series
from stockade.solving.tolerances import FEASIBILITY


@dataclass(frozen=True, kw_only=True)
class Assessment(Score):
    detection: Floats  # by route, with the installed detectors too
    harm: Floats  # by route: the mean casualties of an attack that takes it
    weakest: int  # the least protected route
    adds: Floats  # by new detector: how much the objective would rise without it
    floor: float  # the objective if every attacker who can be detected in time were
    unprotected: float  # the objective with no detector at all
    spend: float


def read_plan(instance: Instance, source: TableSource) -> Layout:
    venue, table = instance.venue, read_table(source, LAYOUT, key="plan")
    instance.check_size(len(table), "plan")
    catalogue = venue.catalogue
    layout, _ = read_layout(table, venue.floor, catalogue, instance.problem.refine)
    untyped = layout.types >= catalogue.on_sale
    if catalogue.on_sale == 1:
        return replace(layout, types=np.zeros_like(layout.types))
    if untyped.any():
        message = "This detector needs one of the scenario's types."
        remedy = f"Give it a type: {series(catalogue.ids[: catalogue.on_sale])}."
        raise InputError(
            *(table.fault(i, "type", message, remedy) for i in np.flatnonzero(untyped))
        )
    return layout


def _doses(instance: Instance, plan: Layout) -> Floats:
    """A row per route; a column per new detector, then per installed one."""
    layout = plan + instance.venue.installed
    return instance.exposure(layout) * instance.venue.catalogue.rates[layout.types]


def objective_of(instance: Instance, plan: Layout) -> float:
    return instance.value(np.exp(-_doses(instance, plan).sum(axis=1)))


def evaluate(instance: Instance, plan: Layout) -> Assessment:
    if faults := list(_broken_rules(instance, plan)):
        raise PlanError(*faults)
    venue, doses = instance.venue, _doses(instance, plan)
    new, old = doses[:, : len(plan)], doses[:, len(plan) :].sum(axis=1)
    total = doses.sum(axis=1)
    miss = np.exp(-total)
    objective, harm = instance.value(miss), instance.harm(miss)
    without = [instance.value(np.exp(-np.maximum(total - dose, 0))) for dose in new.T]
    adds, weakest = np.maximum(np.array(without) - objective, 0), _weakest(instance, miss)
    rows, columns = _rows(instance, plan)
    floor = instance.value(np.array([float(not len(part)) for part in instance.watched]))
    spend = float(venue.catalogue.costs[plan.types].sum())
    details = {
        "expected_casualties": float(instance.probabilities @ harm),
        "worst_casualties": float(harm.max()),
        "unavoidable_casualties": floor,
        "detection_probability": float(instance.probabilities @ (1 - miss)),
        "spend": spend,
        "detectors": [
            {**row, "adds": added, "routes": watched}
            for row, added, watched in zip(
                rows, adds.tolist(), (new > 0).sum(axis=0).tolist(), strict=True
            )
        ],
        "routes": FrozenList(_routes(instance, miss, harm)),
        "least_protected_route": weakest,
        "routes_exact": is_exact(venue.floor.blocked),
    }
    return Assessment(
        objective=objective,
        baseline=instance.value(np.exp(-old)),
        rows=rows,
        columns=columns,
        details=details,
        detection=1 - miss,
        harm=harm,
        weakest=weakest,
        adds=adds,
        floor=floor,
        unprotected=instance.value(np.ones(len(miss))),
        spend=spend,
    )


def _weakest(instance: Instance, miss: Floats) -> int:
    """The route likeliest to go undetected; under `worst`, the one that sets the objective."""
    harm = instance.harm(miss)
    by_harm, by_miss = -np.round(harm / (harm.max() or 1), 12), -np.round(miss, 12)
    worst = instance.problem.objective == "worst"
    return int(np.lexsort((by_miss, by_harm) if worst else (by_harm, by_miss))[0])


def _broken_rules(instance: Instance, plan: Layout) -> Iterator[Fault]:
    venue, floor = instance.venue, instance.venue.floor
    spend, budget = float(venue.catalogue.costs[plan.types].sum()), venue.catalogue.budget
    if spend > budget * (1 + FEASIBILITY):
        key = "detectors" if instance.problem.types is None else "budget"
        uses = (
            f"has {count(len(plan), 'detector')}" if key == "detectors" else f"spends {spend:,.12g}"
        )
        message = f"The plan {uses}, and the limit is {budget:,.12g}."
        yield Fault(message, f"Remove some detectors from it, or raise {key}.", key=key)
    cells = floor.cells(plan.points)
    walled, forbidden = floor.marked(floor.blocked, cells), floor.marked(venue.forbidden, cells)
    taken = dict.fromkeys(map(tuple, venue.installed.points.tolist()), "an installed detector")
    for index, (x, y) in enumerate(plan.points.tolist()):
        name = f"Detector {index + 1}, at x = {amount(x)} m and y = {amount(y)} m,"
        if walled[index]:
            yield Fault(f"{name} is inside a wall.", "Move it to a free cell.")
        elif forbidden[index]:
            yield Fault(f"{name} is in a forbidden cell.", "Move it.", key="forbidden")
        elif (x, y) in taken:
            message = f"{name} shares its site with {taken[x, y]}."
            yield Fault(message, "A site takes one detector: move it, or remove its row.")
        taken.setdefault((x, y), f"detector {index + 1}")


def _rows(instance: Instance, plan: Layout) -> tuple[list[dict[str, Any]], list[str]]:
    floor, ids = instance.venue.floor, instance.venue.catalogue.ids
    columns = ["x", "y", "row", "col", "type"]
    values = [*plan.points.T.tolist(), *floor.cells(plan.points).T.tolist()]
    values.append([ids[kind] for kind in plan.types])
    if floor.frame is not None:
        columns += ["lon", "lat"] if floor.lonlat else ["map_x", "map_y"]
        values += floor.frame.from_floor(plan.points).T.tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)], columns


def _routes(instance: Instance, miss: Floats, harm: Floats) -> Iterator[dict[str, Any]]:
    """Made read-only here: for thousands of routes, the result's own copy would take seconds."""
    crowded = set(instance.crowded.tolist())
    for route, pair in enumerate(instance.pairs.tolist()):
        entrance, target = instance.ends(pair)
        yield FrozenDict(
            entrance=entrance,
            target=target,
            probability=float(instance.probabilities[route]),
            length=float(instance.lengths[route]),
            detection_probability=float(1 - miss[route]),
            casualties=float(harm[route]),
            cells=FrozenList(map(FrozenList, instance.cells[route].tolist())),
            more_ties=pair in crowded,
        )
