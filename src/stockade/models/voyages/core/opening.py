"""When each named ship can first leave the plant, having sailed there from its open port."""

from __future__ import annotations

import math
from collections.abc import Sequence

from stockade.models.voyages.core.fleet import SLACK, NamedShip
from stockade.models.voyages.core.instance import Instance
from stockade.models.voyages.core.routes import Closure, Route, shut_unless_opened
from stockade.schema.errors import InputError
from stockade.solving.run import Run


def ships_brought_to_plant(instance: Instance, run: Run) -> list[NamedShip]:
    """The instance's ships, each ready once it has come by the soonest way that is open to it.

    A ship may have set out before today by a passage that has since been shut. The sign of that
    is a standing voyage sooner than any open way allows, and then the ship keeps its old way.
    """
    problem = instance.problem
    if (table := problem.ships) is None:
        return []
    open_days = problem.days(table, "open_day").tolist()
    ships = []
    for row, (ship, open_day) in enumerate(zip(instance.ships, open_days, strict=True)):
        port = table["open_port"][row]
        if port in ("", problem.plant):
            ships.append(ship)
            continue
        ways = _ways_to_plant(instance, port, row)
        speed = float(problem.vessels["speed"][ship.vessel])
        open_ways = [way for way in ways if not way.passages & instance.shut[ship.vessel]]
        ready = _first_day(open_ways, open_day, speed, instance.closures)
        old_ways = [way for way in ways if not way.passages & shut_unless_opened(problem)]
        as_planned = _first_day(old_ways, open_day, speed, ())
        if open_day < instance.today and as_planned <= _first_booking(instance, ship) < ready:
            ready = as_planned
            if ready > instance.today:
                run.warn(
                    f"A shut passage may still lie ahead of {ship.id}, which left {port} before "
                    f"today and is taken to reach the plant by {instance.when(ready)}. If it will "
                    "be late, put it off hire until then."
                )
        ships.append(ship._replace(ready=ready))
    return ships


def _ways_to_plant(instance: Instance, port: str, row: int) -> Sequence[Route]:
    """Open or not. A port with no listed route to the plant is a fault of this row of `ships`."""
    if instance.sea is not None:
        return instance.sea.ways_to_plant[port]
    problem = instance.problem
    if numbers := instance.by_pair.get(frozenset((port, problem.plant))):
        return [instance.routes[number] for number in numbers]
    assert problem.ships is not None
    message = "No route joins this port to the plant."
    raise InputError(problem.ships.fault(row, "open_port", message, "Add one to the routes."))


def _first_day(
    ways: Sequence[Route], open_day: float, speed: float, closures: Sequence[Closure]
) -> float:
    """The first whole day by which a ship can arrive; infinite if there is no way.

    It has no cargo to deliver, so it may stay in its port until a closure ends.
    """
    departures = [open_day, *(closure.end for closure in closures if closure.end > open_day)]
    soonest = math.inf
    for way in ways:
        for depart in departures:
            arrive = depart + way.distance / (24 * speed)
            if not any(closure.bars(way, depart, arrive) for closure in closures):
                soonest = min(soonest, arrive)
    return max(math.ceil(soonest - SLACK), 0) if math.isfinite(soonest) else math.inf


def _first_booking(instance: Instance, ship: NamedShip) -> float:
    """The day of the ship's first voyage in the standing plan; infinite if it has none."""
    voyages = instance.standing.voyages if instance.standing else ()
    return min((voyage.depart for voyage in voyages if voyage.ship == ship.id), default=math.inf)
