"""The table of methods, and the steps that every method shares.

A method itself only chooses what to protect. Around it, `_solve` does the rest:

1. With `open`, it chooses the sites, by the p-median.
2. It takes the fixed rows, and hands the method what is left to decide (`Instance.remainder`).
3. It refuses a scenario in which no plan can keep all the demand served, if that has no price.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from stockade.models.contract import Method, Outcome
from stockade.models.fortify import published
from stockade.models.fortify.core.assembly import refuse_unreachable
from stockade.models.fortify.core.instance import Instance, Plan, Study
from stockade.models.fortify.core.rules import harm_noun, ruled
from stockade.models.fortify.core.trial import Trial
from stockade.models.fortify.problem import STAYING
from stockade.models.fortify.search.auto import search
from stockade.models.fortify.search.cutoffs import prevent_cutoffs
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault, InputError
from stockade.schema.words import amount, count, digits, percent
from stockade.solving.run import OutOfTimeError, Progress, Run
from stockade.solving.tolerances import OPTIMAL_GAP, ROUNDING

if TYPE_CHECKING:
    from stockade.models.fortify.search.siting import Siting

_SITING_SHARE = 0.7  # of the time, where there is protection to plan afterwards
_NO_ROUTE = 100  # times the longest distance: what siting charges for no route, under a standard


def auto(instance: Instance, run: Run, start: Bools | None) -> Outcome[Bools]:
    """The default method. It leaves its answers in the instance, for the comparisons."""
    task = instance.task
    starts = [] if start is None else [start]
    if len(task.lifelines) or instance.shortfalls:
        starts.append(prevent_cutoffs(instance, run))
    answer = search(task, run, starts)
    instance.by_count.update(answer.by_count)
    instance.solved[:] = [answer]
    if answer.bound == math.inf:
        return Outcome(None, infeasible=[_why_infeasible(instance, run)])
    plan = None if answer.best is None else answer.best.plan
    return Outcome(plan, answer.bound, {"nodes": answer.nodes})


def _why_infeasible(instance: Instance, run: Run) -> str:
    """Only `max_increase` can leave a scenario without a plan."""
    task = instance.task
    least = Trial(task, task.allowed).prove(run).cost
    above = f", {percent(least / task.base - 1)} above" if task.base else ", against"
    which = "every protectable facility"
    if instance.fixed.unprotected.any():
        which += " that is not fixed as unprotected"
    fewer = ", or lower losses" if instance.strikes is None else ""
    harm = harm_noun(instance.problem)
    return (
        f"Even with {which} protected, the {harm} is at least {amount(least)}"
        f"{above} the {amount(task.base)} with no loss. Raise max_increase{fewer}."
    )


def _solve(
    method: Method[Instance, Bools], study: Study, run: Run, start: Plan | None
) -> Outcome[Plan]:
    if study.problem.open is None:
        instance = study.whole(run)
        return _protect(method, instance, run, start, prevent_cutoffs(instance.remainder, run))
    distances = _siting_distances(study, run)
    siting = _site(study, distances, run)
    instance = study.instance(siting.sites, run)
    if start is not None and start.instance is not instance:
        weights = study.problem.demand["weight"]
        if _travel(distances, weights, start.instance.sites) <= siting.cost * (1 + ROUNDING):
            instance = start.instance  # its sites are a p-median too
        else:
            run.warn("The starting plan was not used, since its sites are not the p-median.")
            start = None
    try:
        fallback = prevent_cutoffs(instance.remainder, run)
    except InputError:
        if _is_proved(siting):
            raise
        raise OutOfTimeError from None  # the true p-median may keep everyone served
    return _with_siting(_protect(method, instance, run, start, fallback), siting, study, run)


def _protect(
    method: Method[Instance, Bools],
    instance: Instance,
    run: Run,
    start: Plan | None,
    fallback: Bools,
) -> Outcome[Plan]:
    """Run the method on what the fixed rows leave, and give the whole plan and its bound.

    `fallback` is a lawful plan of the remainder, for a method that is stopped before it has one.
    """
    remainder = instance.remainder
    fixed = instance.fixed.protected
    offset = instance.fixed_objective
    free_start = None if start is None else start.protected & ~fixed
    outcome = method.solve(remainder, _shifted(run, offset) if offset else run, free_start)
    chosen = outcome.plan
    if chosen is None and run.stopped and instance.task.limit is None:
        chosen = fallback if free_start is None else free_start
    plan = None if chosen is None else Plan(instance, chosen | fixed)
    bound = None if outcome.bound is None else outcome.bound + offset
    return Outcome(plan, bound, outcome.details, outcome.infeasible, outcome.stopped_by)


def _shifted(run: Run, offset: float) -> Run:
    """The same run, for a search whose values are `offset` below the user's objective."""

    def report(step: Progress) -> None:
        values = (step.objective, step.bound)
        run.report(*(None if value is None else value + offset for value in values))

    return replace(run, observer=report, history=[])


