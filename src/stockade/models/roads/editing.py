"""What the workbench offers for `roads`."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from types import MappingProxyType

import numpy as np

from stockade.models.editing import Changes, Draft, Editing, Mark, Row, Slot, Tool, length_unit_of
from stockade.models.roads.core.gates import useful_works
from stockade.models.roads.core.instance import Instance
from stockade.models.roads.core.stretches import asset_name, option_name, road_name
from stockade.models.roads.evaluate import plan_rows, read_plan
from stockade.schema.arrays import Ints

# As in rp00100, RP_20, T25, flood-10 or 100yr. A year such as 2030 is none of these.
_PERIODS = (
    r"(?:^|[^a-z])(?:rp|t)[ _-]?(\d+)",
    r"(\d+)[ _-]?(?:yr|year|y\b)",
    r"^(?:flood|depth)[ _-]?(\d{1,3})\b",
)
_MOST_CORNERS = 12  # of a link's line, for a click to find it


class RoadEditing(Editing):
    slots = (
        Slot(
            "network",
            "Roads",
            "A GIS layer of lines, an OpenStreetMap extract, or a table of links.",
            words=("road", "street", "link", "edge", "graphml", "osm"),
            takes="network",
        ),
        Slot(
            "events",
            "Floods",
            "A GeoTIFF of water depths for each flood; or their outlines.",
            words=("flood", "storm", "hazard", "quake"),
            sample={"id": "100-year flood", "return_period": 100, "days": 3, "depth": "flood.tif"},
            listed=("depth", ".tif", ".tiff"),
        ),
        Slot(
            "demand",
            "Homes",
            "Who is served: places, each with a weight such as its population.",
            words=("home", "town", "village", "tract", "population", "origin"),
            hints={"weight": ("households", "residents", "people", "inhabitants")},
            fills={"weight": 1},
        ),
        Slot(
            "facilities",
            "Facilities",
            "What they must reach: clinics, stations or shelters.",
            words=("clinic", "station", "hospital", "shelter", "school", "destination"),
        ),
        Slot(
            "options",
            "Upgrades",
            "What can be bought. One that lists no assets is on offer for each link.",
            words=("upgrade", "project", "measure", "retrofit"),
            signs=("cost_per_km", "assets"),
            sample={"id": "raise", "cost_per_km": 900_000, "withstands": 1},
        ),
        Slot("trips", "Trips", words=("journey", "matrix"), main=False),
        Slot("depths", "Depths by asset", main=False),
    )
    questions = MappingProxyType(
        {
            "What threatens": ("events", "withstands"),
            "What counts as harm": ("within", "unserved_distance"),
            "What can be bought": ("options", "budget"),
            "In money": ("value", "damage_per_km", "years", "discount_rate", "currency"),
        }
    )
    labels = MappingProxyType(
        {
            "withstands": "Closes in water over",
            "value": "Value of a day's access",
            "max_snap": "Farthest stray",
        }
    )
    roles = MappingProxyType({"facilities": "asset", "demand": "context", "events": "threat"})
    challenge = "toggle"
    noun = "flooded road"
    identity = ("option", "asset")

    def tools(self, draft: Draft) -> Sequence[Tool]:
        if "trips" in draft.keys:
            return ()
        hint = "Add a place to serve. Its weight is 1 until you change it below."
        return (
            Tool("facilities", "Facility", "point", "Add a facility.", {"id": "Facility {}"}),
            Tool("demand", "Home", "point", hint, {"id": "Place {}", "weight": 1}),
        )

    def units(self, draft: Draft) -> Mapping[str, str]:
        roads = draft.loaded.get("network")
        unit = (roads and length_unit_of(roads)) or "the unit of the roads' lengths"
        money = dict.fromkeys(("budget", "value", "damage_per_km"), "currency")
        return {"within": unit, "unserved_distance": unit, "years": "years", **money}

    def complete(self, draft: Draft) -> Changes:
        """A flood map that has just been dropped takes the return period in its name, if any."""
        rows = draft.keys.get("events")
        if not isinstance(rows, list) or not all(isinstance(row, Mapping) for row in rows):
            return {}
        if any("probability" in row for row in rows):
            return {}
        filled = [_with_period(row) for row in rows]
        return {} if filled == rows else {"events": filled}

    def compared(self, rows: Sequence[Row], settings: Row) -> dict[str, Row]:
        choices: dict[str, Row] = {}
        for row in rows:
            name = f"Link {row['asset']}" if row["asset"] else f"Project {row['option']}"
            earlier = f"{choices[name]['Upgrade']} and " if name in choices else ""
            choices[name] = {"Upgrade": earlier + row["option"]}
        return choices

    def marks(self, instance: Instance, rows: Sequence[Row]) -> list[Mark]:
        """A mark for each work that could gain. A click on a link finds one of them by its `path`.

        That is the chosen one; or if none is, the one that keeps it open in the most events.
        """
        works = instance.works
        plan = read_plan(instance, [dict(row) for row in rows]) if rows else works.links[:0]
        chosen = set(plan.tolist())
        pinned = {(row["option"], row["asset"] or "") for row in rows if row.get("fixed")}
        shown = np.union1d(useful_works(instance), plan).tolist()
        by_rank = sorted(shown, key=lambda work: (work in chosen, works.levels[work]))
        clicked = {works.links[work]: work for work in by_rank}
        marks = []
        for work in shown:
            assert instance.problem.options is not None
            link = works.links[work]
            option = instance.problem.options["id"][works.options[work]]
            label = option_name(instance, works.options[work])
            asset = "" if link < 0 else instance.assets.ids[link]
            if link >= 0:
                road = asset_name(instance, link) + (
                    f" ({asset})" if road_name(instance, link) else ""
                )
                label = f"{road}: {label}"
            elif (instance.problem.options["name"] == label).sum() > 1:
                label += f" ({option})"
            members = works.members[works.starts[work] : works.starts[work + 1]]
            x, y, path = (
                _place(instance, members) if link < 0 or clicked[link] == work else (None, None, "")
            )
            is_pinned = (option, asset) in pinned
            marks.append(
                Mark(label, x, y, id=str(work), on=work in chosen, pinned=is_pinned, path=path)
            )
        return marks

    def rows(self, instance: Instance, marks: Sequence[Mark]) -> list[Row]:
        return list(
            plan_rows(instance, np.array([int(mark.id) for mark in marks if mark.on], np.int64))
        )


def _with_period(row: Row) -> Row:
    name = row.get("depth")
    if "return_period" in row or not isinstance(name, str):
        return row
    found = next(filter(None, (re.search(pattern, name.lower()) for pattern in _PERIODS)), None)
    if found is None or not int(found[1]):
        return row
    period = int(found[1])
    return {**row, "name": f"{period:,}-year flood", "return_period": period}


def _place(instance: Instance, assets: Ints) -> tuple[float | None, float | None, str]:
    """`Mark.x`, `y` and `path`: a work's last facility if it has one, and its links' lines."""
    courses = instance.assets.courses
    if courses is None:
        return None, None, ""
    lines = [courses.line(link) for link in assets[assets < instance.assets.links]]
    corners = (
        line[np.linspace(0, len(line) - 1, min(len(line), _MOST_CORNERS)).astype(int)]
        for line in lines
    )
    path = ";".join(" ".join(f"{x:.6f},{y:.6f}" for x, y in line.tolist()) for line in corners)
    if assets[-1] < instance.assets.links:
        return None, None, path
    x, y = courses.line(assets[-1])[0].tolist()
    return x, y, path


EDITING = RoadEditing()
