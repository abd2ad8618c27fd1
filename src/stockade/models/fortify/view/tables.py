"""The tables and the chart under the map. Each is None where it would have nothing to say."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from stockade.models.fortify.core.instance import Plan
from stockade.models.fortify.evaluate import Assessment, at_least
from stockade.models.fortify.view.labels import Labels, losses
from stockade.report.view import Chart, Listing, Series
from stockade.schema.words import amount, headed, percent

_MOST_ROWS = 500


def protected_facilities(plan: Plan, labels: Labels) -> Listing | None:
    instance, sites = plan.instance, plan.instance.problem.sites
    sited = instance.problem.open is not None
    shown = np.flatnonzero(plan.protected | sited)
    if not len(shown):
        return None
    served = np.bincount(instance.nearest[:, 0] + 1, instance.weights, len(instance.sites) + 1)[1:]
    columns: dict[str, Any] = {"Facility": labels.facilities}
    if (labels.facilities != instance.ids).any():
        columns["Id"] = instance.ids
    if sited:
        columns["Protected"] = np.select([plan.protected, instance.safe], ["yes", "already"], "no")
    if sites.has("cost") and instance.problem.protect is None:
        columns["Cost to protect"] = instance.task.costs
    columns[headed("Weight served", labels.weight_unit)] = served
    if instance.most_losses:
        harm = instance.task.harm_alone()
        header = headed("Added cost if lost alone", labels.cost_unit)
        columns[header] = np.where(np.isfinite(harm), harm, np.nan)
    rows = zip(*(column[shown].tolist() for column in columns.values()), strict=True)
    title = "Open sites" if sited else "Facilities to protect"
    return Listing(title=title, columns=list(columns), rows=list(rows))


def worst_losses(plan: Plan, score: Assessment, labels: Labels) -> Listing | None:
    if not plan.instance.odds.uncertain:
        return None
    cost = headed("Cost", labels.cost_unit)
    rows: list[list[str | float]] = [
        [
            loss.losses,
            100 * loss.probability,
            labels.some(loss.lost, 12),
            loss.cost,
            "yes" if loss.proved else f"no: at most {amount(loss.ceiling)}",
        ]
        for loss in score.worst
    ]
    columns = ["Losses", "Probability (%)", "Facilities lost", cost, "Proved worst"]
    return Listing(title="The worst loss of each size", columns=columns, rows=rows)


def cost_by_losses(score: Assessment, labels: Labels) -> Chart | None:
    if len(score.worst) < 2:
        return None
    sizes = [loss.losses for loss in score.worst]
    series = [Series(name="This plan", x=sizes, y=[one.cost for one in score.worst], role="plan")]
    if score.unprotected:
        costs = [loss.cost for loss in score.unprotected]
        series.append(Series(name="No protection", x=sizes, y=costs, role="before"))
    proved = all(loss.proved for loss in (*score.worst, *score.unprotected))
    return Chart(
        title="Worst-case cost by the number of losses",
        x_label="Facilities lost",
        y_label=headed("Cost", labels.cost_unit),
        series=series,
        caption="" if proved else "Some of these are the worst losses found, and not proved.",
    )


def comparisons(plan: Plan, score: Assessment, labels: Labels) -> Listing | None:
    rivals = list(_rivals(plan, score))
    if len(rivals) < 2:
        return None
    rows = [
        [
            name,
            cost,
            None if cost is None or not score.cost else round(100 * (cost / score.cost - 1), 2) + 0,
            "yes" if proved else "no: time ran out",
        ]
        for name, cost, proved in rivals
    ]
    cost_header = headed(labels.measure.capitalize(), labels.cost_unit)
    return Listing(
        title="Other ways to choose",
        columns=["Choice", cost_header, "Against this plan (%)", "Proved"],
        rows=rows,
        caption=_regret(score),
    )


def _rivals(plan: Plan, score: Assessment) -> Iterator[tuple[str, float | None, bool]]:
    yield "This plan", score.cost, score.proved
    if (rival := score.details.get("most_critical")) and rival["plan"]:
        yield "Protect the facilities whose single loss costs most", rival["cost"], rival["proved"]
    if rival := score.details.get("stochastic_solution"):
        yield f"Plan for the mean of {losses(rival['losses'])}", rival["cost"], rival["proved"]
    if rival := score.details.get("wait_and_see"):
        yield "Know the number of losses beforehand", rival["cost"], rival["proved"]
    if score.unprotected and plan.protected.any():
        proved = all(loss.proved for loss in score.unprotected)
        yield "Protect nothing", at_least(score.unprotected), proved


def _regret(score: Assessment) -> str:
    if not (regret := score.details.get("regret")):
        return ""
    opening = f"If the probabilities are in truth {regret['shape']}, this plan"
    best = "best plan" if regret["proved"] else "best plan found (not proved)"
    excess, least = regret["excess"], regret["best_cost"]
    if excess <= 0:
        return f"{opening} is as good as the {best} for them."
    more = percent(excess / least) if least else amount(excess)
    return f"{opening} costs {more} more than the {best} for them."


def rerouted(plan: Plan, score: Assessment, labels: Labels) -> Listing | None:
    instance, loss = plan.instance, score.worst[-1]
    points, facilities, extras = instance.reassigned(loss.lost)
    if not len(points):
        return None
    columns = {
        "Demand point": labels.points[points],
        headed("Weight", labels.weight_unit): instance.weights[points],
        "From": labels.facilities[instance.nearest[points, 0]],
        "To": np.append(labels.facilities, "cut off")[facilities],
        headed("Distance before", labels.distance_unit): instance.distances[points, 0],
        headed("Extra distance", labels.distance_unit): extras,
    }
    rows = zip(*(column[:_MOST_ROWS].tolist() for column in columns.values()), strict=True)
    cut_short = f" These are {_MOST_ROWS} of {len(points):,}; result.json has them all."
    return Listing(
        title=f"Who is rerouted by the worst {losses(loss.losses).removeprefix('1 ')}",
        columns=list(columns),
        rows=list(rows),
        caption=f"The largest added cost comes first.{cut_short * (len(points) > _MOST_ROWS)}",
    )
