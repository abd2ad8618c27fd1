"""Says what keeps each class of ship from serving one cargo on a voyage of its own."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import product

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.instance import Instance, Voyage
from stockade.models.voyages.core.passages import TITLES
from stockade.models.voyages.core.routes import shut_unless_opened
from stockade.models.voyages.core.sailing import Trip, sail
from stockade.schema.errors import PlanError
from stockade.schema.words import series

_MOST_NAMED = 4


def lone_trips(instance: Instance, cargo: int) -> list[Trip]:
    """For each class, route and speed, the cargo's voyage that leaves last, if it is lawful."""
    problem, trips = instance.problem, []
    for vessel in range(len(problem.vessels)):
        ways = instance.ways(vessel, problem.plant, problem.cargoes["terminal"][cargo])
        paces = instance.paces[vessel] if instance.counts[vessel] else ()
        for route, (speed, *_) in product(ways, paces):
            latest = math.floor(
                instance.closes[cargo] - instance.sailing_days(route, speed) + SLACK
            )
            voyage = Voyage(vessel, latest, (cargo,), (route, ways[0]), speeds=(speed, speed))
            try:
                trips.append(sail(instance, voyage))
            except PlanError:
                continue
    return trips


def obstacles(instance: Instance, cargo: int) -> str:
    """A sentence for each different obstacle, with what would lift it. Empty if there is none."""
    classes = defaultdict(list)
    for vessel, name in enumerate(instance.problem.vessels["id"]):
        classes[_obstacle(instance, cargo, vessel)].append(name)
    classes.pop("", None)
    if [len(names) for names in classes.values()] == [len(instance.shut)]:
        return next(f"{text[0].upper()}{text[1:]}." for text in classes)
    named = list(classes.items())[:_MOST_NAMED]
    return " ".join(f"For {series(names, _MOST_NAMED)}, {text}." for text, names in named)


def _obstacle(instance: Instance, cargo: int, vessel: int) -> str:
    problem = instance.problem
    terminal, quantity = (problem.cargoes[key][cargo] for key in ("terminal", "quantity"))
    ways = instance.ways(vessel, problem.plant, terminal)
    if not ways:
        return _no_route(instance, vessel, terminal)
    days, closes = (
        instance.sailing_days(ways[0], instance.paces[vessel][0].speed),
        instance.closes[cargo],
    )
    if days > closes + SLACK:
        return (
            f"it is too early: the window closes on {instance.when(closes)}, and the shortest open "
            f"route takes {days:,.1f} days, so it must close {_up(days - closes):g} days later"
        )
    latest = math.floor(closes - days + SLACK)
    least_days = max(days, instance.opens[cargo] - latest) + problem.port_days
    capacity, kept = problem.vessels["capacity"][vessel], 1 - problem.boil_off * least_days
    if kept <= 0:
        return f"the whole load boils off in the {least_days:,.1f} days: lower boil_off"
    if quantity / kept > capacity * (1 + SLACK):
        return (
            f"it is too large: with boil-off it needs {quantity / kept:,.0f} m³ of capacity and "
            f"has {capacity:,.0f}, so split it, or cut it to {math.floor(capacity * kept):,} m³"
        )
    least = problem.vessels["min_fill"][vessel] * capacity
    if quantity / kept < least:
        return (
            f"it is too small for the filling limit of {least:,.0f} m³: raise it to "
            f"{math.ceil(least * kept):,} m³, or lower min_fill"
        )
    if not instance.counts[vessel]:
        return "there is no ship: raise count above 0"
    return _no_ship(instance, vessel, latest, latest + least_days + days)


def _no_ship(instance: Instance, vessel: int, latest: int, back: float) -> str:
    """Why none of a class's named ships can make the briefest voyage; empty if one can."""
    why = []
    for ship in (ship for ship in instance.ships if ship.vessel == vessel):
        if math.isinf(ship.ready):
            why.append(f"{ship.id} has no open route to the plant")
        elif ship.ready > latest:
            why.append(f"{ship.id} cannot leave before {instance.when(ship.ready)}")
        elif dock := ship.dock_during(latest, back):
            span = f"from {instance.when(dock.start)} to {instance.when(dock.end)}"
            why.append(f"{ship.id} is off hire {span}")
        else:
            return ""
    return f"a ship must leave by {instance.when(latest)}, but {series(why)}" if why else ""


def _up(days: float) -> float:
    return math.ceil(days * 10 - SLACK) / 10


def _no_route(instance: Instance, vessel: int, terminal: str) -> str:
    plant, shut = instance.problem.plant, instance.shut[vessel]
    listed = instance.by_pair.get(frozenset((plant, terminal)), ())
    blocked = [instance.routes[route].passages & shut for route in listed]
    if instance.sea is not None:
        blocked.append(instance.sea.blocked_by[terminal] & shut)
    names = sorted(next(iter(sorted(filter(None, blocked), key=len)), ()))
    titles = [TITLES.get(name, name) for name in names]
    remedy = f"take {series(titles)} out of closed or barred" if names else "add one to the routes"
    if "northwest" in names and instance.sea and not instance.problem.arctic:
        remedy = "set arctic = true"
    if instance.sea and (
        shallow := sorted(shut_unless_opened(instance.problem) & {*names} - {"northwest"})
    ):
        remedy = f"the way is too shallow, unless you add {series(shallow)} to opened"
    return f"no open route joins {plant} and {terminal}: {remedy}"
