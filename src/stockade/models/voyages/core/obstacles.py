"""Says what keeps each class of ship from serving one cargo on a voyage of its own.

It looks at the cargo alone: other voyages, the berths and the stock do not count. A cargo is known
by its row in the scenario's table.
"""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from itertools import product

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.instance import Instance, Voyage, in_days
from stockade.models.voyages.core.passages import TITLES
from stockade.models.voyages.core.routes import Closure, shut_unless_opened
from stockade.models.voyages.core.sailing import Trip, sail
from stockade.models.voyages.core.scheduling import on_assigned_ship
from stockade.schema.errors import PlanError
from stockade.schema.words import in_full, series

_MOST_NAMED = 4  # obstacles, and classes for each


def lone_trips(instance: Instance, cargo: int) -> list[Trip]:
    """For each class, route out and speed, the cargo's voyage that leaves last, if it is lawful.

    Each comes home by the shortest open route, at the same speed. Ships' dates are not checked.
    """
    problem = instance.problem
    trips = []
    for vessel in range(len(problem.vessels)):
        if not instance.counts[vessel] or not _may_carry(instance, cargo, vessel):
            continue
        routes = instance.ways(vessel, problem.plant, problem.cargoes["terminal"][cargo])
        for route, (speed, *_) in product(routes, instance.paces[vessel]):
            days = instance.sailing_days(route, speed)
            latest = max(math.floor(instance.closes[cargo] - days + SLACK), instance.today)
            for home in routes:
                voyage = Voyage(vessel, latest, (cargo,), (route, home), speeds=(speed, speed))
                with contextlib.suppress(PlanError):
                    trips.append(sail(instance, on_assigned_ship(instance, voyage)))
                    break
    return trips


def _may_carry(instance: Instance, cargo: int, vessel: int) -> bool:
    """Whether the class has the ship that the cargo is assigned to, if it is."""
    assigned = instance.assigned.get(cargo)
    return assigned is None or any((s.id, s.vessel) == (assigned, vessel) for s in instance.ships)


def obstacles(instance: Instance, cargo: int) -> str:
    """A sentence for each different obstacle, with what would lift it. Empty if there is none."""
    ids = instance.problem.vessels["id"]
    classes = defaultdict(list)  # by obstacle
    if (ship := instance.assigned.get(cargo)) is not None:
        vessel = next(one.vessel for one in instance.ships if one.id == ship)
        obstacle = _obstacle(instance, cargo, vessel)
        return f"It is assigned to {ship}{', and ' if obstacle else ''}{obstacle}."
    for vessel, name in enumerate(ids):
        if obstacle := _obstacle(instance, cargo, vessel):
            classes[obstacle].append(name)
    sentences = []
    for obstacle, names in list(classes.items())[:_MOST_NAMED]:
        if len(names) == len(ids):
            return f"{obstacle[0].upper()}{obstacle[1:]}."
        sentences.append(f"For {series(names, _MOST_NAMED)}, {obstacle}.")
    return " ".join(sentences)


def _obstacle(instance: Instance, cargo: int, vessel: int) -> str:
    """The first rule that a class's briefest voyage to the cargo breaks, as a clause; or empty."""
    problem = instance.problem
    terminal = problem.cargoes["terminal"][cargo]
    routes = instance.ways(vessel, problem.plant, terminal)
    if not routes:
        return _no_route(instance, vessel, terminal)
    at_sea = instance.sailing_days(routes[0], instance.paces[vessel][0].speed)
    closes = instance.closes[cargo] + instance.max_late
    if instance.today + at_sea > closes + SLACK and (instance.today or instance.max_late):
        late = in_days(instance.today + at_sea - instance.closes[cargo])
        return f"even a ship that left on {instance.when(instance.today)} would be {late} late"
    if at_sea > closes + SLACK:
        later = math.ceil((at_sea - closes) * 10 - SLACK) / 10  # rounded up, so that it is enough
        return (
            f"it is too early: the window closes on {instance.when(closes)}, and the shortest open "
            f"route takes {at_sea:,.1f} days, so it must close {in_full(later)} days later"
        )
    latest = math.floor(closes - at_sea + SLACK)
    if closure := _closure_in_the_way(instance, cargo, vessel, routes):
        return f"{instance.shut_words(closure)}, and no other route is in time"
    laden_days = max(at_sea, instance.opens[cargo] - latest) + problem.port_days
    if obstacle := _wrong_size(instance, cargo, vessel, laden_days):
        return obstacle
    if not instance.counts[vessel]:
        return "there is no ship: raise count above 0"
    return _no_ship(instance, cargo, vessel, latest, latest + laden_days + at_sea)


