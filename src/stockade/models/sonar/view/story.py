"""The answer in sentences and key figures."""

from __future__ import annotations

from collections.abc import Iterator

from stockade.models.sonar.core.instance import Instance, budget_shortfall
from stockade.models.sonar.core.plan import Plan
from stockade.models.sonar.core.rules import distance_moved
from stockade.models.sonar.evaluate import Assessment, removed_gap
from stockade.report.view import Claim, Figure
from stockade.schema.words import (
    amount,
    amounts_apart,
    count,
    digits,
    percent,
    percents_apart,
    series,
)


def measure(instance: Instance) -> str:
    if instance.problem.objective == "log":
        return "detection score"
    return "risk in the intruder's cells" if instance.attacks else "risk"


def headline(instance: Instance, plan: Plan, score: Assessment) -> str:
    what = measure(instance)
    before = score.before.objective
    after = score.objective
    if not len(plan.kinds):
        why = budget_shortfall(instance) or "The plan buys no sonar."
        return f"{why} The {what} stays at {amount(after)}."
    bought = (
        f"With {count(len(plan.kinds), 'sonar')} costing {instance.money(score.details['spend'])}"
    )
    if after == before:
        return f"{bought}, the {what} stays at {amount(after)}."
    change = f"from {amount(before)} to {amount(after)}"
    if instance.problem.objective == "log":
        return f"{bought}, the {what} rises {change}."
    return f"{bought}, the {what} falls by {percent(1 - after / before)}, {change}."


def claim(instance: Instance, score: Assessment, bound: float) -> Claim:
    """For risk it speaks of what is removed, since a small budget leaves most of it anyway."""
    value = score.objective
    before = score.before.objective
    rival = "no plan with the fixed sonars" if len(instance.fixed.kinds) else "no plan"
    if instance.problem.sites is not None:
        rival += " on these sites"
    distance = amount(abs(value - bound))
    if instance.problem.objective == "log":
        own, limit = amounts_apart(value, bound)
        margin = f"{distance} in detection score"
        return Claim(f"This plan scores {own}", f"{rival} scores over {limit}", margin)
    what = measure(instance)
    gap = removed_gap(before, value, bound)
    if gap is None or not before:
        own, limit = amounts_apart(value, bound)
        achieved = f"This plan leaves the {what} at {own}"
        return Claim(achieved, f"{rival} gets it below {limit}", f"{distance} in risk")
    own, limit = percents_apart(1 - value / before, 1 - bound / before)
    achieved = f"This plan removes {own} of the {what}"
    return Claim(achieved, f"{rival} removes over {limit}", f"{percent(gap)} of the risk removed")


def type_name(instance: Instance, kind: int) -> str:
    """A type's id, which gets a noun if it is a bare number."""
    name = str(instance.problem.types["id"][kind])
    return f"type {name}" if name.isdecimal() else name


def summary(instance: Instance, plan: Plan, score: Assessment, caveats: list[str]) -> Iterator[str]:
    details = score.details
    if len(plan.kinds):
        yield _purchases(instance, plan)
    if fixed := len(instance.fixed.kinds):
        verb = "was" if fixed == 1 else "were"
        yield f"{count(fixed, 'sonar')} {verb} fixed in advance, and {verb} paid for like the rest."
    if unheard := _unheard_assets(instance, score):
        yield f"No sonar hears {series(unheard)}."
    yield from caveats
    yield _meaning(instance, score)
    if instance.problem.area is not None:
        yield _criticality(instance)
    if len(instance.installed.period):
        yield "The installed sonars count both before and after, and cost nothing."
    if instance.problem.robust is not None:
        yield from _robustness(instance, score)
    if instance.problem.coverage_tradeoff is not None:
        yield (
            f"The plan has {count(details['coverings'], 'covering')} of a cell by a sonar. Each is "
            f"traded against the {measure(instance)}, so the proof below may show a wider gap."
        )


def _purchases(instance: Instance, plan: Plan) -> str:
    counts = instance.fleet.counts(plan.kinds).tolist()
    bought = [
        f"{units:,} {type_name(instance, kind)}" for kind, units in enumerate(counts) if units
    ]
    sentence = f"The plan buys {series(bought)}."
    if moves := int((distance_moved(instance, plan) > 0).sum()):
        movers = "one makes" if instance.fleet.mobile[plan.kinds].sum() == 1 else "ones make"
        periods = count(len(instance.periods), "period")
        sentence += f" The mobile {movers} {count(moves, 'move')} in {periods}."
    return sentence


