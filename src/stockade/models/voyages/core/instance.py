"""A scenario as arrays, and the shape of a plan."""

from __future__ import annotations

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stockade.models.voyages.core.routes import Route, listed_routes, shut_passages
from stockade.models.voyages.core.stock import Plant
from stockade.models.voyages.problem import Problem, Storage
from stockade.schema.arrays import Floats
from stockade.solving.run import Run
from stockade.solving.tolerances import FEASIBILITY

if TYPE_CHECKING:
    from stockade.models.voyages.core.sea.alternatives import Sea

SLACK = FEASIBILITY  # of a day, or of a ship's capacity
NO_ROUTE = -1  # the leg between two cargoes for one terminal


class Voyage(NamedTuple):
    """Places in the vessels, cargoes and routes. There is one more route, for the way home."""

    vessel: int
    depart: int
    cargoes: tuple[int, ...]
    routes: tuple[int, ...]
    name: str = ""  # these two are the user's own, and are otherwise made up when scoring
    ship: str = ""


Plan = tuple[Voyage, ...]


@dataclass(frozen=True)
class Instance:
    problem: Problem
    routes: Sequence[Route]
    by_pair: Mapping[frozenset[str], Sequence[int]]  # shortest first
    shut: Sequence[frozenset[str]]  # passages, by vessel class
    opens: Floats  # each cargo's window
    closes: Floats
    prices: Floats  # per m³; 0 under blend
    plant: Plant | None
    positions: Mapping[str, Floats]  # of the ports, if they have any
    sea: Sea | None
    longest: float  # the scales of (3.1); 1 where there is nothing to scale
    riskiest: float
    class_weights: Floats

    @property
    def blend(self) -> bool:
        return self.problem.objective == "blend"

    def ways(self, vessel: int, start: str, end: str) -> list[int]:
        """The routes that a class may take between two ports, shortest first."""
        if start == end:
            return [NO_ROUTE]
        listed = self.by_pair.get(frozenset((start, end)), ())
        return [route for route in listed if not self.routes[route].passages & self.shut[vessel]]

    def sailing_days(self, vessel: int, route: int) -> float:
        distance = 0.0 if route == NO_ROUTE else self.routes[route].distance
        return distance / (24 * float(self.problem.vessels["speed"][vessel]))

    def date(self, day: float) -> str | None:
        if self.problem.start is None:
            return None
        number = self.problem.start.toordinal() + math.floor(day + SLACK)
        return dt.date.fromordinal(min(max(number, 1), dt.date.max.toordinal())).isoformat()

    def when(self, day: float) -> str:
        """`day 12.5`, with the date if there is a calendar."""
        text = f"day {round(day, 2) + 0.0:,g}"
        return f"{text} ({date})" if (date := self.date(day)) else text


def prepare(problem: Problem, run: Run) -> Instance:
    positions, sea = _positions(problem), None
    if problem.routes is None:
        from stockade.models.voyages.core.sea.alternatives import chart_routes

        sea = chart_routes(problem, positions, run)
    routes = listed_routes(problem) if sea is None else sea.routes
    by_pair = defaultdict(list)
    for number in sorted(range(len(routes)), key=lambda number: routes[number].distance):
        by_pair[frozenset(routes[number].ends)].append(number)
    cargoes, costs = problem.cargoes, problem.vessels["daily_cost"]
    days = problem.days(cargoes)
    prices = np.where(cargoes.blank("price"), problem.price or 0.0, cargoes["price"])
    return Instance(
        problem=problem,
        routes=routes,
        by_pair=dict(by_pair),
        shut=shut_passages(problem),
        opens=days - cargoes["window"] / 2,
        closes=days + cargoes["window"] / 2,
        prices=prices * (problem.objective == "profit"),
        plant=_plant(problem, run),
        positions=positions,
        sea=sea,
        longest=max((route.distance for route in routes), default=0.0) or 1.0,
        riskiest=float(np.max([route.risk for route in routes], initial=0.0)) or 1.0,
        class_weights=costs / costs.max() if costs.any() else np.ones(len(costs)),
    )


def _positions(problem: Problem) -> dict[str, Floats]:
    if problem.ports is None or problem.ports.positions is None:
        return {}
    places = dict(zip(problem.ports["id"], problem.ports.positions, strict=True))
    return {port: places[port] for port in problem.port_ids}


def _plant(problem: Problem, run: Run) -> Plant | None:
    table, tanks = problem.production, problem.storage or Storage()
    if table is None:
        return None
    days = problem.days(table)
    order = np.argsort(days)
    if days.min() > 0:
        run.warn(
            f"Production begins on day {days.min():,g}. Earlier loads draw on that period too."
        )
    largest = float(problem.vessels["capacity"].max())
    # No schedule can use more, and a stand-in for "unlimited" would swamp the arithmetic.
    capacity = np.minimum(table["capacity"][order], tanks.min + largest * len(problem.cargoes))
    fullest = tanks.initial + float(capacity.sum())
    return Plant(
        first_day=days[order],
        capacity=capacity,
        cost=table["cost"][order],
        storage_cost=table["storage_cost"][order],
        initial=tanks.initial,
        least=tanks.min,
        most=max(tanks.min, min(fullest, math.inf if tanks.max is None else tanks.max)),
        # Any more would pass plans that the search's bounds, which allow no shortage, rule out.
        slack=1e-12 * (largest + fullest),
    )
