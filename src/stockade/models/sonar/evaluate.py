"""Scores a plan from first principles, apart from the search's own arithmetic."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from stockade.models.contract import Score
from stockade.models.sonar.core.instance import Instance, hearings_of
from stockade.models.sonar.core.plan import Plan, Postings
from stockade.models.sonar.core.rules import missing_fixed, placing_breaches
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import PlanError
from stockade.schema.frozen import FrozenList
from stockade.solving.tolerances import ROUNDING


@dataclass(frozen=True)
class Watch:
    """How well a set of sonars listens. Grids have a row per period and a column per cell."""

    miss: Floats  # the chance that every sonar misses
    heard: Ints  # by how many sonars
    risk: Floats  # by period
    log: Floats  # by period
    values: Floats  # the scenario's own objective, by period
    targets: list[list[tuple[int, float]]]  # the intruder's cells by period, with their harm
    coverings: int  # of a cell by a sonar in a period, up to `max_cover`
    credit: float  # under the log objective, before the intruder's harm

    @property
    def objective(self) -> float:
        """Credit and harm may cancel, and what rounding leaves of that has no relative gap."""
        total = float(self.values.sum())
        return total if abs(total) > ROUNDING * self.credit else 0.0


@dataclass(frozen=True, kw_only=True)
class Assessment(Score):
    watch: Watch
    before: Watch  # with the installed sonars alone


def evaluate(instance: Instance, plan: Plan) -> Assessment:
    """Raises `PlanError` for any broken rule but those on what is bought."""
    faults = [breach.fault for breach in placing_breaches(instance, plan)]
    faults += missing_fixed(instance, plan)
    if faults:
        raise PlanError(*faults)
    watch = listen(instance, plan)
    before = listen(instance, None)
    columns = ["unit", "type", "period", *instance.water.columns, instance.aims.column]
    if instance.problem.fixed is not None:
        columns.append("fixed")
    return Assessment(
        objective=watch.objective,
        baseline=before.objective,
        rows=_rows(instance, plan),
        columns=columns,
        details=_details(instance, plan, watch, before),
        watch=watch,
        before=before,
    )


def frozen_rows(grid: Floats) -> FrozenList:
    """A finite grid as a result holds it, without a check of each of its many values."""
    return FrozenList(map(FrozenList, grid.tolist()))


def removed_gap(baseline: float, risk: float, bound: float) -> float | None:
    """The gap as a share of the risk removed. It has no meaning if none is removed."""
    if risk - bound <= ROUNDING * risk:
        return 0.0
    return (risk - bound) / (baseline - risk) if baseline > risk else None


def listen(instance: Instance, plan: Plan | None) -> Watch:
    """Both objectives, with the installed sonars and those of the plan."""
    problem = instance.problem
    criticality = instance.criticality
    posted = instance.installed if plan is None else instance.installed.joined(Postings.of(plan))
    sonar, cell, chance = hearings_of(instance, posted)
    spot = posted.period[sonar] * len(instance.water) + cell
    order = np.lexsort((-chance, spot))
    spot, chance = spot[order], chance[order]
    rank = np.arange(len(spot)) - np.searchsorted(spot, spot)  # within its spot, strongest first
    full = -np.log1p(-chance)
    weakened = -np.log1p(-chance * (1 - instance.detection_deviation))
    strength = full - np.clip(instance.gamma_detection - rank, 0, 1) * (full - weakened)
    counted = rank < (problem.max_cover or np.inf)

    def per_cell(values: Any) -> Floats:
        return np.bincount(spot, values, criticality.size).reshape(criticality.shape).astype(float)

    miss = np.exp(-per_cell(strength))
    heard = per_cell(None).astype(np.int64)
    risks = criticality * miss
    risk = risks.sum(axis=1)
    log = (criticality * per_cell(strength * counted)).sum(axis=1)
    credit = float(log.sum()) if problem.objective == "log" else 0.0
    targets = []
    if instance.attacks:
        risky = _largest(risks, instance.attacks)
        damaging = _largest(instance.damage * (heard == 0), instance.attacks)
        risk = np.array([sum(harm for _, harm in cells) for cells in risky], float)
        log -= [sum(harm for _, harm in cells) for cells in damaging]
        targets = risky if problem.objective == "risk" else damaging
    values = risk if problem.objective == "risk" else log
    return Watch(miss, heard, risk, log, values, targets, int(counted.sum()), credit)


def _largest(stakes: Floats, attacks: int) -> list[list[tuple[int, float]]]:
    """By period: the cells of the `attacks` largest stakes, each with its own, if that is any."""
    chosen = np.argsort(-stakes, axis=1, kind="stable")[:, :attacks].tolist()
    return [
        [(cell, float(row[cell])) for cell in cells if row[cell] > 0]
        for row, cells in zip(stakes, chosen, strict=True)
    ]


def _rows(instance: Instance, plan: Plan) -> list[dict[str, Any]]:
    types = instance.problem.types["id"][plan.kinds]
    aims = instance.aims
    bearings = aims.bearing(plan.kinds[:, None], plan.sectors).tolist()
    fixed = plan.among(instance.fixed).tolist()
    rows = []
    for unit, cells in enumerate(plan.cells):
        mark = {} if instance.problem.fixed is None else {"fixed": fixed[unit]}
        blank = aims.centred and aims.arcs[plan.kinds[unit]] == 360
        rows += [
            {
                "unit": plan.names[unit],
                "type": types[unit],
                "period": instance.period_label(period),
                **instance.water.place(cell),
                aims.column: None if blank else int(turn) if turn.is_integer() else turn,
                **mark,
            }
            for period, (cell, turn) in enumerate(zip(cells, bearings[unit], strict=True))
        ]
    return rows


def _details(instance: Instance, plan: Plan, watch: Watch, before: Watch) -> dict[str, Any]:
    fleet = instance.fleet
    water = instance.water
    counts = fleet.counts(plan.kinds)
    details = {
        "risk": float(watch.risk.sum()),
        "log": float(watch.log.sum()),
        "risk_removed": float(before.risk.sum() - watch.risk.sum()),
        "coverings": watch.coverings,
        "spend": float(counts @ fleet.costs),
        "units": dict(zip(instance.problem.types["id"], counts.tolist(), strict=True)),
        "coverage": {f"at_least_{n}": float((watch.heard >= n).mean()) for n in (1, 2, 3)},
        "periods": [instance.period_label(period) for period in range(len(instance.periods))],
        "cells": {key: FrozenList(values.tolist()) for key, values in water.columns.items()},
        "criticality": frozen_rows(instance.criticality),
        "miss": frozen_rows(watch.miss),
        **instance.source_counts,
    }
    if instance.attacks:
        details["intruder"] = [
            {"period": instance.period_label(period), **water.place(cell), "harm": harm}
            for period, cells in enumerate(watch.targets)
            for cell, harm in cells
        ]
    if instance.problem.robust is not None:
        details["robust"] = {
            "gamma_cost": fleet.gamma,
            "gamma_detection": instance.gamma_detection,
            "worst_spend": float(fleet.worst_spend(counts)),
            "nominal_objective": listen(instance.nominal(), plan).objective,
        }
    return details
