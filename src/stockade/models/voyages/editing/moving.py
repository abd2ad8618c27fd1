"""A schedule as marks that the workbench can move, and those marks as a schedule again.

A mark is a cargo. Its `kind` is its ship, its `x` the day of leaving, and its `note` the rows of
the voyage that it came from. Cargoes with the same ship and day sail together.
"""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, pairwise, product

from stockade.models.editing import Mark, Row
from stockade.models.voyages.core.instance import NO_ROUTE, Instance, Voyage
from stockade.models.voyages.core.sailing import sail
from stockade.models.voyages.problem import Problem
from stockade.schema.errors import PlanError

_COLUMNS = ("voyage", "vessel", "ship", "cargo", "depart", "route", "speed")
_MOST_TRIED = 3_000  # sets of routes and speeds, for one voyage

Way = tuple[int, float]  # a route, and a speed


def fleet(problem: Problem, rows: Sequence[Row]) -> dict[str, str]:
    """Each ship's class. A class with a count has the plan's ships, and then numbered ones."""
    vessels = problem.vessels
    ships: dict[str, str] = {}
    if problem.ships is not None:
        ships = dict(zip(problem.ships["id"], vessels["id"][problem.ship_classes], strict=True))
    listed = set(ships.values())
    ships |= dict(sorted({(row["ship"], row["vessel"]) for row in rows}))
    for vessel, owned in zip(vessels["id"], vessels["count"], strict=True):
        if vessel in listed:
            continue
        lacking = min(int(owned), len(problem.cargoes)) - list(ships.values()).count(vessel)
        spare = (name for number in count(1) if (name := f"{vessel}-{number}") not in ships)
        ships |= {next(spare): vessel for _ in range(lacking)}
    return ships


def marks_of(instance: Instance, rows: Sequence[Row]) -> list[Mark]:
    """A mark for every cargo, in the scenario's order. One that is declined is not `on`."""
    voyages = defaultdict(list)
    for row in rows:
        voyages[row["voyage"]].append(row)
    served = {}
    for legs in voyages.values():
        first = legs[0]
        kept = [{key: leg[key] for key in _COLUMNS if leg.get(key) is not None} for leg in legs]
        note = json.dumps([leg | {"depart": int(first["depart"])} for leg in kept])
        for cargo in (leg["cargo"] for leg in legs[:-1]):
            served[cargo] = Mark(
                name=cargo,
                x=float(first["depart"]),
                id=cargo,
                kind=first["ship"],
                pinned=bool(first.get("fixed")),
                note=note,
            )
    return [served.get(one, Mark(one, id=one, on=False)) for one in instance.problem.cargoes["id"]]


def rows_of_marks(instance: Instance, marks: Sequence[Mark]) -> list[Row]:
    """The plan of these marks. A voyage that none of the moves touches is kept as it was."""
    together = defaultdict(list)
    for mark in marks:
        if mark.on and mark.x is not None:
            together[mark.kind, int(mark.x)].append(mark)
    notes = {mark.id: json.loads(mark.note) for mark in marks if mark.note}
    classes = fleet(instance.problem, [legs[0] for legs in notes.values()])
    taken = {legs[0]["voyage"] for legs in notes.values()}
    spare = (name for number in count(1) if (name := f"V{number}") not in taken)
    inherited = {legs[0]["cargo"]: legs[0]["voyage"] for legs in notes.values()}
    rows: list[Row] = []
    for (ship, day), group in together.items():
        cargoes = [mark.id for mark in group]
        old = notes.get(cargoes[0], [{}])
        same_stops = sorted(leg["cargo"] for leg in old[:-1]) == sorted(cargoes)
        if same_stops and (old[0]["ship"], old[0]["depart"]) == (ship, day):
            rows += old
            continue
        name = next((inherited[cargo] for cargo in cargoes if cargo in inherited), "") or next(
            spare
        )
        voyage = _voyage(instance, cargoes, ship, classes, day)._replace(name=name)
        later = [other for on_ship, other in together if on_ship == ship and other > day]
        rows += _rows(instance, _best_ways(instance, voyage, min(later, default=math.inf)))
    return rows


def _voyage(
    instance: Instance, cargoes: Sequence[str], ship: str, classes: Mapping[str, str], day: int
) -> Voyage:
    """With its stops in the order of their windows, and no routes yet."""
    problem = instance.problem
    if ship not in classes:
        raise PlanError(f"There is no ship '{ship}'.")
    places = {name: place for place, name in enumerate(problem.cargoes["id"])}
    stops = sorted((places[one] for one in cargoes), key=lambda cargo: instance.closes[cargo])
    return Voyage(
        list(problem.vessels["id"]).index(classes[ship]), day, tuple(stops), (), ship=ship
    )


def _best_ways(instance: Instance, voyage: Voyage, needed: float) -> Voyage:
    """The voyage by its cheapest lawful routes and speeds, if it can be back when next `needed`.

    If it cannot, it takes the lawful ones that are back soonest. If none are lawful it takes the
    quickest, so that scoring names a rule which haste does not mend.
    """
    named = next((ship for ship in instance.ships if ship.id == voyage.ship), None)
    tried = [
        voyage._replace(routes=tuple(route for route, _ in ways), speeds=tuple(s for _, s in ways))
        for ways in product(*_ways_by_leg(instance, voyage))
    ]
    best = (math.inf, math.inf)
    chosen = tried[0]
    for one in tried:
        try:
            trip = sail(instance, one)
        except PlanError:
            continue
        clashes = trip.free > needed or (named and named.dock_during(one.depart, trip.back))
        merit = (trip.back if clashes else 0.0, -trip.value if instance.profit else trip.value)
        if merit < best:
            best = merit
            chosen = one
    return chosen


def _ways_by_leg(instance: Instance, voyage: Voyage) -> Iterator[list[Way]]:
    """Quickest first, and so few that every set of them can be tried."""
    problem = instance.problem
    ports = [problem.plant, *problem.cargoes["terminal"][list(voyage.cargoes)], problem.plant]
    most = max(int(_MOST_TRIED ** (1 / (len(ports) - 1))), 1)
    speeds = [pace.speed for pace in instance.paces[voyage.vessel]]
    for start, end in pairwise(ports):
        ways = list(product(instance.ways(voyage.vessel, start, end) or [NO_ROUTE], speeds))
        yield sorted(ways, key=lambda way: instance.sailing_days(*way))[:most]


def _rows(instance: Instance, voyage: Voyage) -> Iterator[Row]:
    problem = instance.problem
    vessel = problem.vessels["id"][voyage.vessel]
    cargoes = [*problem.cargoes["id"][list(voyage.cargoes)], None]
    for cargo, route, speed in zip(cargoes, voyage.routes, voyage.speeds, strict=True):
        at_sea = route != NO_ROUTE
        cells = (
            *(voyage.name, vessel, voyage.ship, cargo, voyage.depart),
            instance.routes[route].id if at_sea else None,
            speed if at_sea and problem.speeds else None,
        )
        yield {key: cell for key, cell in zip(_COLUMNS, cells, strict=True) if cell is not None}
