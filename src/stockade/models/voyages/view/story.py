"""The answer in sentences and key figures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from stockade.models.voyages.core.instance import Instance, in_days
from stockade.models.voyages.core.passages import LANDMARKS, TITLES
from stockade.models.voyages.evaluate import Schedule
from stockade.models.voyages.view.choices import Choices
from stockade.models.voyages.view.detours import total
from stockade.report.view import Figure
from stockade.schema.words import amount, count, in_full, percent, series

_LONG_WAIT = 14  # days
_WEIGH_IN_MONEY = ' To weigh the two in money, set objective = "cost" and a price.'
_TIMES = {1: "once", 2: "twice"}


def _ships(schedule: Schedule) -> int:
    return len({(trip.voyage.vessel, trip.voyage.ship) for trip in schedule.trips})


def cost_parts(instance: Instance, schedule: Schedule) -> dict[str, float]:
    """The money that the objective counts, or for a blend what the sailing costs."""
    problem = instance.problem
    details = schedule.details
    parts = (
        ("ships", "ship_cost", True),
        ("fuel", "fuel_cost", problem.fuel_price),
        ("tolls and dues", "fees", problem.fees),
        ("boil-off", "boil_off_cost", problem.boil_off_price),
        ("the plant", "plant_cost", problem.production and not instance.blend),
        ("the risk of loss", "risk", not instance.blend),
        ("lateness", "late_cost", details.get("late_cost")),
        ("changes", "change_cost", details.get("change_cost")),
    )
    return {name: details[key] for name, key, counts in parts if counts}


def _shipping_cost(schedule: Schedule) -> float:
    return sum(sum(trip.money) for trip in schedule.trips)


def headline(instance: Instance, schedule: Schedule, choices: Choices) -> str:
    details = schedule.details
    money = instance.problem.cost_unit
    offered = len(instance.problem.cargoes)
    if not schedule.trips:
        profit = amount(schedule.objective, money)
        return f"Sail no voyage, and decline every cargo, for a profit of {profit}."
    cargoes = count(offered, "cargo", "cargoes")
    if schedule.declined:
        cargoes = f"{offered - len(schedule.declined):,} of {cargoes}"
    voyages = count(len(schedule.trips), "voyage")
    if instance.fixed:
        voyages += f" ({len(instance.fixed):,} fixed)"
    plan = f"Deliver {cargoes} in {voyages} with {count(_ships(schedule), 'ship')}"
    if late := details.get("late"):
        plan += f", {len(late):,} of the cargoes late"
    if instance.blend:
        cost = amount(_shipping_cost(schedule), money)
        loss = amount(details["expected_loss"], "m³")
        price = total(choices.detours.values()).price
        paid = f", paying {amount(price, money)} for each m³ that its detours save" if price else ""
        return (
            f"{plan}, at a shipping cost of {cost} and an expected loss of {loss} of cargo{paid}."
        )
    if not instance.profit:
        return f"{plan}, at an expected cost of {amount(schedule.objective, money)}."
    result = "profit" if schedule.objective >= 0 else "loss"
    return f"{plan}, for an expected {result} of {amount(abs(schedule.objective), money)}."


def summary(instance: Instance, schedule: Schedule, choices: Choices) -> Iterator[str]:
    problem = instance.problem
    details = schedule.details
    if late := [f"{cargo} by {in_days(days)}" for cargo, days in details.get("late", {}).items()]:
        yield f"Late: {series(late)}."
    if closures := [instance.shut_words(closure) for closure in instance.closures]:
        yield (
            f"Since {series(closures, 3)}, no leg that way may be at sea at any time between, even "
            "far from the passage: a closure shuts the whole leg, not just its day of transit."
        )
    if instance.blend:
        yield _detours(instance, schedule, choices)
        weights = f"{percent(problem.risk_weight)} on risk and {percent(1 - problem.risk_weight)}"
        yield (
            f"With {weights} on distance, the blend is {amount(schedule.objective)}: each leg "
            "counts as a share of the longest and riskiest route, weighted by its ship's cost."
        )
    elif schedule.trips:
        money = problem.cost_unit
        costs = cost_parts(instance, schedule)
        parts = series([f"{amount(cost, money)} for {what}" for what, cost in costs.items()])
        if instance.profit:
            yield f"Revenue is {amount(details['revenue'], money)}, less {parts}."
        else:
            yield f"The cost is made up of {parts}."
        yield _detours(instance, schedule, choices)
    if fixed := [trip.voyage.name for trip in schedule.trips if trip.voyage.fixed]:
        voyages = count(len(fixed), "voyage")
        yield f"Every total includes the {voyages} fixed beforehand: {series(fixed)}."
    if problem.speeds is not None and schedule.trips:
        yield _speeds(schedule)
    if sentence := _passages(instance, choices):
        yield sentence
    if declined := details["declined"]:
        cargoes = count(len(declined), "spot cargo", "spot cargoes")
        yield f"It declines {cargoes}: {series(declined)}."
    waits = [leg.wait for trip in schedule.trips for leg in trip.legs]
    if instance.blend and max(waits, default=0) > _LONG_WAIT:
        yield (
            f"One ship waits {max(waits):,.0f} days for a window to open. The blend does not count "
            "waiting; objectives cost and profit do."
        )
    if instance.sea is not None:
        yield "The routes are for planning, not for navigation."


def _detours(instance: Instance, schedule: Schedule, choices: Choices) -> str:
    """The same legs and loads, each set against the shortest route open to its ship."""
    longer = total(choices.detours.values())
    money = instance.problem.cost_unit
    advice = _WEIGH_IN_MONEY if instance.blend else ""
    if not longer.legs:
        then = " at the time" if instance.closures else ""
        spared = instance.sailed and (instance.closures or instance.problem.closed)
        legs = "Apart from what has sailed, every leg" if spared else "Every leg"
        return f"{legs} takes the shortest route that is open to its ship{then}."
    share = percent(longer.miles / max(schedule.details["distance"] - longer.miles, 1))
    text = (
        f"{longer.legs:,} of {sum(choices.legs.values()):,} legs "
        f"{'takes' if longer.legs == 1 else 'take'} a longer route than the shortest, which adds "
        f"{amount(longer.miles, 'nm')} ({share})"
    )
    if longer.money < 0:
        return f"{text} and, with the tolls avoided, saves {amount(-longer.money, money)}."
    if longer.price is None:
        return f"{text}, costs {amount(longer.money, money)} and saves no gas.{advice}"
    cut = percent(longer.saved / (longer.saved + schedule.details["expected_loss"]))
    return (
        f"Against the shortest routes, it pays {amount(longer.money, money)} more to save an "
        f"expected {amount(longer.saved, 'm³')}: {amount(longer.price, money)} per m³. "
        f"{text} and cuts the expected loss by {cut}.{advice}"
    )


def _speeds(schedule: Schedule) -> str:
    legs = Counter(leg.speed for trip in schedule.trips for leg in trip.legs if leg.speed)
    paces = [f"{count(legs[speed], 'leg')} at {in_full(speed)} knots" for speed in sorted(legs)]
    fuel = amount(schedule.details["fuel"], "tonnes")
    return f"Ships sail {series(paces)}, and burn {fuel} of fuel."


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


def figures(instance: Instance, schedule: Schedule, choices: Choices) -> Iterator[Figure]:
    problem = instance.problem
    details = schedule.details
    days = sum(trip.back - trip.voyage.depart for trip in schedule.trips)
    waiting = sum(leg.wait for trip in schedule.trips for leg in trip.legs)
    delivered = details["delivered"]
    owned = int(instance.counts.sum())
    if not instance.blend:
        label = "Expected profit" if instance.profit else "Expected cost"
        yield Figure(label, amount(schedule.objective, problem.cost_unit))
    elif price := total(choices.detours.values()).price:
        yield Figure(
            "Paid per m³ saved", amount(price, problem.cost_unit), "against the shortest routes"
        )
    if late := details.get("late"):
        yield Figure("Late cargoes", f"{len(late):,}", f"by {in_days(sum(late.values()))} in all")
    if instance.standing is not None:
        return  # a replan has figures of its own
    yield Figure(
        "Shipping cost",
        amount(_shipping_cost(schedule), problem.cost_unit),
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
