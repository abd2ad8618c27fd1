"""Reads a plan's rows back into voyages."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from itertools import count

import numpy as np

from stockade.inputs import Column, Schema, Table, TableSource, read_table
from stockade.models.voyages.core.instance import NO_ROUTE, Instance, Plan, Voyage
from stockade.models.voyages.problem import Problem
from stockade.schema.arrays import Bools, Ints
from stockade.schema.errors import InputError, PlanError, suggest

_MADE_ID = re.compile(r"(.+) (?:direct|(?:via|avoiding) [a-z_+]+)(?: \d+)?")
_BENDS = 30.0  # nm by which mending the lanes round headlands may have lengthened a leg
_COLUMNS = (
    Column("voyage", "id", "The voyage that the leg belongs to.", required=False),
    Column("vessel", "id", "The ship's class.", blanks=True),
    Column("cargo", "id", "What the leg delivers; blank on the way home.", blanks=True),
    Column("depart", "day", "The day or date of leaving, on a voyage's first leg.", blanks=True),
    Column("ship", "id", "The ship. Name one for every voyage, or for none.", required=False),
    Column("route", "id", "The route; the shortest open one if blank.", required=False),
    Column("from", "id", "The port that the leg leaves.", required=False),
    Column("to", "id", "The port that it reaches.", required=False),
    Column("arrive", "text", "The day of arrival, as it was saved.", required=False, opt_in=True),
)
_SPEED = Column(
    "speed", "number", "The class's own if blank.", unit="knots", required=False, above=0
)


def _schema(problem: Problem) -> Schema:
    """A named ship tells its class, and a speed counts only where there is a choice."""
    optional = {"vessel"} if problem.ships else set()
    columns = (replace(one, required=False) if one.name in optional else one for one in _COLUMNS)
    return Schema(*columns, *([_SPEED] if problem.speeds else []), plan=True)


def read_plan(instance: Instance, source: TableSource) -> Plan:
    """A voyage's rows are its legs in order. A leg with no route takes the shortest open one."""
    problem, table = instance.problem, read_table(source, _schema(instance.problem), key="plan")
    vessels = table.index_of("vessel", problem.vessels["id"], "vessel class")
    cargoes = table.index_of("cargo", problem.cargoes["id"], "cargo")
    lost = _lost_routes(instance, table)
    known = replace(table, columns={**table.columns, "route": np.where(lost, "", table["route"])})
    routes = known.index_of("route", (route.id for route in instance.routes), "route")
    classes, plan = {ship.id: ship.vessel for ship in instance.ships}, []
    for name, legs in _voyages(table).items():
        ship = _sole(table, name, legs, "ship")
        number = (
            int(vessels[legs].max()) if _sole(table, name, legs, "vessel") else classes.get(ship)
        )
        if number is None and ship and classes:
            message = "There is no such ship."
            raise InputError(table.fault(legs[0], "ship", message, suggest(ship, classes)))
        if number is None:
            message = f"Voyage '{name}' has no vessel."
            raise InputError(table.fault(legs[0], "vessel", message, "Name its class."))
        served = tuple(int(cargo) for cargo in cargoes[legs] if cargo >= 0)
        if not served or (cargoes[legs[:-1]] < 0).any():
            message = "This leg has no cargo, and only a voyage's way home may be empty."
            row = next(row for row in legs if cargoes[row] < 0)
            raise InputError(table.fault(row, "cargo", message, "Name one, or remove the row."))
        ways = _ways(instance, table, name, legs, number, served, routes)
        depart = _departure(instance, table, name, legs[0])
        speeds = np.full(len(ways), problem.vessels["speed"][number])
        if problem.speeds:
            np.copyto(speeds[: len(legs)], table["speed"][legs], where=~table.blank("speed")[legs])
        gone = tuple(table["route"][legs][lost[legs]])
        voyage = Voyage(number, depart, served, ways, name, ship, tuple(speeds.tolist()), gone)
        plan.append(voyage._replace(saved_days=_saved_days(instance, table, legs, voyage)))
    if 0 < len(bare := [voyage.name for voyage in plan if not voyage.ship]) < len(plan):
        raise PlanError(f"Voyage '{bare[0]}' has no ship. Name one for every voyage, or for none.")
    return tuple(plan)


