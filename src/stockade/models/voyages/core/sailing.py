"""Follows one voyage leg by leg, and holds it to the rules."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from stockade.models.voyages.core.fleet import SLACK, Pace
from stockade.models.voyages.core.instance import NO_ROUTE, Instance, Voyage
from stockade.schema.errors import PlanError
from stockade.schema.words import percent, series


@dataclass(frozen=True)
class Leg:
    start: str
    end: str
    route: int
    cargo: int | None  # None on the way home
    depart: float
    arrive: float
    wait: float
    days: float  # sailing, waiting and in port
    distance: float
    risk: float
    speed: float | None  # None if there is no distance to sail
    fuel: float  # tonnes
    fees: float
    load: float = 0.0
    worth: float = 0.0  # of the load, each cargo's part at its own price


class Money(NamedTuple):
    """What sailing a voyage costs."""

    ship_cost: float
    fees: float
    fuel_cost: float
    boil_off_cost: float


@dataclass(frozen=True)
class Trip:
    """A voyage as sailed. `cost` and `risk` are the two things that the objective weighs."""

    voyage: Voyage
    legs: Sequence[Leg]
    delivered: float
    revenue: float
    money: Money
    cost: float
    risk: float
    value: float  # its part of the objective

    @property
    def back(self) -> float:
        return self.legs[-1].arrive

    @cached_property
    def free(self) -> int:
        """The first day on which the ship can leave again."""
        return max(math.ceil(self.back - SLACK), self.voyage.depart + 1)

    @property
    def load(self) -> float:
        return self.legs[0].load

    @property
    def expected_loss(self) -> float:
        return sum(leg.risk * leg.load for leg in self.legs)


def sail(instance: Instance, voyage: Voyage) -> Trip:
    """Raises `PlanError` for the first rule that the voyage breaks."""
    problem = instance.problem
    if len(voyage.cargoes) > problem.max_stops:
        stops = f"has {len(voyage.cargoes)} stops, and max_stops is {problem.max_stops}"
        raise _broken(voyage, f"{stops}. Split it")
    if voyage.depart < 0:
        raise _broken(voyage, f"leaves on day {voyage.depart}. No ship leaves before day 0")
    legs = _loaded(instance, voyage, _timed(instance, voyage))
    quantities = problem.cargoes["quantity"][list(voyage.cargoes)]
    revenue = float(quantities @ instance.prices[list(voyage.cargoes)]) * instance.profit
    delivered, daily_cost = float(quantities.sum()), problem.vessels["daily_cost"][voyage.vessel]
    money = Money(
        ship_cost=float(daily_cost) * (legs[-1].arrive - voyage.depart),
        fees=sum(leg.fees for leg in legs),
        fuel_cost=problem.fuel_price * sum(leg.fuel for leg in legs),
        boil_off_cost=problem.boil_off_price * (legs[0].load - delivered),
    )
    if instance.blend:
        weight, share = float(instance.class_weights[voyage.vessel]), problem.risk_weight
        cost = weight * sum(leg.distance for leg in legs)
        risk = weight * sum(leg.risk for leg in legs)
        value = (1 - share) * cost / instance.longest + share * risk / instance.riskiest
    else:
        cost, risk = sum(money), sum(leg.risk * leg.worth for leg in legs)
        value = revenue - cost - risk if instance.profit else cost + risk
    return Trip(voyage, legs, delivered, revenue, money, cost, risk, value)


def without_first_wait(instance: Instance, voyage: Voyage) -> Voyage:
    """The voyage, leaving later by the whole days that it would wait at its first stop."""
    return voyage._replace(depart=voyage.depart + math.floor(_timed(instance, voyage)[0].wait))


def _broken(voyage: Voyage, what: str) -> PlanError:
    return PlanError(f"Voyage '{voyage.name}' {what}.")


def _timed(instance: Instance, voyage: Voyage) -> list[Leg]:
    problem, legs = instance.problem, list[Leg]()
    here, now = problem.plant, float(voyage.depart)
    speeds = voyage.speeds or [float(problem.vessels["speed"][voyage.vessel])] * len(voyage.routes)
    for cargo, route, speed in zip((*voyage.cargoes, None), voyage.routes, speeds, strict=True):
        there = problem.plant if cargo is None else problem.cargoes["terminal"][cargo]
        _check_route(instance, voyage, route, here, there)
        days = instance.sailing_days(route, speed)
        arrive = leave = now + (voyage.saved_days[len(legs)] if voyage.saved_days else days)
        wait = 0.0
        if cargo is not None:
            if arrive > instance.closes[cargo] + SLACK:
                raise _broken(
                    voyage,
                    f"reaches {there} on {instance.when(arrive)}, and the window of cargo "
                    f"'{problem.cargoes['id'][cargo]}' closes on "
                    f"{instance.when(instance.closes[cargo])}. Leave earlier",
                )
            served = max(arrive, float(instance.opens[cargo]))
            wait, leave = served - arrive, served + problem.port_days
        facts = _at_sea(instance, voyage, route, speed, there)
        legs.append(Leg(here, there, route, cargo, now, arrive, wait, leave - now, *facts))
        here, now = there, leave
    return legs


def _at_sea(
    instance: Instance, voyage: Voyage, number: int, speed: float, there: str
) -> tuple[float, float, float | None, float, float]:
    """A leg's distance, risk, speed, fuel and fees."""
    if number == NO_ROUTE:
        return 0.0, 0.0, None, 0.0, 0.0
    route, pace = instance.routes[number], _pace(instance, voyage, speed)
    laden = there != instance.problem.plant
    fuel = (pace.laden_fuel if laden else pace.ballast_fuel) * instance.sailing_days(number, speed)
    fees = instance.fees[voyage.vessel].on_leg(route.passages, there, laden=laden)
    return route.distance, float(route.risk[pace.slot]), speed, fuel, fees * (route.distance > 0)


