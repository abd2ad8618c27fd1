"""A prepared scenario, and the shape of a plan.

Classes, cargoes and routes are known by their places in `problem.vessels`, `problem.cargoes` and
`Instance.routes`. Times are in days from day 0, volumes in m³ and distances in nautical miles.
"""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stockade.inputs import Table
from stockade.models.voyages.core.fleet import SLACK, Dock, Fees, NamedShip, Pace
from stockade.models.voyages.core.passages import TITLES
from stockade.models.voyages.core.roster import Jobs, Roster
from stockade.models.voyages.core.routes import Closure, Route
from stockade.models.voyages.core.stock import Plant
from stockade.models.voyages.problem import Problem
from stockade.schema.arrays import Floats, Ints
from stockade.schema.words import in_full
from stockade.solving.tolerances import ROUNDING

if TYPE_CHECKING:
    from stockade.models.voyages.core.sea.alternatives import Sea

NO_ROUTE = -1  # the leg between two cargoes for one terminal


class Voyage(NamedTuple):
    """One round trip from the plant, as a plan chooses it."""

    vessel: int  # the class
    depart: int
    cargoes: tuple[int, ...]  # in the order served
    routes: tuple[int, ...]  # by leg: one to each cargo, and one home
    name: str = ""  # made up when scoring, if blank
    ship: str = ""  # found when scoring, if blank
    speeds: tuple[float, ...] = ()  # by leg; the class's own, if there are none
    lost_routes: tuple[str, ...] = ()  # ids that a saved plan names, and the lanes no longer give
    saved_days: tuple[float, ...] = ()  # at sea by leg, if the plan was made on shorter lanes
    fixed: bool = False  # whether the scenario commits the plan to it
    sailed: bool = False  # whether it left before today, so that only a leg home still obeys rules


Plan = tuple[Voyage, ...]


class Commitment(NamedTuple):
    """A voyage that every plan contains, and what it takes from the others.

    A search sees only these figures, and never holds the voyage itself to a rule.
    """

    voyage: Voyage  # its ship is blank if any of the class may sail it
    able_ship: str  # the voyage's ship; or if that is blank, one that could sail it
    back: float  # the time of return
    free: int  # the first day on which its ship can leave again
    load: float  # drawn from the plant
    cost: float  # its part of the objective, negated under profit


class Sailed(NamedTuple):
    """A voyage that left before today, and each way in which it may still end."""

    voyage: Voyage  # as the standing plan has it
    load: float
    # One for each lawful route and speed home, soonest first; just one if that leg is settled.
    endings: Sequence[Commitment]

    def best_ending(self, free_by: float) -> Commitment:
        """The cheapest that frees the ship by this day. Of equals, that of the standing plan."""
        in_time = [ending for ending in self.endings if ending.free <= free_by]
        least = min(ending.cost for ending in in_time)
        equals = [ending for ending in in_time if ending.cost <= least + ROUNDING * abs(least)]
        return next((ending for ending in equals if ending.voyage == self.voyage), equals[0])


@dataclass(frozen=True)
class Standing:
    """The plan in force, less its cancelled cargoes. Its voyages need not be lawful."""

    voyages: Plan
    table: Table  # its rows, all of them, with ids as the scenario spells them
    cancelled: Sequence[str]  # the ids of its cargoes that the scenario lacks
    ships: Sequence[NamedShip]  # those that it names in classes that have just a count

    @cached_property
    def bookings(self) -> dict[int, tuple[str, int]]:
        """By cargo, its ship and its day of leaving."""
        return {cargo: (one.ship, one.depart) for one in self.voyages for cargo in one.cargoes}

    @cached_property
    def retired(self) -> frozenset[str]:
        """Its ships that their class's count no longer covers. They take no new voyage."""
        return frozenset(ship.id for ship in self.ships if math.isinf(ship.ready))

    def changed(self, voyage: Voyage) -> list[int]:
        """The cargoes of a voyage that this plan has on another ship or day."""
        booking = (voyage.ship, voyage.depart)
        return [cargo for cargo in voyage.cargoes if self.bookings.get(cargo, booking) != booking]


