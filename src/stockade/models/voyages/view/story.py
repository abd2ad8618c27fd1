"""The answer in sentences and key figures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from stockade.models.voyages.core.instance import NO_ROUTE, Instance
from stockade.models.voyages.core.passages import LANDMARKS, TITLES
from stockade.models.voyages.evaluate import Schedule
from stockade.models.voyages.view.choices import Choices
from stockade.report.view import Figure
from stockade.schema.words import amount, count, percent, series

_LONG_WAIT = 14  # days
_TIMES = {1: "once", 2: "twice"}


def _ships(schedule: Schedule) -> int:
    return len({(trip.voyage.vessel, trip.voyage.ship) for trip in schedule.trips})


def headline(instance: Instance, schedule: Schedule) -> str:
    details, money = schedule.details, instance.problem.cost_unit
    offered = len(instance.problem.cargoes)
    if not schedule.trips:
        profit = amount(schedule.objective, money)
        return f"Sail no voyage, and decline every cargo, for a profit of {profit}."
    cargoes = count(offered, "cargo", "cargoes")
    if schedule.declined:
        cargoes = f"{offered - len(schedule.declined):,} of {cargoes}"
    plan = (
        f"Deliver {cargoes} in {count(len(schedule.trips), 'voyage')} "
        f"with {count(_ships(schedule), 'ship')}"
    )
    if instance.blend:
        cost, loss = amount(details["ship_cost"], money), amount(details["expected_loss"], "m³")
        return f"{plan}, at a shipping cost of {cost} and an expected loss of {loss} of cargo."
    result = "profit" if schedule.objective >= 0 else "loss"
    return f"{plan}, for an expected {result} of {amount(abs(schedule.objective), money)}."


def summary(instance: Instance, schedule: Schedule, choices: Choices) -> Iterator[str]:
    problem, details = instance.problem, schedule.details
    if instance.blend:
        weights = f"{percent(problem.risk_weight)} on risk and {percent(1 - problem.risk_weight)}"
        yield (
            f"With {weights} on distance, the blend is {amount(schedule.objective)}: each leg "
            "counts as a share of the longest and riskiest route, weighted by its ship's cost."
        )
    elif schedule.trips and instance.profit:
        costs = {"ship_cost": "ships", "plant_cost": "the plant", "risk": "the risk of loss"}
        parts = [
            f"{amount(details[key], problem.cost_unit)} for {what}"
            for key, what in costs.items()
            if key in details
        ]
        yield f"Revenue is {amount(details['revenue'], problem.cost_unit)}, less {series(parts)}."
    if schedule.trips:
        yield _detours(instance, schedule)
    if sentence := _passages(instance, choices):
        yield sentence
    if declined := details["declined"]:
        cargoes = count(len(declined), "spot cargo", "spot cargoes")
        yield f"It declines {cargoes}: {series(declined)}."
    waits = [leg.wait for trip in schedule.trips for leg in trip.legs]
    if instance.blend and max(waits) > _LONG_WAIT:
        yield (
            f"One ship waits {max(waits):,.0f} days for a window to open. The blend does not count "
            "waiting; objective profit does."
        )
    if instance.sea is not None:
        yield "The routes are for planning, not for navigation."


def _detours(instance: Instance, schedule: Schedule) -> str:
    """The same legs and loads, each set against the shortest route open to its ship."""
    legs, longer, miles, loss_if_shortest = 0, 0, 0.0, 0.0
    for trip in schedule.trips:
        for leg in (leg for leg in trip.legs if leg.route != NO_ROUTE):
            shortest = instance.routes[instance.ways(trip.voyage.vessel, leg.start, leg.end)[0]]
            legs, longer = legs + 1, longer + (leg.distance > shortest.distance)
            miles += leg.distance - shortest.distance
            loss_if_shortest += leg.load * float(shortest.risk[trip.voyage.vessel])
    if not longer:
        return "Every leg takes the shortest route that is open to its ship."
    share = percent(miles / max(schedule.details["distance"] - miles, 1))
    text = (
        f"{longer:,} of {legs:,} legs {'takes' if longer == 1 else 'take'} a longer route than the "
        f"shortest, which adds {amount(miles, 'nm')} ({share})"
    )
    saved = loss_if_shortest - schedule.details["expected_loss"]
    if saved <= 1e-9 * loss_if_shortest:
        return f"{text}."
    return f"{text} and cuts the expected loss by {percent(saved / loss_if_shortest)}."


def _passages(instance: Instance, choices: Choices) -> str:
    legs = Counter[str]()
    for route, times in choices.legs.items():
        legs.update(dict.fromkeys(sorted(instance.routes[route].passages), times))
    used = [
        f"{TITLES.get(name, name)} {_TIMES.get(times, f'{times:,} times')}"
        for name, times in legs.most_common()
        if instance.sea is None or name in LANDMARKS
    ]
    return f"Ships pass {series(used)}." if used else ""


def figures(instance: Instance, schedule: Schedule) -> Iterator[Figure]:
    problem, details = instance.problem, schedule.details
    days = sum(trip.back - trip.voyage.depart for trip in schedule.trips)
    waiting = sum(leg.wait for trip in schedule.trips for leg in trip.legs)
    delivered, owned = details["delivered"], int(instance.counts.sum())
    if not instance.blend:
        yield Figure("Expected profit", amount(schedule.objective, problem.cost_unit))
    yield Figure(
        "Shipping cost",
        amount(details["ship_cost"], problem.cost_unit),
        f"{days:,.0f} ship-days, {waiting:,.0f} of them waiting",
    )
    yield Figure(
        "Expected loss",
        amount(details["expected_loss"], "m³"),
        f"of {amount(delivered, 'm³')} delivered",
    )
    if details["boil_off"] > 0:
        share = percent(details["boil_off"] / (delivered + details["boil_off"]))
        yield Figure("Boil-off", amount(details["boil_off"], "m³"), f"{share} of what is loaded")
    sailed = f"sailing {amount(details['distance'], 'nm')}"
    yield Figure("Ships used", f"{_ships(schedule):,} of {owned:,}", sailed)
