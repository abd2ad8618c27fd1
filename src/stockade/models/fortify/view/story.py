"""The answer in sentences and key figures."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stockade.models.fortify.core.instance import Plan
from stockade.models.fortify.evaluate import Assessment
from stockade.models.fortify.view import service
from stockade.models.fortify.view.cases import Case
from stockade.models.fortify.view.labels import Labels, losses
from stockade.report.view import Figure
from stockade.schema.words import amount, count, percent

_MOST_NAMED = 5  # in the headline


def headline(plan: Plan, score: Assessment, labels: Labels) -> str:
    instance, base = plan.instance, plan.instance.task.base
    chosen, opened = int(plan.protected.sum()), instance.problem.open
    if not instance.threatened:
        sites = f"Open {count(opened, 'site')}: with" if opened else "With"
        cost = f"demand not served within {labels.standard}" if labels.standard else "cost"
        return f"{sites} no losses, the {cost} is {labels.cost(base)}."
    which = labels.some(plan.protected) if chosen <= _MOST_NAMED else f"{chosen:,} facilities"
    action = f"protect {which}" if chosen else "with no new protection"
    action = (
        f"open {count(opened, 'site')}{' and' if chosen else ','} {action}" if opened else action
    )
    most, hedge = instance.odds.most, "" if score.proved else "at most "
    worst = f"the worst loss of {count(most, 'facility', 'facilities')} leaves"
    size = labels.cost(score.cost) if labels.standard else _above(score.cost, base, labels)
    if instance.strikes is not None:
        size = size.removeprefix("at ")
        outcome = (
            f"the {labels.measure}, over {count(len(labels.events), 'event')}, is {hedge}{size}"
        )
    elif instance.odds.uncertain:
        outcome = f"the {labels.measure}, with up to {losses(most)}, is {hedge}{size}"
    elif labels.standard:
        outcome = f"{worst} {hedge}{labels.weight(score.cost)} not served within {labels.standard}"
    else:
        outcome = f"{worst} the cost {hedge}{size}"
    if chosen and (bare := score.unprotected) and bare.cost > score.cost:
        size = (
            percent(bare.cost / base - 1)
            if base and not labels.standard
            else labels.cost(bare.cost)
        )
        outcome += f", against {'' if bare.proved else 'at least '}{size} without protection"
    return f"{action[0].upper()}{action[1:]}{':' if chosen else ','} {outcome}."


def _above(cost: float, base: float, labels: Labels) -> str:
    return f"{percent(_rise(cost, base))} above normal" if base else f"at {labels.cost(cost)}"


def _rise(cost: float, base: float) -> float:
    return round(cost / base - 1, 12)


def summary(plan: Plan, score: Assessment, case: Case, labels: Labels) -> Iterator[str]:
    instance, problem = plan.instance, plan.instance.problem
    if plan.protected.sum() > _MOST_NAMED:
        yield f"The plan protects {labels.some(plan.protected, 20)}."
    if problem.protect is None and problem.sites.has("cost"):
        of = "" if problem.budget is None else f" of a budget of {amount(problem.budget)}"
        yield f"It spends {amount(score.spend)}{of}."
    if instance.threatened:
        cost = "it" if labels.standard else "the cost"
        bare = "" if score.baseline is None or not plan.protected.any() else amount(score.baseline)
        yield (
            f"The {labels.measure} is {'' if score.proved else 'at most '}{labels.cost(score.cost)}"
            f"{bare and f', down from {bare} with no protection'}. "
            f"With no loss, {cost} is {amount(instance.task.base)}."
        )
        if instance.strikes is None or len(case.lost) or score.proved:
            yield _worst_loss(plan, score, case, labels)
    yield from service.sentences(plan, case, labels)
    if not score.proved:
        what, least = "every event was priced", "It is at least"
        if instance.strikes is None:
            what, least = "this plan's worst loss was proved", "The worst found gives"
        found = f"{least} {labels.cost(score.own.cost)}."
        yield f"Time ran out before {what}, so its cost is an upper bound. {found}"
        if instance.task.limit is not None and score.cost > instance.task.limit:
            yield "The plan is therefore not proved to keep within max_increase."
    if problem.open is not None and (problem.service == "capacity" or labels.standard):
        yield "The sites were chosen by distance alone, without capacities or a service standard."
    if problem.open is not None and instance.threatened:
        yield (
            "The sites take no account of losses. Others with the same no-loss cost, "
            "if there are any, may fare better or worse."
        )
    yield from _against_the_most_critical(score, labels)
    yield from _ties(plan, score, labels)
    if snap := instance.travel.largest_snap:
        far = amount(snap[1], "m" if instance.travel.lonlat else "")
        yield f"Points were snapped to the network; the farthest, '{snap[0]}', by {far}."


def _worst_loss(plan: Plan, score: Assessment, case: Case, labels: Labels) -> str:
    moves, proved = case.moves, case.event is not None or score.own.worst[-1].proved
    if not len(moves.points) or (case.event is not None and score.cost == plan.instance.task.base):
        what = "loss" if case.event is None else "event"
        return f"No {what} raises the cost." if proved else "No harmful loss was found."
    moved, cut = (len(np.unique(moves.points[some])) for some in (moves.new >= 0, moves.new < 0))
    verb = "turns away demand from" if plan.instance.problem.service == "capacity" else "cuts off"
    effects = [f"reroutes {count(moved, 'demand point')}"] * bool(moved)
    effects += [f"{verb} {count(cut, 'demand point')}"] * bool(cut)
    if case.event is not None:
        which = "The event" if score.proved else "Of those priced, the event"
        opening = f"{which} that matters most is {case.name}. It takes"
    else:
        size = f" of {score.own.worst[-1].losses:,}" if plan.instance.odds.uncertain else ""
        opening = f"The worst loss{size}{'' if proved else ' found'} is"
    return f"{opening} {labels.some(case.lost, 10)}, which {' and '.join(effects)}."


def _ties(plan: Plan, score: Assessment, labels: Labels) -> Iterator[str]:
    tied = [
        one["id"]
        for one in score.details.get("without", ())
        if one["excess"] == 0 and one["proved"]
    ]
    if tied:
        which = labels.some(np.isin(plan.instance.ids, tied), 5)
        yield f"Another plan does just as well without {'any one of ' * (len(tied) > 1)}{which}."


def _against_the_most_critical(score: Assessment, labels: Labels) -> Iterator[str]:
    rival = score.details.get("most_critical")
    if not rival or not rival["plan"]:
        return
    opening = "Protecting the facilities whose single loss costs most would"
    if rival["cost"] is None:
        yield f"{opening} let demand go unserved."
    elif rival["excess"] > 0 and score.cost:
        more = (
            f"{'' if rival['proved'] else 'at least '}{percent(rival['excess'] / score.cost)} more"
        )
        yield f"{opening} leave {more} unserved." if labels.standard else f"{opening} cost {more}."
    elif rival["proved"]:
        yield f"{opening} do {'better' if rival['excess'] < 0 else 'just as well'}."


def figures(plan: Plan, score: Assessment, labels: Labels) -> Iterator[Figure]:
    instance, base = plan.instance, plan.instance.task.base
    safe = int(instance.safe.sum())
    yield Figure(
        "Facilities protected",
        f"{int(plan.protected.sum()):,} of {len(instance.sites):,}",
        f"besides {safe:,} already safe" if safe else "",
    )
    costs = [(labels.heading, "" if score.proved else "at most ", score.cost)]
    if score.unprotected and plan.protected.any():
        hedge = "" if score.unprotected.proved else "at least "
        costs.append(("With no protection", hedge, score.unprotected.cost))
    total = float(instance.weights.sum())
    for label, hedge, cost in costs if instance.threatened else ():
        note = f"{hedge}{_above(cost, base, labels)}" if base else ""
        if labels.standard and total:
            note = f"{hedge}{percent(cost / total)} of the demand"
        yield Figure(label, f"{hedge}{labels.cost(cost)}", note)
    mean = base / total if total else 0.0
    note = (
        f"{percent(mean)} of the demand"
        if labels.standard
        else f"mean distance {amount(mean, labels.distance_unit)}"
    )
    yield Figure("With no loss", labels.cost(base), note)
