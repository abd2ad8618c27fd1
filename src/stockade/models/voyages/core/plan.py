"""Reads a plan's rows, which are legs, back into voyages."""

from __future__ import annotations

import contextlib
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import count, pairwise

import numpy as np

from stockade.inputs import Schema, Table, TableSource, read_table
from stockade.models.voyages.core.instance import NO_ROUTE, Instance, Plan, Voyage
from stockade.models.voyages.core.sailing import is_past, trip_of
from stockade.models.voyages.core.tables import PLAN_COLUMNS
from stockade.models.voyages.problem import Problem
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import InputError, PlanError, suggest
from stockade.schema.words import amount

_ID_OF_A_FOUND_ROUTE = re.compile(r"(.+) (?:direct|(?:via|avoiding) [a-z_+]+)(?: \d+)?")
_BENDS = 30.0  # nm by which mending the lanes round headlands may have lengthened a leg
_SAME_NM = 0.1  # saved times tell a leg's length to about this
_SAVED_ROUNDING = 2e-4  # days: a leg's two times are each saved to four places


def read_plan(instance: Instance, source: TableSource) -> Plan:
    table = read_table(source, _schema(instance.problem), key="plan")
    if instance.standing is None:
        return voyages_of(instance, table)
    check_ships_named(table, "With a standing plan, it matters which ship sails each voyage.")
    return voyages_of(instance, with_routes_refound(instance, table))


def check_ships_named(table: Table, why: str) -> None:
    """Raises `InputError` at the first voyage that names no ship."""
    for name, rows in rows_by_voyage(table).items():
        if not any(table["ship"][rows]):
            message = f"Voyage '{name}' has no ship. {why}"
            raise InputError(table.fault(rows[0], "ship", message, "Name one for every voyage."))


def saved_numbers(table: Table, column: str) -> Floats:
    """A column of days that a solve wrote, by row. NaN where a cell holds no number."""
    numbers = np.full(len(table), np.nan)
    for row, cell in enumerate(table[column].tolist()):
        with contextlib.suppress(ValueError, TypeError):
            numbers[row] = float(cell)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def with_routes_refound(instance: Instance, table: Table) -> Table:
    """The plan with today's id for each route that was found at sea.

    An id says which way a route goes, but its number and the order of its ports depend on the
    rest of the scenario. So of the routes that go that way, a leg takes one whose length fits its
    saved times exactly. Those times may have been rounded or edited, so if none does it keeps its
    number; and if that is gone, it takes the nearest in length, or else the shortest.
    """
    if instance.sea is None:
        return table
    by_way = defaultdict(list)
    namesakes = {}  # each route's id, by that with its ports in either order
    for route in sorted(instance.routes, key=lambda route: route.distance):
        way = route.id.removeprefix("-".join(route.ends))
        for ends in (route.ends, route.ends[::-1]):
            by_way[_unnumbered("-".join(ends) + way)].append(route)
            namesakes["-".join(ends) + way] = route.id
    problem = instance.problem
    own_speeds = dict(zip(problem.vessels["id"], problem.vessels["speed"], strict=True))
    speeds = np.array([own_speeds.get(vessel, np.nan) for vessel in table["vessel"]])
    if "speed" in table.columns:
        speeds = np.where(table.blank("speed"), speeds, table["speed"])
    miles = (saved_numbers(table, "arrive") - saved_numbers(table, "depart")) * 24 * speeds
    ids = table["route"].copy()
    for row, name in enumerate(table["route"]):
        if routes := by_way.get(_unnumbered(name)):
            misfits = {one.id: np.nan_to_num(abs(one.distance - miles[row])) for one in routes}
            nearest = min(misfits, key=misfits.__getitem__)
            namesake = namesakes.get(name, nearest)
            renumbered = misfits[nearest] <= _SAME_NM < misfits[namesake]
            ids[row] = nearest if renumbered else namesake
    return replace(table, columns={**table.columns, "route": ids})


def _unnumbered(route_id: str) -> str:
    return re.sub(r" \d+$", "", route_id)


def _schema(problem: Problem) -> Schema:
    """Only a named ship can tell its class, and a speed counts only where there is a choice."""
    columns = {column.name: column for column in PLAN_COLUMNS}
    if not problem.ships:
        columns["vessel"] = replace(columns["vessel"], required=True)
    if not problem.speeds:
        del columns["speed"]
    return Schema(*columns.values(), plan=True)


