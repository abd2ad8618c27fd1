"""The detectors on the map of one level, with their views."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from stockade.geo.sensors.layout import Layout
from stockade.geo.sensors.sight import outlines
from stockade.geo.sensors.sight.sensors import ALL_ROUND
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.view.harm import Terms
from stockade.models.detectors.view.names import coordinates, detector_name
from stockade.report.view import Layer, Points, Ranges
from stockade.schema.arrays import Floats
from stockade.schema.words import amount

_MOST_CORNERS = 24_000  # shared among the ranges, beyond those that walls make


def _descriptions(instance: Instance, layout: Layout) -> list[str]:
    """By detector: where it stands, and what it sees."""
    catalogue = instance.venue.catalogue
    positions = coordinates(instance.venue, layout)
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


def installed(instance: Instance, level: int, ranged: bool) -> Iterator[tuple[Layer, Layer]]:
    """The ranges and the marks of the installed detectors, if there are any."""
    every = instance.venue.installed
    own = every.on(level)
    if len(own):
        name = "Installed detectors"
        x, y = own.points.T
        rings = _reaches(instance, own, level) if ranged else []
        numbers = np.flatnonzero(every.levels == level) + 1
        texts = zip(numbers, _descriptions(instance, own), strict=True)
        hover = [f"Installed detector {number}\n{text}" for number, text in texts]
        yield (
            Ranges(name=name, role="existing", rings=rings, cad="OLD-VIEWS"),
            Points(name=name, role="existing", x=x, y=y, hover=hover, cad="OLD"),
        )


def new(
    instance: Instance, plan: Layout, score: Assessment, level: int, ranged: bool
) -> Iterator[tuple[Layer, Layer]]:
    """The ranges and the marks of each type in the plan. A type looks the same on every level."""
    numbers = np.flatnonzero(plan.levels == level).tolist()
    own = plan.on(level)
    rings = _reaches(instance, own, level) if ranged else []
    terms = Terms.of(instance)
    labels = [f"{index + 1}{' (fixed)' * bool(score.fixed[index])}" for index in numbers]
    hover = []
    for index, label, text in zip(numbers, labels, _descriptions(instance, own), strict=True):
        hover.append(f"Detector {label}\n{text}")
        if not np.isnan(score.adds[index]):
            verb = "Stops another" if terms.kind == "chance" else "Saves"
            hover[-1] += f"\n{verb} {terms.words(score.adds[index])}"
    words = zip(numbers, _tags(instance, own), strict=True)
    tags = [f"D{index + 1} {text}".strip() for index, text in words]
    for variant, kind in enumerate(sorted(set(plan.types.tolist()))):
        typed = instance.problem.types is not None
        name = f"New: {instance.venue.catalogue.ids[kind]}" if typed else "New detectors"
        if not (alike := np.flatnonzero(own.types == kind).tolist()):
            continue
        x, y = own.points[alike].T
        views = [rings[index] for index in alike if ranged]
        yield (
            Ranges(name=name, role="plan", variant=variant, rings=views, cad="VIEWS"),
            Points(
                name=name,
                role="plan",
                variant=variant,
                x=x,
                y=y,
                labels=[labels[index] for index in alike],
                hover=[hover[index] for index in alike],
                tags=[tags[index] for index in alike],
                cad="SENSORS",
            ),
        )


def disabled(instance: Instance, plan: Layout, score: Assessment, level: int) -> Iterator[Layer]:
    """A mark on the detector that the attacker of the weakest route puts out of action."""
    if score.timeline is None or (index := score.timeline.disabled) is None:
        return
    every = Layout.joined(plan, instance.venue.installed)
    if every.levels[index] == level:
        x, y = every.points[[index]].T
        label = f"{detector_name(index, len(plan))} disabled".removeprefix("detector ")
        name = f"Disabled on the {Terms.of(instance).weakest}"
        yield Points(name=name, role="threat", variant=0, x=x, y=y, labels=[label])


def _reaches(instance: Instance, layout: Layout, level: int) -> list[Floats]:
    """Each view, as the walls cut it. Very many open ones are drawn with fewer corners."""
    walls = instance.walls_by_level[level]
    rings = outlines(instance.venue.sensors(layout), walls)
    plain = walls is None and not instance.problem.headings
    step = math.ceil(sum(map(len, rings)) / _MOST_CORNERS) if plain else 1
    return [np.round(ring[::step], 4) for ring in rings]
