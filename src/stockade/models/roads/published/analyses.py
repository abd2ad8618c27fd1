"""What a report sets beside the plan: an order for its works, and what ranking would buy."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from stockade.models.roads.core.design import build_design
from stockade.models.roads.core.instance import Instance, Plan
from stockade.models.roads.core.repairs import Repairs
from stockade.models.roads.core.shortcuts import with_shortcuts
from stockade.models.roads.core.stretches import stretches
from stockade.models.roads.evaluate import Appraisal, impact
from stockade.models.roads.published.ranked import ranked_plan
from stockade.solving.run import PREPARE_GRACE_SECONDS, OutOfTimeError, Run

_ONE_AT_A_TIME = 40  # with more stretches left, each pass sets aside one in so many


def analyse(instance: Instance, plan: Plan, score: Appraisal, run: Run) -> Appraisal:
    """Adds `ranked` and `order` to the details, as far as time allows."""
    details = dict(score.details)
    if len(plan) and not run.stopped:
        # `check` allows a grace past the limit, and the map of a large network needs that time.
        run = run.step(run.remaining - PREPARE_GRACE_SECONDS)
        with contextlib.suppress(OutOfTimeError):
            details["ranked"] = _ranked(instance, score, run)
            details["order"] = _order(instance, plan, score, run)
    return replace(score, details=details)


def _ranked(instance: Instance, score: Appraisal, run: Run) -> dict[str, Any]:
    """The ranking's plan for the same money: the budget, or the plan's spend if that is more."""
    money = max(score.after.spend, 0 if instance.problem.budget is None else instance.most_spend)
    plan = ranked_plan(instance, run, money)
    found = impact(instance, plan)
    return {
        "works": len(plan),
        "spend": found.spend,
        "annual_loss": found.annual_loss,
        "objective": found.objective,
    }


def _order(instance: Instance, plan: Plan, score: Appraisal, run: Run) -> list[dict[str, Any]]:
    """The stretches, each with the annual loss once it and those before it are built.

    From the whole plan, the stretch that is least missed for its price is put last, and so on.
    Going backwards sees what a stretch in series is worth, as building from nothing would not.
    """
    repairs = Repairs(with_shortcuts(build_design(instance, plan, plan[:0], run), run))
    repairs.reset(np.ones(len(plan), np.bool_))
    left = [
        (stretch, np.searchsorted(plan, stretch.works)) for stretch in stretches(instance, plan)
    ]
    loss = score.after.annual_loss
    steps = []
    while left:
        run.check()
        missed = np.array([repairs.change(works) for _, works in left])
        costs = np.array([stretch.cost for stretch, _ in left])
        worth = np.divide(missed, costs, out=np.full(len(left), np.inf), where=costs > 0)
        ranks = np.lexsort((worth, [stretch.fixed for stretch, _ in left]))
        last = ranks[: 1 + len(left) // _ONE_AT_A_TIME].tolist()
        for stretch, works in (left[place] for place in last):
            steps.append({"name": stretch.name, "cost": stretch.cost, "annual_loss": loss})
            loss += repairs.switch(works) / instance.factors.on_loss
        left = [one for place, one in enumerate(left) if place not in last]
    return steps[::-1]
