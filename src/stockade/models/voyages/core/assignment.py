"""Gives each voyage of a plan its ship, and holds the plan to the ships' dates and the berths."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from heapq import heappop, heappush

import numpy as np

from stockade.models.voyages.core.fleet import NamedShip
from stockade.models.voyages.core.instance import Instance
from stockade.models.voyages.core.roster import Jobs
from stockade.models.voyages.core.sailing import Trip
from stockade.schema.errors import PlanError, suggest
from stockade.schema.words import count, series
from stockade.solving.run import OutOfTimeError, Run


def with_ships(instance: Instance, trips: Sequence[Trip], run: Run) -> list[Trip]:
    """The trips, which are in order of departure, each with a ship."""
    _check_berths(instance, trips)
    _check_classes(instance, [trip for trip in trips if trip.voyage.ship])
    trips = _with_named_ships(instance, trips, run)
    vessels, reuse = instance.problem.vessels, instance.problem.reuse
    named = {ship.id: ship for ship in instance.ships}
    fleets: list[dict[str, Trip]] = [{} for _ in range(len(vessels))]  # each ship's latest voyage
    queues: list[list[tuple[int, int]]] = [[] for _ in fleets]  # heaps of (day free, ship's number)
    assigned = []
    for trip in trips:
        voyage, ship = trip.voyage, trip.voyage.ship
        fleet, vessel = fleets[voyage.vessel], vessels["id"][voyage.vessel]
        if not ship:
            queue = queues[voyage.vessel]
            idle = reuse and queue and queue[0][0] <= voyage.depart
            number = heappop(queue)[1] if idle else len(fleet) + 1
            heappush(queue, (trip.free, number))
            ship = f"{vessel}-{number}"
        elif why := _unavailable(instance, trip, named.get(ship), fleet.get(ship)):
            when = instance.when(voyage.depart)
            raise PlanError(f"Voyage '{voyage.name}' leaves on {when}, but ship '{ship}' {why}.")
        fleet[ship] = replace(trip, voyage=voyage._replace(ship=ship))
        if len(fleet) > (owned := int(instance.counts[voyage.vessel])):
            raise PlanError(
                f"With voyage '{voyage.name}' on {instance.when(voyage.depart)}, the plan needs "
                f"{count(len(fleet), 'ship')} of class '{vessel}', whose count is {owned}."
            )
        assigned.append(fleet[ship])
    return assigned


def _unavailable(instance: Instance, trip: Trip, ship: NamedShip | None, last: Trip | None) -> str:
    reuse, depart = instance.problem.reuse, trip.voyage.depart
    if last and not (reuse and last.free <= depart):
        until = instance.when(last.free)
        rule = f"is not free until {until}" if reuse else "sails only once with reuse = false"
        return f"sails voyage '{last.voyage.name}', and {rule}"
    if ship and math.isinf(ship.ready):
        return "has no open route to the plant"
    if ship and depart < ship.ready:
        return f"cannot leave the plant before {instance.when(ship.ready)}"
    if ship and (dock := ship.dock_during(depart, trip.back)):
        return (
            f"is off hire from {instance.when(dock.start)} to {instance.when(dock.end)}, and the "
            f"voyage is back on {instance.when(trip.back)}"
        )
    return ""


def _with_named_ships(instance: Instance, trips: Sequence[Trip], run: Run) -> list[Trip]:
    listed = {ship.vessel for ship in instance.ships}
    bare = [trip for trip in trips if not trip.voyage.ship and trip.voyage.vessel in listed]
    if not bare:
        return list(trips)
    facts = ((t.voyage.vessel, t.voyage.depart, t.free, t.back) for t in bare)
    jobs = Jobs._make(map(np.array, zip(*facts, strict=True)))
    names = instance.roster.names(jobs, instance.roster.assign(jobs, run))
    if "" in names and run.stopped:
        raise OutOfTimeError
    if "" in names:
        trip = bare[names.index("")]
        ships = [ship for ship in instance.ships if ship.vessel == trip.voyage.vessel]
        why = [
            f"{ship.id} {_unavailable(instance, trip, ship, None) or 'is needed elsewhere'}"
            for ship in ships[:8]
        ]
        raise PlanError(
            f"No ship of class '{instance.problem.vessels['id'][trip.voyage.vessel]}' is left for "
            f"voyage '{trip.voyage.name}' on {instance.when(trip.voyage.depart)}: {'; '.join(why)}."
        )
    given = {id(trip): name for trip, name in zip(bare, names, strict=True)}
    return [
        replace(t, voyage=t.voyage._replace(ship=given.get(id(t), t.voyage.ship))) for t in trips
    ]


def _check_classes(instance: Instance, named: Sequence[Trip]) -> None:
    ids, classes = instance.problem.vessels["id"], {ship.id: ship.vessel for ship in instance.ships}
    listed = set(classes.values())
    for voyage in (trip.voyage for trip in named):
        if voyage.vessel in listed and voyage.ship not in classes:
            own = [ship.id for ship in instance.ships if ship.vessel == voyage.vessel]
            raise PlanError(
                f"Voyage '{voyage.name}' has ship '{voyage.ship}', and class "
                f"'{ids[voyage.vessel]}' has no such ship. {suggest(voyage.ship, own)}"
            )
        if (first := classes.setdefault(voyage.ship, voyage.vessel)) != voyage.vessel:
            raise PlanError(
                f"Ship '{voyage.ship}' is of class '{ids[first]}', and of '{ids[voyage.vessel]}' "
                f"in voyage '{voyage.name}'. Give each ship one class, and a name of its own."
            )


def _check_berths(instance: Instance, trips: Sequence[Trip]) -> None:
    for day, leaving in Counter(trip.voyage.depart for trip in trips).items():
        if leaving > (instance.berths or leaving):
            names = [f"'{trip.voyage.name}'" for trip in trips if trip.voyage.depart == day]
            raise PlanError(
                f"Voyages {series(names)} leave on {instance.when(day)}, and berths is "
                f"{instance.berths}. Move {leaving - (instance.berths or 0)} to another day."
            )
