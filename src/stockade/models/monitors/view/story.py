"""The answer in a planner's words."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import dijkstra

from stockade.models.monitors.core.doses import DoseInstance
from stockade.models.monitors.core.instance import Instance, Plan
from stockade.models.monitors.evaluate import Assessment
from stockade.report.view import Figure
from stockade.schema.words import amount, count, percent

RARE = -math.log(1e-4)  # rarer than this reads better as odds
_SAME = 1e-9
_NOTICEABLE = 0.01
_TELLING = math.log(4)  # a wider worst-case gap would tell a planner nothing


def chance(exposure: float) -> str:
    return percent(math.exp(-exposure)) if exposure < RARE else f"1 in {_times(exposure)}"


def _times(log: float) -> str:
    if log < math.log(1e15):
        return amount(float(f"{math.exp(log):.3g}"))
    return f"10^{log / math.log(10):.1f}"


def unit_of(instance: Instance) -> str:
    return "m" if instance.plane.lonlat else instance.problem.distance_unit or "units"


def node_name(instance: Instance, node: int) -> str:
    network, rows = instance.problem.network, instance.problem.rows or 1
    return f"column {node // rows}, row {node % rows}" if network is None else network.ids[node]


def headline(instance: Instance, plan: Plan, score: Assessment) -> str:
    before, after = chance(score.exposure_before), chance(score.exposure)
    if not len(plan):
        return f"With no new monitor, an intruder's best chance of crossing unseen is {after}."
    monitors = count(len(plan), "new monitor" if len(instance.installed) else "monitor")
    ending, subject = "s" if len(plan) == 1 else "", "an intruder's best chance of crossing unseen"
    if score.exposure <= score.exposure_before + _SAME:
        return f"{monitors} leave{ending} {subject} at {after}."
    return f"{monitors} cut{ending} {subject} from {before} to {after}."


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
        if old > score.exposure + 1e-3:
            yield (
                f"On the route that was best before, the chance falls to {chance(old)}, "
                "so an intruder who knows the monitors takes another."
            )
    if isinstance(instance, DoseInstance):
        yield from _other_intruders(instance, plan, score)
    names = (node_name(instance, node) for node in ground.nodes_of(score.route)[[0, -1]])
    first, last = (f"node {name}" if name.isdigit() else name for name in names)
    yield f"The best route that remains enters at {first} and ends at {last}."
    if (gap := score.details.get("worst_case_gap")) and bound and gap["log"] < _TELLING:
        least = chance(gap["log"] - math.log(bound))
        yield f"Monitors placed anywhere in the field could not bring the chance below {least}."


def _other_intruders(instance: DoseInstance, plan: Plan, score: Assessment) -> Iterator[str]:
    """One who knows nothing of the monitors, and one who keeps to no one-way edge."""
    ground, costs = instance.ground, instance.costs_with(plan)
    shortest = ground.best_route(instance.lengths(np.arange(len(costs))))
    if score.exposure <= score.exposure_before + _SAME or set(shortest) != set(score.route_before):
        yield f"On the shortest route, the chance is {chance(costs[shortest].sum())}."
    reached = dijkstra(ground.matrix(costs), False, ground.entries, min_only=True)
    if (least := reached[ground.exits].min()) < score.exposure - _NOTICEABLE:
        yield (
            f"By going the wrong way along one-way edges, it would be {chance(least)}. "
            "If an intruder could do that, as on foot, make them two-way and solve again."
        )


def figures(instance: Instance, plan: Plan, score: Assessment) -> Iterator[Figure]:
    installed, gained = len(instance.installed), score.exposure - score.exposure_before
    yield Figure("Chance of crossing unseen", chance(score.exposure), "by the best route left")
    note = f"with the {count(installed, 'monitor')} installed" if installed else "with no monitor"
    yield Figure("Without this plan", chance(score.exposure_before), note)
    if gained > _SAME:
        cut = percent(-float(np.expm1(-gained))) if gained < 4 else f"{_times(gained)}-fold"
        yield Figure("Reduction", cut, "in unseen crossings")
    note = (
        f"{'each ' * (len(plan) != 1)}with a reach of {amount(instance.reach, unit_of(instance))}"
    )
    if (budget := instance.problem.budget) is not None:
        note = f"costing {amount(score.details['cost'])} of a budget of {amount(budget)}"
    yield Figure("New monitors", f"{len(plan):,}", note)
