"""The field or network, the monitors' reach, and the best route before and after."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from stockade.models.monitors.core.doses import DoseInstance
from stockade.models.monitors.core.instance import Instance, Plan
from stockade.models.monitors.core.midpoints import MidpointInstance
from stockade.models.monitors.evaluate import Assessment
from stockade.models.monitors.view.sight import Stretches, obstacles, views
from stockade.models.monitors.view.story import chance, node_name, unit_of
from stockade.report.view import Areas, Layer, Lines, Map, Points, Ranges, Role, Shading
from stockade.schema.arrays import Floats, Ints
from stockade.schema.words import amount, count, digits, named, percent

_MOST_DOTS = 3_000
_MOST_LINKS = 30_000
_MOST_LABELS = 12
_MOST_RANGES = 1_000


def draw_map(instance: Instance, plan: Plan, score: Assessment, seen: Stretches | None) -> Map:
    noun = "View" if isinstance(instance, DoseInstance) else "Reach"
    layers = [
        *_backdrop(instance, plan),
        *_ranges(instance, instance.installed, f"{noun} of an installed monitor", "existing"),
        *_ranges(instance, plan, f"{noun} of a new monitor", "plan"),
        *(seen.layers(instance) if seen and isinstance(instance, DoseInstance) else ()),
        *_routes(instance, plan, score),
        *(_sightings(instance, plan, score) if isinstance(instance, MidpointInstance) else ()),
        *_ends(instance),
        *_installed(instance),
        *_monitors(instance, plan, score),
    ]
    caption = "The chance of an alarm grows with each metre walked in a monitor's view."
    if isinstance(instance, MidpointInstance):
        shape = "" if instance.sensor.euclidean else " Reach is a diamond under the l1 norm."
        caption = (
            "A monitor watches each step of a route at the step's midpoint, and sees most "
            f"when that is near.{shape}"
        )
    return _map(instance, "Where the monitors go", layers, caption)


def input_map(instance: Instance) -> Map:
    layers = [
        *_backdrop(instance, instance.installed),
        *_ranges(instance, instance.installed, "Reach of an installed monitor", "existing"),
        *_ends(instance),
        *_installed(instance),
    ]
    return _map(instance, "The site, as it was read", layers)


def _map(instance: Instance, title: str, layers: list[Layer], caption: str = "") -> Map:
    return Map(
        title=title,
        space="lonlat" if instance.plane.lonlat else "plane",
        unit="" if instance.plane.lonlat else unit_of(instance),
        layers=layers,
        caption=caption,
    )


def _backdrop(instance: Instance, monitors: Plan) -> Iterator[Layer]:
    if isinstance(instance, DoseInstance):
        yield from obstacles(instance)
    yield from _field(instance) if instance.ground.layered else _network(instance, monitors[:, :2])
    yield from _sites(instance)


def _points(instance: Instance, at: Floats, name: str, role: Role, **more: Any) -> Points:
    x, y = instance.plane.restore(at[:, :2]).T
    return Points(name=name, role=role, x=x, y=y, **more)


def _field(instance: Instance) -> Iterator[Layer]:
    positions = instance.ground.positions
    width, height = positions[-1]
    outline = [(0, 0), (width, 0), (width, height), (0, height)]
    yield Areas(name="Field", role="context", rings=[outline])
    if len(positions) <= _MOST_DOTS:
        hover = [node_name(instance, node).capitalize() for node in range(len(positions))]
        yield _points(instance, positions, "Node", "context", hover=hover)


def _network(instance: Instance, plan: Plan) -> Iterator[Layer]:
    """A two-way link is drawn once, with its less watched direction."""
    ground = instance.ground
    middle = (plan if len(plan) else ground.positions[ground.exits]).mean(axis=0)
    away = np.hypot(*(ground.midpoints - middle).T)[ground.midpoint_of]
    near = np.arange(len(away))
    if len(near) > (enough := 2 * _MOST_LINKS + 1):  # arcs, for one link more than is drawn
        near = np.flatnonzero(away <= np.partition(away, enough)[enough])
    ends = np.sort(np.column_stack([ground.tails[near], ground.heads[near]]))
    pairs = ends @ (len(ground.positions), 1)
    if isinstance(instance, DoseInstance):
        pairs = instance.step_of[near]
    order = np.argsort(-ground.evasions[near], kind="stable")
    arcs = near[order[np.unique(pairs[order], return_index=True)[1]]]
    name = "Link"
    if len(arcs) > _MOST_LINKS or len(near) < len(away):
        arcs = arcs[np.argsort(away[arcs])[:_MOST_LINKS]]
        name = f"Link (the nearest {len(arcs):,})"
    paths = _lines(instance, arcs)
    seen = 100 * (1 - ground.evasions[arcs])
    unseen = {evasion: percent(evasion) for evasion in set(ground.evasions[arcs].tolist())}
    hover = [
        f"From {node_name(instance, ground.tails[arc])} "
        f"to {node_name(instance, ground.heads[arc])}\n"
        f"Unseen with no monitor: {unseen[ground.evasions[arc]]}"
        for arc in arcs.tolist()
    ]
    yield Lines(name=name, role="context", paths=paths, hover=hover)
    if seen.any():
        name = "Seen with no monitor"
        shading = Shading(name, seen, "%", low=0, more_is="better")
        yield Lines(name=name, role="context", paths=paths, shading=shading, hidden=True)


def _lines(instance: Instance, arcs: Ints) -> list[Floats]:
    ground = instance.ground
    network = instance.problem.network
    if network is None or ground.originals is None:
        return list(ground.positions[np.column_stack([ground.tails[arcs], ground.heads[arcs]])])
    return network.lines(ground.originals[arcs])


def _sites(instance: Instance) -> Iterator[Layer]:
    if instance.sites is not None and len(instance.sites) <= _MOST_DOTS:
        table = instance.problem.sites
        ids = table["id"].tolist() if table is not None and table.has("id") else []
        if ids and isinstance(instance, DoseInstance):
            ids = [ids[row] for row in instance.site_rows]
        hover = [named("Site", name) for name in ids]
        yield _points(
            instance, instance.sites, "Possible site", "context", hover=hover, hidden=table is None
        )


def _ranges(instance: Instance, monitors: Floats, name: str, role: Role) -> Iterator[Layer]:
    if 0 < len(monitors) <= _MOST_RANGES:
        if isinstance(instance, DoseInstance):
            rings = views(instance, monitors)
        else:
            turns = np.linspace(0, 2 * np.pi, 64 if instance.problem.norm == "l2" else 4, False)
            ring = instance.reach * np.column_stack([np.cos(turns), np.sin(turns)])
            rings = [monitor + ring for monitor in monitors]
        rings = [instance.plane.restore(ring) for ring in rings]
        yield Ranges(name=name, role=role, rings=rings)


def _routes(instance: Instance, plan: Plan, score: Assessment) -> Iterator[Layer]:
    def line(route: Ints, name: str, role: Role, exposure: float) -> Lines:
        path = np.vstack(_lines(instance, route))
        hover = f"{name}\nUnseen: {chance(exposure)}"
        return Lines(name=name, role=role, paths=[path], hover=[hover])

    if len(plan):
        yield line(score.route_before, "Best route before", "before", score.exposure_before)
    yield line(score.route, "Best route that remains", "threat", score.exposure)


def _sightings(instance: MidpointInstance, plan: Plan, score: Assessment) -> Iterator[Layer]:
    """A route may cross a monitor's reach unseen, so mark the midpoints at which it is watched."""
    ground = instance.ground
    passed = ground.midpoints[np.unique(ground.midpoint_of[score.route])]
    exposures = instance.sensor.exposure(passed, np.vstack([plan, instance.installed]))
    if (watched := exposures > 0).any():
        hover = [f"Passed unseen by the monitors: {chance(one)}" for one in exposures[watched]]
        yield _points(
            instance, passed[watched], "Watched point of the route", "affected", hover=hover
        )


