"""A real fleet: its speeds, its fees, and its ships by name."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stockade.models.voyages.core.passages import passage
from stockade.models.voyages.problem import Problem
from stockade.solving.tolerances import FEASIBILITY

SLACK = FEASIBILITY  # by which rounding may pass a limit: of a day, or of a ship's capacity


class Pace(NamedTuple):
    """A speed that a class may sail at, and the tonnes that it then burns in a day."""

    speed: float  # knots
    laden_fuel: float
    ballast_fuel: float
    slot: int  # its place in `Problem.all_speeds`, and so in a route's risks


class Dock(NamedTuple):
    """A ship must be back at the plant by `start`, and may leave again at `end`."""

    start: float
    end: float


class NamedShip(NamedTuple):
    """A ship that is told from the others of its class."""

    id: str
    vessel: int  # its class
    ready: float  # the first day on which it can leave the plant; infinite if it cannot get there
    docks: tuple[Dock, ...]  # in order

    def dock_during(self, depart: float, back: float) -> Dock | None:
        """The first dock that a voyage between these times would overlap, if any."""
        ahead = (dock for dock in self.docks if depart < dock.end - SLACK)
        return next((d for d in ahead if back > d.start + SLACK or depart >= d.start), None)


@dataclass(frozen=True)
class Fees:
    """What one class pays, by place. Each has [in ballast, laden], so `laden` indexes it."""

    ports: dict[str, list[float]] = field(default_factory=dict)
    passages: dict[str, list[float]] = field(default_factory=dict)

    def on_leg(self, through: Iterable[str], end: str, *, laden: bool) -> float:
        """The tolls of the passages that a leg goes `through`, and the dues at its `end`."""
        tolls = sum(self.passages[name][laden] for name in sorted(through) if name in self.passages)
        return tolls + (self.ports[end][laden] if end in self.ports else 0.0)


def paces_of(problem: Problem) -> list[list[Pace]]:
    """By class, fastest first. A class with no row in `speeds` has its own, and burns nothing."""
    vessels = problem.vessels
    table = problem.speeds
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
    fees = [Fees() for _ in range(len(problem.vessels))]
    table = problem.fees
    if table is None:
        return fees
    ports = problem.port_ids
    classes = table.index_of("vessel", problem.vessels["id"], "vessel class")
    for row, place in enumerate(table["place"]):
        payers = fees if classes[row] < 0 else [fees[classes[row]]]  # a blank means every class
        for payer in payers:
            if place in ports:
                rates = payer.ports.setdefault(place, [0.0, 0.0])
            else:
                rates = payer.passages.setdefault(passage(place), [0.0, 0.0])
            rates[0] += float(table["ballast"][row])
            rates[1] += float(table["laden"][row])
    return fees


def ships_of(problem: Problem) -> Sequence[NamedShip]:
    """The named ships, each ready on its open day. `opening` adds the trip from an open port."""
    if (table := problem.ships) is None:
        return ()
    classes = problem.ship_classes.tolist()
    docks = _docks(problem, table["id"])
    open_days = problem.days(table, "open_day")
    ships = []
    for row, vessel in enumerate(classes):
        ready = max(math.ceil(open_days[row] - SLACK), 0)
        ships.append(NamedShip(table["id"][row], vessel, ready, tuple(sorted(docks.get(row, ())))))
    return ships


def _docks(problem: Problem, ids: Iterable[str]) -> Mapping[int, list[Dock]]:
    """By a ship's place among the `ids`, its rows of `off_hire`."""
    docks: dict[int, list[Dock]] = {}
    if (table := problem.off_hire) is not None:
        ships = table.index_of("ship", ids, "ship").tolist()
        starts, ends = (problem.days(table, column).tolist() for column in ("from", "to"))
        for ship, start, end in zip(ships, starts, ends, strict=True):
            docks.setdefault(ship, []).append(Dock(start, end))
    return docks
