"""What the workbench offers for `voyages`."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from types import MappingProxyType

from stockade.inputs import Table
from stockade.models.editing import (
    WORLD,
    Calendar,
    Changes,
    Draft,
    Editing,
    Mark,
    Outage,
    Row,
    Sketch,
    Slot,
    Tool,
    rows_of,
)
from stockade.models.voyages.core.instance import Instance, in_days
from stockade.models.voyages.core.passages import TITLES
from stockade.models.voyages.editing.moving import fleet, marks_of, rows_of_marks
from stockade.models.voyages.problem import Problem
from stockade.report.view import Map
from stockade.schema.words import amount, named

_LONGEST_VOYAGE = dt.timedelta(40)
_CARGOES = {
    "id": ("cargo",),
    "terminal": ("destination", "discharge", "port", "buyer"),
    "quantity": ("volume", "m3", "size"),
    "day": ("delivery", "arrival", "eta", "due"),
    "earliest": ("earliest", "opens", "start", "from"),
    "latest": ("latest", "closes", "end", "to"),
}
_VESSELS = {
    "id": ("class", "type", "vessel", "ship"),
    "count": ("number", "ships"),
    "daily_cost": ("hire", "rate", "daily"),
}
_SHIPS = {
    "id": ("ship", "vessel"),
    "vessel": ("class", "type"),
    "open_day": ("open", "available", "free", "ready"),
    "daily_cost": ("hire", "rate", "daily"),
}
_ROUTES = ("Route", "Route home")
_OF_ONE_SHIP = ("open_day", "open_port", "ship", "shipname", "vesselname", "imo")


class Voyages(Editing):
    starter = MappingProxyType({"objective": "cost"})
    slots = (
        Slot("cargoes", "Cargoes", words=("cargo", "deliveries", "orders"), hints=_CARGOES),
        Slot("vessels", "Classes of ship", words=("class",), hints=_VESSELS, signs=("count",)),
        Slot("ports", "Ports", words=("terminal",), hints={"id": ("port", "terminal")}),
        Slot("ships", "Named ships", words=("fleet",), hints=_SHIPS, signs=_OF_ONE_SHIP),
        Slot("incidents", "Incidents", words=("pira", "attack"), main=False),
        Slot("zones", "Zones of risk", fills={"weight": 1}, takes="polygons", main=False),
    )
    questions = MappingProxyType(
        {
            "The programme": ("plant", "start", "max_stops"),
            "What threatens": ("closed", "incidents"),
            "What counts": ("objective", "price", "cost_unit"),
        }
    )
    labels = MappingProxyType(
        {
            "max_stops": "Most stops",
            "max_snap": "Farthest port",
            "standing": "Standing plan",
            "change_cost": "Cost of a change",
            "max_late": "Most days late",
            "late_cost": "Cost of a day late",
        }
    )
    challenge = "schedule"
    noun = "cargo"
    roles = MappingProxyType({"ports": "asset", "incidents": "context", "zones": "threat"})

    def tools(self, draft: Draft) -> Sequence[Tool]:
        if "routes" in draft.keys:
            return ()
        zone = "Dangerous water. A weight of 1 is as bad as the worst zone of the incidents."
        return (
            Tool("zones", "Zone of risk", "area", zone, {"name": "Zone {}", "weight": 1}),
            Tool("ports", "Port", "point", "Add a port, and name it below.", {"id": "Port {}"}),
        )

    def sketch(self, draft: Draft, drawn: Map | None) -> Sketch | None:
        return super().sketch(draft, drawn if "routes" in draft.keys else drawn or WORLD)

    def complete(self, draft: Draft) -> Changes:
        """The plant, if just one port takes no cargo; and a start in time for any first voyage."""
        ports = draft.loaded.get("ports")
        cargoes = draft.loaded.get("cargoes")
        found: Changes = {}
        if ports and cargoes and len(others := set(ports["id"]) - set(cargoes["terminal"])) == 1:
            found["plant"] = others.pop()
        if (
            cargoes
            and cargoes.is_dates("day")
            and (days := list(filter(None, cargoes["day"].tolist())))
        ):
            found["start"] = (min(days) - _LONGEST_VOYAGE).date().replace(day=1)
        return {key: value for key, value in found.items() if key not in draft.keys}

    def choices(self, draft: Draft) -> Mapping[str, Mapping[str, str]]:
        choices = {"closed": {name: title[0].upper() + title[1:] for name, title in TITLES.items()}}
        if (ports := draft.loaded.get("ports")) is not None:
            choices["plant"] = {port: ports.titles.get(port, port) for port in ports["id"]}
        return choices

    def compared(self, rows: Sequence[Row], settings: Row) -> dict[str, Row]:
        """Each cargo with its leg. The way home goes with a voyage's last cargo."""
        choices: dict[str, Row] = {}
        name = ""
        for row in rows:
            if row["cargo"] is None:
                home = {"Route home": row["route"], "Knots home": row.get("speed")}
                choices[name] = {**choices[name], **home}
                continue
            name = named("Cargo", row["cargo"])
            choices[name] = {
                "Ship": row["ship"],
                "Route": row["route"],
                "Knots": row.get("speed"),
                "Leaves": _when(row["depart"], settings.get("start")),
                "Arrives": _when(row["arrive"], settings.get("start")),
            }
        return choices

    def annotated(self, choices: dict[str, Row], details: Row) -> dict[str, Row]:
        """Each cargo's lateness, and its routes as the report names them."""
        names = {route["id"]: route.get("name") for route in details.get("routes", ())}
        late = {named("Cargo", one): in_days(days) for one, days in details.get("late", {}).items()}
        return {
            cargo: {
                **facts,
                **{key: names[facts[key]] for key in _ROUTES if names.get(facts.get(key))},
                "Late": late.get(cargo),
            }
            for cargo, facts in choices.items()
        }

    def marks(self, instance: Instance, rows: Sequence[Row]) -> list[Mark]:
        return marks_of(instance, rows)

    def rows(self, instance: Instance, marks: Sequence[Mark]) -> list[Row]:
        return rows_of_marks(instance, marks)

    def calendar(self, instance: Instance, rows: Sequence[Row]) -> Calendar:
        problem = instance.problem
        used = sorted({name for route in instance.routes for name in route.passages})
        titles = {name: TITLES.get(name, name) for name in used}
        passages = {name: title[0].upper() + title[1:] for name, title in titles.items()}
        return Calendar(problem.start, instance.today, list(fleet(problem, rows)), passages)

    def replanned(
        self, problem: Problem, rows: Sequence[Row], today: int, outages: Sequence[Outage]
    ) -> Changes:
        """A table that gains rows is written into the study. Ships need names to go off hire."""
        changes: Changes = {"today": _day(problem, None, today)}
        for key, kind in (("off_hire", "ship"), ("closures", "passage")):
            table = getattr(problem, key)
            added = [
                {kind: one.name, "from": _day(problem, table, one.start)}
                | {"to": _day(problem, table, one.end, "to")}
                for one in outages
                if one.kind == kind
            ]
            if new := [row for row in added if row not in rows_of(table)]:
                changes[key] = [*rows_of(table), *new]
        classes = fleet(problem, rows)
        listed = set(problem.ships["id"] if problem.ships else ())
        lost = {one.name for one in outages if one.kind == "ship"}
        if unnamed := {classes[ship] for ship in (lost - listed) & classes.keys()}:
            names = [{"id": ship, "vessel": of} for ship, of in classes.items() if of in unnamed]
            changes["ships"] = [*rows_of(problem.ships), *names]
        return changes


def _day(problem: Problem, table: Table | None, day: int, column: str = "from") -> int | dt.date:
    """A day for a table's column: a date, unless the study has none or that column has numbers."""
    if problem.start is None or (table and not table.is_dates(column)):
        return day
    return problem.start + dt.timedelta(day)


def _when(day: float | str, start: str | None) -> str:
    if isinstance(day, str):
        return day[:10]
    if start is None:
        return f"day {amount(round(day, 1))}"
    return str(dt.date.fromisoformat(str(start)) + dt.timedelta(day))


EDITING = Voyages()
