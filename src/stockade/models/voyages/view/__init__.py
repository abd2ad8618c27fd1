"""A schedule in words, on a map, and as charts and tables."""

from __future__ import annotations

from stockade.models.voyages.core.instance import Instance
from stockade.models.voyages.evaluate import Schedule
from stockade.models.voyages.view import charts, story, tables
from stockade.models.voyages.view.assumptions import claim
from stockade.models.voyages.view.changes import Replan
from stockade.models.voyages.view.choices import Choices
from stockade.models.voyages.view.map import geometries, route_map
from stockade.models.voyages.view.timetable import standing_timetable, timetable
from stockade.report.view import Block, View

_LANES = (
    "Shipping lanes: the searoute package (Apache 2.0), from Eurostat's SeaRoute (EUPL-1.2) and "
    "Oak Ridge National Laboratory's Global Shipping Lane Network."
)


def build_view(instance: Instance, schedule: Schedule, bound: float | None) -> View:
    choices = Choices.of(instance, schedule)
    headline = story.headline(instance, schedule, choices)
    summary = list(story.summary(instance, schedule, choices))
    figures = list(story.figures(instance, schedule, choices))
    leading: list[Block | None] = [
        route_map(instance, schedule, choices),
        timetable(instance, schedule),
    ]
    if replan := Replan.of(instance, schedule):
        headline = replan.headline()
        summary = [*replan.summary(), *summary]
        figures = [*replan.figures(), *figures]
        leading = [replan.table(), leading[1], standing_timetable(instance, schedule), leading[0]]
    blocks = (
        *leading,
        charts.costs(instance, schedule),
        tables.detours(instance, choices),
        charts.stock(instance, schedule),
        charts.alternatives(instance, choices),
        tables.voyages(instance, schedule),
        tables.routes(instance, choices),
        tables.declined(instance, schedule),
        tables.periods(instance, schedule),
        tables.ports(instance),
    )
    return View(
        headline=headline,
        summary=summary,
        measure="blend of distance and risk" if instance.blend else instance.problem.objective,
        unit="" if instance.blend else instance.problem.cost_unit,
        figures=figures,
        claim=None if bound is None else claim(instance, schedule.objective, bound),
        blocks=[block for block in blocks if block is not None],
        credits=[_LANES] if instance.sea else [],
        geometries=geometries(instance, schedule),
    )
