"""What the workbench offers for `monitors`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from stockade.inputs.distance import distance
from stockade.models.editing import (
    UNNAMED_UNIT,
    Changes,
    Draft,
    Mark,
    Point,
    Row,
    Sketch,
    Slot,
    Tool,
)
from stockade.models.monitors.evaluate import nearest_lawful
from stockade.models.sensor_editing import SENSOR_HEADERS, SensorEditing
from stockade.report.view import Map, Points, Role

_ENDS: dict[str, tuple[str, Role]] = {"entries": ("Entries", "entry"), "exits": ("Exits", "asset")}
_TYPE = {"id": "dome", "cost": 900, "radius": 80, "rate": 0.02, "arc": 90}
_AGAIN = "Click one again to take it back."


class Monitors(SensorEditing):
    starter = MappingProxyType({"monitors": 3})
    slots = (
        Slot("network", "Streets or paths", takes="network"),
        Slot("sites", "Mounts", words=("mast", "mount", "pole"), main=False),
        Slot(
            "types",
            "Monitor types",
            words=("camera", "catalog"),
            hints=SENSOR_HEADERS,
            sample=_TYPE,
            main=False,
        ),
        Slot("obstacles", "Obstacles", words=("building",), takes="polygons", main=False),
    )
    questions = MappingProxyType(
        {
            "What threatens": ("entries", "exits"),
            "What can be bought": ("monitors", "types", "budget"),
            "What a monitor sees": ("radius", "rate", "arc", "headings"),
        }
    )
    spending = ("monitors", "budget")
    labels = MappingProxyType({"max_snap": "Farthest stray"})
    roles = MappingProxyType({"sites": "before", "installed": "existing", "obstacles": "obstacle"})
    noun = "monitor"

    def tools(self, draft: Draft) -> Sequence[Tool]:
        if getattr(draft.loaded.get("network"), "positions", None) is None:
            return ()
        return (
            Tool("entries", "Entry", "point", f"A junction where an intruder may start. {_AGAIN}"),
            Tool("exits", "Exit", "point", f"A junction that he must not reach unseen. {_AGAIN}"),
            Tool("sites", "Mount", "point", "Once there are mounts, only they take new monitors."),
            Tool("installed", "Installed monitor", "point", "A monitor that is already there."),
            Tool("obstacles", "Obstacle", "area", "A building that blocks the view."),
        )

    def units(self, draft: Draft) -> Mapping[str, str]:
        if (network := draft.loaded.get("network")) is None:
            return {}
        if not (unit := "m" if network.lonlat else draft.keys.get("distance_unit")):
            return {"radius": f"{UNNAMED_UNIT} x and y"}
        return {
            "radius": str(unit),
            "m, or the unit of x and y": str(unit),
            "m, or that of x and y": str(unit),
            "per m, or per unit of x and y": f"per {unit}",
        }

    def sketch(self, draft: Draft, drawn: Map | None) -> Sketch | None:
        network = draft.loaded.get("network")
        plain = super().sketch(draft, drawn)
        if plain is None or network is None or network.positions is None:
            return plain
        layers = [layer for layer in plain.map.layers if layer.role not in ("entry", "asset")]
        for key, (name, role) in _ENDS.items():
            chosen = np.isin(network.ids, _nodes(draft, key))
            x, y = network.positions[chosen].T
            hover = network.ids[chosen].tolist()
            labels = ["" if node.isdigit() else node for node in hover]
            layers.append(Points(name=name, role=role, x=x, y=y, hover=hover, labels=labels))
        return Sketch(replace(plain.map, layers=layers))

    def drawn(
        self, draft: Draft, tool: Tool, points: Sequence[Point], answer: float | None
    ) -> Changes | None:
        if tool.key not in _ENDS:
            return None
        network = draft.loaded["network"]
        away = distance(np.array(points[:1]), network.positions, lonlat=network.lonlat)
        node = str(network.ids[away.argmin()])
        changes: Changes = {}
        for key in _ENDS:  # no node is both
            nodes = [one for one in _nodes(draft, key) if one != node]
            if key == tool.key and node not in _nodes(draft, key):
                nodes.append(node)
            changes[key] = nodes or None
        return changes

    def placed(self, instance: Any, mark: Mark) -> Row:
        point = instance.plane.flatten(np.array([[mark.x, mark.y]], float))
        x, y = instance.plane.restore(nearest_lawful(instance, point))[0].tolist()
        return {"lon": x, "lat": y} if instance.plane.lonlat else {"x": x, "y": y}


def _nodes(draft: Draft, key: str) -> list[str]:
    nodes = draft.keys.get(key)
    return [str(node) for node in nodes] if isinstance(nodes, list) else []


EDITING = Monitors()