def _unheard_assets(instance: Instance, score: Assessment) -> list[str]:
    """The assets that go unheard in some period, which a fall in the total risk would hide."""
    landmarks = instance.water.landmarks
    if landmarks is None:
        return []
    periods = len(instance.periods)
    unheard = (score.watch.heard[:, landmarks.cells] == 0).sum(axis=0).tolist()
    return [
        name if times == periods else f"{name} (in {times:,} of {periods:,} periods)"
        for name, times in zip(landmarks.names, unheard, strict=True)
        if times
    ]


def _meaning(instance: Instance, score: Assessment) -> str:
    """What the objective is, in words."""
    over = " and periods" if len(instance.periods) > 1 else ""
    picks = f"An intruder who knows the plan picks the {count(instance.attacks, 'cell')}"
    each = " in each period" if over else ""
    if instance.problem.objective == "risk":
        risk = "criticality times the chance that every sonar misses"
        if instance.attacks:
            return f"{picks} of highest risk{each}. A cell's risk is its {risk}."
        return f"Risk is {risk}, summed over cells{over}."
    scoring = f"The score is criticality times -ln(chance of a miss), summed over cells{over}."
    if instance.attacks:
        return (
            f"{scoring} {picks} of most harm among the unheard{each}, and that harm is taken off."
        )
    before = float(score.before.risk.sum())
    share = percent(score.details["risk_removed"] / before if before else 0)
    return f"{scoring} In terms of risk, the plan removes {share}."


def _criticality(instance: Instance) -> str:
    problem = instance.problem
    parts = []
    if problem.traffic is not None:
        when = " that month" if problem.periods else ""
        weighted = ", weighted by type" if problem.vessel_weights else ""
        parts.append(f"the number of distinct vessels seen in it{when}{weighted}")
    if problem.assets is not None:
        parts.append("that of its assets")
    apart = amount(float(digits(instance.source_counts["ring_metres"], 2)), "m")
    meaning = ", plus ".join(parts)
    return f"The water is cut into cells about {apart} apart. A cell's criticality is {meaning}."


def _robustness(instance: Instance, score: Assessment) -> Iterator[str]:
    fleet = instance.fleet
    robust = score.details["robust"]
    if fleet.deviation and fleet.gamma:
        side = "within" if robust["worst_spend"] <= fleet.ceiling else "which is over"
        yield (
            f"If any {amount(fleet.gamma)} of the sonars cost {percent(fleet.deviation)} more, the "
            f"spend is at most {instance.money(robust['worst_spend'])}, {side} the budget."
        )
    if instance.detection_deviation and instance.gamma_detection:
        yield (
            f"The {measure(instance)} assumes that in each cell {amount(instance.gamma_detection)} "
            f"of the sonars, the strongest, detect {percent(instance.detection_deviation)} less "
            f"often. As quoted, it would be {amount(robust['nominal_objective'])}."
        )


def figures(instance: Instance, plan: Plan, score: Assessment) -> Iterator[Figure]:
    details = score.details
    what = measure(instance)
    without = "the installed sonars alone" if len(instance.installed.period) else "no sonars"
    before = f"{amount(score.before.objective)} with {without}"
    yield Figure(what.capitalize(), amount(score.objective), before)
    yield _spend(instance, details["spend"])
    note = f"{instance.fleet.mobile[plan.kinds].sum():,} mobile"
    if fixed := len(instance.fixed.kinds):
        note += f", {fixed:,} fixed in advance"
    yield Figure("Sonars", f"{len(plan.kinds):,}", note)
    heard = f"{percent(details['coverage']['at_least_1'])} of the cells"
    if total := instance.criticality.sum():
        share = instance.criticality[score.watch.heard > 0].sum() / total
        yield Figure("Criticality in earshot", percent(share), f"in {heard}")
    if details.get("robust", {}).get("price") is not None:
        best = f"against {amount(details['robust']['nominal_best'])} with no uncertainty"
        yield Figure("Price of robustness", amount(details["robust"]["price"]), best)


def _spend(instance: Instance, spend: float) -> Figure:
    fleet = instance.fleet
    if spend <= fleet.ceiling:
        return Figure(
            "Spend", instance.money(spend), f"of a budget of {instance.money(fleet.budget)}"
        )
    spent, budget = amounts_apart(spend, fleet.budget, instance.problem.cost_unit or "")
    return Figure("Spend", spent, f"against a budget of {budget}")
