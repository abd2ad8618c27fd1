"""The answer in sentences and key figures."""

from __future__ import annotations

from collections.abc import Iterator

from stockade.models.sonar.core.instance import Instance, budget_shortfall
from stockade.models.sonar.core.plan import Plan
from stockade.models.sonar.core.rules import distance_moved
from stockade.models.sonar.evaluate import Assessment, removed_gap
from stockade.report.view import Figure
from stockade.schema.words import amount, count, percent, series


def measure(instance: Instance) -> str:
    if instance.problem.objective == "log":
        return "detection score"
    return "risk in the intruder's cells" if instance.attacks else "risk"


def money(instance: Instance, value: float) -> str:
    return amount(value, instance.problem.cost_unit or "")


def headline(instance: Instance, plan: Plan, score: Assessment) -> str:
    what, before, after = measure(instance), score.before.objective, score.objective
    if not len(plan.kinds):
        why = budget_shortfall(instance) or "The plan buys no sonar."
        return f"{why} The {what} stays at {amount(after)}."
    bought = (
        f"With {count(len(plan.kinds), 'sonar')} costing {money(instance, score.details['spend'])}"
    )
    if after == before:
        return f"{bought}, the {what} stays at {amount(after)}."
    change = f"from {amount(before)} to {amount(after)}"
    if instance.problem.objective == "log":
        return f"{bought}, the {what} rises {change}."
    return f"{bought}, the {what} falls by {percent(1 - after / before)}, {change}."


def summary(
    instance: Instance, plan: Plan, score: Assessment, bound: float | None
) -> Iterator[str]:
    details, periods = score.details, len(instance.periods)
    if len(plan.kinds):
        units = series([f"{units:,} {kind}" for kind, units in details["units"].items() if units])
        moves = int((distance_moved(instance, plan) > 0).sum())
        one = instance.fleet.mobile[plan.kinds].sum() == 1
        moving = f" The mobile {'one makes' if one else 'ones make'} {count(moves, 'move')}"
        yield f"The sonars are {units}." + f"{moving} in {periods:,} periods." * (moves > 0)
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
    if bound is not None and instance.problem.objective == "risk":
        gap = removed_gap(score.before.objective, score.objective, bound)
        if gap is not None and gap > 1e-6:
            yield f"No plan removes over {percent(gap)} more risk than this one does."


def _meaning(instance: Instance, score: Assessment) -> str:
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
    problem, parts = instance.problem, []
    if problem.traffic is not None:
        when = " that month" if problem.periods else ""
        weighted = ", weighted by type" if problem.vessel_weights else ""
        parts.append(f"the number of distinct vessels seen in it{when}{weighted}")
    if problem.assets is not None:
        parts.append("that of its assets")
    cells = instance.source_counts
    apart = amount(float(f"{cells['ring_metres']:.2g}"), "m")
    size = f"Cells are about {apart} apart, at resolution {cells['resolution']}. "
    return size * instance.in_metres + f"A cell's criticality is {', plus '.join(parts)}."


def _robustness(instance: Instance, score: Assessment) -> Iterator[str]:
    fleet, robust = instance.fleet, score.details["robust"]
    if fleet.deviation and fleet.gamma:
        yield (
            f"If any {amount(fleet.gamma)} of the sonars cost {percent(fleet.deviation)} more, the "
            f"spend is at most {money(instance, robust['worst_spend'])}, within the budget."
        )
    if instance.detection_deviation and instance.gamma_detection:
        yield (
            f"The {measure(instance)} assumes that in each cell {amount(instance.gamma_detection)} "
            f"of the sonars, the strongest, detect {percent(instance.detection_deviation)} less "
            f"often. As quoted, it would be {amount(robust['nominal_objective'])}."
        )


def figures(instance: Instance, plan: Plan, score: Assessment) -> Iterator[Figure]:
    details, what = score.details, measure(instance)
    without = "the installed sonars alone" if len(instance.installed.period) else "no sonars"
    before = f"{amount(score.before.objective)} with {without}"
    yield Figure(what.capitalize(), amount(score.objective), before)
    budget = f"of a budget of {money(instance, instance.fleet.budget)}"
    yield Figure("Spend", money(instance, details["spend"]), budget)
    yield Figure(
        "Sonars", f"{len(plan.kinds):,}", f"{instance.fleet.mobile[plan.kinds].sum():,} mobile"
    )
    heard = f"{percent(details['coverage']['at_least_1'])} of the cells"
    if total := instance.criticality.sum():
        share = instance.criticality[score.watch.heard > 0].sum() / total
        yield Figure("Criticality in earshot", percent(share), f"in {heard}")
    if details.get("robust", {}).get("price") is not None:
        best = f"against {amount(details['robust']['nominal_best'])} with no uncertainty"
        yield Figure("Price of robustness", amount(details["robust"]["price"]), best)
