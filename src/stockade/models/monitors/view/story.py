"""The answer in a planner's words."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import dijkstra

from stockade.geo.sensors.spending import purchase_note
from stockade.models.monitors.core.doses import DoseInstance
from stockade.models.monitors.core.instance import Instance, Plan
from stockade.models.monitors.evaluate import Assessment
from stockade.report.view import Claim, Figure
from stockade.schema.words import (
    amount,
    amounts_apart,
    count,
    digits,
    named,
    percent,
    percents_apart,
)

RARE = -math.log(1e-4)  # the exposure past which a chance reads better as odds
_MOST_NINES = 1e-7  # a proof about a smaller chance has too many nines as a percentage
_LONGEST_ODDS = 1e15  # longer ones are written as a power of ten
_SAME = 1e-9  # exposures this close differ by rounding
_SLIGHTLY_MORE = 1e-3
_NOTICEABLY_LESS = 0.01
_FOLD_FROM = 4  # a gain in exposure past which a percentage says little
_TELLING = math.log(4)  # a wider worst-case gap would tell a planner nothing


def chance(exposure: float) -> str:
    """The chance of passing unseen: `33.6%`, or `1 in 52,000`."""
    return percent(math.exp(-exposure)) if exposure < RARE else f"1 in {_times(exposure)}"


def _times(log: float) -> str:
    """exp(log), to three digits."""
    if log < math.log(_LONGEST_ODDS):
        return amount(float(digits(math.exp(log), 3)))
    return f"10^{log / math.log(10):.1f}"


def claim(score: Assessment, bound: float) -> Claim:
    """The proof as a chance of detection. The relative gap would alarm where evasion is rare."""
    rivals = "no plan with the fixed monitors" if score.fixed.any() else "no plan"
    gain = max(score.objective - bound, 0.0)
    if score.objective >= _MOST_NINES:
        achieved, limit = percents_apart(1 - score.objective, 1 - bound)
        return Claim(
            f"This plan detects {achieved} on the intruder's best route",
            f"{rivals} detects over {limit}",
            amounts_apart(0, 100 * gain, "percentage points")[1],
        )
    margin = f"a chance of {chance(-math.log(gain))}" if gain else "nothing"
    if not bound:
        achieved = f"This plan leaves the intruder a chance of {chance(score.exposure)}"
        return Claim(achieved, "no better plan is ruled out", margin)
    if bound * _LONGEST_ODDS > 1:
        odds, best_odds = amounts_apart(1 / score.objective, 1 / bound)
    else:
        powers = amounts_apart(-math.log10(score.objective), -math.log10(bound))
        odds, best_odds = (f"10^{power}" for power in powers)
    achieved = f"This plan leaves the intruder a chance of 1 in {odds}"
    return Claim(achieved, f"{rivals} leaves less than 1 in {best_odds}", margin)


def unit_of(instance: Instance) -> str:
    return "m" if instance.plane.lonlat else instance.problem.distance_unit or "units"


def node_name(instance: Instance, node: int) -> str:
    """`Main gate`, `node 12`, or on a field `column 2, row 0`."""
    if (network := instance.problem.network) is not None:
        return named("node", network.ids[node])
    column, row = divmod(node, instance.problem.rows or 1)
    return f"column {column}, row {row}"


def headline(instance: Instance, plan: Plan, score: Assessment) -> str:
    subject = "an intruder's best chance of crossing unseen"
    after = chance(score.exposure)
    if not len(plan):
        return f"With no new monitor, {subject} is {after}."
    monitors = count(len(plan), "new monitor" if len(instance.installed) else "monitor")
    ending = "s" if len(plan) == 1 else ""
    if score.exposure <= score.exposure_before + _SAME:
        return f"{monitors} leave{ending} {subject} at {after}."
    return f"{monitors} cut{ending} {subject} from {chance(score.exposure_before)} to {after}."


def summary(
    instance: Instance, plan: Plan, score: Assessment, bound: float | None
) -> Iterator[str]:
    ground = instance.ground
    if len(plan) and score.exposure <= score.exposure_before + _SAME:
        yield (
            "A route as good as the best before stays out of this plan's reach. "
            "Closing it takes other places, more monitors or a longer reach."
        )
    elif len(plan):
        old = float(instance.costs_with(plan)[score.route_before].sum())
        if old > score.exposure + _SLIGHTLY_MORE:
            yield (
                f"On the route that was best before, the chance falls to {chance(old)}, "
                "so an intruder who knows the monitors takes another."
            )
    if isinstance(instance, DoseInstance):
        yield from _other_intruders(instance, plan, score)
    first, last = (node_name(instance, node) for node in ground.nodes_of(score.route)[[0, -1]])
    yield f"The best route that remains enters at {first} and ends at {last}."
    gap = score.details.get("worst_case_gap")
    all_fixed = 0 < instance.problem.spending_limit == len(instance.fixed)
    if gap and bound and gap["log"] < _TELLING and not all_fixed:
        least = chance(gap["log"] - math.log(bound))
        others = "The monitors that are not fixed," if score.fixed.any() else "Monitors,"
        yield f"{others} placed anywhere in the field, could not bring the chance below {least}."
    if bound is not None and instance.sites is not None:
        yield _scope(instance, len(instance.sites))


def _scope(instance: Instance, sites: int) -> str:
    """The plans that the bound holds for."""
    problem = instance.problem
    plans = "plans"
    if len(instance.fixed):
        plans += " that keep what is fixed, with any other monitors"
    if problem.sites is not None:
        places = f"{count(len(problem.sites), 'site')} listed"
    else:
        places = count(sites, "node") if problem.has_rate else f"{count(sites, 'site')} of the grid"
    aims = f", with {count(problem.headings, 'heading')}" if problem.headings else ""
    return f"The proof covers {plans} on the {places}{aims}."


def _other_intruders(instance: DoseInstance, plan: Plan, score: Assessment) -> Iterator[str]:
    """One who knows nothing of the monitors, and one who keeps to no one-way edge."""
    ground = instance.ground
    costs = instance.costs_with(plan)
    shortest = ground.best_route(instance.lengths(np.arange(len(costs))))
    if score.exposure <= score.exposure_before + _SAME or set(shortest) != set(score.route_before):
        yield f"On the shortest route, the chance is {chance(costs[shortest].sum())}."
    reached = dijkstra(ground.matrix(costs), False, ground.entries, min_only=True)
    if (least := reached[ground.exits].min()) < score.exposure - _NOTICEABLY_LESS:
        yield (
            f"By going the wrong way along one-way edges, it would be {chance(least)}. "
            "If an intruder could do that, as on foot, make them two-way and solve again."
        )


def figures(instance: Instance, plan: Plan, score: Assessment) -> Iterator[Figure]:
    installed = len(instance.installed)
    gained = score.exposure - score.exposure_before
    yield Figure("Chance of crossing unseen", chance(score.exposure), "by the best route left")
    note = f"with the {count(installed, 'monitor')} installed" if installed else "with no monitor"
    yield Figure("Without this plan", chance(score.exposure_before), note)
    if gained > _SAME:
        cut = (
            percent(-float(np.expm1(-gained))) if gained < _FOLD_FROM else f"{_times(gained)}-fold"
        )
        yield Figure("Reduction", cut, "in unseen crossings")
    note = purchase_note(instance.problem, score.spend, int(score.fixed.sum()))
    if instance.problem.types is None:
        note += f"; reach {amount(instance.reach, unit_of(instance))}"
    yield Figure("New monitors", f"{len(plan):,}", note)
