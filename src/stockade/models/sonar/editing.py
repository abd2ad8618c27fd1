"""What the workbench offers for `sonar`."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from stockade.inputs import Table, read_table
from stockade.inputs.distance import distance
from stockade.models.editing import WORLD, Draft, Editing, Mark, Row, Sketch, Slot, Tool
from stockade.models.sonar.core.instance import Instance
from stockade.models.sonar.core.plan import spare_names
from stockade.models.sonar.core.tables import PLAN
from stockade.models.sonar.core.traffic_files import TrafficFiles
from stockade.models.sonar.core.water.ais import weight_keys
from stockade.models.sonar.problem import Problem
from stockade.report.view import Map, Points
from stockade.schema.errors import Fault
from stockade.schema.words import amount, digits, named

_ROOM = np.array([-0.1, 0.1])  # degrees
_ABOUT_TYPES = "What can be bought: each type's price, its arc, and its chance up to each range."
_ASSETS = ("berth", "terminal", "jetty", "pier")
_SITE = "A place on a quay or pier. Once there are sites, only they take new sonars."
_RANGES = {"ranges": ("range", "reach")}
_TYPE = {"id": "omni", "cost": 18, "arc": 360, "ranges": "400, 800", "detection": "0.95, 0.7"}


class Sonar(Editing):
    starter = MappingProxyType({"detection_by": "metres"})
    slots = (
        Slot("area", "Water", takes="polygons"),
        Slot("traffic", "Ships' positions", words=("ais",)),
        Slot("types", "Sonar types", _ABOUT_TYPES, words=("sonar",), hints=_RANGES, sample=_TYPE),
        Slot("assets", "Assets", words=_ASSETS, hints={"name": _ASSETS}, main=False),
        Slot("sites", "Sites", words=("mount", "quay"), main=False),
    )
    questions = MappingProxyType(
        {
            "What threatens": ("vessel_weights", "attacks"),
            "What can be bought": ("types", "headings"),
            "The budget": ("budget", "cost_unit"),
        }
    )
    labels = MappingProxyType({"min_mobile_share": "Least mobile share"})
    roles = MappingProxyType(
        {
            "area": "water",
            "traffic": "context",
            "assets": "asset",
            "sites": "before",
            "installed": "existing",
            "forbidden": "forbidden",
        }
    )
    challenge = "move"
    noun = "sonar"

    def tools(self, draft: Draft) -> Sequence[Tool]:
        if "cells" in draft.keys:
            return ()
        asset = "A berth or terminal to guard."
        harm = "Its criticality: the harm of an attack here"
        return (
            Tool("area", "Water", "area", "The water to watch."),
            Tool("assets", "Asset", "point", asset, {"name": "Asset {}"}, harm, "criticality"),
            Tool("sites", "Site", "point", _SITE, {"id": "Site {}"}),
            Tool("forbidden", "Forbidden area", "area", "Water that cannot take a sonar."),
        )

    def doubts(self, draft: Draft) -> Iterator[Fault]:
        weights = draft.keys.get("vessel_weights")
        if not isinstance(weights, Mapping) or not (kinds := _vessel_types(draft)):
            return
        matched = {"other"}.union(*(weight_keys(weights, kind) for kind in kinds))
        for name in (name for name in weights if name not in matched):
            message = f"No vessel has the type '{name}', so its weight changes nothing."
            yield Fault(message, "Use an AIS code, or a name such as tanker.", key="vessel_weights")

    def sketch(self, draft: Draft, drawn: Map | None) -> Sketch | None:
        if "cells" in draft.keys:
            return super().sketch(draft, drawn)
        drawn = drawn or WORLD
        places = [one for one in drawn.layers if isinstance(one, Points) and np.size(one.x)]
        if places and "area" not in draft.keys:  # room to draw the water in
            x, y = (np.ravel(axis)[0] + _ROOM for axis in (places[0].x, places[0].y))
            room = Points(name="", role="context", x=x, y=y, hidden=True)
            drawn = replace(drawn, layers=[room, *drawn.layers])
        return super().sketch(draft, drawn)

    def compared(self, rows: Sequence[Row], settings: Row) -> dict[str, Row]:
        """Units are numbered afresh in each run, so a sonar goes by its type and place."""
        choices: dict[str, Row] = {}
        for row in rows:
            axes = ("lon", "lat") if row.get("lon") is not None else ("row", "col")
            place = ", ".join(f"{axis} {digits(row[axis], 7)}" for axis in axes)
            place = named("site", row["site"]) if row.get("site") else place
            has_periods = any(other["period"] != row["period"] for other in rows)
            when = f", in period {row['period']}" if has_periods else ""
            column = "heading" if "heading" in row else "facing"
            aim = "all round" if row[column] is None else amount(row[column], "degrees")
            choices[f"{row['type']} at {place}{when}"] = {column.capitalize(): aim}
        return choices

    def kinds(self, problem: Problem) -> Sequence[Mark]:
        types = zip(problem.types["id"], problem.types["arc"], strict=True)
        share = 0.0 if problem.headings else 0.5  # of an arc, from north to the first way's middle
        return [
            Mark("", kind=kind, facing=share * arc if arc < 360 else None) for kind, arc in types
        ]

    def marks(self, instance: Instance, rows: Sequence[Row]) -> list[Mark]:
        """A plan's heading is where a sector starts, and a mark faces its middle."""
        if not rows:
            return []
        table = read_table(list(rows), PLAN, key="plan")
        arcs = _arcs(instance)
        centres = instance.water.centres[instance.water.locate(table)].tolist()
        posts = [
            Mark(
                f"Sonar {row['unit']}",
                x,
                y,
                id=str(row["unit"]),
                kind=row["type"],
                facing=_middle(row, arcs[row["type"]]),
                pinned=bool(row.get("fixed")),
            )
            for row, (x, y) in zip(rows, centres, strict=True)
        ]
        marks = []
        for _, unit in itertools.groupby(posts, lambda mark: mark.id):
            own = list(unit)
            if len(set(own)) == 1:
                marks.append(own[0])
            else:
                marks += [replace(mark, frame=period) for period, mark in enumerate(own)]
        return marks

    def rows(self, instance: Instance, marks: Sequence[Mark]) -> list[Row]:
        water = instance.water
        arcs = _arcs(instance)
        spare = spare_names({mark.id for mark in marks})
        on_site = ~instance.forbidden | (instance.problem.sites is None)
        rows: list[Row] = []
        for mark in marks:
            row: dict[str, Any] = {"unit": mark.id or next(spare), "type": mark.kind}
            if mark.frame is not None:
                row["period"] = instance.periods[mark.frame]
            away = distance(np.array([[mark.x, mark.y]]), water.centres, lonlat=water.lonlat)
            away = np.where(on_site, away.ravel(), np.inf)
            arc = arcs[mark.kind]
            facing = (mark.facing or 0) % 360
            row[instance.aims.column] = facing if instance.aims.centred else facing // arc * arc
            rows.append({**row, **water.place(int(away.argmin()))})
        return rows


def _vessel_types(draft: Draft) -> set[str]:
    """The types that the traffic reports, ashore too; none until it has been read."""
    traffic = draft.loaded.get("traffic")
    if isinstance(traffic, TrafficFiles):
        return {kind for one in traffic.readings.values() for kind in one.tally.vessel_types()}
    if isinstance(traffic, Table) and traffic.has("vessel_type"):
        return set(traffic["vessel_type"].tolist())
    return set()


def _arcs(instance: Instance) -> dict[str, float]:
    return dict(zip(instance.problem.types["id"], instance.aims.arcs.tolist(), strict=True))


def _middle(row: Row, arc: float) -> float | None:
    """The centre of what a plan's row hears, unless it hears all round."""
    if arc == 360:
        return None
    return float(row["heading"] + arc / 2 if row.get("facing") is None else row["facing"])


EDITING = Sonar()
