"""Sails several voyages, and holds them to the rules that they share: cargoes, ships and gas."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import count

import numpy as np

from stockade.models.voyages.core.assignment import with_ships
from stockade.models.voyages.core.instance import Instance, Voyage
from stockade.models.voyages.core.sailing import Trip, sail
from stockade.models.voyages.core.stock import Output
from stockade.schema.errors import PlanError
from stockade.schema.words import series
from stockade.solving.run import Run


def sail_together(
    instance: Instance, voyages: Sequence[Voyage], run: Run
) -> tuple[list[Trip], Output | None]:
    """The trips in order of departure, each with a name and a ship, and the plant's output.

    Raises `PlanError` for the first rule that is broken. Cargoes may be left unserved.
    """
    check_served_once(instance, voyages)
    named = [on_assigned_ship(instance, voyage) for voyage in _named(instance, voyages)]
    trips = with_ships(instance, [sail(instance, voyage) for voyage in named], run)
    return trips, _output(instance, trips)


def check_served_once(instance: Instance, voyages: Sequence[Voyage]) -> None:
    ids = instance.problem.cargoes["id"]
    served = Counter(cargo for voyage in voyages for cargo in voyage.cargoes)
    if twice := [ids[cargo] for cargo, times in served.items() if times > 1]:
        raise PlanError(f"The plan serves {series(twice)} more than once. Each cargo goes once.")


def on_assigned_ship(instance: Instance, voyage: Voyage) -> Voyage:
    """A voyage that names no ship takes the one that any of its cargoes is assigned to."""
    ships = (instance.assigned[cargo] for cargo in voyage.cargoes if cargo in instance.assigned)
    return voyage if voyage.ship else voyage._replace(ship=next(ships, ""))


def _named(instance: Instance, voyages: Sequence[Voyage]) -> list[Voyage]:
    """In order of departure, each with a name.

    One with none takes that of the standing voyage that began with any of its cargoes. The rest
    take V1, V2 and so on, but for names in use here or in the standing plan.
    """
    given = {voyage.name for voyage in voyages}
    standing = instance.standing.voyages if instance.standing else ()
    inherited = {one.cargoes[0]: one.name for one in standing if one.name not in given}
    taken = given | set(instance.problem.standing["voyage"] if instance.problem.standing else ())
    taken |= set(inherited.values())
    spare = (name for number in count(1) if (name := f"V{number}") not in taken)
    named = []
    for voyage in sorted(
        voyages, key=lambda one: (one.depart, one.vessel, one.cargoes, one.routes)
    ):
        former = (inherited[cargo] for cargo in voyage.cargoes if cargo in inherited)
        named.append(voyage._replace(name=voyage.name or next(former, "") or next(spare)))
    return named


def _output(instance: Instance, trips: Sequence[Trip]) -> Output | None:
    """What the plant makes for these trips; None with no production. `PlanError` if short."""
    plant = instance.plant
    if plant is None:
        return None
    output = plant.supply([trip.voyage.depart for trip in trips], [trip.load for trip in trips])
    if output.short.any():
        period = np.flatnonzero(output.short)[0]
        raise PlanError(
            f"In the period from {instance.when(plant.first_day[period])}, ships load "
            f"{output.loaded[period]:,.0f} m³. Even at full production, the stock ends "
            f"{output.short[period]:,.0f} m³ below its minimum of {plant.least:,.0f} m³."
        )
    return output
