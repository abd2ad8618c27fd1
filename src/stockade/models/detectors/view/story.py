"""The answer in a planner's words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.problem.layout import Layout
from stockade.report.view import Figure
from stockade.schema.words import amount, count, percent, series


def measure(instance: Instance) -> str:
    worst = instance.problem.objective == "worst"
    return "casualties on the worst route" if worst else "expected casualties"


def route_name(instance: Instance, route: int) -> str:
    return "{} to {}".format(*instance.ends(instance.pairs[route]))


def headline(instance: Instance, plan: Layout, score: Assessment) -> str:
    assert score.baseline is not None
    noun = "more detector" if len(instance.venue.installed) else "detector"
    what, value = f"the {measure(instance)} of an attack", amount(score.objective, "people")
    if instance.problem.objective == "worst":
        what = "the casualties of an attack by the worst route"
    if not len(plan):
        return f"With no new detector, {what} stay at {value}."
    if score.objective >= score.baseline * (1 - 1e-12):
        return f"With {count(len(plan), noun)}, {what} stay at {value}."
    return (
        f"With {count(len(plan), noun)}, {what} fall from {amount(score.baseline)} to {value}, "
        f"or by {percent(1 - score.objective / score.baseline)}."
    )


def summary(instance: Instance, plan: Layout, score: Assessment, proved: bool) -> Iterator[str]:
    if len(plan):
        places = [f"({amount(x)}, {amount(y)})" for x, y in plan.points.tolist()]
        stand = "It stands" if len(plan) == 1 else "They stand"
        yield f"{stand} at {series(places, 6)}, in metres across and down from the top left."
    if instance.problem.types is not None and len(plan):
        kinds = Counter(row["type"] for row in score.rows)
        yield f"By type: {series([f'{number:,} {kind}' for kind, number in kinds.most_common()])}."
    if idle := [str(n) for n, one in enumerate(score.details["detectors"], 1) if not one["routes"]]:
        names = f"detector{'s' * (len(idle) > 1)} {series(idle)}"
        yield f"No route passes within range of {names} in time for an alarm."
    chance = score.detection[score.weakest]
    fate = (
        f"is detected in time with a chance of {percent(chance)}"
        if chance
        else "passes no detector in time"
    )
    name = route_name(instance, score.weakest)
    if instance.problem.objective == "worst":
        yield f"The route with the most casualties is from {name}: an attacker there {fate}."
        expected = amount(score.details["expected_casualties"], "people")
        yield f"Over all routes, the expected casualties of an attack are {expected}."
    else:
        yield f"The least protected route is from {name}: an attacker there {fate}."
    if score.floor > 0 and score.objective > score.floor:
        reason = f"an alarm stops {percent(instance.problem.neutralize)} of attacks"
        if not all(len(part) for part in instance.watched):
            reason += " and some routes are too short for one"
        least = amount(score.floor, "people")
        yield f"No number of detectors could bring the casualties below {least}, since {reason}."
    if proved and len(plan):
        spacing = amount(instance.problem.cell_size / instance.problem.refine, "m")
        yield f"The proof covers layouts on sites {spacing} apart. Raise refine to try finer ones."


def figures(instance: Instance, plan: Layout, score: Assessment) -> Iterator[Figure]:
    assert score.baseline is not None
    venue = instance.venue
    before = "with the installed detectors alone" if len(venue.installed) else "with no detectors"
    yield Figure(
        measure(instance).capitalize(),
        amount(score.objective, "people"),
        f"{amount(score.baseline, 'people')} {before}",
    )
    if (removable := score.baseline - score.floor) > 1e-12 * score.baseline:
        removed = percent((score.baseline - score.objective) / removable)
        yield Figure("Removable risk removed", removed, f"of {amount(removable, 'people')}")
    yield Figure(
        "Attacks detected in time",
        percent(score.details["detection_probability"]),
        f"over {count(len(instance.pairs), 'route')}",
    )
    if instance.problem.types is not None:
        yield Figure(
            "Spend", amount(score.spend), f"of a budget of {amount(venue.catalogue.budget)}"
        )
    else:
        yield Figure("New detectors", f"{len(plan):,}", f"of {venue.catalogue.budget:,.0f} allowed")
