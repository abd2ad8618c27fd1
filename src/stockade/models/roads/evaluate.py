"""Reads a plan, holds it to the rules, and finds its loss on the whole network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.inputs import TableSource, read_table
from stockade.models.contract import Score
from stockade.models.roads.core.instance import Instance, Plan
from stockade.models.roads.core.tables import PLAN
from stockade.models.roads.core.works import read_works
from stockade.schema.arrays import Bools, Floats
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, PlanError
from stockade.schema.words import amounts_apart

WADING = 0.1  # metres: a demand point in deeper water counts as flooded itself


@dataclass(frozen=True)
class Impact:
    """What the events do under one plan."""

    exists: Bools  # by asset
    closed: Bools  # by event and asset: it exists, and the water is too deep for it
    distances: Floats  # by event and point
    rises: Floats  # likewise: its charge, less today's
    access: Floats  # by event: the loss of access
    damage: Floats  # by event
    annual_loss: float
    spend: float
    objective: float

    @property
    def losses(self) -> Floats:
        """By event."""
        return self.access + self.damage


@dataclass(frozen=True, kw_only=True)
class Appraisal(Score):
    """A plan's score, with the workings that the view needs."""

    after: Impact
    before: Impact  # with nothing bought, not even the fixed works


def read_plan(instance: Instance, source: TableSource) -> Plan:
    table = read_table(source, PLAN, key="plan")
    return read_works(table, instance.problem.options, instance.works, instance.assets)


def excess(instance: Instance, plan: Plan) -> list[Fault]:
    """The fault of a plan that is past the budget, if it is."""
    if instance.spend(plan) <= instance.most_spend:
        return []
    spent, budget = amounts_apart(instance.spend(plan), instance.problem.budget or 0)
    message = f"The plan spends {spent}, and the limit is {budget}."
    return [Fault(message, "Remove some works from it, or raise budget.", key="budget")]


def impact(instance: Instance, plan: Plan) -> Impact:
    exists, withstands = instance.strengths(plan)
    closed = exists & (instance.depths > withstands)
    distances = np.array([instance.graph.distances(exists & ~shut) for shut in closed])
    rises = np.maximum(instance.charges(distances) - instance.charges(instance.today), 0)
    access = instance.rates * (rises @ instance.weights)
    damage = np.array([instance.assets.damage[shut].sum() for shut in closed])
    annual_loss = float(instance.shares @ (access + damage))
    spend = instance.spend(plan)
    on_loss, on_spend = instance.factors
    objective = on_loss * annual_loss + on_spend * spend
    return Impact(exists, closed, distances, rises, access, damage, annual_loss, spend, objective)


def point_losses(instance: Instance, found: Impact) -> Floats:
    """By point: its annual loss of access."""
    return np.asarray((instance.shares * instance.rates) @ found.rises * instance.weights)


def evaluate(instance: Instance, plan: Plan) -> Appraisal:
    """Score the plan with nothing that a search has learnt. It may be past its budget."""
    missing = np.setdiff1d(instance.fixed, plan)[:MOST_FAULTS_SHOWN]
    if len(missing):
        names = map(row_name, plan_rows(instance, missing))
        messages = (f"The plan lacks {name}, which is fixed." for name in names)
        remedy = "Add it, or remove its fixed row."
        raise PlanError(*(Fault(message, remedy, key="fixed") for message in messages))
    after = impact(instance, plan)
    before = impact(instance, plan[:0]) if len(plan) else after
    marks = () if instance.problem.fixed is None else ("fixed",)
    return Appraisal(
        objective=after.objective,
        baseline=before.objective,
        rows=plan_rows(instance, plan),
        columns=("option", "asset", *marks),
        details=_details(instance, before, after),
        after=after,
        before=before,
    )


def row_name(row: Mapping[str, Any]) -> str:
    """A plan's row in words: "raise on L1", or for a project its option alone."""
    return " on ".join(filter(None, (row["option"], row["asset"])))


def plan_rows(instance: Instance, plan: Plan) -> list[dict[str, Any]]:
    options = instance.problem.options
    if options is None:
        return []
    works = instance.works
    rows: list[dict[str, Any]] = [
        {"option": options["id"][option], "asset": "" if link < 0 else instance.assets.ids[link]}
        for option, link in zip(works.options[plan], works.links[plan], strict=True)
    ]
    if instance.problem.fixed is not None:
        for row, is_fixed in zip(rows, np.isin(plan, instance.fixed).tolist(), strict=True):
            row["fixed"] = is_fixed
    return rows


def _details(instance: Instance, before: Impact, after: Impact) -> dict[str, Any]:
    """`Result.details`. docs/roads.md says what each key means."""
    ordinary = instance.today  # by point: its distance with no event, under the plan
    if (after.exists & instance.assets.planned).any():
        ordinary = instance.graph.distances(after.exists)
    gains = instance.charges(instance.today) - instance.charges(ordinary)
    details: dict[str, Any] = {
        "spend": after.spend,
        "annual_loss": after.annual_loss,
        "annual_loss_before": before.annual_loss,
        "annual_damage": float(instance.shares @ after.damage),
        "unserved_today": float(instance.weights[instance.today > instance.limit].sum()),
        "ordinary_gain": float(instance.weights @ gains),
        "events": [
            {"id": name, "share": float(instance.shares[event])}
            | _event_details(instance, after, event, "")
            | _event_details(instance, before, event, "_before")
            | _in_water(instance, event)
            for event, name in enumerate(instance.problem.events["id"])
        ],
    }
    demand = instance.problem.demand
    if demand is not None and demand.has("district"):
        details["districts"] = _districts(instance, demand["district"], before, after)
    if instance.annuity is not None:
        benefit = instance.annuity * (before.annual_loss - after.annual_loss)
        details["present_benefit"] = benefit
        details["net_present_value"] = benefit - after.spend
        details["benefit_cost_ratio"] = benefit / after.spend if after.spend else None
    return details


def _districts(
    instance: Instance, districts: NDArray[Any], before: Impact, after: Impact
) -> list[dict[str, Any]]:
    """The sums over each district. `districts` names that of each point."""
    names, district_of = np.unique(districts, return_inverse=True)
    sums = {
        "weight": np.bincount(district_of, instance.weights),
        "annual_loss": np.bincount(district_of, point_losses(instance, after)),
        "annual_loss_before": np.bincount(district_of, point_losses(instance, before)),
    }
    return [
        {"district": name} | {key: float(values[place]) for key, values in sums.items()}
        for place, name in enumerate(names)
    ]


def _in_water(instance: Instance, event: int) -> dict[str, float]:
    if instance.home_depths is None:
        return {}
    return {"in_water": float(instance.weights[instance.home_depths[event] > WADING].sum())}


def _event_details(instance: Instance, found: Impact, event: int, suffix: str) -> dict[str, Any]:
    distances = found.distances[event]
    unserved = (distances > instance.limit) & (instance.today <= instance.limit)
    figures = {
        "loss": float(found.losses[event]),
        "unserved": float(instance.weights[unserved].sum()),
        "no_route": float(instance.weights[np.isinf(distances) & unserved].sum()),
        "closed_links": int(found.closed[event, : instance.assets.links].sum()),
        "closed_facilities": int(found.closed[event, instance.assets.links :].sum()),
    }
    return {name + suffix: figure for name, figure in figures.items()}
