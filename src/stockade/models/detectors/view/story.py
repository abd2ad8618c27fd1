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
from stockade.models.detectors.view import barriers, timing
from stockade.models.detectors.view.harm import Terms
from stockade.models.detectors.view.names import coordinates, route_name, system_of
from stockade.report.view import Claim, Figure
from stockade.schema.words import amount, count, named, percent, series
from stockade.solving.tolerances import ROUNDING

_MOST_PLACES_NAMED = 6


def headline(instance: Instance, plan: Layout, score: Assessment) -> str:
    assert score.baseline is not None
    noun = "more detector" if len(instance.venue.installed) else "detector"
    bought = [count(len(plan), noun)] if len(plan) else []
    if len(score.upgrades):
        bought.append(count(len(score.upgrades), "upgrade"))
    helps = bought and score.objective < score.baseline * (1 - ROUNDING)
    attack = "an evasive attack" if instance.evasive else "an attack"
    change = Terms.of(instance).change(score.baseline, score.objective if helps else None, attack)
    nothing = "no new detector or upgrade" if len(instance.venue.upgrades) else "no new detector"
    return f"With {' and '.join(bought) or nothing}, {change}."


def claim(instance: Instance, score: Assessment, bound: float) -> Claim:
    assert score.baseline is not None
    rivals = "no plan with the fixed detectors" if score.fixed.any() else "no plan"
    if score.upgrades_fixed.any():
        rivals = "no plan with the fixed choices"
    return Terms.of(instance).claim(score.baseline, score.objective, bound, rivals)


def summary(instance: Instance, plan: Layout, score: Assessment, proved: bool) -> Iterator[str]:
    terms = Terms.of(instance)
    yield from _purchases(instance, plan, score)
    yield _weakest(instance, score)
    yield from timing.sentences(instance, plan, score)
    if terms.worst and len(instance.pairs) > 1:
        mean = score.details["expected_casualties"]
        if terms.kind == "chance":
            yield f"Over all routes, {percent(1 - mean)} of attacks are stopped in time."
        else:
            link = "of an attack are" if terms.kind == "people" else "from an attack is"
            yield f"Over all routes, the expected {terms.noun} {link} {terms.words(mean)}."
    if not instance.problem.is_timely:
        yield _other_attacker(score)
    if score.floor > 0 and score.objective > score.floor:
        yield _floor(instance, score)
    if instance.evasive and len(plan):
        size = amount(max(level.floor.cell_size for level in instance.venue.levels), "m")
        yield f"Routes step between cells of {size}. Finer cells may show a less watched one."
    if proved and (score.rows or instance.problem.sites is not None):
        yield _scope(instance)


def _purchases(instance: Instance, plan: Layout, score: Assessment) -> Iterator[str]:
    detectors = score.details["detectors"]
    if len(plan):
        yield _places(instance, plan, score)
    if instance.problem.types is not None and len(plan):
        kinds = Counter(row["type"] for row in detectors)
        yield f"By type: {series([f'{number:,} {kind}' for kind, number in kinds.most_common()])}."
    if len(score.upgrades):
        yield barriers.bought_sentence(instance.venue, score)
    idle = [str(n) for n, one in enumerate(detectors, 1) if not one["routes"]]
    if idle and not instance.evasive:  # else it may be just what turns the routes away
        names = f"{'detectors' if len(idle) > 1 else 'detector'} {series(idle)}"
        yield f"No route passes within range of {names} in time for an alarm."
    if instance.evasive:
        yield from _spares(instance, score)


def _spares(instance: Instance, score: Assessment) -> Iterator[str]:
    """The purchases that add nothing to the objective, since a search need not drop them."""
    names = [f"detector {number + 1}" for number in range(len(score.adds))]
    names += [instance.venue.upgrades.ids[row] for row in score.upgrades]
    adds = np.append(score.adds, score.upgrade_adds)
    spare = [names[index] for index in np.flatnonzero(adds <= ROUNDING * score.objective)]
    if spare:
        terms = Terms.of(instance)
        which = spare[0] if len(spare) == 1 else f"any one of {series(spare)}"
        others = ", though other routes might suffer" * (terms.worst and len(instance.pairs) > 1)
        yield f"Without {which}, the {terms.measure} would be the same{others}."


def _places(instance: Instance, plan: Layout, score: Assessment) -> str:
    """Where the new detectors stand: by their mounts' names, if they all have one."""
    rows = score.details["detectors"]
    if all(row.get("site") for row in rows):
        places = [named("mount", row["site"]) for row in rows]
        system = ""
    else:
        places = [f"({x}, {y})" for x, y in coordinates(instance.venue, plan)]
        system = f", in {system_of(instance.venue)[0]}"
    for index, row in enumerate(rows):
        if len(instance.venue.levels) > 1:
            places[index] += f" on {named('level', row['level'])}"
        if row.get("facing") is not None:
            places[index] += f" facing {amount(row['facing'])}°"
        if score.fixed[index]:
            places[index] += " (fixed)"
    stand = "It stands" if len(places) == 1 else "They stand"
    if len(score.upgrades):
        stand = "The detector stands" if len(places) == 1 else "The detectors stand"
    return f"{stand} at {series(places, _MOST_PLACES_NAMED)}{system}."


