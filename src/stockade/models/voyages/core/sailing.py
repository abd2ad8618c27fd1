"""Follows one voyage leg by leg, and holds it to the rules."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from stockade.models.voyages.core.instance import NO_ROUTE, SLACK, Instance, Voyage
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
    wait: float = 0.0
    days: float = 0.0  # sailing, waiting and in port
    distance: float = 0.0
    risk: float = 0.0
    load: float = 0.0
    worth: float = 0.0  # of the load, each cargo's part at its own price


@dataclass(frozen=True)
class Trip:
    """A voyage as sailed. `cost` and `risk` are the two things that the objective weighs."""

    voyage: Voyage
    legs: Sequence[Leg]
    delivered: float
    revenue: float
    ship_cost: float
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
    revenue = float(quantities @ instance.prices[list(voyage.cargoes)])
    daily_cost = float(problem.vessels["daily_cost"][voyage.vessel])
    ship_cost = daily_cost * (legs[-1].arrive - voyage.depart)
    if instance.blend:
        weight, share = float(instance.class_weights[voyage.vessel]), problem.risk_weight
        cost = weight * sum(leg.distance for leg in legs)
        risk = weight * sum(leg.risk for leg in legs)
        value = (1 - share) * cost / instance.longest + share * risk / instance.riskiest
    else:
        cost, risk = ship_cost, sum(leg.risk * leg.worth for leg in legs)
        value = revenue - cost - risk
    return Trip(voyage, legs, float(quantities.sum()), revenue, ship_cost, cost, risk, value)


def _broken(voyage: Voyage, what: str) -> PlanError:
    return PlanError(f"Voyage '{voyage.name}' {what}.")


def _timed(instance: Instance, voyage: Voyage) -> list[Leg]:
    problem, legs = instance.problem, []
    here, now = problem.plant, float(voyage.depart)
    for cargo, route in zip((*voyage.cargoes, None), voyage.routes, strict=True):
        there = problem.plant if cargo is None else problem.cargoes["terminal"][cargo]
        distance, risk = _route_facts(instance, voyage, route, here, there)
        arrive = leave = now + instance.sailing_days(voyage.vessel, route)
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
        legs.append(Leg(here, there, route, cargo, now, arrive, wait, leave - now, distance, risk))
        here, now = there, leave
    return legs


def _route_facts(
    instance: Instance, voyage: Voyage, number: int, here: str, there: str
) -> tuple[float, float]:
    if number == NO_ROUTE:
        if here != there:
            raise _broken(voyage, f"sails from {here} to {there}, and no open route joins them")
        return 0.0, 0.0
    route = instance.routes[number]
    if set(route.ends) != {here, there}:
        joins = f"takes route '{route.id}', which joins {series(route.ends)}"
        raise _broken(voyage, f"{joins}, to sail from {here} to {there}")
    if shut := route.passages & instance.shut[voyage.vessel]:
        vessel = instance.problem.vessels["id"][voyage.vessel]
        through = f"takes route '{route.id}' through {series(sorted(shut))}"
        raise _broken(voyage, f"{through}, which is closed or barred to class '{vessel}'")
    return route.distance, float(route.risk[voyage.vessel])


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