def _ends(instance: Instance) -> Iterator[Layer]:
    ground = instance.ground
    ends: tuple[tuple[Ints, str, Role], ...] = (
        (ground.entries, "Entry", "entry"),
        (ground.exits, "Exit", "asset"),
    )
    for nodes, name, role in ends:
        names = [node_name(instance, node) for node in nodes]
        network = instance.problem.network
        worded = network is not None and not any(one.isdigit() for one in network.ids[nodes])
        labels = names if worded and len(names) <= _MOST_LABELS else ()
        hover = [f"{name}: {one}" for one in names]
        yield _points(instance, ground.positions[nodes], name, role, hover=hover, labels=labels)


def _installed(instance: Instance) -> Iterator[Layer]:
    if (table := instance.problem.installed) is not None and len(table):
        hover = [f"Installed monitor\n{name}".strip() for name in table["id"]]
        yield _points(instance, instance.installed, "Installed monitor", "existing", hover=hover)


def _describe(instance: Instance, rows: list[Mapping[str, Any]]) -> str:
    """The hover text of the plan's rows that share one spot."""
    first = rows[0]
    lines = [
        count(len(rows), "new monitor"),
        f"At ({digits(first['x'], 9)}, {digits(first['y'], 9)})",
    ]
    if first.get("id"):
        lines.append(named("Site", first["id"]))
    for row in rows:
        if instance.problem.types is not None:
            lines.append(f"Type {row['type']}")
        if row.get("facing") is not None:
            lines.append(f"Facing {amount(row['facing'])}°")
    if fixed := sum(bool(row.get("fixed")) for row in rows):
        lines.append("Fixed" if len(rows) == 1 else f"{fixed:,} of them fixed")
    return "\n".join(lines)


def _monitors(instance: Instance, plan: Plan, score: Assessment) -> Iterator[Layer]:
    """Monitors that share a spot share a mark."""
    spots: dict[tuple[float, float], list[int]] = {}
    for index, (x, y) in enumerate(plan[:, :2].tolist()):
        spots.setdefault((x, y), []).append(index)
    if not spots:
        return
    names = [
        f"M{number} (fixed)" if fixed else f"M{number}"
        for number, fixed in enumerate(score.fixed, 1)
    ]
    labels = [", ".join(names[index] for index in here) for here in spots.values()]
    hover = [_describe(instance, [score.rows[index] for index in here]) for here in spots.values()]
    places = np.array(list(spots))
    yield _points(instance, places, "New monitor", "plan", labels=labels, hover=hover)
