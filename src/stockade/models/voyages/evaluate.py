"""Scores a schedule from first principles."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stockade.models.contract import Score
from stockade.models.voyages.core.assignment import with_ships
from stockade.models.voyages.core.instance import NO_ROUTE, Instance, Plan
from stockade.models.voyages.core.sailing import Money, Trip, sail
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


def evaluate(instance: Instance, plan: Plan, run: Run) -> Schedule:
    """A plan that was lawful on the shorter lanes that it was made on keeps its own times."""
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
    declined = _declined(instance, plan)
    in_order = sorted(plan, key=lambda voyage: voyage[:4])
    in_order.sort(key=lambda voyage: voyage.depart)
    named = [one._replace(name=one.name or f"V{n}") for n, one in enumerate(in_order, 1)]
    if lost := sorted({route for voyage in plan for route in voyage.lost_routes}):
        run.warn(
            f"These routes are gone, so their legs take the shortest open one: {series(lost)}."
        )
    trips = with_ships(instance, [sail(instance, voyage) for voyage in named], run)
    output = _output(instance, trips)
    plant_cost = 0.0 if output is None or instance.blend else output.cost
    return Schedule(
        objective=sum(trip.value for trip in trips)
        + (-plant_cost if instance.profit else plant_cost),
        rows=[row for trip in trips for row in _rows(instance, trip)],
        columns=(*COLUMNS, "speed") if instance.problem.speeds else COLUMNS,
        details=_details(instance, trips, output, declined, plant_cost),
        trips=trips,
        output=output,
        declined=declined,
    )


def _declined(instance: Instance, plan: Plan) -> list[int]:
    cargoes = instance.problem.cargoes
    served = Counter(cargo for voyage in plan for cargo in voyage.cargoes)
    if twice := [cargoes["id"][cargo] for cargo, times in served.items() if times > 1]:
        raise PlanError(f"The plan serves {series(twice)} more than once. Each cargo goes once.")
    declined = [cargo for cargo in range(len(cargoes)) if cargo not in served]
    if missed := [cargoes["id"][cargo] for cargo in declined if not cargoes["spot"][cargo]]:
        raise PlanError(f"The plan leaves out {series(missed)}. Only spot cargoes may be declined.")
    return declined


def _output(instance: Instance, trips: Sequence[Trip]) -> Output | None:
    if (plant := instance.plant) is None:
        return None
    output = plant.supply([trip.voyage.depart for trip in trips], [trip.load for trip in trips])
    for period in np.flatnonzero(output.short)[:1]:
        raise PlanError(
            f"In the period from {instance.when(plant.first_day[period])}, ships load "
            f"{output.loaded[period]:,.0f} m³. Even at full production, the stock ends "
            f"{output.short[period]:,.0f} m³ below its minimum of {plant.least:,.0f} m³."
        )
    return output


def _rows(instance: Instance, trip: Trip) -> Iterator[dict[str, Any]]:
    problem, voyage = instance.problem, trip.voyage
    for leg in trip.legs:
        route = None if leg.route == NO_ROUTE else instance.routes[leg.route].id
        cargo = None if leg.cargo is None else problem.cargoes["id"][leg.cargo]
        who = (voyage.name, problem.vessels["id"][voyage.vessel], voyage.ship)
        figures = (round(leg.depart, 4), round(leg.arrive, 4), round(leg.wait, 4), leg.load)
        row = dict(zip(COLUMNS, (*who, leg.start, leg.end, route, cargo, *figures), strict=True))
        yield row | {"speed": leg.speed} if problem.speeds else row


def _details(
    instance: Instance,
    trips: Sequence[Trip],
    output: Output | None,
    declined: Sequence[int],
    plant_cost: float,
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
    details["cost"] += plant_cost
    details["cost_unit"] = "weighted nm" if instance.blend else problem.cost_unit
    details["risk_unit"] = "weighted loads lost" if instance.blend else problem.cost_unit
    if instance.profit:
        details["revenue"] = float(sum(trip.revenue for trip in trips))
    details |= {"voyages": voyages, "declined": list(problem.cargoes["id"][list(declined)])}
    if output is not None and instance.plant is not None:
        periods = (instance.plant.first_day, output.produced, output.loaded, output.stock)
        keys = ("day", "produced", "loaded", "stock")
        details["plant_cost"] = output.cost
        details["stock"] = [dict(zip(keys, one, strict=True)) for one in zip(*periods, strict=True)]
    if instance.sea is not None:
        details["snapped"] = instance.sea.snapped
        details["routes"] = [
            {"id": route.id, "from": route.ends[0], "to": route.ends[1], "distance": route.distance}
            | {"risk": dict(zip(problem.vessels["id"], route.risk.tolist(), strict=False))}
            | {"passages": sorted(route.passages)}
            for route in instance.routes
        ]
    return details


def _voyage_details(instance: Instance, trip: Trip) -> dict[str, Any]:
    voyage, problem = trip.voyage, instance.problem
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
