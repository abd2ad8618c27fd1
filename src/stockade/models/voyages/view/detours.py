"""What a longer route costs, for the gas that it saves."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from stockade.models.voyages.core.fleet import Pace
from stockade.models.voyages.core.instance import NO_ROUTE, Instance
from stockade.models.voyages.evaluate import Schedule

_LEAST_SAVED = 1e-12  # m³; any less is rounding, and would give an absurd price


class Detour(NamedTuple):
    """Some legs, less the same legs by the shortest open routes, at the same speeds and loads."""

    legs: int = 0
    miles: float = 0.0
    money: float = 0.0
    saved: float = 0.0  # m³ of expected loss

    @property
    def price(self) -> float | None:
        """Per m³ saved, if it costs more and saves any."""
        return self.money / self.saved if self.money > 0 and self.saved > _LEAST_SAVED else None


def total(detours: Iterable[Detour]) -> Detour:
    return Detour._make(map(sum, zip(Detour(), *detours, strict=True)))


def _pace(instance: Instance, vessel: int, speed: float) -> Pace:
    return min(instance.paces[vessel], key=lambda pace: abs(pace.speed - speed))


def sea_cost(instance: Instance, vessel: int, route: int, speed: float, load: float) -> float:
    """The days at sea, with their fuel and boil-off, and the tolls. Port dues are left out."""
    problem = instance.problem
    pace = _pace(instance, vessel, speed)
    laden = bool(load > 0)
    daily = problem.vessels["daily_cost"][vessel] + load * problem.boil_off * problem.boil_off_price
    daily += problem.fuel_price * (pace.laden_fuel if laden else pace.ballast_fuel)
    tolls = instance.fees[vessel].on_leg(instance.routes[route].passages, "", laden=laden)
    return float(daily * instance.sailing_days(route, pace.speed) + tolls)


def detour(
    instance: Instance, vessel: int, route: int, speed: float, load: float, depart: float = math.inf
) -> Detour:
    """One leg. A route that a closure bars at the time to `depart` is no alternative."""
    taken = instance.routes[route]
    ways = [
        way
        for way in instance.ways(vessel, *taken.ends)
        if not instance.closure_on(way, depart, depart + instance.sailing_days(way, speed))
    ]
    if route not in ways or (miles := taken.distance - instance.routes[ways[0]].distance) <= 0:
        return Detour()
    dear, cheap = (sea_cost(instance, vessel, one, speed, load) for one in (route, ways[0]))
    safer = (instance.routes[ways[0]].risk - taken.risk)[_pace(instance, vessel, speed).slot]
    return Detour(1, miles, dear - cheap, float(load * safer))


def sailed_detours(instance: Instance, schedule: Schedule) -> dict[int, Detour]:
    """By route."""
    by_route = defaultdict[int, list[Detour]](list)
    for trip in schedule.trips:
        for leg in (leg for leg in trip.legs if leg.route != NO_ROUTE):
            one = detour(
                instance, trip.voyage.vessel, leg.route, leg.speed or 0, leg.load, leg.depart
            )
            if one.legs:
                by_route[leg.route].append(one)
    return {route: total(legs) for route, legs in by_route.items()}
