"""Puts a plan into words, a map, a chart and tables."""

from __future__ import annotations

from stockade.models.monitors.core.instance import Instance, Plan
from stockade.models.monitors.evaluate import Assessment
from stockade.models.monitors.view import story, tables
from stockade.models.monitors.view.map import draw_map
from stockade.report.view import Block, View, geojson_points


def build_view(instance: Instance, plan: Plan, score: Assessment, bound: float | None) -> View:
    blocks: list[Block] = [draw_map(instance, plan, score), tables.progress(instance, plan, score)]
    if len(plan):
        blocks.append(tables.monitors(instance, plan, score))
    blocks.append(tables.route(instance, plan, score))
    points = geojson_points((row["x"], row["y"]) for row in score.rows)
    return View(
        headline=story.headline(instance, plan, score),
        summary=list(story.summary(instance, plan, score, bound)),
        measure="chance of crossing unseen",
        figures=list(story.figures(instance, plan, score)),
        blocks=blocks,
        geometries=points if instance.plane.lonlat else None,
    )
