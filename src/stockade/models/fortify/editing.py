"""What the workbench offers for `fortify`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from stockade.models.editing import Changes, Draft, Editing, Mark, Row, Slot, Tool, length_unit_of
from stockade.models.fortify.core.names import distinct_names
from stockade.models.fortify.core.rules import ruled
from stockade.models.fortify.problem import Problem
from stockade.schema.errors import Fault, Fix

_PEOPLE = ("population", "pop", "residents", "people", "inhabitants", "households", "calls")
_METRES = ("m", "metre", "metres", "meter", "meters")


class Fortify(Editing):
    starter = MappingProxyType({"protect": 1, "losses": 1})
    slots = (
        Slot(
            "facilities",
            "Facilities",
            "The sites that can be protected, or lost.",
            words=("site", "depot", "station", "warehouse", "store", "hospital", "plant"),
            stand_in="demand",
        ),
        Slot(
            "demand",
            "Demand",
            "Whom they serve: places, each with a weight such as its population.",
            words=("town", "city", "cities", "customer", "tract", "population", "zone"),
            hints={"weight": _PEOPLE},
            fills={"weight": 1},
            stand_in="facilities",
        ),
        Slot(
            "events",
            "Events",
            "Floods, storms or other events, each with its chance and what it takes.",
            words=("flood", "storm", "hazard", "quake", "hurricane", "tornado", "cyclone", "hail"),
            hints={"probability": ("probability", "chance", "likelihood", "aep")},
            main=False,
        ),
        Slot("network", "Roads", words=("road", "street", "graphml"), takes="network", main=False),
    )
    questions = MappingProxyType(
        {
            "What threatens": ("losses", "events"),
            "What you can protect": ("protect", "budget", "max_increase"),
            "What counts as harm": ("within", "service"),
        }
    )
    spending = ("protect", "budget")
    labels = MappingProxyType({"max_increase": "Tolerated increase", "max_snap": "Farthest stray"})
    roles = MappingProxyType({"facilities": "asset", "demand": "context", "events": "threat"})
    challenge = "toggle"
    noun = "facility"

    def tools(self, draft: Draft) -> Sequence[Tool]:
        return (
            Tool("facilities", "Facility", "point", "Add a facility.", {"id": "Facility {}"}),
            Tool(
                "demand",
                "Demand point",
                "point",
                "Add a place to serve. Its weight is 1 until you change it below.",
                {"id": "Place {}", "weight": 1},
            ),
        )

    def units(self, draft: Draft) -> Mapping[str, str]:
        unit = _measured_in(draft) or str(draft.keys.get("distance_unit") or _given_in(draft))
        demand = draft.loaded.get("demand")
        stray = "m" if demand is not None and demand.lonlat else "the unit of x and y"
        return {"within": unit, "unserved_distance": unit, "max_snap": stray}

    def faults(self, draft: Draft) -> Iterator[Fault]:
        label = str(draft.keys.get("distance_unit", "m"))
        if _measured_in(draft) == "m" and label.lower() not in _METRES:
            message = "These roads are measured in metres, and a label converts nothing."
            fix = Fix("Call them metres", {"distance_unit": "m"})
            yield Fault(message, key="distance_unit", value=label, fixes=(fix,))

    def compared(self, rows: Sequence[Row], settings: Row) -> dict[str, Row]:
        choices = super().compared(rows, settings)
        return {name: {"Protected": True, **facts} for name, facts in choices.items()}

    def without_goal(self, fault: Fault, rows: Sequence[Row]) -> Changes | None:
        protected = sum(bool(row.get("protected", True)) for row in rows)
        return {"protect": protected} if fault.key == "max_increase" else None

    def marks(self, instance: Any, rows: Sequence[Row]) -> list[Mark]:
        """The facilities that may be protected; or with `open`, the plan's own sites."""
        problem: Problem = instance.problem
        sites = problem.sites
        listed = {row["id"]: row for row in rows}
        if problem.open is None:
            shown = ~ruled(problem, "protected", "unprotectable")
        else:
            shown = sites.among("id", listed)
        names = distinct_names(sites, "Facility")
        marks = []
        for index in np.flatnonzero(shown):
            x = y = None
            if sites.positions is not None and np.isfinite(sites.positions[index]).all():
                x, y = sites.positions[index].tolist()
            id_ = sites["id"][index]
            row = listed.get(id_, {"protected": False})
            on = bool(row.get("protected", True))
            marks.append(Mark(names[index], x, y, id=id_, on=on, pinned=bool(row.get("fixed"))))
        return marks

    def rows(self, instance: Any, marks: Sequence[Mark]) -> list[Row]:
        sited = instance.problem.open is not None
        return [{"id": mark.id, "protected": mark.on} for mark in marks if mark.on or sited]


def _measured_in(draft: Draft) -> str:
    """The unit of distances that Stockade measures itself; empty if the user gives them."""
    if (network := draft.loaded.get("network")) is not None:
        return length_unit_of(network)
    demand = draft.loaded.get("demand")
    is_straight = not draft.keys.keys() & {"distances", "network"}
    return "km" if is_straight and demand is not None and demand.lonlat else ""


def _given_in(draft: Draft) -> str:
    if "distances" in draft.keys:
        return "the unit of your table of distances"
    return "the unit of the roads' lengths" if "network" in draft.keys else "the unit of x and y"


EDITING = Fortify()
