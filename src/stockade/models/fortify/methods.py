"""The table of methods, and the steps that come before any of them: siting and cut-offs."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from stockade.models.contract import Method, Outcome
from stockade.models.fortify import published
from stockade.models.fortify.core.assembly import refuse_unreachable
from stockade.models.fortify.core.instance import Instance, Plan, Study, ruled
from stockade.models.fortify.core.trial import Trial
from stockade.models.fortify.problem import STAYING, Problem
from stockade.models.fortify.search.auto import search
from stockade.models.fortify.search.cutoffs import prevent_cutoffs
from stockade.models.fortify.search.siting import Siting, open_sites
from stockade.schema.arrays import Bools, Floats
from stockade.schema.errors import Fault, InputError
from stockade.schema.words import amount, count, percent
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import OPTIMAL_GAP, ROUNDING

_SITING_SHARE = 0.7  # of the time, where there is protection to plan afterwards
_FARTHER = 100  # times the longest distance


def auto(instance: Instance, run: Run, start: Bools | None) -> Outcome[Bools]:
    task = instance.task
    starts = [] if start is None else [start]
    if len(task.lifelines) or instance.shortfalls:
        starts.append(prevent_cutoffs(instance, run))
    answer = search(task, run, starts)
    instance.by_count.update(answer.by_count)
    instance.solved[:] = [answer]
    if answer.bound == math.inf:
        least = Trial(task, task.allowed).prove(run).cost
        above = f", {percent(least / task.base - 1)} above" if task.base else ", against"
        fewer = ", or lower losses" if instance.strikes is None else ""
        reason = (
            f"Even with every protectable facility protected, the cost is at least {amount(least)}"
            f"{above} the no-loss cost of {amount(task.base)}. Raise max_increase{fewer}."
        )
        return Outcome(None, infeasible=[reason])
    plan = None if answer.best is None else answer.best.plan
    return Outcome(plan, answer.bound, {"nodes": answer.nodes})


def _solve(
    method: Method[Instance, Bools], study: Study, run: Run, start: Plan | None
) -> Outcome[Plan]:
    siting = None
    if study.problem.open is not None:
        distances = _siting_distances(study, run)
        siting = _site(study.problem, distances, run)
    instance = study.whole(run) if siting is None else study.instance(siting.sites, run)
    if start is not None and start.instance is not instance:
        if siting and _travel(distances, study, start) <= siting.cost * (1 + ROUNDING):
            instance = start.instance
        else:
            run.warn("The starting plan was not used, since its sites are not the p-median.")
            start = None
    fallback = prevent_cutoffs(instance, run)
    outcome = method.solve(instance, run, None if start is None else start.protected)
    plan = None if outcome.plan is None else Plan(instance, outcome.plan)
    if plan is None and run.stopped and instance.task.limit is None:
        plan = start or Plan(instance, fallback)
    placed = Outcome(plan, outcome.bound, outcome.details, outcome.infeasible, outcome.stopped_by)
    return placed if siting is None else _with_siting(placed, siting, study, run)


def _siting_distances(study: Study, run: Run) -> Floats:
    problem, weights = study.problem, study.problem.demand["weight"]
    distances = study.travel.full_matrix(np.arange(len(problem.sites)), run)
    beyond = np.isinf(distances)
    if problem.within is not None:
        # No route is no fault here, but siting must still avoid it.
        distances[beyond] = _FARTHER * distances.max(where=~beyond, initial=1)
    elif problem.unserved_distance is None:
        refuse_unreachable(problem, beyond.all(axis=1) & (weights > 0))
    else:
        _charge_unserved(distances, weights, problem.unserved_distance)
    return distances


def _travel(distances: Floats, study: Study, plan: Plan) -> float:
    weights = study.problem.demand["weight"]
    return float(weights[weights > 0] @ distances[:, plan.instance.sites].min(axis=1)[weights > 0])


def _site(problem: Problem, distances: Floats, run: Run) -> Siting:
    assert problem.open is not None
    weights = problem.demand["weight"]
    share = run.step(run.remaining * (1 if problem.losses == 0 else _SITING_SHARE), OPTIMAL_GAP)
    forced = np.flatnonzero(ruled(problem, *STAYING))
    siting = open_sites(distances, weights, problem.open, share, forced)
    if siting.bound == math.inf:
        message = f"No {count(problem.open, 'site')} can reach every demand point."
        raise InputError(Fault(message, "Open more, or set unserved_distance.", key="open"))
    if siting.cost == math.inf:
        raise OutOfTimeError
    return siting


def _charge_unserved(distances: Floats, weights: Floats, unserved: float) -> None:
    """A p-median takes the least distance, so a point must never prefer to go unserved."""
    beyond = np.isinf(distances)
    at_risk = beyond.any(axis=1) & (weights > 0)
    longest = distances.max(where=at_risk[:, None] & ~beyond, initial=0)
    if longest > unserved:
        message = "With open, this cannot be less than a real distance to a point it may apply to."
        remedy = f"Raise it to at least {longest:.12g}."
        raise InputError(Fault(message, remedy, key="unserved_distance", value=f"{unserved:g}"))
    distances[beyond] = unserved


def _with_siting(outcome: Outcome[Plan], siting: Siting, study: Study, run: Run) -> Outcome[Plan]:
    """A bound for these sites holds for the scenario only if they are proved to be the p-median."""
    proved = siting.bound >= siting.cost * (1 - OPTIMAL_GAP)
    found = {"cost": siting.cost, "bound": siting.bound, "proved": proved}
    outcome = replace(outcome, details={**outcome.details, "siting": found})
    if proved:
        return outcome
    run.warn(
        "Time ran out before the sites were proved to be the p-median. Their no-loss cost is "
        f"within {percent(1 - siting.bound / siting.cost)} of it."
    )
    problem = study.problem  # the p-median bounds no spend, and no cost but weighted distance
    alike = problem.max_increase is None and problem.within is None
    bound = (
        siting.bound
        if alike and (problem.service == "nearest" or problem.unserved_distance is None)
        else None
    )
    run.history.clear()  # its bounds were for these sites alone
    return replace(outcome, bound=bound, infeasible=(), stopped_by="time")


METHODS: dict[str, Method[Study, Plan]] = {
    name: Method(partial(_solve, method), method.exact, method.exports)
    for name, method in {"auto": Method(auto), **published.METHODS}.items()
}
