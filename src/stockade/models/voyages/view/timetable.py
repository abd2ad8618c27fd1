"""The ships' timetable; and in a replan, that of the standing plan on the same lanes and days."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence

from stockade.models.voyages.core.instance import NO_ROUTE, Instance, in_days
from stockade.models.voyages.core.sailing import Trip
from stockade.models.voyages.evaluate import Schedule
from stockade.models.voyages.view.choices import named
from stockade.report.view import Gantt, Span
from stockade.schema.words import amount, in_full

_SHORTEST_SPAN = 1e-6  # days; anything briefer is rounding
_CHANGED = "Laden, on another ship or day"
_ACTIVITIES = (
    *("Laden", "Returning empty", "Waiting", "In port"),
    *("Not yet at the plant", "Off hire", _CHANGED),
)


def timetable(instance: Instance, schedule: Schedule) -> Gantt | None:
    caption = "A laden leg bears the id of the cargo that it delivers"
    caption += ", and each leg its speed in knots." if instance.problem.speeds else "."
    if any(trip.voyage.fixed for trip in schedule.trips):
        caption += " A star marks the legs of a fixed voyage."
    title = "The ships" if instance.standing is None else "The ships, as replanned"
    return _gantt(instance, schedule, schedule.trips, title, caption)


def standing_timetable(instance: Instance, schedule: Schedule) -> Gantt | None:
    caption = "It is timed by today's scenario, and drawn against today's docks."
    if schedule.details["cancelled"]:
        caption += " Its cancelled cargoes are left out."
    return _gantt(instance, schedule, schedule.standing, "The ships, in the standing plan", caption)


def _gantt(
    instance: Instance, schedule: Schedule, trips: Sequence[Trip], title: str, caption: str
) -> Gantt | None:
    if not trips:
        return None
    both = [*schedule.trips, *schedule.standing]
    listed = {ship.id: number for number, ship in enumerate(instance.ships)}

    def lane_order(trip: Trip) -> tuple[int, int, str]:
        ship = trip.voyage.ship
        return trip.voyage.vessel, listed.get(ship, len(ship)), ship

    changed = set(schedule.details.get("changed", ()))
    last_day = max(trip.back for trip in both)
    spans = [
        span for trip in sorted(trips, key=lane_order) for span in _spans(instance, trip, changed)
    ]
    absences = list(_absences(instance, last_day))
    start = instance.problem.start
    replanned = instance.problem.today is not None
    lanes = [named("Ship", trip.voyage.ship) for trip in sorted(both, key=lane_order)]
    return Gantt(
        title=title,
        x_label="Date" if start else "Day",
        spans=[*absences, *spans],  # a voyage that runs into a dock is drawn over it
        caption=caption,
        start=start.isoformat() if start else "",
        activities=_ACTIVITIES,
        lanes=list(dict.fromkeys(lanes)),
        today=instance.today if replanned else None,
        reach=[min(trip.voyage.depart for trip in both), last_day],
    )


def _absences(instance: Instance, last_day: float) -> Iterator[Span]:
    for ship in instance.ships:
        for activity, start, end in (
            ("Not yet at the plant", 0, ship.ready),
            *(("Off hire", *dock) for dock in ship.docks),
        ):
            if max(start, 0) < min(end, last_day):
                until = f" to {instance.when(end)}" if math.isfinite(end) else ""
                yield Span(
                    lane=named("Ship", ship.id),
                    start=max(start, 0),
                    end=min(end, last_day),
                    activity=activity,
                    label="Off hire" if activity == "Off hire" else "",
                    hover=f"{ship.id}: {activity.lower()}\nFrom {instance.when(start)}{until}",
                )


def _spans(instance: Instance, trip: Trip, changed: Collection[str]) -> Iterator[Span]:
    for leg in trip.legs:
        cargo = "" if leg.cargo is None else instance.problem.cargoes["id"][leg.cargo]
        served = leg.arrive + leg.wait
        voyage = "Fixed voyage" if trip.voyage.fixed else "Voyage"
        ends = " to ".join(named("port", instance.port_name(end)) for end in (leg.start, leg.end))
        facts = [f"{voyage} {trip.voyage.name}: {ends}"]
        facts += [] if leg.route == NO_ROUTE else [f"By {instance.route_name(leg.route)}"]
        facts += [f"Cargo {cargo}, with {amount(leg.load, 'm³')} aboard"] if cargo else []
        facts += [f"It arrives {in_days(leg.late)} late"] if leg.late else []
        label = cargo
        if instance.problem.speeds and leg.speed:
            speed = in_full(leg.speed)
            facts.append(f"At {speed} knots, burning {amount(leg.fuel, 'tonnes')}")
            label = f"{cargo} · {speed}" if cargo else speed
        if trip.voyage.fixed:
            label = f"*{label}"
        laden = _CHANGED if cargo in changed else "Laden"
        stages = (
            (laden if cargo else "Returning empty", leg.depart, leg.arrive),
            ("Waiting", leg.arrive, served),
            ("In port", served, leg.depart + leg.days),
        )
        for place, (activity, start, end) in enumerate(stages):
            if end - start > _SHORTEST_SPAN:
                yield Span(
                    lane=named("Ship", trip.voyage.ship),
                    start=start,
                    end=end,
                    activity=activity,
                    label=label if place == 0 or leg.route == NO_ROUTE else "",
                    hover="\n".join(
                        [*facts, f"From {instance.when(start)} to {instance.when(end)}"]
                    ),
                )
