"""The answer in sentences and key figures."""

from __future__ import annotations

from collections.abc import Iterator

from stockade.models.fortify.core.instance import Plan
from stockade.models.fortify.evaluate import Assessment, at_least
from stockade.models.fortify.view.labels import Labels, losses
from stockade.report.view import Figure
from stockade.schema.words import amount, count, percent

_MOST_NAMED = 5  # in the headline


def headline(plan: Plan, score: Assessment, labels: Labels) -> str:
    instance, base = plan.instance, plan.instance.task.base
    chosen, opened = int(plan.protected.sum()), instance.problem.open
    if not instance.odds.most:
        sites = f"Open {count(opened, 'site')}: with" if opened else "With"
        return f"{sites} no losses, the cost is {labels.cost(base)}."
    which = labels.some(plan.protected) if chosen <= _MOST_NAMED else f"{chosen:,} facilities"
    action = f"protect {which}" if chosen else "with no new protection"
    action = (
        f"open {count(opened, 'site')}{' and' if chosen else ','} {action}" if opened else action
    )
    if instance.odds.uncertain:
        subject = f"the {labels.measure}, with up to {losses(instance.odds.most)}, is"
    else:
        most = instance.odds.most
        subject = f"the worst loss of {count(most, 'facility', 'facilities')} leaves the cost"
    most_of = "" if score.proved else "at most "
    outcome = f"{most_of}{_above(score.cost, base, labels)}"
    if chosen and score.unprotected and (bare := at_least(score.unprotected)) > score.cost:
        exact = all(loss.proved for loss in score.unprotected)
        size = percent(bare / base - 1) if base else labels.cost(bare)
        outcome += f", against {'' if exact else 'at least '}{size} without protection"
    return f"{action[0].upper()}{action[1:]}{':' if chosen else ','} {subject} {outcome}."


def _above(cost: float, base: float, labels: Labels) -> str:
    return f"{percent(_rise(cost, base))} above normal" if base else f"at {labels.cost(cost)}"


def _rise(cost: float, base: float) -> float:
    return round(cost / base - 1, 12)


def summary(plan: Plan, score: Assessment, labels: Labels) -> Iterator[str]:
    instance, problem = plan.instance, plan.instance.problem
    if plan.protected.sum() > _MOST_NAMED:
        yield f"The plan protects {labels.some(plan.protected, 20)}."
    if problem.protect is None and problem.sites.has("cost"):
        of = "" if problem.budget is None else f" of a budget of {amount(problem.budget)}"
        yield f"It spends {amount(score.spend)}{of}."
    if instance.odds.most:
        bare = "" if score.baseline is None or not plan.protected.any() else amount(score.baseline)
        yield (
            f"The {labels.measure} is {'' if score.proved else 'at most '}{labels.cost(score.cost)}"
            f"{bare and f', down from {bare} with no protection'}. "
            f"With no loss, the cost is {amount(instance.task.base)}."
        )
        yield _worst_loss(plan, score, labels)
    if not score.proved:
        yield (
            "Time ran out before this plan's worst loss was proved, so its cost is an upper bound. "
            f"The worst found gives {labels.cost(at_least(score.worst))}."
        )
        if instance.task.limit is not None and score.cost > instance.task.limit:
            yield "The plan is therefore not proved to keep within max_increase."
    if problem.open is not None and instance.odds.most:
        yield (
            "The sites take no account of losses. Others with the same no-loss cost, "
            "if there are any, may fare better or worse."
        )
    yield from _against_the_most_critical(score)
    if snap := instance.travel.largest_snap:
        far = amount(snap[1], "m" if instance.travel.lonlat else "")
        yield f"Points were snapped to the network; the farthest, '{snap[0]}', by {far}."


def _worst_loss(plan: Plan, score: Assessment, labels: Labels) -> str:
    loss = score.worst[-1]
    if not len(loss.lost):
        return "No loss raises the cost." if loss.proved else "No harmful loss was found."
    points, facilities, _ = plan.instance.reassigned(loss.lost)
    size = f" of {loss.losses:,}" if plan.instance.odds.uncertain else ""
    cut = int((facilities < 0).sum())
    effects = [f"reroutes {count(len(points) - cut, 'demand point')}"] * (cut < len(points))
    effects += [f"cuts off {count(cut, 'demand point')}"] * bool(cut)
    return (
        f"The worst loss{size}{'' if loss.proved else ' found'} is {labels.some(loss.lost, 10)}, "
        f"which {' and '.join(effects)}."
    )


def _against_the_most_critical(score: Assessment) -> Iterator[str]:
    rival = score.details.get("most_critical")
    if not rival or not rival["plan"]:
        return
    opening = "Protecting the facilities whose single loss costs most would"
    if rival["cost"] is None:
        yield f"{opening} let a demand point be cut off."
    elif rival["excess"] > 0 and score.cost:
        least = "" if rival["proved"] else "at least "
        yield f"{opening} cost {least}{percent(rival['excess'] / score.cost)} more."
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
    costs = [(labels.measure.capitalize(), "" if score.proved else "at most ", score.cost)]
    if score.unprotected and plan.protected.any():
        exact = all(loss.proved for loss in score.unprotected)
        costs.append(
            ("With no protection", "" if exact else "at least ", at_least(score.unprotected))
        )
    for label, hedge, cost in costs if instance.odds.most else ():
        note = f"{hedge}{_above(cost, base, labels)}" if base else ""
        yield Figure(label, f"{hedge}{labels.cost(cost)}", note)
    mean = base / total if (total := float(instance.weights.sum())) else 0.0
    yield Figure(
        "With no loss", labels.cost(base), f"mean distance {amount(mean, labels.distance_unit)}"
    )
