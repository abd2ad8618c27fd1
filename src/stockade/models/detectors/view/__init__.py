"""Puts a layout into words, a floor plan, a chart and tables."""

from __future__ import annotations

from stockade.geo.sensors.layout import Layout
from stockade.models.bill import bill_of_materials
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.view import story, tables
from stockade.models.detectors.view.brief import brief_view
from stockade.models.detectors.view.map import draw_map
from stockade.report.view import View, geojson_points


def build_view(instance: Instance, plan: Layout, score: Assessment, bound: float | None) -> View:
    """`instance` has the routes that the scenario's attacker takes against this plan."""
    if instance.problem.is_timely or instance.venue.harm != "people":
        return brief_view(instance, plan, score, bound)
    blocks = [
        draw_map(instance, plan, score),
        tables.detectors(instance, plan, score),
        bill_of_materials(instance.problem, instance.venue.catalogue, plan.types, "m"),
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
        claim=None if bound is None else story.claim(score, bound),
    )
