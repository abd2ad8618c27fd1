"""Reads a plan, holds it to the rules, and scores it from its positions alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stockade.geo.floors.routes import is_exact
from stockade.geo.sensors.layout import Layout
from stockade.inputs import TableSource, Unused, read_table
from stockade.models.contract import Score
from stockade.models.detectors.core.evasion import MOST_CELLS, Evasion, EvasiveRoute, likely_seconds
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.core.plan import Plan
from stockade.models.detectors.core.rows import (
    detector_columns,
    route_rows,
    timeline_details,
    upgrade_rows,
)
from stockade.models.detectors.core.timeline import Timeline, timeline_of
from stockade.models.detectors.problem import purchases
from stockade.models.detectors.problem.columns import PLAN
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import InputError, PlanError
from stockade.solving.least_dose.failures import NO_SENSOR, without_sensor
from stockade.solving.run import Run
from stockade.solving.sparse import Sparse

_GRACE_SECONDS = 1.0  # past the time limit, for the value against the other attacker
_TIE_DIGITS = 12  # routes whose shares agree to so many decimals are equally weak
RESPONSES_TRIED = 12  # besides the scenario's own
_ROUND_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)  # between those, times a power of ten


@dataclass(frozen=True, eq=False)
class Attack:
    """What one kind of attacker does against a layout."""

    routed: Instance  # with his routes
    doses: Floats  # by route, with the installed detectors too
    # These three are an evasive attacker's alone.
    ways: Sequence[EvasiveRoute] = ()  # by route
    evasion: Evasion | None = None
    sensors: Sparse | None = None  # the plan's detectors and then the installed, by edge

    @cached_property
    def detection(self) -> Floats:
        """By route: the chance of an alarm in time."""
        return -np.expm1(-self.doses)

    @cached_property
    def harm(self) -> Floats:
        """By route: the mean casualties of an attack that takes it."""
        return self.routed.harm(np.exp(-self.doses))

    @property
    def objective(self) -> float:
        return self.routed.value(np.exp(-self.doses))

    @property
    def detected(self) -> float:
        """The share of all attacks."""
        return float(self.routed.probabilities @ self.detection)

    @cached_property
    def weakest(self) -> int:
        """The route likeliest to go undetected; under `worst`, the one that sets the objective."""
        most_harm_first = -np.round(self.harm / (self.harm.max() or 1), _TIE_DIGITS)
        least_seen_first = np.round(self.detection, _TIE_DIGITS)
        if self.routed.problem.objective == "worst":
            return int(np.lexsort((least_seen_first, most_harm_first))[0])
        return int(np.lexsort((most_harm_first, least_seen_first))[0])


@dataclass(frozen=True, kw_only=True)
class Assessment(Score):
    attack: Attack  # by the scenario's attacker
    other: Attack | None = None  # by the other kind, once `compare` has added it
    adds: Floats  # by new detector: how much the objective would rise without it; NaN if unknown
    fixed: Bools  # by new detector
    floor: float  # the objective if all who can be detected in time, with these upgrades, were
    spend: float
    upgrades: Ints  # those of the plan
    upgrade_adds: Floats  # by upgrade of the plan, as `adds`
    upgrades_fixed: Bools  # likewise
    timeline: Timeline | None = None  # of the weakest route, if the problem `is_timely`
    by_response: tuple[Floats, Floats] | None = None  # response times, and the objective at each


def read_plan(instance: Instance, source: TableSource) -> Plan:
    problem = instance.problem
    table = read_table(source, PLAN, key="plan")
    instance.check_size(len(table), "plan")
    upgrades = purchases.upgrade_rows(table, problem)  # in GeoJSON, they have their barriers' lines
    if faults := table.faults(Unused(upgrades, columns=() if problem.headings else ("facing",))):
        raise InputError(*faults)
    sites = [level.sites for level in instance.venue.levels]
    return purchases.read_purchases(table, problem, instance.venue.catalogue, sites)


def attack_on(instance: Instance, plan: Plan, attacker: str) -> Attack:
    """What a `direct` or `evasive` attacker does against the plan and all that is installed."""
    layout = Layout.joined(plan.detectors, instance.venue.installed)
    if attacker == "direct":
        return Attack(instance, instance.coverage(layout).total())
    evasion = instance.evasion_with(plan.upgrades)
    sensors = instance.on_steps(layout)
    ways = evasion.routes(sensors)
    doses = np.array([way.dose for way in ways])
    return Attack(instance.evading(ways), doses, ways, evasion, sensors)


def fixed_in(instance: Instance, plan: Plan) -> tuple[Bools, Bools]:
    """Which of a plan's detectors and upgrades are fixed. `PlanError` names any that it lacks."""
    fixed = instance.venue.fixed_upgrades
    table = instance.problem.fixed
    if table is not None and len(lacking := np.flatnonzero(~np.isin(fixed, plan.upgrades))):
        rows = table.only(purchases.upgrade_rows(table, instance.problem))
        words = "The plan lacks this fixed upgrade.", "Add it, or remove this row."
        raise PlanError(*(rows.fault(row, "upgrade", *words) for row in lacking))
    return instance.fixed_in(plan.detectors), np.isin(plan.upgrades, fixed)