@dataclass(frozen=True)
class Instance:
    """Everything that scoring, searching and drawing need of a scenario."""

    problem: Problem
    routes: Sequence[Route]
    by_pair: Mapping[frozenset[str], Sequence[int]]  # the routes between two ports, shortest first
    shut: Sequence[frozenset[str]]  # by class, the passages that it may not use
    opens: Floats  # by cargo, the start of its window
    closes: Floats  # and the end
    prices: Floats  # by cargo, per m³; 0 under blend
    plant: Plant | None  # None if gas is unlimited and free
    positions: Mapping[str, Floats]  # lon/lat by port; empty if the ports have none
    sea: Sea | None  # None if the routes are listed
    longest: float  # the distance by which blend divides; 1 if no route has any
    riskiest: float  # likewise the risk
    class_weights: Floats  # by class, its daily cost over the largest, by which blend multiplies
    paces: Sequence[Sequence[Pace]]  # by class, fastest first
    fees: Sequence[Fees]  # by class
    ships: Sequence[NamedShip]
    berths: int | None
    max_late: float  # days
    late_cost: float  # for a day
    change_cost: float  # for a cargo
    closures: Sequence[Closure]
    assigned: Mapping[int, str]  # by cargo, the only ship that may carry it
    standing: Standing | None = None
    sailed: Sequence[Sailed] = ()
    fixed: Sequence[Commitment] = ()  # but for those that have sailed

    @property
    def blend(self) -> bool:
        return self.problem.objective == "blend"

    @property
    def profit(self) -> bool:
        return self.problem.objective == "profit"

    @cached_property
    def today(self) -> int:
        """No voyage leaves before this day, unless it has sailed."""
        return self.problem.first_day

    @property
    def days(self) -> int:
        """Every voyage leaves before this day."""
        return max(math.floor(self.closes.max() + self.max_late + SLACK), 0) + 1

    @cached_property
    def counts(self) -> Ints:
        """By class, how many ships it has."""
        vessels = self.problem.vessels
        named = np.bincount([ship.vessel for ship in self.ships], minlength=len(vessels))
        return np.where(named > 0, named, vessels["count"]).astype(np.int64)

    @cached_property
    def roster(self) -> Roster:
        """When ships can sail the voyages that are neither fixed nor sailed."""
        return self.roster_with(())

    def roster_with(self, apart: Sequence[str]) -> Roster:
        """The same, with each ship that is set `apart` as a further class, in that order."""
        ships = self._ships_beside_commitments()
        classes = len(self.counts)
        retired = self.standing.retired if self.standing else frozenset()
        in_count = [ship.vessel for ship in ships.values() if ship.id not in retired]
        unnamed = self.counts - np.bincount(in_count, minlength=classes)
        for number, name in enumerate(apart, classes):
            ships[name] = ships[name]._replace(vessel=number)
        roster = Roster.of(
            unnamed.clip(0, len(self.closes)),  # a ship for each cargo is enough
            list(ships.values()),
            range(self.today, self.days),
            reuse=self.problem.reuse,
            apart=len(apart),
        )
        held = [one for one in self.fixed if not one.voyage.ship]
        jobs = Jobs.of([(one.voyage.vessel, one.voyage.depart, one.free, one.back) for one in held])
        return roster.holding(jobs, [one.able_ship for one in held])

    def _ships_beside_commitments(self) -> dict[str, NamedShip]:
        """The named ships, each off hire during its fixed voyages, or without reuse for ever.

        One that has sailed is ready when it could first be home. A ship that only a fixed voyage
        or the standing plan names, in a class that has just a count, joins them.
        """
        ships = {ship.id: ship for ship in self.known_ships}
        for sailed in self.sailed:
            ship = ships[sailed.voyage.ship]
            home = sailed.endings[0].free if self.problem.reuse and sailed.endings else math.inf
            ships[ship.id] = ship._replace(ready=max(ship.ready, home))
        for commitment in self.fixed:
            voyage = commitment.voyage
            if not voyage.ship:
                continue
            ship = ships.get(voyage.ship) or NamedShip(voyage.ship, voyage.vessel, 0, ())
            if self.problem.reuse:
                away = Dock(voyage.depart, commitment.free)
                ships[ship.id] = ship._replace(docks=tuple(sorted((*ship.docks, away))))
            else:
                ships[ship.id] = ship._replace(ready=math.inf, docks=())
        return ships

    @property
    def known_ships(self) -> list[NamedShip]:
        """Those of the table of ships, and then those that only the standing plan names."""
        return [*self.ships, *(self.standing.ships if self.standing else ())]

    def closure_on(self, route: int, depart: float, arrive: float) -> Closure | None:
        """The first closure that bars a leg at sea between these times, if any."""
        closures = () if route == NO_ROUTE else self.closures
        return next((one for one in closures if one.bars(self.routes[route], depart, arrive)), None)

    def ways(self, vessel: int, start: str, end: str) -> list[int]:
        """The routes that a class may take between two ports, shortest first."""
        if start == end:
            return [NO_ROUTE]
        listed = self.by_pair.get(frozenset((start, end)), ())
        return [route for route in listed if not self.routes[route].passages & self.shut[vessel]]

    def sailing_days(self, route: int, speed: float) -> float:
        """The days at sea on a route, at a speed in knots."""
        return 0.0 if route == NO_ROUTE else self.routes[route].distance / (24 * speed)

    def date(self, day: float) -> str | None:
        """The ISO date on which a time falls; None if the scenario has no calendar."""
        if self.problem.start is None:
            return None
        ordinal = self.problem.start.toordinal() + math.floor(day + SLACK)
        return dt.date.fromordinal(min(max(ordinal, 1), dt.date.max.toordinal())).isoformat()

    def when(self, day: float) -> str:
        """`day 12.5`, with the date if there is a calendar."""
        digits = f"{round(day, 2) + 0.0:,.2f}".rstrip("0").rstrip(".")
        date = self.date(day)
        return f"day {digits} ({date})" if date else f"day {digits}"

    def port_name(self, port: str) -> str:
        """What a reader calls a port: its name in a register of ports, or else its id."""
        ports = self.problem.ports
        return port if ports is None else ports.titles.get(port, port)

    def route_name(self, number: int) -> str:
        """A route's id; but one found at sea has its ports' names in place of their ids."""
        route = self.routes[number]
        if self.sea is None:
            return route.id
        way = route.id.removeprefix("-".join(route.ends))
        return "-".join(map(self.port_name, route.ends)) + way

    def shut_words(self, closure: Closure) -> str:
        """`Suez is shut from day 44 to day 89`."""
        title = TITLES.get(closure.passage, closure.passage)
        return f"{title} is shut from {self.when(closure.start)} to {self.when(closure.end)}"


def in_days(days: float) -> str:
    """`1 day`, `2.5 days`. A span is rounded up to a tenth, so that none is written as 0."""
    tenths = math.ceil(days * 10 - SLACK)
    return f"{in_full(tenths / 10)} {'day' if tenths == 10 else 'days'}"
