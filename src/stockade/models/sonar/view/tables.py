"""The report's tables and charts."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from stockade.models.sonar.core.instance import Instance
from stockade.models.sonar.core.plan import Plan
from stockade.models.sonar.core.rules import distance_moved, travel_words
from stockade.models.sonar.evaluate import Assessment
from stockade.models.sonar.view.story import measure, type_name
from stockade.report.view import Chart, Listing, Series
from stockade.schema.words import amount, count, digits, headed, percent

_Row = list[str | float | None]


def facing(instance: Instance, kind: int, sector: float) -> str:
    aims = instance.aims
    arc = aims.arcs[kind]
    if arc == 360:
        return "all round"
    if aims.centred:
        return f"{digits(aims.bearing(kind, sector), 4)}°, {digits(arc, 4)}° wide"
    return f"{digits(sector * arc, 4)}° to {digits((sector + 1) * arc, 4)}°"


def sonar_name(name: str) -> str:
    """A unit's name, which gets a noun if it is a bare number."""
    return f"Sonar {name}" if name.isdecimal() else name


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the later letters as they are."""
    return text[:1].upper() + text[1:]


def shopping_list(instance: Instance, plan: Plan) -> Listing | None:
    if not len(plan.kinds):
        return None
    types = instance.problem.types
    money = instance.problem.cost_unit
    bought = instance.fleet.counts(plan.kinds)
    kinds = np.flatnonzero(bought).tolist()
    table: dict[str, list[Any]] = {
        "Type": [type_name(instance, kind) for kind in kinds],
        "Units": bought[kinds].tolist(),
    }
    if len(instance.fixed.kinds):
        table["Of those, fixed"] = instance.fleet.counts(instance.fixed.kinds)[kinds].tolist()
    table[headed("Price", money)] = types["cost"][kinds].tolist()
    table[headed("Total", money)] = (bought * types["cost"])[kinds].tolist()
    table["Arc (°)"] = types["arc"][kinds].tolist()
    detection = "Detection" if instance.in_metres else "Detection by ring"
    table[detection] = [_detection(instance, kind) for kind in kinds]
    table["Moves"] = [
        f"up to {travel_words(instance, kind)}" if instance.travel[kind] else "static"
        for kind in kinds
    ]
    return replace(_listing("Shopping list", table), exact=True)


def _listing(title: str, table: dict[str, list[Any]], caption: str = "") -> Listing:
    """From the cells of each column, by its header."""
    rows = [list(row) for row in zip(*table.values(), strict=True)]
    return Listing(title=title, columns=list(table), rows=rows, caption=caption)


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
    what = measure(instance).capitalize()
    periods = instance.periods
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
    heard = score.watch.heard
    criticality = instance.criticality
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
    if not len(plan.kinds):
        return None
    moved = np.column_stack([np.zeros_like(plan.kinds), distance_moved(instance, plan)])
    changes = (np.diff(plan.sectors, prepend=-1) != 0) | (moved > 0)
    units, periods = np.nonzero(changes)
    kinds = plan.kinds[units]
    sectors = plan.sectors[changes]
    table: dict[str, list[Any]] = {
        "Unit": [sonar_name(plan.names[unit]) for unit in units],
        "Type": [type_name(instance, kind) for kind in kinds],
        "Place": [capitalised(instance.water.label(cell)) for cell in plan.cells[changes]],
        "Facing": [facing(instance, *post) for post in zip(kinds, sectors, strict=True)],
    }
    if periods.any():
        table["From period"] = [instance.periods[period] for period in periods]
        table["Moved (m)" if instance.in_metres else "Steps moved"] = [
            round(length) if period else None
            for length, period in zip(moved[changes], periods, strict=True)
        ]
    if len(instance.fixed.kinds):
        table["Fixed"] = np.where(plan.among(instance.fixed)[units], "yes", "no").tolist()
    return _listing("Where each sonar sits", table, "Bearings run clockwise from north.")


def attacks(instance: Instance, score: Assessment) -> Listing | None:
    rows: list[_Row] = [
        [
            instance.periods[period],
            capitalised(instance.water.label(cell)),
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
