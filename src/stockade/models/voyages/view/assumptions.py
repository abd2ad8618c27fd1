"""What a schedule takes for granted, and what its bound proves, in a scheduler's words."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from stockade.models.voyages.core.instance import Instance
from stockade.models.voyages.core.past import endings_before
from stockade.models.voyages.problem import Problem
from stockade.report.view import Assumption, Claim
from stockade.schema.words import amount, amounts_apart, percent

_MOST_ASSUMPTIONS = 6


def assumptions(problem: Problem) -> list[Assumption]:
    """The weightiest of those that hold under these keys."""
    return list(islice(_by_weight(problem), _MOST_ASSUMPTIONS))


def _by_weight(problem: Problem) -> Iterator[Assumption]:
    """What could overturn a whole schedule comes first, and then what the scenario leaves out."""
    yield Assumption("Every ship runs to time: no weather, canal queue or breakdown delays it.")
    yield from _replanning(problem)
    yield _risk(problem)
    if problem.objective == "blend":
        yield Assumption(
            "Only distance and risk are weighed, not waiting, fuel or tolls.",
            "minimise the cost in money",
            'objective = "cost"',
        )
    else:
        yield from _costs_left_out(problem)
    yield from _limits_left_out(problem)
    if problem.objective != "blend":
        yield Assumption("A ship costs nothing between voyages, and cannot be chartered out.")
    yield Assumption("Every terminal can take any ship, and any number of them at once.")
    yield Assumption("Ships load only at this plant, and come home empty, with no heel kept.")
    constant = "Prices and risks" if problem.closures else "Prices, risks and open passages"
    yield Assumption(f"{constant} stay the same for the whole schedule.")


def _replanning(problem: Problem) -> Iterator[Assumption]:
    if problem.standing is not None:
        yield Assumption(
            "What left before today sails as it was planned, and only its way home can change.",
            "put a ship that will be home late off hire until then",
            'off_hire = "off_hire.csv"',
        )
    elif problem.today is not None:
        yield Assumption(
            "No ship is at sea today, and no cargo has sailed.",
            "give the plan in force",
            'standing = "plan.csv"',
        )
    if problem.closures:
        yield Assumption(
            "A closure shuts the whole of a leg that overlaps it, and no voyage pauses for it."
        )
    if problem.standing is not None and not problem.change_cost and problem.objective != "blend":
        yield Assumption(
            "Changing a cargo's ship or day costs nothing, so any saving is reason enough.",
            "give a change its cost",
            "change_cost = 50000",
        )


def _risk(problem: Problem) -> Assumption:
    if problem.routes is None and problem.incidents is None and problem.zones is None:
        return Assumption(
            "No sea is dangerous.",
            "give past incidents or zones of risk",
            'incidents = "incidents.csv"',
        )
    if problem.objective == "cost" and problem.price is None and not problem.cargoes.has("price"):
        return Assumption("Cargo that is lost costs nothing.", "give gas a price", "price = 250")
    return Assumption("Risk counts only lost cargo, not the crew, the ship or war-risk premiums.")


def _costs_left_out(problem: Problem) -> Iterator[Assumption]:
    if problem.fees is None:
        yield Assumption(
            "Canals and ports charge nothing.", "list the tolls and dues", 'fees = "fees.csv"'
        )
    if problem.speeds is None:
        yield Assumption(
            "Each class sails at one speed, and its fuel is not priced.",
            "list each class's speeds and what it burns",
            'speeds = "speeds.csv"',
        )
    elif not problem.fuel_price:
        yield Assumption("Fuel is free.", "give fuel a price", "fuel_price = 650")


def _limits_left_out(problem: Problem) -> Iterator[Assumption]:
    if problem.ships is None:
        yield Assumption(
            "Every ship is at the plant on day 0, and none goes into dock.",
            "name the ships, with their dates",
            'ships = "ships.csv"',
        )
    if problem.production is None:
        yield Assumption(
            "The plant always has gas to load.",
            "give its production",
            'production = "production.csv"',
        )
    if not problem.boil_off:
        yield Assumption("No cargo boils off.", "give the daily share lost", "boil_off = 0.0012")
    if not problem.port_days:
        yield Assumption("Discharging takes no time.", "allow days at each stop", "port_days = 1")
    if problem.berths is None:
        yield Assumption(
            "Any number of ships can load on one day.", "limit the berths", "berths = 1"
        )
    yield Assumption("Loading takes no time: a ship can leave on the first whole day it is back.")


def claim(instance: Instance, objective: float, bound: float) -> Claim:
    """The margin is in money where there is any, since most of a fleet's cost is unavoidable."""
    rival = "no schedule that keeps the fixed voyages" if instance.fixed else "no schedule"
    if instance.sailed:
        kept = "what has sailed and the fixed voyages" if instance.fixed else "what has sailed"
        rival = f"no schedule that keeps {kept}"
    if instance.sea is not None:
        rival = f"on the routes that were found, {rival}"
    margin = abs(objective - bound)
    if instance.blend:
        value, limit = amounts_apart(objective, bound)
        # The fixed and sailed voyages' part cannot change, and would make the margin look small.
        settled = [*instance.fixed, *endings_before(instance, ())]
        open_part = objective - sum(commitment.cost for commitment in settled)
        share = percent(min(margin / open_part, 1) if open_part > 0 else 0)
        whole = "the unfixed blend" if settled else "the blend"
        return Claim(
            f"This schedule's blend of distance and risk is {value}",
            f"{rival} is below {limit}",
            f"{share} of {whole}",
        )
    money = instance.problem.cost_unit
    value, limit = amounts_apart(objective, bound, money)
    if instance.profit:
        achieved = f"This schedule's expected profit is {value}"
        return Claim(achieved, f"{rival} earns over {limit}", amount(margin, money or "of profit"))
    achieved = f"This schedule's expected cost is {value}"
    return Claim(achieved, f"{rival} costs under {limit}", amount(margin, money or "of cost"))
