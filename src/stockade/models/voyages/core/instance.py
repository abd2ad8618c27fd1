"""A scenario as arrays, and the shape of a plan."""

from __future__ import annotations

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stockade.models.voyages.core.doubts import doubts
from stockade.models.voyages.core.fleet import (
    SLACK,
    Fees,
    NamedShip,
    Pace,
    fees_of,
    paces_of,
    ships_of,
)
from stockade.models.voyages.core.roster import Roster
from stockade.models.voyages.core.routes import Route, listed_routes, shut_passages
from stockade.models.voyages.core.stock import Plant
from stockade.models.voyages.problem import Problem
from stockade.models.voyages.problem.keys import Storage
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import InputError
from stockade.solving.run import Run

if TYPE_CHECKING:
    from stockade.models.voyages.core.sea.alternatives import Sea

NO_ROUTE = -1  # the leg between two cargoes for one terminal


class Voyage(NamedTuple):
    """Places in the vessels, cargoes and routes. There is one more route, for the way home."""

    vessel: int
    depart: int
    cargoes: tuple[int, ...]
    routes: tuple[int, ...]
    name: str = ""  # these two are the user's own, and are otherwise made up when scoring
    ship: str = ""
    speeds: tuple[float, ...] = ()  # by leg; the class's own, if there are none
    lost_routes: tuple[str, ...] = ()  # that a saved plan names, and the lanes no longer give
    saved_days: tuple[float, ...] = ()  # at sea by leg, if the plan was made on shorter lanes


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
    paces: Sequence[Sequence[Pace]]  # by class, like the fees
    fees: Sequence[Fees]
    ships: Sequence[NamedShip]
    berths: int | None

    @property
    def blend(self) -> bool:
        return self.problem.objective == "blend"

    @property
    def profit(self) -> bool:
        return self.problem.objective == "profit"

    @property
    def days(self) -> int:
        """Every voyage leaves before this day."""
        return max(math.floor(self.closes.max() + SLACK), 0) + 1

    @cached_property
    def counts(self) -> Ints:
        """The ships of each class."""
        vessels = self.problem.vessels
        named = np.bincount([ship.vessel for ship in self.ships], minlength=len(vessels))
        return np.where(named > 0, named, vessels["count"]).astype(np.int64)

    @cached_property
    def roster(self) -> Roster:
        counts = np.minimum(self.counts, len(self.closes))
        return Roster.of(counts, self.ships, self.days, reuse=self.problem.reuse)

    def ways(self, vessel: int, start: str, end: str) -> list[int]:
        """The routes that a class may take between two ports, shortest first."""
        if start == end:
            return [NO_ROUTE]
        listed = self.by_pair.get(frozenset((start, end)), ())
        return [route for route in listed if not self.routes[route].passages & self.shut[vessel]]

    def sailing_days(self, route: int, speed: float) -> float:
        return 0.0 if route == NO_ROUTE else self.routes[route].distance / (24 * speed)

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
    shut, classes = shut_passages(problem), len(problem.vessels)

    def miles_home(vessel: int, port: str) -> float:
        if port == problem.plant:
            return 0.0
        if sea is not None:
            return sea.miles_home[port, shut[vessel]]
        if not (listed := [routes[n] for n in by_pair.get(frozenset((port, problem.plant)), ())]):
            assert problem.ships is not None
            row, message = (
                list(problem.ships["open_port"]).index(port),
                "No route joins this port to the plant.",
            )
            raise InputError(
                problem.ships.fault(row, "open_port", message, "Add one to the routes.")
            )
        return next((one.distance for one in listed if not one.passages & shut[vessel]), math.inf)

    instance = Instance(
        problem=problem,
        routes=routes,
        by_pair=dict(by_pair),
        shut=shut,
        opens=days - cargoes["window"] / 2,
        closes=days + cargoes["window"] / 2,
        prices=prices * (problem.objective != "blend"),
        plant=_plant(problem, run),
        positions=positions,
        sea=sea,
        longest=max((route.distance for route in routes), default=0.0) or 1.0,
        riskiest=float(np.max([route.risk[:classes] for route in routes], initial=0.0)) or 1.0,
        class_weights=costs / costs.max() if costs.any() else np.ones(len(costs)),
        paces=paces_of(problem),
        fees=fees_of(problem),
        ships=ships_of(problem, miles_home),
        berths=problem.berths,
    )
    for doubt in doubts(problem, instance.ships, risky=any(route.risk.any() for route in routes)):
        run.warn(doubt)
    return instance


def _positions(problem: Problem) -> dict[str, Floats]:
    if problem.ports is None or problem.ports.positions is None:
        return {}
    places = dict(zip(problem.ports["id"], problem.ports.positions, strict=True))
    return {port: places[port] for port in problem.used_ports if port in places}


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