def _lost_routes(instance: Instance, table: Table) -> Bools:
    """Rows whose route has an id of our own making, which these lanes do not give."""
    ids, ports = {route.id for route in instance.routes}, instance.problem.port_ids
    pairs = {f"{a}-{b}" for a in ports for b in ports} if instance.sea else set()
    made = (_MADE_ID.fullmatch(name) for name in table["route"])
    return np.array([bool(m and m[1] in pairs and m[0] not in ids) for m in made], bool)


def _saved_days(
    instance: Instance, table: Table, legs: list[int], voyage: Voyage
) -> tuple[float, ...]:
    """The plan's own days at sea, if they are less by no more than its ports' approaches."""
    if instance.sea is None or table.is_dates("depart") or len(legs) != len(voyage.routes):
        return ()
    try:
        saved = np.array([float(day) for day in table["arrive"][legs]]) - table["depart"][legs]
    except ValueError:
        return ()
    today = np.array(list(map(instance.sailing_days, voyage.routes, voyage.speeds)))
    ends = ([] if way == NO_ROUTE else instance.routes[way].ends for way in voyage.routes)
    approaches = np.array([sum(instance.sea.snapped[port] for port in pair) for pair in ends])
    explained = today - saved <= (approaches + _BENDS) / (24 * np.array(voyage.speeds))
    # Saved days are rounded to four places, and must not make a leg late for that.
    shorter = np.clip(saved - 2e-4, 0, today)
    return tuple(shorter.tolist()) if explained.all() and (today - saved > 2e-4).any() else ()


def _voyages(table: Table) -> dict[str, list[int]]:
    """The rows of each voyage. One with no name begins a voyage if it has a day of departure."""
    rows: dict[str, list[int]] = defaultdict(list)
    name, undated, taken = "", table.blank("depart"), set(table["voyage"])
    spare = (made for number in count(1) if (made := f"V{number}") not in taken)
    for row, given in enumerate(table["voyage"]):
        name = given or (name if name and undated[row] else next(spare))
        rows[name].append(row)
    return rows


def _sole(table: Table, voyage: str, legs: list[int], column: str) -> str:
    named = list(dict.fromkeys(filter(None, table[column][legs])))
    if len(named) > 1:
        raise PlanError(
            f"Voyage '{voyage}' changes {column} from '{named[0]}' to '{named[1]}'. "
            "One ship sails a whole voyage."
        )
    return str(named[0]) if named else ""


def _departure(instance: Instance, table: Table, voyage: str, row: int) -> int:
    if table.blank("depart")[row]:
        message = "A voyage's first leg needs its day of departure."
        raise InputError(table.fault(row, "depart", message, "Fill it in."))
    day = table["depart"][row]
    if table.is_dates("depart"):
        if instance.problem.start is None:
            remedy = "Give day numbers, or set start in the scenario."
            raise InputError(table.fault(row, "depart", "Dates need a start.", remedy))
        day = (day - np.datetime64(instance.problem.start)) / np.timedelta64(1, "D")
    if day != int(day):
        raise PlanError(f"Voyage '{voyage}' leaves on day {day:g}. Ships leave on whole days.")
    return int(day)


def _ways(
    instance: Instance,
    table: Table,
    voyage: str,
    legs: list[int],
    vessel: int,
    served: tuple[int, ...],
    routes: Ints,
) -> tuple[int, ...]:
    plant = instance.problem.plant
    ports = [plant, *instance.problem.cargoes["terminal"][list(served)], plant]
    ways = []
    for place in range(len(served) + 1):
        start, end = ports[place : place + 2]
        route = NO_ROUTE
        for row in legs[place : place + 1]:
            route = int(routes[row])
            for column, port in (("from", start), ("to", end)):
                if table[column][row] not in ("", port):
                    raise PlanError(
                        f"Voyage '{voyage}' has a leg {column} {table[column][row]}, "
                        f"where its cargoes take it from {start} to {end}. List the legs in order."
                    )
        shortest = next(iter(instance.ways(vessel, start, end)), NO_ROUTE)
        ways.append(shortest if route == NO_ROUTE else route)
    return tuple(ways)
