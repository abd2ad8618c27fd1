"""A plan's detectors and upgrades, as the workbench moves, switches and compares them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stockade.models.detectors.core.instance import Instance
from stockade.models.editing import Mark, Row
from stockade.models.sensor_editing import SensorEditing
from stockade.schema.errors import PlanError
from stockade.schema.words import amount, in_full, named, percent

_MOST_SITES_TRIED = 10_000  # the nearest ones, for one that is not forbidden


class PlanEditing(SensorEditing):
    """Every upgrade on offer is a mark, which is on if the plan buys it."""

    noun = "detector"

    def marks(self, instance: Instance, rows: Sequence[Row]) -> list[Mark]:
        bought = {row["upgrade"]: row for row in rows if row.get("upgrade")}
        venue = instance.venue
        upgrades = [
            Mark(
                named("Upgrade", name),
                id=name,
                on=name in bought,
                pinned=bool(bought.get(name, {}).get("fixed")),
                offer=_offer(instance, index),
            )
            for index, name in enumerate(venue.upgrades.ids)
        ]
        return [*super().marks(instance, _detectors(rows)), *upgrades]

    def rows(self, instance: Instance, marks: Sequence[Mark]) -> list[Row]:
        detectors = super().rows(instance, [mark for mark in marks if not mark.offer])
        return [*detectors, *({"upgrade": mark.id} for mark in marks if mark.offer and mark.on)]

    def placed(self, instance: Instance, mark: Mark) -> Row:
        venue = instance.venue
        number = next((k for k, one in enumerate(venue.levels) if one.id == mark.level), 0)
        level = venue.levels[number]
        sites = level.sites.listed(venue.walkable_by_level[number])[1]
        if not len(sites):
            raise PlanError("No place on this level can take a detector.")
        by_distance = np.argsort(np.hypot(*(sites - np.array([mark.x, mark.y])).T))
        nearest = sites[by_distance[:_MOST_SITES_TRIED]]
        point = nearest[[level.forbidden.hold(nearest).argmin()]]
        axes = ("x", "y")
        if (frame := level.floor.frame) is not None:
            axes = ("lon", "lat") if level.floor.lonlat else ("map_x", "map_y")
            point = frame.from_floor(point)
        position = dict(zip(axes, point[0].tolist(), strict=True))
        return position | ({"level": level.id} if level.id else {})

    def compared(self, rows: Sequence[Row], settings: Row) -> dict[str, Row]:
        upgrades = [_title(row["upgrade"]) for row in rows if row.get("upgrade")]
        return super().compared(_detectors(rows), settings) | {title: {} for title in upgrades}

    def annotated(self, choices: dict[str, Row], details: Row) -> dict[str, Row]:
        return choices | {
            _title(row["upgrade"]): {"Barrier": row["barrier"], "Cost": row["cost"]}
            for row in details.get("upgrades") or ()
        }


def _detectors(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if not row.get("upgrade")]


def _title(upgrade: str) -> str:
    return upgrade if upgrade.startswith("Upgrade") else f"Upgrade: {upgrade}"


def _offer(instance: Instance, index: int) -> str:
    """Such as `Hut door: 90 s more delay. It costs 4,000.`"""
    venue = instance.venue
    sold = venue.upgrades
    barrier = sold.barriers[index]
    place = named("Barrier", venue.barriers.ids[barrier])
    if level := venue.levels[venue.barriers.levels[barrier]].id:
        place += f", on level {level}"
    gains = [f"{amount(sold.delays[index], 's')} more delay"] if sold.delays[index] else []
    if sold.detections[index]:
        gains.append(f"a {percent(sold.detections[index])} chance of an alarm")
    price = in_full(float(sold.costs[index]))
    return f"{place}: {' and '.join(gains) or 'no effect'}. It costs {price}."
