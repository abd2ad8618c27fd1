"""Turns a scenario's tables into an `Instance`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stockade.models.voyages.core.doubts import doubts
from stockade.models.voyages.core.fixing import with_commitments
from stockade.models.voyages.core.fleet import fees_of, paces_of, ships_of
from stockade.models.voyages.core.instance import Instance
from stockade.models.voyages.core.opening import ships_brought_to_plant
from stockade.models.voyages.core.past import excusing, sailed_voyages
from stockade.models.voyages.core.routes import Route, closures_of, listed_routes, shut_passages
from stockade.models.voyages.core.stock import Plant
from stockade.models.voyages.problem import Problem
from stockade.models.voyages.problem.keys import Storage
from stockade.schema.arrays import Floats
from stockade.schema.words import amount
from stockade.solving.run import Run
from stockade.solving.tolerances import ROUNDING

if TYPE_CHECKING:
    pass


def prepare(problem: Problem, run: Run) -> Instance:
    """Finds the routes if none are listed, checks what is sailed or fixed, and warns of doubts."""
    positions = _positions(problem)
    sea = None
    if problem.routes is None:
        from stockade.models.voyages.core.sea.alternatives import chart_routes

        sea = chart_routes(problem, positions, run)
    routes = listed_routes(problem) if sea is None else sea.routes
    by_pair = _by_pair(routes)
    shut = shut_passages(problem)
    cargoes = problem.cargoes
    middles = problem.days(cargoes)
    prices = np.where(cargoes.blank("price"), problem.price or 0.0, cargoes["price"])
    daily_costs = problem.vessels["daily_cost"]
    classes = len(daily_costs)
    scaling = routes if sea is None else routes[: sea.usual]
    instance = Instance(
        problem=problem,
        routes=routes,
        by_pair=by_pair,
        shut=shut,
        opens=middles - cargoes["window"] / 2,
        closes=middles + cargoes["window"] / 2,
        prices=np.zeros_like(prices) if problem.objective == "blend" else prices,
        plant=None,
        positions=positions,
        sea=sea,
        longest=max((route.distance for route in scaling), default=0.0) or 1.0,
        riskiest=float(np.max([route.risk[:classes] for route in scaling], initial=0.0)) or 1.0,
        class_weights=daily_costs / daily_costs.max() if daily_costs.any() else np.ones(classes),
        paces=paces_of(problem),
        fees=fees_of(problem),
        ships=ships_of(problem),
        berths=problem.berths,
        max_late=float(problem.max_late or 0),
        late_cost=float(problem.late_cost or 0),
        change_cost=float(problem.change_cost or 0),
        closures=closures_of(problem),
        assigned=problem.assignments,
    )
    if problem.standing is not None:
        from stockade.models.voyages.core.standing import read_standing

        instance = replace(instance, standing=read_standing(instance, problem.standing, run))
    instance = replace(instance, ships=ships_brought_to_plant(instance, run))
    for doubt in doubts(problem, instance.ships, risky=any(route.risk.any() for route in routes)):
        run.warn(doubt)
    if instance.standing is not None:
        instance = replace(instance, sailed=sailed_voyages(instance, run))
    if (plant := _plant(problem, sum(one.load for one in instance.sailed), run)) is not None:
        instance = replace(instance, plant=excusing(plant, instance.sailed, run))
    return with_commitments(instance, run)


def _positions(problem: Problem) -> dict[str, Floats]:
    """The lon/lat of each port that the scenario uses and has placed."""
    if problem.ports is None or problem.ports.positions is None:
        return {}
    places = dict(zip(problem.ports["id"], problem.ports.positions, strict=True))
    return {port: places[port] for port in problem.used_ports if port in places}


def _by_pair(routes: Sequence[Route]) -> dict[frozenset[str], list[int]]:
    by_pair = defaultdict(list)
    for number in sorted(range(len(routes)), key=lambda number: routes[number].distance):
        by_pair[frozenset(routes[number].ends)].append(number)
    return dict(by_pair)


def _plant(problem: Problem, sailed: float, run: Run) -> Plant | None:
    """The periods in order, with every limit finite. `sailed` is the m³ that have left."""
    table = problem.production
    if table is None:
        return None
    tanks = problem.storage or Storage()
    days = problem.days(table)
    order = np.argsort(days)
    if days.min() > 0:
        first = amount(days.min())
        run.warn(f"Production begins on day {first}. Earlier loads draw on that period too.")
    largest = float(problem.vessels["capacity"].max())
    # No schedule can use more, and a user's stand-in for "unlimited" would swamp the arithmetic.
    most_needed = tanks.min + sailed + largest * len(problem.cargoes)
    capacity = np.minimum(table["capacity"][order], most_needed)
    fullest = tanks.initial + float(capacity.sum())
    return Plant(
        first_day=days[order],
        capacity=capacity,
        cost=table["cost"][order],
        storage_cost=table["storage_cost"][order],
        committed=np.zeros(len(order)),
        initial=tanks.initial,
        least=tanks.min,
        most=max(tanks.min, min(fullest, math.inf if tanks.max is None else tanks.max)),
        # Any more would pass plans that the search's bounds, which allow no shortage, rule out.
        slack=ROUNDING * (largest + fullest),
    )
