"""The answer in a planner's words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from stockade.models.detectors.core.choices import open_sites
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
    if instance.evasive:
        what = what.replace("an attack", "an evasive attack")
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
        yield _places(score)
    if instance.problem.types is not None and len(plan):
        kinds = Counter(row["type"] for row in score.rows)
        yield f"By type: {series([f'{number:,} {kind}' for kind, number in kinds.most_common()])}."
    idle = [str(n) for n, one in enumerate(score.details["detectors"], 1) if not one["routes"]]
    if idle and not instance.evasive:  # else it may be just what turns the routes away
        names = f"detector{'s' * (len(idle) > 1)} {series(idle)}"
        yield f"No route passes within range of {names} in time for an alarm."
    chance = score.attack.detection[score.attack.weakest]
    fate = (
        f"is detected in time with a chance of {percent(chance)}"
        if chance
        else "passes no detector in time"
    )
    name = route_name(instance, score.attack.weakest)
    if instance.problem.objective == "worst":
        yield f"The route with the most casualties is from {name}: an attacker there {fate}."
        expected = amount(score.details["expected_casualties"], "people")
        yield f"Over all routes, the expected casualties of an attack are {expected}."
    else:
        yield f"The least protected route is from {name}: an attacker there {fate}."
    yield _other_attacker(score)
    if score.floor > 0 and score.objective > score.floor:
        reason = f"an alarm stops {percent(instance.problem.neutralize)} of attacks"
        if not all(len(part) for part in instance.watched):
            reason += " and some routes are too short for one"
        least = amount(score.floor, "people")
        yield f"No number of detectors could bring the casualties below {least}, since {reason}."
    if instance.evasive and len(plan):
        size = amount(instance.problem.cell_size, "m")
        yield f"Routes step between cells of {size}. Finer cells may show a less watched one."
    if proved and (len(plan) or instance.problem.sites is not None):
        yield _scope(instance)


def _places(score: Assessment) -> str:
    named = all(row.get("site") for row in score.rows)
    places = [
        (row["site"] if named else f"({amount(row['x'])}, {amount(row['y'])})")
        + ("" if row.get("facing") is None else f" facing {amount(row['facing'])}°")
        for row in score.rows
    ]
    stand = "It stands" if len(places) == 1 else "They stand"
    how = "" if named else ", in metres across and down from the top left"
    return f"{stand} at {series(places, 6)}{how}."


def _other_attacker(score: Assessment) -> str:
    if (other := score.other) is None:
        habit = "takes the shortest route" if score.attack.routed.evasive else "walks round it"
        return (
            "The floor has too many cells to score the plan, in the time allowed, against an "
            f"attacker who {habit}. Use larger cells for that."
        )
    value = f"the {measure(other.routed)} are {amount(other.objective, 'people')}"
    if not other.routed.evasive:
        return f"Against an attacker who takes the shortest route, {value}."
    sentence = f"Against an attacker who knows the layout and walks round it, {value}"
    pairs = len(other.doses)
    if unseen := int(np.count_nonzero(other.doses == 0)):
        which = (
            f"{unseen:,} of {pairs:,} pairs of entrance and target have"
            if pairs > 1
            else "there is"
        )
        sentence += f", and {which} an unwatched route"
    return f'{sentence}. To plan for that, set attacker = "evasive".'


def _scope(instance: Instance) -> str:
    problem, mounts = instance.problem, instance.venue.sites.mounts
    aims = f", with {count(problem.headings, 'heading')}" if problem.headings else ""
    if mounts is not None:
        shut = len(mounts) - len(open_sites(instance, instance.venue.walkable)[0])
        less = f", less {shut:,} with an installed detector or in a forbidden place" * (shut > 0)
        return f"The proof covers layouts on the {count(len(mounts), 'site')} listed{less}{aims}."
    spacing = amount(problem.cell_size / problem.refine, "m")
    return (
        f"The proof covers layouts on sites {spacing} apart{aims}. Raise refine to try finer ones."
    )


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
    if (other := score.other) is not None:
        yield Figure(
            f"Against {'an evasive' if other.routed.evasive else 'a direct'} attacker",
            amount(other.objective, "people"),
            f"{percent(other.detected)} detected in time",
        )
    if instance.problem.types is not None:
        yield Figure(
            "Spend", amount(score.spend), f"of a budget of {amount(venue.catalogue.budget)}"
        )
    else:
        yield Figure("New detectors", f"{len(plan):,}", f"of {venue.catalogue.budget:,.0f} allowed")