def evaluate(instance: Instance, plan: Plan, run: Run) -> Assessment:
    """Score a plan of any cost. `PlanError` names each other rule that it breaks."""
    if faults := [fault for _, fault in instance.venue.broken_rules(plan.detectors)]:
        raise PlanError(*faults)
    fixed, upgrades_fixed = fixed_in(instance, plan)
    attack = attack_on(instance, plan, instance.problem.attacker)
    baseline, without_each = _values_without(instance, plan, attack, run)
    adds = np.maximum(without_each - attack.objective, 0)
    columns = detector_columns(instance, plan.detectors, fixed)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    least_miss = np.array([0.0 if len(part) else 1.0 for part in attack.routed.watched])
    score = Assessment(
        objective=attack.objective,
        baseline=baseline,
        rows=rows + upgrade_rows(instance, plan.upgrades, upgrades_fixed, list(columns)),
        columns=list(columns),
        attack=attack,
        adds=adds[: len(rows)],
        fixed=fixed,
        floor=attack.routed.value(least_miss),
        spend=instance.venue.spend(plan),
        upgrades=plan.upgrades,
        upgrade_adds=adds[len(rows) :],
        upgrades_fixed=upgrades_fixed,
        timeline=_timeline(attack) if instance.problem.is_timely else None,
    )
    return replace(score, details=_details(plan, score))


def _details(plan: Plan, score: Assessment) -> dict[str, Any]:
    attack = score.attack
    routed = attack.routed
    venue = routed.venue
    watched = _routes_watched(attack, plan.detectors).tolist()
    details = {
        "expected_casualties": float(routed.probabilities @ attack.harm),
        "worst_casualties": float(attack.harm.max()),
        "unavoidable_casualties": score.floor,
        "detection_probability": attack.detected,
        "spend": score.spend,
        "detectors": [
            {**row, "adds": added, "routes": routes}
            for row, added, routes in zip(score.rows, score.adds.tolist(), watched, strict=False)
        ],
        "routes": route_rows(routed, attack.detection, attack.harm, attack.ways, plan.upgrades),
        "least_protected_route": attack.weakest,
        "routes_exact": routed.evasive or is_exact(venue.floor.blocked),
    }
    if routed.problem.upgrades is not None:
        sold = venue.upgrades
        details["upgrades"] = [
            {
                "upgrade": sold.ids[upgrade],
                "barrier": venue.barriers.ids[sold.barriers[upgrade]],
                "cost": float(sold.costs[upgrade]),
                "adds": added,
            }
            for upgrade, added in zip(plan.upgrades, score.upgrade_adds.tolist(), strict=True)
        ]
    if score.timeline is not None:
        details["timeline"] = timeline_details(routed, score.timeline)
    return details


def _routes_watched(attack: Attack, detectors: Layout) -> Ints:
    """By new detector: the number of routes that it sees in time, unless it is disabled there."""
    if attack.sensors is None:
        return np.diff(attack.routed.coverage(detectors).by_sensor().starts)
    by_edge = attack.sensors.transposed()
    counts = np.zeros(attack.sensors.slices, np.int64)
    for way in attack.ways:
        seeing = np.unique(by_edge.take(way.steps[: way.arrival]).indices)
        counts[seeing[seeing != way.disabled]] += 1
    return counts[: len(detectors)]


