"""The answer in a planner's words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from stockade.geo.sensors.layout import Layout
from stockade.geo.sensors.spending import purchase_note
from stockade.models.detectors.core.choices import open_sites
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.view.names import coordinates, route_name, system_name
from stockade.report.view import Claim, Figure
from stockade.schema.words import (
    amount,
    amounts_apart,
    count,
    named,
    percent,
    percents_apart,
    series,
)
from stockade.solving.tolerances import ROUNDING

_MOST_PLACES_NAMED = 6


def measure(instance: Instance) -> str:
    worst = instance.problem.objective == "worst"
    return "casualties on the worst route" if worst else "expected casualties"


def headline(instance: Instance, plan: Layout, score: Assessment) -> str:
    assert score.baseline is not None
    noun = "more detector" if len(instance.venue.installed) else "detector"
    value = amount(score.objective, "people")
    what = f"the {measure(instance)} of an attack"
    if instance.problem.objective == "worst":
        what = "the casualties of an attack by the worst route"
    if instance.evasive:
        what = what.replace("an attack", "an evasive attack")
    if not len(plan):
        return f"With no new detector, {what} stay at {value}."
    if score.objective >= score.baseline * (1 - ROUNDING):
        return f"With {count(len(plan), noun)}, {what} stay at {value}."
    return (
        f"With {count(len(plan), noun)}, {what} fall from {amount(score.baseline)} to {value}, "
        f"or by {percent(1 - score.objective / score.baseline)}."
    )


def claim(score: Assessment, bound: float) -> Claim:
    """The proof in people saved.

    The relative gap would flatter where most casualties cannot be prevented, and alarm where
    hardly any are left.
    """
    assert score.baseline is not None
    saved = max(score.baseline - score.objective, 0.0)
    gain = max(score.objective - bound, 0.0)
    achieved, limit = amounts_apart(saved, saved + gain, "people")
    worst = score.attack.routed.problem.objective == "worst"
    where = "in the worst case" if worst else "in the average attack"
    rivals = "no plan with the fixed detectors" if score.fixed.any() else "no plan"
    if gain < saved:
        margin = f"{percents_apart(0, gain / saved)[1]} of the people saved"
    else:
        margin = amounts_apart(0, gain, "people")[1]
    return Claim(f"This plan saves {achieved} {where}", f"{rivals} saves over {limit}", margin)


def summary(instance: Instance, plan: Layout, score: Assessment, proved: bool) -> Iterator[str]:
    if len(plan):
        yield _places(instance, plan, score)
    if instance.problem.types is not None and len(plan):
        kinds = Counter(row["type"] for row in score.rows)
        yield f"By type: {series([f'{number:,} {kind}' for kind, number in kinds.most_common()])}."
    idle = [str(n) for n, one in enumerate(score.details["detectors"], 1) if not one["routes"]]
    if idle and not instance.evasive:  # else it may be just what turns the routes away
        names = f"{'detectors' if len(idle) > 1 else 'detector'} {series(idle)}"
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


def _places(instance: Instance, plan: Layout, score: Assessment) -> str:
    """Where the new detectors stand: by their mounts' names, if they all have one."""
    floor = instance.venue.floor
    if all(row.get("site") for row in score.rows):
        places = [named("mount", row["site"]) for row in score.rows]
        system = ""
    else:
        places = [f"({x}, {y})" for x, y in coordinates(floor, plan.points)]
        system = f", in {system_name(floor)}"
    for index, row in enumerate(score.rows):
        if row.get("facing") is not None:
            places[index] += f" facing {amount(row['facing'])}°"
        if score.fixed[index]:
            places[index] += " (fixed)"
    stand = "It stands" if len(places) == 1 else "They stand"
    return f"{stand} at {series(places, _MOST_PLACES_NAMED)}{system}."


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
    return f"{sentence}."


def _scope(instance: Instance) -> str:
    """The layouts that the bound holds for."""
    problem = instance.problem
    venue = instance.venue
    layouts = "layouts"
    if len(venue.fixed):
        layouts += " that keep what is fixed, with any other detectors"
    aims = f", with {count(problem.headings, 'heading')}" if problem.headings else ""
    if (mounts := venue.sites.mounts) is None:
        spacing = amount(problem.cell_size / problem.refine, "m")
        return (
            f"The proof covers {layouts} on sites {spacing} apart{aims}. "
            "Raise refine to try finer ones."
        )
    sites = f"the {count(len(mounts), 'site')} listed"
    if shut := len(mounts) - len(np.unique(open_sites(instance, venue.walkable)[1], axis=0)):
        sites += f", less {shut:,} with an installed detector or in a forbidden place"
    return f"The proof covers {layouts} on {sites}{aims}."


def figures(instance: Instance, plan: Layout, score: Assessment) -> Iterator[Figure]:
    assert score.baseline is not None
    venue = instance.venue
    before = "with the installed detectors alone" if len(venue.installed) else "with no detectors"
    yield Figure(
        measure(instance).capitalize(),
        amount(score.objective, "people"),
        f"{amount(score.baseline, 'people')} {before}",
    )
    if (removable := score.baseline - score.floor) > ROUNDING * score.baseline:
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
    note = purchase_note(instance.problem, score.spend, int(score.fixed.sum()))
    yield Figure("New detectors", f"{len(plan):,}", note)
