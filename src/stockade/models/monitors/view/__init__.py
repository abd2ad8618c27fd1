"""Puts a plan into words, a map, a chart and tables."""

from __future__ import annotations

from stockade.models.bill import bill_of_materials
from stockade.models.monitors.core.doses import DoseInstance
from stockade.models.monitors.core.instance import Instance, Plan, layout_of
from stockade.models.monitors.evaluate import Assessment
from stockade.models.monitors.view import story, tables
from stockade.models.monitors.view.map import draw_map
from stockade.models.monitors.view.sight import Stretches
from stockade.report.view import Block, Figure, View, geojson_points
from stockade.schema.words import percent


def build_view(instance: Instance, plan: Plan, score: Assessment, bound: float | None) -> View:
    seen = Stretches.of(instance, plan) if isinstance(instance, DoseInstance) else None
    figures = list(story.figures(instance, plan, score))
    if seen is not None:
        figures.append(Figure("Network in view", percent(seen.share_seen), "of its length"))
    blocks: list[Block] = [
        draw_map(instance, plan, score, seen),
        tables.progress(instance, plan, score),
    ]
    if len(plan):
        blocks.append(tables.monitors(instance, plan, score))
    if isinstance(instance, DoseInstance):
        types = layout_of(plan).types
        bill = bill_of_materials(
            instance.problem, instance.catalogue, types, story.unit_of(instance)
        )
        blocks += [bill] if bill else []
    blocks.append(tables.route(instance, plan, score))
    points = geojson_points((row["x"], row["y"]) for row in score.rows)
    return View(
        headline=story.headline(instance, plan, score),
        summary=list(story.summary(instance, plan, score, bound)),
        measure="chance of crossing unseen",
        figures=figures,
        blocks=blocks,
        geometries=points if instance.plane.lonlat else None,
        claim=None if bound is None else story.claim(score, bound),
    )
