"""Keys of the fleet that are lawful, but unlikely to do what their user meant."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from stockade.models.voyages.core.fleet import NamedShip
from stockade.models.voyages.core.passages import TITLES, passage
from stockade.models.voyages.problem import Problem
from stockade.schema.words import count, series


def doubts(problem: Problem, ships: Sequence[NamedShip], *, risky: bool) -> Iterator[str]:
    yield from _money(problem, risky=risky)
    if stranded := [ship.id for ship in ships if math.isinf(ship.ready)]:
        yield f"No open route brings {series(stranded)} to the plant, so the plan does without."
    vessels = problem.vessels
    for vessel, named in Counter(ship.vessel for ship in ships).items():
        if not vessels.blank("count")[vessel] and vessels["count"][vessel] != named:
            yield (
                f"Class '{vessels['id'][vessel]}' has just the {count(named, 'ship')} named in "
                f"ships. Its count of {vessels['count'][vessel]:,.0f} is not used."
            )


def _money(problem: Problem, *, risky: bool) -> Iterator[str]:
    if problem.objective == "blend":
        if keys := [k for k in ("fees", "fuel_price", "boil_off_price") if getattr(problem, k)]:
            yield f'Objective blend does not weigh {series(keys)}. Objective "cost" does.'
        return
    unpriced = int(problem.cargoes.blank("price").sum()) if problem.price is None else 0
    if unpriced and risky:
        yield (
            f"With no price for {count(unpriced, 'cargo', 'cargoes')}, the risk of loss costs "
            "nothing there. Set price, per m³."
        )
    if problem.fuel_price and problem.speeds is None:
        yield "fuel_price has no effect without speeds, which says what the ships burn."
    if problem.speeds is not None and "fuel_price" not in problem.model_fields_set:
        yield "With no fuel_price, fuel is free, so the fastest speeds are the cheapest."
    for place in dict.fromkeys(problem.fees["place"] if problem.fees else ()):
        if place in problem.port_ids and passage(place) in TITLES:
            yield (
                f"The fee at '{place}' is charged at the port of that name. For the passage, "
                f"write '{passage(place)} passage'."
            )