def voyages_of(instance: Instance, table: Table) -> Plan:
    """A voyage's rows are its legs in order. The way home may be left out.

    A leg with no route takes the shortest open one, and with no speed its class's own. Rows that
    name nothing known raise `InputError`, and rows that contradict each other `PlanError`. The
    rules of sailing are not checked here.
    """
    reader = _LegReader.of(instance, table)
    rows = rows_by_voyage(table)
    plan = tuple(reader.voyage(name, legs) for name, legs in rows.items())
    bare = [voyage.name for voyage in plan if not voyage.ship]
    if 0 < len(bare) < len(plan):
        message = f"Voyage '{bare[0]}' has no ship."
        remedy = "Name one for every voyage, or for none."
        raise PlanError(table.fault(rows[bare[0]][0], "ship", message, remedy))
    return plan


def rows_by_voyage(table: Table) -> dict[str, list[int]]:
    """The rows of each voyage. One with no name begins a voyage if it has a day of departure."""
    taken = set(table["voyage"])
    spare = (made for number in count(1) if (made := f"V{number}") not in taken)
    undated = table.blank("depart")
    rows: dict[str, list[int]] = defaultdict(list)
    name = ""
    for row, given in enumerate(table["voyage"]):
        continues = name and undated[row]
        name = given or (name if continues else next(spare))
        rows[name].append(row)
    return rows


@dataclass(frozen=True)
class _LegReader:
    """A plan's table, with its ids looked up. The arrays are by row, and hold -1 for a blank."""

    instance: Instance
    table: Table
    vessels: Ints
    cargoes: Ints
    routes: Ints
    lost: Bools  # the row names a route that was found at sea, and that the lanes no longer give

    @staticmethod
    def of(instance: Instance, table: Table) -> _LegReader:
        problem = instance.problem
        lost = _lost_routes(instance, table)
        known_routes = np.where(lost, "", table["route"])
        known = replace(table, columns={**table.columns, "route": known_routes})
        return _LegReader(
            instance=instance,
            table=table,
            vessels=table.index_of("vessel", problem.vessels["id"], "vessel class"),
            cargoes=table.index_of("cargo", problem.cargoes["id"], "cargo"),
            routes=known.index_of("route", (route.id for route in instance.routes), "route"),
            lost=lost,
        )

    def voyage(self, name: str, legs: list[int]) -> Voyage:
        """The voyage whose rows are `legs`."""
        table = self.table
        ship = self._sole(name, legs, "ship")
        vessel = self._vessel(name, legs, ship)
        served = self._served(legs)
        routes = self._routes(name, legs, vessel, served)
        speeds = np.full(len(routes), self.instance.problem.vessels["speed"][vessel])
        if "speed" in table.columns:
            np.copyto(speeds[: len(legs)], table["speed"][legs], where=~table.blank("speed")[legs])
        voyage = Voyage(
            vessel=vessel,
            depart=self._departure(name, legs[0]),
            cargoes=served,
            routes=routes,
            name=name,
            ship=ship,
            speeds=tuple(speeds.tolist()),
            lost_routes=tuple(table["route"][legs][self.lost[legs]]),
        )
        voyage = self._with_blanks_as_sailed(voyage, legs)
        return voyage._replace(saved_days=_saved_days(self.instance, table, legs, voyage))

    def _with_blanks_as_sailed(self, voyage: Voyage, legs: list[int]) -> Voyage:
        """On a leg that is past, a route or speed that is not given is the standing plan's."""
        instance, table = self.instance, self.table
        same = (one.voyage for one in instance.sailed if one.voyage.cargoes == voyage.cargoes)
        if (sailed := next(same, None)) is None:
            return voyage
        routes, speeds = list(voyage.routes), list(voyage.speeds)
        for place, leg in enumerate(trip_of(instance, sailed).legs):
            if not is_past(instance, sailed, leg):
                continue
            left_out = place >= len(legs)
            if left_out or not table["route"][legs[place]]:
                routes[place] = sailed.routes[place]
            if left_out or "speed" not in table.columns or table.blank("speed")[legs[place]]:
                speeds[place] = sailed.speeds[place]
        return voyage._replace(routes=tuple(routes), speeds=tuple(speeds))

    def _sole(self, voyage: str, legs: list[int], column: str) -> str:
        """The one value that a voyage's rows give in a column; blank if they give none."""
        cells = self.table[column]
        named = list(dict.fromkeys(filter(None, cells[legs])))
        if len(named) > 1:
            row = next(row for row in legs if cells[row] == named[1])
            message = f"Voyage '{voyage}' changes {column} from '{named[0]}' to '{named[1]}'."
            remedy = "One ship sails a whole voyage."
            raise PlanError(self.table.fault(row, column, message, remedy))
        return str(named[0]) if named else ""

    def _vessel(self, voyage: str, legs: list[int], ship: str) -> int:
        """The class that the rows name, or else that of their named ship."""
        if self._sole(voyage, legs, "vessel"):
            return int(self.vessels[legs].max())
        class_of = {one.id: one.vessel for one in self.instance.ships}
        if ship in class_of:
            return class_of[ship]
        if ship and class_of:
            message = "There is no such ship."
            raise InputError(self.table.fault(legs[0], "ship", message, suggest(ship, class_of)))
        message = f"Voyage '{voyage}' has no vessel."
        raise InputError(self.table.fault(legs[0], "vessel", message, "Name its class."))

    def _served(self, legs: list[int]) -> tuple[int, ...]:
        served = tuple(int(cargo) for cargo in self.cargoes[legs] if cargo >= 0)
        if not served or (self.cargoes[legs[:-1]] < 0).any():
            row = next(row for row in legs if self.cargoes[row] < 0)
            message = "This leg has no cargo, and only a voyage's way home may be empty."
            remedy = "Name one, or remove the row."
            raise InputError(self.table.fault(row, "cargo", message, remedy))
        return served

    def _routes(
        self, voyage: str, legs: list[int], vessel: int, served: tuple[int, ...]
    ) -> tuple[int, ...]:
        """By leg, its route; `NO_ROUTE` within a port, or where none is named and none is open."""
        problem = self.instance.problem
        ports = [problem.plant, *problem.cargoes["terminal"][list(served)], problem.plant]
        routes = []
        for place, (start, end) in enumerate(pairwise(ports)):
            route = NO_ROUTE
            if place < len(legs):
                self._check_ends(voyage, legs[place], start, end)
                route = int(self.routes[legs[place]])
            if route == NO_ROUTE:
                route = next(iter(self.instance.ways(vessel, start, end)), NO_ROUTE)
            routes.append(route)
        return tuple(routes)

    def _check_ends(self, voyage: str, row: int, start: str, end: str) -> None:
        for column, port in (("from", start), ("to", end)):
            given = self.table[column][row]
            if given not in ("", port):
                message = (
                    f"Voyage '{voyage}' has a leg {column} {given}, "
                    f"where its cargoes take it from {start} to {end}."
                )
                raise PlanError(self.table.fault(row, column, message, "List the legs in order."))

    def _departure(self, voyage: str, row: int) -> int:
        table = self.table
        start = self.instance.problem.start
        if table.blank("depart")[row]:
            message = "A voyage's first leg needs its day of departure."
            raise InputError(table.fault(row, "depart", message, "Fill it in."))
        day = table["depart"][row]
        if table.is_dates("depart"):
            if start is None:
                remedy = "Give day numbers, or set start in the scenario."
                raise InputError(table.fault(row, "depart", "Dates need a start.", remedy))
            day = (day - np.datetime64(start)) / np.timedelta64(1, "D")
        if day != int(day):
            message = f"Voyage '{voyage}' leaves on day {amount(day)}."
            raise PlanError(table.fault(row, "depart", message, "Ships leave on whole days."))
        return int(day)


