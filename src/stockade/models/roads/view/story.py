"""The answer in sentences and key figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from stockade.models.roads.core.instance import Instance
from stockade.models.roads.core.stretches import Stretch
from stockade.models.roads.evaluate import WADING, Appraisal
from stockade.models.roads.view.labels import Labels
from stockade.report.view import Claim, Figure
from stockade.schema.words import amount, amounts_apart, count, percent, percents_apart, series

_MOST_NAMED = 4


def headline(instance: Instance, works: Sequence[Stretch], score: Appraisal, labels: Labels) -> str:
    before = score.before.annual_loss
    after = score.after.annual_loss
    if not works:
        if not before:
            return "As things stand, these events cause no loss."
        return f"With nothing upgraded, these events cause a loss of {labels.loss(before)} a year."
    if after < before:
        figures = f"from {amount(before)} to {labels.loss(after)}"
        effect = f"falls by {percent(1 - after / before)}, {figures}"
    elif after > before:  # what is built may be damaged
        was, now = amounts_apart(before, after, labels.loss_unit)
        effect = f"rises from {was} to {now}"
    else:
        effect = f"stays at {labels.loss(before)}"
    price = labels.money(score.after.spend)
    if not labels.currency:
        price = f"a spend of {price}"
    return f"{_purchase(instance, works)} for {price}: the annual loss {effect}."


def _purchase(instance: Instance, works: Sequence[Stretch]) -> str:
    """The plan as a command: "Upgrade 2 km of road, and carry out Wall,"."""
    projects = [one.name for one in works if instance.works.links[one.works[0]] < 0]
    roads = [one for one in works if instance.works.links[one.works[0]] >= 0]
    parts = []
    if roads:
        links = np.unique(np.concatenate([one.assets for one in roads]))
        km = float(instance.assets.km[links].sum())
        length = f"{amount(round(km, 2) or km, 'km')} of road" if km >= 0 else ""  # NaN if unknown
        parts.append(f"upgrade {length or count(len(links), 'link')}")
    if projects:
        few = len(projects) <= _MOST_NAMED
        parts.append(f"carry out {series(projects) if few else count(len(projects), 'project')}")
    words = ", and ".join(parts)
    return words[0].upper() + words[1:] + ("," if len(parts) > 1 else "")


def _hardest(score: Appraisal) -> int:
    """The event that leaves most weight unserved as things stand; of equals, the costliest."""
    events = score.details["events"]
    return max(
        range(len(events)), key=lambda e: (events[e]["unserved_before"], events[e]["loss_before"])
    )


def summary(instance: Instance, score: Appraisal, labels: Labels) -> Iterator[str]:
    """The sentences under the headline: first who suffers, and then what the money does."""
    details = score.details
    event = _hardest(score)
    facts = details["events"][event]
    if facts["unserved_before"]:
        with_plan = f", and {amount(facts['unserved'])} with the plan" if score.rows else ""
        yield (
            f"In the hardest event ({labels.events[event]}), "
            f"{labels.weight(facts['unserved_before'])} are cut off or pushed beyond "
            f"{labels.limit} as things stand{with_plan}."
        )
    elif facts["closed_facilities"] or facts.get("in_water") or facts["loss_before"]:
        yield f"Even the hardest event ({labels.events[event]}) puts no one beyond {labels.limit}."
    if closed := facts["closed_facilities"]:
        sites = int(score.after.exists[instance.assets.links :].sum())
        still = "With the plan, it still closes" if score.rows else "It closes"
        yield f"{still} {closed:,} of {count(sites, 'facility', 'facilities')}."
    if facts.get("in_water"):
        wading = labels.weight(facts["in_water"])
        yield f"In it, {wading} stand in over {WADING} m of water themselves, which no road mends."
    if details["unserved_today"]:
        beyond = labels.weight(details["unserved_today"])
        yield f"Besides, {beyond} are beyond {labels.limit} even today. They count no loss."
    yield from _water(instance, labels)
    yield from _beyond_means(instance, score, labels)
    if details.get("benefit_cost_ratio") is not None:
        yield (
            f"Over {count(instance.problem.years or 0, 'year')}, the works return "
            f"{details['benefit_cost_ratio']:,.2f} for each 1 spent: a net present value of "
            f"{labels.money(details['net_present_value'])}."
        )
    if "ranked" in details and (before := score.before.annual_loss):
        removed = percent(1 - details["ranked"]["annual_loss"] / before)
        yield f"With the same money, ranking works one by one would remove {removed} of the loss."
    if details["ordinary_gain"]:
        gain = details["ordinary_gain"]
        effect = f"bring a further {labels.weight(gain)} within {labels.limit}"
        if instance.problem.within is None:
            saved = amount(gain / instance.weights.sum(), labels.distance_unit)
            effect = f"shorten the mean trip by {saved}"
        yield f"In ordinary times, the new assets also {effect}. That is not counted."


def _water(instance: Instance, labels: Labels) -> Iterator[str]:
    """How deep the deepest map is, so that a reader who knows the place can see a wrong unit."""
    event = int(instance.deepest.argmax())
    deepest = float(instance.deepest[event])
    if deepest and (reading := instance.problem.events.reading(event)):
        yield (
            f"The deepest water on any road or facility is {amount(deepest)} m "
            f"({labels.events[event]}). That map is read in {reading}."
        )


def _beyond_means(instance: Instance, score: Appraisal, labels: Labels) -> Iterator[str]:
    """Why the plan is empty, if that is because the budget buys nothing."""
    costs = instance.works.costs
    if not score.rows and instance.problem.budget and len(costs):
        cheapest = float(costs.min())
        if cheapest > instance.most_spend:
            yield f"The budget buys nothing: the cheapest work costs {labels.money(cheapest)}."


def figures(
    instance: Instance, works: Sequence[Stretch], score: Appraisal, labels: Labels
) -> Iterator[Figure]:
    details = score.details
    without = f"{amount(score.before.annual_loss)} without the plan" if works else "as things stand"
    yield Figure("Annual loss", labels.loss(score.after.annual_loss), without)
    event = _hardest(score)
    facts = details["events"][event]
    note = f"{amount(facts['unserved_before'])} without the plan" if works else "as things stand"
    yield Figure(
        f"Lose service: {labels.events[event]}",
        amount(facts["unserved"], labels.weight_unit),
        note,
    )
    budget = instance.problem.budget
    note = "no budget is set"
    if budget is not None:
        over = score.after.spend > instance.most_spend
        note = f"{'against' if over else 'of'} a budget of {amount(budget)}"
    if len(instance.fixed):
        note += f"; {amount(instance.spend(instance.fixed))} is fixed"
    yield Figure("Spend", labels.money(score.after.spend), note)
    if details.get("benefit_cost_ratio") is not None:
        note = f"net present value {labels.money(details['net_present_value'])}"
        yield Figure("Benefit-cost ratio", f"{details['benefit_cost_ratio']:,.2f}", note)


def claim(instance: Instance, score: Appraisal, bound: float, labels: Labels) -> Claim:
    """Much of the loss may be beyond any plan, so the proof speaks of what a plan saves."""
    rivals = "no plan that keeps the fixed choices" if len(instance.fixed) else "no plan"
    nothing = score.before.objective
    margin = max(0.0, score.objective - bound)
    if instance.factors.on_spend:
        value, most = amounts_apart(nothing - score.objective, nothing - bound, labels.currency)
        achieved = f"This plan has a net present value of {value}"
        return Claim(achieved, f"{rivals} has over {most}", labels.money(margin))
    if not nothing:
        loss, least = amounts_apart(score.objective, bound, labels.loss_unit)
        return Claim(
            f"This plan loses {loss} a year", f"{rivals} loses under {least}", labels.loss(margin)
        )
    removed, most = percents_apart(1 - score.objective / nothing, 1 - bound / nothing)
    points = amount(float(f"{100 * margin / nothing:.2g}"), "percentage points")
    return Claim(
        f"This plan removes {removed} of the annual loss", f"{rivals} removes over {most}", points
    )
