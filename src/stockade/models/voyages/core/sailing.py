"""Follows one voyage leg by leg, and holds it to the rules that concern it alone.

1. It leaves today or later, and makes at most `max_stops` stops.
2. Each leg takes a route that joins its ports and is open to its class, at one of its speeds.
3. No leg overlaps a closure of a passage on its route.
4. It reaches each stop by `max_late` after the window. If early, it waits until the window opens.
5. Each laden leg carries between the filling limit and the capacity, boil-off included.
6. A cargo that is assigned to a ship goes on that ship.

A voyage that has sailed is held only to 2 and 3, and only on a leg home that is yet to leave.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from stockade.models.voyages.core.fleet import SLACK, Pace
from stockade.models.voyages.core.instance import NO_ROUTE, Instance, Voyage, in_days
from stockade.schema.errors import PlanError
from stockade.schema.words import in_full, percent, series


@dataclass(frozen=True)
class Leg:
    """From leaving one port to leaving the next, or to arriving home."""

    start: str
    end: str
    route: int
    cargo: int | None  # delivered at its end; None on the way home
    depart: float
    arrive: float
    wait: float  # days, until the window opens
    days: float  # sailing, waiting and in port
    distance: float  # nm
    risk: float  # the expected share of the load that is lost
    speed: float | None  # knots; None within a port
    fuel: float  # tonnes
    fees: float
    late: float = 0.0  # days after its cargo's window
    load: float = 0.0  # m³ on leaving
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
    delivered: float  # m³
    revenue: float  # 0 but under profit
    money: Money
    changed: Sequence[int]  # its cargoes that the standing plan has on another ship or day
    cost: float  # that money, with lateness and changes; or under blend, the weighted distance
    risk: float  # the worth of the expected loss; or under blend, the risks times that weight
    value: float  # its part of the objective, in the objective's own sense

    @property
    def back(self) -> float:
        return self.legs[-1].arrive

    @cached_property
    def free(self) -> int:
        """The first day on which the ship can leave again."""
        return max(math.ceil(self.back - SLACK), self.voyage.depart + 1)

    @property
    def load(self) -> float:
        """The m³ drawn from the plant."""
        return self.legs[0].load

    @property
    def expected_loss(self) -> float:
        """In m³."""
        return sum(leg.risk * leg.load for leg in self.legs)


def sail(instance: Instance, voyage: Voyage) -> Trip:
    """Times, loads and costs a voyage. Raises `PlanError` for the first rule that it breaks."""
    trip = trip_of(instance, voyage)
    if not voyage.sailed:
        _check_start(instance, voyage)
    for leg in trip.legs:
        if not is_past(instance, voyage, leg):
            _check_passage(instance, voyage, leg)
            _check_window(instance, voyage, leg)
    for leg in () if voyage.sailed else reversed(trip.legs[:-1]):
        _check_load(instance, voyage, leg)
    return trip


def is_past(instance: Instance, voyage: Voyage, leg: Leg) -> bool:
    """Whether a leg is kept from before today: any of a sailed voyage, but a later way home."""
    return voyage.sailed and (leg.cargo is not None or leg.depart < instance.today - SLACK)


def trip_of(instance: Instance, voyage: Voyage) -> Trip:
    """Times, loads and costs a voyage, whatever rules it breaks.

    Raises `PlanError` only if it cannot be followed: a leg has no route, or its load boils off.
    """
    problem = instance.problem
    legs = _loaded(instance, voyage, _timed(instance, voyage))
    changed = instance.standing.changed(voyage) if instance.standing else []
    cargoes = list(voyage.cargoes)
    quantities = problem.cargoes["quantity"][cargoes]
    delivered = float(quantities.sum())
    revenue = float(quantities @ instance.prices[cargoes]) if instance.profit else 0.0
    daily_cost = float(problem.vessels["daily_cost"][voyage.vessel])
    money = Money(
        ship_cost=daily_cost * (legs[-1].arrive - voyage.depart),
        fees=sum(leg.fees for leg in legs),
        fuel_cost=problem.fuel_price * sum(leg.fuel for leg in legs),
        boil_off_cost=problem.boil_off_price * (legs[0].load - delivered),
    )
    if instance.blend:
        weight = float(instance.class_weights[voyage.vessel])
        cost = weight * sum(leg.distance for leg in legs)
        risk = weight * sum(leg.risk for leg in legs)
        share = problem.risk_weight
        value = (1 - share) * cost / instance.longest + share * risk / instance.riskiest
    else:
        lateness = instance.late_cost * sum(leg.late for leg in legs)
        cost = sum(money) + lateness + instance.change_cost * len(changed)
        risk = sum(leg.risk * leg.worth for leg in legs)
        value = revenue - cost - risk if instance.profit else cost + risk
    return Trip(voyage, legs, delivered, revenue, money, changed, cost, risk, value)


def without_first_wait(instance: Instance, voyage: Voyage) -> Voyage:
    """The voyage, leaving later by the whole days that it would wait at its first stop."""
    return voyage._replace(depart=voyage.depart + math.floor(_timed(instance, voyage)[0].wait))


def _broken(voyage: Voyage, what: str) -> PlanError:
    return PlanError(f"Voyage '{voyage.name}' {what}.")


def _timed(instance: Instance, voyage: Voyage) -> list[Leg]:
    """The legs in order, with no loads yet."""
    problem = instance.problem
    speeds = voyage.speeds or [float(problem.vessels["speed"][voyage.vessel])] * len(voyage.routes)
    legs: list[Leg] = []
    here = problem.plant
    now = float(voyage.depart)
    for cargo, route, speed in zip((*voyage.cargoes, None), voyage.routes, speeds, strict=True):
        there = problem.plant if cargo is None else problem.cargoes["terminal"][cargo]
        _check_ends(instance, voyage, route, here, there)
        at_sea = instance.sailing_days(route, speed)
        arrive = now + (voyage.saved_days[len(legs)] if voyage.saved_days else at_sea)
        wait = 0.0
        late = 0.0
        leave = arrive
        if cargo is not None:
            if arrive > instance.closes[cargo] + SLACK:
                late = arrive - float(instance.closes[cargo])
            served = max(arrive, float(instance.opens[cargo]))
            wait = served - arrive
            leave = served + problem.port_days
        passage = _at_sea(instance, voyage, route, speed, there)
        legs.append(Leg(here, there, route, cargo, now, arrive, wait, leave - now, *passage, late))
        here = there
        now = leave
    return legs


def _at_sea(
    instance: Instance, voyage: Voyage, number: int, speed: float, there: str
) -> tuple[float, float, float | None, float, float]:
    """The distance, risk, speed, fuel and fees of a leg to `there`, by route `number`."""
    if number == NO_ROUTE:
        return 0.0, 0.0, None, 0.0, 0.0
    route = instance.routes[number]
    pace = _pace(instance, voyage, speed)
    laden = there != instance.problem.plant
    fuel = (pace.laden_fuel if laden else pace.ballast_fuel) * instance.sailing_days(number, speed)
    fees = 0.0
    if route.distance > 0:
        fees = instance.fees[voyage.vessel].on_leg(route.passages, there, laden=laden)
    return route.distance, float(route.risk[pace.slot]), speed, fuel, fees


def _pace(instance: Instance, voyage: Voyage, speed: float) -> Pace:
    """The class's pace that is nearest to this speed in knots."""
    return min(instance.paces[voyage.vessel], key=lambda pace: abs(pace.speed - speed))


