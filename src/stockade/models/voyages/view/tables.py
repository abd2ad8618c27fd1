"""The schedule's tables."""

from __future__ import annotations

from stockade.models.voyages.core.instance import Instance
from stockade.models.voyages.core.obstacles import lone_trips, obstacles
from stockade.models.voyages.core.sailing import Trip
from stockade.models.voyages.evaluate import Schedule
from stockade.models.voyages.view.choices import RISK_UNIT, Choices, named, through
from stockade.models.voyages.view.detours import detour
from stockade.report.view import Listing
from stockade.schema.words import amount, headed

_MONEY = ("Ship cost", "Fees", "Fuel", "Boil-off cost")


def voyages(instance: Instance, schedule: Schedule) -> Listing | None:
    trips = schedule.trips
    if not trips:
        return None
    problem = instance.problem
    day = "" if problem.start else "day"
    columns: dict[str, list[str | float | None]] = {
        "Voyage": [trip.voyage.name for trip in trips],
        "Ship": [trip.voyage.ship for trip in trips],
        "Delivers": [_deliveries(instance, trip) for trip in trips],
        headed("Leaves", day): [_date_or_day(instance, trip.voyage.depart) for trip in trips],
        "Delivered": [", then ".join(_delivery_days(instance, trip)) for trip in trips],
        "Routes": [
            ", then ".join(instance.route_name(leg.route) for leg in trip.legs if leg.speed)
            for trip in trips
        ],
        headed("Back", day): [_date_or_day(instance, trip.back) for trip in trips],
        "Boil-off (m³)": [round(trip.load - trip.delivered) for trip in trips],
        "Expected loss (m³)": [trip.expected_loss for trip in trips],
    }
    for place, title in enumerate(_MONEY):
        if place == 0 or any(trip.money[place] for trip in trips):
            columns[headed(title, problem.cost_unit)] = [trip.money[place] for trip in trips]
    if schedule.details.get("late"):
        columns["Late (days)"] = [round(sum(leg.late for leg in trip.legs), 2) for trip in trips]
    if instance.standing is not None:
        columns["Sailed"] = ["yes" if trip.voyage.sailed else "no" for trip in trips]
    if any(trip.voyage.fixed for trip in trips):
        columns["Fixed"] = ["yes" if trip.voyage.fixed else "no" for trip in trips]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Listing(title="The voyages", columns=list(columns), rows=rows)


def _deliveries(instance: Instance, trip: Trip) -> str:
    ids = instance.problem.cargoes["id"]
    stops = (
        f"{named('cargo', ids[cargo])} to {named('port', instance.port_name(leg.end))}"
        for cargo, leg in zip(trip.voyage.cargoes, trip.legs, strict=False)
    )
    return ", then ".join(stops)


def _delivery_days(instance: Instance, trip: Trip) -> list[str]:
    """A ship that comes early delivers when the window opens."""
    return [instance.when(leg.arrive + leg.wait) for leg in trip.legs if leg.cargo is not None]


def _date_or_day(instance: Instance, day: float) -> str | float:
    return instance.date(day) or round(day, 1)


def detours(instance: Instance, choices: Choices) -> Listing | None:
    if not choices.detours:
        return None
    money = instance.problem.cost_unit
    return Listing(
        title="What each detour costs",
        columns=[
            *("Route", "Legs", "Extra distance (nm)", headed("Extra cost", money)),
            *("Expected loss saved (m³)", headed("Cost per m³ saved", money)),
        ],
        rows=[
            [instance.route_name(route), *one, one.price] for route, one in choices.detours.items()
        ],
        caption=(
            "Against the shortest route that is open then, at the same speed and load. The cost "
            "is that of the further days at sea, less any tolls avoided."
        ),
    )


def _price_of_safety(instance: Instance, vessel: int, route: int) -> float | None:
    speed, capacity = (instance.problem.vessels[key][vessel] for key in ("speed", "capacity"))
    return detour(instance, vessel, route, speed, capacity).price


def routes(instance: Instance, choices: Choices) -> Listing | None:
    shown = [(number, instance.routes[number]) for pair in choices.pairs for number in pair]
    if not shown:
        return None
    name = instance.problem.vessels["id"][choices.vessel]
    passages = any(route.passages for _, route in shown)
    rows: list[list[str | float | None]] = [
        [
            instance.route_name(number),
            *([] if instance.sea else map(instance.port_name, route.ends)),
            *([through(route) if route.passages else ""] if passages else []),
            round(route.distance),
            choices.risk(number),
            _price_of_safety(instance, choices.vessel, number),
            choices.legs[number],
            *([choices.fixed_legs[number]] if instance.fixed else []),
        ]
        for number, route in shown
    ]
    columns = [
        "Route",
        *([] if instance.sea else ["From", "To"]),
        *(["Passages"] if passages else []),
    ]
    return Listing(
        title="The routes and their alternatives",
        columns=[
            *columns,
            "Distance (nm)",
            f"Risk ({RISK_UNIT})",
            headed("Cost per m³ saved", instance.problem.cost_unit),
            "Legs sailed",
            *(["Of those, fixed"] if instance.fixed else []),
        ],
        rows=rows,
        caption=(
            "Every route between two ports that the schedule joins. The cost per m³ saved is "
            f"against the shortest, for a full ship of class {name}.{choices.speed_note}"
        ),
    )


def declined(instance: Instance, schedule: Schedule) -> Listing | None:
    if not schedule.declined:
        return None
    cargoes = instance.problem.cargoes
    rows = [
        [
            cargoes["id"][cargo],
            instance.port_name(cargoes["terminal"][cargo]),
            cargoes["quantity"][cargo],
            instance.when((instance.opens[cargo] + instance.closes[cargo]) / 2),
            _on_its_own(instance, cargo),
        ]
        for cargo in schedule.declined
    ]
    columns = ["Cargo", "Terminal", "Quantity (m³)", "Due", "On a voyage of its own"]
    return Listing(title="Spot cargoes declined", columns=columns, rows=rows)


def _on_its_own(instance: Instance, cargo: int) -> str:
    if not (trips := lone_trips(instance, cargo)):
        return obstacles(instance, cargo)
    best = max(trip.value for trip in trips)
    money = instance.problem.cost_unit
    if best <= 0:
        return f"It would lose {amount(-best, money)}."
    if instance.plant is None:
        return f"It would earn {amount(best, money)}, given a free ship."
    return f"It would earn {amount(best, money)} before production, given a free ship and stock."


def periods(instance: Instance, schedule: Schedule) -> Listing | None:
    if instance.plant is None:
        return None
    rows = [
        [
            instance.date(period["day"]) or period["day"],
            *(round(period[key]) for key in ("produced", "loaded", "stock")),
        ]
        for period in schedule.details["stock"]
    ]
    first = "From" if instance.problem.start else "From (day)"
    columns = [first, "Produced (m³)", "Loaded (m³)", "Closing stock (m³)"]
    return Listing(title="Production", columns=columns, rows=rows)


def ports(instance: Instance) -> Listing | None:
    if instance.sea is None:
        return None
    return Listing(
        title="The ports",
        columns=["Port", "Lon", "Lat", "To the nearest lane (nm)"],
        rows=[
            [instance.port_name(port), *instance.positions[port].tolist(), round(miles, 1)]
            for port, miles in instance.sea.snapped.items()
        ],
        caption="Each port joins the lanes by a straight line, which counts in its distances.",
    )
