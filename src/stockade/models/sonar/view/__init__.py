"""Puts a plan into words, maps, charts and tables."""

from __future__ import annotations

from stockade.models.sonar.core.instance import Instance
from stockade.models.sonar.core.plan import Plan
from stockade.models.sonar.evaluate import Assessment
from stockade.models.sonar.view import approaches, story, tables
from stockade.models.sonar.view.map import draw_maps
from stockade.report.view import View, geojson_points


def build_view(instance: Instance, plan: Plan, score: Assessment, bound: float | None) -> View:
    nearest = approaches.approaches(instance, score)
    caveats = [approaches.caveat(instance, nearest)] if nearest else []
    blocks = [
        tables.shopping_list(instance, plan),
        *draw_maps(instance, plan, score),
        approaches.listing(instance, nearest),
        tables.by_period(instance, score),
        tables.coverage(instance, score),
        tables.postings(instance, plan),
        tables.attacks(instance, score),
    ]
    places = instance.water.centres[plan.cells.ravel()].round(6)
    return View(
        headline=story.headline(instance, plan, score),
        summary=list(story.summary(instance, plan, score, caveats)),
        measure=story.measure(instance),
        figures=list(story.figures(instance, plan, score)),
        claim=None if bound is None else story.claim(instance, score, bound),
        blocks=[block for block in blocks if block is not None],
        geometries=geojson_points(places) if instance.water.lonlat else None,
    )
