"""The floor plan to scale, with its routes and the detectors' ranges."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from stockade.geo.sensors.layout import Layout
from stockade.geo.sensors.sight import outlines
from stockade.geo.sensors.sight.sensors import ALL_ROUND
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.view import drawing
from stockade.models.detectors.view.floor import ends, ground, shades, watchers
from stockade.models.detectors.view.names import coordinates, route_name
from stockade.report.view import Layer, Lines, Map, Points, Ranges, Shading
from stockade.schema.arrays import Floats
from stockade.schema.words import amount, percent

DETECTION = "Chance of detection in time"
_MOST_ROUTES = 2_000
_MOST_OTHER_ROUTES = 200
_MOST_RANGES = 1_000
_MOST_CORNERS = 24_000  # shared among the ranges, beyond those that walls make


def draw_inputs(instance: Instance) -> Map:
    layers = [*ground(instance), *ends(instance)]
    layers += [marks for _, marks in _installed(instance, ranged=False)]
    caption = f"Walls block whole cells of {amount(instance.problem.cell_size, 'm')}."
    return Map(title="The floor", space="floor", unit="m", layers=layers, caption=caption)


def draw_map(instance: Instance, plan: Layout, score: Assessment) -> Map:
    counts = watchers(instance, plan)
    problem = instance.problem
    floor = instance.venue.floor
    over_drawing = problem.drawing.kind != "grid"
    layers = [*shades(instance, counts), *ground(instance, over_drawing=over_drawing)]
    ranged = len(plan) + len(instance.venue.installed) <= _MOST_RANGES
    detectors = [*_installed(instance, ranged), *_new(instance, plan, score, ranged)]
    if ranged:
        layers += [ranges for ranges, _ in detectors]
    layers += [*_routes(instance, score), *_other_routes(score), *ends(instance)]
    layers += [marks for _, marks in detectors]
    way = "the least watched" if instance.evasive else "a shortest"
    caption = f"Each route is {way} way from an entrance to a target."
    if standoff := instance.problem.standoff:
        caption += f" An alarm in its last {amount(standoff, 'm')}, drawn grey, comes too late."
    blind = percent((counts == 0).sum() / (counts >= 0).sum())
    caption += f" Blind spots are {blind} of the floor that can be reached."
    if len(instance.pairs) > _MOST_ROUTES:
        caption += f" The {_MOST_ROUTES:,} least protected routes are drawn."
    if not ranged:
        caption += f" With over {_MOST_RANGES:,} detectors, their ranges are left out."
    size = drawing.extent(floor, problem.drawing, problem.metres_per_pixel)
    return Map(
        title="The layout",
        space="floor",
        unit="m",
        layers=layers,
        caption=caption,
        paper=drawing.paper(floor, problem.drawing, size),
        placement=drawing.placement(floor, size, ""),
    )


def palest(score: Assessment) -> float:
    """Where the colour bar starts, so that well-watched routes still differ."""
    return min(10 * float(np.floor(10 * score.attack.detection.min())), 80.0)


def _routes(instance: Instance, score: Assessment) -> Iterator[Layer]:
    floor = instance.venue.floor

    def hover(route: int) -> str:
        return (
            f"From {route_name(instance, route)}\n{amount(instance.lengths[route], 'm')}; "
            f"{percent(instance.probabilities[route])} of attacks\n"
            f"Detected in time: {percent(score.attack.detection[route])}"
        )

    drawn = np.argsort(score.attack.detection, kind="stable")[:_MOST_ROUTES][::-1].tolist()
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
                DETECTION,
                100 * score.attack.detection[drawn],
                "%",
                max(0, palest(score) - 30),
                100,
                "better",
            ),
        )
    if len(cells := instance.cells[score.attack.weakest]) > 1:
        watched = instance.watched[score.attack.weakest]
        paths = [watched * floor.cell_size if len(watched) else floor.centres(cells)]
        name = "Worst route" if instance.problem.objective == "worst" else "Least protected route"
        yield Lines(name=name, role="threat", paths=paths, hover=[hover(score.attack.weakest)])


def _other_routes(score: Assessment) -> Iterator[Layer]:
    """The other attacker's, which the legend turns on."""
    if (other := score.other) is None:
        return
    routed = other.routed
    drawn = np.argsort(other.detection, kind="stable")[:_MOST_OTHER_ROUTES]
    yield Lines(
        name="Routes that avoid the detectors" if routed.evasive else "Shortest routes",
        role="before",
        paths=[routed.venue.floor.centres(routed.cells[route]) for route in drawn],
        hover=[
            f"From {route_name(routed, r)}\nDetected in time: {percent(other.detection[r])}"
            for r in drawn
        ],
        hidden=True,
    )


