"""The report's tables and charts."""

from __future__ import annotations

import numpy as np

from stockade.models.sonar.core.instance import Instance
from stockade.models.sonar.core.plan import Plan
from stockade.models.sonar.core.rules import distance_moved, travel_words
from stockade.models.sonar.evaluate import Assessment
from stockade.models.sonar.view.story import measure
from stockade.report.view import Chart, Listing, Series
from stockade.schema.words import amount, count, headed, percent

_Row = list[str | float | None]


def facing(instance: Instance, kind: int, sector: int) -> str:
    arc = 360 / instance.sectors[kind]
    return "all round" if arc == 360 else f"{sector * arc:.4g}° to {(sector + 1) * arc:.4g}°"


def shopping_list(instance: Instance, plan: Plan) -> Listing | None:
    types, unit = instance.problem.types, instance.problem.cost_unit
    rows: list[_Row] = []
    for kind, units in zip(*np.unique(plan.kinds, return_counts=True), strict=True):
        cost, chances = float(types["cost"][kind]), _detection(instance, kind)
        moves = f"up to {travel_words(instance, kind)}" if instance.travel[kind] else "static"
        arc = float(types["arc"][kind])
        rows.append([types["id"][kind], int(units), cost, int(units) * cost, arc, chances, moves])
    priced = [headed(label, unit) for label in ("Price", "Total")]
    columns = [
        "Type",
        "Units",
        *priced,
        "Arc (°)",
        "Detection" + " by ring" * (not instance.in_metres),
        "Moves",
    ]
    return Listing(title="Shopping list", columns=columns, rows=rows) if rows else None


def _detection(instance: Instance, kind: int) -> str:
    types = instance.problem.types
    chances = [percent(chance) for chance in types["detection"][kind]]
    if instance.in_metres:
        pairs = zip(chances, types["ranges"][kind], strict=True)
        chances = [f"{chance} to {amount(metres, 'm')}" for chance, metres in pairs]
    return ", ".join(chances)


def by_period(instance: Instance, score: Assessment) -> Chart | None:
    if len(instance.periods) == 1:
        return None
    what, periods = measure(instance).capitalize(), instance.periods
    return Chart(
        title=f"{what}, period by period",
        x_label="Period",
        y_label=what,
        series=[
            Series(
                name="Without the plan",
                x=periods,
                y=score.before.values,
                style="bars",
                role="before",
            ),
            Series(
                name="With the plan", x=periods, y=score.watch.values, style="bars", role="plan"
            ),
        ],
    )


def coverage(instance: Instance, score: Assessment) -> Listing:
    heard, criticality = score.watch.heard, instance.criticality
    total = criticality.sum() or 1.0
    rows: list[_Row] = [
        [
            f"At least {count(sonars, 'sonar')}",
            round(100 * float((heard >= sonars).mean()), 1),
            round(100 * float(criticality[heard >= sonars].sum() / total), 1),
        ]
        for sonars in (1, 2, 3)
    ]
    return Listing(
        title="Coverage",
        columns=["Heard by", "Share of cells (%)", "Share of criticality (%)"],
        rows=rows,
        caption="Over all periods." if len(instance.periods) > 1 else "",
    )


def postings(instance: Instance, plan: Plan) -> Listing | None:
    """A row for each unit's first place, and for each later change."""
    steps = np.column_stack([np.zeros_like(plan.kinds), distance_moved(instance, plan)])
    changes = (np.diff(plan.sectors, prepend=-1) != 0) | (steps > 0)
    rows: list[_Row] = [
        [
            plan.names[unit],
            instance.problem.types["id"][plan.kinds[unit]],
            instance.water.label(plan.cells[unit, period]),
            facing(instance, plan.kinds[unit], plan.sectors[unit, period]),
            instance.periods[period],
            round(steps[unit, period]) if period else None,
        ]
        for unit, period in np.argwhere(changes).tolist()
    ]
    if not rows:
        return None
    moved = "Moved (m)" if instance.in_metres else "Steps moved"
    shown = 6 if changes[:, 1:].any() else 4
    return Listing(
        title="Where each sonar sits",
        columns=["Unit", "Type", "Place", "Facing", "From period", moved][:shown],
        rows=[row[:shown] for row in rows],
        caption="Bearings run clockwise from north.",
    )


def attacks(instance: Instance, score: Assessment) -> Listing | None:
    rows: list[_Row] = [
        [
            instance.periods[period],
            instance.water.label(cell),
            float(instance.criticality[period, cell]),
            100 * float(score.watch.miss[period, cell]),
            harm,
        ]
        for period, cells in enumerate(score.watch.targets)
        for cell, harm in cells
    ]
    harm = "Risk" if instance.problem.objective == "risk" else "Score lost"
    columns = ["Period", "Place", "Criticality", "Chance of a miss (%)", harm]
    caption = "The plan is judged by these: they are where more sonars would help first."
    title = "The weakest cells"
    return Listing(title=title, columns=columns, rows=rows, caption=caption) if rows else None
