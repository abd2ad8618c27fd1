"""A plan's purchases, its routes and its timeline, as the plain rows of a result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stockade.geo.sensors.layout import Layout
from stockade.geo.sensors.plans import sensor_columns
from stockade.models.detectors.core.evasion import EvasiveRoute, turns_of
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.core.timeline import Timeline
from stockade.models.detectors.problem.levels import Level
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.frozen import FrozenDict, FrozenList, freeze


def detector_columns(instance: Instance, plan: Layout, fixed: Bools) -> dict[str, list[Any]]:
    """The columns of a plan, with a cell for each detector. One that its level lacks is None."""
    venue = instance.venue
    problem = instance.problem
    columns: dict[str, list[Any]] = {}
    if problem.levels is not None:
        columns["level"] = [venue.levels[level].id for level in plan.levels]
    by_level = [_place_columns(level, plan.on(k).points) for k, level in enumerate(venue.levels)]
    placed: dict[str, list[Any]] = {}
    for number, own in enumerate(by_level):
        for name, cells in own.items():
            column = placed.setdefault(name, [None] * len(plan))
            for index, cell in zip(np.flatnonzero(plan.levels == number), cells, strict=True):
                column[index] = cell
    columns |= {name: placed.pop(name) for name in ("x", "y", "row", "col")}
    columns |= sensor_columns(plan, problem, venue.catalogue) | placed
    if problem.upgrades is not None:
        columns["upgrade"] = [None] * len(plan)
    if problem.fixed is not None:
        columns["fixed"] = fixed.tolist()
    return columns


def _place_columns(level: Level, points: Floats) -> dict[str, list[Any]]:
    """Where these points of one level are, in each way that it has of saying so."""
    floor = level.floor
    x, y = points.T.tolist()
    row, col = floor.cells(points).T.tolist()
    columns = {"x": x, "y": y, "row": row, "col": col}
    if level.sites.names:
        columns["site"] = [level.sites.names[mount] for mount in level.sites.mount_of(points)]
    if floor.frame is not None:
        axes = ("lon", "lat") if floor.lonlat else ("map_x", "map_y")
        columns.update(zip(axes, floor.frame.from_floor(points).T.tolist(), strict=True))
    return columns


def upgrade_rows(
    instance: Instance, upgrades: Ints, fixed: Bools, columns: list[str]
) -> list[dict[str, Any]]:
    """A row of the plan for each upgrade, with the detectors' columns blank."""
    rows = []
    for upgrade, is_fixed in zip(upgrades.tolist(), fixed.tolist(), strict=True):
        own = {"upgrade": instance.venue.upgrades.ids[upgrade], "fixed": is_fixed}
        rows.append({name: own.get(name) for name in columns})
    return rows


def route_rows(
    routed: Instance, detection: Floats, harm: Floats, ways: Sequence[EvasiveRoute], upgrades: Ints
) -> list[dict[str, Any]]:
    """Made read-only here: for thousands of routes, the result's own copy would take seconds."""
    crowded = set(routed.crowded.tolist())
    is_timely = routed.problem.is_timely
    rows = []
    for route, pair in enumerate(routed.pairs.tolist()):
        entrance, target = routed.ends(pair)
        row = FrozenDict(
            entrance=entrance,
            target=target,
            probability=float(routed.probabilities[route]),
            length=float(routed.lengths[route]),
            detection_probability=float(detection[route]),
            casualties=float(harm[route]),
            cells=FrozenList(map(FrozenList, routed.cells[route].tolist())),
            more_ties=pair in crowded,
            **(_timely_fields(routed, ways[route], pair, upgrades) if is_timely else {}),
        )
        rows.append(row)
    return FrozenList(rows)


def _timely_fields(routed: Instance, way: EvasiveRoute, pair: int, upgrades: Ints) -> Any:
    """A route's barriers in order, its time with the task, and the detector that is disabled."""
    venue = routed.venue
    crossings = routed.ground.crossings
    firsts, ends = crossings.steps.searchsorted([way.steps, way.steps + 1])
    crossed: list[int] = []
    for place in np.flatnonzero(ends > firsts):
        forwards = routed.ground.steps.tails[way.steps[place]] == way.nodes[place]
        crossed += crossings.barriers[firsts[place] : ends[place]][
            :: 1 if forwards else -1
        ].tolist()
    waiting = (
        routed.ground.delays(upgrades)[crossed].sum() + venue.tasks[venue.threats.targets[pair]]
    )
    fields = {
        "barriers": [venue.barriers.ids[barrier] for barrier in crossed],
        "seconds": float(routed.lengths[pair] / routed.problem.pace + waiting),
        "seconds_missing": way.seconds_missing,
        "disabled": way.disabled,
    }
    if routed.problem.levels is not None:
        fields["levels"] = [venue.levels[level].id for level in turns_of(way)[0]]
    return freeze(fields)


def timeline_details(instance: Instance, timeline: Timeline) -> dict[str, Any]:
    ids = [level.id or None for level in instance.venue.levels]
    return {
        "seconds": timeline.seconds.tolist(),
        "detection_probability": timeline.detection.tolist(),
        "events": [
            {**event._asdict(), "level": ids[event.level], "point": list(event.point)}
            for event in timeline.events
        ],
        "last_chance": timeline.last_chance,
        "total": timeline.total,
        "disabled": timeline.disabled,
    }