def _closure_in_the_way(
    instance: Instance, cargo: int, vessel: int, routes: list[int]
) -> Closure | None:
    """One of the closures, if they bar every leg by these routes that could be in time."""
    found = None
    for route, pace in product(routes if instance.closures else (), instance.paces[vessel]):
        days = instance.sailing_days(route, pace.speed)
        latest = math.floor(instance.closes[cargo] + instance.max_late - days + SLACK)
        # The first day that is not barred, if any is, is today or one when a passage opens.
        reopenings = (math.ceil(closure.end - SLACK) for closure in instance.closures)
        for day in (instance.today, *reopenings):
            if instance.today <= day <= latest:
                found = instance.closure_on(route, day, day + days)
                if found is None:
                    return None
    return found


def _wrong_size(instance: Instance, cargo: int, vessel: int, laden_days: float) -> str:
    """Why the cargo does not suit the class's tanks, after boil-off; empty if it does."""
    problem = instance.problem
    kept = 1 - problem.boil_off * laden_days
    if kept <= 0:
        return f"the whole load boils off in the {laden_days:,.1f} days: lower boil_off"
    load = problem.cargoes["quantity"][cargo] / kept
    capacity = problem.vessels["capacity"][vessel]
    if load > capacity * (1 + SLACK):
        return (
            f"it is too large: with boil-off it needs {load:,.0f} m³ of capacity and "
            f"has {capacity:,.0f}, so split it, or cut it to {math.floor(capacity * kept):,} m³"
        )
    least = problem.vessels["min_fill"][vessel] * capacity
    if load < least:
        return (
            f"it is too small for the filling limit of {least:,.0f} m³: raise it to "
            f"{math.ceil(least * kept):,} m³, or lower min_fill"
        )
    return ""


def _no_ship(instance: Instance, cargo: int, vessel: int, latest: int, back: float) -> str:
    """Why none of a class's named ships can be away from `latest` to `back`; empty if one can."""
    reasons = []
    at_sea = {one.voyage.ship: one.endings[0].free for one in instance.sailed if one.endings}
    for ship in instance.ships:
        if ship.vessel != vessel or instance.assigned.get(cargo, ship.id) != ship.id:
            continue
        if math.isinf(ship.ready):
            reasons.append(f"{ship.id} has no open route to the plant")
        elif ship.ready > latest:
            reasons.append(f"{ship.id} cannot leave before {instance.when(ship.ready)}")
        elif at_sea.get(ship.id, 0) > latest:
            reasons.append(f"{ship.id} is at sea until {instance.when(at_sea[ship.id])}")
        elif dock := ship.dock_during(latest, back):
            span = f"from {instance.when(dock.start)} to {instance.when(dock.end)}"
            reasons.append(f"{ship.id} is off hire {span}")
        else:
            return ""
    return f"a ship must leave by {instance.when(latest)}, but {series(reasons)}" if reasons else ""


def _no_route(instance: Instance, vessel: int, terminal: str) -> str:
    """Names the fewest shut passages that stand between the plant and the terminal."""
    problem = instance.problem
    shut = instance.shut[vessel]
    listed = instance.by_pair.get(frozenset((problem.plant, terminal)), ())
    blocks = [instance.routes[route].passages & shut for route in listed]
    if instance.sea is not None:
        blocks.append(instance.sea.blocked_by[terminal] & shut)
    fewest = min((block for block in blocks if block), key=len, default=frozenset[str]())
    shallows = sorted((fewest & shut_unless_opened(problem)) - {"northwest"})
    if shallows:
        remedy = f"the way is too shallow, unless you add {series(shallows)} to opened"
    elif "northwest" in fewest and instance.sea and not problem.arctic:
        remedy = "set arctic = true"
    elif fewest:
        titles = [TITLES.get(name, name) for name in sorted(fewest)]
        remedy = f"take {series(titles)} out of closed or barred"
    else:
        remedy = "add one to the routes"
    return f"no open route joins {problem.plant} and {terminal}: {remedy}"
