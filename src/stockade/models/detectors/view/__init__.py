"""Puts a layout into words, a floor plan, a chart and tables."""

from __future__ import annotations

from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.problem.layout import Layout
from stockade.models.detectors.view import story, tables
from stockade.models.detectors.view.map import draw_map
from stockade.report.view import View, geojson_points


def build_view(instance: Instance, plan: Layout, score: Assessment, bound: float | None) -> View:
    blocks = [
        draw_map(instance, plan, score),
        tables.detectors(instance, score),
        tables.attackers(score),
        tables.detection_by_pair(instance, score),
        tables.routes(instance, score),
    ]
    points = None
    if instance.venue.floor.lonlat:
        points = geojson_points([(row["lon"], row["lat"]) for row in score.rows])
    return View(
        headline=story.headline(instance, plan, score),
        summary=list(story.summary(instance, plan, score, proved=bound is not None)),
        measure=story.measure(instance),
        unit="people",
        figures=list(story.figures(instance, plan, score)),
        blocks=[block for block in blocks if block is not None],
        geometries=points,
    )