def _lost_routes(instance: Instance, table: Table) -> Bools:
    """By row, whether its route has an id of our own making, which these lanes do not give."""
    ids = {route.id for route in instance.routes}
    ports = instance.problem.port_ids
    pairs = {f"{a}-{b}" for a in ports for b in ports} if instance.sea else set()

    def is_lost(name: str) -> bool:
        match = _ID_OF_A_FOUND_ROUTE.fullmatch(name)
        return match is not None and match[1] in pairs and name not in ids

    return np.array([is_lost(name) for name in table["route"]], bool)


def _saved_days(
    instance: Instance, table: Table, legs: list[int], voyage: Voyage
) -> tuple[float, ...]:
    """By leg, the days at sea that the plan was saved with, if it was made on shorter lanes.

    That is believed only where the ports' approaches and `_BENDS` explain the difference on every
    leg. Otherwise there are none, and the voyage is timed on today's lanes.
    """
    if instance.sea is None or table.is_dates("depart") or len(legs) != len(voyage.routes):
        return ()
    try:
        saved = np.array([float(day) for day in table["arrive"][legs]]) - table["depart"][legs]
    except ValueError:
        return ()
    today = np.array(list(map(instance.sailing_days, voyage.routes, voyage.speeds)))
    ends = ([] if route == NO_ROUTE else instance.routes[route].ends for route in voyage.routes)
    approaches = np.array([sum(instance.sea.snapped[port] for port in pair) for pair in ends])
    longer_by = today - saved
    explained = longer_by <= (approaches + _BENDS) / (24 * np.array(voyage.speeds))
    if not explained.all() or not (longer_by > _SAVED_ROUNDING).any():
        return ()
    return tuple(np.clip(saved - _SAVED_ROUNDING, 0, today).tolist())