def _tail(instance: Instance, route: int) -> Floats:
    """The part of a route within the standoff, as (x, y) in cells."""
    watched = instance.watched[route]
    points = instance.cells[route][:, ::-1] + 0.5
    if not len(watched):
        return np.vstack([points[:1], points])
    return np.vstack([watched[-1:], points[len(watched) - 1 :]])


def _descriptions(instance: Instance, layout: Layout) -> list[str]:
    """By detector: where it stands, and what it sees."""
    catalogue = instance.venue.catalogue
    positions = coordinates(instance.venue.floor, layout.points)
    texts = []
    for (x, y), kind, facing in zip(positions, layout.types, layout.facings, strict=True):
        text = (
            f"At ({x}, {y})\nType {catalogue.ids[kind]}, range {amount(catalogue.radii[kind], 'm')}"
        )
        if (arc := catalogue.arcs[kind]) < ALL_ROUND:
            text += f", {amount(arc)}° wide, facing {amount(facing)}°"
        texts.append(text)
    return texts


def _tags(instance: Instance, layout: Layout) -> Iterator[str]:
    """By detector: its type and facing, as far as it has them."""
    catalogue = instance.venue.catalogue
    for kind, facing in zip(layout.types, layout.facings, strict=True):
        words = [] if instance.problem.types is None else [catalogue.ids[kind]]
        if catalogue.arcs[kind] < ALL_ROUND:
            words.append(f"facing {amount(facing)}°")
        yield ", ".join(words)


def _installed(instance: Instance, ranged: bool) -> Iterator[tuple[Layer, Layer]]:
    """The ranges and the marks of the installed detectors, if there are any."""
    installed = instance.venue.installed
    if len(installed):
        name = "Installed detectors"
        x, y = installed.points.T
        rings = _reaches(instance, installed) if ranged else []
        hover = [f"Installed\n{text}" for text in _descriptions(instance, installed)]
        yield (
            Ranges(name=name, role="existing", rings=rings, cad="OLD-VIEWS"),
            Points(name=name, role="existing", x=x, y=y, hover=hover, cad="OLD"),
        )


def _new(
    instance: Instance, plan: Layout, score: Assessment, ranged: bool
) -> Iterator[tuple[Layer, Layer]]:
    """The ranges and the marks of each type in the plan."""
    rings = _reaches(instance, plan) if ranged else []
    labels = []
    hover = []
    for index, text in enumerate(_descriptions(instance, plan)):
        labels.append(f"{index + 1} (fixed)" if score.fixed[index] else str(index + 1))
        hover.append(f"Detector {labels[-1]}\n{text}")
        if not np.isnan(score.adds[index]):
            hover[-1] += f"\nSaves {amount(score.adds[index], 'people')}"
    tags = [f"D{number} {text}".strip() for number, text in enumerate(_tags(instance, plan), 1)]
    for kind in sorted(set(plan.types.tolist())):
        typed = instance.problem.types is not None
        name = f"New: {instance.venue.catalogue.ids[kind]}" if typed else "New detectors"
        alike = np.flatnonzero(plan.types == kind).tolist()
        x, y = plan.points[alike].T
        yield (
            Ranges(
                name=name,
                role="plan",
                rings=[rings[index] for index in alike if ranged],
                cad="VIEWS",
            ),
            Points(
                name=name,
                role="plan",
                x=x,
                y=y,
                labels=[labels[index] for index in alike],
                hover=[hover[index] for index in alike],
                tags=[tags[index] for index in alike],
                cad="SENSORS",
            ),
        )


def _reaches(instance: Instance, layout: Layout) -> list[Floats]:
    """Each view, as the walls cut it. Very many open ones are drawn with fewer corners."""
    rings = outlines(instance.venue.sensors(layout), instance.walls)
    plain = instance.walls is None and not instance.problem.headings
    step = math.ceil(sum(map(len, rings)) / _MOST_CORNERS) if plain else 1
    return [np.round(ring[::step], 4) for ring in rings]
