"""A real fleet: its speeds, its fees, and its ships by name."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stockade.models.voyages.core.passages import passage
from stockade.models.voyages.problem import Problem
from stockade.solving.tolerances import FEASIBILITY

SLACK = FEASIBILITY  # of a day, or of a ship's capacity


class Pace(NamedTuple):
    """A speed that a class may sail at, and the tonnes that it then burns in a day."""

    speed: float
    laden_fuel: float
    ballast_fuel: float
    slot: int  # its place in `Problem.all_speeds`, and so in a route's risks


class Dock(NamedTuple):
    start: float
    end: float


class NamedShip(NamedTuple):
    id: str
    vessel: int
    ready: float  # the first day on which it can leave the plant; infinite if it cannot get there
    docks: tuple[Dock, ...]

    def dock_during(self, depart: float, back: float) -> Dock | None:
        ahead = (dock for dock in self.docks if depart < dock.end - SLACK)
        return next((d for d in ahead if back > d.start + SLACK or depart >= d.start), None)


@dataclass(frozen=True)
class Fees:
    """What one class pays at each place: in ballast, and laden."""

    ports: dict[str, list[float]] = field(default_factory=dict)
    passages: dict[str, list[float]] = field(default_factory=dict)

    def on_leg(self, through: Iterable[str], end: str, *, laden: bool) -> float:
        tolls = sum(self.passages[name][laden] for name in sorted(through) if name in self.passages)
        return tolls + (self.ports[end][laden] if end in self.ports else 0.0)


def paces_of(problem: Problem) -> list[list[Pace]]:
    """By class, fastest first."""
    vessels, table = problem.vessels, problem.speeds
    listed: list[list[Pace]] = [[] for _ in range(len(vessels))]
    if table is not None:
        facts = (table[name].tolist() for name in ("speed", "laden_fuel", "ballast_fuel"))
        classes = table.index_of("vessel", vessels["id"], "vessel class")
        for row, (vessel, speed, laden, ballast) in enumerate(zip(classes, *facts, strict=True)):
            listed[vessel].append(Pace(speed, laden, ballast, len(vessels) + row))
    return [
        sorted(paces, reverse=True) or [Pace(float(vessels["speed"][vessel]), 0.0, 0.0, vessel)]
        for vessel, paces in enumerate(listed)
    ]


def fees_of(problem: Problem) -> list[Fees]:
    """By class. A place is a port if the voyages can call there, and else a passage."""
    fees, table, ports = (
        [Fees() for _ in range(len(problem.vessels))],
        problem.fees,
        problem.port_ids,
    )
    if table is None:
        return fees
    classes = table.index_of("vessel", problem.vessels["id"], "vessel class")
    for row, place in enumerate(table["place"]):
        for payer in fees if classes[row] < 0 else [fees[classes[row]]]:
            book, name = (
                (payer.ports, place) if place in ports else (payer.passages, passage(place))
            )
            rates = book.setdefault(name, [0.0, 0.0])
            rates[False] += float(table["ballast"][row])
            rates[True] += float(table["laden"][row])
    return fees


def ships_of(problem: Problem, miles_home: Callable[[int, str], float]) -> Sequence[NamedShip]:
    """`miles_home` is a class's shortest open way from a port to the plant."""
    if (table := problem.ships) is None:
        return ()
    classes = table.index_of("vessel", problem.vessels["id"], "vessel class").tolist()
    docks, days, ships = _docks(problem, table["id"]), problem.days(table, "open_day"), []
    for row, vessel in enumerate(classes):
        miles = miles_home(vessel, table["open_port"][row] or problem.plant)
        there = days[row] + miles / (24 * problem.vessels["speed"][vessel])
        ready = max(math.ceil(there - SLACK), 0) if math.isfinite(there) else math.inf
        ships.append(NamedShip(table["id"][row], vessel, ready, tuple(sorted(docks.get(row, ())))))
    return ships


def _docks(problem: Problem, ids: Iterable[str]) -> Mapping[int, list[Dock]]:
    docks: dict[int, list[Dock]] = {}
    if (table := problem.off_hire) is not None:
        ships = table.index_of("ship", ids, "ship").tolist()
        starts, ends = (problem.days(table, column).tolist() for column in ("from", "to"))
        for ship, start, end in zip(ships, starts, ends, strict=True):
            docks.setdefault(ship, []).append(Dock(start, end))
    return docks
