"""What has sailed: the standing plan's voyages that left before today.

Each stays in every plan as it is, whatever rule it now breaks. Only a leg home that is yet to
leave is chosen afresh, so a sailed voyage is a short list of `Commitment`s, one of which holds.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from stockade.models.voyages.core.instance import (
    NO_ROUTE,
    Commitment,
    Instance,
    Plan,
    Sailed,
    Voyage,
)
from stockade.models.voyages.core.sailing import Trip, is_listed_speed, is_past, sail, trip_of
from stockade.models.voyages.core.stock import Plant
from stockade.schema.errors import PlanError
from stockade.schema.words import amount, series
from stockade.solving.run import Run


def sailed_voyages(instance: Instance, run: Run) -> list[Sailed]:
    """Those of the instance's standing plan, with a warning of each rule that they are spared."""
    voyages = instance.standing.voyages if instance.standing else ()
    trips = [trip_of(instance, voyage) for voyage in voyages if voyage.sailed]
    for warning in (*_exemptions(instance, trips), *_overlaps(trips)):
        run.warn(warning)
    return [Sailed(trip.voyage, trip.load, _endings(instance, trip)) for trip in trips]


def commitment_of(instance: Instance, trip: Trip) -> Commitment:
    cost = -trip.value if instance.profit else trip.value
    return Commitment(trip.voyage, trip.voyage.ship, trip.back, trip.free, trip.load, cost)


def _endings(instance: Instance, trip: Trip) -> list[Commitment]:
    voyage = trip.voyage
    home = trip.legs[-1]
    if is_past(instance, voyage, home):
        return [commitment_of(instance, trip)]
    endings = []
    routes = instance.ways(voyage.vessel, home.start, home.end)
    for route, pace in product(routes, instance.paces[voyage.vessel]):
        rerouted = voyage._replace(
            routes=(*voyage.routes[:-1], route), speeds=(*voyage.speeds[:-1], pace.speed)
        )
        with contextlib.suppress(PlanError):
            endings.append(commitment_of(instance, sail(instance, rerouted)))
    return sorted(endings, key=lambda ending: ending.back)


def _exemptions(instance: Instance, trips: Sequence[Trip]) -> Iterator[str]:
    """Warnings of kept legs that a rule would now bar, since those ships may be in trouble."""
    kept = [(t.voyage, leg) for t in trips for leg in t.legs if is_past(instance, t.voyage, leg)]
    at_sea = [(voyage, leg) for voyage, leg in kept if leg.route != NO_ROUTE]

    def names(voyages: Iterator[Voyage]) -> list[str]:
        return list(dict.fromkeys(f"{voyage.name} ({voyage.ship})" for voyage in voyages))

    delay = "If a ship will be home late, put it off hire until then."
    for closure in instance.closures:
        if caught := names(
            voyage
            for voyage, leg in at_sea
            if closure.bars(instance.routes[leg.route], leg.depart, leg.arrive)
        ):
            yield (
                f"Though {instance.shut_words(closure)}, legs that overlap this are kept as they "
                f"were planned on {series(caught)}, which left before today. {delay}"
            )
    if caught := names(
        voyage
        for voyage, leg in at_sea
        if leg.arrive > instance.today
        and instance.routes[leg.route].passages & instance.shut[voyage.vessel]
    ):
        yield f"A closed passage may still lie ahead of {series(caught)}, kept as planned. {delay}"
    if odd := names(
        voyage for voyage, leg in at_sea if not is_listed_speed(instance, voyage, leg.speed or 0)
    ):
        yield (
            f"A speed that is not listed is kept on {series(odd)}. Its fuel by the day is that of "
            "the nearest listed speed."
        )
    docks = {ship.id: ship for ship in instance.ships if ship.docks}
    if caught := names(
        voyage
        for voyage, leg in kept
        if leg.cargo is not None
        and leg.arrive > instance.today
        and voyage.ship in docks
        and docks[voyage.ship].dock_during(max(leg.depart, instance.today), leg.arrive)
    ):
        yield (
            f"The ship goes off hire with cargo still aboard on {series(caught)}. What has sailed "
            "is kept as planned, so that cargo is taken to arrive on time."
        )


def _overlaps(trips: Sequence[Trip]) -> Iterator[str]:
    """A warning if a ship has left again before it was back, which suggests a mistyped row."""
    in_order = sorted(trips, key=lambda trip: (trip.voyage.ship, trip.voyage.depart))
    if clashes := [
        f"{first.voyage.ship} leaves on {then.voyage.name} before it is back from "
        f"{first.voyage.name}"
        for first, then in pairwise(in_order)
        if first.voyage.ship == then.voyage.ship and then.voyage.depart < first.free
    ]:
        yield f"In what has sailed, {series(clashes)}. That is kept, so check the standing plan."


