"""Gives each voyage of a plan its ship, and holds the plan to the ships' dates and the berths."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from heapq import heappop, heappush
from itertools import count as numbers_from

import numpy as np

from stockade.models.voyages.core.fleet import NamedShip
from stockade.models.voyages.core.instance import Commitment, Instance
from stockade.models.voyages.core.roster import NO_SQUADRON, Jobs
from stockade.models.voyages.core.sailing import Trip
from stockade.schema.errors import PlanError, suggest
from stockade.schema.words import count, series
from stockade.solving.run import OutOfTimeError, Run

_MOST_SHIPS_EXPLAINED = 8


def with_ships(instance: Instance, trips: Sequence[Trip], run: Run) -> list[Trip]:
    """The trips, which are in order of departure, each with a ship.

    A ship that a voyage names is kept. Raises `PlanError` if the berths or the ships do not
    suffice, and `OutOfTimeError` if the run stops before that is known.
    """
    _check_berths(instance, trips)
    _check_classes(instance, [trip for trip in trips if trip.voyage.ship])
    trips = _with_made_up_ships(instance, _with_named_ships(instance, trips, run))
    _check_ships(instance, trips)
    return trips


def _on_ship(trip: Trip, ship: str) -> Trip:
    return replace(trip, voyage=trip.voyage._replace(ship=ship))


def _with_named_ships(instance: Instance, trips: Sequence[Trip], run: Run) -> list[Trip]:
    """Shares out the voyages of each class that has ships by name, unless the plan has done so.

    A voyage stays blank if it falls to one of the class's ships that have no name.
    """
    if instance.standing is not None:  # a ship's name then counts, so none is left to chance
        return list(trips)
    on_ships = [trip for trip in trips if trip.voyage.ship]
    tied = [t for t in on_ships if t.voyage.fixed or instance.assigned.keys() & t.voyage.cargoes]
    if len(on_ships) == len(trips):
        return list(trips)
    taken = [Commitment(t.voyage, t.voyage.ship, t.back, t.free, t.load, 0.0) for t in tied]
    roster = replace(instance, fixed=taken).roster
    names = {trip.voyage.name for trip in tied}
    shared_out = {t.voyage.vessel for t in on_ships if t.voyage.name not in names}
    classes = {ship.vessel for members in roster.members for ship in members} - shared_out
    places = [n for n, t in enumerate(trips) if not t.voyage.ship and t.voyage.vessel in classes]
    trips = list(trips)
    if not places:
        return trips
    bare = [trips[place] for place in places]
    jobs = Jobs.of([(t.voyage.vessel, t.voyage.depart, t.free, t.back) for t in bare])
    squadrons = roster.assign(jobs, run)
    if len(left := np.flatnonzero(squadrons == NO_SQUADRON)):
        raise OutOfTimeError if run.stopped else _no_ship_left(instance, bare[left[0]])
    for place, name in zip(places, roster.names(jobs, squadrons), strict=True):
        trips[place] = _on_ship(trips[place], name)
    return trips


def _no_ship_left(instance: Instance, trip: Trip) -> PlanError:
    """The error for a voyage that gets no ship, with why each of the first few cannot take it."""
    voyage = trip.voyage
    ships = [ship for ship in instance.ships if ship.vessel == voyage.vessel]
    reasons = [
        f"{ship.id} {_unavailable(instance, trip, ship, None) or 'is needed elsewhere'}"
        for ship in ships[:_MOST_SHIPS_EXPLAINED]
    ]
    why = "; ".join(reasons) or "each is needed elsewhere"
    return PlanError(
        f"No ship of class '{instance.problem.vessels['id'][voyage.vessel]}' is left for "
        f"voyage '{voyage.name}' on {instance.when(voyage.depart)}: {why}."
    )


def _with_made_up_ships(instance: Instance, trips: Sequence[Trip]) -> list[Trip]:
    """Gives each voyage that has no ship one such as `moss-2`, using as few as can be.

    Each takes the ship that has been idle longest, and a new one only if none is idle.
    """
    ids = instance.problem.vessels["id"]
    taken = {trip.voyage.ship for trip in trips} | {ship.id for ship in instance.known_ships}
    numbers = [numbers_from(1) for _ in ids]
    queues: list[list[tuple[int, int]]] = [[] for _ in ids]  # heaps of (day free, ship's number)
    assigned = []
    for trip in trips:
        vessel = trip.voyage.vessel
        if trip.voyage.ship:
            assigned.append(trip)
            continue
        queue = queues[vessel]
        if instance.problem.reuse and queue and queue[0][0] <= trip.voyage.depart:
            _, number = heappop(queue)
        else:
            number = next(n for n in numbers[vessel] if f"{ids[vessel]}-{n}" not in taken)
        heappush(queue, (trip.free, number))
        assigned.append(_on_ship(trip, f"{ids[vessel]}-{number}"))
    return assigned


def _check_ships(instance: Instance, trips: Sequence[Trip]) -> None:
    """Each ship is free for its voyages, and no class uses more ships than it has."""
    ids = instance.problem.vessels["id"]
    named = {ship.id: ship for ship in instance.ships}
    retired = instance.standing.retired if instance.standing else frozenset()
    latest_trips: list[dict[str, Trip]] = [{} for _ in ids]  # by class and ship
    for trip in sorted((t for t in trips if t.voyage.sailed), key=lambda trip: trip.free):
        if trip.voyage.ship not in retired:
            latest_trips[trip.voyage.vessel][trip.voyage.ship] = trip
    for trip in (trip for trip in trips if not trip.voyage.sailed):
        voyage = trip.voyage
        latest = latest_trips[voyage.vessel]
        if voyage.ship in retired:
            raise PlanError(
                f"Voyage '{voyage.name}' has ship '{voyage.ship}', which the count of class "
                f"'{ids[voyage.vessel]}' no longer covers."
            )
        if why := _unavailable(instance, trip, named.get(voyage.ship), latest.get(voyage.ship)):
            raise PlanError(
                f"Voyage '{voyage.name}' leaves on {instance.when(voyage.depart)}, but ship "
                f"'{voyage.ship}' {why}."
            )
        latest[voyage.ship] = trip
        owned = int(instance.counts[voyage.vessel])
        if len(latest) > owned:
            raise PlanError(
                f"With voyage '{voyage.name}' on {instance.when(voyage.depart)}, the plan needs "
                f"{count(len(latest), 'ship')} of class '{ids[voyage.vessel]}', whose count is "
                f"{owned}."
            )


def _unavailable(instance: Instance, trip: Trip, ship: NamedShip | None, last: Trip | None) -> str:
    """Why a ship cannot sail this trip after its `last`, to follow its name. Empty if it can.

    `ship` is None for one that is not in the table of ships, and so has no dates.
    """
    depart = trip.voyage.depart
    if last and not instance.problem.reuse:
        return f"sails voyage '{last.voyage.name}', and sails only once with reuse = false"
    if last and depart < last.free:
        until = instance.when(last.free)
        return f"sails voyage '{last.voyage.name}', and is not free until {until}"
    if ship is None:
        return ""
    if math.isinf(ship.ready):
        return "has no open route to the plant"
    if depart < ship.ready:
        return f"cannot leave the plant before {instance.when(ship.ready)}"
    if dock := ship.dock_during(depart, trip.back):
        return (
            f"is off hire from {instance.when(dock.start)} to {instance.when(dock.end)}, and the "
            f"voyage is back on {instance.when(trip.back)}"
        )
    return ""


def _check_classes(instance: Instance, named: Sequence[Trip]) -> None:
    """Each ship that a voyage names has one class, and is listed if that class lists its ships."""
    ids = instance.problem.vessels["id"]
    class_of = {ship.id: ship.vessel for ship in instance.known_ships}
    listed = {ship.vessel for ship in instance.ships}
    for voyage in (trip.voyage for trip in named):
        if voyage.vessel in listed and voyage.ship not in class_of:
            own = [ship.id for ship in instance.ships if ship.vessel == voyage.vessel]
            raise PlanError(
                f"Voyage '{voyage.name}' has ship '{voyage.ship}', and class "
                f"'{ids[voyage.vessel]}' has no such ship. {suggest(voyage.ship, own)}"
            )
        first = class_of.setdefault(voyage.ship, voyage.vessel)
        if first != voyage.vessel:
            raise PlanError(
                f"Ship '{voyage.ship}' is of class '{ids[first]}', and of '{ids[voyage.vessel]}' "
                f"in voyage '{voyage.name}'. Give each ship one class, and a name of its own."
            )


def _check_berths(instance: Instance, trips: Sequence[Trip]) -> None:
    """Raise `PlanError` for a day on which more ships leave than there are berths."""
    berths = instance.berths
    if berths is None:
        return
    for day, leaving in Counter(trip.voyage.depart for trip in trips).items():
        if leaving > berths and day >= instance.today:
            names = [f"'{trip.voyage.name}'" for trip in trips if trip.voyage.depart == day]
            raise PlanError(
                f"Voyages {series(names)} leave on {instance.when(day)}, and berths is "
                f"{berths}. Move {leaving - berths} to another day."
            )
