"""Puts a plan into words, a map, charts and tables."""

from __future__ import annotations

from stockade.models.roads.core.instance import Instance, Plan
from stockade.models.roads.core.stretches import stretches
from stockade.models.roads.evaluate import Appraisal
from stockade.models.roads.view import story, tables
from stockade.models.roads.view.labels import Labels
from stockade.models.roads.view.map import draw_map, geometries
from stockade.report.view import View


def build_view(instance: Instance, plan: Plan, score: Appraisal, bound: float | None) -> View:
    labels = Labels.of(instance)
    works = stretches(instance, plan)
    blocks = [
        draw_map(instance, works, score, labels),
        tables.works_table(instance, works, labels),
        tables.events_table(instance, score, labels),
        tables.loss_chart(instance, score, labels),
        tables.districts_table(score, labels),
        tables.order_chart(score, labels),
        tables.order_table(score, labels),
        tables.comparison_table(instance, score, labels),
        tables.cut_off_table(instance, score, labels),
    ]
    by_budget = not instance.factors.on_spend
    return View(
        headline=story.headline(instance, works, score, labels),
        summary=list(story.summary(instance, score, labels)),
        measure="annual loss" if by_budget else "spend plus present value of losses",
        unit=labels.loss_unit if by_budget else labels.currency,
        claim=None if bound is None else story.claim(instance, score, bound, labels),
        figures=list(story.figures(instance, works, score, labels)),
        blocks=[block for block in blocks if block is not None],
        geometries=geometries(instance, plan),
    )