def _weakest(instance: Instance, score: Assessment) -> str:
    terms = Terms.of(instance)
    fate = "passes no detector in time"
    if chance := score.attack.detection[score.attack.weakest]:
        fate = f"is detected in time with a chance of {percent(chance)}"
    elif len(instance.venue.barriers) or instance.problem.failures:
        fate = "raises no alarm in time"
    route = terms.weakest
    if terms.worst and terms.kind != "chance":
        route = f"route with the {'most casualties' if terms.kind == 'people' else 'greatest loss'}"
    name = route_name(instance, score.attack.weakest)
    return f"The {route} is from {name}: an attacker there {fate}."


def _floor(instance: Instance, score: Assessment) -> str:
    """What is left, however many detectors there are."""
    terms = Terms.of(instance)
    neutralize = instance.problem.neutralize
    reasons = [f"an alarm stops {percent(neutralize)} of attacks"] if neutralize < 1 else []
    opening = "No number of detectors"
    if not all(len(part) for part in instance.watched):
        reasons.append(f"some routes are too short for {'one' if reasons else 'an alarm'}")
        if instance.problem.response is not None and len(instance.venue.upgrades):
            opening = "Without more delay, no number of detectors"
    limit = f"bring the {terms.noun} below {terms.words(score.floor)}"
    if terms.kind == "chance":
        limit = f"stop over {percent(1 - score.floor)} in time"
    return f"{opening} could {limit}, since {' and '.join(reasons)}."


def _other_attacker(score: Assessment) -> str:
    if (other := score.other) is None:
        habit = "takes the shortest route" if score.attack.routed.evasive else "walks round it"
        return (
            "The floor has too many cells to score the plan, in the time allowed, against an "
            f"attacker who {habit}. Use larger cells for that."
        )
    terms = Terms.of(other.routed)
    value = f"the {terms.measure} {terms.verb('are')} {terms.words(other.objective)}"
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
    if len(venue.fixed) or len(venue.fixed_upgrades):
        layouts += " that keep what is fixed, with any other detectors"
    aims = f", with {count(problem.headings, 'heading')}" if problem.headings else ""
    if len(venue.upgrades):
        aims += f", and every choice among the {count(len(venue.upgrades), 'upgrade')}"
    if problem.sites is None:
        spacing = max(level.floor.cell_size for level in venue.levels) / problem.refine
        return (
            f"The proof covers {layouts} on sites {amount(spacing, 'm')} apart{aims}. "
            "Raise refine to try finer ones."
        )
    listed = sum(len(one.sites.mounts) for one in venue.levels if one.sites.mounts is not None)
    free = sum(
        len(np.unique(open_sites(instance, walkable, level)[1], axis=0))
        for level, walkable in enumerate(venue.walkable_by_level)
    )
    sites = f"the {count(listed, 'site')} listed"
    if shut := listed - free:
        sites += f", less {shut:,} with an installed detector or in a forbidden place"
    return f"The proof covers {layouts} on {sites}{aims}."


def figures(instance: Instance, plan: Layout, score: Assessment) -> Iterator[Figure]:
    assert score.baseline is not None
    venue = instance.venue
    terms = Terms.of(instance)
    before = "with the installed detectors alone" if len(venue.installed) else "with no detectors"
    if len(venue.barriers):
        before = "as the site is now"
    if terms.kind == "chance":
        note = f"{percent(1 - score.baseline)} {before}"
        label = "Stopped on the weakest route" if terms.worst else "Attacks stopped in time"
        yield Figure(label, percent(1 - score.objective), note)
    note = f"{terms.words(score.baseline)} {before}"
    yield Figure(terms.measure.capitalize(), terms.words(score.objective), note)
    removable = score.baseline - score.floor
    if removable > ROUNDING * score.baseline and terms.kind != "chance":
        removed = percent((score.baseline - score.objective) / removable)
        yield Figure("Removable risk removed", removed, f"of {terms.words(removable)}")
    if terms.worst and instance.problem.is_timely:
        detection = percent(score.attack.detection[score.attack.weakest])
        yield Figure("Attacks detected in time", detection, f"on the {terms.weakest}")
    else:
        routes = f"over {count(len(instance.pairs), 'route')}"
        yield Figure("Attacks detected in time", percent(score.attack.detected), routes)
    yield from timing.figure(instance, score)
    if (other := score.other) is not None:
        yield Figure(
            f"Against {'an evasive' if other.routed.evasive else 'a direct'} attacker",
            terms.words(other.objective),
            f"{percent(other.detected)} detected in time",
        )
    fixed = int(score.fixed.sum() + score.upgrades_fixed.sum())
    note = purchase_note(instance.problem, score.spend, fixed)
    if len(venue.upgrades):
        note = f"and {count(len(score.upgrades), 'upgrade')}, together {note}"
    yield Figure("New detectors", f"{len(plan):,}", note)