def is_listed_speed(instance: Instance, voyage: Voyage, speed: float) -> bool:
    return math.isclose(_pace(instance, voyage, speed).speed, speed)


def _check_start(instance: Instance, voyage: Voyage) -> None:
    """The number of stops, the day of leaving, and the ship of each cargo that has one."""
    problem = instance.problem
    if len(voyage.cargoes) > problem.max_stops:
        stops = f"has {len(voyage.cargoes)} stops, and max_stops is {problem.max_stops}"
        raise _broken(voyage, f"{stops}. Split it")
    if voyage.depart < 0:
        raise _broken(voyage, f"leaves on day {voyage.depart}. No ship leaves before day 0")
    if voyage.depart < instance.today:
        leaves = f"leaves on {instance.when(voyage.depart)}"
        today = f"today is {instance.when(instance.today)}"
        raise _broken(voyage, f"{leaves}, but it has not sailed, and {today}")
    for cargo in voyage.cargoes:
        if instance.assigned.get(cargo, voyage.ship) != voyage.ship:
            carries = f"carries cargo '{problem.cargoes['id'][cargo]}' on ship '{voyage.ship}'"
            raise _broken(voyage, f"{carries}, and it is assigned to '{instance.assigned[cargo]}'")


def _check_window(instance: Instance, voyage: Voyage, leg: Leg) -> None:
    if leg.cargo is None or leg.late <= instance.max_late + SLACK:
        return
    name = instance.problem.cargoes["id"][leg.cargo]
    closes = instance.when(instance.closes[leg.cargo])
    grace = f". It may be {in_days(instance.max_late)} late at most" if instance.max_late else ""
    raise _broken(
        voyage,
        f"reaches {leg.end} on {instance.when(leg.arrive)}, and the window of cargo '{name}' "
        f"closes on {closes}{grace}. Leave earlier",
    )


