"""The answer in a few sentences and a table, where barriers, levels or values are in use."""

from __future__ import annotations

from stockade.geo.sensors.layout import Layout
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.view.names import route_name
from stockade.report.view import Claim, Figure, Listing, View
from stockade.schema.words import amount, amounts_apart, count, percent


def brief_view(instance: Instance, plan: Layout, score: Assessment, bound: float | None) -> View:
    assert score.baseline is not None
    unit = instance.venue.harm_unit
    what = {"people": "casualties", "value": "loss", "chance": "chance of success"}
    case = "worst" if instance.problem.objective == "worst" else "average"
    measure = f"{what[instance.venue.harm]} of the {case} attack"
    value = amount(score.objective, unit)
    bought = f"{count(len(plan), 'new detector')} and {count(len(score.upgrades), 'upgrade')}"
    weakest = score.attack.weakest
    claim = None
    if bound is not None:
        own, least = amounts_apart(score.objective, bound, unit)
        margin = amounts_apart(0, max(score.objective - bound, 0), unit)[1]
        rivals = "no plan" if instance.problem.fixed is None else "no plan with what is fixed"
        claim = Claim(f"This plan leaves {own}", f"{rivals} leaves under {least}", margin)
    rows = [[row[name] for name in score.columns] for row in score.rows]
    return View(
        headline=f"With {bought}: {value}, against {amount(score.baseline, unit)} with none.",
        summary=[
            f"The weakest route is from {route_name(instance, weakest)}: an attacker there is "
            f"detected in time with a chance of {percent(score.attack.detection[weakest])}."
        ],
        measure=measure,
        unit=unit,
        figures=[Figure(measure.capitalize(), value)],
        blocks=[Listing(title="The plan", columns=list(score.columns), rows=rows)] if rows else [],
        claim=claim,
    )