def _timeline(attack: Attack) -> Timeline:
    """That of an evasive attacker's weakest route."""
    assert attack.evasion is not None
    assert attack.sensors is not None
    way = attack.ways[attack.weakest]
    disabled = NO_SENSOR if way.disabled is None else way.disabled
    sensed = without_sensor(attack.sensors.sums(), attack.sensors, disabled)
    target = attack.routed.venue.threats.targets[attack.weakest]
    return timeline_of(attack.routed.problem, attack.evasion, way, target, sensed)


def _values_without(
    instance: Instance, plan: Plan, attack: Attack, run: Run
) -> tuple[float, Floats]:
    """The objective without the plan; and without each of its detectors, then of its upgrades.

    An evasive attacker's routes are found anew for each, so those that time does not allow are NaN.
    """
    new = len(plan.detectors)
    without_each = np.full(new + len(plan.upgrades), np.nan)
    if attack.evasion is None or attack.sensors is None:
        given = instance.coverage(instance.venue.installed).total()
        doses = instance.coverage(plan.detectors).by_sensor()
        total = given + doses.sums()
        for index in range(new):
            without_each[index] = instance.value(np.exp(-without_sensor(total, doses, index)))
        return instance.value(np.exp(-given)), without_each

    sensors = attack.sensors
    everyone = np.arange(sensors.slices)
    total = sensors.sums()
    for index in reversed(range(len(without_each))):
        if run.stopped:
            break
        if index >= new:
            fewer = instance.evasion_with(np.delete(plan.upgrades, index - new))
            without_each[index] = fewer.value(sensors, total)
        else:  # only a failure needs to know the sensors that are left
            left = sensors.take(np.delete(everyone, index)) if attack.evasion.failures else sensors
            without_each[index] = attack.evasion.value(left, without_sensor(total, sensors, index))
    baseline = instance.evasion_with(plan.upgrades[:0]).value(sensors.take(everyone[new:]))
    return baseline, without_each


def values_by_response(instance: Instance, plan: Plan, responses: Floats, run: Run) -> Floats:
    """The plan's objective at other response times, or NaN for those that time does not allow."""
    sensors = instance.on_steps(Layout.joined(plan.detectors, instance.venue.installed))
    values = np.full(len(responses), np.nan)
    for place, response in enumerate(responses.tolist()):
        if not run.stopped:
            values[place] = instance.evasion_with(plan.upgrades, response).value(sensors)
    return values


def _with_response_curve(instance: Instance, plan: Plan, score: Assessment, run: Run) -> Assessment:
    """Add the plan's value at response times from 0 to past the weakest route's whole time."""
    own = instance.problem.response
    if own is None or score.timeline is None:
        return score
    least_step = max(1.25 * own, score.timeline.total, 1.0) / (RESPONSES_TRIED - 1)
    unit = 10 ** np.floor(np.log10(least_step))
    step = next(unit * size for size in _ROUND_STEPS if unit * size >= least_step)
    others = np.setdiff1d(step * np.arange(RESPONSES_TRIED), own)
    others = others[np.argsort(np.abs(others - own))]  # the nearest matter most, if time runs out
    responses = np.append(own, others)
    values = np.append(score.objective, values_by_response(instance, plan, others, run))
    known = np.flatnonzero(~np.isnan(values))
    known = known[np.argsort(responses[known])]
    curve = [{"response": float(responses[k]), "objective": float(values[k])} for k in known]
    details = {**score.details, "by_response": curve}
    return replace(score, by_response=(responses[known], values[known]), details=details)


def compare(instance: Instance, plan: Plan, score: Assessment, run: Run) -> Assessment:
    """Add the plan's value against the other attacker, and at other response times.

    There is no other attacker if the problem `is_timely`, or the floor is too large.
    """
    problem = instance.problem
    other = None
    if problem.attacker == "evasive":
        if len(instance.pairs):  # there are none if the shortest routes took too long
            other = attack_on(instance, plan, "direct")
    elif (
        instance.venue.walkable.sum() <= MOST_CELLS
        and likely_seconds(problem, 2) < run.remaining + _GRACE_SECONDS
    ):
        other = attack_on(instance, plan, "evasive")
    attackers: dict[str, Any] = dict.fromkeys(("direct", "evasive"))
    for attack in filter(None, (score.attack, other)):
        attackers["evasive" if attack.routed.evasive else "direct"] = {
            "objective": attack.objective,
            "detection_probability": attack.detected,
            "least_detection_probability": float(attack.detection.min()),
        }
    score = replace(score, other=other, details={**score.details, "attackers": attackers})
    return _with_response_curve(instance, plan, score, run)
