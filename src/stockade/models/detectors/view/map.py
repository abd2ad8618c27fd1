"""The floor plan to scale, with its routes and the detectors' ranges."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stockade.models.detectors.core.exposure import Walls
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.problem.layout import Layout
from stockade.models.detectors.view.story import route_name
from stockade.report.view import Areas, Layer, Lines, Map, Points, Ranges, Role, Shading
from stockade.schema.arrays import Bools, Floats
from stockade.schema.frozen import FrozenList
from stockade.schema.words import amount, percent

DETECTION = "Chance of detection in time"
_MOST_ROUTES = 2_000
_MOST_SIGHT_STEPS = 400
_MOST_RANGES = 1_000
_MOST_RAYS = 24_000  # shared among the ranges


def draw_map(instance: Instance, plan: Layout, score: Assessment) -> Map:
    venue, floor = instance.venue, instance.venue.floor
    height, width = np.multiply(floor.blocked.shape, floor.cell_size)
    edge = [(0, 0), (width, 0), (width, height), (0, height), (0, 0)]
    layers: list[Layer] = [Lines(name="Edge of the map", role="context", paths=[edge])]
    areas: tuple[tuple[str, Role, Bools], ...] = (
        ("No detectors allowed", "forbidden", venue.forbidden & ~floor.blocked),
        ("Walls", "obstacle", floor.blocked),
    )
    for name, role, marks in areas:
        if marks.any():
            layers.append(Areas(name=name, role=role, rings=_rectangles(marks, floor.cell_size)))
    detectors = list(_detectors(instance, plan, score))
    if ranged := _has_ranges(instance, plan):
        layers += [ranges for ranges, _ in detectors]
    layers += [*_routes(instance, score), *_ends(instance), *(marks for _, marks in detectors)]
    caption = "Each route is a shortest way from an entrance to a target."
    if standoff := instance.problem.standoff:
        caption += f" An alarm in its last {amount(standoff, 'm')}, drawn grey, comes too late."
    if len(instance.pairs) > _MOST_ROUTES:
        caption += f" The {_MOST_ROUTES:,} least protected routes are drawn."
    if not ranged:
        caption += f" With over {_MOST_RANGES:,} detectors, their ranges are left out."
    return Map(title="The layout", space="floor", unit="m", layers=layers, caption=caption)


def _has_ranges(instance: Instance, plan: Layout) -> bool:
    return len(plan) + len(instance.venue.installed) <= _MOST_RANGES


def palest(score: Assessment) -> float:
    """Where the colour bar starts, so that well-watched routes still differ."""
    return min(10 * float(np.floor(10 * score.detection.min())), 80.0)


def _rectangles(marks: Bools, size: float) -> list[Floats]:
    """The marked cells as rectangles: runs in a row, joined with equal runs below."""
    runs = Walls.of(marks)
    rows = np.repeat(np.arange(len(marks)), np.diff(runs.starts))
    rows, lefts, rights = np.array([rows, runs.lefts, runs.rights])[
        :, np.lexsort((rows, runs.rights, runs.lefts))
    ]
    joined = (np.diff(rows) == 1) & (np.diff(lefts) == 0) & (np.diff(rights) == 0)
    first, last = np.append(True, ~joined), np.append(~joined, True)
    left, right, top, bottom = lefts[first], rights[first], rows[first], rows[last] + 1
    corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
    # Made read-only here: for a speckled scan, the result's own copy would take seconds.
    rings = (corners.transpose(2, 0, 1) * size).tolist()
    return FrozenList(FrozenList(map(FrozenList, ring)) for ring in rings)


def _routes(instance: Instance, score: Assessment) -> Iterator[Layer]:
    floor = instance.venue.floor

    def hover(route: int) -> str:
        return (
            f"{route_name(instance, route)}\n{amount(instance.lengths[route], 'm')}; "
            f"{percent(instance.probabilities[route])} of attacks\n"
            f"Detected in time: {percent(score.detection[route])}"
        )

    drawn = np.argsort(score.detection, kind="stable")[:_MOST_ROUTES][::-1].tolist()
    if instance.problem.standoff:
        tails = [_tail(instance, route) * floor.cell_size for route in drawn]
        yield Lines(name="Too late for an alarm", role="context", paths=tails)
    if drawn := [route for route in drawn if len(instance.watched[route])]:
        yield Lines(
            name="Routes",
            role="plan",
            paths=[instance.watched[route] * floor.cell_size for route in drawn],
            hover=[hover(route) for route in drawn],
            shading=Shading(
                DETECTION, 100 * score.detection[drawn], "%", palest(score), 100, "better"
            ),
        )
    if len(cells := instance.cells[score.weakest]) > 1:
        paths = [floor.centres(cells)]
        name = "Worst route" if instance.problem.objective == "worst" else "Least protected route"
        yield Lines(name=name, role="threat", paths=paths, hover=[hover(score.weakest)])


def _tail(instance: Instance, route: int) -> Floats:
    watched, points = instance.watched[route], instance.cells[route][:, ::-1] + 0.5
    return np.vstack(
        [watched[-1:] if len(watched) else points[:1], points[max(0, len(watched) - 1) :]]
    )


def _ends(instance: Instance) -> Iterator[Layer]:
    problem, venue = instance.problem, instance.venue
    names, (x, y) = problem.entrances["id"].tolist(), venue.floor.centres(venue.entrances).T
    hover = [f"Entrance {name}" for name in names]
    yield Points(name="Entrances", role="entry", x=x, y=y, labels=names, hover=hover)
    names, (x, y) = problem.targets["id"].tolist(), venue.floor.centres(venue.targets).T
    hover = [
        f"Target {name}\n{amount(casualties)} casualties if an attack is not stopped"
        for name, casualties in zip(names, venue.casualties, strict=True)
    ]
    yield Points(name="Targets", role="asset", x=x, y=y, labels=names, hover=hover)


def _detectors(
    instance: Instance, plan: Layout, score: Assessment
) -> Iterator[tuple[Layer, Layer]]:
    """The ranges and the marks of the installed detectors, and of each new type."""
    catalogue, installed = instance.venue.catalogue, instance.venue.installed

    def describe(layout: Layout, index: int) -> str:
        (x, y), kind = layout.points[index], layout.types[index]
        reach = amount(catalogue.radii[kind], "m")
        return f"x = {amount(x)} m, y = {amount(y)} m\nType {catalogue.ids[kind]}, range {reach}"

    ranged = _has_ranges(instance, plan)
    if len(installed):
        name, (x, y) = "Installed detectors", installed.points.T
        hover = [f"Installed\n{describe(installed, i)}" for i in range(len(installed))]
        yield (
            Ranges(
                name=name, role="existing", rings=_reaches(instance, installed) if ranged else []
            ),
            Points(name=name, role="existing", x=x, y=y, hover=hover),
        )
    rings = _reaches(instance, plan) if ranged else []
    for kind in sorted(set(plan.types.tolist())):
        name = "New detectors" if instance.problem.types is None else f"New: {catalogue.ids[kind]}"
        alike = np.flatnonzero(plan.types == kind).tolist()
        hover = [
            f"Detector {i + 1}\n{describe(plan, i)}\nSaves {amount(score.adds[i], 'people')}"
            for i in alike
        ]
        (x, y), labels = plan.points[alike].T, [str(index + 1) for index in alike]
        yield (
            Ranges(name=name, role="plan", rings=[rings[index] for index in alike if ranged]),
            Points(name=name, role="plan", x=x, y=y, labels=labels, hover=hover),
        )


def _reaches(instance: Instance, layout: Layout) -> list[Floats]:
    """Circles, cut short by the walls where those block detection."""
    floor, sighted = instance.venue.floor, instance.problem.line_of_sight
    corners = min(240 if sighted else 72, _MOST_RAYS // max(1, len(layout)))
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False) + 1e-3
    rays, rings = np.column_stack([np.cos(angles), np.sin(angles)]), []
    for eye, radius in zip(
        instance.eyes(layout.points),
        instance.venue.catalogue.radii[layout.types] / floor.cell_size,
        strict=True,
    ):
        reach = np.full(len(rays), radius)
        if sighted:
            steps = np.linspace(0, radius, int(np.clip(10 * radius, 60, _MOST_SIGHT_STEPS)))
            cells = np.floor(eye + rays[:, None] * steps[:, None]).astype(np.int64)[..., ::-1]
            hits = floor.marked(floor.blocked, cells.reshape(-1, 2)).reshape(len(rays), -1)
            reach = np.where(hits.any(axis=1), steps[hits.argmax(axis=1)], radius)
        rings.append(np.round((eye + rays * reach[:, None]) * floor.cell_size, 4))
    return rings