def _pace(instance: Instance, voyage: Voyage, speed: float) -> Pace:
    paces = instance.paces[voyage.vessel]
    for pace in paces:
        if math.isclose(pace.speed, speed):
            return pace
    vessel, known = instance.problem.vessels["id"][voyage.vessel], [f"{p.speed:g}" for p in paces]
    raise _broken(
        voyage,
        f"has a leg at {speed:g} knots, and class '{vessel}' sails at {series(known[::-1])}. "
        "Give one of those in the speed column",
    )


def _check_route(instance: Instance, voyage: Voyage, number: int, here: str, there: str) -> None:
    if number == NO_ROUTE:
        if here != there:
            raise _broken(voyage, f"sails from {here} to {there}, and no open route joins them")
        return
    route = instance.routes[number]
    if set(route.ends) != {here, there}:
        joins = f"takes route '{route.id}', which joins {series(route.ends)}"
        raise _broken(voyage, f"{joins}, to sail from {here} to {there}")
    if shut := route.passages & instance.shut[voyage.vessel]:
        vessel = instance.problem.vessels["id"][voyage.vessel]
        through = f"takes route '{route.id}' through {series(sorted(shut))}"
        raise _broken(voyage, f"{through}, which is closed or barred to class '{vessel}'")


def _loaded(instance: Instance, voyage: Voyage, legs: list[Leg]) -> list[Leg]:
    problem, load, worth = instance.problem, 0.0, 0.0
    capacity, min_fill = (problem.vessels[key][voyage.vessel] for key in ("capacity", "min_fill"))
    for place in reversed(range(len(voyage.cargoes))):
        leg, cargo = legs[place], voyage.cargoes[place]
        kept = 1 - problem.boil_off * leg.days
        if kept <= 0:
            raise _broken(voyage, f"takes {leg.days:,.1f} days to {leg.end}: its load boils off")
        quantity = float(problem.cargoes["quantity"][cargo])
        load = (quantity + load) / kept
        worth = (quantity * float(instance.prices[cargo]) + worth) / kept
        legs[place] = replace(leg, load=load, worth=worth)
        if not min_fill - SLACK <= load / capacity <= 1 + SLACK:
            limit = f"above the capacity of {capacity:,.0f} m³"
            if load < capacity:
                limit = f"below the min_fill of {percent(min_fill)}, {min_fill * capacity:,.0f} m³,"
            carries = f"carries {load:,.0f} m³ to {leg.end}, boil-off included"
            vessel = problem.vessels["id"][voyage.vessel]
            raise _broken(voyage, f"{carries}, which is {limit} of class '{vessel}'")
    return legs
