"""Ships that a search must tell from the rest of their class, and what is special to each.

Ships of a class are otherwise alike but for their dates, so a search chooses only a voyage's
class. That fails for a ship with cargoes of the standing plan, with cargoes assigned to it, or with
a way home still to choose. Each such ship is set apart, as a class of one.
"""

from __future__ import annotations

import math

import numpy as np

from stockade.models.voyages.core.instance import Instance
from stockade.models.voyages.core.past import endings_before
from stockade.models.voyages.core.roster import Roster
from stockade.models.voyages.core.task import VesselClass
from stockade.schema.arrays import Floats, Ints


def ships_apart(instance: Instance) -> dict[str, int]:
    """Each one's class in the scenario, in the order of the classes that they become."""
    names = set(instance.assigned.values())
    names |= {one.voyage.ship for one in instance.sailed if len(one.endings) > 1}
    if instance.standing is not None:
        names |= {voyage.ship for voyage in instance.standing.voyages if not voyage.sailed}
    return {ship.id: ship.vessel for ship in instance.known_ships if ship.id in names}


def task_roster(instance: Instance) -> Roster:
    """The roster by the classes of a `FleetTask`."""
    return instance.roster_with(list(ships_apart(instance)))


def with_ships_apart(
    instance: Instance, classes: list[VesselClass], roster: Roster, rows: Ints
) -> list[VesselClass]:
    """The scenario's `classes`, and then one for each ship set apart, for these cargo `rows`."""
    bookings = instance.standing.bookings if instance.standing else {}
    booked = [bookings.get(row, ("", -1)) for row in rows.tolist()]
    booked_ship = np.array([ship for ship, _ in booked], object)
    booked_day = np.array([day for _, day in booked], np.int64)
    assigned = np.array([instance.assigned.get(row, "") for row in rows.tolist()], object)
    ships = [vessel._replace(may_carry=assigned == "") for vessel in classes]
    for name, vessel in ships_apart(instance).items():
        own_days = np.where(booked_ship == name, booked_day, -1)
        ships.append(
            classes[vessel]._replace(
                number=len(ships),
                due=roster.latest_back[len(ships)],
                may_carry=(assigned == "") | (assigned == name),
                booked_day=own_days,
                has_booking=np.isin(np.arange(instance.days + 1), own_days),
            )
        )
    return ships


def cost_of_sailed(instance: Instance, roster: Roster) -> tuple[float, Floats | None]:
    """The sailed voyages' part of `FleetTask.fixed_cost`, and the task's `home_savings`."""
    days = instance.days
    first_apart = len(instance.counts)
    number_of = {name: number for number, name in enumerate(ships_apart(instance), first_apart)}
    savings = np.zeros(roster.available.shape)
    total = 0.0
    for sailed, unhurried in zip(instance.sailed, endings_before(instance, ()), strict=True):
        number = number_of.get(sailed.voyage.ship)
        if number is None or not roster.available[number, :days].any():
            total += unhurried.cost
            continue
        ready = int(roster.available[number].argmax())
        # By first day of leaving, the cheapest ending in time for it and for any fixed voyage.
        costs = np.full(days + 1, math.inf)
        for ending in sailed.endings:
            if ending.free <= unhurried.free:
                later = costs[min(ending.free, days) :]
                np.minimum(later, ending.cost, out=later)
        total += costs[ready]
        savings[number, ready:] += costs[ready] - costs[ready:]
    return float(total), savings if savings.any() else None
