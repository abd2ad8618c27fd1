"""Puts a plan into words, a map of each level, charts and tables."""

from __future__ import annotations

from typing import Any

from stockade.geo.sensors.layout import Layout
from stockade.models.bill import bill_of_materials
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.view import barriers, story, tables, timing
from stockade.models.detectors.view.harm import Terms
from stockade.models.detectors.view.map import draw_map
from stockade.report.view import View, geojson_points


def build_view(instance: Instance, plan: Layout, score: Assessment, bound: float | None) -> View:
    """`instance` has the routes that the scenario's attacker takes against this plan."""
    venue = instance.venue
    upgrades = barriers.bill_items(venue, score.upgrades)
    blocks = [
        *(draw_map(instance, plan, score, level) for level in range(len(venue.levels))),
        timing.timeline_chart(instance, score),
        timing.timeline_table(instance, score),
        timing.response_chart(instance, score),
        tables.detectors(instance, plan, score),
        barriers.upgrade_table(instance, score),
        bill_of_materials(instance.problem, venue.catalogue, plan.types, "m", upgrades),
        barriers.barrier_table(instance, score),
        tables.attackers(score),
        tables.detection_by_pair(instance, score),
        tables.routes(instance, plan, score),
    ]
    terms = Terms.of(instance)
    return View(
        headline=story.headline(instance, plan, score),
        summary=list(story.summary(instance, plan, score, proved=bound is not None)),
        measure=terms.measure,
        unit=terms.unit,
        figures=list(story.figures(instance, plan, score)),
        blocks=[block for block in blocks if block is not None],
        geometries=_geometries(instance, score),
        claim=None if bound is None else story.claim(instance, score, bound),
    )


def _geometries(instance: Instance, score: Assessment) -> list[dict[str, Any]] | None:
    """By row of the plan, if every level has a place on the globe."""
    if not all(level.floor.lonlat for level in instance.venue.levels):
        return None
    points = geojson_points((row["lon"], row["lat"]) for row in score.details["detectors"])
    return [*points, *barriers.geometries(instance.venue, score.upgrades)]
