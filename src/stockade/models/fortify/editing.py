"""What the workbench offers for `fortify`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from stockade.models.editing import Changes, Draft, Editing, Mark, Row, Slot, Tool, left
from stockade.models.fortify.problem import Problem
from stockade.schema.errors import InputError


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
            fills={"weight": 1},
            stand_in="facilities",
        ),
        Slot("network", "Roads", words=("road", "street", "graphml"), takes="network", main=False),
    )
    main = ("protect", "losses")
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

    def marks(self, instance: Any, rows: Sequence[Row]) -> list[Mark]:
        """With `open`, the plan's own sites. One that is already safe is no choice."""
        problem: Problem = instance.problem
        sites, listed = problem.sites, {row["id"]: row.get("protected", True) for row in rows}
        names = [name or id_ for name, id_ in zip(sites["name"], sites["id"], strict=True)]
        uses, marks = Counter(names), []
        for index, id_ in enumerate(sites["id"].tolist()):
            if sites["rule"][index] in ("protected", "unprotectable") and problem.open is None:
                continue
            if problem.open is None or id_ in listed:
                placed = sites.positions is not None and np.isfinite(sites.positions[index]).all()
                x, y = sites.positions[index].tolist() if placed else (None, None)  # type: ignore[index]
                name = names[index] if uses[names[index]] == 1 else f"{names[index]} ({id_})"
                marks.append(Mark(name, x, y, id=id_, on=bool(listed.get(id_))))
        return marks

    def rows(self, instance: Any, marks: Sequence[Mark]) -> list[Row]:
        sited = instance.problem.open is not None
        return [{"id": mark.id, "protected": mark.on} for mark in marks if mark.on or sited]

    def allowing(self, problem: Problem, marks: Sequence[Mark]) -> Changes:
        return {"protect": sum(mark.on for mark in marks)}

    def pinning(self, instance: Any, marks: Sequence[Mark]) -> Changes:
        problem: Problem = instance.problem
        if problem.facilities is None:
            raise InputError("Pinning needs a table of facilities.")
        sites = problem.facilities
        new = np.isin(sites["id"], [mark.id for mark in marks]) & (sites["rule"] != "protected")
        changes: Changes = {f"facilities.{id_}.rule": "protected" for id_ in sites["id"][new]}
        if problem.max_increase is not None:
            return changes
        if problem.protect is not None:
            return changes | {"protect": left(problem.protect, int(new.sum()))}
        return changes | {"budget": left(problem.budget or 0, float(sites["cost"][new].sum()))}


EDITING = Fortify()
