"""Scores a schedule from first principles."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from stockade.models.contract import Score
from stockade.models.voyages.core.fixing import with_fixed_marked
from stockade.models.voyages.core.instance import NO_ROUTE, Instance, Plan
from stockade.models.voyages.core.past import with_sailed_marked
from stockade.models.voyages.core.sailing import Money, Trip, trip_of
from stockade.models.voyages.core.scheduling import check_served_once, sail_together
from stockade.models.voyages.core.stock import Output
from stockade.schema.errors import PlanError
from stockade.schema.words import series
from stockade.solving.run import Run

COLUMNS = (
    *("voyage", "vessel", "ship", "from", "to", "route"),
    *("cargo", "depart", "arrive", "wait", "load"),
)


@dataclass(frozen=True, kw_only=True)
class Schedule(Score):
    trips: Sequence[Trip]  # in order of departure, each with a name and a ship
    output: Output | None
    declined: Sequence[int]
    standing: Sequence[Trip]  # those voyages of the standing plan that can still be followed


def evaluate(instance: Instance, plan: Plan, run: Run) -> Schedule:
    """Scores a plan on today's lanes, or raises `PlanError` for the first rule that it breaks.

    One that is lawful only on the shorter lanes that it was made on keeps its own times.
    """
    try:
        return _score(instance, on_todays_lanes(plan), run)
    except PlanError as broken:
        try:
            score = _score(instance, plan, run)
        except PlanError:
            raise broken from None
        run.warn(
            "This plan is scored at the times that it was saved with, which are a little shorter "
            f"than today's lanes allow. Solve again before you sail it. {broken}"
        )
        return score


def on_todays_lanes(plan: Plan) -> Plan:
    return tuple(voyage._replace(saved_days=()) for voyage in plan)


def _score(instance: Instance, plan: Plan, run: Run) -> Schedule:
    check_served_once(instance, plan)
    plan = with_fixed_marked(instance, with_sailed_marked(instance, plan))
    declined = _declined(instance, plan)
    if lost := sorted({route for voyage in plan for route in voyage.lost_routes}):
        run.warn(
            f"These routes are gone, so their legs take the shortest open one: {series(lost)}."
        )
    trips, output = sail_together(instance, plan, run)
    plant_cost = 0.0 if output is None or instance.blend else output.cost
    sailing = sum(trip.value for trip in trips)
    # To decline a cargo of the standing plan is to change it.
    dropped = [c for c in declined if instance.standing and c in instance.standing.bookings]
    other_costs = plant_cost + instance.change_cost * len(dropped)
    details = _details(instance, trips, output, declined, other_costs)
    standing = _standing_trips(instance)
    details |= _replan_details(instance, trips, standing, dropped)
    if instance.standing is not None and not instance.blend:
        details["running_cost"] = details["cost"] + details["risk"] - details["change_cost"]
        details["running_cost_unit"] = details["cost_unit"]
    columns = list(COLUMNS)
    if instance.problem.speeds:
        columns.append("speed")
    if instance.problem.fixed is not None:
        columns.append("fixed")
    return Schedule(
        objective=sailing - other_costs if instance.profit else sailing + other_costs,
        rows=[row for trip in trips for row in _rows(instance, trip, columns)],
        columns=tuple(columns),
        details=details,
        trips=trips,
        output=output,
        declined=declined,
        standing=standing,
    )


def _declined(instance: Instance, plan: Plan) -> list[int]:
    """The cargoes that the plan does not serve, which must all be spot."""
    cargoes = instance.problem.cargoes
    served = {cargo for voyage in plan for cargo in voyage.cargoes}
    declined = [cargo for cargo in range(len(cargoes)) if cargo not in served]
    if missed := [cargoes["id"][cargo] for cargo in declined if not cargoes["spot"][cargo]]:
        raise PlanError(f"The plan leaves out {series(missed)}. Only spot cargoes may be declined.")
    return declined


def _rows(instance: Instance, trip: Trip, columns: Sequence[str]) -> Iterator[dict[str, Any]]:
    problem = instance.problem
    voyage = trip.voyage
    for leg in trip.legs:
        cells = {
            "voyage": voyage.name,
            "vessel": problem.vessels["id"][voyage.vessel],
            "ship": voyage.ship,
            "from": leg.start,
            "to": leg.end,
            "route": None if leg.route == NO_ROUTE else instance.routes[leg.route].id,
            "cargo": None if leg.cargo is None else problem.cargoes["id"][leg.cargo],
            "depart": round(leg.depart, 4),
            "arrive": round(leg.arrive, 4),
            "wait": round(leg.wait, 4),
            "load": leg.load,
            "speed": leg.speed,
            "fixed": voyage.fixed,
        }
        yield {column: cells[column] for column in columns}


def _details(
    instance: Instance,
    trips: Sequence[Trip],
    output: Output | None,
    declined: Sequence[int],
    other_costs: float,
) -> dict[str, Any]:
    problem = instance.problem
    voyages = [_voyage_details(instance, trip) for trip in trips]
    summed = (
        "cost",
        "risk",
        *Money._fields,
        "fuel",
        "expected_loss",
        "boil_off",
        "delivered",
        "distance",
    )
    details: dict[str, Any] = {key: float(sum(one[key] for one in voyages)) for key in summed}
    details["cost"] += other_costs
    details["cost_unit"] = "weighted nm" if instance.blend else problem.cost_unit
    details["risk_unit"] = "weighted loads lost" if instance.blend else problem.cost_unit
    if instance.profit:
        details["revenue"] = float(sum(trip.revenue for trip in trips))
    details |= {"voyages": voyages, "declined": list(problem.cargoes["id"][list(declined)])}
    if output is not None and instance.plant is not None:
        loaded = output.loaded - instance.plant.committed  # with any gas that was excused
        periods = (instance.plant.first_day, output.produced, loaded, output.stock)
        keys = ("day", "produced", "loaded", "stock")
        details["plant_cost"] = output.cost
        details["stock"] = [dict(zip(keys, one, strict=True)) for one in zip(*periods, strict=True)]
    if instance.sea is not None:
        details["snapped"] = instance.sea.snapped
        details["routes"] = [
            {"id": route.id, "from": route.ends[0], "to": route.ends[1], "distance": route.distance}
            | {"risk": dict(zip(problem.vessels["id"], route.risk.tolist(), strict=False))}
            | {"passages": sorted(route.passages), "name": instance.route_name(number)}
            for number, route in enumerate(instance.routes)
        ]
    return details


def _replan_details(
    instance: Instance, trips: Sequence[Trip], standing: Sequence[Trip], dropped: Sequence[int]
) -> dict[str, Any]:
    """What is late and what has changed, where the scenario allows either."""
    problem = instance.problem
    ids = problem.cargoes["id"]
    details: dict[str, Any] = {}
    if instance.max_late or instance.standing is not None:
        legs = (leg for trip in trips for leg in trip.legs)
        details["late"] = {ids[leg.cargo]: leg.late for leg in legs if leg.late}
        details["late_cost"] = instance.late_cost * sum(details["late"].values())
    if instance.standing is not None:
        changed = sorted([*dropped, *(cargo for trip in trips for cargo in trip.changed)])
        details["changed"] = list(ids[changed])
        details["changes"] = len(changed)
        details["change_cost"] = instance.change_cost * len(changed)
        details["cancelled"] = list(instance.standing.cancelled)
        details["sailed"] = [trip.voyage.name for trip in trips if trip.voyage.sailed]
        whole = len(standing) == len(instance.standing.voyages)
        details["standing_objective"] = _objective_of(instance, standing) if whole else None
    return details


def _standing_trips(instance: Instance) -> list[Trip]:
    trips = []
    for voyage in instance.standing.voyages if instance.standing else ():
        with contextlib.suppress(PlanError):
            trips.append(trip_of(instance, voyage))
    return trips


def _objective_of(instance: Instance, trips: Sequence[Trip]) -> float:
    """The objective of these trips at today's prices, whatever rules they break."""
    sailing = float(sum(trip.value for trip in trips))
    if instance.plant is None or instance.blend:
        return sailing
    making = instance.plant.supply([t.voyage.depart for t in trips], [t.load for t in trips]).cost
    return sailing - making if instance.profit else sailing + making


def _voyage_details(instance: Instance, trip: Trip) -> dict[str, Any]:
    voyage = trip.voyage
    problem = instance.problem
    dates = {"depart_date": instance.date(voyage.depart), "return_date": instance.date(trip.back)}
    return {
        "voyage": voyage.name,
        "vessel": problem.vessels["id"][voyage.vessel],
        "ship": voyage.ship,
        "cargoes": list(problem.cargoes["id"][list(voyage.cargoes)]),
        "depart": voyage.depart,
        "return": trip.back,
        **(dates if problem.start else {}),
        "cost": trip.cost,
        "risk": trip.risk,
        **trip.money._asdict(),
        "fuel": sum(leg.fuel for leg in trip.legs),
        "expected_loss": trip.expected_loss,
        "boil_off": trip.load - trip.delivered,
        "delivered": trip.delivered,
        "distance": sum(leg.distance for leg in trip.legs),
    }
