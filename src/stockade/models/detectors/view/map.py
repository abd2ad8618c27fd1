"""Each level's floor plan to scale: as it was read, and with a plan, its views and its routes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stockade.geo.sensors.layout import Layout
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.view import barriers, detectors, drawing, routes
from stockade.models.detectors.view.floor import ends, ground, shades, watchers
from stockade.report.view import Layer, Map
from stockade.schema.words import amount, named, percent

_MOST_RANGES = 1_000
_NO_UPGRADES = np.empty(0, np.int64)


def input_layers(instance: Instance, level: int) -> list[Layer]:
    """What a scenario puts on one level."""
    venue = instance.venue
    return [
        *ground(instance, level),
        *barriers.lines(venue, level, _NO_UPGRADES),
        *barriers.labels(venue, level, _NO_UPGRADES),
        *ends(instance, level),
        *(marks for _, marks in detectors.installed(instance, level, ranged=False)),
    ]


def draw_inputs(instance: Instance) -> Map:
    """Several levels are the frames of one map."""
    levels = instance.venue.levels
    if len(levels) == 1:
        caption = f"Walls block whole cells of {amount(levels[0].floor.cell_size, 'm')}."
        layers = input_layers(instance, 0)
        return Map(title="The floor", space="floor", unit="m", layers=layers, caption=caption)
    return Map(
        title="The floors",
        space="floor",
        unit="m",
        frames=[named("Level", level.id) for level in levels],
        layers=[
            replace(layer, frame=number)
            for number in range(len(levels))
            for layer in input_layers(instance, number)
        ],
        caption="Walls block whole cells. Move the slider to see each level.",
    )


def draw_map(instance: Instance, plan: Layout, score: Assessment, number: int) -> Map:
    """The level of this number, over the user's own drawing."""
    venue = instance.venue
    level = venue.levels[number]
    counts = watchers(instance, plan, number)
    ranged = len(plan) + len(venue.installed) <= _MOST_RANGES
    sensors = [
        *detectors.installed(instance, number, ranged),
        *detectors.new(instance, plan, score, number, ranged),
    ]
    layers = [
        *shades(level.floor, counts),
        *routes.late_region(instance, score, number),
        *ground(instance, number, over_drawing=level.drawing.kind != "grid"),
        *(ranges for ranges, _ in sensors if ranged),
        *barriers.lines(venue, number, score.upgrades),
        *routes.routes(instance, score, number),
        *routes.other_routes(score),
        *barriers.labels(venue, number, score.upgrades),
        *ends(instance, number),
        *(marks for _, marks in sensors),
        *detectors.disabled(instance, plan, score, number),
    ]
    caption = _caption(instance) if number == 0 else ""
    if reached := (counts >= 0).sum():
        blind = percent((counts == 0).sum() / reached)
        caption += f" Blind spots are {blind} of the floor that can be reached."
    else:
        caption += " No attacker can reach this level."
    if len(instance.pairs) > routes.MOST_ROUTES:
        caption += f" The {routes.MOST_ROUTES:,} least protected routes are drawn."
    if not ranged:
        caption += f" With over {_MOST_RANGES:,} detectors, their ranges are left out."
    size = drawing.extent(level.floor, level.drawing, level.metres_per_pixel)
    return Map(
        title=f"The layout: {named('level', level.id)}" if level.id else "The layout",
        space="floor",
        unit="m",
        layers=layers,
        caption=caption.strip(),
        paper=drawing.paper(level.floor, level.drawing, size),
        placement=drawing.placement(level.floor, size, level.id),
    )


def _caption(instance: Instance) -> str:
    """How to read the routes."""
    problem = instance.problem
    way = "the least watched" if instance.evasive else "a shortest"
    caption = f"Each route is {way} way from an entrance to a target."
    if problem.response is not None:
        return f"{caption} Where it is dashed or dotted, an alarm comes too late for the guards."
    if problem.standoff:
        caption += f" An alarm in its last {amount(problem.standoff, 'm')}, dashed, comes too late."
    return caption
