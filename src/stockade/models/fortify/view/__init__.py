"""Puts a plan into words, a map, charts and tables."""

from __future__ import annotations

from typing import Any

from stockade.models.fortify.core.instance import Plan
from stockade.models.fortify.evaluate import Assessment
from stockade.models.fortify.view import story, tables
from stockade.models.fortify.view.labels import Labels
from stockade.models.fortify.view.map import draw_map
from stockade.report.view import View, geojson_points


def build_view(plan: Plan, score: Assessment) -> View:
    labels, counted = Labels.of(plan.instance), plan.instance.task.limit is None
    measure = labels.measure if counted else labels.spend_measure
    if plan.instance.problem.open is not None and plan.instance.odds.most:
        measure += " with these sites"
    blocks = [
        draw_map(plan, score, labels),
        tables.protected_facilities(plan, labels),
        tables.worst_losses(plan, score, labels),
        tables.cost_by_losses(score, labels),
        tables.comparisons(plan, score, labels),
        tables.rerouted(plan, score, labels),
    ]
    return View(
        headline=story.headline(plan, score, labels),
        summary=list(story.summary(plan, score, labels)),
        measure=measure,
        unit=labels.cost_unit if counted else "",
        figures=list(story.figures(plan, score, labels)),
        blocks=[block for block in blocks if block is not None],
        geometries=_geometries(plan),
    )


def _geometries(plan: Plan) -> list[dict[str, Any]] | None:
    instance, travel = plan.instance, plan.instance.travel
    if travel.site_positions is None or not travel.lonlat:
        return None
    sites = instance.sites[plan.protected] if instance.problem.open is None else instance.sites
    return geojson_points(travel.site_positions[sites])