def excusing(plant: Plant, sailed: Sequence[Sailed], run: Run) -> Plant:
    """The plant, given free whatever it lacks for the loads that have already left."""
    if not sailed:
        return plant
    output = plant.supply([one.voyage.depart for one in sailed], [one.load for one in sailed])
    excused = np.minimum(output.short, output.loaded)
    if excused.any():
        run.warn(
            f"What has sailed took {amount(excused.sum(), 'm³')} more than production and storage "
            "could give. That gas is taken to have been there, at no cost."
        )
    return replace(plant, committed=-excused)


def endings_before(instance: Instance, voyages: Sequence[Voyage]) -> list[Commitment]:
    """Each sailed voyage's cheapest ending that frees its ship for these voyages and the fixed."""
    needed: dict[str, float] = {}
    for voyage in (*voyages, *(commitment.voyage for commitment in instance.fixed)):
        needed[voyage.ship] = min(voyage.depart, needed.get(voyage.ship, math.inf))
    return [one.best_ending(needed.get(one.voyage.ship, math.inf)) for one in instance.sailed]


def stranded(instance: Instance) -> list[str]:
    """A reason for each sailed voyage that has no lawful way home."""
    reasons = []
    otherwise = "add a route round it, or shorten the closure"
    if instance.sea is not None:
        otherwise = "remove the closure, and put each ship off hire until it can be back"
    for sailed in (sailed for sailed in instance.sailed if not sailed.endings):
        home = trip_of(instance, sailed.voyage).legs[-1]
        reasons.append(
            f"Ship {sailed.voyage.ship} leaves {home.start} on {instance.when(home.depart)}, on "
            f"voyage {sailed.voyage.name}, and every route home is then shut. A ship cannot wait "
            f"for a passage to open: {otherwise}."
        )
    return reasons


def differences(instance: Instance, wanted: Voyage, given: Voyage, *, home: bool) -> list[str]:
    """In what two voyages with the same stops differ, on the way `home` too or only before it.

    A blank ship matches any.
    """
    legs = len(wanted.routes) - (not home)

    def speeds(voyage: Voyage) -> list[float]:
        """By leg at sea, so that a leg within one port cannot differ."""
        own = float(instance.problem.vessels["speed"][voyage.vessel])
        at_sea = [leg for leg in range(legs) if wanted.routes[leg] != NO_ROUTE]
        return [round(voyage.speeds[leg] if voyage.speeds else own, 6) for leg in at_sea]

    differs = {
        "class": given.vessel != wanted.vessel,
        "ship": bool(given.ship and wanted.ship and given.ship != wanted.ship),
        "day": given.depart != wanted.depart,
        "routes": given.routes[:legs] != wanted.routes[:legs],
        "speeds": given.vessel == wanted.vessel and speeds(given) != speeds(wanted),
    }
    return [what for what, changed in differs.items() if changed]


def as_sailed(instance: Instance, sailed: Sailed, given: Voyage) -> Voyage:
    """The `given` voyage, marked as this sailed one. `PlanError` if it changes what cannot be."""
    wanted = sailed.voyage
    settled = wanted.fixed or is_past(instance, wanted, trip_of(instance, wanted).legs[-1])
    if changed := differences(instance, wanted, given, home=settled):
        raise PlanError(
            f"The plan changes the {series(changed)} of {_described(instance, wanted)}. Keep it "
            "as the standing plan has it."
        )
    return given._replace(ship=wanted.ship, saved_days=(), sailed=True, fixed=wanted.fixed)


def with_sailed_marked(instance: Instance, plan: Plan) -> Plan:
    """The plan, with each sailed voyage marked. `PlanError` if it lacks one, or changes it."""
    voyages = [voyage._replace(sailed=False) for voyage in plan]
    by_cargoes = {voyage.cargoes: place for place, voyage in enumerate(plan)}
    for sailed in instance.sailed:
        place = by_cargoes.get(sailed.voyage.cargoes)
        if place is None:
            which = _described(instance, sailed.voyage)
            raise PlanError(f"The plan lacks {which}. What has sailed stays in the plan.")
        voyages[place] = as_sailed(instance, sailed, plan[place])
    return tuple(voyages)


def _described(instance: Instance, voyage: Voyage) -> str:
    cargoes = series(list(instance.problem.cargoes["id"][list(voyage.cargoes)]))
    return f"voyage '{voyage.name}', which sailed with {cargoes} on {instance.when(voyage.depart)}"
