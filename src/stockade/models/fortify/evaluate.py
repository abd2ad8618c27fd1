"""Reads a plan, holds it to the rules, and finds what its worst losses cost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stockade.inputs import Column, Schema, TableSource, read_table
from stockade.models.contract import Score
from stockade.models.fortify.core.instance import Instance, Plan, Study, ruled
from stockade.models.fortify.core.trial import Trial
from stockade.schema.arrays import Bools, Ints
from stockade.schema.errors import Fault, PlanError
from stockade.schema.words import amount, count, percent, series
from stockade.solving.run import Run
from stockade.solving.tolerances import FEASIBILITY

_ID = Column("id", "id", "A facility to protect; with `open`, a site to open.", unique=True)
_PROTECTED = "Whether the facility is protected. Blank means no."
PLAN = Schema(_ID, Column("protected", "flag", _PROTECTED, required=False), plan=True)
SITED_PLAN = Schema(_ID, Column("protected", "flag", _PROTECTED, blanks=True), plan=True)

_BASELINE_SECONDS = 1.0  # or as long as the run has taken so far, if that is more


class CutoffError(PlanError):
    """The plan lets a loss leave demand unserved, which has no price."""


@dataclass(frozen=True)
class WorstLoss:
    """The worst loss found of one size. None costs more than `ceiling`."""

    losses: int
    probability: float
    weight: float  # in the objective
    lost: Ints
    cost: float
    ceiling: float
    proved: bool


@dataclass(frozen=True, kw_only=True)
class Assessment(Score):
    """`cost` is the objective, except under `max_increase`. Unless `proved`, it is a ceiling."""

    cost: float
    proved: bool
    spend: float
    worst: Sequence[WorstLoss]
    unprotected: Sequence[WorstLoss]  # with no plan; empty if a point could then be cut off


def read_plan(study: Study, source: TableSource) -> Plan:
    problem = study.problem
    table = read_table(source, PLAN if problem.open is None else SITED_PLAN, key="plan")
    rows = table.index_of("id", problem.sites["id"], "facility")
    if problem.open is None:
        instance = study.whole(Run())
    else:
        _check_sites(study, rows)
        instance = study.instance(rows, Run())
    chosen = rows[table["protected"]] if table.has("protected") else rows
    # A plan may list what is already safe. That is neither new nor charged.
    return Plan(instance, np.isin(instance.sites, chosen) & ~instance.safe)


def _check_sites(study: Study, rows: Ints) -> None:
    problem = study.problem
    if len(rows) != problem.open:
        message = f"The plan opens {count(len(rows), 'site')}, and the scenario {problem.open:,}."
        raise PlanError(Fault(message, "Give one row for each open site.", key="open"))
    if len(shut := np.setdiff1d(np.flatnonzero(ruled(problem, "protected")), rows)):
        message = f"The plan leaves out {series(list(problem.sites['id'][shut]))}."
        raise PlanError(Fault(message, "A site whose rule is 'protected' must be open."))


def evaluate(plan: Plan, run: Run) -> Assessment:
    instance, task = plan.instance, plan.instance.task
    if faults := list(_broken_rules(instance, plan.protected)):
        raise PlanError(*faults)
    for lifeline in task.missed_lifelines(plan.protected):
        remedy = "Protect one of those, lower losses, or set unserved_distance."
        raise CutoffError(Fault(exposure(instance, lifeline), remedy, key="losses"))
    worst = worst_losses(instance, plan.protected, run)
    _check_limit(instance, worst)
    nothing = np.zeros_like(plan.protected)
    brief = run.step(max(_BASELINE_SECONDS, run.elapsed))
    unprotected = [] if len(task.lifelines) else worst_losses(instance, nothing, brief)
    known = unprotected and all(loss.proved for loss in unprotected if loss.weight)
    cost, spend = at_most(worst), task.spend(plan.protected)
    proved = all(loss.proved for loss in worst if loss.weight)
    details = {
        "no_loss_cost": task.base,
        "cost": cost,
        "cost_proved": proved,
        "spend": spend,
        "worst_losses": [_describe(instance, loss) for loss in worst],
    }
    if snap := instance.travel.largest_snap:
        details["largest_snap"] = {"id": snap[0], "distance": snap[1]}
    return Assessment(
        objective=cost if task.limit is None else spend,
        baseline=at_most(unprotected) if known and task.limit is None else None,
        rows=_rows(plan),
        columns=("id",) if instance.problem.open is None else ("id", "protected"),
        details=details,
        cost=cost,
        proved=proved,
        spend=spend,
        worst=worst,
        unprotected=unprotected,
    )


def worst_losses(instance: Instance, protected: Bools, run: Run) -> list[WorstLoss]:
    """For each number of losses. Each is sought afresh, and plain distances give its cost."""
    odds, most = instance.odds, instance.most_losses
    task = instance.task.varied(memory={})  # so that the second trial goes on from the first
    Trial(task, protected).prove(run)  # those that count in the objective come first
    counts = tuple(sorted({min(losses, most) for losses in odds.probabilities}))
    trial = Trial(task.varied(counts=counts), protected).prove(run)
    found = []
    for losses, weight in odds.weights.items():
        search = trial.searches[counts.index(min(losses, most))]
        cost = instance.cost(search.lost)
        ceiling = cost if search.proved else max(cost, search.ceiling)
        probability = odds.probabilities[losses]
        found.append(
            WorstLoss(losses, probability, weight, search.lost, cost, ceiling, search.proved)
        )
    return found


def at_least(worst: Sequence[WorstLoss]) -> float:
    return sum(loss.weight * loss.cost for loss in worst)


def at_most(worst: Sequence[WorstLoss]) -> float:
    return sum(loss.weight * loss.ceiling for loss in worst)


def exposure(instance: Instance, lifeline: Ints) -> str:
    lost = lifeline[lifeline >= 0]
    point = np.argmax(np.where(instance.serve(lost)[0] < 0, instance.weights, 0))
    names = series([f"'{name}'" for name in instance.ids[lost]], 6)
    return (
        f"The loss of {count(len(lost), 'facility', 'facilities')} ({names}) would cut off "
        f"demand point '{instance.problem.demand['id'][point]}'."
    )


def _broken_rules(instance: Instance, protected: Bools) -> Iterator[Fault]:
    task, spend = instance.task, instance.task.spend(protected)
    for name in instance.ids[protected & ~task.protectable]:
        message = f"The plan protects '{name}', whose rule is 'unprotectable'."
        yield Fault(message, "Remove it from the plan, or clear its rule.")
    if spend > task.budget * (1 + FEASIBILITY):
        counted = instance.problem.protect is not None
        key, verb = ("protect", "protects") if counted else ("budget", "spends")
        message = f"The plan {verb} {spend:,.12g}, and the limit is {task.budget:,.12g}."
        yield Fault(message, f"Remove some facilities from it, or raise {key}.", key=key)


def _check_limit(instance: Instance, worst: Sequence[WorstLoss]) -> None:
    task, cost = instance.task, at_least(worst)
    if task.limit is not None and cost > task.limit * (1 + 2 * FEASIBILITY):
        above = f", {percent(cost / task.base - 1)} above no loss" if task.base else ""
        message = (
            f"The plan allows a cost of {amount(cost)}{above}; the limit is {amount(task.limit)}."
        )
        raise PlanError(Fault(message, "Protect more, or raise max_increase.", key="max_increase"))


def _rows(plan: Plan) -> list[dict[str, Any]]:
    instance = plan.instance
    if instance.problem.open is None:
        return [{"id": name} for name in instance.ids[plan.protected]]
    pairs = zip(instance.ids, (plan.protected | instance.safe).tolist(), strict=True)
    return [{"id": name, "protected": protected} for name, protected in pairs]


def _describe(instance: Instance, loss: WorstLoss) -> dict[str, Any]:
    ids, (points, facilities, extras) = instance.ids, instance.reassigned(loss.lost)
    moves = zip(
        instance.problem.demand["id"][points],
        ids[instance.nearest[points, 0]],
        np.append(ids, [None])[facilities],
        extras.tolist(),
        strict=True,
    )
    return {
        "losses": loss.losses,
        "probability": loss.probability,
        "lost": list(ids[loss.lost]),
        "cost": loss.cost,
        "upper_bound": loss.ceiling,
        "proved": loss.proved,
        "reassigned": [
            {"demand": point, "from": old, "to": new, "extra_distance": extra}
            for point, old, new, extra in moves
        ],
    }