def _check_passage(instance: Instance, voyage: Voyage, leg: Leg) -> None:
    """A leg's route is open to its class while it is at sea, and its speed is the class's."""
    if leg.route == NO_ROUTE or leg.speed is None:
        return
    route = instance.routes[leg.route]
    vessel = instance.problem.vessels["id"][voyage.vessel]
    if shut := route.passages & instance.shut[voyage.vessel]:
        through = f"takes route '{route.id}' through {series(sorted(shut))}"
        raise _broken(voyage, f"{through}, which is closed or barred to class '{vessel}'")
    if not is_listed_speed(instance, voyage, leg.speed):
        known = series([in_full(pace.speed) for pace in reversed(instance.paces[voyage.vessel])])
        raise _broken(
            voyage,
            f"has a leg at {in_full(leg.speed)} knots, and class '{vessel}' sails at {known}. "
            "Give one of those in the speed column",
        )
    if closure := instance.closure_on(leg.route, leg.depart, leg.arrive):
        raise _broken(
            voyage,
            f"is on route '{route.id}' from {instance.when(leg.depart)} to "
            f"{instance.when(leg.arrive)}, and {instance.shut_words(closure)}",
        )


def _check_ends(instance: Instance, voyage: Voyage, number: int, here: str, there: str) -> None:
    if number == NO_ROUTE:
        if here != there:
            raise _broken(voyage, f"sails from {here} to {there}, and no open route joins them")
        return
    route = instance.routes[number]
    if set(route.ends) != {here, there}:
        joins = f"takes route '{route.id}', which joins {series(route.ends)}"
        raise _broken(voyage, f"{joins}, to sail from {here} to {there}")


def _loaded(instance: Instance, voyage: Voyage, timed: Sequence[Leg]) -> list[Leg]:
    """The legs with their loads, worked backwards from the empty way home:

    load = (quantity delivered + load on the next leg) / (1 - boil_off * days)
    """
    problem = instance.problem
    legs = list(timed)
    load = 0.0
    worth = 0.0
    for place, cargo in reversed(list(enumerate(voyage.cargoes))):
        leg = legs[place]
        kept = 1 - problem.boil_off * leg.days
        if kept <= 0:
            raise _broken(voyage, f"takes {leg.days:,.1f} days to {leg.end}: its load boils off")
        quantity = float(problem.cargoes["quantity"][cargo])
        load = (quantity + load) / kept
        worth = (quantity * float(instance.prices[cargo]) + worth) / kept
        legs[place] = replace(leg, load=load, worth=worth)
    return legs


def _check_load(instance: Instance, voyage: Voyage, leg: Leg) -> None:
    vessels = instance.problem.vessels
    capacity = vessels["capacity"][voyage.vessel]
    min_fill = vessels["min_fill"][voyage.vessel]
    if min_fill - SLACK <= leg.load / capacity <= 1 + SLACK:
        return
    limit = f"above the capacity of {capacity:,.0f} m³"
    if leg.load < capacity:
        limit = f"below the min_fill of {percent(min_fill)}, {min_fill * capacity:,.0f} m³,"
    carries = f"carries {leg.load:,.0f} m³ to {leg.end}, boil-off included"
    raise _broken(voyage, f"{carries}, which is {limit} of class '{vessels['id'][voyage.vessel]}'")