def _siting_distances(study: Study, run: Run) -> Floats:
    """[point, site]: what the p-median charges. It is infinite only where no route is a fault."""
    problem = study.problem
    weights = problem.demand["weight"]
    distances = study.travel.full_matrix(np.arange(len(problem.sites)), run)
    no_route = np.isinf(distances)
    if problem.within is not None:
        distances[no_route] = _NO_ROUTE * distances.max(where=~no_route, initial=1)
    elif problem.unserved_distance is None:
        refuse_unreachable(problem, no_route.all(axis=1) & (weights > 0))
    else:
        _charge_unserved(distances, weights, problem.unserved_distance)
    return distances


def _charge_unserved(distances: Floats, weights: Floats, unserved: float) -> None:
    """Put `unserved` in place of each infinite distance.

    A p-median takes the least distance, so a point must never prefer to go unserved.
    """
    no_route = np.isinf(distances)
    at_risk = no_route.any(axis=1) & (weights > 0)
    longest = distances.max(where=at_risk[:, None] & ~no_route, initial=0)
    if longest > unserved:
        message = "With open, this cannot be less than a real distance to a point it may apply to."
        remedy = f"Raise it to at least {digits(longest, 12)}."
        raise InputError(Fault(message, remedy, key="unserved_distance", value=digits(unserved)))
    distances[no_route] = unserved


def _travel(distances: Floats, weights: Floats, sites: Ints) -> float:
    """The p-median's objective for these sites."""
    counted = weights > 0
    return float(weights[counted] @ distances[:, sites].min(axis=1)[counted])


def _site(study: Study, distances: Floats, run: Run) -> Siting:
    """The p-median among the sitings that hold the fixed sites, and those that must stay.

    Several sitings may tie, and fare differently under losses. Fixing part of a plan must not swap
    its siting for another of those. So the siting that is found without the fixed rows is tried
    first, and it stands if it holds them all.
    """
    from stockade.models.fortify.search.siting import open_sites

    problem = study.problem
    assert problem.open is not None
    weights = problem.demand["weight"]
    share = run.step(run.remaining * (1 if problem.losses == 0 else _SITING_SHARE), OPTIMAL_GAP)
    staying = np.flatnonzero(ruled(problem, *STAYING))
    required = np.union1d(staying, np.flatnonzero(study.fixed.listed))
    if len(staying) < len(required) < problem.open:
        half = share.step(share.remaining / 2)
        unfixed = open_sites(distances, weights, problem.open, half, staying)
        if _is_proved(unfixed) and unfixed.cost < math.inf and set(required) <= set(unfixed.sites):
            return unfixed
    siting = open_sites(distances, weights, problem.open, share, required)
    if siting.bound == math.inf:
        including = ", with the fixed ones among them," if study.fixed.listed.any() else ""
        message = f"No {count(problem.open, 'site')}{including} can reach every demand point."
        raise InputError(Fault(message, "Open more, or set unserved_distance.", key="open"))
    if siting.cost == math.inf:
        raise OutOfTimeError
    return siting


def _is_proved(siting: Siting) -> bool:
    return siting.bound >= siting.cost * (1 - OPTIMAL_GAP)


def _with_siting(outcome: Outcome[Plan], siting: Siting, study: Study, run: Run) -> Outcome[Plan]:
    """Add the siting's details. The bound for these sites stands only if they are the p-median."""
    proved = _is_proved(siting)
    found = {"cost": siting.cost, "bound": siting.bound, "proved": proved}
    outcome = replace(outcome, details={**outcome.details, "siting": found})
    if proved:
        return outcome
    run.warn(
        "Time ran out before the sites were proved to be the p-median. Their travel with no loss "
        f"is within {percent(1 - siting.bound / siting.cost)} of it."
    )
    # The p-median's bound holds for an objective that is never below the travel to the nearest
    # site. That rules out a spend, a standard, and capacities that let demand go unserved cheaply.
    problem = study.problem
    is_travel = problem.max_increase is None and problem.within is None
    may_turn_away = problem.service == "capacity" and problem.unserved_distance is not None
    bound = siting.bound if is_travel and not may_turn_away else None
    run.history.clear()  # its bounds were for these sites alone
    return replace(outcome, bound=bound, infeasible=(), stopped_by="time")


METHODS: dict[str, Method[Study, Plan]] = {
    name: Method(partial(_solve, method), method.exact, method.exports, takes_fixed=True)
    for name, method in {"auto": Method(auto), **published.METHODS}.items()
}
