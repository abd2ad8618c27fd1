"""The tables and charts of a report. Each gives None where it would say nothing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from stockade.geo.hazards.odds import has_periods
from stockade.models.roads.core.instance import Instance
from stockade.models.roads.core.stretches import Stretch
from stockade.models.roads.evaluate import WADING, Appraisal, point_losses
from stockade.models.roads.view.labels import Labels
from stockade.report.view import Chart, Listing, Series
from stockade.schema.words import headed, named, series
from stockade.solving.tolerances import TIE

_MOST_BARS = 12
_MOST_PLACES = 200
_NOT_PROVED = "This order is a good one, but is not proved the best."

Columns = dict[str, Sequence[str | float | None] | None]  # cells, by their header


def _listing(title: str, columns: Columns, caption: str = "") -> Listing:
    """From columns by their headers. One that is None, or all blank, is left out."""
    shown = {name: cells for name, cells in columns.items() if cells and set(cells) - {None, ""}}
    rows = list(zip(*shown.values(), strict=True))
    return Listing(title=title, columns=list(shown), rows=rows, caption=caption)


def works_table(instance: Instance, works: Sequence[Stretch], labels: Labels) -> Listing | None:
    if not works:
        return None
    works = sorted(works, key=lambda one: -one.cost)
    levels = [float(instance.works.levels[one.works[0]]) for one in works]
    deepest = [float(instance.depths[:, one.assets].max()) for one in works]
    columns: Columns = {
        "Where": [one.name for one in works],
        "Work": ["" if one.option == one.name else one.option for one in works],
        "Length (km)": [one.km for one in works],
        headed("Cost", labels.currency): [one.cost for one in works],
        "Then withstands (m)": [level if np.isfinite(level) else "Any depth" for level in levels],
        "Deepest water (m)": [depth if np.isfinite(depth) else None for depth in deepest],
        "Ids": [series(instance.assets.ids[one.assets].tolist(), 3) for one in works],
        "Fixed": ["Fixed" if one.fixed else "" for one in works],
    }
    return _listing("The works", columns, "The file plan.csv lists every link.")


def events_table(instance: Instance, score: Appraisal, labels: Labels) -> Listing:
    events = instance.problem.events
    facts = [score.details["events"][event] for event in labels.order]
    odds, odds_header = "probability", "Chance a year"
    if has_periods(events):
        odds, odds_header = "return_period", "Return period (years)"
    columns: Columns = {
        "Event": [labels.events[event] for event in labels.order],
        odds_header: events[odds][labels.order].tolist(),
        "Days": events["days"][labels.order].tolist(),
        "Deepest water (m)": [depth or None for depth in instance.deepest[labels.order].tolist()],
    }
    for key, title in (
        ("closed_links", "Links closed"),
        ("unserved", "Lose service"),
        ("no_route", "Of them, no route"),
    ):
        header = f"{title}, before" if score.rows else title
        columns[header] = [one[f"{key}_before"] for one in facts]
        columns[f"{title}, after"] = [one[key] for one in facts] if score.rows else None
    columns["In the water"] = [one.get("in_water") for one in facts]
    caption = f"Those who lose service are within {labels.limit} today, and not in the event."
    if "in_water" in facts[0]:
        caption += f" Those in the water stand in over {WADING} m of it, whatever is built."
    maps = defaultdict[str, list[str]](list)
    for event in labels.order:
        maps[events.reading(event)].append(labels.events[event])
    for reading in filter(None, maps):
        which = "Every map is" if len(maps) == 1 else f"For {series(maps[reading])}, the map is"
        caption += f" {which} read in {reading}."
    return _listing(headed("Who is cut off in each event", labels.weight_unit), columns, caption)


def loss_chart(instance: Instance, score: Appraisal, labels: Labels) -> Chart | None:
    before = instance.shares * score.before.losses
    if len(before) < 2 or not before.any():
        return None
    largest = set(np.argsort(-before, kind="stable")[:_MOST_BARS].tolist())
    shown = [event for event in labels.order if event in largest]
    names = [labels.events[event] for event in shown]
    bars = [Series(name="As things stand", x=names, y=before[shown], style="bars", role="before")]
    if score.rows:
        after = instance.shares * score.after.losses
        bars.append(
            Series(name="With the plan", x=names, y=after[shown], style="bars", role="plan")
        )
    by_period = has_periods(instance.problem.events)
    return Chart(
        title=f"The annual loss, by {'return period' if by_period else 'event'}",
        x_label="Event",
        y_label=headed("Annual loss", labels.loss_unit),
        series=bars,
        caption="Each bar is the event's loss, times how much it counts in a year."
        + (" Only the largest are shown." if len(before) > _MOST_BARS else ""),
    )


def districts_table(score: Appraisal, labels: Labels) -> Listing | None:
    districts = score.details.get("districts", ())
    if not districts:
        return None
    districts = sorted(districts, key=lambda one: -one["annual_loss_before"])
    before = [one["annual_loss_before"] for one in districts]
    after = [one["annual_loss"] for one in districts]
    columns: Columns = {
        "District": [named("District", one["district"]) or "No district" for one in districts],
        labels.weight_unit.capitalize() or "Weight": [one["weight"] for one in districts],
        headed("As things stand", labels.loss_unit): before,
    }
    if score.rows:
        columns[headed("With the plan", labels.loss_unit)] = after
        columns["Removed (%)"] = list(map(_removed, after, before))
    return _listing("The annual loss of access, by district", columns)


def _removed(after: float, before: float) -> float | None:
    """As a percentage of the loss before."""
    return round(100 * (1 - after / before), 1) if before else None


def order_chart(score: Appraisal, labels: Labels) -> Chart | None:
    steps: Sequence[dict[str, Any]] = score.details.get("order", ())
    if len(steps) < 2:
        return None
    spends = np.cumsum([0, *(step["cost"] for step in steps)])
    losses = [score.before.annual_loss, *(step["annual_loss"] for step in steps)]
    hover = ["As things stand", *(step["name"] for step in steps)]
    name = "The plan, work by work"
    lines = [Series(name=name, x=spends, y=losses, style="steps", role="plan", hover=hover)]
    if ranked := score.details.get("ranked"):
        x, y = [ranked["spend"]], [ranked["annual_loss"]]
        lines.append(Series(name="By ranking", x=x, y=y, style="dots", role="before"))
    return Chart(
        title="The loss as the works are built",
        x_label=headed("Spend so far", labels.currency),
        y_label=headed("Annual loss", labels.loss_unit),
        series=lines,
        caption=_NOT_PROVED,
    )


def order_table(score: Appraisal, labels: Labels) -> Listing | None:
    steps: Sequence[dict[str, Any]] = score.details.get("order", ())
    if len(steps) < 2:
        return None
    before = score.before.annual_loss
    spends = np.cumsum([step["cost"] for step in steps])
    losses = np.array([step["annual_loss"] for step in steps])
    benefits = np.where(np.isclose(before, losses, TIE, 0), 0.0, before - losses)
    columns: Columns = {
        "Step": list(range(1, len(steps) + 1)),
        "Where": [step["name"] for step in steps],
        headed("Spend so far", labels.currency): spends.tolist(),
        headed("Annual benefit so far", labels.loss_unit): benefits.tolist(),
        "Loss removed (%)": [_removed(loss, before) for loss in losses.tolist()],
    }
    caption = f"{_NOT_PROVED} A step that gains nothing alone opens the way for a later one."
    return _listing("An order of works", columns, caption)


def comparison_table(instance: Instance, score: Appraisal, labels: Labels) -> Listing | None:
    if not (ranked := score.details.get("ranked")):
        return None
    before = score.before.annual_loss
    spends = [0.0, ranked["spend"], score.after.spend]
    losses = [before, ranked["annual_loss"], score.after.annual_loss]
    columns: Columns = {
        "Plan": ["Nothing", "By ranking", "This plan"],
        headed("Spend", labels.currency): spends,
        headed("Annual loss", labels.loss_unit): losses,
        "Loss removed (%)": [_removed(loss, before) for loss in losses],
    }
    if (annuity := instance.annuity) is not None:
        values = [
            annuity * (before - loss) - spend for loss, spend in zip(losses, spends, strict=True)
        ]
        columns[headed("Net present value", labels.currency)] = values
    caption = (
        "Ranking scores each work alone, and buys down the list by benefit over cost. It finds no "
        "benefit in one of two flooded links in series, so it may leave money unspent."
    )
    if len(instance.fixed):
        caption += " It starts from the fixed works too."
    return _listing("What the same money buys by ranking", columns, caption)


def point_names(instance: Instance) -> list[str]:
    points = instance.problem.points
    if instance.problem.trips is not None:
        ends = zip(points["origin"], points["destination"], strict=True)
        return [f"From {named('node', start)} to {named('node', end)}" for start, end in ends]
    return [
        name or named("Place", id_) for id_, name in zip(points["id"], points["name"], strict=True)
    ]


def cut_off_table(instance: Instance, score: Appraisal, labels: Labels) -> Listing | None:
    """The places that lose most with the plan."""
    before = point_losses(instance, score.before)
    after = point_losses(instance, score.after)
    worst = np.argsort(-after, kind="stable")[: min(_MOST_PLACES, np.count_nonzero(after))]
    if not len(worst):
        return None
    names = point_names(instance)
    lost = (score.after.distances > instance.limit) & (score.after.rises > 0)
    columns: Columns = {
        "Place" if instance.problem.trips is None else "Trip": [names[point] for point in worst],
        labels.weight_unit.capitalize() or "Weight": instance.weights[worst].tolist(),
        "Loses service in": [
            series([labels.events[e] for e in labels.order if lost[e, point]], 3) for point in worst
        ],
        headed("Annual loss", labels.loss_unit): after[worst].tolist(),
        "Without the plan": before[worst].tolist() if score.rows else None,
    }
    is_cut_short = np.count_nonzero(after) > _MOST_PLACES
    title = "Who still loses access" if score.rows else "Who loses access"
    return _listing(title, columns, f"The {_MOST_PLACES} that lose most." if is_cut_short else "")
