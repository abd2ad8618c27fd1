"""Puts a plan into words, a map, charts and tables."""

from __future__ import annotations

from typing import Any

from stockade.models.fortify.core.instance import Plan
from stockade.models.fortify.evaluate import Assessment
from stockade.models.fortify.view import events, service, story, tables
from stockade.models.fortify.view.cases import cases
from stockade.models.fortify.view.labels import Labels
from stockade.models.fortify.view.map import draw_map
from stockade.report.view import View, geojson_points


def build_view(plan: Plan, score: Assessment) -> View:
    labels, counted = Labels.of(plan.instance), plan.instance.task.limit is None
    measure = labels.measure if counted else labels.spend_measure
    if plan.instance.problem.open is not None and plan.instance.threatened:
        measure += " with these sites"
    shown = cases(plan, score, labels)
    blocks = [
        draw_map(plan, shown, labels),
        tables.protected_facilities(plan, labels),
        tables.worst_losses(plan, score, labels),
        tables.cost_by_losses(score, labels),
        events.exceedance(plan, score, labels),
        events.that_matter_most(plan, score, labels),
        service.load_chart(plan, shown[0], labels),
        service.loads(plan, shown[0], labels),
        service.unserved(plan, shown[0], labels),
        tables.doing_without(plan, score, labels),
        tables.comparisons(plan, score, labels),
        service.rerouted(plan, shown[0], labels),
    ]
    return View(
        headline=story.headline(plan, score, labels),
        summary=list(story.summary(plan, score, shown[0], labels)),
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
